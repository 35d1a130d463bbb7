"""Users' text: reading it in any usual encoding, and keeping it text on the way out."""

import codecs
import unicodedata

WINDOWS_TOO = "bci_rt.cp1252"
"""An error handler for UTF-8, which reads what is not UTF-8 as Windows-1252."""
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def _as_windows(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeDecodeError):
        raise error
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(WINDOWS_TOO, _as_windows)


def unicode_encoding(head: bytes) -> str:
    """The Unicode encoding that a file's first bytes point to."""
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if b"\0" in head[:2]:
        return "utf-16-le" if head[0] else "utf-16-be"
    return "utf-8-sig"


def composed(text: str) -> str:
    """With each accent joined to its letter, as it is typed. macOS often keeps the two apart."""
    return unicodedata.normalize("NFC", text)


def name_key(text: str) -> str:
    """The same for all spellings of a name that differ only in letter case or Unicode form."""
    return composed(unicodedata.normalize("NFD", text).casefold())


def inert(cell: str) -> str:
    """With an apostrophe in front, if a spreadsheet would run it as a formula."""
    return f"'{cell}" if cell.lstrip("' ").startswith(_FORMULA_STARTS) else cell


def as_typed(cell: str) -> str:
    """What `inert` was given."""
    return cell[1:] if cell.startswith("'") and inert(cell[1:]) == cell else cell


def printable(text: str) -> str:
    """Text from a file or a stream, with nothing in it that a terminal would act on."""
    return "".join(
        char if char.isprintable() or char == "\n" else repr(char)[1:-1] for char in text
    )

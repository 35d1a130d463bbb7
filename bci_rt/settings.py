"""Settings as validated values, from arguments, source options or TOML files."""

import json
import logging
import re
import tomllib
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, Self
from urllib.parse import unquote

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator
from pydantic_core import ErrorDetails

from bci_rt.errors import UserError, listing, suggestion
from bci_rt.text import WINDOWS_TOO, unicode_encoding

logger = logging.getLogger(__name__)

_MAX_FILE_BYTES = 1 << 20
# The question mark of a Windows path such as `\\?\C:\data` begins no options.
_OPTIONS_MARK = re.compile(r"(?<![\\/]{2})\?|\?(?![\\/])")
_TOML_STRING_OR_COMMENT = re.compile(
    r"""(?s)"{3}.*?"{3}|'{3}.*?'{3}|'[^'\n]*'|#[^\n]*|"(?:\\"(?=[^\n]*")|\\\\|[^"\n])*+\""""
)
_PASTED_PATH = re.compile(r"""["=:][A-Za-z]:\\(?!\\)""")


class Settings(BaseModel):
    """Frozen values. Keys may be in any letter case, with `-` for `_`; unknown ones are errors."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, values: Any) -> Any:
        if not isinstance(values, Mapping):
            return values
        canonical = fold_keys(values)
        if len(canonical) < len(values):
            raise ValueError("a setting is given twice, in different spellings")
        known = list(cls.model_fields)
        for key in canonical:
            if key not in known:
                raise ValueError(
                    f"there is no setting '{key}' (known: {listing(known)})."
                    + suggestion(key, known)
                )
        return canonical

    @classmethod
    def parse(cls, values: Mapping[str, Any], where: str) -> Self:
        """Validate a user's values. `where` names their origin in the error."""
        try:
            return cls.model_validate(values)
        except ValidationError as error:
            raise UserError(f"{where}: {_explain(error.errors()[0])}") from None


def as_toml(settings: Settings) -> str:
    """Every setting with its description. One that has no value is a comment."""
    lines = []
    for key, value in settings.model_dump(mode="json").items():
        if isinstance(value, dict):
            value = ",".join(f"{name}={each}" for name, each in value.items())
        line = f"# {key} =" if value is None else f"{key} = {json.dumps(value, ensure_ascii=False)}"
        description = " ".join((type(settings).model_fields[key].description or "").split())
        lines.append(f"{line:<34}# {description}" if description else line)
    return "\n".join(lines) + "\n"


def split_options(text: str) -> tuple[str, str]:
    """What stands before and after the question mark of `TARGET?option=value&...`."""
    target, *query = _OPTIONS_MARK.split(text, maxsplit=1)
    return target, "".join(query)


def as_query(options: Mapping[str, object]) -> str:
    """What `query_options` reads. Only what it would misread is escaped, so paths stay legible."""
    return "&".join(
        f"{key}={str(value).replace('%', '%25').replace('&', '%26')}"
        for key, value in options.items()
    )


def query_options(query: str, where: str) -> dict[str, str]:
    """The `option=value&...` that follows a question mark."""
    options = {}
    for pair in filter(None, query.split("&")):
        key, equals, value = pair.partition("=")
        if not equals:
            raise UserError(f"{where}: expected option=value, but got '{pair}'.")
        options[key] = unquote(value)
    return options


def folded(value: Any) -> Any:
    """A word in its canonical letter case. Anything else is left for the validation to refuse."""
    return value.strip().casefold() if isinstance(value, str) else value


def fold_keys(values: Mapping[str, Any]) -> dict[str, Any]:
    """The same values under keys in their one canonical spelling."""
    return {key.strip().casefold().replace("-", "_"): value for key, value in values.items()}


def _explain(detail: ErrorDetails) -> str:
    key = ".".join(str(part) for part in detail["loc"])
    if detail["type"] == "missing":
        return f"'{key}' is required."
    if detail["type"] == "value_error":
        reason = str(detail["ctx"]["error"])
        return f"{key}: {reason}" if key else reason
    return f"{key} is {detail['input']!r}, but {detail['msg'].removeprefix('Input ')}."


def read_toml(path: Path) -> dict[str, Any]:
    text = _TOML_STRING_OR_COMMENT.sub(_keep_backslashes, read_text(path))
    with suppress(tomllib.TOMLDecodeError):
        return tomllib.loads(text)
    with suppress(OSError, ValueError):
        # In the Japanese code page, half of a character can be a backslash.
        return tomllib.loads(path.read_text("cp932"))
    try:
        # Text that is pasted from a web page brings no-break spaces, which look like any other.
        return tomllib.loads(text.replace("\N{NO-BREAK SPACE}", " "))
    except tomllib.TOMLDecodeError as error:
        is_escape = re.search(r"(?i)unescaped|hex value|escaped character", str(error))
        advice = " In a path, write / for each backslash." if is_escape else ""
        raise UserError(f"{path} is not valid TOML: {error}.{advice}") from error


def _keep_backslashes(found: re.Match[str]) -> str:
    r"""TOML would read a tab into "C:\temp", which is how Windows copies a path."""
    text = found[0]
    is_pasted = text.startswith('"') and text[1] != '"' and _PASTED_PATH.search(text)
    return text.replace("\\", "\\\\") if is_pasted else text


def read_text(path: Path, most_bytes: int = _MAX_FILE_BYTES) -> str:
    """Read a file of settings in whichever encoding and line ending an editor saved it."""
    try:
        with path.open("rb") as file:
            content = file.read(most_bytes + 1)
        if len(content) > most_bytes:
            raise UserError(f"{path} is over {most_bytes >> 20} MB, the limit for such a file.")
        return _decode(content, path).replace("\r\n", "\n").replace("\r", "\n")
    except OSError as error:
        raise UserError(f"cannot read {path}: {error.strerror}.") from error
    except UnicodeError as error:
        raise UserError(f"{path} is not a text file.") from error


def _decode(content: bytes, path: Path) -> str:
    try:
        return content.decode(named := unicode_encoding(content))
    except UnicodeDecodeError:
        if named != "utf-8-sig":
            raise
        text = content.decode(named, WINDOWS_TOO)
        logger.warning("%s is not UTF-8; it was read as Windows-1252. Save it as UTF-8.", path)
        return text

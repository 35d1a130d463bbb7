"""File names such as `*.edf` and `R{04,08}.edf`, which Windows' shells leave to the program."""

import glob
import os
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from bci_rt.errors import UserError, listing

_BRACES = re.compile(r"\{(?:(\d{1,9})\.\.(\d{1,9})|([^{}]*,[^{}]*))\}")
_MOST_NAMES = 10_000


def expanded(files: list[Path]) -> list[Path]:
    """The files that a POSIX shell would have named. A name that exists stands for itself."""
    paths = []
    for file in files:
        names = [str(file)] if _exists(file) else list(islice(_spelled(str(file)), _MOST_NAMES + 1))
        if len(names) > _MOST_NAMES:
            raise UserError(f"{file} stands for more than {_MOST_NAMES} files.")
        for name in names:
            paths += _matches(Path(name))
    return paths


def every_match(files: list[Path] | None) -> list[Path] | None:
    """The callback of an option that may be given several files."""
    return files and expanded(files)


def only_match(file: Path | None) -> Path | None:
    """The callback of an argument that takes one file."""
    if file is None:
        return None
    first, *others = paths = expanded([file])
    if others:
        raise UserError(
            f"{file} stands for {len(paths)} files ({listing(map(str, paths), 4)}), but this "
            "command takes one."
        )
    return first


def _exists(path: Path) -> bool:
    return os.path.lexists(path)


def _spelled(text: str) -> Iterator[str]:
    """Each choice of `{a,b}` and `{01..12}`, in order."""
    if not (braces := _BRACES.search(text)):
        yield text
        return
    for choice in _numbers(braces[1], braces[2]) if braces[1] else braces[3].split(","):
        yield from _spelled(text[: braces.start()] + choice + text[braces.end() :])


def _numbers(first: str, last: str) -> Iterator[str]:
    is_padded = any(len(end) > 1 and end.startswith("0") for end in (first, last))
    width, step = max(len(first), len(last)) * is_padded, 1 if int(first) <= int(last) else -1
    return (str(number).zfill(width) for number in range(int(first), int(last) + step, step))


def _matches(path: Path) -> list[Path]:
    if not _exists(path):
        path = Path(os.path.expanduser(path))  # noqa: PTH111 (never raises)
    # Brackets in the name of a folder that exists are no pattern, and nor is the `?` of `\\?\C:`.
    folder = next(filter(_exists, (path, *path.parents)), path)
    if folder == path:
        return [path]
    pattern = str(path.relative_to(folder))
    found = glob.glob(pattern, root_dir=folder, recursive=True)  # noqa: PTH207 (skips hidden files)
    if not found and re.search(r"[*?]", pattern):
        raise UserError(f"no file matches {path}.")
    return [folder / name for name in sorted(found)] or [path]

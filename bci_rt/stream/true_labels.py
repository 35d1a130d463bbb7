"""The true classes of an evaluation file's cues, which the BCI Competitions supply separately."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from bci_rt.errors import UserError, listing
from bci_rt.settings import read_text
from bci_rt.stream.labels import GRAZ_CUES, UNKNOWN_CUE, label_text
from bci_rt.stream.types import Marker
from bci_rt.text import name_key

_CODE_OF = {
    key: code for n, (code, name) in enumerate(GRAZ_CUES.items(), 1) for key in (str(n), code, name)
}
_MOST_BYTES = 1 << 20


def with_true_labels(events: Sequence[Marker], path: Path, given: Sequence[Path]) -> list[Marker]:
    """Fill in the unknown cues. The label file may list only those, or all cues."""
    unknown = [n for n, event in enumerate(events) if event.label == UNKNOWN_CUE]
    if not unknown:
        return list(events)
    codes = _read(file := _file_for(path, given))
    cues = [n for n, event in enumerate(events) if event.label in (UNKNOWN_CUE, *GRAZ_CUES)]
    if len(codes) not in (len(unknown), len(cues)):
        raise UserError(
            f"{file} has {len(codes)} labels, but {path.name} has {len(unknown)} cues of unknown "
            "class (783). Give --labels the file that belongs to it."
        )
    true = dict(zip(unknown if len(codes) == len(unknown) else cues, codes, strict=True))
    return [
        replace(e, label=true[n]) if e.label == UNKNOWN_CUE else e for n, e in enumerate(events)
    ]


def _file_for(path: Path, given: Sequence[Path]) -> Path:
    files = [each for one in given for each in (sorted(one.iterdir()) if one.is_dir() else [one])]
    files = [
        each for each in files if each.suffix.casefold() != path.suffix.casefold() or each in given
    ]
    namesakes = [each for each in files if name_key(path.stem) in name_key(each.stem)]
    if len(found := namesakes or files) != 1:
        raise UserError(
            f"cannot tell which of {listing(each.name for each in found)} has the labels of "
            f"{path.name}. Give --labels one file for each, named like its recording."
        )
    return found[0]


def _read(file: Path) -> list[str]:
    try:
        with file.open("rb") as opened:
            is_matlab = opened.read(6) == b"MATLAB"
    except OSError as error:
        raise UserError(f"cannot read the labels {file}: {error.strerror}.") from error
    words = _from_matlab(file) if is_matlab else _from_text(file)
    if foreign := [word for word in words if word not in _CODE_OF]:
        raise UserError(
            f"{file} has the label '{foreign[0]}', but each must be 1 to 4, 769 to 772, or "
            f"{listing(GRAZ_CUES.values())}."
        )
    return [_CODE_OF[word] for word in words]


def _from_text(file: Path) -> list[str]:
    """Lines before the first label are a title or a header."""
    lines = [re.findall(r"[^\s,;\"']+", line.casefold()) for line in read_text(file).splitlines()]
    lines = [[_whole(word) for word in line] for line in lines if line]
    first = next((n for n, line in enumerate(lines) if {*line} <= _CODE_OF.keys()), 0)
    return [word for line in lines[first:] for word in line]


def _whole(word: str) -> str:
    try:
        return f"{float(word):g}"
    except ValueError:
        return word


def _from_matlab(file: Path) -> list[str]:
    from scipy.io import loadmat, whosmat

    try:
        sizes = {name: int(np.prod(shape)) for name, shape, _ in whosmat(file)}
        names = [name for name in sizes if "label" in name.casefold()] or [*sizes]
        if len(names) == 1 and sizes[names[0]] < _MOST_BYTES:
            return [
                *map(label_text, loadmat(file, variable_names=names)[names[0]].ravel().tolist())
            ]
    except Exception as error:  # scipy fails on a damaged file in many different ways.
        raise UserError(f"cannot read the labels {file}: {error}") from error
    raise UserError(f"{file} has the arrays {listing(sizes)}, but it must hold one list of labels.")

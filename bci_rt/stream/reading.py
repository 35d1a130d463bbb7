"""Options with which a user supplies information that is missing from a file."""

import codecs
import os
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, field_validator

from bci_rt.settings import Settings
from bci_rt.stream.limits import RATE_RANGE_HZ
from bci_rt.stream.units import parse_unit


def _split(value: Any) -> Any:
    return [part.strip() for part in value.split(",")] if isinstance(value, str) else value


Names = Annotated[tuple[str, ...], BeforeValidator(_split)]


class ReadOptions(Settings):
    rate_hz: float | None = Field(default=None, ge=RATE_RANGE_HZ[0], le=RATE_RANGE_HZ[1])
    unit: str | None = None
    """The unit of the EEG: V, mV, uV, nV, or a number of microvolts per count."""
    channels: Names | None = None
    """New names for all columns or all EEG columns, or existing names to select as EEG."""
    stream: str | None = None
    """In an XDF file: the name, type or number of the signal's stream."""
    variable: str | None = None
    """In a .mat or .npz file: the signal's array."""
    events: Names = ()
    """The columns, arrays or BCI2000 states that hold the events."""
    labels: tuple[Path, ...] = ()
    """Files with the true classes of the unlabelled cues (code 783)."""
    encoding: str | None = None
    marker_offset_s: float | None = Field(default=None, allow_inf_nan=False)
    """In an XDF file: what to add to the times of markers that are on another clock."""

    @property
    def microvolts_per_unit(self) -> float | None:
        return None if self.unit is None else parse_unit(self.unit)

    @field_validator("unit")
    @classmethod
    def _check_unit(cls, unit: str | None) -> str | None:
        if unit is not None and parse_unit(unit) is None:
            raise ValueError(f"'{unit}' is not V, mV, uV, nV or a number of microvolts per count.")
        return unit

    @field_validator("labels", mode="before")
    @classmethod
    def _one_or_several(cls, value: Any) -> Any:
        return [value] if isinstance(value, str | PathLike) else value

    @field_validator("encoding")
    @classmethod
    def _check_encoding(cls, name: str | None) -> str | None:
        try:
            "".encode(name or "utf-8")
        except (LookupError, ValueError):
            raise ValueError(
                f"'{name}' is not a known encoding. Try cp1250, cp1251 or cp932."
            ) from None
        return name and codecs.lookup(name).name


@dataclass(frozen=True, init=False)
class File(PathLike[str]):
    """A path with options for reading it, as in `File("run.csv", rate_hz=250)`.

    It is accepted wherever the path of a recording is.
    """

    path: Path
    options: ReadOptions

    def __init__(self, path: str | PathLike[str], **options: Any) -> None:
        object.__setattr__(self, "path", Path(path))
        object.__setattr__(self, "options", ReadOptions.parse(options, self.path.name))

    def __fspath__(self) -> str:
        return os.fspath(self.path)

    def resolved(self) -> "File":
        """A copy with absolute paths."""
        given = self.options.model_dump() | {"labels": [*map(Path.resolve, self.options.labels)]}
        return File(self.path.resolve(), **given)

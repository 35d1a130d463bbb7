"""A population: each person's mean covariance in each class. It holds no signal.

The covariances of any smaller cap are a part of these, which is how one population serves them all.
"""

import io
import json
import zipfile
from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cache
from os import PathLike
from pathlib import Path

import numpy as np
from pydantic import BaseModel, Field

from bci_rt.errors import UserError
from bci_rt.model.file import DAMAGE, MAX_UNPACKED_BYTES, read_array, write_whole, zipped
from bci_rt.stream.types import FloatArray

FORMAT_VERSION = 1
MANIFEST = "population.json"
_ARRAY = "covariances.npy"
_SHIPPED = Path(__file__).with_name("physionet.population")


@dataclass(frozen=True, eq=False)
class Population:
    """`covariances` are `(n_people, n_classes, n_bands, n_channels, n_channels)`.

    `left_out` are those who were taken out of it, so as not to flatter their own scores.
    """

    name: str
    credit: str
    people: tuple[str, ...]
    classes: tuple[str, ...]
    channels: tuple[str, ...]
    bands_hz: tuple[tuple[float, float], ...]
    covariances: FloatArray
    left_out: tuple[str, ...] = ()

    def without(self, people: str | Collection[str]) -> "Population":
        """The same without these people, such as `S042`."""
        names = {each.casefold() for each in ([people] if isinstance(people, str) else people)}
        kept = [place for place, each in enumerate(self.people) if each.casefold() not in names]
        return replace(
            self,
            people=tuple(self.people[place] for place in kept),
            covariances=self.covariances[kept],
            left_out=(*self.left_out, *(each for each in self.people if each.casefold() in names)),
        )


class _Manifest(BaseModel):
    credit: str
    people: tuple[str, ...] = Field(min_length=1)
    classes: tuple[str, ...] = Field(min_length=2)
    channels: tuple[str, ...] = Field(min_length=1)
    bands_hz: tuple[tuple[float, float], ...] = Field(min_length=1)


def save_population(population: Population, file: str | PathLike[str]) -> None:
    """Write a population. An older file of that name stays whole until the new one is."""
    fields = {name: getattr(population, name) for name in _Manifest.model_fields}
    manifest = json.dumps({"format_version": FORMAT_VERSION, **fields}, indent=1)
    array = io.BytesIO()
    np.save(array, population.covariances.astype("<f4"), allow_pickle=False)
    members = {MANIFEST: manifest.encode(), _ARRAY: array.getvalue()}
    write_whole(Path(file), zipped(members), "population")


def load_population(file: str | PathLike[str] | None = None) -> Population:
    """Read a population, or with no file the one that comes with bci-rt."""
    if file is None:
        return _shipped()
    path = Path(file)
    try:
        with zipfile.ZipFile(path) as archive:
            return _unpack(archive, path)
    except FileNotFoundError as error:
        raise UserError(f"cannot read the population {path}: {error.strerror}.") from error
    except DAMAGE as error:
        raise UserError(
            f"{path} is damaged, or is not a population. Copy it again, or make a new one with "
            "`bci-rt population`."
        ) from error


def is_population_file(file: str | PathLike[str]) -> bool:
    try:
        with Path(file).open("rb") as opened:
            head = opened.read(64)
    except OSError:
        return False
    return head.startswith(b"PK") and MANIFEST.encode() in head


@cache
def _shipped() -> Population:
    return load_population(_SHIPPED)


def _unpack(archive: zipfile.ZipFile, path: Path) -> Population:
    if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
        raise UserError(f"{path} unpacks to more than the limit of {MAX_UNPACKED_BYTES >> 20} MB.")
    stored = json.loads(archive.read(MANIFEST))
    if stored["format_version"] > FORMAT_VERSION:
        raise UserError(
            f"the population {path} has format version {stored['format_version']}, and this "
            f"bci-rt reads up to {FORMAT_VERSION}. Upgrade bci-rt."
        )
    told, covariances = _Manifest.model_validate(stored), read_array(archive.read(_ARRAY))
    axes = told.people, told.classes, told.bands_hz, told.channels, told.channels
    if covariances.shape != tuple(map(len, axes)) or not np.isfinite(covariances).all():
        raise ValueError("the covariances do not fit the manifest")
    if not (np.diagonal(covariances, axis1=-2, axis2=-1) > 0).all():
        raise ValueError("a channel has no power")
    return Population(name=path.stem, covariances=covariances, **dict(told))

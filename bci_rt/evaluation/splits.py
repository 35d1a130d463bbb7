"""Which recordings or trials each fold holds out."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress
from os import PathLike
from pathlib import Path

import numpy as np

from bci_rt.errors import UserError, listing
from bci_rt.model.recipe import EventSettings, RecipeSettings
from bci_rt.stream.labels import REST
from bci_rt.stream.reading import File
from bci_rt.stream.recording import Recording, RecordingLike, open_recording
from bci_rt.stream.types import Block, IndexArray
from bci_rt.training.folds import BY_RUN, EVENTS, chronological, chronological_method
from bci_rt.training.people import person_of
from bci_rt.training.trials import IGNORED, Labels, Trial, find_trials

SPLITS = ("auto", "runs", "folds", "within", "people")
_OPENING_S = 60.0


@dataclass(frozen=True)
class Fold:
    """A model is fitted to `training` and `prior`, and replayed on `tested`.

    With `trials`, the tested runs are the training runs, and only those trials are held out. With
    `opening_s`, that much of the first tested run is used to re-centre the model and is not scored.
    """

    person: str
    training: Sequence[RecordingLike]
    tested: Sequence[RecordingLike]
    prior: Sequence[RecordingLike] = ()
    trials: frozenset[Trial] = frozenset()
    opening_s: float = 0.0


@dataclass(frozen=True, eq=False)
class Entry:
    """A recording, and the `file` to send to a worker: its path, if it has one."""

    file: RecordingLike
    recording: Recording

    @property
    def name(self) -> str:
        return self.recording.spec.name


def open_entries(files: RecordingLike | Sequence[RecordingLike]) -> list[Entry]:
    listed = [files] if isinstance(files, str) or not isinstance(files, Sequence) else files
    return [Entry(_from_anywhere(file), open_recording(file)) for file in listed]


def _from_anywhere(file: RecordingLike) -> RecordingLike:
    if isinstance(file, File):
        return file.resolved()
    return Path(file).resolve() if isinstance(file, str | PathLike) else file


def refuse_copies(entries: Sequence[Entry]) -> None:
    """A copy would be trained on in one place and tested in another."""
    seen: dict[bytes, str] = {}
    for entry in entries:
        blocks = (each for each in entry.recording.blocks() if isinstance(each, Block))
        opening = next(blocks, Block(np.zeros((0, 0)), np.zeros(0))).samples
        digest = hashlib.sha256(
            repr(entry.recording.n_samples).encode() + opening.tobytes()
        ).digest()
        if digest in seen and np.ptp(opening, axis=0).any():
            raise UserError(
                f"'{entry.name}' holds the same signal as '{seen[digest]}', so the score would be "
                "measured on training data. Give each recording once."
            )
        seen[digest] = entry.name


def by_person(entries: Sequence[Entry], across: bool = False) -> dict[str, list[Entry]]:
    """Group recordings by the person in their names.

    If the names do not say, all are taken for one person's. In a split `across` people, each folder
    is then one person's, or failing that, each file.
    """
    people = [person_of(entry.name) for entry in entries]
    if not all(people) and across:
        folders = [
            str(Path(each.file).parent) if isinstance(each.file, PathLike) else ""
            for each in entries
        ]
        people = [Path(folder).name for folder in folders]
        if len(set(people)) != len(set(folders)) or len(set(folders)) == 1:
            people = [f"{number}: {entry.name}" for number, entry in enumerate(entries, 1)]
    grouped: dict[str, list[Entry]] = {}
    for person, entry in zip(people, entries, strict=True):
        grouped.setdefault((person or "") if all(people) else "", []).append(entry)
    return grouped


def make_folds(
    entries: Sequence[Entry],
    prior: Sequence[Entry],
    labels: Labels,
    settings: RecipeSettings,
    split: str,
    n_folds: int,
) -> tuple[list[Fold], str]:
    """The folds, and the name of the method."""
    others, are_epochs = [each.file for each in prior], isinstance(settings, EventSettings)
    if split == "people":
        return _across_people(entries, others, recentres=not are_epochs)
    folds, methods = [], dict[str, None]()
    for person, own in by_person(entries, across=split == "within").items():
        files, names = [each.file for each in own], listing(each.name for each in own)
        trials = [
            trial
            for run, each in enumerate(own)
            for trial in find_trials(run, each.recording, labels, settings)
            if trial.label != IGNORED
        ]
        counts = np.zeros((len(own), len(labels)), dtype=np.int64)
        for trial in trials:
            counts[trial.run, trial.label] += 1
        if are_epochs and counts.sum(axis=0).min() < EVENTS.to_fit:
            raise UserError(f"{names}: too few events of one class to hold any out.")
        least_left = (counts.sum(axis=0) - counts).min()
        is_enough = least_left >= (EVENTS.to_validate if are_epochs else 1)
        if len(own) > 1 and (prior or is_enough) and split in ("auto", "runs"):
            methods[BY_RUN] = None
            folds += [
                Fold(person, files[:n] + files[n + 1 :], [each], others)
                for n, each in enumerate(files)
            ]
        elif split == "runs":
            need = "every class in at least two files of a person"
            if are_epochs:
                need = f"{EVENTS.to_validate} events of each class besides those of any one file"
            raise UserError(
                f"--split runs needs {need}, and {names} do not have that. Use --split folds."
            )
        else:
            held_out = _in_time(trials, list(labels), n_folds, are_epochs)
            n_named = len(held_out) if are_epochs else n_folds
            methods[chronological_method(n_named, are_epochs)] = None
            folds += [Fold(person, files, files, others, each) for each in held_out]
    return folds, "; ".join(methods)


def _in_time(
    trials: Sequence[Trial], classes: Sequence[str], n_folds: int, are_epochs: bool
) -> list[frozenset[Trial]]:
    """The held-out trials of each chronological fold."""
    labels = np.array([trial.label for trial in trials], dtype=np.int64)
    fold_of = chronological(labels, n_folds) if are_epochs else _by_class(labels, classes, n_folds)
    return [frozenset(compress(trials, fold_of == fold)) for fold in np.unique(fold_of)]


def _by_class(labels: IndexArray, classes: Sequence[str], n_folds: int) -> IndexArray:
    """Each class is divided in order of time. A rest trial goes with the task that follows it."""
    fold_of = np.full(len(labels), n_folds - 1)
    for label in np.unique(labels):
        own = np.flatnonzero(labels == label)
        if classes[label] != REST:
            fold_of[own] = np.arange(len(own)) * n_folds // len(own)
    for place in reversed(range(len(labels) - 1)):
        if classes[labels[place]] == REST:
            fold_of[place] = fold_of[place + 1]
    return fold_of


def _across_people(
    entries: Sequence[Entry], prior: Sequence[RecordingLike], recentres: bool
) -> tuple[list[Fold], str]:
    """A model that `recentres` takes the other people as its prior. Any other is fitted to them."""
    people = by_person(entries, across=True)
    if len(people) < 2:
        raise UserError(
            "--split people needs two people or more. Name their files as in sub-01_run-1.edf or "
            "S001R04.edf, or give each person a folder."
        )
    folds = []
    for person, own in people.items():
        files, first = [each.file for each in own], own[0].recording
        if recentres:
            others = [each.file for some in people.values() if some is not own for each in some]
            most_s = first.n_samples / first.spec.rate_hz / (2 if len(own) == 1 else 1)
            opening_s = min(_OPENING_S, most_s)
            folds.append(Fold(person, [], files, [*others, *prior], opening_s=opening_s))
        else:
            folds.append(Fold(person, [e.file for e in entries if e not in own], files, prior))
    method = f"each of {len(people)} people held out in turn"
    return folds, method + (", re-centred on their first minute" if recentres else "")

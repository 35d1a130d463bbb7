"""Which recordings or trials each fold holds out."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import numpy as np

from bci_rt.errors import UserError, listing
from bci_rt.evaluation.jobs import Fold
from bci_rt.model.recipe import RecipeSettings
from bci_rt.stream.labels import REST
from bci_rt.stream.reading import File
from bci_rt.stream.recording import Recording, RecordingLike, open_recording
from bci_rt.stream.types import Block
from bci_rt.training.people import person_of
from bci_rt.training.trials import IGNORED, Trial, find_trials

SPLITS = ("auto", "runs", "folds", "within", "people")
_OPENING_S = 60.0


@dataclass(frozen=True, eq=False)
class Entry:
    """`file` is what a worker is sent: a path if there is one, so that it reads for itself."""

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
    """Names that tell nothing are one person's; `across` people, folders or files are."""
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


def several_people(entries: Sequence[Entry]) -> dict[str, list[Entry]]:
    people = by_person(entries, across=True)
    if len(people) < 2:
        raise UserError(
            "--split people needs two people or more. Name their files as in sub-01_run-1.edf or "
            "S001R04.edf, or give each person a folder."
        )
    return people


def make_folds(
    entries: Sequence[Entry],
    prior: Sequence[Entry],
    labels: Mapping[str, Sequence[str]],
    settings: RecipeSettings,
    split: str,
    n_folds: int,
) -> tuple[list[Fold], str]:
    """The folds, and what to call the method."""
    others = [each.file for each in prior]
    if split == "people":
        return _across_people(several_people(entries), others)
    folds, methods = [], dict[str, None]()
    for person, own in by_person(entries, across=split == "within").items():
        files = [each.file for each in own]
        trials = [
            find_trials(run, each.recording, labels, settings) for run, each in enumerate(own)
        ]
        can_hold_out = _can_hold_out_runs(trials, len(labels), bool(prior))
        if split == "runs" and not can_hold_out:
            raise UserError(
                "--split runs needs every class in at least two files of a person, and "
                f"{listing(each.name for each in own)} do not have that. Use --split folds."
            )
        if can_hold_out and split in ("auto", "runs"):
            methods["each run held out in turn"] = None
            folds += [
                Fold(person, files[:n] + files[n + 1 :], [each], others)
                for n, each in enumerate(files)
            ]
        else:
            methods[f"{n_folds} chronological folds of whole trials"] = None
            held_out = _chronological(
                [each for run in trials for each in run], list(labels), n_folds
            )
            folds += [Fold(person, files, files, others, each) for each in held_out]
    return folds, "; ".join(methods)


def _can_hold_out_runs(trials: Sequence[Sequence[Trial]], n_classes: int, has_prior: bool) -> bool:
    n_runs_with = [
        sum(any(t.label == label for t in run) for run in trials) for label in range(n_classes)
    ]
    return len(trials) > 1 and (has_prior or min(n_runs_with) > 1)


def _chronological(trials: list[Trial], classes: list[str], n_folds: int) -> list[frozenset[Trial]]:
    """Each class is cut in order of time. A rest trial goes with the task that follows it."""
    trials = [each for each in trials if each.label != IGNORED]
    fold_of: dict[Trial, int] = {}
    for label, name in enumerate(classes):
        own = [each for each in trials if each.label == label]
        if name != REST:
            fold_of |= {each: place * n_folds // len(own) for place, each in enumerate(own)}
    following = n_folds - 1
    for trial in reversed(trials):
        following = fold_of.setdefault(trial, following)
    folds = [frozenset(t for t, fold in fold_of.items() if fold == n) for n in range(n_folds)]
    return [each for each in folds if each]


def _across_people(
    people: Mapping[str, Sequence[Entry]], prior: Sequence[RecordingLike]
) -> tuple[list[Fold], str]:
    folds = []
    for person, own in people.items():
        others = [each.file for whose, some in people.items() if whose != person for each in some]
        first = own[0].recording
        opening_s = min(_OPENING_S, first.n_samples / first.spec.rate_hz / (1 + (len(own) == 1)))
        folds.append(
            Fold(person, [], [e.file for e in own], [*others, *prior], opening_s=opening_s)
        )
    return folds, f"each of {len(people)} people held out in turn, re-centred on their first minute"

"""`people`: who is in a lab, and one person's history, notes, export and deletion."""

import json
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bci_rt.cli import options
from bci_rt.errors import UserError
from bci_rt.text import printable

if TYPE_CHECKING:
    from bci_rt.lab import Lab, Person

_ONE = "For one person"


def people(
    lab: Annotated[str, typer.Option("--lab", metavar="DIR", help="The folder of people.")],
    person: Annotated[
        str | None, typer.Option("--person", metavar="ID", help="Show this person's history.")
    ] = None,
    as_json: options.Json = False,
    note: Annotated[
        str | None,
        typer.Option(metavar="TEXT", help="Add a note to a sitting.", rich_help_panel=_ONE),
    ] = None,
    sitting: Annotated[
        str | None,
        typer.Option(
            metavar="N", help="The note's sitting.", show_default="the newest", rich_help_panel=_ONE
        ),
    ] = None,
    report: Annotated[
        Path | None,
        typer.Option(metavar="FILE.html", help="Plot the history.", rich_help_panel=_ONE),
    ] = None,
    export: Annotated[
        Path | None,
        typer.Option(metavar="FILE.zip", help="Pack all their data.", rich_help_panel=_ONE),
    ] = None,
    delete: Annotated[
        bool,
        typer.Option(
            "--delete", help="Delete all their data. It asks first.", rich_help_panel=_ONE
        ),
    ] = False,
    yes: Annotated[
        bool, typer.Option("--yes", help="Delete without asking.", rich_help_panel=_ONE)
    ] = False,
) -> None:
    """List people and their sittings, or show, export or delete one person's history.

    Example: bci-rt people --lab lab --person P01 --report P01.html
    """
    from bci_rt.lab import Lab

    folder = Lab(lab)
    if not folder.folder.exists():
        raise UserError(
            f"there is no lab at {folder.folder}. Check the path, or begin one with "
            "`bci-rt calibrate --lab DIR --person ID`."
        )
    if sitting is not None and note is None:
        raise UserError("--sitting says where a --note goes. Add one, or leave it out.")
    jobs = options.given(note=note, report=report, export=export, delete=delete)
    if person is None:
        if jobs:
            raise UserError(f"--{next(iter(jobs))} is for one person. Add --person ID.")
        _list(folder, as_json)
        return
    found, done = folder.person(person), dict[str, str]()
    if note is not None:
        done["noted"] = found.sitting(sitting).add_note(note).sitting
    if report is not None:
        done["report"] = str(found.write_report(report))
    if export is not None:
        done["exported"] = str(folder.export(found.id, export))
    if delete:
        folder.delete(found.id, confirm=found.id if yes else _ask(found))
        done["deleted"] = found.id
    if as_json:
        print(json.dumps(done or found.to_dict(history=True)))
    else:
        lines = [f"{key:<10}{value}" for key, value in done.items()] or _history(found)
        print(printable("\n".join(lines)))


def _list(lab: "Lab", as_json: bool) -> None:
    everybody = lab.people()
    if as_json:
        print(json.dumps({"lab": str(lab.folder), "people": [e.to_dict() for e in everybody]}))
    elif everybody:
        print(printable("\n".join(_table(everybody))))
    else:
        print(printable(f"There is nobody in {lab.folder} yet."))


def _table(everybody: Sequence["Person"]) -> Iterator[str]:
    width = 2 + max(len("person"), *(len(each.id) for each in everybody))
    yield f"{'person':<{width}}sittings  first       last        last accuracy"
    for person in everybody:
        sittings = person.sittings
        days = [f"{each.started:%Y-%m-%d}" for each in (*sittings[:1], *sittings[-1:])]
        scores = (score for each in reversed(sittings) for score in reversed(each.scores()))
        last = next((each for each in scores if each.measure == "accuracy"), None)
        told = f"{last.value:.0%} of {last.n} ({last.label})" if last else ""
        yield f"{person.id:<{width}}{len(sittings):<10}{'  '.join(days):<24}{told}".rstrip()


def _history(person: "Person") -> Iterator[str]:
    yield f"{person.id}, in {person.folder}"
    for kind, file in person.last_models().items():
        yield f"last {kind} model: {file.relative_to(person.folder)}"
    for sitting in person.sittings:
        yield f"\n{sitting.name}  {sitting.started:%Y-%m-%d %H:%M}"
        label = None
        for score in sitting.scores():
            if label != (label := score.label):
                yield f"  {label}"
            yield f"    {score.describe()}"
        for note in sitting.notes():
            yield "  note: " + note.text.replace("\n", "\n        ")
        for file in (*sitting.recordings, *sitting.models, *sitting.reports):
            yield f"  {file.name}"


def _ask(person: "Person") -> str:
    print(
        f"This deletes {person.folder} for good, with all its recordings, models and notes "
        f"(sittings: {len(person.sittings)}).\nType {person.id} to confirm: ",
        end="",
        file=sys.stderr,
        flush=True,
    )
    try:
        return input()
    except (EOFError, UnicodeError, RuntimeError):
        raise UserError(
            "nothing was deleted, since no confirmation came. In a script, add --yes."
        ) from None

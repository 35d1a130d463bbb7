"""The commands that make and compare models: train, evaluate, population, recipes and datasets."""

import json
import os
from pathlib import Path
from typing import Annotated

import typer

import bci_rt
from bci_rt.cli import options
from bci_rt.cli.reading import Reader, reads_files
from bci_rt.cli.terminal import INTERRUPTED, progress, stoppable
from bci_rt.errors import UserError, listing
from bci_rt.text import printable

Classes = Annotated[
    str | None,
    typer.Option(
        metavar="NAME=LABEL,...",
        help="The classes and their event labels, or only the labels. Not needed for Graz cues.",
    ),
]
Rest = Annotated[
    str | None, typer.Option(metavar="LABEL", help="Add a rest class from this event.")
]
Window = Annotated[
    float | None,
    typer.Option(metavar="S", help="Window length in seconds.", show_default="the recipe's"),
]
Frequencies = Annotated[
    str | None,
    typer.Option(
        metavar="NAME=HZ,...", help="For ssvep: each class's frequency.", show_default="its name"
    ),
]
FalsePerMinute = Annotated[
    float | None,
    typer.Option(metavar="N", help="False commands a minute to allow at rest.", show_default="1"),
]
FalseAlarms = Annotated[
    str | None,
    typer.Option(
        metavar="SHARE",
        help="For errp and p300: the share of false alarms to allow.",
        show_default="0.05, or 5%",
    ),
]
Prior = Annotated[
    list[Path] | None,
    typer.Option(
        metavar="FILE...",
        help="What to start from: other recordings, a population file, or `none`.",
        show_default="the built-in population",
    ),
]
Trials = Annotated[
    int | None, typer.Option(metavar="N", help="Train on only the first N cued trials.")
]


@reads_files
def train(
    read: Reader,
    files: options.Files,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="MODEL", help="The model file to write.")
    ],
    classes: Classes = None,
    rest: Rest = None,
    recipe: Annotated[
        str, typer.Option(metavar="NAME_OR_FILE", help="One of `bci-rt recipes`, or a TOML file.")
    ] = "default",
    classifier: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Replace the classifier: lda, svm or elastic-net."),
    ] = None,
    window: Window = None,
    frequencies: Frequencies = None,
    false_alarms: FalseAlarms = None,
    false_per_minute: FalsePerMinute = None,
    prior: Prior = None,
    trials: Trials = None,
    force: Annotated[
        bool, typer.Option("--force", help="Write the model even if it scores at chance.")
    ] = False,
) -> None:
    """Fit a model to labelled recordings, and score it on held-out trials.

    Example: bci-rt train S042R04.edf S042R08.edf --classes left=T1,right=T2 --rest T0 -o s42.model

    Example: bci-rt train feedback.xdf --recipe errp --classes error,correct -o errp.model

    Example: bci-rt train flicker.xdf --recipe ssvep --classes 13,17,21 --rest rest -o f.model
    """
    check_output(output, "model", b"manifest.json", "-o")
    with stoppable(INTERRUPTED), progress("loading") as show:
        from bci_rt.cli.verdict import describe_model

        model = bci_rt.train(
            read(files),
            classes,
            rest=rest,
            recipe=recipe,
            window_s=window,
            frequencies_hz=frequencies,
            force=force,
            progress=show,
            false_per_minute=false_per_minute,
            prior=read(prior or []),
            n_trials=trials,
            classifier=classifier,
            false_alarms=_share(false_alarms),
        )
        bci_rt.save_model(model, output)
    print(printable(describe_model(model, output)))


@reads_files
def evaluate(
    read: Reader,
    files: options.Files,
    classes: Classes = None,
    rest: Rest = None,
    recipe: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME_OR_FILE,...", help="Recipes to compare.", show_default="default"
        ),
    ] = None,
    classifier: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME,...", help="Try each recipe with lda, svm or elastic-net."),
    ] = None,
    compare: Annotated[
        bool,
        typer.Option(
            "--compare",
            help="For errp and p300: also try four feature sets with three classifiers.",
        ),
    ] = False,
    window: Window = None,
    frequencies: Frequencies = None,
    false_alarms: FalseAlarms = None,
    false_per_minute: FalsePerMinute = None,
    prior: Prior = None,
    trials: Trials = None,
    split: Annotated[
        str,
        typer.Option(
            metavar="HOW",
            help="What to hold out: runs, folds, people, or within (each person's folds).",
        ),
    ] = "auto",
    folds: Annotated[int, typer.Option(metavar="N", help="Number of chronological folds.")] = 5,
    against: Annotated[
        list[Path] | None, typer.Option(metavar="FILE...", help="A second set to compare with.")
    ] = None,
    names: Annotated[str, typer.Option(metavar="A,B", help="What to call the two sets.")] = "A,B",
    control: Annotated[
        bool, typer.Option(help="Also score commands, which takes several times as long.")
    ] = True,
    choices: Annotated[
        bool, typer.Option("--choices", help="Also score questions, as a menu asks them.")
    ] = False,
    jobs: Annotated[
        int, typer.Option(metavar="N", help="Number of processes, or -1 for one on each core.")
    ] = 1,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")
    ] = None,
    as_json: options.Json = False,
    csv: Annotated[
        Path | None, typer.Option(metavar="FILE.csv", help="Write the scores as CSV.")
    ] = None,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE.html", help="Write a report with figures.")
    ] = None,
    force: Annotated[bool, typer.Option("--force", hidden=True)] = False,
) -> None:
    """Score recipes on held-out signal, as they would have run live.

    Example: bci-rt evaluate S042R*.edf --classes T1,T2 --recipe default,csp --report r.html
    """
    if report is not None:
        check_output(report, "report", b"<!doctype html>", "--report")
    if csv is not None:
        check_output(csv, "table of scores", b"set_name,recipe", "--csv")
    set_names = [name.strip() for name in names.split(",")]
    if len(set_names) != 2 or len(set(set_names) - {""}) != 2:
        raise UserError(f"--names is '{names}', but it must be two names, as in dry,gel.")
    sets = {"": files} if not against else dict(zip(set_names, (files, against), strict=True))
    recipes = [
        name.strip()
        for each in recipe or ["default"]
        for name in ([each] if Path(each).is_file() else each.split(","))
    ]
    with stoppable(INTERRUPTED), progress("evaluating") as show:
        from bci_rt.cli.tables import print_evaluation
        from bci_rt.evaluation.tables import to_csv

        found = bci_rt.evaluate(
            {name: read(some) for name, some in sets.items()},
            classes,
            rest=rest,
            recipe=recipes,
            window_s=window,
            frequencies_hz=frequencies,
            false_per_minute=false_per_minute,
            prior=read(prior or []),
            n_trials=trials,
            split=split,
            n_folds=folds,
            control=control,
            choices=choices,
            jobs=jobs,
            scheduler=scheduler,
            report=report,
            classifier=[name for each in classifier or [] for name in each.split(",")],
            false_alarms=_share(false_alarms),
            compare=compare,
            progress=show,
        )
    if as_json:
        print(json.dumps(found.to_dict(), allow_nan=False))
    else:
        print_evaluation(found)
    if csv is not None:
        try:
            csv.write_text(to_csv(found), "utf-8-sig", newline="")
        except OSError as error:
            raise UserError(f"cannot write {csv}: {error.strerror}.") from error


@reads_files
def population(
    read: Reader,
    files: options.Files,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE", help="The population to write.")
    ],
    classes: Classes = None,
    rest: Rest = None,
    recipe: Annotated[
        str, typer.Option(metavar="NAME_OR_FILE", help="The recipe whose frequency bands to use.")
    ] = "default",
    credit: Annotated[str, typer.Option(metavar="TEXT", help="Where the data came from.")] = "",
) -> None:
    """Summarise many people's recordings, for `train --prior` to start from.

    Example: bci-rt population sub-*.edf --classes left,right --rest rest -o lab.population
    """
    check_output(output, "population", b"population.json", "-o")
    with stoppable(INTERRUPTED), progress("loading") as show:
        built = bci_rt.build_population(
            read(files), classes, rest=rest, recipe=recipe, credit=credit, progress=show
        )
        bci_rt.save_population(built, output)
    lines = [
        f"people      {len(built.people)}: {listing(built.people)}",
        f"classes     {', '.join(built.classes)}",
        f"channels    {len(built.channels)}: {listing(built.channels, 32)}",
        f"written to  {output}",
    ]
    print(printable("\n".join(lines)))


def recipes(
    name: Annotated[
        str | None, typer.Argument(metavar="[NAME]", help="Print this recipe as TOML.")
    ] = None,
) -> None:
    """List the recipes, or print one to start your own from.

    Example: bci-rt recipes fbcsp > mine.toml
    """
    if name is not None:
        print(bci_rt.recipe_text(name), end="")
        return
    found = bci_rt.recipes()
    for each, description in found.items():
        print(printable(f"{each:<{max(map(len, found))}}  {description}"))


def rules(
    name: Annotated[str, typer.Argument(metavar="[NAME]", help="mu-beta or gamma.")] = "mu-beta",
) -> None:
    """Print the brain switch's rules, to edit and to give as erd-fuzzy?rules=FILE.

    Example: bci-rt rules > mine.toml
    """
    print(bci_rt.rules_text(name), end="")


def fetch(
    name: Annotated[str, typer.Argument(metavar="NAME", help="physionet")],
    subject: Annotated[list[int], typer.Option(metavar="N", help="1 to 109. Repeatable.")],
    runs: Annotated[
        str | None, typer.Option(metavar="N,...", help="1 to 14.", show_default="1,4,8,12,6,10,14")
    ] = None,
    folder: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Where to keep the files.", show_default="MNE's"),
    ] = None,
) -> None:
    """Download public recordings, and print their paths.

    Example: bci-rt datasets fetch physionet --subject 42
    """
    numbers = [part.strip() for part in runs.split(",")] if runs else []
    if not all(number.isdecimal() for number in numbers):
        raise UserError(f"--runs is '{runs}', but it must be numbers, as in 4,8,12.")
    with stoppable(INTERRUPTED):
        for each in subject:
            print(*bci_rt.fetch_dataset(name, each, [*map(int, numbers)], folder=folder), sep="\n")


def _share(text: str | None) -> float | None:
    if text is None:
        return None
    try:
        return float(text.strip().removesuffix("%")) / (100 if "%" in text else 1)
    except ValueError:
        raise UserError(f"--false-alarms is '{text}', but it must be like 0.05 or 5%.") from None


def check_output(output: Path, kind: str, signature: bytes, flag: str) -> None:
    """Fail before the work, and never write over a recording that was named by mistake."""
    if output.is_dir() or not output.parent.is_dir():
        raise UserError(
            f"cannot write the {kind} to {output}: give a file in a folder that exists."
        )
    if output.is_file() and output.stat().st_size and os.access(output, os.R_OK):
        with output.open("rb") as existing:
            if signature not in existing.read(64):
                raise UserError(f"{output} exists and is not a {kind}. Give {flag} another name.")

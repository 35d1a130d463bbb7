"""The commands that make and compare models: train, evaluate, recipes and datasets."""

import json
import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import bci_rt
from bci_rt.cli import options
from bci_rt.cli.terminal import INTERRUPTED, printable, progress, stoppable
from bci_rt.errors import UserError, listing

if TYPE_CHECKING:
    from bci_rt.model.model import Model, Score

# With two classes these are 70%, the usual least for control, and 85%.
_USABLE_KAPPA, _GOOD_KAPPA = 0.4, 0.7

Classes = Annotated[
    str | None,
    typer.Option(
        metavar="NAME=LABEL,...",
        help="Each class and its event label, or only the labels. Graz cues need none.",
    ),
]
Rest = Annotated[
    str | None, typer.Option(metavar="LABEL", help="Add the class rest, from these events.")
]
Window = Annotated[
    float | None, typer.Option(metavar="S", help="Window length.", show_default="the recipe's")
]
FalsePerMinute = Annotated[
    float | None,
    typer.Option(metavar="N", help="False commands to allow at rest.", show_default="1"),
]
Prior = Annotated[
    list[Path] | None,
    typer.Option(metavar="FILE...", help="Start from other people's or earlier recordings."),
]
Trials = Annotated[
    int | None, typer.Option(metavar="N", help="Train on only the first N cued trials.")
]


def train(
    files: options.Files,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="MODEL", help="The model file to write.")
    ],
    classes: Classes = None,
    rest: Rest = None,
    recipe: Annotated[
        str, typer.Option(metavar="NAME_OR_FILE", help="One of `bci-rt recipes`, or a TOML file.")
    ] = "default",
    window: Window = None,
    false_per_minute: FalsePerMinute = None,
    prior: Prior = None,
    trials: Trials = None,
    force: Annotated[
        bool, typer.Option("--force", help="Write the model even if it scores at chance.")
    ] = False,
) -> None:
    """Fit a model to labelled recordings, and score it on held-out trials.

    Example: bci-rt train S042R04.edf S042R08.edf --classes left=T1,right=T2 --rest T0 -o s42.model
    """
    _check_output(output, "model", b"manifest.json", "-o")
    with stoppable(INTERRUPTED), progress("loading") as show:
        model = bci_rt.train(
            options.expanded(files),
            classes,
            rest=rest,
            recipe=recipe,
            window_s=window,
            force=force,
            progress=show,
            false_per_minute=false_per_minute,
            prior=options.expanded(prior or []),
            n_trials=trials,
        )
        bci_rt.save_model(model, output)
    print(printable(_describe_model(model, output)))


def evaluate(
    files: options.Files,
    classes: Classes = None,
    rest: Rest = None,
    recipe: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME_OR_FILE,...", help="Recipes to compare.", show_default="default"
        ),
    ] = None,
    window: Window = None,
    false_per_minute: FalsePerMinute = None,
    prior: Prior = None,
    trials: Trials = None,
    split: Annotated[
        str, typer.Option(metavar="HOW", help="Hold out runs, chronological folds, or people.")
    ] = "auto",
    folds: Annotated[int, typer.Option(metavar="N", help="How many chronological folds.")] = 5,
    against: Annotated[
        list[Path] | None, typer.Option(metavar="FILE...", help="A second set of recordings.")
    ] = None,
    names: Annotated[str, typer.Option(metavar="A,B", help="What to call the two sets.")] = "A,B",
    control: Annotated[
        bool, typer.Option(help="Also score commands, which takes several times as long.")
    ] = True,
    jobs: Annotated[int, typer.Option(metavar="N", help="Processes; -1 is one a core.")] = 1,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")
    ] = None,
    as_json: options.Json = False,
    csv: Annotated[Path | None, typer.Option(metavar="FILE.csv", help="Write the scores.")] = None,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE.html", help="Write a report with figures.")
    ] = None,
    force: Annotated[bool, typer.Option("--force", hidden=True)] = False,
) -> None:
    """Score recipes on held-out signal, as they would have run live.

    Example: bci-rt evaluate S042R*.edf --classes T1,T2 --recipe default,csp --report r.html
    """
    if report is not None:
        _check_output(report, "report", b"<!doctype html>", "--report")
    if csv is not None:
        _check_output(csv, "table of scores", b"set_name,recipe", "--csv")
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
            {name: options.expanded(some) for name, some in sets.items()},
            classes,
            rest=rest,
            recipe=recipes,
            window_s=window,
            false_per_minute=false_per_minute,
            prior=options.expanded(prior or []),
            n_trials=trials,
            split=split,
            n_folds=folds,
            control=control,
            jobs=jobs,
            scheduler=scheduler,
            report=report,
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


def recipes(
    name: Annotated[
        str | None, typer.Argument(metavar="[NAME]", help="Print this one's TOML.")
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


def fetch(
    name: Annotated[str, typer.Argument(metavar="NAME", help="physionet")],
    subject: Annotated[list[int], typer.Option(metavar="N", help="1 to 109. Repeatable.")],
    runs: Annotated[
        str | None, typer.Option(metavar="N,...", help="1 to 14.", show_default="1,4,8,12,6,10,14")
    ] = None,
    folder: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The cache.", show_default="MNE's")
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


def _check_output(output: Path, kind: str, signature: bytes, flag: str) -> None:
    """Fail before the work, and never write over a recording that was named by mistake."""
    if output.is_dir() or not output.parent.is_dir():
        raise UserError(
            f"cannot write the {kind} to {output}: give a file in a folder that exists."
        )
    if output.is_file() and output.stat().st_size and os.access(output, os.R_OK):
        with output.open("rb") as existing:
            if signature not in existing.read(64):
                raise UserError(f"{output} exists and is not a {kind}. Give {flag} another name.")


def _describe_model(model: "Model", output: Path) -> str:
    made = model.recipe
    lines = [
        f"recipe      {made['name']}: {model.window_s:g} s windows at {model.rate_hz:g} Hz",
        *(f"chosen      {key} = {_chosen(model, key)}" for key in made["search"]),
        f"classes     {', '.join(model.classes)}",
        f"channels    {len(model.channels)}: {listing(model.channels, 32)}",
    ]
    if made["prior"]:
        lines.append(f"prior       {listing(made['prior'], 6)}")
    if validation := model.validation:
        lines.append(f"validation  cross-validated, {validation.method}")
        lines.append(f"accuracy    {_describe_score(validation.cued)}")
        if validation.with_rest:
            lines.append(f"with rest   {_describe_score(validation.with_rest)}")
    limit = made["false_per_minute"]
    basis = f"set to keep false commands at rest to {limit:g} a minute" if limit else "fixed"
    lines.append(f"threshold   {max(model.thresholds.values()):.3f}, {basis}")
    return "\n".join([*lines, f"written to  {output}", f"verdict     {_verdict(model)}"])


def _chosen(model: "Model", key: str) -> object:
    owner, _, name = key.rpartition(".")
    tables = (step for step in model.recipe["steps"] if step["name"] == owner)
    return next(tables, model.recipe).get(name, 0)


def _describe_score(score: "Score") -> str:
    return (
        f"{score.accuracy:.1%} of {score.n_trials} trials "
        f"(chance level {score.chance:.1%}, p = {score.p_value:.2g})"
    )


def _verdict(model: "Model") -> str:
    from bci_rt.training.validation import SIGNIFICANCE

    if model.validation is None:
        return "Untested: too few of this person's trials to score it. Try it before it steers."
    score = model.validation.cued
    kappa = (score.accuracy - score.chance) / (1 - score.chance)
    if score.p_value > SIGNIFICANCE:
        return "At chance. Do not let this model steer anything."
    if kappa < _USABLE_KAPPA:
        return "Weak: better than chance, but too often wrong to steer with. Record more runs."
    word = "Good" if kappa >= _GOOD_KAPPA else "Usable"
    return f"{word}: clearly better than chance. `bci-rt evaluate` shows how commands would do."

"""The summary that `train` prints."""

import shlex
from collections.abc import Mapping
from pathlib import Path

from bci_rt.errors import listing
from bci_rt.model.flicker import frequencies_of
from bci_rt.model.model import MARKER_OF, SIGNIFICANCE, EventLock, Model, Score
from bci_rt.stream.labels import REST
from bci_rt.training.decoder.tasks import TaskChoice, best_task
from bci_rt.training.population.use import describe_use
from bci_rt.training.uncalibrated import UNFITTED

# With two classes these are 70%, the usual minimum for control, and 85%.
_USABLE_KAPPA, _GOOD_KAPPA = 0.4, 0.7
_USABLE_AUC, _GOOD_AUC = 0.7, 0.85
_AT_CHANCE = "At chance. Do not let this model steer anything."


def describe_model(model: Model, output: Path) -> str:
    made, pieces = model.recipe, "epochs" if model.event else "windows"
    lines = [
        f"recipe      {made['name']}: {model.window_s:g} s {pieces} at {model.rate_hz:g} Hz",
        *(f"chosen      {key} = {_chosen(model, key)}" for key in made["search"]),
        f"classes     {', '.join(model.classes)}",
        f"channels    {len(model.channels)}: {listing(model.channels, 32)}",
    ]
    if made["prior"]:
        lines.append(f"prior       {listing(made['prior'], 6)}")
    if "population" in made:
        lines.append(f"population  {describe_use(made['population'])}")
    lines += _describe_detector(model, model.event) if model.event else describe_decoder(model)
    verdict = _detector_verdict(model.event) if model.event else decoder_verdict(model)
    return "\n".join([*lines, f"written to  {output}", f"verdict     {verdict}"])


def _describe_detector(model: Model, event: EventLock) -> list[str]:
    found, (name, other) = event.validation, model.classes
    return [
        f"answers     {listing([MARKER_OF[event.kind], *event.labels])} with `{event.kind}`",
        f"validation  cross-validated, {event.method}",
        f"AUC         {found.auc:.3f} ({found.interval[0]:.2f}-{found.interval[1]:.2f}) on "
        f"{found.n_events} events, {found.n_positive} of them {name} (p = {found.p_value:.2g})",
        f"threshold   {model.thresholds[name]:.3f}, set for false alarms on "
        f"{100 * model.recipe['false_alarms']:g}% of {other} events",
    ]


def _detector_verdict(event: EventLock) -> str:
    if event.validation.p_value > SIGNIFICANCE:
        return _AT_CHANCE
    if event.validation.auc < _USABLE_AUC:
        return "Weak: better than chance, but too often wrong to act on one event. Record more."
    word = "Good" if event.validation.auc >= _GOOD_AUC else "Usable"
    return f"{word}: clearly better than chance. `bci-rt evaluate` shows hits and false alarms."


def describe_decoder(model: Model) -> list[str]:
    lines = []
    if validation := model.validation:
        how = (
            ""
            if model.recipe.get("imported") or validation.method == UNFITTED
            else "cross-validated, "
        )
        lines.append(f"validation  {how}{validation.method}")
        lines.append(f"accuracy    {_describe_score(validation.cued)}")
        if validation.with_rest:
            lines.append(f"with rest   {_describe_score(validation.with_rest)}")
    limit = model.recipe["false_per_minute"]
    basis = f"set to keep false commands at rest to {limit:g} a minute" if limit else "fixed"
    levels = {f"{level:.3f}" for level in model.thresholds.values()}
    each = ", ".join(f"{name} {level:.3f}" for name, level in model.thresholds.items())
    lines.append(f"threshold   {each if len(levels) > 1 else levels.pop()}, {basis}")
    if model.evidence_s is not None:
        lines.append(f"evidence    remembered for {model.evidence_s:g} s")
    if frequencies_hz := frequencies_of(model):
        return lines + _describe_flicker(frequencies_hz)
    if choice := best_task(model):
        lines += _describe_tasks(choice)
    return lines + _describe_choices(model)


def _describe_flicker(frequencies_hz: Mapping[str, float]) -> list[str]:
    offer = ",".join(map("=".join, zip("ABC", frequencies_hz, strict=False)))
    return [
        f"flicker     {listing(f'{hz:g}' for hz in frequencies_hz.values())} Hz",
        f"choices     tie each option to a class, as in offer/Q/{offer}",
    ]


def _describe_choices(model: Model) -> list[str]:
    if REST not in model.classes:
        return ["choices     only offers that tie options to classes. For a menu, add --rest"]
    expected = model.responses.expected if model.responses else None
    if expected is None or (two := expected.two_options) is None:
        return ["choices     too few trials to say what to expect"]
    lines = [f"choices     of two options: {two.right:.0%} right, in {two.seconds:.0f} seconds"]
    if found := expected.with_none:
        lines.append(
            f"with none   {found.right:.0%} right, {found.wrong:.0%} wrong and {found.none:.0%} "
            f"`none`, in {found.seconds:.0f} seconds"
        )
    if found := expected.resting:
        lines.append(f"at rest     {found.wrong:.0%} of questions get an answer other than `none`")
    return lines


def _describe_tasks(choice: TaskChoice) -> list[str]:
    if len(choice.accuracies) < 2:
        return []
    scores = "; ".join(f"{name} {share:.0%}" for name, share in choice.accuracies.items())
    return [
        f"tasks       {scores}",
        f"best task   {choice.name}: expect {choice.accuracy:.0%}, allowing for the choice "
        f"(--classes {shlex.quote(choice.classes)})",
    ]


def _chosen(model: Model, key: str) -> object:
    owner, _, name = key.rpartition(".")
    tables = (step for step in model.recipe["steps"] if step["name"] == owner)
    return next(tables, model.recipe).get(name, 0)


def _describe_score(score: Score) -> str:
    return (
        f"{score.accuracy:.1%} of {score.n_trials} trials "
        f"(chance level {score.chance:.1%}, p = {score.p_value:.2g})"
    )


def decoder_verdict(model: Model) -> str:
    if model.validation is None:
        return "Untested: too few of this person's trials to score it. Try it before it steers."
    score = model.validation.cued
    kappa = (score.accuracy - score.chance) / (1 - score.chance)
    if score.p_value > SIGNIFICANCE:
        return _AT_CHANCE
    if kappa < _USABLE_KAPPA:
        return "Weak: better than chance, but too often wrong to steer with. Record more runs."
    word = "Good" if kappa >= _GOOD_KAPPA else "Usable"
    return f"{word}: clearly better than chance. `bci-rt evaluate` shows how commands would do."

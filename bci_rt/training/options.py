"""Checks of the options that `train` and `evaluate` share."""

import math
from collections.abc import Mapping
from os import PathLike

from bci_rt.errors import UserError
from bci_rt.model.recipe import EventSettings, Recipe, load_recipe
from bci_rt.training.flicker import parse_frequencies


def choose_recipe(
    name: str | PathLike[str],
    classifier: str | None,
    window_s: float | None,
    rest: str | None,
    false_per_minute: float | None,
    false_alarms: float | None,
    frequencies_hz: str | Mapping[str, float] | None = None,
) -> Recipe:
    """Load a recipe with the user's options. Options for the other kind of recipe are refused."""
    recipe = load_recipe(name, classifier, window_s=window_s)
    if frequencies_hz is not None:
        given = parse_frequencies(frequencies_hz, recipe)
        recipe = load_recipe(name, classifier, window_s=window_s, frequencies_hz=given)
    if false_per_minute is not None and not recipe.needs_trials:
        raise UserError(
            f"--false-per-minute takes calibration, and '{recipe.name}' has none. Use --recipe "
            "ssvep, or give `serve` a higher --threshold."
        )
    if not isinstance(recipe.settings, EventSettings):
        if false_alarms is not None:
            raise UserError(
                f"--false-alarms is for recipes like errp and p300. For '{recipe.name}', use "
                "--false-per-minute."
            )
        return recipe
    if rest is not None or false_per_minute is not None:
        raise UserError(
            f"--rest and --false-per-minute are for imagery. '{recipe.name}' has two classes, and "
            "its threshold is set with --false-alarms."
        )
    if false_alarms is not None and not 0 < false_alarms < 1:
        raise UserError(
            f"--false-alarms is {false_alarms:g}, but it must be a share between 0 and 1, such as "
            "0.05."
        )
    return load_recipe(name, classifier, window_s=window_s, false_alarms=false_alarms)


def check_limits(false_per_minute: float | None, n_trials: int | None) -> None:
    if false_per_minute is not None and not 0 < false_per_minute < math.inf:
        raise UserError(f"--false-per-minute is {false_per_minute:g}, but it must be above 0.")
    if n_trials is not None and n_trials < 0:
        raise UserError(f"--trials is {n_trials}, but it must be 0 or more.")

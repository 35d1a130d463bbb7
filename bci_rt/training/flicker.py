"""Tunes a recipe for flicker to its classes' frequencies, if the recordings can carry them."""

import logging
import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import combinations

from bci_rt.errors import UserError, listing
from bci_rt.model.flicker import (
    HIGHEST_SHARE,
    MAINS_HZ,
    Flicker,
    Line,
    check_rate,
    frequency_in,
)
from bci_rt.model.recipe import FlickerSettings, FlickerStep, Recipe
from bci_rt.stream.channels import is_electrode, normalise_name
from bci_rt.stream.labels import REST
from bci_rt.stream.recording import Recording
from bci_rt.text import composed
from bci_rt.training.runs import choose_channels
from bci_rt.training.spectrum import Spectrum, measure_spectrum

logger = logging.getLogger(__name__)

_LOWEST_HZ = 4.0
_NEAR_MAINS_HZ = 2.5
_SAME_HZ = 0.05
_ALPHA_HZ = (8.0, 12.5)
_ENOUGH_RATE_HZ = 250
_MOSTLY = 2 / 3
_IF_A_CODE = " If the name is an event code, give its frequency too, as in --classes 13={}."


def tuned(
    recipe: Recipe, classes: Collection[str], recordings: Sequence[Recording], force: bool = False
) -> Recipe:
    """With its frequencies, channels and rate settled. Any other recipe is returned as it is."""
    settings = recipe.settings
    if not isinstance(settings, FlickerSettings):
        return recipe
    frequencies_hz, stream = _frequencies(classes, settings.frequencies_hz), recordings[0].spec
    _check_apart(frequencies_hz, settings.window_s)
    rate_hz = settings.rate_hz or stream.rate_hz / max(1, stream.rate_hz // _ENOUGH_RATE_HZ)
    for spec in (*(each.spec for each in recordings), replace(stream, rate_hz=rate_hz)):
        check_rate(frequencies_hz, spec, _IF_A_CODE)
    # Where there are trials, their score shows whether a doubtful signal will do.
    is_strict = not (recipe.needs_trials or force)
    channels = _at_the_back(choose_channels(stream, settings), settings, is_strict)
    spectra = [found for each in recordings if (found := measure_spectrum(each, channels))]
    for spectrum in spectra:
        _check_signal(spectrum, frequencies_hz, force)
    if not recipe.needs_trials:
        _warn_of_lookalikes(frequencies_hz)
    highest_hz = HIGHEST_SHARE * min(rate_hz, *(each.spec.rate_hz for each in recordings))
    settled = {"frequencies_hz": frequencies_hz, "channels": tuple(channels), "rate_hz": rate_hz}

    def tune(each: Recipe) -> Recipe:
        own = each.settings.model_copy(update=settled)
        assert isinstance(own, FlickerSettings)
        lines = tuple(_lines(list(classes), own, highest_hz, spectra))
        flicker = Flicker(lines, len(classes), own.window_s)
        steps = tuple(
            (name, step.tuned_to(flicker) if isinstance(step, FlickerStep) else step)
            for name, step in each.steps
        )
        return replace(each, settings=own, steps=steps)

    return replace(tune(recipe), candidates=tuple(map(tune, recipe.candidates)))


def parse_frequencies(given: str | Mapping[str, float], recipe: Recipe) -> dict[str, float]:
    """The user's `left=13,right=17`, over those of the recipe."""
    if not isinstance(settings := recipe.settings, FlickerSettings):
        raise UserError(
            f"--frequencies is for flicker, not for '{recipe.name}'. Add --recipe ssvep."
        )
    if isinstance(given, str):
        pairs = [part.partition("=")[::2] for part in given.split(",") if part.strip()]
    else:
        pairs = [(str(name), str(hz)) for name, hz in given.items()]
    found = dict(settings.frequencies_hz)
    for name, text in pairs:
        if not name.strip() or (hz := frequency_in(text)) is None:
            raise UserError(
                f"--frequencies is {given!r}, but it must give each class's name and its frequency "
                "in Hz, as in left=13,right=8.57."
            )
        found[composed(name.strip())] = hz
    return found


def _frequencies(classes: Collection[str], given: Mapping[str, float]) -> dict[str, float]:
    names = {name.casefold(): name for name in classes if name != REST}
    if strangers := [name for name in given if name.casefold() not in names]:
        raise UserError(
            f"a frequency is given for {listing(strangers)}, but the classes that flicker are "
            f"{listing(names.values())}."
        )
    by_key, found = {name.casefold(): hz for name, hz in given.items()}, {}
    for key, name in names.items():
        if (hz := by_key.get(key, frequency_in(name))) is None:
            raise UserError(
                f"the class '{name}' does not name a frequency. Name it by its frequency in Hz, as "
                f"in --classes 13={name}, or add --frequencies {name}=13. For trials without "
                "flicker, use --rest."
            )
        if hz < _LOWEST_HZ:
            raise UserError(
                f"the class '{name}' would flicker at {hz:g} Hz, but a steady response needs at "
                f"least {_LOWEST_HZ:g} Hz.{_IF_A_CODE.format(name)}"
            )
        if _is_near_mains(hz):
            raise UserError(
                f"the class '{name}' flickers at {hz:g} Hz, which cannot be told from mains at 50 "
                f"or 60 Hz. Use a frequency at least {_NEAR_MAINS_HZ:g} Hz away from both."
            )
        found[name] = hz
    return found


def _is_near_mains(hz: float) -> bool:
    return any(abs(hz - mains_hz) < _NEAR_MAINS_HZ for mains_hz in MAINS_HZ)


def _check_apart(frequencies_hz: Mapping[str, float], window_s: float) -> None:
    for (one, one_hz), (other, other_hz) in combinations(frequencies_hz.items(), 2):
        if (apart_hz := abs(one_hz - other_hz)) < _SAME_HZ:
            raise UserError(
                f"the classes '{one}' and '{other}' both flicker at {one_hz:g} Hz. Give each class "
                "a frequency of its own."
            )
        if apart_hz * window_s < 0.35:
            logger.warning(
                "%g and %g Hz are hard to tell apart in %g s. Use --window %g, or frequencies that "
                "lie further apart.",
                one_hz,
                other_hz,
                window_s,
                math.ceil(0.5 / apart_hz),
            )


def _at_the_back(offered: Sequence[str], settings: FlickerSettings, is_strict: bool) -> list[str]:
    if not isinstance(settings.channels, str) or not settings.prefer:
        return list(offered)
    by_key = {normalise_name(name).casefold(): name for name in offered}
    keys = (normalise_name(name).casefold() for name in settings.prefer)
    if best := [by_key[key] for key in keys if key in by_key][: settings.most_channels]:
        return [name for name in offered if name in best]
    if not all(map(is_electrode, offered)):
        logger.warning(
            "no channel is named like an electrode at the back of the head, so all %d are used. "
            "Flicker shows best at O1, Oz and O2.",
            len(offered),
        )
        return list(offered)
    finding = (
        f"flicker shows at the back of the head, and none of the channels {listing(offered)} is "
        "there. Move some electrodes to O1, Oz, O2 or POz"
    )
    if is_strict:
        raise UserError(f"{finding}, or use --force to get the model anyway.")
    logger.warning("%s.", finding)
    return list(offered)


def _check_signal(spectrum: Spectrum, frequencies_hz: Mapping[str, float], force: bool) -> None:
    mains_hz, share = spectrum.mains()
    if share > _MOSTLY:
        finding = (
            f"the signal of '{spectrum.name}' is mostly mains: {share:.0%} of its power is at "
            f"{mains_hz:g} Hz"
        )
        advice = "Check the ground and the reference, and the contact of the electrodes"
        if not (spectrum.holds_eeg or force):
            raise UserError(f"{finding}, and the rest is not EEG. {advice}, then record again.")
        logger.warning("%s. It is filtered out, but may hide a weak response. %s.", finding, advice)
    for name, hz in frequencies_hz.items():
        if not spectrum.carries(hz):
            finding = (
                f"the class '{name}' flickers at {hz:g} Hz, but the channels of '{spectrum.name}' "
                "carry next to nothing there. Record without the filter that removes it, or use "
                "another frequency"
            )
            if not force:
                raise UserError(f"{finding}.")
            logger.warning("%s.", finding)


def _warn_of_lookalikes(frequencies_hz: Mapping[str, float]) -> None:
    """Trials would teach a model what these look like."""
    if in_alpha := [
        f"{hz:g}" for hz in frequencies_hz.values() if _ALPHA_HZ[0] <= hz <= _ALPHA_HZ[1]
    ]:
        logger.warning(
            "a resting person's alpha rhythm can pass for flicker at %s Hz. Use 13 Hz or more, or "
            "calibrate with --recipe ssvep.",
            listing(in_alpha),
        )
    for low_hz, high_hz in combinations(sorted(frequencies_hz.values()), 2):
        if any(abs(times * low_hz - high_hz) < 5 * _SAME_HZ for times in (2, 3)):
            logger.warning(
                "flicker at %g Hz also evokes %g Hz, so the two will be confused. Use frequencies "
                "that are no multiples of each other, or calibrate with --recipe ssvep.",
                low_hz,
                high_hz,
            )


def _lines(
    classes: Sequence[str], settings: FlickerSettings, highest_hz: float, spectra: list[Spectrum]
) -> Iterator[Line]:
    """A harmonic is left out if it cannot be seen, or if it is another class's own frequency."""
    taken_hz = settings.frequencies_hz.values()
    for name, own_hz in settings.frequencies_hz.items():
        yield Line(classes.index(name), 1, own_hz)
        for harmonic in range(2, settings.harmonics + 1):
            hz = harmonic * own_hz
            is_hidden = hz > highest_hz or _is_near_mains(hz)
            is_taken = any(abs(hz - each) * settings.window_s < 0.5 for each in taken_hz)
            if not (is_hidden or is_taken) and all(each.carries(hz) for each in spectra):
                yield Line(classes.index(name), harmonic, hz)

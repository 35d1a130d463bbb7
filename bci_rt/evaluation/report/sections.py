"""What the report says: first the scores, and then pictures of the signal of each set."""

import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from html import escape
from os import PathLike
from pathlib import Path
from typing import TypeVar

from bci_rt.errors import UserError, listing
from bci_rt.evaluation.report import page, rhythm_figures, wave_figures
from bci_rt.evaluation.report.rhythms import BANDS_HZ, Physiology, examine
from bci_rt.evaluation.report.waves import Waves, average_waves
from bci_rt.evaluation.results import Evaluation, EventResult, Result
from bci_rt.evaluation.tables import TextTable, confusion_table, decoder_tables, detector_tables
from bci_rt.model.recipe import EventSettings, Recipe
from bci_rt.stream.recording import Recording
from bci_rt.training.trials import Labels

logger = logging.getLogger(__name__)

Found = TypeVar("Found")
# For each set, the recordings to picture and their classes.
Shown = Mapping[str, tuple[Sequence[Recording], Labels]]


def write_report(
    file: str | PathLike[str], evaluation: Evaluation, shown: Shown, recipe: Recipe
) -> None:
    if isinstance(settings := recipe.settings, EventSettings):
        waves = _look_at(shown, partial(average_waves, recipe=recipe, given=settings))
        parts = _detector_sections(evaluation.events, waves)
    else:
        rhythms = _look_at(shown, partial(examine, given=settings))
        parts = _decoder_sections(evaluation.results, rhythms)
    try:
        Path(file).write_text(page.render(evaluation, parts), "utf-8")
    except OSError as error:
        raise UserError(f"cannot write the report to {file}: {error.strerror}.") from error


def _look_at(
    shown: Shown, look: Callable[[Sequence[Recording], Labels], Found]
) -> dict[str, Found]:
    found = {}
    for name, (recordings, labels) in shown.items():
        try:
            found[name] = look(recordings, labels)
        except UserError as error:
            logger.warning("the report has the scores, but no pictures of the signal: %s", error)
    return found


def _decoder_sections(results: Sequence[Result], sets: Mapping[str, Physiology]) -> Iterator[str]:
    yield from map(page.table, decoder_tables(results))
    yield page.figure(
        rhythm_figures.over_time(results),
        "Accuracy of single windows over time. Before the cue it should be at chance, unless "
        "the last trial gives the next one away.",
    )
    yield from (page.table(confusion_table(each)) for each in results)
    yield "<h2>Separability</h2>"
    header = ["set", *(f"{band}, {where}" for where in ("channels", "CSP") for band in BANDS_HZ)]
    rows = [[name or "all", *_band_means(found)] for name, found in sets.items()]
    yield page.table(TextTable("Mean r² between class and power", header, rows))
    for name, found in sets.items():
        yield _heading(name)
        yield f"<p>{escape(listing(found.files))}, on {len(found.channels)} EEG channels.</p>"
        yield _scalp_maps(
            rhythm_figures.scalp_maps(found),
            "Spatial patterns of a CSP on all trials, nose up. Hand imagery shows as a spot "
            "over C3 or C4. A spot at the forehead or the rim comes from the eyes or from muscle.",
        )
        yield page.figure(rhythm_figures.separability(found), "r² by channel and frequency.")
        yield page.figure(rhythm_figures.spectra(found), "Mean spectra during the task.")
        yield page.figure(
            rhythm_figures.erd(found), "ERD (below 0) and ERS, against the second before the cue."
        )


def _detector_sections(results: Sequence[EventResult], sets: Mapping[str, Waves]) -> Iterator[str]:
    yield from map(page.table, detector_tables(results))
    yield page.figure(
        wave_figures.roc_and_reliability(results),
        "Left: a dot marks where the threshold from training landed on the held-out events. "
        "Right: well-calibrated probabilities follow the diagonal.",
    )
    for name, found in sets.items():
        yield _heading(name)
        yield (
            f"<p>{escape(listing(found.files))}. The waves have passed the first recipe's causal "
            "filter, which delays and reshapes them, so their peaks differ from a textbook's.</p>"
        )
        yield page.figure(
            wave_figures.averages(found), "Class averages and the difference wave, with 95% bands."
        )
        yield page.figure(
            wave_figures.separability(found), "r² between class and voltage over time."
        )
        yield _scalp_maps(
            wave_figures.scalp_maps(found),
            "The difference wave where r² peaks, nose up. An error potential is fronto-central "
            "and a P300 is parietal. A difference at the forehead comes from the eyes.",
        )


def _heading(set_name: str) -> str:
    return f"<h2>The signal{escape(f': {set_name}' if set_name else '')}</h2>"


def _band_means(found: Physiology) -> list[str]:
    tables = found.r2, found.r2_csp
    return [f"{found.band_mean(table, band):.3f}" for table in tables for band in BANDS_HZ]


def _scalp_maps(png: bytes | None, caption: str) -> str:
    if png is None:
        return "<p>There are no scalp maps, since too few channels have a 10-05 name.</p>"
    return page.figure(png, caption)

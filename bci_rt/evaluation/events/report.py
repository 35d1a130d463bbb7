"""The HTML report of detectors."""

from collections.abc import Iterator, Mapping
from html import escape

from bci_rt.errors import listing
from bci_rt.evaluation.events.tables import event_tables
from bci_rt.evaluation.report import page
from bci_rt.evaluation.report import wave_figures as figures
from bci_rt.evaluation.report.waves import Waves
from bci_rt.evaluation.results import Evaluation


def render(evaluation: Evaluation, waves: Mapping[str, Waves]) -> str:
    return page.render(evaluation, _scores(evaluation), _signals(waves))


def _scores(evaluation: Evaluation) -> Iterator[str]:
    yield from map(page.table, event_tables(evaluation.events))
    yield page.figure(
        figures.roc_and_reliability(evaluation.events),
        "Left: a dot marks where the threshold from training landed on the held-out events. "
        "Right: honest probabilities follow the diagonal.",
    )


def _signals(waves: Mapping[str, Waves]) -> Iterator[str]:
    for name, found in waves.items():
        yield f"<h2>The signal{escape(f': {name}' if name else '')}</h2>"
        yield (
            f"<p>{escape(listing(found.files))}. The waves have passed the first recipe's causal "
            "filter, which delays and reshapes them, so their peaks are not a textbook's.</p>"
        )
        yield page.figure(
            figures.averages(found), "Class averages and the difference wave, with 95% bands."
        )
        yield page.figure(figures.separability(found), "r² between class and voltage over time.")
        if maps := figures.scalp_maps(found):
            yield page.figure(
                maps,
                "The difference wave where r² peaks, nose up. An error potential is fronto-central "
                "and a P300 parietal; a difference that is largest at the forehead is the eyes.",
            )
        else:
            yield page.NO_SCALP_MAPS

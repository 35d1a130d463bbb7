"""The HTML report of motor imagery."""

from collections.abc import Iterator, Mapping
from html import escape

from bci_rt.errors import listing
from bci_rt.evaluation.report import page
from bci_rt.evaluation.report import rhythm_figures as figures
from bci_rt.evaluation.report.rhythms import BANDS_HZ, Physiology
from bci_rt.evaluation.results import Evaluation
from bci_rt.evaluation.tables import TextTable, confusion_table, summary_tables


def render(evaluation: Evaluation, findings: Mapping[str, Physiology]) -> str:
    return page.render(evaluation, _scores(evaluation), _signals(findings))


def _scores(evaluation: Evaluation) -> Iterator[str]:
    results = evaluation.results
    yield from map(page.table, summary_tables(results))
    yield page.figure(
        figures.over_time(results),
        "Accuracy of single windows over time. Before the cue it should be at chance, unless "
        "the last trial gives the next one away.",
    )
    yield from (page.table(confusion_table(each)) for each in results)


def _signals(findings: Mapping[str, Physiology]) -> Iterator[str]:
    yield "<h2>Separability</h2>"
    header = ["set", *(f"{band}, {where}" for where in ("channels", "CSP") for band in BANDS_HZ)]
    rows = [
        [
            name or "all",
            *(
                f"{each.band_mean(t, band):.3f}"
                for t in (each.r2, each.r2_csp)
                for band in BANDS_HZ
            ),
        ]
        for name, each in findings.items()
    ]
    yield page.table(TextTable("Mean r² between class and power", header, rows))
    for name, found in findings.items():
        yield f"<h2>The signal{escape(f': {name}' if name else '')}</h2>"
        yield f"<p>{escape(listing(found.files))}, on {len(found.channels)} EEG channels.</p>"
        if maps := figures.scalp_maps(found):
            yield page.figure(
                maps,
                "Spatial patterns of a CSP on all trials, nose up. Hand imagery shows as a spot "
                "over C3 or C4; one at the forehead or the rim is eyes or muscle.",
            )
        else:
            yield page.NO_SCALP_MAPS
        yield page.figure(figures.separability(found), "r² by channel and frequency.")
        yield page.figure(figures.spectra(found), "Mean spectra during the task.")
        yield page.figure(
            figures.erd(found), "ERD (below 0) and ERS, against the second before the cue."
        )

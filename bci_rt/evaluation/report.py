"""The HTML report: one file, with no script and nothing to fetch."""

import base64
from collections.abc import Iterator, Mapping
from html import escape

from bci_rt import __version__
from bci_rt.errors import listing
from bci_rt.evaluation import figures
from bci_rt.evaluation.physiology import BANDS_HZ, Physiology
from bci_rt.evaluation.results import Evaluation
from bci_rt.evaluation.tables import TextTable, confusion_table, summary_tables

_HEAD = """<!doctype html>
<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<title>bci-rt evaluation</title>
<style>
body { font: 15px/1.5 system-ui, sans-serif; max-width: 62rem; margin: 2rem auto; padding: 0 1rem;
       color: #1c1c1c; background: white }
h2 { margin-top: 2.5rem; border-bottom: 1px solid #ccc }
table { border-collapse: collapse; margin: 1.2rem 0; font-variant-numeric: tabular-nums }
caption { text-align: left; font-weight: 600 }
th, td { padding: .2rem .8rem; text-align: right; border-bottom: 1px solid #e2e2e2 }
th:first-child, td:first-child { text-align: left; padding-left: 0 }
figure { margin: 1.5rem 0 } img { max-width: 100% } figcaption, small { color: #555 }
</style>
<h1>Evaluation</h1>"""


def render(evaluation: Evaluation, findings: Mapping[str, Physiology]) -> str:
    with figures.styled():
        return "\n".join([_HEAD, *_scores(evaluation), *_signals(findings), "</html>\n"])


def _scores(evaluation: Evaluation) -> Iterator[str]:
    results = evaluation.results
    for name, files in evaluation.files.items():
        method = next(each.method for each in results if each.set_name == name)
        subject = f"{name} ({listing(files)})" if name else listing(files)
        yield f"<p>{escape(subject)}: {escape(method)}.</p>"
    yield (
        f"<p><small>bci-rt {__version__}. Every score is from signal that its model, settings and "
        "threshold never saw, decoded causally by the live engine. Recipes whose intervals overlap "
        "may not really differ, and the best of several looks a little better than it is."
        "</small></p>"
    )
    yield from map(_table, summary_tables(results))
    yield _figure(
        figures.over_time(results),
        "Accuracy of single windows over time. Before the cue it should be at chance, unless "
        "the last trial gives the next one away.",
    )
    yield from (_table(confusion_table(each)) for each in results)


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
    yield _table(TextTable("Mean r² between class and power", header, rows))
    for name, found in findings.items():
        yield f"<h2>The signal{escape(f': {name}' if name else '')}</h2>"
        yield f"<p>{escape(listing(found.files))}, on {len(found.channels)} EEG channels.</p>"
        if maps := figures.scalp_maps(found):
            yield _figure(
                maps,
                "Spatial patterns of a CSP on all trials, nose up. Hand imagery shows as a spot "
                "over C3 or C4; one at the forehead or the rim is eyes or muscle.",
            )
        else:
            yield "<p>There are no scalp maps, since too few channels have a 10-05 name.</p>"
        yield _figure(figures.separability(found), "r² by channel and frequency.")
        yield _figure(figures.spectra(found), "Mean spectra during the task.")
        yield _figure(
            figures.erd(found), "ERD (below 0) and ERS, against the second before the cue."
        )


def _table(table: TextTable) -> str:
    def row(cells: list[str], tag: str) -> str:
        return f"<tr>{''.join(f'<{tag}>{escape(cell)}</{tag}>' for cell in cells)}</tr>"

    body = "".join(row(cells, "td") for cells in table.rows)
    return f"<table><caption>{escape(table.title)}</caption>{row(table.header, 'th')}{body}</table>"


def _figure(png: bytes, caption: str) -> str:
    source = f"data:image/png;base64,{base64.b64encode(png).decode()}"
    text = escape(caption)
    return f'<figure><img alt="{text}" src="{source}"><figcaption>{text}</figcaption></figure>'

"""A report's frame: one HTML file, with no script and nothing to fetch."""

import base64
from collections.abc import Iterable, Iterator
from html import escape

from bci_rt import __version__
from bci_rt.errors import listing
from bci_rt.evaluation.report.drawing import styled
from bci_rt.evaluation.results import Evaluation
from bci_rt.evaluation.tables import TextTable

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


def render(evaluation: Evaluation, parts: Iterable[str]) -> str:
    """`parts` is a generator, so its pictures are drawn here, in the report's style."""
    with styled():
        return "\n".join([_HEAD, *_methods(evaluation), *parts, "</html>\n"])


def _methods(evaluation: Evaluation) -> Iterator[str]:
    for name, files in evaluation.files.items():
        method = evaluation.methods[name]
        subject = f"{name} ({listing(files)})" if name else listing(files)
        yield f"<p>{escape(subject)}: {escape(method)}.</p>"
    yield (
        f"<p><small>bci-rt {__version__}. Every score is from signal that its model, settings and "
        "threshold never saw, decoded causally by the live engine. Recipes whose intervals overlap "
        "may not really differ, and the best of several looks a little better than it is."
        "</small></p>"
    )


def table(content: TextTable) -> str:
    def row(cells: list[str], tag: str) -> str:
        return f"<tr>{''.join(f'<{tag}>{escape(cell)}</{tag}>' for cell in cells)}</tr>"

    body = "".join(row(cells, "td") for cells in content.rows)
    head = f"<caption>{escape(content.title)}</caption>{row(content.header, 'th')}"
    note = f"<p><small>{escape(content.note)}</small></p>" if content.note else ""
    return f"<table>{head}{body}</table>{note}"


def figure(png: bytes, caption: str) -> str:
    source = f"data:image/png;base64,{base64.b64encode(png).decode()}"
    text = escape(caption)
    return f'<figure><img alt="{text}" src="{source}"><figcaption>{text}</figcaption></figure>'

"""A person's history as one HTML file, with no script and nothing to fetch."""

import base64
from collections.abc import Iterable, Iterator
from html import escape

from bci_rt.lab.person import Person
from bci_rt.lab.scores import TITLES
from bci_rt.lab.sitting import LabSitting

_HEAD = """<!doctype html>
<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<style>
body { font: 15px/1.5 system-ui, sans-serif; max-width: 62rem; margin: 2rem auto; padding: 0 1rem;
       color: #1c1c1c; background: white }
h2 { margin-top: 2rem; border-bottom: 1px solid #ccc; font-size: 1.15rem }
table { border-collapse: collapse; margin: 1rem 0; font-variant-numeric: tabular-nums }
th, td { padding: .2rem 1.4rem .2rem 0; text-align: left; border-bottom: 1px solid #e2e2e2 }
img { max-width: 100% } small { color: #555 }
.note { white-space: pre-wrap; overflow-wrap: anywhere; border-left: 3px solid #ccc;
        padding-left: .8rem }
</style>"""
_METHOD = """<p>Every score is from signal that its model was not trained on, and every bar is a 95%
interval. Where two bars overlap widely, the difference may be luck.</p>
<p><small>A <b>calibration</b> is scored on held-out trials. A <b>check</b> is the model of an
earlier day on that day's trials. For both, the time for a choice and the false starts come from
questions of two options that were put together from those trials, and nobody saw them. Any other
score is from live use. A menu's time depends on how many options it has.</small></p>"""


def render(person: Person) -> str:
    title, picture = escape(f"History of {person.id}"), base64.b64encode(person.plot(960, 680))
    return "\n".join(
        [
            _HEAD,
            f"<title>{title}</title><h1>{title}</h1>",
            '<img alt="Accuracy, time for a choice and false starts over the days. The tables '
            f'have the same figures." src="data:image/png;base64,{picture.decode()}">',
            _METHOD,
            *(part for each in reversed(person.sittings) for part in _sitting(each)),
            "</html>\n",
        ]
    )


def _sitting(sitting: LabSitting) -> Iterator[str]:
    yield f"<h2>{escape(sitting.name)}, {sitting.started:%Y-%m-%d %H:%M}</h2>"
    if scores := sitting.scores():
        yield "<table>" + _row(
            "th", ("Measure", "From", "Score", "95% interval", "Cases", "Chance")
        )
        for each in scores:
            interval = f"{each.shown(each.low)} to {each.shown(each.high)}"
            chance = "" if each.chance is None else each.shown(each.chance)
            cells = each.shown(each.value), interval, str(each.n), chance
            yield _row("td", (TITLES[each.measure], each.label, *cells))
        yield "</table>"
    else:
        yield "<p>Nothing was scored in this sitting.</p>"
    for note in sitting.notes():
        yield f'<p class="note"><small>{note.time:%Y-%m-%d %H:%M}</small>\n{escape(note.text)}</p>'
    if files := (*sitting.recordings, *sitting.models, *sitting.reports):
        yield f"<p><small>Files: {escape(', '.join(each.name for each in files))}</small></p>"


def _row(tag: str, cells: Iterable[str]) -> str:
    return f"<tr>{''.join(f'<{tag}>{escape(cell)}</{tag}>' for cell in cells)}</tr>"

"""A person's scores over the days, as one picture with a panel for each measure."""

import io
import itertools
import warnings
from collections import defaultdict
from collections.abc import Sequence
from datetime import date

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import PercentFormatter

from bci_rt.lab.scores import ACCURACY, CHOICE_S, FALSE_STARTS, TITLES, Score

_DPI = 100
_MOST_DATES = 8
# A series differs from the others in its shape too, and not only in its colour.
_SHAPES = "osD^vP*X<>h"
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
_HINTS = {
    ACCURACY: "higher is better; the short grey lines are chance",
    CHOICE_S: "in seconds; lower is better",
    FALSE_STARTS: "questions that got an answer while the person rested; lower is better",
}


def plot_history(scores: Sequence[Score], width_px: int, height_px: int) -> bytes:
    """It uses none of matplotlib's global state, so a window may call it from a thread."""
    figure = Figure((width_px / _DPI, height_px / _DPI), _DPI, layout="constrained")
    if scores:
        _draw(figure, scores)
    else:
        figure.text(0.5, 0.5, "There are no scores yet. Calibrate first.", ha="center")
    content = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|constrained_layout not applied")
        figure.savefig(content, format="png", metadata={"Software": None})
    return content.getvalue()


def _draw(figure: Figure, scores: Sequence[Score]) -> None:
    names = dict.fromkeys(each.label for each in scores)
    styles = zip(itertools.cycle(_SHAPES), itertools.cycle(_COLOURS))
    style_of = dict(zip(names, styles, strict=False))
    panels = figure.subplots(len(TITLES), sharex=True)
    for axes, measure in zip(panels, TITLES, strict=True):
        _draw_panel(axes, measure, [e for e in scores if e.measure == measure], style_of)
    days = sorted({each.time.date().toordinal() for each in scores})
    shown, least_gap = [days[0]], (days[-1] - days[0]) / _MOST_DATES
    for day in days[1:]:
        if day - shown[-1] >= least_gap:
            shown.append(day)
    panels[-1].set_xticks(shown, [date.fromordinal(day).isoformat() for day in shown])
    margin = 0.6 + least_gap / 4
    panels[-1].set_xlim(days[0] - margin, days[-1] + margin)
    keys = [Line2D([], [], marker=m, color=c, linestyle="") for m, c in style_of.values()]
    legend = figure.legend(
        keys, [f" {name}" for name in names], loc="outside lower center", ncols=3, frameon=False,
        fontsize=9,
    )  # fmt: skip
    for text in legend.get_texts():
        # A task's name is the user's text, and not a formula.
        text.set_parse_math(False)


def _draw_panel(
    axes: Axes, measure: str, scores: Sequence[Score], style_of: dict[str, tuple[str, str]]
) -> None:
    axes.set_title(f"{TITLES[measure]} ({_HINTS[measure]})", loc="left", fontsize=10)
    axes.spines[["top", "right"]].set_visible(False)
    axes.tick_params(labelsize=9)
    axes.grid(axis="y", color="#e8e8e8")
    by_series = defaultdict[str, list[tuple[float, Score]]](list)
    for place, score in _placed(scores):
        by_series[score.label].append((place, score))
        if score.chance is not None:
            axes.plot(place, score.chance, marker="_", markersize=14, color="#777777")
    for name, points in by_series.items():
        shape, colour = style_of[name]
        places, values = [place for place, _ in points], [each.value for _, each in points]
        below, above = zip(*((e.value - e.low, e.high - e.value) for _, e in points), strict=True)
        axes.plot(places, values, color=colour, linewidth=0.8, alpha=0.5)
        axes.errorbar(
            places, values, (below, above), fmt=shape, color=colour, linewidth=1, capsize=2
        )
    if measure == CHOICE_S:
        axes.set_ylim(0, 1.08 * max((each.high for each in scores), default=0) or 40)
    else:
        axes.set_ylim(-0.06, 1.06)
        axes.yaxis.set_major_formatter(PercentFormatter(1))
    if not scores:
        lack = "Not measured. It takes a full calibration with rest trials."
        axes.text(0.5, 0.5, lack, ha="center", transform=axes.transAxes, color="#555555")


def _placed(scores: Sequence[Score]) -> list[tuple[float, Score]]:
    """The scores of one day stand side by side, so that none hides another."""
    placed = []
    ordered = sorted(scores, key=lambda each: (each.time.date(), each.time))
    for day, some in itertools.groupby(ordered, key=lambda each: each.time.date().toordinal()):
        of_day = list(some)
        step = min(0.25, 0.8 / len(of_day))
        placed += [(day + step * (n - (len(of_day) - 1) / 2), e) for n, e in enumerate(of_day)]
    return placed

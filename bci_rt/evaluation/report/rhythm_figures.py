"""The pictures of a decoder's report."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from bci_rt.evaluation.report.drawing import WIDTH, Scalp, columns_to_show, png
from bci_rt.evaluation.report.rhythms import Physiology
from bci_rt.evaluation.results import Result
from bci_rt.evaluation.tables import title_of
from bci_rt.stream.types import FloatArray

_USUAL = ("C3", "Cz", "C4")


def over_time(results: Sequence[Result]) -> bytes:
    figure = Figure((WIDTH, 3.2), layout="constrained")
    axes = figure.subplots()
    lines = []
    for number, result in enumerate(results):
        times_s, accuracy = np.reshape(result.over_time, (-1, 2)).T
        lines += axes.plot(times_s, 100 * accuracy, ("-", "--")[number // 10 % 2])
    lines.append(axes.axhline(100 * results[0].cued.chance, color="grey", linestyle=":"))
    axes.axvline(0, color="grey", linewidth=0.8)
    axes.set(xlabel="end of the window, seconds after the cue", ylabel="accuracy, %", ylim=(0, 102))
    figure.legend(
        lines, [*map(title_of, results), "chance"], loc="outside right upper", frameon=False
    )
    return png(figure)


def scalp_maps(found: Physiology) -> bytes | None:
    """None if too few channels have a known place."""
    if (scalp := Scalp.of(found.channels)) is None:
        return None
    figure = Figure((WIDTH, 2.0), layout="constrained")
    every_axes = figure.subplots(1, len(found.patterns), squeeze=False)[0]
    for number, (axes, pattern) in enumerate(zip(every_axes, found.patterns, strict=True), 1):
        values = pattern[list(scalp.placed.values())]
        scalp.draw(axes, pattern / (values[np.abs(values).argmax()] or 1.0), 1.0)
        axes.set_title(f"CSP {number}")
    return png(figure)


def separability(found: Physiology) -> bytes:
    figure = Figure((WIDTH, max(2.6, 0.8 + 0.125 * len(found.channels))), layout="constrained")
    grid = figure.add_gridspec(3 if len(found.channels) > 24 else 1, 2)
    components = [f"CSP {number + 1}" for number in range(len(found.r2_csp))]
    highest = max(found.r2.max(), found.r2_csp.max(), 0.05)
    for place, title, table, rows in (
        (grid[:, 0], "Before CSP", found.r2, found.channels),
        (grid[0, 1], "After CSP, on held-out trials", found.r2_csp, components),
    ):
        axes = figure.add_subplot(place)
        mesh = axes.pcolormesh(
            found.frequencies_hz, np.arange(len(rows)), table, vmin=0, vmax=highest
        )
        axes.set_yticks(range(len(rows)), rows, fontsize=7)
        axes.set(title=title, xlabel="Hz")
        axes.invert_yaxis()
    figure.colorbar(mesh, ax=axes, label="r²")
    return png(figure)


def spectra(found: Physiology) -> bytes:
    decibels = 10 * np.log10(np.maximum(found.spectra, 1e-12))
    return _by_class(found, found.frequencies_hz, decibels, "Hz", "dB µV²/Hz")


def erd(found: Physiology) -> bytes:
    return _by_class(
        found, found.times_s, found.erd_percent, "seconds after the cue", "8-30 Hz power, %"
    )


def _by_class(found: Physiology, x: FloatArray, table: FloatArray, across: str, up: str) -> bytes:
    columns = columns_to_show(found.channels, _USUAL, found.r2.mean(axis=1))
    figure = Figure((WIDTH, 2.6), layout="constrained")
    every_axes = figure.subplots(1, len(columns), sharey=True, squeeze=False)[0]
    for axes, column in zip(every_axes, columns, strict=True):
        lines = axes.plot(x, table[:, column].T)
        axes.set(title=found.channels[column], xlabel=across)
        axes.grid(alpha=0.3)
    every_axes[0].set_ylabel(up)
    figure.legend(lines, found.classes, loc="outside right upper", frameon=False)
    return png(figure)

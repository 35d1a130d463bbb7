"""The report's pictures, as PNG bytes. No window is ever opened."""

import io
import warnings
from collections.abc import Sequence
from typing import Any

import matplotlib as mpl
import mne
import numpy as np
from matplotlib.figure import Figure

from bci_rt.evaluation.physiology import Physiology
from bci_rt.evaluation.results import Result
from bci_rt.evaluation.tables import title_of
from bci_rt.stream.channels import normalise_name
from bci_rt.stream.types import FloatArray

# Class and channel names are the user's text, and not formulas.
STYLE: Any = {
    "text.parse_math": False,
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
}
_WIDTH = 10.0
_USUAL = ("C3", "Cz", "C4")
_LEAST_FOR_A_MAP = 4


def over_time(results: Sequence[Result]) -> bytes:
    figure = Figure((_WIDTH, 3.2), layout="constrained")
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
    return _png(figure)


def scalp_maps(found: Physiology) -> bytes | None:
    """None if too few channels have a known place."""
    montage = mne.channels.make_standard_montage("spherical_1005")
    known = {normalise_name(name).casefold(): name for name in montage.ch_names}
    placed = {known[n.casefold()]: c for c, n in enumerate(found.channels) if n.casefold() in known}
    if len(placed) < _LEAST_FOR_A_MAP:
        return None
    info = mne.create_info(list(placed), 100.0, "eeg").set_montage(montage)
    figure = Figure((_WIDTH, 2.0), layout="constrained")
    every_axes = figure.subplots(1, len(found.patterns), squeeze=False)[0]
    for number, (axes, pattern) in enumerate(zip(every_axes, found.patterns, strict=True), 1):
        values = pattern[list(placed.values())]
        peak = values[np.abs(values).argmax()] or 1.0
        mne.viz.plot_topomap(
            values / peak, info, axes=axes, show=False, vlim=(-1, 1), cmap="RdBu_r", contours=0,
            extrapolate="head" if len(placed) > 20 else "local",
        )  # fmt: skip
        axes.set_title(f"CSP {number}")
    return _png(figure)


def separability(found: Physiology) -> bytes:
    figure = Figure((_WIDTH, max(2.6, 0.8 + 0.125 * len(found.channels))), layout="constrained")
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
    return _png(figure)


def spectra(found: Physiology) -> bytes:
    decibels = 10 * np.log10(np.maximum(found.spectra, 1e-12))
    return _by_class(found, found.frequencies_hz, decibels, "Hz", "dB µV²/Hz")


def erd(found: Physiology) -> bytes:
    return _by_class(
        found, found.times_s, found.erd_percent, "seconds after the cue", "8-30 Hz power, %"
    )


def _by_class(found: Physiology, x: FloatArray, table: FloatArray, across: str, up: str) -> bytes:
    """At C3, Cz and C4, or else at the channels that tell the classes apart best."""
    columns = [found.channels.index(name) for name in _USUAL if name in found.channels]
    if len(columns) < 2:
        columns = sorted(np.argsort(-found.r2.mean(axis=1))[:3].tolist())
    figure = Figure((_WIDTH, 2.6), layout="constrained")
    every_axes = figure.subplots(1, len(columns), sharey=True, squeeze=False)[0]
    for axes, column in zip(every_axes, columns, strict=True):
        lines = axes.plot(x, table[:, column].T)
        axes.set(title=found.channels[column], xlabel=across)
        axes.grid(alpha=0.3)
    every_axes[0].set_ylabel(up)
    figure.legend(lines, found.classes, loc="outside right upper", frameon=False)
    return _png(figure)


def styled() -> Any:
    return mpl.rc_context(STYLE)


def _png(figure: Figure) -> bytes:
    content = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(content, format="png", dpi=130, metadata={"Software": None})
    return content.getvalue()

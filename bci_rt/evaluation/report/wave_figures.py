"""The pictures of a detector's report."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure
from scipy.signal import find_peaks

from bci_rt.evaluation.report.drawing import WIDTH, Scalp, columns_to_show, png
from bci_rt.evaluation.report.waves import Waves
from bci_rt.evaluation.results import EventResult
from bci_rt.evaluation.tables import detector_title

_USUAL = {"errp": ("FCz", "Cz", "Pz"), "p300": ("Cz", "Pz", "Oz")}
_COLOURS = ("tab:red", "tab:blue")
_MOST_MAPS = 5
_AFTER_EVENT = "ms after the event"


def roc_and_reliability(results: Sequence[EventResult]) -> bytes:
    figure = Figure((WIDTH, 3.8), layout="constrained")
    roc, reliability = figure.subplots(1, 2)
    lines = []
    for number, result in enumerate(results):
        colour, dashes = f"C{number % 10}", ("-", "--", ":")[number // 10 % 3]
        false_alarms, hits = 100 * np.array([(0, 0), *result.roc]).T
        lines += roc.plot(false_alarms, hits, dashes, color=colour)
        roc.plot(100 * result.false_alarm_rate, 100 * result.hit_rate, "o", color=colour)
        reliability.plot(*100 * np.array(result.reliability).T, f".{dashes}", color=colour)
    for axes in (roc, reliability):
        axes.plot([0, 100], [0, 100], color="grey", linestyle=":", linewidth=0.8)
        axes.set(xlim=(-1, 101), ylim=(-1, 101))
    roc.set(title="ROC curve", xlabel="false alarms, %", ylabel="hits, %")
    reliability.set(title="Calibration", xlabel="probability given, %", ylabel="true share, %")
    names = [f"{detector_title(each, results)}: {each.auc:.2f}" for each in results]
    figure.legend(lines, names, loc="outside right upper", frameon=False, title="AUC")
    return png(figure)


def averages(waves: Waves) -> bytes:
    columns = columns_to_show(waves.channels, _USUAL[waves.kind], waves.r2.max(axis=0))
    figure = Figure((WIDTH, 4.6), layout="constrained")
    grid = figure.subplots(2, len(columns), sharex=True, sharey="row", squeeze=False)
    times_ms = 1000 * waves.times_s
    for (upper, lower), column in zip(grid.T, columns, strict=True):
        errors = waves.errors[..., column]
        curves = [
            *zip([upper] * 2, waves.means[..., column], errors, _COLOURS, strict=True),
            (lower, waves.difference[:, column], np.hypot(*errors), "black"),
        ]
        lines = []
        for axes, mean, error, colour in curves:
            lines += axes.plot(times_ms, mean, color=colour)
            band = mean - 1.96 * error, mean + 1.96 * error
            axes.fill_between(times_ms, *band, color=colour, alpha=0.15, linewidth=0)
        for axes in (upper, lower):
            axes.axhline(0, color="grey", linewidth=0.8)
            axes.axvline(0, color="grey", linewidth=0.8)
        upper.set_title(waves.channels[column])
        lower.set_xlabel(_AFTER_EVENT)
    grid[0, 0].set_ylabel("class average, µV")
    grid[1, 0].set_ylabel("difference, µV")
    names = [f"{name} ({count})" for name, count in zip(waves.classes, waves.counts, strict=True)]
    names.append(" minus ".join(waves.classes))
    figure.legend(lines, names, loc="outside right upper", frameon=False)
    return png(figure)


def separability(waves: Waves) -> bytes:
    n_channels, times_ms = len(waves.channels), 1000 * waves.times_s
    figure = Figure((WIDTH, max(2.4, 0.8 + 0.125 * n_channels)), layout="constrained")
    axes = figure.subplots()
    if n_channels == 1:
        axes.plot(times_ms, waves.r2, color="black")
        axes.set(ylabel=f"r² at {waves.channels[0]}", ylim=(0, None))
    else:
        mesh = axes.pcolormesh(times_ms, np.arange(n_channels), waves.r2.T, vmin=0)
        axes.set_yticks(range(n_channels), waves.channels, fontsize=7)
        axes.invert_yaxis()
        figure.colorbar(mesh, ax=axes, label="r²")
    axes.set_xlabel(_AFTER_EVENT)
    return png(figure)


def scalp_maps(waves: Waves) -> bytes | None:
    """At the highest peaks of r². None if too few channels have a known place."""
    if (scalp := Scalp.of(waves.channels)) is None:
        return None
    strength = waves.r2.mean(axis=1) * (waves.times_s > 0)
    peaks = (find_peaks(np.pad(strength, 1))[0] - 1).tolist()
    moments = sorted(sorted(peaks, key=lambda place: -strength[place])[:_MOST_MAPS]) or [0]
    figure = Figure((WIDTH, 2.2), layout="constrained")
    every_axes = figure.subplots(1, len(moments), squeeze=False)[0]
    peak_uv = float(np.abs(waves.difference[moments]).max()) or 1.0
    for axes, moment in zip(every_axes, moments, strict=True):
        image = scalp.draw(axes, waves.difference[moment], peak_uv)
        axes.set_title(f"{1000 * waves.times_s[moment]:.0f} ms")
    figure.colorbar(image, ax=every_axes, label="µV")
    return png(figure)

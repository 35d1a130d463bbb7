"""Empirical mode decomposition: of one channel, multivariate (Rehman and Mandic 2010), and fuzzy.

The three differ only in the guides, the signals at whose extrema the envelopes are pinned.
"""

import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc

from bci_rt.dsp.kernel import kernel
from bci_rt.stream.types import FloatArray, IndexArray

MOST_SIFTS = 10
# Sifting ends when the envelopes' mean has this share of the mode's energy.
TOLERANCE = 1e-3
_MIRRORED = 2
_RIDING = 2.0
_NEGLIGIBLE = 1e-24


@kernel("i8(f8[::1], f8, i8[::1], i8[::1])")
def _knots(guide: FloatArray, sign: float, places: IndexArray, rows: IndexArray) -> int:
    """Where the envelope over `sign * guide` is pinned, and to which samples. Gives their number.

    A spline that ends at the last maximum swings wildly over the newest samples, which are the
    ones that count. So the maxima are mirrored in each edge, and an edge that stands above its
    nearest maximum is a knot itself.
    """
    last, n_knots = len(guide) - 1, _MIRRORED + 1
    for t in range(1, last):
        here = sign * guide[t]
        if here > sign * guide[t - 1] and here >= sign * guide[t + 1]:
            rows[n_knots] = t
            n_knots += 1
    first = _MIRRORED + 1
    if n_knots - first < _MIRRORED:
        return 0
    newest = n_knots - 1
    if sign * guide[last] > sign * guide[rows[newest]]:
        rows[n_knots] = last
        n_knots += 1
    start = first
    if sign * guide[0] > sign * guide[rows[first]]:
        start -= 1
        rows[start] = 0
    for k in range(start, n_knots):
        places[k] = rows[k]
    for k in range(_MIRRORED):
        rows[start - 1 - k], places[start - 1 - k] = rows[first + k], -rows[first + k]
        rows[n_knots + k], places[n_knots + k] = rows[newest - k], 2 * last - rows[newest - k]
    skipped = start - _MIRRORED
    n_knots += _MIRRORED - skipped
    for k in range(n_knots):
        rows[k], places[k] = rows[k + skipped], places[k + skipped]
    return n_knots


@kernel("void(f8[:, ::1], i8[::1], i8[::1], f8[:, ::1], f8[::1], f8[:, ::1])")
def _add_spline(
    signal: FloatArray,
    places: IndexArray,
    rows: IndexArray,
    bends: FloatArray,
    ratios: FloatArray,
    total: FloatArray,
) -> None:
    """Add the natural cubic spline through these samples of all channels to `total`.

    The channels share one tridiagonal system. `bends` becomes a sixth of the second derivatives.
    """
    n_samples, n_channels = signal.shape
    last = len(places) - 1
    ratios[0] = 0.0
    for c in range(n_channels):
        bends[0, c] = bends[last, c] = 0.0
    for k in range(1, last):
        before, after = float(places[k] - places[k - 1]), float(places[k + 1] - places[k])
        pivot = 1.0 / (2.0 * (before + after) - before * ratios[k - 1])
        ratios[k] = after * pivot
        i, j, m = rows[k - 1], rows[k], rows[k + 1]
        u, v, w = pivot / before, pivot / after, pivot * before
        for c in range(n_channels):
            rise, next_rise = signal[j, c] - signal[i, c], signal[m, c] - signal[j, c]
            bends[k, c] = v * next_rise - u * rise - w * bends[k - 1, c]
    for k in range(last - 1, 0, -1):
        ratio = ratios[k]
        for c in range(n_channels):
            bends[k, c] -= ratio * bends[k + 1, c]
    for k in range(last):
        width, i, j = float(places[k + 1] - places[k]), rows[k], rows[k + 1]
        for t in range(max(places[k], 0), min(places[k + 1], n_samples)):
            b = (t - places[k]) / width
            a = 1.0 - b
            p, q = (a * a * a - a) * width * width, (b * b * b - b) * width * width
            for c in range(n_channels):
                line = a * signal[i, c] + b * signal[j, c]
                total[t, c] += line + p * bends[k, c] + q * bends[k + 1, c]


@kernel("f8[::1](f8[:, ::1])")
def fuzzy_guide(signal: FloatArray) -> FloatArray:
    """A Mamdani system over the channels, each scaled to its own range, from -1 to 1.

    Inputs and output have triangular sets at -1, 0 and 1, and a rule gives the rounded mean of its
    inputs' levels. Rules are multiplied and summed: with minimum and maximum, the output falls in
    places while every input rises, and sifting never ends on those false extrema. The 3 ** n rules
    are gathered by their sum of levels, channel after channel.
    """
    n_samples, n_channels = signal.shape
    lows, gains = np.empty(n_channels), np.empty(n_channels)
    for c in range(n_channels):
        lows[c] = signal[:, c].min()
        gains[c] = 2.0 / max(signal[:, c].max() - lows[c], _NEGLIGIBLE)
    guide, by_sum, fired = np.empty(n_samples), np.empty(n_channels + 1), np.empty(3)
    for t in range(n_samples):
        by_sum[:] = 0.0
        by_sum[0], least_sum = 1.0, 0
        for c in range(n_channels):
            # A value belongs to two neighbouring sets: `lower`, and by `upper` to the next.
            value = (signal[t, c] - lows[c]) * gains[c]
            lower = 1 if value >= 1.0 else 0
            upper = value - lower
            least_sum += lower
            for k in range(c + 1, 0, -1):
                by_sum[k] += upper * (by_sum[k - 1] - by_sum[k])
            by_sum[0] *= 1.0 - upper
        fired[:] = 0.0
        for k in range(n_channels + 1):
            fired[int((least_sum + k) / n_channels + 0.5)] += by_sum[k]
        # The outer sets are half triangles: an area of 1/2, and a centroid 2/3 out.
        guide[t] = (fired[2] - fired[0]) / (3.0 * (fired[1] + 0.5 * (fired[0] + fired[2])))
    return guide


@kernel("f8[:, ::1](f8[:, ::1], i8[::1], i8[::1])")
def _telling_guide(signal: FloatArray, places: IndexArray, rows: IndexArray) -> FloatArray:
    """The fuzzy guide; or that of the slopes, if they show a far faster wave riding on it.

    A small wave on a large one has no extrema of its own. MEMD finds it in the directions where the
    large one cancels, and a single guide has no such direction.
    """
    n_samples, n_channels = signal.shape
    slopes = np.empty_like(signal)
    for t in range(n_samples):
        before, after = max(t - 1, 0), min(t + 1, n_samples - 1)
        for c in range(n_channels):
            slopes[t, c] = (signal[after, c] - signal[before, c]) / max(after - before, 1)
    plain, steep = fuzzy_guide(signal), fuzzy_guide(slopes)
    n_plain = _knots(plain, 1.0, places, rows) - 2 * _MIRRORED
    n_steep = _knots(steep, 1.0, places, rows) - 2 * _MIRRORED
    return (steep if n_steep > _RIDING * n_plain > 0 else plain).reshape(1, n_samples)


@kernel("i8(f8[:, ::1], f8[:, ::1], f8[:, ::1])")
def _local_mean(signal: FloatArray, directions: FloatArray, mean: FloatArray) -> int:
    """The mean of the envelopes, and the number of guides that had enough extrema for them."""
    n_samples, n_channels = signal.shape
    room = n_samples + 4 * _MIRRORED
    places, rows = np.empty((2, room), np.int64), np.empty((2, room), np.int64)
    bends, ratios = np.empty((room, n_channels)), np.empty(room)
    if len(directions):
        guides = directions @ signal.T
    else:
        guides = _telling_guide(signal, places[0], rows[0])
    mean[:] = 0.0
    n_used = 0
    for k in range(len(guides)):
        guide = guides[k]
        n_upper = _knots(guide, 1.0, places[0], rows[0])
        n_lower = _knots(guide, -1.0, places[1], rows[1])
        if n_upper and n_lower:
            _add_spline(signal, places[0, :n_upper], rows[0], bends, ratios, mean)
            _add_spline(signal, places[1, :n_lower], rows[1], bends, ratios, mean)
            n_used += 1
    mean /= 2 * max(n_used, 1)
    return n_used


@kernel("f8[:, :, ::1](f8[:, ::1], f8[:, ::1], i8, i8, f8)", is_slow=True)
def _sift(
    signal: FloatArray, directions: FloatArray, most_modes: int, most_sifts: int, tolerance: float
) -> FloatArray:
    modes = np.empty((most_modes + 1, signal.shape[0], signal.shape[1]))
    remainder, mean = signal.copy(), np.empty_like(signal)
    least_energy, n_modes = _NEGLIGIBLE * np.sum(signal * signal), 0
    while n_modes < most_modes and np.sum(remainder * remainder) > least_energy:
        mode, n_sifts = remainder.copy(), 0
        while n_sifts < most_sifts and 2 * _local_mean(mode, directions, mean) > len(directions):
            mode -= mean
            n_sifts += 1
            if np.sum(mean * mean) < tolerance * np.sum(mode * mode):
                break
        if not n_sifts:
            break
        modes[n_modes] = mode
        remainder -= mode
        n_modes += 1
    modes[n_modes] = remainder
    return modes[: n_modes + 1]


def hammersley_directions(n_directions: int, n_channels: int) -> FloatArray:
    """Unit vectors `(n_directions, n_channels)`, spread evenly.

    The digits are scrambled: with few points in many dimensions, the plain sequence's later
    coordinates all rise together.
    """
    if n_channels == 1:
        return np.ones((1, 1))
    rest = qmc.Halton(n_channels - 1, rng=0).random(n_directions)
    points = ndtri(np.column_stack(((np.arange(n_directions) + 0.5) / n_directions, rest)))
    directions: FloatArray = points / np.linalg.norm(points, axis=1, keepdims=True)
    return directions


def memd(
    signal: FloatArray,
    directions: FloatArray,
    most_modes: int = 12,
    most_sifts: int = MOST_SIFTS,
    tolerance: float = TOLERANCE,
) -> FloatArray:
    """`(n_modes, n_samples, n_channels)`, fastest first. The last is what remains.

    With no directions at all, the guide is the fuzzy one.
    """
    if signal.ndim != 2 or not signal.size or directions.shape[1:] != signal.shape[1:]:
        raise ValueError(f"directions {directions.shape} do not fit a signal {signal.shape}")
    if not np.isfinite(signal).all():
        raise ValueError("the signal is not finite")
    signal, directions = (np.array(each, np.float64, order="C") for each in (signal, directions))
    return _sift(signal, directions, max(0, most_modes), most_sifts, tolerance)


def fuzzy_memd(
    signal: FloatArray,
    most_modes: int = 12,
    most_sifts: int = MOST_SIFTS,
    tolerance: float = TOLERANCE,
) -> FloatArray:
    return memd(signal, np.empty((0, signal.shape[-1])), most_modes, most_sifts, tolerance)


def emd(
    signal: FloatArray,
    most_modes: int = 12,
    most_sifts: int = MOST_SIFTS,
    tolerance: float = TOLERANCE,
) -> FloatArray:
    """`(n_modes, n_samples)` of one channel."""
    return memd(signal[:, np.newaxis], np.ones((1, 1)), most_modes, most_sifts, tolerance)[..., 0]

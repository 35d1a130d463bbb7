"""Lossless signal as other programs deliver it: each chunk's sample numbers, stamps and arrival."""

import numpy as np

RATE_HZ, ORIGIN_S = 250, 1000.0


def _chunks(numbers, size):
    return np.split(numbers, range(size, len(numbers), size))


def bunched(numbers, lump_s, rng, true_hz=RATE_HZ):
    """Each sample is stamped as its lump is unpacked, and the reader takes a few at a time."""
    for lump in _chunks(numbers, round(lump_s * true_hz)):
        arrival = ORIGIN_S + lump[-1] / true_hz + rng.uniform(0, 0.016)
        stamps = arrival + np.cumsum(rng.uniform(5e-6, 2e-5, len(lump)))
        for some, times in zip(_chunks(lump, 16), _chunks(stamps, 16), strict=True):
            yield some, times, times[-1]


def backdated(numbers, lump_s, rng, true_hz=RATE_HZ, jitter_s=0.016):
    """`push_chunk` gives the last sample the moment of the push, and counts back for the rest."""
    for lump in _chunks(numbers, round(lump_s * true_hz)):
        arrival = ORIGIN_S + lump[-1] / true_hz + rng.uniform(0, jitter_s)
        stamps = arrival - np.arange(len(lump))[::-1] / RATE_HZ
        for some, times in zip(_chunks(lump, 16), _chunks(stamps, 16), strict=True):
            yield some, times, arrival


def unsteady(numbers, lump_s, rng, true_hz=RATE_HZ):
    return backdated(numbers, lump_s, rng, true_hz, jitter_s=lump_s / 4)


def paced(numbers, lump_s, rng, true_hz=RATE_HZ):
    """As OpenBCI's GUI does, each lump is passed on in small chunks, one for each frame."""
    now = 0.0
    for lump in _chunks(numbers, round(lump_s * true_hz)):
        now = max(now, ORIGIN_S + lump[-1] / true_hz)
        frame_s = rng.uniform(0.012, 0.025) * 0.48 / max(lump_s, 0.48)
        for some in _chunks(lump, 10):
            now += frame_s
            yield some, now - np.arange(len(some))[::-1] / RATE_HZ, now


# How far the times may be from the truth. No reader can see the least delay of a paced lump.
SENDERS = {bunched: 0.025, backdated: 0.025, unsteady: 0.15, paced: 0.3}

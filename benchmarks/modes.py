"""Multivariate EMD beside the same algorithm in plain numpy and scipy, on real EEG."""

import time

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.signal import argrelmax
from threadpoolctl import threadpool_limits

from bci_rt.dsp.emd import MOST_SIFTS, TOLERANCE, fuzzy_memd, hammersley_directions, memd
from bci_rt.dsp.modes import wavelet_modes
from bench import physionet, print_table, signal_of

CHANNELS = ["FC3", "FC4", "Cz", "C3", "C4", "C5", "C6", "T7", "T8", "CP3", "CP4"]
N_SAMPLES, N_WINDOWS = 320, 12


def envelope(signal, guide):
    peaks, last = argrelmax(guide)[0], len(guide) - 1
    if len(peaks) < 2:
        return None
    inner = [*[0] * int(guide[0] > guide[peaks[0]]), *peaks]
    inner += [last] * int(guide[last] > guide[peaks[-1]])
    places = [-peaks[1], -peaks[0], *inner, 2 * last - peaks[-1], 2 * last - peaks[-2]]
    rows = [peaks[1], peaks[0], *inner, peaks[-1], peaks[-2]]
    return CubicSpline(places, signal[rows], bc_type="natural")(np.arange(len(guide)))


def plain_memd(signal, directions):
    modes, remainder = [], signal
    while len(modes) < 12:
        mode = remainder
        for _ in range(MOST_SIFTS):
            pairs = [(envelope(mode, g), envelope(mode, -g)) for g in directions @ mode.T]
            pairs = [pair for pair in pairs if pair[0] is not None and pair[1] is not None]
            if 2 * len(pairs) <= len(directions):
                break
            mode = mode - (mean := np.mean(pairs, axis=(0, 1)))
            if np.sum(mean**2) < TOLERANCE * np.sum(mode**2):
                break
        if mode is remainder:
            break
        modes.append(mode)
        remainder = remainder - mode
    return np.array([*modes, remainder])


def main():
    signal = signal_of(physionet(42, 4)[0], CHANNELS)
    directions = hammersley_directions(32, len(CHANNELS))
    methods = {
        "numpy + scipy MEMD": lambda window: plain_memd(window, directions),
        "MEMD": lambda window: memd(window, directions),
        "fuzzy MEMD": fuzzy_memd,
        "wavelets": wavelet_modes,
    }
    times, differences = {name: [] for name in methods}, []
    for window in signal[: N_WINDOWS * N_SAMPLES].reshape(N_WINDOWS, N_SAMPLES, -1):
        found = []
        for name, method in methods.items():
            started = time.process_time()
            found.append(method(window))
            times[name].append(time.process_time() - started)
        differences.append(np.abs(found[0][:3] - found[1][:3]).max())
    peer_s = np.mean(times["numpy + scipy MEMD"])
    rows = [
        [
            name,
            f"{1000 * np.mean(each):.1f}",
            f"{peer_s / np.mean(each):.0f}",
            f"{4 * np.mean(each):.1%}",
        ]
        for name, each in times.items()
    ]
    print_table(["Method", "A window, ms", "Times faster", "Of a core, 4 times a second"], rows)
    print(f"\nThe two MEMDs' first three modes differ by {np.median(differences):.1g} µV (median).")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()

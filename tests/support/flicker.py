"""Runs in which the simulated person's EEG has a flicker's response added to it."""

import numpy as np

import bci_rt
from bci_rt_drivers.person import SimulatedPerson
from support.signals import stream_spec

BACK = ("C3", "Cz", "C4", "Pz", "PO3", "POz", "PO4", "O1", "Oz", "O2")


def flicker_run(seed, names=("13", "17", "21", "rest"), n_each=4, channels=BACK, rate_hz=128.0):
    """Trials of 5 s without pauses, in which each name but `rest` is the frequency looked at."""
    rng, length = np.random.default_rng(seed), round(5 * rate_hz)
    order = np.concatenate([rng.permutation(names) for _ in range(n_each)]).tolist()
    samples = SimulatedPerson(channels, rate_hz, 1.0, seed).generate(length * len(order))
    gains = [{"O": 1.0, "P": 0.5}.get(name[0], 0.2) for name in channels]
    times = np.arange(length) / rate_hz
    for place, name in enumerate(order):
        if name != "rest":
            angles = 2 * np.pi * float(name) * times + rng.uniform(0, 7)
            wave = 4 * np.sin(angles) + 2 * np.sin(2 * angles)
            samples[place * length : (place + 1) * length] += np.outer(wave, gains)
    events = [bci_rt.Marker(5.0 * place, name, 5.0) for place, name in enumerate(order)]
    return bci_rt.ArrayRecording(stream_spec(channels, rate_hz), samples, events)


def share_right(run, messages):
    """Of the trials, by the mean of the windows that end 3 to 5 s after the cue."""
    found, is_right = [each for each in messages if each.kind == "decision"], []
    cued = {cue.label for cue in run.events}
    for cue in run.events:
        inside = [each.probabilities for each in found if 3 <= each.time - cue.time < 5]
        if among := [e for e in inside[0] if e in cued and cue.label in inside[0]]:
            is_right.append(max(among, key=lambda n: sum(e[n] for e in inside)) == cue.label)
    return np.mean(is_right)

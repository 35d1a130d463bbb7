"""The check for signal that is not EEG: what it refuses, what it lets pass, and what it costs."""

import logging
import sys
import time
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import bci_rt
from bench import DATA, model_and_signal, print_table, stream_of

sys.path.append(str(Path(__file__).parents[1] / "tests"))

from support.not_eeg import KINDS, with_cap_off
from support.signals import decisions

PHYSIONET = {"classes": "left=T1,right=T2"}
SETS = {
    "eegmmidb/*R0[48].edf": PHYSIONET,
    "cohort/*.edf": PHYSIONET,
    "cheap_cap/*.edf": {"classes": "go=OVTK_GDF_Right", "rest": "OVTK_GDF_Tongue"},
    "days/*.edf": {"classes": "left,right"},
    "five_sittings/*.edf": {"classes": "left,right"},
    "two_sittings/*.edf": {"classes": "left,right"},
    "graz/*.gdf": {},
}
OFF_AT_S, END_S = 10, 60


def judge_set(pattern, task):
    """The model only says which channels are judged, so any of the set's will do."""
    files = sorted(DATA.glob(pattern))
    model = bci_rt.train(files[0], recipe="csp", force=True, **task)
    qualities = [[each.quality for each in decisions(bci_rt.decode(f, model))] for f in files]
    everything = np.concatenate(qualities)
    refused, delays_s = [], []
    for kind in KINDS:
        run = with_cap_off(bci_rt.open_recording(files[-1]), kind, OFF_AT_S, END_S)
        found = [each for each in decisions(bci_rt.decode(run, model)) if each.time > OFF_AT_S]
        refused.append(np.mean([e.quality != "ok" for e in found if e.time >= OFF_AT_S + 3]))
        delays_s += [each.time - OFF_AT_S for each in found if each.quality == "not_eeg"][:1]
    return [
        f"`{pattern.partition('/')[0]}`",
        len(model.channels),
        f"{np.mean(everything == 'ok'):.1%}",
        f"{np.sum(everything == 'not_eeg')} of {len(everything):,}",
        f"{sum(each >= 0.98 for each in refused)} of {len(KINDS)}",
        f"{np.median(delays_s):.1f}",
    ]


def cost(n_channels):
    """Means, and not medians: the check works in one hop of four."""
    model, samples = model_and_signal("default", n_channels)
    hops = samples[: 1900 * 10].reshape(-1, 10, n_channels)
    blocks = [bci_rt.Block(hop, np.zeros(10)) for hop in hops]
    seconds = {True: [], False: []}
    for _ in range(5):
        engines = {
            is_on: bci_rt.Engine(stream_of(model), [model], bci_rt.EngineSettings(eeg_check=is_on))
            for is_on in seconds
        }
        for start in range(0, len(blocks), 20):
            for is_on, engine in engines.items():
                began = time.perf_counter()
                for block in blocks[start : start + 20]:
                    engine.push(block)
                seconds[is_on].append((time.perf_counter() - began) / 20)
    on_us, off_us = (1e6 * np.median(each) for each in seconds.values())
    return n_channels, f"{off_us:.0f}", f"{on_us:.0f}", f"{on_us / off_us - 1:.1%}"


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    with threadpool_limits(1):
        print_table(
            ["Set", "Channels", "`ok`", "`not_eeg`", "Kinds refused, cap off", "Time to tell, s"],
            [judge_set(*each) for each in SETS.items()],
        )
        print_table(["Channels", "Without, µs", "With, µs", "Added"], map(cost, (8, 21, 64)))

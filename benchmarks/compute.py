"""Compute per decision: the whole engine against the same decoder as library calls."""

import time

import numpy as np
from threadpoolctl import threadpool_limits

import bci_rt
from bench import model_and_signal, print_table, stream_of
from peer import LibraryDecoder

HOP = 10
WINDOW_HOPS = 32
TURN_HOPS = 100


def timed(push, inputs):
    seconds, outputs = [], []
    for each in inputs:
        start = time.perf_counter()
        output = push(each)
        seconds.append(time.perf_counter() - start)
        outputs.append(output)
    return seconds, outputs


def measure(recipe, n_channels):
    model, samples = model_and_signal(recipe, n_channels)
    engine, peer = bci_rt.Engine(stream_of(model), [model]), LibraryDecoder(model)
    hops = samples[: len(samples) // HOP * HOP].reshape(-1, HOP, n_channels)
    blocks = [bci_rt.Block(hop, np.zeros(HOP)) for hop in hops]
    ours, theirs, worst = [], [], 0.0
    with threadpool_limits(1):
        timed(engine.push, blocks[:WINDOW_HOPS])
        with np.errstate(all="ignore"):
            timed(peer.push, hops[:WINDOW_HOPS])
        # Taking turns gives both the same share of whatever else the computer is doing.
        for start in range(WINDOW_HOPS, len(hops), TURN_HOPS):
            our_seconds, messages = timed(engine.push, blocks[start : start + TURN_HOPS])
            their_seconds, expected = timed(peer.push, hops[start : start + TURN_HOPS])
            ours += our_seconds
            theirs += their_seconds
            found = [list(each[0].probabilities.values()) for each in messages]
            worst = max(worst, np.abs(np.subtract(found, expected)).max())
    # The peer does not follow the drift, so `classic` is where the two must agree.
    if recipe != "default" and worst > 1e-6:
        raise SystemExit(f"the two are not the same decoder: they differ by {worst:.1e}")
    our_us, their_us = 1e6 * np.median(ours), 1e6 * np.median(theirs)
    ratio = their_us / our_us
    times = f"{our_us:.0f}", f"{1e6 * np.mean(ours):.0f}", f"{their_us:.0f}"
    return (
        recipe,
        n_channels,
        *times,
        f"{ratio:.1f}",
        "-" if recipe == "default" else f"{worst:.0e}",
    )


if __name__ == "__main__":
    print_table(
        [
            "Recipe",
            "Channels",
            "bci-rt, µs",
            "Its mean, µs",
            "Libraries, µs",
            "Ratio",
            "Largest difference",
        ],
        [measure(recipe, n) for recipe in ("default", "classic", "csp") for n in (8, 21, 64)],
    )

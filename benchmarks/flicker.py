"""Decoding flicker: `python benchmarks/flicker.py [PART...]`.

Each run of `ssvep` is decoded by a model of the person's other run, through `decode`.
"""

import logging
import sys
import time
from functools import cache

import numpy as np
from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace
from scipy import signal
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from threadpoolctl import threadpool_limits

import bci_rt
from bench import COHORT, DATA, physionet, print_table, signal_of

FREQUENCIES = ("13", "17", "21")
CLASSES = (*FREQUENCIES, "rest")
FIRST_END_S, LAST_END_S, WINDOW_S = 3.0, 5.0, 2.0
OFFER_S, MOST_OFFERS = 4.0, 3
TRAINED = {
    "`ssvep`": {"recipe": "ssvep", "rest": "rest"},
    "`ssvep`, without `--rest`": {"recipe": "ssvep"},
    "`ssvep-cca`": {"recipe": "ssvep-cca"},
}


@cache
def run_of(path):
    recording = bci_rt.open_recording(path)
    return bci_rt.ArrayRecording(recording.spec, signal_of(path), recording.events)


def pairs():
    """Each run, after the person's other one."""
    runs = sorted(DATA.glob("ssvep/*.edf"))
    return [(runs[place ^ 1], each) for place, each in enumerate(runs)]


def with_markers(run, markers):
    return bci_rt.ArrayRecording(run.spec, run.samples, sorted(markers, key=lambda e: e.time))


@cache
def model_of(name, path):
    run = run_of(path)
    run = with_markers(run, []) if "cca" in name else run
    return bci_rt.train(run, FREQUENCIES, force=True, **TRAINED[name])


@cache
def decoded(name, training, test):
    return list(bci_rt.decode(with_markers(run_of(test), []), model_of(name, training)))


def our_windows(name, training, test):
    """A refused window has equal probabilities, and counts like any other."""
    found = [each for each in decoded(name, training, test) if each.kind == "decision"]
    times = np.array([each.time for each in found])
    values = np.array([list(each.probabilities.values()) for each in found])
    ends = (cue.time + np.array([FIRST_END_S, LAST_END_S]) for cue in run_of(test).events)
    return [values[slice(*times.searchsorted(each))] for each in ends]


def extended(run):
    """The signal in a narrow band about each frequency, stacked (Kalunga et al. 2016)."""
    rate_hz, samples = run.spec.rate_hz, run.samples - run.samples[0]
    bands = [(int(each) - 1, int(each) + 1) for each in FREQUENCIES]
    bands += [(2 * int(each) - 1, 2 * int(each) + 1) for each in FREQUENCIES]
    designs = (signal.butter(2, band, "bandpass", fs=rate_hz, output="sos") for band in bands)
    stacked = np.hstack([signal.sosfilt(each, samples, axis=0) for each in designs]).T
    length, after_s = round(WINDOW_S * rate_hz), np.arange(FIRST_END_S, LAST_END_S + 0.1, 0.25)
    ends = np.round(np.add.outer([cue.time for cue in run.events], after_s) * rate_hz).astype(int)
    return np.array([[stacked[:, end - length : end] for end in each] for each in ends])


def peer_windows(training, test):
    windows, labels = extended(run_of(training)), labels_of(training)
    steps = Covariances("lwf"), TangentSpace(), LogisticRegression(max_iter=1000)
    peer = make_pipeline(*steps).fit(np.concatenate(windows), np.repeat(labels, windows.shape[1]))
    return [peer.predict_proba(each) for each in extended(run_of(test))]


def labels_of(path):
    return np.array([CLASSES.index(each.label) for each in run_of(path).events])


def shares_right(trials, labels, n_classes):
    """By the mean of each trial's windows, and by single windows."""
    pairs = [(e[:, :n_classes], n) for e, n in zip(trials, labels, strict=True) if n < n_classes]
    by_trial = [each.mean(axis=0).argmax() == label for each, label in pairs]
    return np.mean(by_trial), np.mean([np.mean(each.argmax(axis=1) == n) for each, n in pairs])


def by_person(values):
    return np.reshape(values, (-1, 2, *np.shape(values)[1:])).mean(axis=1)


def accuracy():
    rows = []
    for name in (*TRAINED, "pyRiemann"):
        scores = []
        for training, test in pairs():
            is_ours = name in TRAINED
            trials = our_windows(name, training, test) if is_ours else peer_windows(training, test)
            n_classes, labels = trials[0].shape[1], labels_of(test)
            scores.append(
                [*shares_right(trials, labels, 3), *shares_right(trials, labels, n_classes)]
            )
        means = [f"{each:.3f}" for each in np.mean(scores, axis=0)]
        people = " ".join(f"{each:.2f}" for each in by_person(scores)[:, 0])
        rows.append([name, *means[:2], *(means[2:] if n_classes == 4 else ["", ""]), people])
    header = ["Of three", "single windows", "With rest", "single windows", "Of three, by person"]
    print_table(["Decoder", *header], rows)


def commands():
    """A trial's command is its first from 1 s after the cue, when the eyes have moved, to its end.

    Until 3 s, a window may still hold the trial before, whose commands are counted apart.
    """
    rows = []
    for name in TRAINED:
        outcomes, delays_s, n_false, rest_s, n_lingering = [], [], 0, 0.0, 0
        for training, test in pairs():
            found = [each for each in decoded(name, training, test) if each.kind == "command"]
            cues = run_of(test).events
            for before, cue in zip([cues[0], *cues], cues, strict=False):
                every = [each for each in found if 1 <= each.time - cue.time <= LAST_END_S + 1]
                inside = [
                    each
                    for each in every
                    if not (each.label == before.label != cue.label and each.time - cue.time < 3)
                ]
                n_lingering += len(inside) < len(every)
                if cue.label == "rest":
                    n_false, rest_s = n_false + len(inside), rest_s + LAST_END_S
                    continue
                outcomes.append(inside[0].label == cue.label if inside else None)
                delays_s += [inside[0].time - cue.time] if outcomes[-1] else []
        hits = by_person(np.reshape([bool(each) for each in outcomes], (12, -1)).mean(axis=1))
        rows.append(
            [
                name,
                f"{hits.mean():.0%} (median person {np.median(hits):.0%})",
                f"{outcomes.count(False) / len(outcomes):.0%}",
                f"{n_lingering / len(outcomes):.0%}",
                f"{np.median(delays_s):.1f}",
                f"{60 * n_false / rest_s:.1f} ({n_false} in {rest_s / 60:.0f} min)",
            ]
        )
    print_table(
        [
            "Decoder",
            "Hits",
            "Wrong",
            "Trial before",
            "Seconds from the cue",
            "False a minute at rest",
        ],
        rows,
    )


def questions(cues, options):
    """One begins on each trial, and is offered again in the next trials of the same class."""
    offer = ",".join(f"at {each}={each}" for each in FREQUENCIES)
    for place, cue in enumerate(cues):
        alike = [each for each in cues[place:] if each.label == cue.label][:MOST_OFFERS]
        if len(alike) == MOST_OFFERS and (cue.label != "rest" or "none" in options):
            name = f"{cue.label} {len(options)} {place}"
            yield bci_rt.Marker(cue.time, f"ask/{name}/{','.join(options)}")
            yield from (bci_rt.Marker(each.time, f"offer/{name}/{offer}") for each in alike)
            yield bci_rt.Marker(alike[-1].time + OFFER_S, f"close/{name}")


def choices():
    rows, options = [], [f"at {each}" for each in FREQUENCIES]
    for name in TRAINED:
        answers = {"forced": [], "free": [], "rest": []}
        for training, test in pairs():
            run = run_of(test)
            markers = [*questions(run.events, options), *questions(run.events, [*options, "none"])]
            for each in bci_rt.decode(with_markers(run, markers), model_of(name, training)):
                if each.kind == "choice" and each.final:
                    label, n_options, _ = each.question.split()
                    kind = "rest" if label == "rest" else "free" if n_options == "4" else "forced"
                    is_right = each.option == f"at {label}"
                    answers[kind].append((is_right, each.option == "none", OFFER_S * each.offers))
        forced, free, rest = (np.mean(each, axis=0) for each in answers.values())
        of_free = f"{free[0]:.0%}", f"{1 - free[0] - free[1]:.0%}", f"{free[2]:.1f}"
        rows.append([name, f"{forced[0]:.0%}", f"{forced[2]:.1f}", *of_free, f"{1 - rest[1]:.0%}"])
    header = ["Of three: right", "seconds", "With none: right", "wrong", "seconds"]
    print_table(["Decoder", *header, "At rest: not none"], rows)


def strangers():
    """Other people and another amplifier, with no flicker at all: every command is false."""
    rows = []
    for classes in ("13,17,21", "15,20,24", "8.57,10,12"):
        per_minute = []
        for subject in COHORT:
            run = with_markers(run_of(physionet(subject, 4)[0]), [])
            model = bci_rt.train(run, classes, recipe="ssvep-cca")
            n_false = sum(each.kind == "command" for each in bci_rt.decode(run, model))
            per_minute.append(60 * n_false * run.spec.rate_hz / len(run.samples))
        rows.append([classes, *(f"{f(per_minute):.1f}" for f in (np.median, np.mean, np.max))])
    print_table(["Frequencies", "False a minute: median person", "mean", "worst"], rows)


def compute():
    training, test = pairs()[0]
    run, windows = run_of(test), np.concatenate(extended(run_of(training)))
    steps = Covariances("lwf"), TangentSpace(), LogisticRegression(max_iter=1000)
    peer = make_pipeline(*steps).fit(windows, np.arange(len(windows)) % 4)
    engine, ours, theirs = bci_rt.Engine(run.spec, [model_of("`ssvep`", training)]), [], []
    for number, first in enumerate(range(0, 16 * 500, 16)):
        times = (first + np.arange(16)) / run.spec.rate_hz
        start = time.perf_counter()
        engine.push(bci_rt.Block(run.samples[first : first + 16], times))
        middle = time.perf_counter()
        peer.predict_proba(windows[number % len(windows)][np.newaxis])
        ours.append(middle - start)
        theirs.append(time.perf_counter() - middle)
    ours, theirs = 1e6 * np.median(ours), 1e6 * np.median(theirs)
    row = f"{ours:.0f}", f"{theirs:.0f}", f"{theirs / ours:.0f}"
    print_table(["A hop of `ssvep`, µs", "pyRiemann without its filters, µs", "Ratio"], [row])


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    parts = {each.__name__: each for each in (accuracy, commands, choices, strangers, compute)}
    with threadpool_limits(1):
        for each in sys.argv[1:] or parts:
            parts[each]()

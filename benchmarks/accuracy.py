"""Trial accuracy on seven real tasks, beside peers that are scored the same way.

Each run is decoded, with its cues hidden, by a model trained on the task's other runs. The causal
2 s windows that end 2.5 to 4.0 s after a cue count, and the trial's answer is the class with the
highest mean probability.
"""

import logging
from functools import partial

import numpy as np
from pyriemann.estimation import Covariances
from pyriemann.spatialfilters import CSP
from pyriemann.tangentspace import TangentSpace
from scipy import signal
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from threadpoolctl import threadpool_limits

import bci_rt
from bci_rt.stream.channels import is_sensorimotor
from bench import DATA, physionet, print_table

PHYSIONET = ("T1", "T2")
TASKS = {
    **{f"S{n:03} L/R": (physionet(n, 4, 8, 12), PHYSIONET) for n in (1, 2, 4, 42)},
    **{f"S{n:03} fists/feet": (physionet(n, 6, 10, 14), PHYSIONET) for n in (1, 42)},
    "13-channel gel cap": (sorted(DATA.glob("two_sittings/calibration*.edf")), ("left", "right")),
}


def load(path):
    recording = bci_rt.open_recording(path)
    samples = np.vstack([block.samples for block in recording.blocks()])
    return bci_rt.ArrayRecording(recording.spec, samples, recording.events)


def cues_of(run, classes):
    return [event for event in run.events if event.label in classes]


def names_of(run, classes):
    """The population needs to know which classes are the left and the right hand."""
    is_sides = classes != PHYSIONET or run.spec.name[4:7] in ("R04", "R08", "R12")
    return dict(zip(("left", "right") if is_sides else ("fists", "feet"), classes, strict=True))


def ours(recipe, training, test, classes):
    # `train` takes the person out of the population by itself.
    named = names_of(test, classes)
    model = bci_rt.train(training, named, recipe=recipe, force=True)
    messages = bci_rt.decode(bci_rt.ArrayRecording(test.spec, test.samples), model)
    decisions = [each for each in messages if isinstance(each, bci_rt.Decision)]
    times = np.array([each.time for each in decisions])
    return times, np.array([list(each.probabilities.values()) for each in decisions])


def peer_windows(run, classes, rows_only, step_s):
    """8-30 Hz windows after each cue, with their end times and classes."""
    rate_hz = run.spec.rate_hz
    chosen = [not rows_only or is_sensorimotor(channel.name) for channel in run.spec.channels]
    sections = signal.butter(4, (8, 30), "bandpass", fs=rate_hz, output="sos")
    passed = signal.sosfilt(sections, (run.samples - run.samples[0])[:, chosen], axis=0)
    found = [
        (end, classes.index(cue.label))
        for cue in cues_of(run, classes)
        for after_s in np.arange(2.5, 4.001, step_s)
        if (end := round((cue.time + after_s) * rate_hz)) <= len(passed)
    ]
    ends, labels = np.transpose(found)
    windows = np.array([passed[end - round(2 * rate_hz) : end].T for end in ends])
    return windows, (ends - 1) / rate_hz, labels


def peer(steps, rows_only, training, test, classes):
    windows, _, labels = zip(
        *(peer_windows(run, classes, rows_only, 0.25) for run in training), strict=True
    )
    pipeline = make_pipeline(Covariances("oas"), *steps())
    pipeline.fit(np.vstack(windows), np.concatenate(labels))
    windows, times, _ = peer_windows(test, classes, rows_only, 0.0625)
    return times, pipeline.predict_proba(windows)


def csp_lda():
    return CSP(6), LinearDiscriminantAnalysis()


def tangent_logistic():
    return TangentSpace(), LogisticRegression(max_iter=1000)


DECODERS = {
    "bci-rt `default`": partial(ours, "default"),
    "bci-rt `classic`": partial(ours, "classic"),
    "pyRiemann tangent space, all channels": partial(peer, tangent_logistic, False),
    "pyRiemann tangent space, FC/C/CP rows": partial(peer, tangent_logistic, True),
    "pyRiemann CSP + LDA, all channels": partial(peer, csp_lda, False),
    "pyRiemann CSP + LDA, FC/C/CP rows": partial(peer, csp_lda, True),
}


def accuracy(decoder, runs, classes):
    right = []
    for test in runs:
        times, probabilities = decoder([run for run in runs if run is not test], test, classes)
        for cue in cues_of(test, classes):
            counted = probabilities[(times >= cue.time + 2.5) & (times <= cue.time + 4.0)]
            # A trial whose windows were all refused is a tie, and counts as wrong.
            mean = counted.mean(axis=0)
            right.append(np.ptp(mean) > 0 and classes[mean.argmax()] == cue.label)
    return np.mean(right)


def main():
    logging.disable(logging.WARNING)
    tasks = [([load(path) for path in paths], classes) for paths, classes in TASKS.values()]
    rows = []
    with threadpool_limits(1):
        for title, decoder in DECODERS.items():
            scores = [accuracy(decoder, *task) for task in tasks]
            rows.append([title, *(f"{each:.2f}" for each in scores), f"{np.mean(scores):.3f}"])
    print_table(["Decoder", *TASKS, "Mean"], rows)


if __name__ == "__main__":
    main()

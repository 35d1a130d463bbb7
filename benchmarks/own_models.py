"""Imported models on real people: their cost, their agreement, and how an untested one behaves."""

import logging
import sys
import tempfile
import time
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np
from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline

import bci_rt
from bci_rt import Marker
from bench import COHORT, physionet, print_table

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from support.networks import power_network, saved
from support.questions import asked
from support.signals import all_samples, commands, decisions, probabilities

CHANNELS = "FC3,FCz,FC4,C5,C3,C1,Cz,C2,C4,C6,CP3,CPz,CP4"
SIGNAL = {"channels": CHANNELS, "rate_hz": 160, "window_s": 2, "band_hz": (8, 30)}
TASKS = {"left, right": "left=T1,right=T2", "imagery, rest": "go=T1,go=T2,rest=T0"}
USUAL = bci_rt.EngineSettings(threshold=0.75, evidence_s=0.5)
# From then on, a window holds none of the task before.
AT_REST_S = (2.5, 4.2)


def people():
    for subject in COHORT:
        files = physionet(subject, 4, 8, 12)
        last = bci_rt.open_recording(files.pop())
        yield files, bci_rt.ArrayRecording(last.spec, all_samples(last), last.events)


def false_per_minute(run, model, settings=None):
    cues = np.array([each.time for each in run.events if each.label == "T0"])
    times = np.array([each.time for each in commands(bci_rt.decode(run, model, settings))])
    after_s = times[:, np.newaxis] - cues
    n_false = np.count_nonzero((after_s > AT_REST_S[0]) & (after_s < AT_REST_S[1]))
    return 60 * n_false / (len(cues) * np.ptp(AT_REST_S))


def question(name, periods, options):
    offers = [Marker(e.time, f"offer/{name}/{o}") for e, o in zip(periods, options, strict=True)]
    closing = Marker(periods[-1].time + 4, f"close/{name}")
    return [Marker(periods[0].time, f"ask/{name}/a,b,none"), *offers, closing]


def answers(run, model):
    """For each third of the run: one question in which `a` is wanted, and one of its rest alone."""
    markers = []
    for part in range(3):
        periods = run.events[10 * part : 10 * part + 10]
        markers += question(f"wanted{part}", periods, ["ab"[e.label == "T0"] for e in periods])
        markers += question(f"resting{part}", [e for e in periods if e.label == "T0"], "ababa")
    found = asked(run, model, sorted(markers, key=lambda each: each.time))
    return [(each.question[:-1], each.option) for each in found if each.final]


def untested(folder):
    rates, given = defaultdict(list), defaultdict(list)
    for files, run in people():
        for task, classes in TASKS.items():
            windows = bci_rt.training_windows(files, classes, **SIGNAL)
            for gain in (1, 10):
                net = saved(power_network(windows, gain), folder)
                model = bci_rt.import_onnx(net, classes=classes, logits=True, **SIGNAL)
                rates[task, gain].append([false_per_minute(run, model, e) for e in (USUAL, None)])
                given[task, gain] += answers(run, model) if "rest" in task else []
    for key, found in rates.items():
        counted = [("wanted", ["a"]), ("wanted", ["b"]), ("resting", ["a", "b"])]
        shares = [
            f"{np.mean([o in options for k, o in given[key] if k == kind]):.0%}"
            if given[key]
            else "-"
            for kind, options in counted
        ]
        yield *key, *(f"{each:.1f}" for each in np.mean(found, axis=0)), *shares


def pipeline_against_library():
    files, run = next(people())
    classes = TASKS["left, right"]
    windows = bci_rt.training_windows(files, classes, **SIGNAL)
    pipeline = make_pipeline(Covariances("oas"), TangentSpace(), LogisticRegression())
    model = bci_rt.import_pipeline(pipeline.fit(windows.samples, windows.labels), **SIGNAL)
    unseen = bci_rt.training_windows(run, classes, **SIGNAL)
    list(bci_rt.decode(replace(run, events=[]), model))
    started = time.process_time()
    live = {round(each.time, 4): each for each in decisions(bci_rt.decode(run, model))}
    between = time.process_time()
    expected = [pipeline.predict_proba(each[np.newaxis])[0] for each in unseen.samples]
    ours, theirs = (between - started) / len(live), (time.process_time() - between) / len(expected)
    found = probabilities(live[round(each, 4)] for each in unseen.times.tolist())
    return f"{theirs / ours:.1f}", f"{np.abs(found - expected).max():.0e}"


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    print_table(
        ("predict_proba's time over the engine's", "Differ by"), [pipeline_against_library()]
    )
    header = "Classes", "Logits times", "False a minute, usual", "Cautious", "Right", "Wrong"
    with tempfile.TemporaryDirectory() as folder:
        print_table((*header, "Answered at rest"), list(untested(Path(folder))))

"""People and their sittings: `python benchmarks/people.py [check] [listing]`.

`check` trains on one sitting and checks the model at the start of each later one, as `calibrate`
does. What the model is really worth that day is scored on trials that neither the check nor the
top-up has seen. `listing` times `bci-rt people` on a large lab.
"""

import logging
import os
import subprocess
import sys
import time
from collections import Counter
from dataclasses import replace
from statistics import fmean, median

import numpy as np
from threadpoolctl import threadpool_limits

import bci_rt
from bci_rt.lab import Lab
from bci_rt.lab.attending import Attendee
from bci_rt.lab.check import CHECK_TRIALS, check_model
from bci_rt.lab.scores import accuracy
from bench import DATA, SCRATCH, physionet, print_table, recipe_with, signal_of

CALIBRATION_TRIALS, SHUFFLES = 48, 5
# Two classes at 70%, the usual least for control.
USABLE_KAPPA = 0.4


def loaded(file):
    recording = bci_rt.open_recording(file)
    return bci_rt.ArrayRecording(recording.spec, signal_of(file), recording.events)


def opening(run, n_trials):
    """The run until its first trials, as many of each class, are over. Other cues are hidden."""
    n_each, seen, kept = n_trials // len({e.label for e in run.events}), Counter(), []
    for event in run.events:
        seen[event.label] += 1
        kept.append(event if seen[event.label] <= n_each else replace(event, label="783"))
    end_s = max(each.time for each in kept if each.label != "783") + 4
    events = [each for each in kept if each.time < end_s - 1]
    return replace(run, samples=run.samples[: round(end_s * run.spec.rate_hz)], events=events)


def trained(runs, **more):
    rest = "rest" if any(each.label == "rest" for each in runs[0].events) else None
    return bci_rt.train(runs, "left,right", rest=rest, force=True, **more)


def share_right(model, run, places=slice(None)):
    found = check_model(model, run, places=places)
    return found.n_right / found.n_trials


def visit(calibration, model, strangers, today, later):
    """`later` scores a model on trials of the same day that nothing else here has seen."""
    first, both = opening(today, CHECK_TRIALS), opening(today, 2 * CHECK_TRIALS)
    chance, rng = 1 / len(model.classes), np.random.default_rng(round(today.samples.std() * 1e3))

    def tried(each):
        score = later(each)
        is_usable = (score - chance) / (1 - chance) >= USABLE_KAPPA
        return {"passed": check_model(each, first).passed, "later": score, "usable": is_usable}

    def shuffled():
        labels = rng.permutation([each.label for each in first.events]).tolist()
        return replace(
            first, events=[replace(e, label=a) for e, a in zip(first.events, labels, strict=True)]
        )

    own = tried(model)
    if not own["passed"]:
        own |= {"topped_up": later(trained([*calibration, both])), "anew": later(trained([both]))}
    guesses = [check_model(model, shuffled()).passed for _ in range(SHUFFLES)]
    return own, [tried(each) for each in strangers], guesses


def five_sittings():
    """Each sitting's first 48 trials are the calibration for the sitting after it."""
    people = [
        [loaded(file) for file in sorted(DATA.glob(f"five_sittings/person{n:02}_*.edf"))]
        for n in (2, 4, 6, 8)
    ]
    for day in range(4):
        calibrations = [[opening(runs[day], CALIBRATION_TRIALS)] for runs in people]
        models = [trained(each) for each in calibrations]
        for runs, calibration, model in zip(people, calibrations, models, strict=True):
            today = runs[day + 1]
            unseen = slice(len(opening(today, 2 * CHECK_TRIALS).events), None)
            strangers = [each for each in models if each is not model]
            yield visit(
                calibration,
                model,
                strangers,
                today,
                lambda each, run=today, places=unseen: share_right(each, run, places),
            )


def days():
    """Two runs of day 1 are the calibration. Each run of day 2 is a return, scored on the next."""
    first, second = ([*map(loaded, sorted(DATA.glob(f"days/day{n}_*.edf")))] for n in (1, 2))
    model = trained(first[:2])
    recipe = recipe_with("default", list(model.channels))
    strangers = [
        bci_rt.train(physionet(n, 4, 8), "left=T1,right=T2", rest="T0", recipe=recipe, force=True)
        for n in (2, 4, 42)
    ]
    for today, after in zip(second, second[1:] + second[:1], strict=True):
        yield visit(first[:2], model, strangers, today, lambda e, run=after: share_right(e, run))


def check():
    def passes(some):
        return f"{sum(each['passed'] for each in some)} of {len(some)}"

    def mean(some, key):
        return f"{fmean(each[key] for each in some):.2f}" if some else ""

    checks, top_ups = [], []
    for data in (five_sittings, days):
        own, strangers, guesses = zip(*data(), strict=True)
        name, strangers = f"`{data.__name__}`", [each for some in strangers for each in some]
        for whose, some in (("the person's own", own), ("a stranger's", strangers)):
            usable, useless = ([e for e in some if e["usable"] == is_so] for is_so in (True, False))
            passed, failed = ([e for e in some if e["passed"] == is_so] for is_so in (True, False))
            shares = passes(some), passes(usable), passes(useless)
            checks.append([name, whose, *shares, mean(passed, "later"), mean(failed, "later")])
        guesses = [{"passed": each} for some in guesses for each in some]
        checks.append([name, "own, with the cues shuffled", passes(guesses), "", "", "", ""])
        failed = [each for each in own if not each["passed"]]
        scores = (mean(failed, key) for key in ("later", "topped_up", "anew"))
        top_ups.append([name, len(failed), *scores])
    print_table(
        [
            *("Data", "Model", "Passed", "Of the usable ones", "Of the others"),
            *("Later accuracy, if passed", "If failed"),
        ],
        checks,
    )
    print_table(
        ["Data", "Failed checks", "Last model", "Topped up", "Today's 24 trials alone"], top_ups
    )


def listing():
    lab = Lab(SCRATCH / "lab")
    for number in range(100):
        for _ in range(20):
            with Attendee(lab, f"P{number:03}").attending("calibrate", {}) as run:
                run.keep_scores([accuracy("check", "go, rest", 10, 12, 0.5)])
                for suffix in (".xdf", ".model", ".html"):
                    run.stem.with_suffix(suffix).touch()
    rows, times, busy = [], {}, {}
    commands = {"--version": [], "people": ["--lab", lab.folder]}
    commands["people --json"] = commands["people"]
    for _ in range(7):
        for words, more in commands.items():
            began, used = time.perf_counter(), sum(os.times()[2:4])
            command = [sys.executable, "-m", "bci_rt", *words.split(), *more]
            subprocess.run(command, check=True, capture_output=True)
            times.setdefault(words, []).append(time.perf_counter() - began)
            busy.setdefault(words, []).append(sum(os.times()[2:4]) - used)
    for words, some in times.items():
        ratio = median(some) / median(times["--version"])
        rows.append(
            [
                f"`bci-rt {words}`",
                f"{median(some):.2f}",
                f"{median(busy[words]):.2f}",
                f"{ratio:.1f}",
            ]
        )
    print_table(
        ["Command", "Median of 7 runs, s", "Processor time, s", "Ratio to `--version`"], rows
    )


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    parts = {each.__name__: each for each in (check, listing)}
    with threadpool_limits(1):
        for name in sys.argv[1:] or parts:
            parts[name]()

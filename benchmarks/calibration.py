"""What a calibration gives: commands, the learning curve, adaptation, refusals and its duration."""

import logging
import sys
import time
from dataclasses import replace

import numpy as np
from joblib import Parallel, delayed

import bci_rt
from accuracy import PHYSIONET, TASKS, load, names_of
from bci_rt.dsp.kernel import single_threaded
from bci_rt.model.recipe import load_recipe
from bci_rt.training.material import gather
from bci_rt.training.train import fit_model
from bci_rt_paradigms.sitting.blocks import WORTH_MORE
from bench import COHORT, DATA, physionet, print_table

PEOPLE = (1, 2, 4, 42)
SIDES = ("left", "right")


def in_parallel(function, cases):
    def quietly(*case):
        logging.disable(logging.WARNING)
        return function(*case)

    return Parallel(-1)(delayed(quietly)(*case) for case in cases)


def opening(run, seconds):
    return bci_rt.ArrayRecording(run.spec, run.samples[: round(seconds * run.spec.rate_hz)])


def right_answers(model, run, classes, first_s=2.5):
    """Whether each trial is right. One that ended before `first_s` is judged by its last window."""
    found = [each for each in bci_rt.decode(run, model) if each.kind == "decision"]
    answers = []
    for cue in (event for event in run.events if event.label in classes):
        last_s = min(4.0, cue.duration_s)
        inside = [
            e.probabilities
            for e in found
            if min(first_s, last_s - 0.1) <= e.time - cue.time <= last_s
        ]
        answer = max(SIDES, key=lambda side: sum(each[side] for each in inside))
        answers.append(answer == SIDES[classes.index(cue.label)])
    return answers


def fitted(own, prior, classes, n_trials=None):
    recipe, labels = (
        load_recipe("classic"),
        dict(zip(SIDES, ([each] for each in classes), strict=True)),
    )
    with single_threaded():
        material = gather(own, prior, labels, recipe.settings, n_trials=n_trials)
        return fit_model(recipe, material, calibrate=False)


def control_row(title, limit):
    paths, classes = TASKS[title]
    rest = "T0" if classes == PHYSIONET else None
    classes = names_of(load(paths[0]), classes)
    found = bci_rt.evaluate(paths, classes, rest=rest, false_per_minute=limit).results[0].control
    rest_run, on_rest_run = paths[0].with_name(f"{paths[0].name[:4]}R01.edf"), "-"
    if rest_run.exists():
        model, run = bci_rt.train(paths, classes, rest=rest, force=True), load(rest_run)
        minutes = (run.n_samples / run.spec.rate_hz - model.window_s) / 60
        on_rest_run = (
            f"{sum(each.kind == 'command' for each in bci_rt.decode(run, model)) / minutes:.1f}"
        )
    delay = f"{found.time_to_command_s:.1f}" if found.hits else "-"
    shares = f"{found.hits:.0%}", f"{found.wrong:.0%}"
    title += f", `--false-per-minute {limit}`" if limit else ""
    return title, *shares, delay, f"{found.false_per_minute:.1f}", on_rest_run


def control():
    cases = [*((title, None) for title in TASKS), (list(TASKS)[-1], 1)]
    header = [
        "Task",
        "Hits",
        "Wrong",
        "Time to a hit, s",
        "False a minute, pauses",
        "False a minute, R01",
    ]
    print_table(header, in_parallel(control_row, cases))


def curve_point(person, n_trials, has_prior):
    runs = [load(path) for path in physionet(person, 4, 8, 12)]
    others = [load(p) for other in PEOPLE if other != person for p in physionet(other, 4, 8, 12)]
    answers = []
    for test in runs:
        own = [run for run in runs if run is not test]
        own = own if n_trials else [opening(own[0], 60)]
        model = fitted(own, others if has_prior else [], PHYSIONET, n_trials)
        answers += right_answers(model, test, PHYSIONET)
    return np.mean(answers)


def curve():
    cases = [
        (n, has_prior) for n in (0, 10, 20, 30) for has_prior in (False, True) if n or has_prior
    ]
    scores = np.reshape(
        in_parallel(curve_point, [(p, *case) for case in cases for p in PEOPLE]), (-1, 4)
    )
    rows = [
        (n, "yes" if has_prior else "no", *(f"{each:.2f}" for each in row), f"{row.mean():.3f}")
        for (n, has_prior), row in zip(cases, scores, strict=True)
    ]
    print_table(["Labelled trials", "Prior", *(f"S{p:03}" for p in PEOPLE), "Mean"], rows)


def adaptation():
    classes, folder = ("left", "right"), DATA / "two_sittings"
    earlier, later = (
        [load(p) for p in sorted(folder.glob(f"{n}*.edf"))] for n in ("calibration", "later")
    )
    ways = {
        "the earlier sitting's model": lambda other: fitted(earlier, [], classes),
        "re-centred on one minute, no labels": lambda other: fitted(
            [opening(other, 60)], earlier, classes
        ),
        "10 new trials, the earlier sitting as prior": lambda other: fitted(
            [other], earlier, classes, 10
        ),
        "20 new trials, the earlier sitting as prior": lambda other: fitted(
            [other], earlier, classes
        ),
        "20 new trials alone": lambda other: fitted([other], [], classes),
    }
    rows = []
    for title, make in ways.items():
        answers = [
            a
            for test, other in (later, later[::-1])
            for a in right_answers(make(other), test, classes)
        ]
        rows.append((title, f"{sum(answers)} of {len(answers)}"))
    print_table(["Model", "Later trials right"], rows)


def is_accepted(seed):
    rng, runs = np.random.default_rng(seed), []
    for run in map(load, physionet(PEOPLE[seed % 4], 4, 8, 12)):
        cues = [event for event in run.events if event.label in PHYSIONET]
        labels = rng.permutation([cue.label for cue in cues]).tolist()
        runs.append(
            replace(run, events=[replace(c, label=n) for c, n in zip(cues, labels, strict=True)])
        )
    try:
        bci_rt.train(runs, names_of(runs[0], PHYSIONET))
    except bci_rt.UserError as error:
        if "cannot be told" not in str(error):
            raise
        return False
    return True


def blocks_needed(person):
    """A block of `calibrate` has eight trials of left or right."""
    for n_blocks in (3, 4):
        model = bci_rt.train(
            physionet(person, 4, 8, 12),
            "left=T1,right=T2",
            rest="T0",
            force=True,
            n_trials=8 * n_blocks,
            learning_curve=True,
        )
        if bci_rt.learning_curve(model).gain < WORTH_MORE:
            return n_blocks
    return 5


def ending():
    needed = in_parallel(blocks_needed, [[person] for person in COHORT])
    print_table(["Blocks", "People"], [(n, needed.count(n)) for n in (3, 4, 5)])


def shuffled():
    accepted = in_parallel(is_accepted, [[seed] for seed in range(100)])
    print_table(["Shuffles", "Refused"], [(len(accepted), accepted.count(False))])


def duration():
    runs, rng, rows = [load(path) for path in physionet(42, 4, 8, 12)], np.random.default_rng(0), []
    many = [
        replace(run, samples=run.samples + rng.normal(0, 2, run.samples.shape)) for run in runs * 10
    ]
    bci_rt.train(runs[0], PHYSIONET, force=True)
    for some in (runs, many):
        started = time.perf_counter()
        bci_rt.train(some, PHYSIONET, rest="T0")
        rows.append((len(some), time.perf_counter() - started))
    print_table(
        ["Runs", "Seconds", "Ratio"], [(n, f"{s:.1f}", f"{s / rows[0][1]:.1f}") for n, s in rows]
    )


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    parts = {
        each.__name__: each for each in (control, curve, adaptation, ending, shuffled, duration)
    }
    for name in sys.argv[1:] or parts:
        parts[name]()

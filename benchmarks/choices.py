"""How well ordinary people answer questions: `python benchmarks/choices.py [PART...]`.

Each run is asked about with a model of the person's other runs, and a population that lacks the
person. The questions are those of `evaluate --choices`, and go through `decode` as markers.
"""

import logging
import sys
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

import bci_rt
from accuracy import load
from bci_rt.evaluation.choices import Asker
from bci_rt.model.recipe import load_recipe
from bci_rt.training.decoder.questions import tally
from bci_rt.training.trials import find_trials
from bench import COHORT, DATA, physionet, print_table
from cohort import GO, GRASP, as_option, runs_of, strangers

HEADER = ["Of two: right", "offers", "With none: right", "wrong", "At rest: not none"]


def answered(run, model, classes):
    trials = find_trials(0, run, classes, load_recipe("default").settings)
    asker = Asker(trials, model.classes)
    markers = sorted(asker.markers(), key=lambda marker: marker.time)
    return asker.answers(
        bci_rt.decode(bci_rt.ArrayRecording(run.spec, run.samples, markers), model)
    )


def figures(scores):
    two, with_none = scores.two_options, scores.with_none
    return [two.right, two.offers, with_none.right, with_none.wrong, scores.resting.wrong]


def of_person(runs, classes, **options):
    folds = [([run for run in runs if run is not test], [test]) for test in runs]
    return of_folds(folds, classes, **options)


def of_folds(folds, classes, **options):
    """The figures as measured, on cautious defaults, and as `train` foretold them."""
    measured, cautious, foretold = [], [], []
    for training, tested in folds:
        model = bci_rt.train(training, as_option(classes), force=True, **options)
        for run in tested:
            measured += answered(run, model, classes)
            cautious += answered(run, replace(model, responses=None), classes)
        foretold.append(figures(model.responses.expected))
    return figures(tally(measured)), figures(tally(cautious)), np.mean(foretold, axis=0)


def print_people(people):
    measured, cautious, foretold = np.array([*people.values()]).swapaxes(0, 1)
    rows = dict(zip(people, measured, strict=True)) | {
        "Mean": measured.mean(axis=0),
        "Median": np.median(measured, axis=0),
        "Mean, on cautious defaults": cautious.mean(axis=0),
        "Mean, as `train` foretold": foretold.mean(axis=0),
    }
    forms = ".1%", ".1f", ".1%", ".1%", ".1%"
    print_table(["Person", *HEADER], [[name, *map(format, e, forms)] for name, e in rows.items()])


def cohort():
    print_people({f"S{n:03}": of_person(runs_of(n), GO, prior=strangers(n)) for n in COHORT})


def cheap_cap():
    paths = {n: sorted(DATA.glob(f"cheap_cap/person{n:02}_*.edf")) for n in (2, 4, 6, 8, 10)}
    print_people({n: of_person([*map(load, some)], GRASP) for n, some in paths.items()})


def others():
    """Recordings that had no part in choosing the settings of the weighing."""
    people = {
        f"S{n:03}, fists or feet": of_person(
            [*map(load, physionet(n, 6, 10, 14))], GO, prior=strangers(n)
        )
        for n in (1, 42)
    }
    first, second = ([*map(load, sorted(DATA.glob(f"days/day{n}_*.edf")))] for n in (1, 2))
    classes = {"go": ("left", "right"), "rest": ("rest",)}
    people["Day 1 to day 2"] = of_folds([(first, second)], classes)
    print_people(people)


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    parts = {each.__name__: each for each in (cohort, cheap_cap, others)}
    with threadpool_limits(1):
        for name in sys.argv[1:] or parts:
            parts[name]()

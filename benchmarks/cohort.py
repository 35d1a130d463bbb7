"""Ordinary people and later days: `python benchmarks/cohort.py [PART...]`.

Trials are scored as in accuracy.py, through the engine and with the cues hidden. Each of the 13
people is trained with a population that lacks them.
"""

import logging
import sys
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

import bci_rt
from accuracy import DECODERS, PHYSIONET, accuracy, cues_of, load
from bench import COHORT, DATA, physionet, print_table

SIDES = {"left": "T1", "right": "T2"}
GO = {"go": ("T1", "T2"), "rest": ("T0",)}
GRASP = {"go": ("OVTK_GDF_Right",), "rest": ("OVTK_GDF_Tongue",)}
USABLE = 0.7


def runs_of(person):
    return [load(path) for path in physionet(person, 4, 8, 12)]


def strangers(person):
    return bci_rt.load_population().without(f"S{person:03}")


def as_option(classes):
    return [f"{name}={label}" for name, labels in classes.items() for label in labels]


def answers(model, run, classes):
    """Whether each trial is right. `classes` gives each class's event labels."""
    messages = bci_rt.decode(bci_rt.ArrayRecording(run.spec, run.samples), model)
    decisions = [each for each in messages if each.kind == "decision"]
    times = np.array([each.time for each in decisions])
    values = np.array([[each.probabilities[name] for name in classes] for each in decisions])
    found = []
    for place, labels in enumerate(classes.values()):
        for cue in cues_of(run, labels):
            counted = values[(times >= cue.time + 2.5) & (times <= cue.time + 4.0)]
            if len(counted):
                mean = counted.mean(axis=0)
                found.append(np.ptp(mean) > 0 and mean.argmax() == place)
    return found


def held_out(runs, classes, **options):
    found = bci_rt.evaluate(runs, as_option(classes), control=False, **options)
    return found.results[0].cued.accuracy


def unlabelled(runs, classes, person):
    model = bci_rt.population_model(runs[0].spec, list(classes), population=strangers(person))
    return np.mean([each for run in runs for each in answers(model, run, classes)])


def print_people(scores):
    """`scores` has a row for each person, by decoder."""
    titles = next(iter(scores.values()))
    columns = {title: [each[title] for each in scores.values()] for title in titles}
    rows = [[name, *(f"{e:.2f}" for e in each.values())] for name, each in scores.items()]
    rows.append(["Mean", *(f"{np.mean(each):.3f}" for each in columns.values())])
    rows.append(["Median", *(f"{np.median(each):.3f}" for each in columns.values())])
    rows.append(["Reach 70%", *(sum(e >= USABLE for e in each) for each in columns.values())])
    print_table(["Person", *columns], rows)


def of_cohort(classes, peers):
    scores = {}
    for person in COHORT:
        runs, prior = runs_of(person), strangers(person)
        scores[f"S{person:03}"] = {
            "`default`": held_out(runs, classes, prior=prior),
            "no labels": unlabelled(runs, classes, person),
            "10 trials": held_out(runs, classes, prior=prior, n_trials=10),
            "`classic`": held_out(runs, classes, recipe="classic"),
            **{title: accuracy(peer, runs, PHYSIONET) for title, peer in peers.items()},
        }
    print_people(scores)


def sides():
    peers = {title: each for title, each in DECODERS.items() if title.startswith("pyRiemann")}
    of_cohort({name: (label,) for name, label in SIDES.items()}, peers)


def imagery():
    of_cohort(GO, {})


def cheap_cap():
    scores = {}
    for person in (2, 4, 6, 8, 10):
        runs = [load(path) for path in sorted(DATA.glob(f"cheap_cap/person{person:02}_*.edf"))]
        scores[person] = {
            f"`{recipe}`": held_out(runs, GRASP, recipe=recipe) for recipe in ("default", "classic")
        }
    print_people(scores)


def later():
    def score(recipe, earlier, tested, names):
        model = bci_rt.train(earlier, names, recipe=recipe, force=True)
        classes = {name: (name,) for name in names}
        return np.mean([each for path in tested for each in answers(model, load(path), classes)])

    days = [sorted(DATA.glob(f"days/day{day}_*.edf")) for day in (1, 2)]
    people = [sorted(DATA.glob(f"five_sittings/person{n:02}_*.edf")) for n in (2, 4, 6, 8)]
    rows = []
    for recipe in ("default", "classic"):
        of_recipe = partial(score, recipe)
        sittings = [of_recipe(each[:2], each[2:], list(SIDES)) for each in people]
        figures = of_recipe(*days, [*SIDES, "rest"]), np.mean(sittings)
        rows.append([f"`{recipe}`", *(f"{each:.3f}" for each in figures)])
    print_table(["Recipe", "Day 1 to day 2", "Sittings 1 and 2 to 3, 4 and 5"], rows)
    model = bci_rt.train(days[0][:3], [*SIDES, "rest"], force=True)
    rows = [[path.stem, f"{drift_db(model, load(path)):.1f}"] for path in days[0][3:] + days[1]]
    print_table(["Run", "drift_db at its end, from a model of day 1's runs 1 to 3"], rows)


def drift_db(model, run):
    engine = bci_rt.Engine(run.spec, [model])
    engine.push(next(run.blocks()))
    return engine.drift_db()


def commands():
    files = [path for person in COHORT for path in physionet(person, 4, 8, 12)]
    rows = []
    # `evaluate` takes each person out of the population by itself.
    for result in bci_rt.evaluate(files, SIDES, rest="T0").results:
        found = result.control
        shares = f"{found.hits:.1%}", f"{found.wrong:.1%}"
        rows.append([f"`{result.recipe}`", *shares, f"{found.false_per_minute:.2f}"])
    print_table(["Recipe", "Hits", "Wrong", "False a minute"], rows)


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    parts = {each.__name__: each for each in (sides, imagery, cheap_cap, later, commands)}
    with threadpool_limits(1):
        for name in sys.argv[1:] or parts:
            parts[name]()

"""Real people's EEG, sent to destinations: `python benchmarks/destinations.py [PART...]`.

A recorded person plays the periods of one run, and the model comes from their other runs and from
a population that lacks them. The engine, the menu, the controller and the simulated base are the
real ones, in fast motion.
"""

import logging
import math
import random
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial

import numpy as np

import bci_rt
from bci_rt_drivers.recorded import RecordedOptions, RecordedSource
from bci_rt_paradigms.client.simulation import run_loop
from bci_rt_paradigms.demo.trip import Trip
from bci_rt_paradigms.menu.file import load_menu
from bci_rt_paradigms.wheelchair.base import BaseSettings, SimulatedBase
from bci_rt_paradigms.wheelchair.rider import Rider
from bci_rt_paradigms.wheelchair.settings import ChairSettings
from bench import COHORT, DATA, physionet, print_table, private_lsl

PEOPLE = [f"S{n:03}" for n in COHORT] + [f"person{n:02}" for n in (2, 4, 6, 8, 10)]
PLACES = [each.destination for each in load_menu("flat").item]
N_DESTINATIONS, MOST_S, REST_S = 10, 600, 600
N_FREE_RIDES, FREE_S = 2, 300


def runs_of(person):
    if person.startswith("S"):
        return physionet(int(person[1:]), 4, 8, 12)
    return sorted(DATA.glob(f"cheap_cap/{person}_*.edf"))


def task_of(person, is_free=False):
    if person.startswith("S"):
        return {"classes": "left=T1,right=T2" if is_free else "go=T1,go=T2", "rest": "T0"}
    return {"classes": f"{'left' if is_free else 'go'}=OVTK_GDF_Right", "rest": "OVTK_GDF_Tongue"}


@cache
def model_without(person, run, is_free=False):
    """`train` takes the person out of the population by itself."""
    others = [each for each in runs_of(person) if each != run]
    return bci_rt.train(others, force=True, **task_of(person, is_free))


def ride(person, run, seed, client, base, *, is_free=False, control=False, most_s=math.inf):
    options = RecordedOptions(**task_of(person, is_free), seed=seed, control=control, paced=False)
    source = RecordedSource(bci_rt.open_recording(run), options)
    base = SimulatedBase(BaseSettings(**base))
    for _ in run_loop(source, [client, base], [model_without(person, run, is_free)], most_s=most_s):
        pass
    if source.person.n_starved:
        raise SystemExit(f"{person} ran out of periods in a question")
    return base.results()["collisions"]


def errands(person, control=False, n_destinations=N_DESTINATIONS, **menu):
    """Each begins with a fresh rig at the last one's destination, and holds out the next run."""
    rng, runs, place, done, n_collisions = random.Random(person), runs_of(person), PLACES[-1], [], 0
    for seed in range(n_destinations):
        start, place = place, rng.choice([each for each in PLACES if each != place])
        trip, base = Trip([place], MOST_S, menu), {"world": "flat", "start": start, "seed": seed}
        n_collisions += ride(person, runs[seed % len(runs)], seed, trip, base, control=control)
        done += trip.errands
    return done, n_collisions


def false_starts(person, **menu):
    """In ten minutes of rest, for each run."""
    counts = []
    for seed, run in enumerate(runs_of(person)):
        trip = Trip([None], REST_S, menu)
        ride(person, run, seed, trip, {"world": "flat", "seed": seed})
        counts.append(len(trip.errand.goals))
    return np.mean(counts)


def free_goals(person):
    """How many goals round the table of one open room free-running commands reach."""
    n_goals = n_collisions = 0
    for seed, run in enumerate(runs_of(person)[:N_FREE_RIDES]):
        rider = Rider(ChairSettings(cruise=0.3), rearms=True)
        n_collisions += ride(person, run, seed, rider, {}, is_free=True, most_s=FREE_S)
        n_goals += rider.results()["goals"]
    return n_goals, n_collisions


def tally(done):
    """How many were reached, their median time, and how many starts were for a wrong place."""
    times_s = [each.took_s for each in done if each.took_s is not None]
    wrong = [sum(goal != each.destination for goal in each.goals) for each in done]
    return len(times_s), np.median(times_s) if times_s else math.nan, sum(wrong)


def for_everybody(work, **options):
    with ProcessPoolExecutor(2, initializer=logging.disable, initargs=[logging.WARNING]) as pool:
        return list(pool.map(partial(work, **options), PEOPLE))


def of_person(person):
    done, n_collisions = errands(person)
    n_goals, n_bumps = free_goals(person)
    first = [each.took_s and round(each.took_s) for each in done[:3]]
    print(person, "first three, in seconds:", first, file=sys.stderr, flush=True)
    return [*tally(done), false_starts(person), n_goals, n_collisions + n_bumps]


def people():
    rows = np.array(for_everybody(of_person))
    forms = "{:.0f}", "{:.0f}", "{:.0f}", "{:.2f}", "{:.0f}", "{:.0f}"
    named = [*zip(PEOPLE, rows, strict=True), ("Median", np.nanmedian(rows, axis=0))]
    print_table(
        [
            *("Person", "Reached, of 10", "Median time, s", "Wrong destinations"),
            *("False starts in 10 min", "Free-running goals, of 10", "Collisions"),
        ],
        [[name, *map(str.format, forms, row)] for name, row in named],
    )
    print(f"{np.sum(rows[:, 0] >= 9)} of {len(rows)} reach nine of the ten.")
    print(f"False starts in 10 min, mean: {rows[:, 3].mean():.2f}")


def control():
    """Rest periods on both sides: only false starts remain, and one in six is right by luck."""
    done = [
        each
        for found, _ in for_everybody(errands, control=True, n_destinations=2)
        for each in found
    ]
    goals = [goal == each.destination for each in done for goal in each.goals]
    print(
        f"Control: {len(done)} errands gave {len(goals)} starts, of which {sum(goals)} were right."
    )


def unconfirmed():
    """The same errands and the same rest, with the confirmation turned off."""
    done = [
        e for found, _ in for_everybody(errands, n_destinations=3, confirm=False) for e in found
    ]
    n_reached, time_s, n_wrong = tally(done)
    print(f"Unconfirmed: {n_reached} of {len(done)} reached, in {time_s:.0f} s; {n_wrong} wrong.")
    print(
        f"False starts in 10 min, mean: {np.mean(for_everybody(false_starts, confirm=False)):.2f}"
    )


if __name__ == "__main__":
    private_lsl()
    parts = {each.__name__: each for each in (people, control, unconfirmed)}
    for name in sys.argv[1:] or parts:
        parts[name]()

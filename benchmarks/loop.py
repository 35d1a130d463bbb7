"""The closed loop with the simulated person: the cursor with and without undoing, and the chair."""

import logging

import joblib
import numpy as np
from scipy import stats

import bci_rt
from bci_rt_paradigms.client.simulation import simulate
from bci_rt_paradigms.cursor.settings import CursorSettings
from bci_rt_paradigms.cursor.task import CursorTask
from bci_rt_paradigms.demo.calibration import error_model, imagery_model, person
from bci_rt_paradigms.wheelchair import room
from bci_rt_paradigms.wheelchair.base import BaseSettings, SimulatedBase
from bci_rt_paradigms.wheelchair.rider import Rider
from bci_rt_paradigms.wheelchair.settings import ChairSettings
from bench import print_table

N_SEEDS = 20
FALSE_ALARMS = 0.05
SKILLS = SKILLED, WEAK = 0.9, 0.15
# Each as the person's skill, the evidence that a command needs, and the share of reversed steps.
USERS = {
    "Skilled": (SKILLED, None, 0.0),
    "Weak, with a low threshold": (WEAK, 0.35, 0.0),
    "Skilled, one step in four reversed": (SKILLED, None, 0.25),
}


def one_seed(seed):
    logging.disable(logging.WARNING)
    detector, found = error_model(seed, FALSE_ALARMS), {}
    decoders = {skill: imagery_model(seed, ("left", "right"), skill) for skill in SKILLS}
    for user, (skill, threshold, errors) in USERS.items():
        rig = [decoders[skill], detector], bci_rt.EngineSettings(threshold=threshold)
        for undo in (False, True):
            task = CursorTask(CursorSettings(seed=seed, errors=errors, undo=undo, headless=True))
            simulate(person(seed, skill=skill), [task], *rig)
            found[user, undo] = task.results()
        if not errors:
            rider, base = Rider(ChairSettings(cruise=0.3)), SimulatedBase(BaseSettings())
            simulate(person(seed, skill=skill), [rider, base], *rig, most_s=300)
            found[user] = rider.results() | base.results() | {"nearest_m": base.least_clearance_m}
    return found


def cursor_row(user, seeds):
    plain, undoing = ([each[user, undo] for each in seeds] for undo in (False, True))

    def seconds(results):
        """A missed target counts as the whole time allowed."""
        missed_s = CursorSettings().timeout_s * (1 - results["hit_rate"])
        return (results["time_to_target_s"] or 0) * results["hit_rate"] + missed_s

    def mean(key, some):
        return np.mean([each[key] for each in some if each[key] is not None])

    before, after = ([seconds(each) for each in some] for some in (plain, undoing))
    low, high = stats.ttest_rel(after, before).confidence_interval()
    return (
        user,
        f"{mean('wrong_steps', plain) / mean('steps', plain):.0%}",
        f"{np.mean(before):.1f}",
        f"{np.mean(after):.1f}",
        f"{np.mean(after) - np.mean(before):+.1f} ({low:+.1f} to {high:+.1f})",
        f"{mean('hit_rate', plain):.0%}, {mean('hit_rate', undoing):.0%}",
        f"{mean('path_efficiency', plain):.2f}, {mean('path_efficiency', undoing):.2f}",
    )


def chair_row(user, seeds):
    rides = [each[user] for each in seeds]
    whole = [each["time_s"] for each in rides if each["goals"] == len(room.ROUTE)]
    return (
        user,
        f"{len(whole)} of {len(rides)}",
        f"{np.median(whole):.0f}",
        sum(each["collisions"] for each in rides),
        f"{min(each['nearest_m'] for each in rides):.2f}",
    )


if __name__ == "__main__":
    seeds = joblib.Parallel(-1)(map(joblib.delayed(one_seed), range(N_SEEDS)))
    header = ["Simulated user", "Wrong steps", "s a target", "With undoing", "Change (95%)"]
    print_table([*header, "Hit rate", "Path efficiency"], [cursor_row(u, seeds) for u in USERS])
    header = ["Simulated user", "Routes done", "Median, s", "Collisions", "Nearest, m"]
    print_table(header, [chair_row(user, seeds) for user in USERS if user in seeds[0]])

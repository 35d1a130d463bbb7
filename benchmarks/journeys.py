"""The chair that drives itself, between all pairs of the simulated flat's destinations.

python benchmarks/journeys.py [SEEDS]

There is no EEG in it: the goal is given, and each question is answered with "go on" after 10 s.
"""

import itertools
import statistics
import sys
import time
from dataclasses import dataclass

from bci_rt.messages import Control, Decision
from bci_rt_paradigms.menu.messages import Goal
from bci_rt_paradigms.navigation.plan_file import FLAT, load_plan
from bci_rt_paradigms.wheelchair.base import BaseSettings, SimulatedBase
from bci_rt_paradigms.wheelchair.controller import Wheelchair
from bci_rt_paradigms.wheelchair.messages import ChairState
from bci_rt_paradigms.wheelchair.settings import ChairSettings

STEP_S, ANSWER_S, MOST_S = 1 / 32, 10.0, 300.0


@dataclass(frozen=True)
class Trip:
    is_reached: bool
    time_s: float
    questions: int
    collisions: int
    least_clearance_m: float
    cpu_s: float
    longest_turn_s: float


def travel(start: str, end: str, seed: int) -> Trip:
    chair = Wheelchair(ChairSettings(steering="choices", seed=seed))
    base = SimulatedBase(BaseSettings(**chair.companion_settings, start=start))
    passed_on, state, asked_at = [], None, None
    began, longest_s = time.process_time(), 0.0
    for step in range(round(MOST_S / STEP_S)):
        now, turn_began = step * STEP_S, time.process_time()
        messages, passed_on = passed_on, []
        if not step % 2:
            messages.append(Decision(now, step, {}, {}, "ok", ()))
        messages += {4: [Control(now, "arm")], 5: [Goal(now, end)]}.get(step, [])
        if state is not None and state.question is not None:
            asked_at = asked_at or now
            if now - asked_at > ANSWER_S:
                messages.append(Goal(now, "go on", question=state.question.id))
                state = asked_at = None
        for client in (chair, base):
            for message in messages:
                if isinstance(message, client.listens):
                    client.take(message, now)
            client.advance(now)
            passed_on, client.outbox = passed_on + client.outbox, []
        longest_s = max(longest_s, time.process_time() - turn_began)
        state = next((each for each in passed_on if isinstance(each, ChairState)), state)
        if state is not None and (state.at == end or (step > 16 and not state.armed)):
            break
    return Trip(
        state is not None and state.at == end,
        now,
        chair.results()["questions"],
        base.results()["collisions"],
        base.least_clearance_m,
        time.process_time() - began,
        longest_s,
    )


def main(n_seeds: int) -> None:
    names = list(load_plan(FLAT).destinations)
    pairs = list(itertools.permutations(names, 2))
    trips = {
        pair: [travel(*pair, seed * len(pairs) + n) for seed in range(n_seeds)]
        for n, pair in enumerate(pairs)
    }
    print(f"| Median seconds from | {' | '.join(names)} |\n|---|{'---|' * len(names)}")
    for start in names:
        times = (
            f"{statistics.median(each.time_s for each in trips[start, end]):.0f}"
            if end != start
            else ""
            for end in names
        )
        print(f"| {start} | {' | '.join(times)} |")
    every = [each for some in trips.values() for each in some]
    times_s = [each.time_s for each in every]
    print(f"\nreached          {sum(each.is_reached for each in every)} of {len(every)}")
    print(f"collisions       {sum(each.collisions for each in every)}")
    print(f"least clearance  {100 * min(each.least_clearance_m for each in every):.1f} cm")
    print(f"with a question  {sum(each.questions > 0 for each in every)}")
    print(f"time             median {statistics.median(times_s):.0f} s, most {max(times_s):.0f} s")
    print(
        f"fast motion      {sum(times_s) / sum(each.cpu_s for each in every):.0f} times real time"
    )
    print(f"longest step     {1000 * max(each.longest_turn_s for each in every):.0f} ms of compute")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 20)

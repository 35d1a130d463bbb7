"""The chair that drives itself, between all pairs of the simulated flat's destinations.

python benchmarks/journeys.py [SEEDS]

There is no EEG in it: the goal is given, and each question is answered with "go on" after 10 s.
"""

import random
import statistics
import sys
import time
from collections import defaultdict
from dataclasses import dataclass

import networkx

from bci_rt.messages import Control, Decision, Message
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
    cpu_s: float
    longest_turn_s: float


class Flat:
    """One chair in one flat. Each journey starts as the last one left it."""

    def __init__(self, seed: int, start: str) -> None:
        self.chair = Wheelchair(ChairSettings(steering="choices", seed=seed))
        self.base = SimulatedBase(BaseSettings(**self.chair.companion_settings, start=start))
        self._n_steps, self._passed_on, self._longest_s = 0, [], 0.0
        self._state = ChairState(0.0, False, None)
        while not self._state.armed:
            self._step(Control(self._now, "arm"))

    @property
    def _now(self) -> float:
        return self._n_steps * STEP_S

    def travel(self, end: str) -> Trip:
        began, cpu_began, n_questions = self._now, time.process_time(), 0
        self._step(Goal(self._now, end))
        while self._state.at != end and self._state.armed and self._now - began < MOST_S:
            self._step()
            if (question := self._state.question) is not None:
                n_questions += 1
                for _ in range(round(ANSWER_S / STEP_S)):
                    self._step()
                self._step(Goal(self._now, "go on", question=question.id))
        cpu_s = time.process_time() - cpu_began
        return Trip(self._state.at == end, self._now - began, n_questions, cpu_s, self._longest_s)

    def _step(self, *more: Message) -> None:
        now, began = self._now, time.process_time()
        messages, self._passed_on = [*self._passed_on, *more], []
        if not self._n_steps % 2:
            messages.append(Decision(now, self._n_steps, {}, {}, "ok", ()))
        for client in (self.chair, self.base):
            for message in messages:
                if isinstance(message, client.listens):
                    client.take(message, now)
            client.advance(now)
            self._passed_on, client.outbox = self._passed_on + client.outbox, []
        self._n_steps += 1
        self._longest_s = max(self._longest_s, time.process_time() - began)
        self._state = next((m for m in self._passed_on if isinstance(m, ChairState)), self._state)


def tour(names: list[str], seed: int) -> list[tuple[str, str]]:
    """Every ordered pair once, each starting where the last has ended."""
    shuffled = random.Random(seed).sample(names, len(names))
    return list(networkx.eulerian_circuit(networkx.complete_graph(shuffled, networkx.DiGraph)))


def main(n_seeds: int) -> None:
    names, trips, bases = list(load_plan(FLAT).destinations), defaultdict(list), []
    for seed in range(n_seeds):
        pairs = tour(names, seed)
        bases.append((flat := Flat(seed, pairs[0][0])).base)
        for start, end in pairs:
            trips[start, end].append(flat.travel(end))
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
    print(f"collisions       {sum(each.results()['collisions'] for each in bases)}")
    print(f"least clearance  {100 * min(each.least_clearance_m for each in bases):.1f} cm")
    print(f"with a question  {sum(each.questions > 0 for each in every)}")
    print(f"time             median {statistics.median(times_s):.0f} s, most {max(times_s):.0f} s")
    print(
        f"fast motion      {sum(times_s) / sum(each.cpu_s for each in every):.0f} times real time"
    )
    print(f"longest step     {1000 * max(each.longest_turn_s for each in every):.0f} ms of compute")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 20)

"""Follows the markers of all open questions in the order of their times, and answers them."""

import heapq
import math
import sys
from collections import Counter
from dataclasses import dataclass, field
from itertools import count

from bci_rt.engine.choices import markers
from bci_rt.engine.choices.markers import ASK, CLOSE, FLASH, Request, UnusableError
from bci_rt.engine.choices.question import Question, Reading
from bci_rt.engine.choices.reader import OfferReader
from bci_rt.engine.settings import EngineSettings
from bci_rt.messages import Decision, Message
from bci_rt.model.model import Model
from bci_rt.stream.types import Marker

MOST_OPEN = 64
MOST_OFFERS = 2048
_MOST_WAITING = 16_384
_MOST_REMEMBERED = 1024
_EARLIEST_S = 60.0
# Over LSL and MQTT together, an offer may overtake the marker that opens its question.
_OVERTAKEN_S = 1.0
_NEVER = sys.maxsize


@dataclass(frozen=True, order=True)
class _Timed:
    """Files sort markers of one time as they like. A `close` goes first, to free its name."""

    time: float
    is_no_close: bool
    arrival: int
    request: Request = field(compare=False)


@dataclass(eq=False)
class _Offer:
    request: Request
    start: float
    end: float
    is_over: bool = False
    reading: Reading | None = None


@dataclass(eq=False)
class _Open:
    """`times` are those of the question's markers, which end its offers."""

    question: Question
    times: list[float]
    expires: float
    offers: list[_Offer] = field(default_factory=list)

    def next_offer(self) -> _Offer | None:
        running = (each for each in self.offers if not each.is_over)
        return min(running, key=lambda each: each.end, default=None)

    def deadline(self) -> float:
        offer = self.next_offer()
        return self.expires if offer is None else offer.end


class Chooser:
    """A marker waits until the signal has reached its time, so its arrival changes nothing.

    `ignored` counts the markers that could not be followed, by verb and reason.
    """

    def __init__(self, rate_hz: float, settings: EngineSettings) -> None:
        self._settings, self._period_s = settings, 1 / rate_hz
        self._hop_samples = settings.hop_samples(rate_hz)
        self._reader: OfferReader | None = None
        self._arrivals = count()
        self._waiting: list[_Timed] = []
        self._orphans: list[tuple[float, _Timed]] = []
        self._open: dict[str, _Open] = {}
        self._answered: dict[str, None] = {}
        self._count, self._newest = 0, -math.inf
        self._reached = -math.inf
        self.ignored = Counter[tuple[str, str]]()
        self.due = _NEVER

    @property
    def is_idle(self) -> bool:
        return self.due == _NEVER

    def load(self, model: Model) -> None:
        """Open questions keep the evidence that they have."""
        hop_s = self._hop_samples * self._period_s
        self._reader = OfferReader(model, hop_s, self._period_s, self._settings.offer_s)

    def note(self, decision: Decision) -> None:
        if self._reader is not None:
            self._reader.note(decision)

    def note_samples(self, n_samples: int, newest: float) -> None:
        """How far the signal has come, after each block."""
        self._count, self._newest = n_samples, newest

    def take(self, marker: Marker, now: float | None) -> list[Message]:
        """Gives at once what a late marker completes."""
        if (verb := markers.verb_of(marker.label)) is None:
            return []
        try:
            request = markers.parse_request(verb, marker.label)
            if not math.isfinite(marker.time):
                raise UnusableError(markers.MALFORMED)
            if now is not None and marker.time > max(now, self._newest) + _EARLIEST_S:
                raise UnusableError(markers.TOO_EARLY)
            if now is not None and len(self._waiting) >= _MOST_WAITING:
                raise UnusableError(markers.TOO_MANY)
        except UnusableError as error:
            self.ignored[verb, str(error)] += 1
            return []
        heapq.heappush(
            self._waiting, _Timed(marker.time, verb != CLOSE, next(self._arrivals), request)
        )
        return self._advance(self._newest + 1.25 * self._period_s)

    def step(self, time: float, age_s: float) -> list[Message]:
        self.note_samples(self.due, time)
        # No window that is still to come ends before the next sample.
        return self._advance(time + 1.25 * self._period_s)

    def wait(self, now: float) -> list[Message]:
        """No signal comes. Whatever comes later will be stale up to here, and so no evidence."""
        return self._advance(now - self._settings.max_age_s)

    def finish(self) -> list[Message]:
        """The stream has ended, and so have its questions."""
        last = max([self._newest + self._period_s, *(each.time for each in self._waiting)])
        messages = self._advance(last)
        for state in list(self._open.values()):
            messages += self._close(state, max(last, *state.times))
        self._give_up_orphans(math.inf)
        return messages

    def _advance(self, time: float) -> list[Message]:
        self._reached = max(self._reached, time)
        messages: list[Message] = []
        while True:
            state = min(self._open.values(), key=_Open.deadline, default=None)
            deadline = math.inf if state is None else state.deadline()
            marked = self._waiting[0].time if self._waiting else math.inf
            if min(deadline, marked) > self._reached:
                break
            if state is None or marked < deadline:
                messages += self._follow(heapq.heappop(self._waiting))
            elif offer := state.next_offer():
                messages += self._conclude(state, offer)
            else:
                messages += self._close(state, deadline)
        self._give_up_orphans(self._reached)
        self._plan(min(deadline, marked))
        return messages

    def _plan(self, deadline: float) -> None:
        """It looks at least once a hop, since time stamps jump at a gap."""
        if math.isinf(deadline) and not self._orphans:
            self.due = _NEVER
            return
        ahead = (deadline - self._newest) / self._period_s - 1.25
        to_hop = self._hop_samples - self._count % self._hop_samples
        self.due = self._count + max(1, math.ceil(min(ahead, to_hop)))

    def _follow(self, timed: _Timed) -> list[Message]:
        time, request = timed.time, timed.request
        state = self._open.get(request.question)
        try:
            if request.verb == ASK:
                return self._ask(request, time, state)
            if state is not None and self._belongs(timed, state):
                if request.verb == CLOSE:
                    return self._close(state, time)
                return self._offer(state, request, time)
            self._orphans.append((self._reached + _OVERTAKEN_S, timed))
        except UnusableError as error:
            self.ignored[request.verb, str(error)] += 1
        return []

    def _belongs(self, timed: _Timed, state: _Open) -> bool:
        """If a name is used again, a `close` at the very time of the `ask` is the old one's."""
        name, asked = state.question.name, state.times[0]
        if timed.time == asked and timed.request.verb == CLOSE and name in self._answered:
            return False
        return timed.request.question == name and timed.time >= asked

    def _ask(self, request: Request, time: float, earlier: _Open | None) -> list[Message]:
        is_repeated = earlier and (not earlier.offers or time <= earlier.times[0])
        if earlier and is_repeated and earlier.question.options == request.options:
            earlier.expires = max(earlier.expires, time + self._settings.question_s)
            return []
        if earlier is None and len(self._open) >= MOST_OPEN:
            raise UnusableError(markers.TOO_MANY)
        messages = self._close(earlier, time) if earlier else []
        question = Question(request.question, request.options, self._settings.sure)
        state = _Open(question, [time], time + self._settings.question_s)
        self._open[question.name] = state
        for orphan in list(self._orphans):
            if self._belongs(timed := orphan[1], state):
                self._orphans.remove(orphan)
                heapq.heappush(self._waiting, timed)
        return messages

    def _offer(self, state: _Open, request: Request, time: float) -> list[Message]:
        if any((each.start, each.request) == (time, request) for each in state.offers):
            return []
        # Even if this offer is of no use, the person no longer sees the one before.
        later = [each for each in state.times if each > time]
        messages = self._cut(state, time)
        if state.question.name not in self._open:
            return messages
        state.expires = max(state.expires, time + self._settings.question_s)
        reason = None
        if not set(request.options) <= set(state.question.options):
            reason = markers.UNKNOWN_OPTION
        elif len(state.offers) >= MOST_OFFERS:
            reason = markers.TOO_MANY
        elif request.verb == FLASH:
            reason = markers.NO_MODEL
        if reason is None:
            state.offers.append(_Offer(request, time, min([time + self._settings.offer_s, *later])))
        else:
            self.ignored[request.verb, reason] += 1
        return messages

    def _close(self, state: _Open, time: float) -> list[Message]:
        messages = self._cut(state, time)
        if state.question.name in self._open:
            messages += self._tell(state, time, is_over=True)
        return messages

    def _cut(self, state: _Open, time: float) -> list[Message]:
        """End the offer that was running at this time."""
        if len(state.times) <= 2 * MOST_OFFERS:
            state.times.append(time)
        for offer in state.offers:
            if offer.start <= time < offer.end - self._period_s / 4:
                offer.end = time
                if not offer.is_over:
                    return self._conclude(state, offer)
                # The marker came so late that too much has been weighed.
                if offer.reading is not None:
                    self._weigh(state, offer)
                    state.question.start_over([e.reading for e in state.offers if e.reading])
        offer_left = state.next_offer()
        if offer_left is not None and offer_left.start <= time:
            return self._conclude(state, offer_left)
        return []

    def _conclude(self, state: _Open, offer: _Offer) -> list[Message]:
        offer.is_over = True
        self._weigh(state, offer)
        if offer.reading is not None:
            state.question.add(offer.reading)
        return self._tell(state, offer.end)

    def _weigh(self, state: _Open, offer: _Offer) -> None:
        offer.reading = None
        try:
            if self._reader is None:
                raise UnusableError(markers.NO_MODEL)
            offer.reading = self._reader.read(offer.request, offer.start, offer.end)
        except UnusableError as error:
            self.ignored[offer.request.verb, str(error)] += 1

    def _tell(self, state: _Open, time: float, is_over: bool = False) -> list[Message]:
        choice = state.question.standing(time, is_over)
        if choice.final:
            del self._open[choice.question]
            self._answered.pop(choice.question, None)
            self._answered[choice.question] = None
            if len(self._answered) > _MOST_REMEMBERED:
                del self._answered[next(iter(self._answered))]
        return [choice]

    def _give_up_orphans(self, time: float) -> None:
        orphans = self._orphans
        while orphans and (orphans[0][0] <= time or len(orphans) > _MOST_REMEMBERED):
            request = orphans.pop(0)[1].request
            # An asker cannot know in time that its question has been answered.
            if request.question not in self._answered:
                self.ignored[request.verb, markers.UNKNOWN_QUESTION] += 1

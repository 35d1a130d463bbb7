"""Follows the markers of all open questions in the order of their times, and answers them."""

import heapq
import math
import sys
from collections import Counter
from itertools import count

from bci_rt.engine.choices import markers
from bci_rt.engine.choices.flashes import FlashReader
from bci_rt.engine.choices.ledger import Flash, Offer, Open, Timed
from bci_rt.engine.choices.markers import (
    ABANDON,
    ASK,
    CLOSE,
    ENDINGS,
    FLASH,
    Request,
    UnusableError,
)
from bci_rt.engine.choices.question import Question
from bci_rt.engine.choices.reader import OfferReader
from bci_rt.engine.events import EventDecoder
from bci_rt.engine.settings import EngineSettings
from bci_rt.messages import Choice, Decision, Message
from bci_rt.model.model import EventLock, Model
from bci_rt.stream.types import Marker

MOST_OPEN = 64
MOST_OFFERS = 2048
_MOST_WAITING = 16_384
_MOST_REMEMBERED = 1024
_EARLIEST_S = 60.0
# Over LSL and MQTT together, an offer may overtake the marker that opens its question.
_OVERTAKEN_S = 1.0
# Where time stamps are uneven, an epoch may be whole a little after its time.
_UNEVEN_S = 0.25
_NEVER = sys.maxsize


class Chooser:
    """A marker waits until the signal has reached its time, so its arrival changes nothing.

    `ignored` counts the markers that could not be followed, by verb and reason.
    """

    def __init__(self, rate_hz: float, settings: EngineSettings) -> None:
        self._settings, self._period_s = settings, 1 / rate_hz
        self._hop_samples = settings.hop_samples(rate_hz)
        self._reader: OfferReader | None = None
        self._flash_reader: FlashReader | None = None
        self._arrivals = count()
        self._waiting: list[Timed] = []
        self._orphans: list[tuple[float, Timed]] = []
        self._open: dict[str, Open] = {}
        self._closing: dict[str, Open] = {}
        self._flashes: list[Flash] = []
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

    def load_flashes(self, decoder: EventDecoder, lock: EventLock) -> None:
        self._flash_reader = FlashReader(decoder, lock)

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
            self._waiting, Timed(marker.time, verb not in ENDINGS, next(self._arrivals), request)
        )
        return self._advance(self._newest + 1.25 * self._period_s)

    def step(self, time: float, age_s: float) -> list[Message]:
        self.note_samples(self.due, time)
        # No window that is still to come ends before the next sample.
        return self._advance(time + 1.25 * self._period_s, age_s > self._settings.max_age_s)

    def wait(self, now: float) -> list[Message]:
        """No signal comes. Whatever comes later will be stale up to here, and so no evidence."""
        return self._advance(now - self._settings.max_age_s)

    def finish(self) -> list[Message]:
        """The stream has ended, and so have its questions."""
        last = max([self._newest + self._period_s, *(each.time for each in self._waiting)])
        messages = self._advance(last)
        for state in list(self._open.values()):
            messages += self._close(state, max(last, *state.times))
        while self._flashes:
            messages += self._weigh_flash(heapq.heappop(self._flashes), last)
        self._give_up_orphans(math.inf)
        return messages

    def _advance(self, time: float, is_stale: bool = False) -> list[Message]:
        self._reached = max(self._reached, time)
        messages: list[Message] = []
        while True:
            state = min(self._open.values(), key=Open.deadline, default=None)
            deadline = math.inf if state is None else state.deadline()
            marked = self._waiting[0].time if self._waiting else math.inf
            flashed = self._flashes[0].ends if self._flashes else math.inf
            if (soonest := min(deadline, marked, flashed)) > self._reached:
                break
            if flashed == soonest:
                if self._is_awaited(self._flashes[0]):
                    break
                messages += self._weigh_flash(heapq.heappop(self._flashes), flashed, is_stale)
            elif state is None or marked < deadline:
                messages += self._follow(heapq.heappop(self._waiting))
            elif offer := state.next_offer():
                messages += self._conclude(state, offer)
            else:
                messages += self._close(state, deadline)
        self._give_up_orphans(self._reached)
        self._plan(soonest)
        return messages

    def _plan(self, deadline: float) -> None:
        """It looks at least once a hop, since time stamps jump at a gap."""
        if math.isinf(deadline) and not self._orphans:
            self.due = _NEVER
            return
        ahead = (deadline - self._newest) / self._period_s - 1.25
        to_hop = self._hop_samples - self._count % self._hop_samples
        self.due = self._count + max(1, math.ceil(min(ahead, to_hop)))

    def _follow(self, timed: Timed) -> list[Message]:
        time, request = timed.time, timed.request
        state = self._open.get(request.question)
        try:
            if request.verb == ASK:
                return self._ask(request, time, state)
            if state is not None and self._belongs(timed, state):
                if request.verb == ABANDON:
                    return self._settle(state, state.question.abandoned(time))
                if request.verb != CLOSE:
                    return self._show(state, timed)
                if timed.is_no_close or state.n_awaited or not state.flashes:
                    return self._close(state, time)
                # It would end the question at once, so a last flash of the same time goes first.
                heapq.heappush(self._waiting, Timed(time, True, next(self._arrivals), request))
                return []
            state = self._closing.get(request.question)
            if state and request.verb == ABANDON and time >= state.times[0]:
                return self._settle(state, state.question.abandoned(time))
            if state and request.verb == FLASH and state.times[0] <= time <= state.closed:
                # It came with the `close`, or was overtaken by it.
                return self._show(state, timed)
            self._orphans.append((self._reached + _OVERTAKEN_S, timed))
        except UnusableError as error:
            self.ignored[request.verb, str(error)] += 1
        return []

    def _belongs(self, timed: Timed, state: Open) -> bool:
        """If a name is used again, a `close` at the very time of the `ask` is the old one's."""
        name, asked = state.question.name, state.times[0]
        if timed.time == asked and timed.request.verb in ENDINGS and name in self._answered:
            return False
        return timed.request.question == name and timed.time >= asked

    def _ask(self, request: Request, time: float, earlier: Open | None) -> list[Message]:
        is_repeated = earlier and (not earlier.n_shown or time <= earlier.times[0])
        if earlier and is_repeated and earlier.question.options == request.options:
            earlier.expires = max(earlier.expires, time + self._settings.question_s)
            return []
        if earlier is None and len(self._open) >= MOST_OPEN:
            raise UnusableError(markers.TOO_MANY)
        messages = self._close(earlier, time) if earlier else []
        question = Question(request.question, request.options, self._settings.sure)
        state = Open(question, [time], time + self._settings.question_s)
        self._open[question.name] = state
        for orphan in list(self._orphans):
            if self._belongs(timed := orphan[1], state):
                self._orphans.remove(orphan)
                heapq.heappush(self._waiting, timed)
        return messages

    def _show(self, state: Open, timed: Timed) -> list[Message]:
        """Follow an offer or a flash."""
        time, request = timed.time, timed.request
        if request.verb == FLASH:
            if (time, request.options) in state.flashes:
                return []
        elif any((each.start, each.request) == (time, request) for each in state.offers):
            return []
        # Even if this one is of no use, the person no longer sees the offer before.
        messages = self._cut(state, time)
        if state.is_answered:
            return messages
        state.expires = max(state.expires, time + self._settings.question_s)
        if not state.question.has(request.options):
            self.ignored[request.verb, markers.UNKNOWN_OPTION] += 1
        elif state.n_shown >= MOST_OFFERS:
            self.ignored[request.verb, markers.TOO_MANY] += 1
        elif request.verb != FLASH:
            later = (each for each in state.times if each > time)
            state.offers.append(Offer(request, time, min([time + self._settings.offer_s, *later])))
        elif self._flash_reader is None:
            self.ignored[FLASH, markers.NO_MODEL] += 1
        else:
            state.flashes.add((time, request.options))
            state.n_awaited += 1
            heapq.heappush(self._flashes, Flash(time + self._flash_reader.lag_s, timed, state))
        return messages

    def _close(self, state: Open, time: float) -> list[Message]:
        messages = self._cut(state, time)
        if state.is_answered:
            return messages
        if not state.n_awaited:
            return messages + self._tell(state, max(time, state.weighed_to), is_over=True)
        state.closed = time
        self._free_name(state)
        self._closing[state.question.name] = state
        return messages

    def _is_awaited(self, flash: Flash) -> bool:
        if flash.state.is_answered or self._reached > flash.ends + _UNEVEN_S:
            return False
        return self._flash_reader is not None and not self._flash_reader.is_whole(flash.timed.time)

    def _weigh_flash(self, flash: Flash, time: float, is_stale: bool = False) -> list[Message]:
        state, reader = flash.state, self._flash_reader
        state.n_awaited -= 1
        if state.is_answered:
            return []
        try:
            reading = None if reader is None else reader.read(flash.timed.request, flash.timed.time)
            if reading is not None and not is_stale:
                state.question.add(reading)
        except UnusableError as error:
            self.ignored[FLASH, str(error)] += 1
        state.weighed_to = max(state.weighed_to, time)
        messages = self._tell(state, time)
        if math.isfinite(state.closed) and not (state.n_awaited or state.is_answered):
            messages += self._tell(state, max(state.closed, state.weighed_to), is_over=True)
        return messages

    def _cut(self, state: Open, time: float) -> list[Message]:
        """End the offer that was running at this time."""
        if len(state.times) <= 2 * MOST_OFFERS:
            state.times.append(time)
        for offer in state.offers:
            if offer.start <= time < offer.end - self._period_s / 4:
                offer.end = time
                if not offer.is_over:
                    return self._conclude(state, offer)
                # The marker came so late that too much has been weighed.
                if (wrong := offer.reading) is not None:
                    self._weigh(state, offer)
                    state.question.revise(wrong, offer.reading)
        offer_left = state.next_offer()
        if offer_left is not None and offer_left.start <= time:
            return self._conclude(state, offer_left)
        return []

    def _conclude(self, state: Open, offer: Offer) -> list[Message]:
        offer.is_over = True
        self._weigh(state, offer)
        if offer.reading is not None:
            state.question.add(offer.reading)
        return self._tell(state, offer.end)

    def _weigh(self, state: Open, offer: Offer) -> None:
        offer.reading = None
        try:
            if self._reader is None:
                raise UnusableError(markers.NO_MODEL)
            offer.reading = self._reader.read(offer.request, offer.start, offer.end)
        except UnusableError as error:
            self.ignored[offer.request.verb, str(error)] += 1

    def _tell(self, state: Open, time: float, is_over: bool = False) -> list[Message]:
        return self._settle(state, state.question.standing(time, is_over))

    def _settle(self, state: Open, choice: Choice) -> list[Message]:
        if choice.final:
            state.is_answered = True
            if math.isinf(state.closed):
                self._free_name(state)
            elif self._closing.get(choice.question) is state:
                del self._closing[choice.question]
        return [choice]

    def _free_name(self, state: Open) -> None:
        name = state.question.name
        del self._open[name]
        self._answered.pop(name, None)
        self._answered[name] = None
        if len(self._answered) > _MOST_REMEMBERED:
            del self._answered[next(iter(self._answered))]

    def _give_up_orphans(self, time: float) -> None:
        orphans = self._orphans
        while orphans and (orphans[0][0] <= time or len(orphans) > _MOST_REMEMBERED):
            request = orphans.pop(0)[1].request
            # An asker cannot know in time that its question has been answered.
            if request.question not in self._answered:
                self.ignored[request.verb, markers.UNKNOWN_QUESTION] += 1

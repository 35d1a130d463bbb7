"""`menu`: it asks by offers, flashes or flicker, and does what the chosen item says.

The dialogue is written as generators, which yield whenever they have to wait. A stop, or news from
the chair, drops the dialogue and begins another, so nothing that was half chosen outlives it.
"""

import math
import uuid
from collections import Counter
from collections.abc import Callable, Generator, Iterator, Sequence
from dataclasses import replace
from typing import Any

from pydantic import Field

from bci_rt.extend.client import (
    FEEDBACK,
    Choice,
    Control,
    Decision,
    ErrP,
    Message,
    Publication,
    Signal,
    Status,
    Stop,
    UserError,
)
from bci_rt_paradigms.client.freshness import DecisionWatch
from bci_rt_paradigms.client.machine import Client, Seconds, Sound
from bci_rt_paradigms.client.scene import Scene, Text, notice
from bci_rt_paradigms.flashing.tiles import tile_place
from bci_rt_paradigms.menu.beliefs import Beliefs
from bci_rt_paradigms.menu.chair import ChairNews
from bci_rt_paradigms.menu.file import Item, load_menu
from bci_rt_paradigms.menu.messages import Goal, MenuState, Selection
from bci_rt_paradigms.menu.option import BACK, CANCEL, TAKE_A_REST, WAKE, Option
from bci_rt_paradigms.menu.picture import large
from bci_rt_paradigms.menu.question import Question
from bci_rt_paradigms.menu.ways import FLASHES, OFFERS, Way, WaySettings
from bci_rt_paradigms.wheelchair.messages import ChairState

Waiting = Iterator[None]
Asking = Generator[None, None, Option | None]

_STATE_EVERY_S = 0.25
_DECISIONS_WITHIN_S = 1.5
_SHOWN_S, _ERRP_WITHIN_S, _NOTICE_S = 1.5, 3.0, 3.0
_READING_S = 25.0


class MenuSettings(WaySettings):
    menu: str = "yes-no"
    """yes-no, needs, flat or a TOML file."""
    confirm: bool = True
    """Whether it asks once more before the chair moves."""
    rest_after: int = Field(default=8, ge=1)
    """It goes to rest after this many questions without an answer, if not sooner."""
    rest_s: Seconds = 30.0
    """While it rests, it is silent for this long between offers to open the menu."""
    selections: int | None = Field(default=None, ge=1)
    """It ends after this many."""


class Menu(Client):
    Settings = MenuSettings
    listens = (Choice, Decision, Signal, ErrP, Control, Stop, Status, ChairState)
    speaks = True

    def __init__(self, settings: MenuSettings) -> None:
        super().__init__(settings)
        self._settings, self._root = settings, load_menu(settings.menu)
        is_unheard = any(each.topic or each.destination for each in self._root.all_items)
        if is_unheard and settings.mqtt.strip().casefold() == "off":
            raise UserError("this menu's items are sent over MQTT, so --mqtt cannot be off.")
        self._watch = DecisionWatch(_DECISIONS_WITHIN_S, _DECISIONS_WITHIN_S)
        self._chair = ChairNews(self._root)
        # Two menus on one rig must not take each other's answers.
        self._prefix, self._n_shown = uuid.uuid4().hex[:6], 0
        self._now = self._state_due = -math.inf
        self.question: Question | None = None
        self._title, self._shown = "", Scene()
        self._errp: ErrP | None = None
        self._way, self._has_errp_model = Way(settings), False
        # After a stop, nothing flashes until somebody asks for it.
        self._stopped_by: str | None = None
        self._chosen = Counter[str]()
        self.selected: list[str] = []
        self._counts = Counter(questions=0, offers=0, unanswered=0, cancelled=0)
        self._dialogue = self._run()

    @property
    def flashes(self) -> bool:
        return self._way.name != OFFERS

    @property
    def frequencies_hz(self) -> tuple[float, ...]:
        return tuple(self._way.frequencies_hz.values())

    @property
    def expected_sounds(self) -> list[Sound]:
        return [
            *(Sound(each.text, each.sound) for each in self._root.all_items),
            *(Sound(e.text) for e in (TAKE_A_REST, BACK, CANCEL, WAKE)),
        ]

    def take(self, message: Message, now: float) -> None:
        self._now = now
        if isinstance(message, Decision | Signal):
            self._watch.take(message.as_decision() if isinstance(message, Signal) else message, now)
        elif isinstance(message, Choice) and self.question is not None:
            self.question.take(message, now)
        elif isinstance(message, ErrP):
            self._errp = message
        elif isinstance(message, Status):
            self._take_status(message, now)
        elif isinstance(message, ChairState):
            if self._chair.take(message, now):
                self._begin(self._run())
        elif isinstance(message, Stop) or getattr(message, "action", None) in ("stop", "pause"):
            self._set_stopped(getattr(message, "reason", "") or "a stop")
        elif getattr(message, "action", None) in ("start", "resume"):
            self._set_stopped(None)

    def press(self, key: str, now: float) -> None:
        self._now, self.is_done = now, key == "escape"
        if key in ("space", "enter"):
            self._set_stopped("the space bar" if key == "space" else None)

    def advance(self, now: float) -> None:
        self._now = now
        if self.flashes and not self._stopped_by and (loss := self._way.server.loss(now)):
            self._set_stopped(loss)
        next(self._dialogue, None)
        if now >= self._state_due:
            self._state_due = now + _STATE_EVERY_S
            self.outbox.append(self._state(now))

    def finish(self, now: float) -> None:
        self._now = now
        self._begin(iter(()))

    def scene(self, now: float) -> Scene:
        shown = self._shown if self.question is None else self.question.scene(now)
        trouble = self._trouble(now) or self._chair.trouble(now)
        return (*shown, Text(0, -0.94, trouble, 0.055, "amber")) if trouble else shown

    def results(self) -> dict[str, Any]:
        return {"selected": self.selected, **self._counts, **self.screen_report}

    def _trouble(self, now: float) -> str | None:
        """Why no offer could be weighed."""
        if self.flashes and not self.may_flash:
            return "the warning about seizures has not been accepted"
        lapse = self._watch.lapse(now)
        # The server's status tells whether flashes are weighed. They need no decisions.
        is_needless = self._way.name == FLASHES and lapse == "no decisions"
        return self._way.trouble() or (None if is_needless else lapse)

    def _state(self, now: float) -> MenuState:
        if (asked := self.question) is None:
            return MenuState(now, self._title)
        shares = {each.text: asked.probabilities[each.id] for each in asked.options.values()}
        return MenuState(now, asked.text, tuple(shares), asked.offer_text, shares)

    def _take_status(self, status: Status, now: float) -> None:
        self._has_errp_model = ErrP.kind in status.models
        before = self._way.name, self._way.frequencies_hz
        self._way.server.take(status, now)
        if before != (self._way.name, self._way.frequencies_hz):
            self._begin(self._run())

    def _set_stopped(self, reason: str | None) -> None:
        is_known, self._stopped_by = self.flashes and self._stopped_by and reason, reason
        if not is_known:
            self._begin(self._run(is_resting=reason is not None))

    def _begin(self, dialogue: Waiting) -> None:
        if self.question is not None:
            self.question.abandon(self._now)
        self._dialogue, self.question = dialogue, None

    def _run(self, is_resting: bool = False) -> Waiting:
        while True:
            if going := self._chair.journey(self._now):
                self._show(going, notice(going))
                yield from self._until(lambda: not self._chair.journey(self._now))
                continue
            if self.flashes and self._stopped_by:
                lines = f"Reason: {self._stopped_by}.", "Enter starts the flashing again."
                self._show("Stopped", notice("Stopped", *lines))
                yield from self._wait(math.inf)
            if is_resting:
                yield from self._rest()
            is_resting = not (yield from self._choose(self._chair.question or self._root))
            if len(self.selected) >= (self._settings.selections or math.inf):
                self.is_done = True
                return

    def _rest(self) -> Waiting:
        while True:
            self._show("Resting", notice("Resting", "Enter opens the menu at once."))
            yield from self._wait(self._settings.rest_s)
            if (yield from self._decide("Do you want the menu?", [WAKE, TAKE_A_REST], 2)) == WAKE:
                return

    def _choose(self, top: Item) -> Generator[None, None, bool]:
        """Until an item has been carried out, or else until it is time to rest."""
        path = [top]
        while True:
            items = {each.option.id: each for each in path[-1].item}
            options = [self._weighed(each) for each in items.values()]
            options += *[BACK] * (len(path) > 1), TAKE_A_REST
            # Flashes and flicker can end in `none` within seconds, while a person is still reading.
            answer, patience = None, self._now + _READING_S * self.flashes
            while answer is None and self._now <= patience:
                answer = yield from self._decide(path[-1].text, options, self._settings.rest_after)
            if answer is None or answer == TAKE_A_REST:
                return False
            if answer == BACK:
                path.pop()
            elif (item := items[answer.id]).item:
                path.append(item)
            elif not self._needs_confirming(item) or (yield from self._confirmed(item, options)):
                yield from self._carry_out([*path[1:], item])
                return True

    def _weighed(self, item: Item) -> Option:
        """What has been chosen before is likelier, and the place where the chair stands is not."""
        option = item.option
        factor = 0.1 if self._chair.is_at(item) else 1 + min(3, self._chosen[option.id]) / 3
        return replace(option, weight=option.weight * factor)

    def _needs_confirming(self, item: Item) -> bool:
        moves = item.destination is not None and self._settings.confirm
        return moves if item.confirm is None else item.confirm

    def _confirmed(self, item: Item, before: Sequence[Option]) -> Generator[None, None, bool]:
        """Its tile changes sides, so that a gaze that merely stays where it is confirms nothing."""
        again = replace(item.option, weight=1.0)
        was_left = tile_place([each.id for each in before].index(again.id), len(before))[0] < 0
        options = [CANCEL, again] if self.flashes and was_left else [again, CANCEL]
        return (yield from self._decide(f"{item.text}: are you sure?", options, 3)) == again

    def _decide(self, text: str, options: Sequence[Option], most_questions: int) -> Asking:
        """Ask again and again, about the likeliest options, until the evidence adds up."""
        beliefs, left_s = Beliefs(options), math.inf
        if self.flashes:
            # A weak signal takes minutes to show that someone wants nothing, and the light tires.
            left_s = self._settings.give_up_s / (3 if WAKE in options else 1)
        for _ in range(most_questions):
            asked = yield from self._ask(text, options, beliefs, left_s)
            left_s -= self._now - asked.began
            beliefs.add(asked.probabilities)
            # On `close` the engine settles for less. With flashes, asking again is cheap.
            is_hasty = self.flashes and asked.was_closed
            if (answer := (None if is_hasty else asked.answer) or beliefs.answer) is None:
                if beliefs.is_none or left_s <= 0:
                    break
            elif (yield from self._is_objected_to(asked.name, answer)):
                beliefs = Beliefs(options)
            else:
                return answer
        self._counts["unanswered"] += 1
        return None

    def _ask(
        self, text: str, shown: Sequence[Option], beliefs: Beliefs, most_s: float
    ) -> Generator[None, None, Question]:
        while trouble := self._trouble(self._now):
            if self._title != (title := f"Waiting: {trouble}"):
                self._show(title, notice("Waiting"), is_spoken=False)
            yield
        self._counts["questions"] += 1
        name = f"{self._prefix}-{self._counts['questions']}"
        self.say(text)
        asked = self.question = self._way.ask(self, name, text, beliefs.likely, shown, self._now)
        while not asked.is_over:
            n_offers = asked.n_offers
            if self._now - asked.began >= most_s or (
                asked.offered is None
                and n_offers >= 3
                and beliefs.is_elsewhere(asked.probabilities)
            ):
                asked.cut_short()
            asked.advance(self._now)
            self._counts["offers"] += asked.n_offers - n_offers
            if asked.offer_text is not None and asked.n_offers > n_offers:
                self.say(f"    {asked.offer_text}?")
            yield
        self.question = None
        return asked

    def _is_objected_to(self, name: str, answer: Option) -> Generator[None, None, bool]:
        """Show the answer, and wait for the error potential that it may evoke."""
        self._n_shown += 1
        label, self._errp = f"{FEEDBACK}/{self._n_shown}", None
        self._show(answer.text, (Text(0, 0.87, "Chosen", 0.12), *large(answer, "green")))
        self.mark(f"answer/{name}/{answer.id}", self._now)
        self.mark(label, self._now)

        def verdict() -> ErrP | None:
            return self._errp if self._errp and self._errp.marker == label else None

        yield from self._wait(_SHOWN_S)
        if self._has_errp_model:
            yield from self._until(verdict, _ERRP_WITHIN_S - _SHOWN_S)
        if (found := verdict()) is None or not found.detected:
            return False
        self._counts["cancelled"] += 1
        self.mark(f"undo/{self._n_shown}", self._now)
        self._show("Cancelled", notice("Cancelled", "That seemed to be wrong."))
        yield from self._wait(_SHOWN_S)
        return True

    def _carry_out(self, path: Sequence[Item]) -> Waiting:
        item, now = path[-1], self._now
        self._chosen.update(each.option.id for each in path)
        self.selected.append(item.text)
        self.say(f"selected: {item.text}", "green")
        self.outbox.append(Selection(now, item.text, tuple(each.text for each in path)))
        if item.topic is not None:
            payload = item.text if item.payload is None else item.payload
            self.outbox.append(Publication(now, item.topic, payload))
        if item.destination is not None and (refusal := self._chair.refusal(item, now)):
            self._show(refusal, notice("The chair cannot go", refusal))
        elif item.destination is not None:
            question = self._chair.question_id if self._chair.question else None
            self.outbox.append(Goal(now, item.destination, uuid.uuid4().hex, question))
        yield from self._wait(_NOTICE_S)

    def _show(self, title: str, scene: Scene, is_spoken: bool = True) -> None:
        self._title, self._shown = title, scene
        self.say(title, "ink")
        if is_spoken:
            self.sounds.append(Sound(title))

    def _wait(self, duration_s: float) -> Waiting:
        return self._until(lambda: False, duration_s)

    def _until(self, condition: Callable[[], object], most_s: float = math.inf) -> Waiting:
        deadline = self._now + most_s
        while not condition() and self._now < deadline:
            yield

"""The cursor's steps as questions: each direction is offered in turn."""

import math
import uuid

from bci_rt.extend.client import Choice
from bci_rt_paradigms.client.machine import Client
from bci_rt_paradigms.client.scene import Image, Scene, Text, box
from bci_rt_paradigms.cursor.settings import VECTORS, CursorSettings, Direction
from bci_rt_paradigms.menu.option import Option
from bci_rt_paradigms.menu.question import Question

# Time to detect an error potential, which may undo the step before the next question.
_AFTER_STEP_S = 1.5


class StepAsker:
    def __init__(self, client: Client, settings: CursorSettings) -> None:
        self._client, self._settings = client, settings.model_copy(update={"title_s": 0.0})
        self._prefix, self._n_asked = uuid.uuid4().hex[:6], 0
        self._question: Question | None = None
        self._last: Direction | None = None
        self._due = -math.inf

    def take(self, choice: Choice, now: float) -> None:
        if self._question is not None:
            self._question.take(choice, now)

    def advance(self, needed: Direction, now: float) -> Direction | None:
        """Return a direction once it has been chosen. `needed` is used only for a marker."""
        if self._question is None and now >= self._due:
            self._n_asked += 1
            options = [
                Option(each, each.capitalize(), each, weight=1.0 + (each == self._last))
                for each in self._settings.directions
            ]
            self._client.mark(f"want/{needed}", now)
            name = f"{self._prefix}-{self._n_asked}"
            self._question = Question(
                self._client, self._settings, name, "Which way?", options, now, allows_none=False
            )
        if (asked := self._question) is None:
            return None
        asked.advance(now)
        if not asked.is_over:
            return None
        self._question, self._due = None, now + _AFTER_STEP_S
        self._last = next((e for e in VECTORS if asked.answer and e == asked.answer.id), None)
        if self._last is not None:
            self._client.mark(f"answer/{asked.name}/{self._last}", now)
        return self._last

    def abandon(self, now: float) -> None:
        if self._question is not None:
            self._question.abandon(now)
        self._question = None

    def picture(self, x: float, y: float, step: float) -> Scene:
        """The arrow on offer beside the cursor at this place, and the evidence below."""
        if (asked := self._question) is None:
            return ()
        shapes: Scene = ()
        for place, name in enumerate(self._settings.directions):
            left = 0.5 * (place - len(asked.options) / 2)
            length = 0.3 * asked.probabilities[name]
            shapes += (Image(left + 0.08, -0.85, 0.08, name, "dim"),)
            shapes += (box(left + 0.14, -0.865, left + 0.44, -0.835, "line"),)
            shapes += (box(left + 0.14, -0.865, left + 0.14 + length, -0.835, "green"),)
            if asked.offered is not None and asked.offered.id == name:
                way = 1.1 * step * VECTORS[name]
                shapes += (Image(x + way.real, y + way.imag, 1.6 * step, name, "amber"),)
                shapes += (Text(0, 0.83, f"{asked.offered.text}?", 0.1, "amber"),)
        return shapes

"""A paradigm that flashes or flickers."""

from typing import Any, ClassVar

from bci_rt.extend.client import Message, Status, Stop
from bci_rt_paradigms.client.scene import Scene, Text
from bci_rt_paradigms.cues.paradigm import Paradigm, Trial
from bci_rt_paradigms.flashing.stops import ServerWatch, is_stop_for_cues

_REMINDER = Text(0, -0.9, "Flashing light follows. It can cause seizures.", 0.06, "amber")


class FlashingParadigm(Paradigm[Trial]):
    """It does not start before it `may_flash`. Every stop pauses it, and so does the loss of the
    server if it is on a screen. Only the space bar, or `resume` or `start`, lets it go on.
    """

    listens: ClassVar[tuple[type[Message], ...]] = (*Paradigm.listens, Stop)

    def __init__(self, settings: Any) -> None:
        super().__init__(settings)
        self.server, self._is_on_screen = ServerWatch(), not settings.headless

    @property
    def flashes(self) -> bool:
        return True

    def take(self, message: Message, now: float) -> None:
        if isinstance(message, Status):
            self.server.take(message, now)
        if is_stop_for_cues(message):
            self._interrupt("paused", now)
        elif not isinstance(message, Stop):
            super().take(message, now)
        self._pause_without_server(now)

    def advance(self, now: float) -> None:
        self._pause_without_server(now)
        super().advance(now)

    def scene(self, now: float) -> Scene:
        shown = super().scene(now)
        return (*shown, _REMINDER) if self.state in ("waiting", "paused") else shown

    def _start(self, now: float) -> None:
        if self.may_flash:
            super()._start(now)

    def _pause_without_server(self, now: float) -> None:
        if self._is_on_screen and self.state == "running" and (loss := self.server.loss(now)):
            self.say(loss, "amber")
            self._interrupt("paused", now)

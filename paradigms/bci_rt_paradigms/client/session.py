"""A client joined to its link and to the clock. A window, or a plain loop, turns it."""

import logging
import math
import threading
import time
from collections.abc import Callable
from dataclasses import replace

from bci_rt.extend.client import MarkerMessage, Stop
from bci_rt.extend.rig import lsl_clock, terminal_keys
from bci_rt_paradigms.client.link import RigLink
from bci_rt_paradigms.client.machine import Client, LinkSettings, StimulusSettings

logger = logging.getLogger(__name__)

TURN_S = 0.004


class Session:
    """`tell` is given each line of the client's log."""

    def __init__(
        self,
        client: Client,
        settings: LinkSettings,
        link: RigLink,
        stop: threading.Event,
        tell: Callable[[str], None] = lambda text: logger.info("%s", text),
    ) -> None:
        self.client, self.settings, self.link = client, settings, link
        self._stop, self._tell, self._n_told = stop, tell, 0
        is_on_screen = isinstance(settings, StimulusSettings) and not settings.headless
        self._delay_s: float = getattr(settings, "screen_delay_s", 0.0) if is_on_screen else 0.0
        self._end: float | None = None

    @property
    def is_over(self) -> bool:
        is_late = self._end is not None and lsl_clock() >= self._end
        return self.client.is_done or self._stop.is_set() or is_late

    def turn(self, show: Callable[[float, list[str]], None] = lambda now, labels: None) -> None:
        """`show` must have put the scene on the screen when it returns, if it is given labels."""
        arrived, now = list(self.link.waiting()), lsl_clock()
        if self._end is None:
            self._end = now + (self.settings.duration_s or math.inf)
        for message in arrived:
            self.client.take(message, now)
        self.client.advance(now)
        markers = self._send_all_but_markers()
        show(now, [each.label for each in markers])
        self._send_markers(markers, lsl_clock() - now + self._delay_s)

    def key(self, key: str, is_down: bool = True) -> None:
        # One that shows cues has stopped the chair already, and may be started by this key.
        is_running = not self.client.shows_cues or getattr(self.client, "state", "") == "running"
        if key == "space" and is_down and is_running:
            self.link.send(Stop(lsl_clock(), "the space bar"))
        (self.client.press if is_down else self.client.release)(key, lsl_clock())
        self._send_markers(self._send_all_but_markers(), 0.0)

    def finish(self) -> None:
        self.client.finish(lsl_clock())
        self._send_markers(self._send_all_but_markers(), 0.0)

    def run_plain(self, each_turn: Callable[[], None] = lambda: None) -> None:
        """Without a window. On a terminal, keys work as they do in one."""
        with terminal_keys() as pressed:
            try:
                while not self.is_over:
                    for key in pressed():
                        self.key(key)
                    self.turn()
                    each_turn()
                    time.sleep(TURN_S)
            finally:
                self.finish()

    def _send_all_but_markers(self) -> list[MarkerMessage]:
        outbox, self.client.outbox = self.client.outbox, []
        for message in outbox:
            if not isinstance(message, MarkerMessage):
                self.link.send(message)
        return [each for each in outbox if isinstance(each, MarkerMessage)]

    def _send_markers(self, markers: list[MarkerMessage], later_s: float) -> None:
        for marker in markers:
            self.link.send(replace(marker, time=marker.time + later_s))
        for _, text in self.client.said_since(self._n_told):
            self._tell(text)
        self._n_told = self.client.n_said

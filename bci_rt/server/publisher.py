"""Sends messages out in the order of their urgency: decisions over LSL, and then all the rest."""

from collections.abc import Sequence

from bci_rt.messages import Choice, Decision, EventAnswer, Message, Signal
from bci_rt.server.health import Health
from bci_rt.transports.lsl_calls import quick_clock
from bci_rt.transports.lsl_outlets import RigOutlets
from bci_rt.transports.mqtt import MqttLink


class Publisher:
    """An engine that has models must `announce` its decisions here. It never blocks."""

    def __init__(self, outlets: RigOutlets, link: MqttLink | None, health: Health) -> None:
        self._outlets, self._link, self._health = outlets, link, health
        self._clock = quick_clock()

    def announce(self, time: float, probabilities: list[float]) -> None:
        self._outlets.publish_probabilities(time, probabilities)
        self._health.note_latency(self._clock() - time)

    def send(self, messages: Sequence[Message]) -> None:
        for message in messages:
            if not isinstance(message, Decision | Signal):
                self._outlets.publish(message)
        self.broadcast(*messages)

    def note_latency(self, messages: Sequence[Message]) -> None:
        """For a rig that makes no decisions. Answers to markers bear the markers' older times."""
        if messages and not isinstance(messages[0], EventAnswer | Choice):
            self._health.note_latency(self._clock() - messages[0].time)

    def broadcast(self, *messages: Message) -> None:
        if self._link is not None:
            self._link.publish_all(messages)
        for message in messages:
            self._outlets.publish_json(message)

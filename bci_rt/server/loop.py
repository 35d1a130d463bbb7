"""The hot path. One thread reads, decides and pushes to LSL, with no hand-off and no polling."""

import logging
import threading

from bci_rt.engine.engine import Engine
from bci_rt.messages import MarkerMessage, Message, Status
from bci_rt.server.health import Health
from bci_rt.server.inbox import MarkerInbox
from bci_rt.server.operator_log import OperatorLog
from bci_rt.stream.source import Batching, Responsive, Source
from bci_rt.stream.types import Block, Gap, Marker
from bci_rt.transports.lsl_library import liblsl
from bci_rt.transports.lsl_outlets import RigOutlets
from bci_rt.transports.mqtt import MqttLink

logger = logging.getLogger(__name__)

_READ_TIMEOUT_S = 0.1


class LiveLoop:
    def __init__(
        self,
        source: Source,
        engine: Engine,
        outlets: RigOutlets,
        link: MqttLink | None,
        inbox: MarkerInbox,
    ) -> None:
        self._source, self._engine, self._outlets, self._link = source, engine, outlets, link
        self._batching = source if isinstance(source, Batching) else None
        self._responsive = source if isinstance(source, Responsive) else None
        self._markers = inbox.waiting
        self._clock = liblsl().local_clock
        self._health = Health(self._clock())
        self._operator_log = OperatorLog(source.spec.name)
        self._newest: Message | None = None

    def run(self, stop: threading.Event) -> Status:
        """Run until the source ends or `stop` is set, and give the last status."""
        try:
            while not stop.is_set():
                self._turn()
        except EOFError:
            logger.info("the source has ended.")
        finally:
            self._health.state = "stopped"
            status = self._report(self._clock())
        return status

    def _turn(self) -> None:
        if self._batching is not None and (n_samples := self._engine.samples_until_due()):
            self._batching.expect(n_samples)
        item = self._source.read(_READ_TIMEOUT_S)
        now = self._clock()
        if isinstance(item, Block):
            self._take_block(item, now)
        elif isinstance(item, Gap):
            self._engine.push(item)
            self._health.n_lost += item.n_lost
        elif item is not None:
            self._markers.append((item, False))
        for _ in range(len(self._markers)):
            self._take_marker(*self._markers.popleft())
        if self._health.report_is_due(now):
            self._report(now)

    def _take_block(self, block: Block, now: float) -> None:
        messages = self._engine.push(block, now)
        # The order is that of urgency: decisions over LSL, then MQTT, then the raw signal.
        for message in messages:
            self._outlets.publish(message)
        if messages:
            self._newest = messages[0]
            self._health.note_latency(self._clock() - self._newest.time)
        if self._link is not None:
            for message in messages:
                self._link.publish(message)
        self._outlets.publish_raw(block)
        self._health.note_block(len(block.times), now)

    def _take_marker(self, marker: Marker, is_on_mqtt: bool) -> None:
        self._engine.push(marker)
        if self._responsive is not None:
            self._responsive.respond(marker)
        if self._link is not None and not is_on_mqtt:
            self._link.publish(MarkerMessage(marker.time, marker.label, relayed=True))

    def _report(self, now: float) -> Status:
        n_dropped = self._link.n_dropped if self._link else 0
        status = self._health.report(now, self._engine.channel_quality(), n_dropped)
        if self._link is not None:
            self._link.publish(status)
        self._operator_log.tell(status, self._newest)
        return status

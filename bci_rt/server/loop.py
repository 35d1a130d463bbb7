"""The hot path. One thread reads, decides and pushes to LSL, with no hand-off and no polling."""

import logging
import threading

from bci_rt.engine.engine import Engine
from bci_rt.messages import Command, EventAnswer, MarkerMessage, Message, Status
from bci_rt.recorder.recorder import Recorder
from bci_rt.server.inbox import MarkerInbox
from bci_rt.server.operator_log import OperatorLog
from bci_rt.server.reporter import Reporter
from bci_rt.stream.source import Batching, Responsive, Source, Watching
from bci_rt.stream.types import Block, Gap, Marker
from bci_rt.transports.lsl_library import liblsl
from bci_rt.transports.lsl_outlets import RigOutlets
from bci_rt.transports.mqtt import MqttLink

logger = logging.getLogger(__name__)

_READ_TIMEOUT_S = 0.1
_DRAIN_S = 0.25


class LiveLoop:
    def __init__(
        self,
        source: Source,
        engine: Engine,
        outlets: RigOutlets,
        link: MqttLink | None,
        inbox: MarkerInbox,
        recorder: Recorder | None = None,
    ) -> None:
        self._source, self._engine, self._outlets, self._link = source, engine, outlets, link
        self._batching = source if isinstance(source, Batching) else None
        self._responsive = source if isinstance(source, Responsive) else None
        self._watching = source if isinstance(source, Watching) else None
        self._inbox, self._recorder = inbox, recorder
        self._clock = liblsl().local_clock
        self._reporter = Reporter(source, engine, recorder, self._clock())
        self._health = self._reporter.health
        self._operator_log = OperatorLog(source.spec.name)

    def run(self, stop: threading.Event) -> Status:
        """Run until the source ends or `stop` is set, and give the last status."""
        try:
            while not stop.is_set():
                self._turn(_READ_TIMEOUT_S)
            # What has arrived by now belongs in the recording.
            deadline = self._clock() + _DRAIN_S
            while self._recorder and self._turn(0.0) and self._clock() < deadline:
                pass
        except EOFError:
            logger.info("the source has ended.")
        finally:
            self._take_markers()
            self._send(self._engine.finish(), self._clock())
            self._health.state = "stopped"
            status = self._report(self._clock())
        return status

    def _take_markers(self) -> None:
        for _ in range(len(self._inbox.waiting)):
            self._take_marker(*self._inbox.waiting.popleft())

    def _turn(self, timeout_s: float) -> bool:
        if self._batching is not None and (n_samples := self._engine.samples_until_due()):
            self._batching.expect(n_samples)
        item = self._source.read(timeout_s)
        now = self._clock()
        if isinstance(item, Block):
            self._take_block(item, now)
        elif isinstance(item, Gap):
            self._send(self._engine.push(item), now)
            self._reporter.note_gap(item)
            if self._recorder is not None:
                self._recorder.note((item, now))
        elif item is not None:
            self._take_marker(item, False)
        self._take_markers()
        if self._health.report_is_due(now):
            self._report(now)
        return item is not None

    def _take_block(self, block: Block, now: float) -> None:
        messages = self._engine.push(block, now)
        # The order is that of urgency: decisions over LSL, then MQTT, then the raw signal.
        for message in messages:
            self._outlets.publish(message)
        if messages and not isinstance(messages[0], EventAnswer):
            self._health.note_latency(self._clock() - messages[0].time)
        if self._link is not None:
            for message in messages:
                self._link.publish(message)
        self._outlets.publish_raw(block)
        self._reporter.note_block(block, now)
        if self._recorder is not None:
            # A source may fill the same arrays again.
            self._recorder.note((Block(block.samples.copy(), block.times.copy()), now))
            for message in messages:
                self._recorder.note((message, now))
        if self._watching is not None:
            for message in messages:
                if isinstance(message, Command):
                    self._watching.note_command(message.id, message.label)

    def _send(self, messages: list[Message], now: float) -> None:
        for message in messages:
            self._outlets.publish(message)
            if self._link is not None:
                self._link.publish(message)
            if self._recorder is not None:
                self._recorder.note((message, now))

    def _take_marker(self, marker: Marker, is_on_mqtt: bool) -> None:
        now = self._clock()
        if not self._inbox.admit(marker, now, self._reporter.timing.newest_time):
            return
        self._send(self._engine.push(marker, now), now)
        if self._responsive is not None:
            self._responsive.respond(marker)
        if self._link is not None and not is_on_mqtt:
            self._link.publish(MarkerMessage(marker.time, marker.label, relayed=True))
        if self._recorder is not None:
            self._recorder.note((marker, now))

    def _report(self, now: float) -> Status:
        status = self._reporter.status(now, self._link.n_dropped if self._link else 0)
        if self._link is not None:
            self._link.publish(status)
        if self._recorder is not None:
            self._recorder.note((status, now))
        self._operator_log.tell(status)
        return status

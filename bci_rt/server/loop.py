"""The hot path. One thread reads, decides and pushes to LSL, with no hand-off and no polling."""

import logging
import threading
from dataclasses import replace

from bci_rt.errors import UserError
from bci_rt.messages import Command, MarkerMessage, Message, Status
from bci_rt.model.model import IMAGERY
from bci_rt.recorder.recorder import Recorder
from bci_rt.server.engines import Engines
from bci_rt.server.inbox import MarkerInbox
from bci_rt.server.loader import ModelLoader
from bci_rt.server.operator_log import OperatorLog
from bci_rt.server.publisher import Publisher
from bci_rt.server.reporter import Reporter
from bci_rt.server.rivals import Rivals
from bci_rt.server.slow_lane import SlowLane
from bci_rt.stream.source import Batching, Responsive, Source, Watching
from bci_rt.stream.types import Block, Gap, Marker
from bci_rt.transports.lsl_calls import quick_clock
from bci_rt.transports.lsl_outlets import RigOutlets
from bci_rt.transports.mqtt import MqttLink

logger = logging.getLogger(__name__)

_READ_TIMEOUT_S = 0.1
_DRAIN_S = 0.25
# A burst of markers must not hold up the next decision. They keep their times while they wait.
_MARKERS_A_TURN = 32


class LiveLoop:
    def __init__(
        self,
        source: Source,
        engines: Engines,
        outlets: RigOutlets,
        link: MqttLink | None,
        inbox: MarkerInbox,
        loader: ModelLoader,
        lane: SlowLane,
        rivals: Rivals,
        recorder: Recorder | None = None,
    ) -> None:
        self._source, self._engines, self._outlets, self._link = source, engines, outlets, link
        self._batching = source if isinstance(source, Batching) else None
        self._responsive = source if isinstance(source, Responsive) else None
        self._watching = source if isinstance(source, Watching) else None
        self._inbox, self._loader, self._recorder = inbox, loader, recorder
        self._lane, self._rivals = lane, rivals
        self._clock = quick_clock()
        self._reporter = Reporter(source, engines.live, recorder, self._clock())
        self._health = self._reporter.health
        self._publisher = Publisher(outlets, link, self._health)
        self._operator_log = OperatorLog(source.spec.name)

    def run(self, stop: threading.Event) -> Status:
        """Run until the source ends or `stop` is set, and give the last status."""
        self._engines.start(self._publisher)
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
            self._take_waiting_markers(len(self._inbox.waiting))
            self._engines.catch_up()
            self._take_from_models(self._clock())
            self._lane.close()
            self._send(self._lane.take(), self._clock())
            self._send(self._engines.finish(), self._clock())
            self._health.state = "stopped"
            status = self._report(self._clock())
        return status

    def _take_waiting_markers(self, most: int) -> None:
        if waiting := self._inbox.waiting:
            self._take_markers([waiting.popleft() for _ in range(min(most, len(waiting)))])

    def _turn(self, timeout_s: float) -> bool:
        if self._batching is not None and (n_samples := self._engines.live.samples_until_due()):
            self._batching.expect(n_samples)
        item = self._source.read(timeout_s)
        now = self._clock()
        if isinstance(item, Block):
            self._take_block(item, now)
        elif isinstance(item, Gap):
            self._send(self._engines.push(item, now), now)
            self._reporter.note_gap(item)
            if self._recorder is not None:
                self._recorder.note((item, now))
        elif item is not None:
            self._take_markers([(item, False)])
        else:
            self._send(self._engines.push(None, now), now)
        self._take_from_models(now)
        self._take_waiting_markers(_MARKERS_A_TURN)
        if self._lane.is_busy:
            self._lane.begin()
            self._send(self._lane.take(), now)
        if self._loader.ready:
            self._swap_model(now)
        if self._health.report_is_due(now):
            self._rivals.give_way()
            self._report(now)
        return item is not None

    def _take_block(self, block: Block, now: float) -> None:
        judged_at = now - self._reporter.lumps.grace_s
        messages = self._engines.push(block, judged_at)
        if not self._engines.models.classes:
            self._publisher.note_latency(messages)
        self._publisher.send(messages)
        if (signal := self._engines.live.signal_after(block, judged_at)) is not None:
            self._publisher.broadcast(signal)
        self._outlets.publish_raw(block)
        self._reporter.note_block(block, now)
        if self._recorder is not None:
            # A source may fill the same arrays again.
            self._recorder.note((Block(block.samples.copy(), block.times.copy()), judged_at))
        self._note_sent(messages, now)

    def _take_from_models(self, now: float) -> None:
        if (lane := self._engines.lane) is not None:
            lane.lump_s = self._reporter.lumps.period_s
            self._note_sent(lane.take(), now)

    def _swap_model(self, now: float) -> None:
        model, description = self._loader.ready.popleft()
        self._engines.catch_up()
        self._take_from_models(now)
        try:
            classes = self._engines.models.classes if model.event else model.classes
            self._outlets.provide_for(classes, [model.kind] if model.event else [])
        except UserError as error:
            self._loader.problem = f"'{description['file']}' was not loaded: {error}"
            return
        self._send(self._engines.load(model), now)
        self._reporter.watch(self._engines.live)
        self._loader.running[model.kind] = description
        logger.info("loaded %s: %s.", description["file"], ", ".join(model.classes))
        self._report(now)

    def _send(self, messages: list[Message], now: float) -> None:
        self._publisher.send(messages)
        self._note_sent(messages, now)

    def _note_sent(self, messages: list[Message], now: float) -> None:
        for message in messages:
            if self._recorder is not None:
                self._recorder.note((message, now))
            if self._watching is not None and isinstance(message, Command):
                self._watching.note_command(message.id, message.label)

    def _take_markers(self, markers: list[tuple[Marker, bool]]) -> None:
        """Each comes with whether it is on MQTT already."""
        relayed = []
        for marker, is_on_mqtt in markers:
            now = self._clock()
            if not self._inbox.admit(marker, is_on_mqtt, now, self._reporter.timing.newest_time):
                continue
            self._send(self._engines.push(marker, now), now)
            if self._responsive is not None:
                self._responsive.respond(marker)
            if not is_on_mqtt:
                relayed.append(MarkerMessage(marker.time, marker.label, relayed=True))
            if self._recorder is not None:
                self._recorder.note((marker, now))
        if self._link is not None:
            self._link.publish_all(relayed)

    def _report(self, now: float) -> Status:
        status = self._reporter.status(now, self._link.n_dropped if self._link else 0)
        engine, model_lane = self._engines.models, self._engines.lane
        models = {
            kind: {**description, "thresholds": engine.thresholds[kind]}
            for kind, description in self._loader.running.items()
        }
        if model_lane is not None and IMAGERY in models:
            models[IMAGERY]["skipped"] = model_lane.n_skipped
        drift_db = engine.drift_db()
        problems = {
            "model": self._loader.problem,
            "slow_model": self._engines.alarm(now),
            "server": self._rivals.alarm(now),
            "mqtt": self._link and self._link.deafness,
        }
        alarms = status.alarms | {kind: text for kind, text in problems.items() if text}
        status = replace(
            status,
            alarms=alarms,
            models=models,
            server=self._rivals.identity,
            rejected=self._inbox.screen.rejected | engine.ignored_markers,
            drift_db=None if drift_db is None else round(drift_db, 2),
            models_folder=str(self._loader.folder),
            detectors={
                name: {"skipped": self._lane.skipped[name]} for name in self._engines.detectors
            },
        )
        self._publisher.broadcast(status)
        if self._recorder is not None:
            self._recorder.note((status, now))
        self._operator_log.tell(status)
        return status

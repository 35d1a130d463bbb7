"""Puts a `status` together from the engine, the source, the recorder and the clock."""

from dataclasses import replace

from bci_rt.engine.engine import Engine
from bci_rt.messages import Status
from bci_rt.recorder.recorder import Recorder
from bci_rt.server.health import Health
from bci_rt.server.lumps import LumpWatch
from bci_rt.server.quality import channel_verdicts, contact_by_name, not_eeg_alarm
from bci_rt.server.timing import TimingWatch
from bci_rt.stream.source import Condition, Reporting, Source, origin_of
from bci_rt.stream.types import Block, Gap


class Reporter:
    """`levels` are those behind the newest status."""

    def __init__(
        self, source: Source, engine: Engine, recorder: Recorder | None, now: float
    ) -> None:
        self.health = Health(now)
        self.timing = TimingWatch(engine.stream, engine.settings.max_age_s, now)
        self.lumps = LumpWatch(engine.stream, engine.settings)
        self.levels = engine.channel_levels()
        self._reporting = source if isinstance(source, Reporting) else None
        self._source, self._engine, self._recorder = source, engine, recorder

    def watch(self, engine: Engine) -> None:
        """Go on with another engine on the same stream."""
        self._engine = engine

    def note_block(self, block: Block, now: float) -> None:
        self.health.note_block(len(block.times), now)
        self.timing.note_block(block, now)
        self.health.usual_pause_s = self.lumps.note_block(block, now)

    def note_gap(self, gap: Gap) -> None:
        self.health.note_gap(gap.n_lost)
        self.timing.note_gap(gap.n_lost)

    def status(self, now: float, mqtt_dropped: int = 0) -> Status:
        condition = self._reporting.condition() if self._reporting else Condition()
        self.levels = self._engine.channel_levels()
        quality = channel_verdicts(self._engine, self.levels, condition)
        is_running, lump_s = self.health.state == "running", self.lumps.period_s
        alarms = self.timing.alarms(now, is_running, lump_s, self.health.usual_pause_s)
        alarms |= self.lumps.alarms()
        if is_running and (alarm := not_eeg_alarm(self._engine, self.levels)):
            alarms["not_eeg"] = alarm
        if condition.problem:
            alarms["source"] = condition.problem
        if self._recorder is not None and (alarm := self._recorder.alarm()):
            alarms["recording"] = alarm
        status = self.health.report(now, quality, mqtt_dropped)
        age_s = self.timing.age_s
        return replace(
            status,
            # Counting arrivals would make the rate swing with each lump.
            rate_hz=round(self.timing.rate_hz, 2) if lump_s and is_running else status.rate_hz,
            lump_s=self.lumps.lump_s,
            backlog_s=None if age_s is None else round(max(0.0, age_s), 3),
            contact=contact_by_name(self._engine, condition),
            battery_percent=condition.battery_percent,
            recording=None if self._recorder is None else self._recorder.summary(),
            alarms=alarms,
            source={"name": self._engine.stream.name, "origin": origin_of(self._source)},
            eeg_check=self._engine.settings.eeg_check,
        )

"""`check`: the signal of each channel, for fitting a cap."""

import math
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from bci_rt.engine.engine import Engine
from bci_rt.engine.settings import EngineSettings
from bci_rt.errors import UserError
from bci_rt.messages import OK, Status
from bci_rt.server.opening import opened_source
from bci_rt.server.reporter import Reporter
from bci_rt.stream.source import Source, measure_impedance
from bci_rt.stream.types import Block, Gap, StreamSpec
from bci_rt.transports.lsl_library import lsl_clock, open_to_network

_UPDATE_S = 0.5
_READ_TIMEOUT_S = 0.1


@dataclass(frozen=True)
class ChannelCheck:
    """`quality` is as in `status`, or `no signal`, or `impedance`. What is unknown is None."""

    name: str
    quality: str
    eeg_uv: float | None = None
    noise_uv: float | None = None
    mains_uv: float | None = None
    contact: float | None = None
    impedance_kohm: float | None = None


@dataclass(frozen=True)
class SignalCheck:
    source: str
    rate_hz: float
    channels: tuple[ChannelCheck, ...]
    status: Status | None = None

    @property
    def is_good(self) -> bool:
        return all(channel.quality == OK for channel in self.channels)


def check(
    source: str | Source,
    duration_s: float = 5.0,
    *,
    cap: str | None = None,
    channels: Sequence[str] | None = None,
    max_impedance_kohm: float | None = None,
    eeg_check: bool = True,
    lsl_network: bool = False,
    stop: threading.Event | None = None,
    update: Callable[[SignalCheck], None] = lambda found: None,
) -> SignalCheck:
    """Watch a source for `duration_s`, and give the findings for its last second.

    `update` gets them twice a second. With `max_impedance_kohm`, the electrodes' impedance is
    measured again and again in place of the signal. Without `eeg_check`, a test signal may pass.
    """
    if lsl_network:
        open_to_network()
    stop = stop or threading.Event()
    with opened_source(source, cap, channels) as (opened, stream):
        if not stream.eeg_columns:
            raise UserError(f"'{stream.name}' has no EEG channel. Name them with --cap.")
        if max_impedance_kohm is None:
            findings = _watch_signal(opened, stream, EngineSettings(eeg_check=eeg_check))
        else:
            findings = _watch_impedance(opened, stream, max_impedance_kohm, stop)
        deadline = lsl_clock() + duration_s
        for found in findings:
            update(found)
            if stop.is_set() or lsl_clock() > deadline:
                break
    return found


def _watch_signal(
    source: Source, stream: StreamSpec, settings: EngineSettings
) -> Iterator[SignalCheck]:
    engine, now = Engine(stream, (), settings), lsl_clock()
    reporter = Reporter(source, engine, None, now)
    with suppress(EOFError):
        while True:
            due = now + _UPDATE_S
            while now < due:
                item, now = source.read(_READ_TIMEOUT_S), lsl_clock()
                if isinstance(item, Block):
                    engine.push(item)
                    reporter.note_block(item, now)
                elif isinstance(item, Gap):
                    engine.push(item)
                    reporter.note_gap(item)
            yield _findings(stream, reporter, now)
    yield _findings(stream, reporter, now)


def _findings(stream: StreamSpec, reporter: Reporter, now: float) -> SignalCheck:
    reporter.health.report_is_due(now)
    status = reporter.status(now)
    levels = reporter.levels if status.state == "running" else None
    rows = []
    for row, column in enumerate(stream.eeg_columns):
        name = stream.channels[column].name
        contact = (status.contact or {}).get(name)
        if levels is None:
            reason = "gaps" if status.state == "running" and status.gaps else "no signal"
            rows.append(ChannelCheck(name, reason, contact=contact))
            continue
        values = levels.eeg_uv[row], levels.noise_uv[row], levels.mains_uv[row]
        eeg, noise, mains = map(_rounded, values)
        rows.append(ChannelCheck(name, (status.quality or {})[name], eeg, noise, mains, contact))
    return SignalCheck(stream.name, stream.rate_hz, tuple(rows), status)


def _watch_impedance(
    source: Source, stream: StreamSpec, most_kohm: float, stop: threading.Event
) -> Iterator[SignalCheck]:
    while True:
        ohms, rows = measure_impedance(source, stream.name), []
        for column in stream.eeg_columns:
            kohm = None if (ohm := ohms.get(column)) is None else _rounded(ohm / 1000)
            quality = OK if kohm is not None and kohm <= most_kohm else "impedance"
            rows.append(ChannelCheck(stream.channels[column].name, quality, impedance_kohm=kohm))
        yield SignalCheck(stream.name, stream.rate_hz, tuple(rows))
        stop.wait(_UPDATE_S)


def _rounded(value: Any) -> float | None:
    return round(float(value), 1) if math.isfinite(value) else None

"""Which XDF streams a recording has, and what goes into each."""

import json
import socket
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

import numpy as np

from bci_rt import __version__
from bci_rt.messages import BandPower, Command, Decision, Message
from bci_rt.recorder import xdf
from bci_rt.stream.types import Block, Channel, Gap, Marker, StreamSpec
from bci_rt.transports.lsl_outlets import bandpower_channels, bandpower_row, channel_fields

Entry = tuple[Block | Gap | Marker | Message, float]


@dataclass
class _Stream:
    number: int
    kind: str
    channels: Sequence[Channel]
    is_text: bool = False
    rate_hz: float = 0.0
    times: list[Any] = field(default_factory=list)
    values: list[Any] = field(default_factory=list)
    n_samples: int = 0
    first_time: float = 0.0
    last_time: float = 0.0


@dataclass(frozen=True)
class RunDescription:
    """`settings` are all that is needed to repeat the run, and hold nothing secret."""

    rig: str
    stream: StreamSpec
    classes: Sequence[str]
    bands: Sequence[str]
    settings: Mapping[str, Any]
    model_hashes: Sequence[str]
    max_age_s: float


class Layout:
    """Turns what the live loop saw, each with the moment at which it did, into XDF chunks."""

    def __init__(self, run: RunDescription, now: float) -> None:
        self._run, self._started = run, now
        self._streams: dict[str, _Stream] = {}
        self._n_samples = self._n_markers = 0
        self._add("eeg", "EEG", run.stream.channels, rate_hz=run.stream.rate_hz)
        self._add("markers", "Markers", ["label"], is_text=True)
        self._add("durations", "Durations", ["marker", "duration_s"])
        self._add("gaps", "Gaps", ["sample", "n_lost"])
        self._add("backlog", "Backlog", ["sample", "n_samples"])
        self._add("messages", "Messages", ["json"], is_text=True)
        if run.classes:
            self._add("probabilities", "Probabilities", run.classes)
            self._add("commands", "Commands", ["label"], is_text=True)
        if run.bands:
            self._add("bandpower", "BandPower", bandpower_channels(run.stream, run.bands))
        self.opening = self._headers()

    def encode(self, entries: Iterable[Entry]) -> bytes:
        for item, now in entries:
            if isinstance(item, Block):
                self._take_block(item, now)
            elif isinstance(item, Gap):
                self._append("gaps", now, (self._n_samples, item.n_lost))
            elif isinstance(item, Marker):
                self._append("markers", item.time, item.label)
                if item.duration_s:
                    self._append("durations", item.time, (self._n_markers, item.duration_s))
                self._n_markers += 1
            else:
                self._take_message(item)
        # The signal goes last, so that a file cut anywhere has the gaps of all its samples.
        return b"".join(
            self._chunk(each) for each in reversed(self._streams.values()) if each.times
        )

    def closing(self) -> bytes:
        return b"".join(
            xdf.stream_footer(
                each.number,
                {
                    "first_timestamp": each.first_time,
                    "last_timestamp": each.last_time,
                    "sample_count": each.n_samples,
                },
            )
            for each in self._streams.values()
        )

    def _take_block(self, block: Block, now: float) -> None:
        if not len(block.times):
            return
        if now - block.times.item(0) > self._run.max_age_s:
            self._append("backlog", now, (self._n_samples, len(block.times)))
        self._append("eeg", block.times, block.samples)
        self._n_samples += len(block.times)

    def _take_message(self, message: Message) -> None:
        if isinstance(message, BandPower):
            self._append("bandpower", message.time, bandpower_row(message))
            return
        self._append("messages", message.time, message.to_json())
        # A model that was loaded later may have other classes than the header names.
        if isinstance(message, Decision) and [*message.probabilities] == [*self._run.classes]:
            self._append("probabilities", message.time, list(message.probabilities.values()))
        elif isinstance(message, Command) and self._run.classes:
            self._append("commands", message.time, message.label)

    def _append(self, role: str, time: Any, value: Any) -> None:
        stream = self._streams[role]
        stream.times.append(time)
        stream.values.append(value)

    def _chunk(self, stream: _Stream) -> bytes:
        times: Any = stream.times
        values: Any = stream.values
        stream.times, stream.values = [], []
        if stream.rate_hz:
            times, values = np.concatenate(times), np.concatenate(values)
        if not stream.n_samples:
            stream.first_time = float(times[0])
        stream.n_samples, stream.last_time = stream.n_samples + len(times), float(times[-1])
        encode = xdf.text_samples if stream.is_text else xdf.number_samples
        return encode(stream.number, times, values)

    def _add(self, role: str, kind: str, columns: Sequence[Channel | str], **traits: Any) -> None:
        channels = [Channel(each, "misc") if isinstance(each, str) else each for each in columns]
        self._streams[role] = _Stream(len(self._streams) + 1, kind, channels, **traits)

    def _headers(self) -> bytes:
        run = self._run
        provenance = {
            "recording_version": xdf.RECORDING_VERSION,
            "version": __version__,
            "source": run.stream.name,
            "settings": json.dumps(run.settings),
            "model_sha256": list(run.model_hashes),
        }
        started = datetime.now().astimezone().isoformat(timespec="seconds")
        chunks = [xdf.file_header({"datetime": started, "bci_rt": provenance})]
        for role, stream in self._streams.items():
            described: dict[str, Any] = {
                "channels": {"channel": [channel_fields(each) for each in stream.channels]}
            }
            if stream.rate_hz:
                # pyxdf would otherwise spread the time stamps evenly over the gaps.
                described["synchronization"] = {"can_drop_samples": "true"}
                described["bci_rt"] = provenance
            name = f"{run.rig}.{role}"
            fields = {
                "name": name,
                "type": stream.kind,
                "channel_count": len(stream.channels),
                "nominal_srate": stream.rate_hz,
                "channel_format": "string" if stream.is_text else "double64",
                "source_id": f"bci-rt:{socket.gethostname()}:{name}",
                "created_at": self._started,
                "desc": described,
            }
            chunks.append(xdf.stream_header(stream.number, fields))
            # All times are on the recorder's own clock, but importers expect to be told so.
            chunks.append(xdf.clock_offset(stream.number, self._started, 0.0))
        return b"".join(chunks)

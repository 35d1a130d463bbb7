"""Which XDF streams a recording has, and what goes into each."""

import json
import socket
import uuid
from collections.abc import Callable, Iterable, Mapping, Sequence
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

_ENCODERS: dict[str, Callable[[int, Any, Any], bytes]] = {
    "double64": xdf.number_samples,
    "string": xdf.text_samples,
    "int32": xdf.packed_samples,
}


@dataclass
class _Stream:
    number: int
    kind: str
    channels: Sequence[Channel]
    value_type: str = "double64"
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
        self._add("markers", "Markers", ["label"], value_type="string")
        self._add("durations", "Durations", ["marker", "duration_s"])
        self._add("gaps", "Gaps", ["sample", "n_lost"])
        self._add("backlog", "Backlog", ["sample", "n_samples"])
        # Importers show every string sample as an event, and thousands would bury the cues.
        packed = [f"json {number + 1}" for number in range(xdf.PACKED_CHANNELS)]
        self._add("messages", "Messages", packed, value_type="int32")
        if run.classes:
            self._add("probabilities", "Probabilities", run.classes)
            self._add("commands", "Commands", ["label"], value_type="string")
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
        return b"".join(map(self._footer, self._streams.values()))

    def _footer(self, stream: _Stream) -> bytes:
        # SigViewer starts its time axis at the earliest footer, even that of an empty stream.
        signal = self._streams["eeg"]
        start = signal.first_time if signal.n_samples else self._started
        fields = {
            "first_timestamp": stream.first_time if stream.n_samples else start,
            "last_timestamp": stream.last_time if stream.n_samples else start,
            "sample_count": stream.n_samples,
            "clock_offsets": {"offset": {"time": self._started, "value": 0}},
        }
        return xdf.stream_footer(stream.number, fields)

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
        is_packed = stream.value_type == "int32"
        stream.n_samples += sum(map(xdf.n_packed, values)) if is_packed else len(times)
        stream.last_time = float(times[-1])
        return _ENCODERS[stream.value_type](stream.number, times, values)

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
        # LabRecorder's form, with no colon in the zone, is the one that MNELAB parses.
        started = datetime.now().astimezone().strftime("%Y-%m-%dT%H:%M:%S%z")
        chunks = [xdf.file_header({"datetime": started, "bci_rt": provenance})]
        for role, stream in self._streams.items():
            described: dict[str, Any] = {
                "channels": {"channel": [channel_fields(each) for each in stream.channels]}
            }
            if stream.rate_hz:
                # It does not declare `can_drop_samples`, on which MATLAB's load_xdf can hang.
                described["bci_rt"] = provenance
            name = f"{run.rig}.{role}"
            fields = {
                "name": name,
                "type": stream.kind,
                "channel_count": len(stream.channels),
                "nominal_srate": xdf.decimal(stream.rate_hz),
                "channel_format": stream.value_type,
                "source_id": f"bci-rt:{socket.gethostname()}:{name}",
                "version": xdf.decimal(1.1),
                "created_at": xdf.decimal(self._started),
                "uid": uuid.uuid4(),
                "session_id": "default",
                "hostname": socket.gethostname(),
                "desc": described,
            }
            chunks.append(xdf.stream_header(stream.number, fields))
            # All times are on the recorder's own clock, but importers expect to be told so.
            chunks.append(xdf.clock_offset(stream.number, self._started, 0.0))
        return b"".join(chunks)

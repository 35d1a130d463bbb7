"""The LSL streams that bci-rt sends."""

import os
import socket
from collections.abc import Sequence
from typing import Any

import numpy as np

from bci_rt.errors import UserError
from bci_rt.messages import P300, BandPower, Choice, Command, Decision, Message
from bci_rt.stream.channels import VOLTAGE_TYPES
from bci_rt.stream.source import LIVE
from bci_rt.stream.types import Block, Channel, FloatArray, StreamSpec
from bci_rt.transports.lsl_calls import quicken
from bci_rt.transports.lsl_library import liblsl

# How much a reader that has stalled may fall behind before liblsl drops its oldest samples.
_BUFFER_S = 30
# An inlet discards what it has not yet handed over once its outlet closes, so senders wait.
LINGER_S = 1.0
_MEASURES = ("power", "baseline", "erd_percent")


def signal_outlet(name: str, stream: StreamSpec, origin: str = LIVE) -> Any:
    """A float32 stream with the channels' names, types, units and limits."""
    return _outlet(name, "EEG", stream.channels, stream.rate_hz, origin=origin)


def marker_outlet(name: str) -> Any:
    return _outlet(name, "Markers", [Channel("label", "stim")], 0.0, "string")


def _json_outlet(name: str) -> Any:
    return _outlet(name, "Messages", [Channel("json", "misc")], 0.0, "string", pid=str(os.getpid()))


def channel_fields(channel: Channel) -> dict[str, str]:
    """A channel's entry in the description of a stream."""
    fields = {"label": channel.name, "type": channel.type.upper()}
    if channel.type in VOLTAGE_TYPES:
        fields["unit"] = "microvolts"
    if channel.limits is not None:
        fields["limit_low"], fields["limit_high"] = (repr(float(end)) for end in channel.limits)
    return fields


def bandpower_channels(stream: StreamSpec, bands: Sequence[str]) -> list[Channel]:
    return [
        Channel(f"{measure}/{band}/{stream.channels[column].name}", "misc")
        for measure in _MEASURES
        for band in bands
        for column in stream.eeg_columns
    ]


def bandpower_row(message: BandPower) -> FloatArray:
    """The values for `bandpower_channels`."""
    return np.stack([getattr(message, measure) for measure in _MEASURES]).ravel()


def _outlet(
    name: str,
    kind: str,
    channels: Sequence[Channel],
    rate_hz: float,
    value_type: str = "float32",
    **notes: str,
) -> Any:
    lsl = liblsl()
    # With a steady source id, other programs' inlets pick the stream up again after a restart.
    source_id = f"bci-rt:{socket.gethostname()}:{name}"
    description = lsl.StreamInfo(name, kind, len(channels), rate_hz, value_type, source_id)
    for key, text in notes.items():
        description.desc().append_child_value(key, text)
    listed = description.desc().append_child("channels")
    for channel in channels:
        entry = listed.append_child("channel")
        for field, text in channel_fields(channel).items():
            entry.append_child_value(field, text)
    try:
        outlet = lsl.StreamOutlet(description, max_buffered=_BUFFER_S)
    except RuntimeError as error:
        raise UserError(
            f"cannot open the LSL stream '{name}': all of LSL's ports are busy. Close other LSL "
            "programs, or raise PortRange in an lsl_api.cfg."
        ) from error
    quicken(outlet)
    return outlet


class RigOutlets:
    """A rig's streams. A push only queues its sample, so a slow reader holds nothing up."""

    def __init__(
        self,
        rig: str,
        stream: StreamSpec,
        classes: Sequence[str],
        bands: Sequence[str],
        event_kinds: Sequence[str] = (),
        origin: str = LIVE,
    ) -> None:
        self._outlets = {"eeg": signal_outlet(f"{rig}.eeg", stream, origin)}
        self._rig, self._classes = rig, tuple[str, ...]()
        self.provide_for(classes, event_kinds)
        if bands:
            labels = bandpower_channels(stream, bands)
            self._outlets["bandpower"] = _outlet(f"{rig}.bandpower", "BandPower", labels, 0.0)
        self._all = _json_outlet(f"{rig}.messages")
        self._outlets["messages"] = self._all

    @property
    def names(self) -> list[str]:
        return [f"{self._rig}.{suffix}" for suffix in self._outlets]

    def provide_for(self, classes: Sequence[str], event_kinds: Sequence[str]) -> None:
        """Open what these models need. Other classes make a new stream of probabilities."""
        if tuple(classes) != self._classes:
            name, labels = f"{self._rig}.probabilities", [Channel(each, "misc") for each in classes]
            self._outlets["probabilities"] = _outlet(name, "Probabilities", labels, 0.0)
            self._classes = tuple(classes)
        if classes and "commands" not in self._outlets:
            self._outlets["commands"] = marker_outlet(f"{self._rig}.commands")
        can_choose = bool(classes) or P300.kind in event_kinds
        for kind in [*event_kinds, Choice.kind] if can_choose else event_kinds:
            if kind not in self._outlets:
                self._outlets[kind] = _json_outlet(f"{self._rig}.{kind}")

    def publish_json(self, message: Message) -> None:
        """For clients without a broker. It costs next to nothing while there are none."""
        if self._all.have_consumers() and not isinstance(message, BandPower):
            self._all.push_sample([message.to_json()], message.time)

    def publish_probabilities(self, time: float, probabilities: list[float]) -> None:
        self._outlets["probabilities"].push_sample(probabilities, time)

    def publish(self, message: Message) -> None:
        if isinstance(message, Decision):
            self.publish_probabilities(message.time, list(message.probabilities.values()))
        elif isinstance(message, Command):
            self._outlets["commands"].push_sample([message.label], message.time)
        elif isinstance(message, BandPower):
            self._outlets["bandpower"].push_chunk(bandpower_row(message)[np.newaxis], message.time)
        elif Choice.kind in self._outlets or not isinstance(message, Choice):
            self._outlets[message.kind].push_sample([message.to_json()], message.time)

    def publish_raw(self, block: Block) -> None:
        push_block(self._outlets["eeg"], block)

    def close(self) -> None:
        self._outlets.clear()
        self._all = None


def push_block(outlet: Any, block: Block) -> None:
    """Send each sample with its own time stamp."""
    outlet.push_chunk(block.samples, block.times.tolist())

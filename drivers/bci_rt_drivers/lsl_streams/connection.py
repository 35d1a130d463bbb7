"""One connection to an LSL signal stream: its description, and its samples in microvolts."""

from typing import Any

import numpy as np

from bci_rt.errors import UserError
from bci_rt.stream.channels import VOLTAGE_TYPES, normalise_name, unlabelled
from bci_rt.stream.types import Block, Channel, FloatArray, StreamSpec
from bci_rt.stream.units import microvolts_per
from bci_rt.transports.lsl_inlet import CONNECT_TIMEOUT_S, SenderClock
from bci_rt.transports.lsl_library import liblsl
from bci_rt_drivers.lsl_streams.dialects import column_type, dialect_of

_BUFFER_S = 60
_MAX_PULL_S = 0.25


class Connection:
    """The sender sees a reader only from the first `pull` on, so no backlog builds up before."""

    def __init__(self, stream: Any) -> None:
        lsl = liblsl()
        if stream.channel_format() == lsl.cf_string or stream.nominal_srate() <= 0:
            raise UserError(
                f"the LSL stream '{stream.name()}' holds text or has no regular rate, so it is "
                "not a signal. Name the amplifier's EEG stream."
            )
        self._inlet = lsl.StreamInlet(stream, max_buflen=_BUFFER_S, recover=False, as_numpy=True)
        description = self._inlet.info(CONNECT_TIMEOUT_S)
        channels, factors = _read_channels(description)
        self.spec = StreamSpec(stream.name(), stream.nominal_srate(), channels)
        self.dialect = dialect_of(description, self.spec)
        self._scale: FloatArray | None = factors if np.any(factors != 1.0) else None
        self._clock = SenderClock(self._inlet, stream)
        self._max_samples = max(2, round(_MAX_PULL_S * self.spec.rate_hz))

    def pull(self, timeout_s: float, n_expected: int | None) -> Block | None:
        """Wait for the expected samples or, if none are, for one and whatever comes with it.

        liblsl hands a chunk over sample by sample, so a reader that wakes for the first one keeps
        interrupting the thread that is still unpacking the rest.
        """
        if n_expected is None:
            values, times = self._inlet.pull_chunk(timeout_s, self._max_samples, min_samples=1)
        else:
            values, times = self._inlet.pull_chunk(timeout_s, min(n_expected, self._max_samples))
        if not len(times):
            return None
        samples = values.astype(np.float64)
        if self._scale is not None:
            samples *= self._scale
        if offset_s := self._clock.offset_s(times.item(0), times.item(-1)):
            times += offset_s
        return Block(samples, times)

    def close(self) -> None:
        self._inlet.close_stream()

    def rescale(self, factor: float, block: Block) -> None:
        """Multiply the voltages by `factor`, in `block` and from now on."""
        factors = np.array(
            [factor if channel.type in VOLTAGE_TYPES else 1.0 for channel in self.spec.channels]
        )
        block.samples[:] *= factors
        self._scale = factors if self._scale is None else self._scale * factors


def _read_channels(description: Any) -> tuple[tuple[Channel, ...], FloatArray]:
    channels, factors = [], []
    entry = description.desc().child("channels").child("channel")
    for number in range(1, description.channel_count() + 1):
        label = entry.child_value("label").strip() or unlabelled(number)
        kind = column_type(description.name(), label, entry.child_value("type"))
        factor = microvolts_per(entry.child_value("unit")) if kind in VOLTAGE_TYPES else 1.0
        try:
            low, high = (float(entry.child_value(f"limit_{end}")) for end in ("low", "high"))
            limits = (low * factor, high * factor) if low < high else None
        except ValueError:
            limits = None
        channels.append(Channel(normalise_name(label), kind, limits))
        factors.append(factor)
        entry = entry.next_sibling("channel")
    return tuple(channels), np.array(factors)

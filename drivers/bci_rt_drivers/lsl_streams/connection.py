"""One connection to an LSL signal stream: its description, and its samples in microvolts."""

from dataclasses import replace
from typing import Any

import numpy as np

from bci_rt.extend.driver import (
    LONGEST_LUMP_S,
    VOLTAGE_TYPES,
    Block,
    FloatArray,
    SenderClock,
    StreamSpec,
    UserError,
    liblsl,
    pull_floats,
    read_header,
    unlabelled,
)
from bci_rt_drivers.lsl_streams.dialects import dialect_of

_BUFFER_S = 60
_MAX_PULL_S = 0.25
_REST_OF_CHUNK_S = 0.02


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
        header = read_header(self._inlet)
        columns = header.columns(unlabelled, is_chosen=True)
        channels = tuple(
            replace(each, limits=each.limits and (factor * each.limits[0], factor * each.limits[1]))
            for each, factor in zip(columns.channels, columns.scale.tolist(), strict=True)
        )
        self.spec = StreamSpec(stream.name(), stream.nominal_srate(), channels)
        self.origin = header.origin
        self.dialect = dialect_of(header, columns)
        self._scale: FloatArray | None = columns.scale if np.any(columns.scale != 1.0) else None
        self.clock = SenderClock(self._inlet, stream)
        self._is_first, self._usual_expected = True, 0
        self._max_samples = max(2, round(_MAX_PULL_S * self.spec.rate_hz))

    def pull(self, timeout_s: float, n_expected: int | None) -> Block | None:
        """Wait for the expected samples or, if none are, for one and whatever comes with it.

        liblsl hands a chunk over sample by sample, so a reader that wakes for the first one keeps
        interrupting the thread that is still unpacking the rest. If fewer than usual are expected,
        as at the end of an epoch, those that have come with them may complete a window too.
        """
        n_least = min(n_expected or 1, self._max_samples)
        if n_expected is not None and n_least >= self._usual_expected:
            self._usual_expected = n_least
            samples, times = pull_floats(self._inlet, timeout_s, n_least)
        else:
            values, times = self._inlet.pull_chunk(
                timeout_s, self._max_samples, min_samples=n_least
            )
            samples = values.astype(np.float64)
        if not len(times):
            return None
        if self._is_first:
            self._is_first = False
            samples, times = self._with_rest_of_chunk(samples, times)
        if self._scale is not None:
            samples *= self._scale
        if offset_s := self.clock.offset_s(times.item(0), times.item(-1)):
            times += offset_s
        return Block(samples, times)

    def _with_rest_of_chunk(self, values: Any, times: FloatArray) -> tuple[Any, FloatArray]:
        """A clock of the sender's own is set by the first pull, which must end at the present."""
        if not self.clock.is_foreign(times.item(0), times.item(-1)):
            return values, times
        values, times = values.copy(), times.copy()
        most = round(LONGEST_LUMP_S * self.spec.rate_hz) + 1
        more_values, more_times = self._inlet.pull_chunk(_REST_OF_CHUNK_S, most)
        if not len(more_times):
            return values, times
        if len(more_times) == most:
            # So much is no lump, but a sender that runs ahead. Its beginning sets the clock.
            self.clock.offset_s(times.item(0), times.item(-1))
        return np.concatenate((values, more_values)), np.concatenate((times, more_times))

    def close(self) -> None:
        self._inlet.close_stream()

    def rescale(self, factor: float, block: Block) -> None:
        """Multiply the voltages by `factor`, in `block` and from now on."""
        factors = np.array(
            [factor if channel.type in VOLTAGE_TYPES else 1.0 for channel in self.spec.channels]
        )
        block.samples[:] *= factors
        self._scale = factors if self._scale is None else self._scale * factors

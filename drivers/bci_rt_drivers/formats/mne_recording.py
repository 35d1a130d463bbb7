"""An MNE `Raw` as a recording: typed channels, microvolts and events, read a piece at a time."""

import logging
import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import mne
import numpy as np

from bci_rt.errors import UserError
from bci_rt.stream.channels import VOLTAGE_TYPES, channel_type, normalise_name
from bci_rt.stream.labels import label_text
from bci_rt.stream.types import Block, BoolArray, Channel, FloatArray, Gap, Marker, StreamSpec
from bci_rt.stream.units import unit_correction

logger = logging.getLogger(__name__)

_PIECE_S = 10.0
_TRIGGER_BITS = 0xFFFF  # BioSemi keeps the amplifier's own state in the higher ones.
_BREAK = re.compile(r"New Segment|EDGE boundary|BAD_ACQ_SKIP|32766$")
_WORTH_TELLING = re.compile(r"does not match the file size|truncat|Invalid tag|marker", re.I)


def open_by_content(read_raw: Callable[..., Any], suffix: str, path: Path) -> Any:
    """MNE's EDF-like readers insist on their suffix, unless they may load an open file whole."""
    if path.suffix.lower() == suffix:
        return read_raw(path)
    with path.open("rb") as file:
        return read_raw(file, preload=True)


class MneRecording:
    """`open_raw` is called with MNE's warnings and errors turned into ours."""

    def __init__(self, path: Path, open_raw: Callable[[], Any]) -> None:
        self._path = path
        with self._reading():
            self._raw = raw = open_raw()
        self.n_samples = int(raw.n_times)
        self._rate_hz = float(raw.info["sfreq"])
        if not self.n_samples or not 0 < self._rate_hz < np.inf:
            raise UserError(f"{path} has a header, but no samples.")
        self._piece_samples = max(1, round(_PIECE_S * self._rate_hz))
        declared = raw.get_channel_types()
        types = [channel_type(*pair) for pair in zip(raw.ch_names, declared, strict=True)]
        # MNE gives volts. It keeps the range and the unit's factor of EDF-like files to itself.
        header = raw._raw_extras[0] if "physical_max" in raw._raw_extras[0] else {}
        to_volts = np.asarray(header.get("units", np.ones(len(types))), dtype=np.float64)
        is_voltage = np.isin(types, VOLTAGE_TYPES)
        self._scale = np.where(is_voltage, 1e6, 1 / to_volts)
        self._scale[is_voltage] *= self._unit_correction(np.equal(types, "eeg"))
        limits: list[tuple[float, float] | None] = [None] * len(types)
        if header:
            ends = np.sort([header["physical_min"], header["physical_max"]], axis=0)
            limits = [
                (low, high) if low < high else None
                for low, high in (ends * to_volts * self._scale).T.tolist()
            ]
        channels = map(Channel, map(normalise_name, raw.ch_names), types, limits)
        self.spec = StreamSpec(path.name, self._rate_hz, tuple(channels))
        events = self._annotations()
        for column, kind in enumerate(types):
            events += self._triggers(column) if kind == "stim" else []
        self.events = sorted(events, key=lambda event: event.time)

    def blocks(self) -> Iterator[Block | Gap]:
        breaks = {
            round(edge * self._rate_hz)
            for event in self.events
            if _BREAK.match(event.label)
            for edge in (event.time, event.time + event.duration_s)
        }
        breaks = {start for start in breaks if 0 < start < self.n_samples}
        starts = sorted(breaks.union(range(0, self.n_samples, self._piece_samples)))
        for start, stop in zip(starts, [*starts[1:], self.n_samples], strict=True):
            if start in breaks:
                yield Gap()
            yield Block(self._read(start, stop), np.arange(start, stop) / self._rate_hz)

    def _read(self, start: int, stop: int) -> FloatArray:
        with self._reading():
            values = self._raw.get_data(start=start, stop=min(stop, self.n_samples))
        return np.ascontiguousarray(values.T * self._scale)

    def _pieces(self) -> Iterator[tuple[int, FloatArray]]:
        for start in range(0, self.n_samples, self._piece_samples):
            yield start, self._read(start, start + self._piece_samples)

    def _unit_correction(self, is_eeg: BoolArray) -> float:
        """Judged on the first piece that varies, so that a cut-off file reads the same."""
        if is_eeg.any():
            for _, samples in self._pieces():
                if factor := unit_correction(samples[:, is_eeg], self._path.name):
                    return factor
        return 1.0

    def _annotations(self) -> list[Marker]:
        notes = self._raw.annotations
        return [
            Marker(float(onset - self._raw.first_time), label_text(text), float(duration))
            for onset, text, duration in zip(
                notes.onset, notes.description, notes.duration, strict=True
            )
        ]

    def _triggers(self, column: int) -> list[Marker]:
        """An event wherever a trigger channel changes to a code above its idle, lowest one."""
        changes: list[tuple[int, int]] = []
        previous = -1
        for start, samples in self._pieces():
            codes = np.rint(np.nan_to_num(samples[:, column])).astype(np.int64) & _TRIGGER_BITS
            rows = np.flatnonzero(np.diff(codes, prepend=previous))
            changes += zip((start + rows).tolist(), codes[rows].tolist(), strict=True)
            previous = codes[-1]
        idle = min(code for _, code in changes)
        return [Marker(at / self._rate_hz, str(code)) for at, code in changes[1:] if code > idle]

    @contextmanager
    def _reading(self) -> Iterator[None]:
        # MNE logs to standard output, which belongs to a command's result.
        mne.utils.logger.addFilter(silence := logging.Filter("nothing"))
        try:
            with warnings.catch_warnings(record=True) as caught, mne.use_log_level("WARNING"):
                warnings.simplefilter("always")
                yield
        except UserError:
            raise
        except Exception as error:  # MNE's readers fail on damaged files in many different ways.
            reason = str(error).strip() or type(error).__name__
            raise UserError(
                f"cannot read {self._path}, which is damaged or incomplete: {reason}"
            ) from error
        finally:
            mne.utils.logger.removeFilter(silence)
        for warning in caught:
            level = (
                logging.WARNING if _WORTH_TELLING.search(str(warning.message)) else logging.DEBUG
            )
            logger.log(level, "%s: %s", self._path.name, warning.message)

"""What MNE does not tell of an EDF or BDF file: its sizes before it is read, and EDF+D's breaks."""

import re
from dataclasses import dataclass
from pathlib import Path

from bci_rt.extend.formats import (
    MOST_CHANNELS,
    WINDOWS_TOO,
    Marker,
    UserError,
    check_channels,
    check_rate,
    label_text,
)

_BLOCK = 256
_SAMPLES_AT = 216  # Bytes for each signal, before the numbers of samples in a record.
_ANNOTATION = re.compile(rb"([+-][\d.]+)(?:\x15([\d.]+))?\x14([^\0]*)\0")


@dataclass(frozen=True)
class EdfHeader:
    """`sizes` are each signal's samples in a record, and `notes` the signals that hold text."""

    path: Path
    sizes: list[int]
    notes: list[int]
    sample_bytes: int
    record_s: float
    is_discontinuous: bool

    @classmethod
    def read(cls, path: Path) -> "EdfHeader":
        with path.open("rb") as file:
            fixed = file.read(_BLOCK)
            try:
                n_signals, record_s = int(_field(fixed[252:])), float(_field(fixed[244:252]))
                # One signal more may be the annotations.
                check_channels(path.name, n_signals - (n_signals == MOST_CHANNELS + 1))
                fields = file.read(_BLOCK * n_signals)
                starts = range(_SAMPLES_AT * n_signals, (_SAMPLES_AT + 8) * n_signals, 8)
                sizes = [int(_field(fields[start : start + 8])) for start in starts]
            except ValueError as error:
                raise UserError(
                    f"cannot read {path}, which is damaged or incomplete: its header."
                ) from error
        notes = [n for n in range(n_signals) if b"DF Annotations" in fields[16 * n : 16 * n + 16]]
        header = cls(
            path, sizes, notes, 3 if fixed[0] == 0xFF else 2, record_s, fixed[195:197] == b"+D"
        )
        if not header.signal_sizes or min(sizes) < 0 or header.n_records < 1:
            raise UserError(f"{path} has a header, but no samples. It is damaged or incomplete.")
        check_rate(path.name, max(header.signal_sizes) / (record_s or 1.0))
        return header

    @property
    def signal_sizes(self) -> list[int]:
        return [size for n, size in enumerate(self.sizes) if n not in self.notes]

    @property
    def n_records(self) -> int:
        n_bytes = self.path.stat().st_size - _BLOCK * (len(self.sizes) + 1)
        return n_bytes // max(1, self.sample_bytes * sum(self.sizes))

    def breaks_and_events(self) -> tuple[dict[int, int], list[Marker]]:
        """In EDF+D each record begins with its own time, and events are on that clock too."""
        onsets, events = [], list[tuple[float, str, float]]()
        with self.path.open("rb") as file:
            for record in range(self.n_records):
                found = []
                for signal in self.notes:
                    before = record * sum(self.sizes) + sum(self.sizes[:signal])
                    file.seek(_BLOCK * (len(self.sizes) + 1) + self.sample_bytes * before)
                    found += _ANNOTATION.findall(file.read(self.sample_bytes * self.sizes[signal]))
                onsets.append(float(found[0][0]))
                events += [
                    (float(onset), text.decode(errors=WINDOWS_TOO), float(duration or 0))
                    for onset, duration, texts in found
                    for text in filter(None, texts.split(b"\x14"))
                ]
        size = max(self.signal_sizes)
        pauses = (onsets[n] - onsets[n - 1] - self.record_s for n in range(1, len(onsets)))
        lost = {
            n * size: round(pause_s * size / self.record_s) for n, pause_s in enumerate(pauses, 1)
        }
        markers = [Marker(time - onsets[0], label_text(text), span) for time, text, span in events]
        return {at: max(0, n_lost) for at, n_lost in lost.items() if n_lost}, markers


def _field(content: bytes) -> str:
    return content.partition(b"\0")[0].decode("latin1").replace(",", ".")

"""One function for each format that `export` writes."""

import csv
import logging
import math
import unicodedata
import warnings
from collections import Counter, deque
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from bci_rt.errors import UserError, listing
from bci_rt.files.joined import SEAM, Joined
from bci_rt.stream.channels import VOLTAGE_TYPES, channel_type, is_electrode
from bci_rt.stream.recording import Published, Recording
from bci_rt.stream.types import Block, Channel, FloatArray, Marker
from bci_rt.text import inert

logger = logging.getLogger(__name__)

_EDF_LABEL, _EDF_NUMBER, _EDF_LARGEST = 16, 8, 9_999_998.0
_EDF_STEPS = 65_535
_COARSE_UV = 0.5
_SKIPPED = "BAD_ACQ_SKIP"


def write_csv(recording: Recording, path: Path) -> None:
    """Times in seconds, microvolts, and as many event columns as the busiest sample needs."""
    spec, waiting = recording.spec, deque(recording.events)
    n_columns = 1 + max(Counter(round(e.time * spec.rate_hz) for e in waiting).values(), default=0)
    n_columns += sum(not 0 <= each.time * spec.rate_hz < recording.n_samples for each in waiting)
    names = ["event", *(f"event{n}" for n in range(2, n_columns + 1))]
    header = ["time (s)", *(inert(_column_name(each)) for each in spec.channels)]
    header += [column for name in names for column in (name, f"{name}_duration_s")]
    with path.open("w", encoding="utf-8-sig", newline="") as file:
        writer, n_left, seam = csv.writer(file), recording.n_samples, list[Marker]()
        writer.writerow(header)
        for piece in recording.blocks():
            if not isinstance(piece, Block):
                # A gap of known length shows in the times.
                seam = [Marker(0.0, SEAM)] * (not piece.n_lost)
                continue
            for time, values in zip(piece.times.tolist(), piece.samples.tolist(), strict=True):
                here, n_left = list[Marker](), n_left - 1
                while (
                    waiting
                    and len(here) < n_columns - len(seam)
                    and (not n_left or waiting[0].time < time + 0.5 / spec.rate_hz)
                ):
                    here.append(waiting.popleft())
                here, seam = here + seam * all(each.label != SEAM for each in here), []
                cells = [cell for each in here for cell in (inert(each.label), each.duration_s)]
                cells += [""] * (2 * n_columns - len(cells))
                writer.writerow([round(time, 9), *(f"{value:.12g}" for value in values), *cells])


def write_messages(recording: Recording, path: Path) -> None:
    """What the server published during a run, as JSON Lines."""
    if not isinstance(recording, Published):
        raise UserError(
            f"'{recording.spec.name}' holds no messages. They are in the recordings of "
            "`serve --record`, when those are read without --rate or --channels."
        )
    with path.open("w", encoding="utf-8", newline="") as file:
        file.writelines(f"{line}\n" for line in recording.messages())


def write_fif(recording: Recording, path: Path) -> None:
    with _quiet_mne():
        raw = _as_raw(recording, Joined.of(recording))
        raw.save(saved := path.with_suffix(".fif"), fmt="double")
    saved.replace(path)


def write_bids(recording: Recording, root: Path, names: Mapping[str, Any], overwrite: bool) -> Path:
    """Write the signal as BrainVision, whose floats keep detail on top of a large DC offset."""
    from mne_bids import BIDSPath, write_raw_bids

    if not recording.spec.eeg_columns:
        raise UserError(f"'{recording.spec.name}' has no EEG channel. Name them with --channels.")
    joined, place = Joined.of(recording), BIDSPath(root=root, datatype="eeg", **names)
    if (
        file := place.copy().update(suffix="eeg", extension=".vhdr").fpath
    ).exists() and not overwrite:
        raise UserError(f"{file} exists. Give another --subject, --task or --run, or add --force.")
    events = [Marker(e.time, inert(" ".join(e.label.split())), e.duration_s) for e in joined.events]
    with _quiet_mne():
        raw = _as_raw(recording, Joined(joined.samples, events))
        raw.rename_channels(inert)
        write_raw_bids(raw, place, format="BrainVision", allow_preload=True, overwrite=True)
    return Path(file)


def write_edf(recording: Recording, path: Path) -> None:
    """Write 16 bits over each channel's own range, and warn about anything that is lost."""
    import edfio

    joined, rate_hz = Joined.of(recording), recording.spec.rate_hz
    n_samples, events = len(joined.samples), joined.events
    size, record_s = _edf_record(n_samples, rate_hz)
    if n_padded := -n_samples % size:
        logger.warning(
            "EDF holds whole records, so the last sample is repeated %d times.", n_padded
        )
        events = [*events, Marker(n_samples / rate_hz, _SKIPPED, n_padded / rate_hz)]
    is_missing = ~(np.abs(joined.samples) < np.inf)
    if (in_eeg := is_missing[:, recording.spec.eeg_columns].any(axis=1)).any():
        logger.warning("EDF has no NaN, so %d samples are marked as %s.", in_eeg.sum(), _SKIPPED)
        edges = (
            np.flatnonzero(np.diff(in_eeg, prepend=False, append=False)).reshape(-1, 2) / rate_hz
        )
        events = [*events, *(Marker(a, _SKIPPED, b - a) for a, b in edges.tolist())]
    signals, coarse = [], []
    labels = _unique(
        [_ascii(_telling_name(each))[:_EDF_LABEL] for each in recording.spec.channels], _EDF_LABEL
    )
    for channel, label, values in zip(
        recording.spec.channels, labels, joined.samples.T, strict=True
    ):
        values, ends = _edf_values(channel, values)
        unit = "uV" if channel.type in VOLTAGE_TYPES else ""
        coarse += [label] * (channel.type == "eeg" and ends[1] - ends[0] > _EDF_STEPS * _COARSE_UV)
        padded = np.pad(values, (0, n_padded), "edge")
        signals.append(
            edfio.EdfSignal(
                padded, size / record_s, label=label, physical_dimension=unit, physical_range=ends
            )
        )
    if coarse:
        logger.warning(
            "16 bits give %s steps of over %g µV. FIF, CSV and BIDS keep more.",
            listing(coarse, 8),
            _COARSE_UV,
        )
    notes = [edfio.EdfAnnotation(e.time, e.duration_s or None, _one_line(e.label)) for e in events]
    edfio.Edf(signals, data_record_duration=record_s, annotations=notes).write(path)


def _edf_record(n_samples: int, rate_hz: float) -> tuple[int, float]:
    """A record's samples and seconds. It divides the recording evenly if the header allows."""
    sizes = range(max(1, round(rate_hz)), 0, -1)
    exact = [size for size in sizes if len(str(size / rate_hz)) <= _EDF_NUMBER]
    if exact:
        size = min(
            (each for each in exact if 64 * each >= rate_hz),
            key=lambda each: -n_samples % each,
            default=exact[0],
        )
        return size, size / rate_hz
    return sizes[0], float(f"{sizes[0] / rate_hz:.6f}"[:_EDF_NUMBER])


def _edf_values(channel: Channel, values: FloatArray) -> tuple[FloatArray, tuple[float, float]]:
    """Scale a channel for EDF. Integer codes, such as a trigger's, stay exact."""
    is_known = np.isfinite(values)
    values = np.where(is_known, values, np.median(values[is_known]) if is_known.any() else 0.0)
    if channel.type == "stim" and values.max() > _EDF_STEPS:
        # Only the low 16 bits are codes.
        values = np.rint(values) % (_EDF_STEPS + 1)
    if np.abs(values).max() > _EDF_LARGEST:
        logger.warning("the numbers of '%s' are too large for EDF, and are clipped.", channel.name)
        values = values.clip(-_EDF_LARGEST, _EDF_LARGEST)
    low, high = math.floor(values.min()), math.ceil(values.max())
    if channel.type not in VOLTAGE_TYPES and not np.any(values % 1) and high - low <= _EDF_STEPS:
        return values, (low, low + _EDF_STEPS)
    return values, (low - 1, high + 1)


def _telling_name(channel: Channel) -> str:
    """A name that shows the type, so that EOG or a counter is not later read as EEG."""
    if channel.type == "eeg" or channel_type(channel.name) == channel.type:
        return channel.name
    return f"{channel.type.upper() if channel.type in VOLTAGE_TYPES else 'misc'} {channel.name}"


def _column_name(channel: Channel) -> str:
    is_unclear = channel.type == "eeg" and not is_electrode(channel.name)
    return _telling_name(channel) + " (uV)" * is_unclear


def _ascii(text: str) -> str:
    return _one_line(unicodedata.normalize("NFKD", text)).encode("ascii", "replace").decode()


def _one_line(text: str) -> str:
    return "".join(char if char.isprintable() else " " for char in text)


def _unique(names: Sequence[str], most: int = 255) -> list[str]:
    counts = Counter(names)
    return [
        name if counts[name] == 1 and name else f"{name[: most - 5]} {n}".strip()
        for n, name in enumerate(names, 1)
    ]


def _as_raw(recording: Recording, joined: Joined) -> Any:
    import mne

    channels = recording.spec.channels
    names = _unique([_ascii(each.name) for each in channels])
    info = mne.create_info(names, recording.spec.rate_hz, [each.type for each in channels])
    joined.samples[:, [each.type in VOLTAGE_TYPES for each in channels]] *= 1e-6
    raw = mne.io.RawArray(joined.samples.T, info)
    columns = (
        [getattr(e, field) for e in joined.events] for field in ("time", "duration_s", "label")
    )
    return raw.set_annotations(mne.Annotations(*columns))


@contextmanager
def _quiet_mne() -> Iterator[None]:
    import mne

    try:
        with warnings.catch_warnings(), mne.use_log_level("ERROR"):
            warnings.simplefilter("ignore")
            yield
    except (ValueError, RuntimeError) as error:
        raise UserError(f"this recording does not fit that format: {error}") from error

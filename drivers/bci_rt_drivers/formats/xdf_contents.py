"""One pass over a recording of `serve`, which gathers all but the signal's values."""

import json
import logging
from collections import defaultdict
from pathlib import Path
from typing import Any, BinaryIO
from xml.etree import ElementTree

from bci_rt.extend.formats import Channel, FloatArray, StreamSpec, UserError, xdf
from bci_rt_drivers.formats.xdf_chunks import Chunk, CutShortError, numbers, texts, walk

logger = logging.getLogger(__name__)

_PAIRS = ("durations", "gaps", "backlog")
_DAMAGE = (CutShortError, ElementTree.ParseError, LookupError, OverflowError, TypeError, ValueError)


class Contents:
    """`pairs` holds the rows of the two-column streams, each with its time stamp last.

    `totals` are the counts in the streams' footers, which a file has only if it was closed.
    """

    def __init__(self, path: Path) -> None:
        self.spec: StreamSpec | None = None
        self.settings: dict[str, Any] = {}
        self.model_hashes: list[str] = []
        self.signal: list[Chunk] = []
        self.stamps: list[FloatArray] = []
        self.markers: list[tuple[float, str]] = []
        self.pairs: dict[str, list[tuple[int, float, float]]] = defaultdict(list)
        self.totals: dict[str, int] = {}
        self._path = path
        self._roles: dict[int, str] = {}
        size, n_read = path.stat().st_size, 0
        with path.open("rb") as file:
            try:
                for chunk in walk(file, size):
                    self._take(chunk, file)
                    n_read = chunk.start + chunk.size
            except _DAMAGE:
                logger.warning(
                    "%s is cut off or damaged; its last %d bytes are left out.", path, size - n_read
                )
                return
        if not self.totals:
            logger.warning("%s was not closed, so its last second may be missing.", path)

    def _take(self, chunk: Chunk, file: BinaryIO) -> None:
        role = self._roles.get(chunk.stream)
        if chunk.tag == xdf.FILE_HEADER:
            self._read_provenance(ElementTree.fromstring(chunk.read(file)).find("bci_rt"))
        elif chunk.tag == xdf.STREAM_HEADER:
            header = ElementTree.fromstring(chunk.read(file))
            self._roles[chunk.stream] = role = header.findtext("name", "").rpartition(".")[2]
            self.spec = _read_spec(header, self._path.name) if role == "eeg" else self.spec
        elif chunk.tag == xdf.STREAM_FOOTER and role is not None:
            footer = ElementTree.fromstring(chunk.read(file))
            self.totals[role] = int(footer.findtext("sample_count", ""))
        elif chunk.tag == xdf.SAMPLES:
            self._take_samples(role, chunk, file)

    def _take_samples(self, role: str | None, chunk: Chunk, file: BinaryIO) -> None:
        if role == "eeg" and self.spec is not None:
            self.stamps.append(numbers(chunk.read(file), len(self.spec.channels))[0])
            self.signal.append(chunk)
        elif role == "markers":
            self.markers += texts(chunk.read(file))
        elif role in _PAIRS:
            times, rows = numbers(chunk.read(file), 2)
            for (number, value), time in zip(rows.tolist(), times.tolist(), strict=True):
                if not 0 <= value < 1e12:
                    raise CutShortError
                self.pairs[role].append((int(number), value, time))

    def _read_provenance(self, provenance: ElementTree.Element | None) -> None:
        if provenance is None:
            raise CutShortError
        if int(provenance.findtext("recording_version", "")) > xdf.RECORDING_VERSION:
            raise UserError(f"{self._path} is from a later version of bci-rt. Upgrade to read it.")
        self.settings = dict(json.loads(provenance.findtext("settings", ""))["engine"])
        self.model_hashes = [each.text or "" for each in provenance.findall("model_sha256")]


def _read_spec(header: ElementTree.Element, name: str) -> StreamSpec:
    channels = []
    for entry in header.findall("desc/channels/channel"):
        low, high = (entry.findtext(f"limit_{end}") for end in ("low", "high"))
        limits = (float(low), float(high)) if low and high else None
        channels.append(
            Channel(entry.findtext("label", ""), entry.findtext("type", "").lower(), limits)
        )
    rate_hz = float(header.findtext("nominal_srate", ""))
    if not channels or not 0 < rate_hz < 1e7:
        raise CutShortError
    return StreamSpec(name, rate_hz, tuple(channels))

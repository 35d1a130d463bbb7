"""Interpreting an LSL stream's description, which is the same live and in an XDF file."""

import logging
import re
from collections.abc import Callable
from dataclasses import dataclass
from xml.etree import ElementTree

import numpy as np

from bci_rt.stream.channels import VOLTAGE_TYPES, channel_type, normalise_name
from bci_rt.stream.source import LIVE, REPLAYED
from bci_rt.stream.types import Channel, FloatArray
from bci_rt.stream.units import microvolts_per

logger = logging.getLogger(__name__)

EMOTIV = "EmotivDataStream-"
OWN_SOURCE = "bci-rt:"
"""The `source_id` of bci-rt's own streams begins with this."""

_MARKER_TYPE = re.compile(r"marker|event|trigger|stim|annot", re.IGNORECASE)
_TRIGGER_TYPE = re.compile(r"stim(ulations?)?|trig(ger)?s?|trg|markers?|events?|digitalios")
_EEG_TYPES = ("eeg", "exg")
_VAGUE_TYPES = ("", "signal", "data", "raw")
_GTEC_COUNTER_MODULUS = 1_000_000
_UNICORN_NAME = re.compile(r"^UN-\d{4}\.|unicorn", re.IGNORECASE)
_UNICORN_COLUMNS = (
    *("Fz", "C3", "Cz", "C4", "Pz", "PO7", "Oz", "PO8"),
    *(f"{sensor} {axis}" for sensor in ("Accel", "Gyro") for axis in "XYZ"),
    *("Battery", "Counter", "Validation"),
)
_UNICORN_RATE_HZ, _UNICORN_COUNTER_MODULUS = 250.0, 1 << 32


def holds_markers(stream_type: str, is_text: bool) -> bool:
    return is_text or _MARKER_TYPE.search(stream_type) is not None


def is_eeg_type(stream_type: str) -> bool:
    """Whether a stream says that it is EEG, and so is preferred to the others."""
    return stream_type.strip().casefold() in _EEG_TYPES


@dataclass(frozen=True)
class Columns:
    """A signal's channels, the factors that bring them to microvolts, and its sample counter."""

    channels: tuple[Channel, ...]
    scale: FloatArray
    counter: int | None = None
    counter_modulus: int | None = None


class StreamHeader:
    """A parsed `<info>` element. Raises `ValueError` if it has no channel count or rate."""

    def __init__(self, info: ElementTree.Element) -> None:
        self.name, self.type = info.findtext("name", ""), info.findtext("type", "")
        self.n_channels = int(info.findtext("channel_count", ""))
        self.rate_hz = float(info.findtext("nominal_srate", ""))
        self.value_type = info.findtext("channel_format", "")
        self.is_text = self.value_type == "string"
        self.holds_markers = holds_markers(self.type, self.is_text)
        self.is_own = info.findtext("source_id", "").startswith(OWN_SOURCE)
        # MNE-LSL's player identifies itself, and bci-rt's own streams state their origin.
        is_player = info.findtext("source_id") == "MNE-LSL"
        self.origin = info.findtext("desc/origin", REPLAYED if is_player else LIVE)
        self.is_emotiv = self.name.startswith(EMOTIV)
        maker = info.findtext("desc/acquisition/manufacturer", "")
        self.is_gtec = maker.casefold().replace(".", "") == "gtec"
        self._entries = info.findall("desc/channels/channel")[: self.n_channels]

    @property
    def labels(self) -> list[str]:
        """The labels of the described channels, if any. An unlabelled channel gives ''."""
        return [(e.findtext("label") or e.findtext("name") or "").strip() for e in self._entries]

    def columns(
        self, unlabelled: Callable[[int], str], is_chosen: bool, unit: float | None = None
    ) -> Columns:
        """Work out the channels. A stream that the user chose counts as EEG, whatever its type.

        `unit` overrides the declared unit. `unlabelled` makes a name from a channel's number.
        """
        n_missing = self.n_channels - len(self._entries)
        entries = [*self._entries, *[ElementTree.Element("channel")] * n_missing]
        labels = [*self.labels, *[""] * n_missing]
        if is_unicorn := self._is_bare_unicorn():
            labels = list(_UNICORN_COLUMNS)
            logger.info(
                "'%s' looks like a Unicorn, with EEG at %s. If that is wrong, give --channels.",
                self.name,
                " ".join(labels[:8]),
            )
        channels, scale = [], []
        for number, (label, entry) in enumerate(zip(labels, entries, strict=True), 1):
            kind = channel_type(label, self._declared_type(entry, is_chosen or is_unicorn))
            factor = unit or microvolts_per(entry.findtext("unit", ""))
            scale.append(factor if kind in VOLTAGE_TYPES else 1.0)
            name = normalise_name(label) if label else unlabelled(number)
            channels.append(Channel(name, kind, _limits(entry)))
        names = [channel.name.casefold() for channel in channels]
        if "counter" in names and (modulus := self._counter_modulus(is_unicorn)):
            return Columns(tuple(channels), np.array(scale), names.index("counter"), modulus)
        return Columns(tuple(channels), np.array(scale))

    def _is_bare_unicorn(self) -> bool:
        """Recognise a Unicorn by its layout, since it has no labels and may have been renamed."""
        if self.n_channels != len(_UNICORN_COLUMNS) or any(self.labels):
            return False
        has_its_shape = self.type.casefold() == "data" and self.rate_hz == _UNICORN_RATE_HZ
        return has_its_shape or _UNICORN_NAME.search(self.name) is not None

    def _declared_type(self, entry: ElementTree.Element, is_chosen: bool) -> str:
        """The channel's declared type, or '' if that only says that it is the stream's signal."""
        stream_type = self.type.strip().casefold()
        declared = entry.findtext("type", "").strip().casefold()
        if _TRIGGER_TYPE.fullmatch(declared) and not self.is_emotiv:
            return "stim"
        if not is_chosen and stream_type not in (*_EEG_TYPES, *_VAGUE_TYPES):
            return declared or stream_type
        # EmotivPRO's channel types are undocumented, and its labels are enough.
        if self.is_emotiv or declared in (*_EEG_TYPES, *_VAGUE_TYPES):
            return ""
        return "" if declared == stream_type and declared not in VOLTAGE_TYPES else declared

    def _counter_modulus(self, is_unicorn: bool) -> int | None:
        if self.is_emotiv:
            return round(self.rate_hz)
        if is_unicorn:
            return _UNICORN_COUNTER_MODULUS
        return _GTEC_COUNTER_MODULUS if self.is_gtec else None


def _limits(entry: ElementTree.Element) -> tuple[float, float] | None:
    """The channel's range, in its own unit."""
    try:
        low, high = (float(entry.findtext(f"limit_{end}", "")) for end in ("low", "high"))
    except ValueError:
        return None
    return (low, high) if low < high else None

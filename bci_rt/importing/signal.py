"""The signal that an imported model is given, and windows of noise to try the model on."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bci_rt.dsp.iir import bandpass_sections
from bci_rt.errors import UserError, listing
from bci_rt.model.model import Chain, Operation
from bci_rt.model.pipeline import Pipeline
from bci_rt.stream.channels import normalise_name
from bci_rt.stream.types import FloatArray
from bci_rt.text import name_key

BandLike = str | Sequence[float] | None

VOLTS_PER_MICROVOLT = 1e-6
_ORDER = 4
_MOST_CHANNELS, _LONGEST_S, _HIGHEST_HZ, _MOST_VALUES = 1024, 60, 100_000, 1 << 24
_PROBE_LEVELS_UV = (10.0, 5.0, 20.0, 10.0, 2.0, 40.0)


@dataclass(frozen=True)
class Signal:
    """Windows of these channels at this rate, after a causal band-pass and nothing else."""

    channels: tuple[str, ...]
    rate_hz: float
    window_s: float
    band_hz: tuple[float, float] | None

    @classmethod
    def parse(
        cls, channels: str | Sequence[str], rate_hz: float, window_s: float, band_hz: BandLike
    ) -> "Signal":
        if not 0 < rate_hz <= _HIGHEST_HZ:
            raise UserError(
                f"--rate is {rate_hz:g}, but it must be the sampling rate in Hz that the model was "
                f"trained at, above 0 and at most {_HIGHEST_HZ}."
            )
        if not 0 < window_s <= _LONGEST_S or round(window_s * rate_hz) < 2:
            raise UserError(
                f"--window is {window_s:g}, but it must be in seconds: at least two samples, and "
                f"at most {_LONGEST_S} s."
            )
        signal = cls(_parse_channels(channels), float(rate_hz), float(window_s), _band(band_hz))
        if signal.n_samples * len(signal.channels) > _MOST_VALUES:
            raise UserError(f"a window of {signal} is too large. Check --rate and --window.")
        return signal

    def __str__(self) -> str:
        return (
            f"{len(self.channels)} channels by {self.n_samples} samples "
            f"({self.window_s:g} s at {self.rate_hz:g} Hz)"
        )

    @property
    def n_samples(self) -> int:
        return round(self.window_s * self.rate_hz)

    def filters(self) -> Chain:
        if self.band_hz is None:
            return ()
        sections = bandpass_sections(self.band_hz, _ORDER, self.rate_hz)
        return (Operation("filter_bank", {"sections": sections[np.newaxis]}),)

    def probes(self, after: Chain = ()) -> list[FloatArray]:
        """Windows of noise at the amplitudes of EEG, through the filter and the stages `after`."""
        pipeline = Pipeline((*self.filters(), *after), len(self.channels), self.n_samples)
        random, found = np.random.default_rng(0), []
        for level_uv in _PROBE_LEVELS_UV:
            levels = level_uv * random.uniform(0.7, 1.4, len(self.channels))
            window = pipeline.advance(random.normal(0, levels, (self.n_samples, len(levels))))
            if window is not None:
                found.append(pipeline.evaluate(window).copy())
        return found

    def in_volts(self) -> Operation:
        gain = np.full(len(self.channels), VOLTS_PER_MICROVOLT)
        return Operation("rescale", {"gain": gain, "offset": np.zeros_like(gain)})


def operation(stage: str, **arrays: object) -> Operation:
    """An operation from anything that holds numbers. They are copied."""
    return Operation(stage, {name: np.array(each, np.float64) for name, each in arrays.items()})


def _parse_channels(channels: str | Sequence[str]) -> tuple[str, ...]:
    given = channels.split(",") if isinstance(channels, str) else channels
    names = tuple(normalise_name(str(name)) for name in given)
    if not all(names) or not 0 < len(names) <= _MOST_CHANNELS:
        raise UserError(
            f"--channels must name each of the model's channels in its order, as in C3,Cz,C4, and "
            f"at most {_MOST_CHANNELS}. It has an empty name, or too many."
        )
    keys = [name_key(name) for name in names]
    if twice := {name for name, key in zip(names, keys, strict=True) if keys.count(key) > 1}:
        raise UserError(f"--channels names {listing(sorted(twice))} twice. Give each channel once.")
    return names


def _band(band_hz: BandLike) -> tuple[float, float] | None:
    if band_hz is None or (isinstance(band_hz, str) and band_hz.strip().casefold() == "none"):
        return None
    edges = band_hz
    if isinstance(edges, str):
        edges = edges.split("," if "," in edges else "-")  # type: ignore[assignment]
    try:
        low, high = map(float, edges)
    except (TypeError, ValueError):
        low = high = math.nan
    if not math.isfinite(low + high):
        raise UserError(
            f"--band is {band_hz!r}, but it must be two frequencies in Hz, as in 8,30, or none for "
            "a model that takes unfiltered signal."
        )
    return low, high

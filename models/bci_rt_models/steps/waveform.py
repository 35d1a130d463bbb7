"""Features of an epoch's wave, each z-scored."""

import numpy as np
from pydantic import Field, PositiveFloat
from scipy import signal
from sklearn.preprocessing import StandardScaler

from bci_rt.extend.step import Chain, FloatArray, Operation, Step, TrainingData, UserError

_LEAST_BINS = 4
_SEGMENT_S = 0.5


class Decimate(Step):
    """Brings the epoch down to about `rate_hz` by averaging. Filter below half of that first."""

    takes = "signal"
    gives = "epoch"

    rate_hz: float = Field(default=32.0, gt=0)

    def fit(self, chain: Chain, data: TrainingData) -> Chain:
        n_samples = data.output_shape(chain)[1]
        n_bins = min(n_samples, max(_LEAST_BINS, round(n_samples * self.rate_hz / data.rate_hz)))
        return (*chain, Operation("bin_means", {"n_bins": np.array(float(n_bins))}))


class Voltages(Step):
    """The samples, and Welch's power at `power_hz` from half-overlapping Hann segments of 0.5 s."""

    takes = "epoch"
    gives = "features"

    power_hz: tuple[PositiveFloat, ...] = Field(default=(), max_length=256)

    def fit(self, chain: Chain, data: TrainingData) -> Chain:
        arrays = {}
        if self.power_hz:
            rate_hz = epoch_rate_hz(chain, data)
            if max(self.power_hz) >= rate_hz / 2:
                raise UserError(
                    f"power at {max(self.power_hz):g} Hz does not fit an epoch decimated to "
                    f"{rate_hz:.0f} Hz. Raise the rate_hz of 'decimate'."
                )
            arrays["spectra"] = _welch_rows(self.power_hz, data.output_shape(chain)[1], rate_hz)
        return standardised((*chain, Operation("voltages", arrays)), data)


class Analytic(Step):
    """The magnitude and the phase of the epoch's analytic signal."""

    takes = "epoch"
    gives = "features"

    def fit(self, chain: Chain, data: TrainingData) -> Chain:
        hilbert = signal.hilbert(np.eye(data.output_shape(chain)[1]), axis=0).imag
        return standardised((*chain, Operation("analytic", {"hilbert": hilbert})), data)


def decimated(chain: Chain) -> Chain:
    """The part of a chain that makes the short epoch."""
    stages = [operation.stage for operation in chain]
    if "bin_means" not in stages:
        raise UserError("this recipe's steps need the step 'decimate' after the filters.")
    return chain[: stages.index("bin_means") + 1]


def epoch_rate_hz(chain: Chain, data: TrainingData) -> float:
    short = decimated(chain)
    return data.rate_hz * data.output_shape(short)[1] / data.output_shape(short[:-1])[1]


def standardised(chain: Chain, data: TrainingData) -> Chain:
    scaler = StandardScaler().fit(data.transform(chain))
    return (*chain, Operation("standardise", {"mean": scaler.mean_, "gain": 1 / scaler.scale_}))


def _welch_rows(frequencies_hz: tuple[float, ...], n_samples: int, rate_hz: float) -> FloatArray:
    """Each segment's windowed cosine and sine, scaled so that their squares sum to the density."""
    length = min(n_samples, round(_SEGMENT_S * rate_hz))
    taper, starts = (
        signal.windows.hann(length, sym=False),
        range(0, n_samples - length + 1, -(-length // 2)),
    )
    waves = taper * np.exp(2j * np.pi * np.outer(frequencies_hz, np.arange(length)) / rate_hz)
    waves -= waves.mean(axis=1, keepdims=True)
    rows = np.zeros((len(frequencies_hz), len(starts), n_samples), dtype=complex)
    for segment, start in enumerate(starts):
        rows[:, segment, start : start + length] = waves
    rows *= np.sqrt(2 / (len(starts) * rate_hz * np.sum(taper**2)))
    return np.concatenate((rows.real, rows.imag), axis=1)

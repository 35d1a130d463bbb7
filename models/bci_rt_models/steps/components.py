"""An epoch's most telling independent components, and their wavelet energies or coefficients."""

import math
import warnings

import numpy as np
import pywt
from pydantic import Field, field_validator
from scipy import signal
from sklearn.decomposition import FastICA
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import OrthogonalMatchingPursuit
from sklearn.preprocessing import StandardScaler

from bci_rt.extend.step import (
    BoolArray,
    Chain,
    FloatArray,
    Operation,
    Step,
    TrainingData,
    UserError,
)
from bci_rt_models.steps.waveform import epoch_rate_hz, standardised

_MOST_SAMPLES = 20_000
_RANK_TOLERANCE = 1e-8


class Ica(Step):
    """Of up to `n_components` by FastICA, the `n_kept` whose classes' mean waves differ most."""

    takes = "epoch"
    gives = "epoch"

    n_components: int = Field(default=8, ge=1, le=64)
    n_kept: int = Field(default=1, ge=1, le=64, exclude_if=lambda value: value == 1)

    def fit(self, chain: Chain, data: TrainingData) -> Chain:
        bands = data.transform(chain).swapaxes(0, 1)
        by_band = [self._filters(epochs, data.labels == 0) for epochs in bands]
        n_kept = min(self.n_kept, *(each.shape[1] for each in by_band))
        filters = np.array([each[:, :n_kept] for each in by_band])
        return (*chain, Operation("unmix", {"filters": filters}))

    def _filters(self, epochs: FloatArray, is_target: BoolArray) -> FloatArray:
        samples = np.concatenate(epochs)
        samples = samples[:: -(-len(samples) // _MOST_SAMPLES)]
        powers, axes = np.linalg.eigh(np.atleast_2d(np.cov(samples.T)))
        rank = min(self.n_components, int(np.sum(powers > _RANK_TOLERANCE * powers[-1])))
        if not rank:
            raise np.linalg.LinAlgError("the epochs are flat")
        unmixing = axes[:, -rank:] / np.sqrt(powers[-rank:])
        if rank > 1:
            with warnings.catch_warnings():
                # Components that are nearly Gaussian never settle, and any rotation of them serves.
                warnings.simplefilter("ignore", ConvergenceWarning)
                ica = FastICA(whiten=False, random_state=0, tol=1e-3)
                ica.fit((samples - samples.mean(axis=0)) @ unmixing)
            unmixing = unmixing @ ica.components_.T
        response = (epochs[is_target].mean(axis=0) - epochs[~is_target].mean(axis=0)) @ unmixing
        best_first: FloatArray = unmixing[:, np.argsort(-np.square(response).sum(axis=0))]
        return best_first


class _Wavelets(Step):
    """The epoch in `n_octaves`, the highest ending near `top_hz`."""

    takes = "epoch"
    gives = "features"

    wavelet: str = "db4"
    top_hz: float = Field(default=8.0, gt=0)
    n_octaves: int = Field(default=4, ge=1, le=10)

    @field_validator("wavelet")
    @classmethod
    def _check_wavelet(cls, name: str) -> str:
        if (name := name.strip().casefold()) not in pywt.wavelist(kind="discrete"):
            raise ValueError(f"'{name}' is none of PyWavelets' discrete wavelets, such as db4.")
        return name

    def _octaves(
        self, chain: Chain, data: TrainingData, taper: FloatArray
    ) -> tuple[list[FloatArray], FloatArray]:
        """The rows that give each octave's coefficients, and those of what lies below."""
        n_samples, rate_hz = len(taper), epoch_rate_hz(chain, data)
        n_skipped = round(math.log2(rate_hz / 2 / self.top_hz))
        if n_skipped < 0 or n_samples < 2 ** (n_skipped + self.n_octaves):
            raise UserError(
                f"{self.n_octaves} octaves below {self.top_hz:g} Hz do not fit {n_samples} samples "
                f"at {rate_hz:.0f} Hz. Lengthen the window, or change top_hz or n_octaves."
            )
        # The transform is linear, so that of the identity is its matrix.
        rest, rows = np.diag(taper), []
        for _ in range(n_skipped + self.n_octaves):
            rest, details = pywt.dwt(rest, self.wavelet, "periodization", axis=0)
            rows.append(details)
        return rows[n_skipped:], rest


class WaveletEnergies(_Wavelets):
    """The log energy of the tapered epoch in each octave."""

    def fit(self, chain: Chain, data: TrainingData) -> Chain:
        rows, _ = self._octaves(chain, data, signal.windows.hann(data.output_shape(chain)[1]))
        padded = np.array([np.pad(each, ((0, len(rows[0]) - len(each)), (0, 0))) for each in rows])
        return standardised((*chain, Operation("log_energies", {"rows": padded})), data)


class WaveletCoefficients(_Wavelets):
    """The `n_kept` signed coefficients that together tell the classes apart best."""

    n_octaves: int = Field(default=2, ge=1, le=10)
    n_kept: int = Field(default=6, ge=1, le=256)

    def fit(self, chain: Chain, data: TrainingData) -> Chain:
        epochs = data.transform(chain)
        details, rest = self._octaves(chain, data, np.ones(epochs.shape[2]))
        rows = np.vstack([*details, rest])
        every = rows @ epochs
        kept = _most_telling(every.reshape(len(every), -1), data.labels == 0, self.n_kept)
        weights = np.zeros((len(kept), *epochs.shape[1:]))
        for own, place in zip(weights, kept, strict=True):
            band, row, component = np.unravel_index(place, every.shape[1:])
            own[band, :, component] = rows[row]
        return standardised((*chain, Operation("weighted_sums", {"weights": weights})), data)


def _most_telling(features: FloatArray, is_target: BoolArray, n_kept: int) -> list[int]:
    """One after another, the feature that explains most of what the others leave of the class."""
    features = StandardScaler().fit_transform(features)
    with warnings.catch_warnings():
        # It stops early, and says so, if the rest only repeat those that it has.
        warnings.simplefilter("ignore", RuntimeWarning)
        pursuit = OrthogonalMatchingPursuit(n_nonzero_coefs=min(n_kept, features.shape[1]))
        pursuit.fit(features, is_target.astype(float))
    return np.flatnonzero(pursuit.coef_).tolist() or [0]

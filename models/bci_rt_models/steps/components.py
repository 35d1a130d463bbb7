"""An epoch's most telling independent component, and its wavelet energies."""

import math
import warnings

import numpy as np
import pywt
from pydantic import Field, field_validator
from scipy import signal
from sklearn.decomposition import FastICA
from sklearn.exceptions import ConvergenceWarning

from bci_rt.errors import UserError
from bci_rt.model.model import Chain, Operation
from bci_rt.model.recipe import Step, TrainingData
from bci_rt.stream.types import BoolArray, FloatArray
from bci_rt_models.steps.waveform import epoch_rate_hz, standardised

_MOST_SAMPLES = 20_000
_RANK_TOLERANCE = 1e-8


class Ica(Step):
    """Of up to `n_components` by FastICA, the one whose classes' mean waves differ most."""

    takes = "epoch"
    gives = "epoch"

    n_components: int = Field(default=8, ge=1, le=64)

    def fit(self, chain: Chain, data: TrainingData) -> Chain:
        bands = data.transform(chain).swapaxes(0, 1)
        filters = np.array([self._filter(epochs, data.labels == 0) for epochs in bands])
        return (*chain, Operation("unmix", {"filters": filters[..., np.newaxis]}))

    def _filter(self, epochs: FloatArray, is_target: BoolArray) -> FloatArray:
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
        best: FloatArray = unmixing[:, np.square(response).sum(axis=0).argmax()]
        return best


class WaveletEnergies(Step):
    """Log energies of the tapered epoch in `n_octaves`, the highest ending near `top_hz`."""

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

    def fit(self, chain: Chain, data: TrainingData) -> Chain:
        n_samples, rate_hz = data.output_shape(chain)[1], epoch_rate_hz(chain, data)
        n_skipped = round(math.log2(rate_hz / 2 / self.top_hz))
        if n_skipped < 0 or n_samples < 2 ** (n_skipped + self.n_octaves):
            raise UserError(
                f"{self.n_octaves} octaves below {self.top_hz:g} Hz do not fit {n_samples} samples "
                f"at {rate_hz:.0f} Hz. Lengthen the window, or change top_hz or n_octaves."
            )
        # The transform is linear, so that of the identity is its matrix.
        rest, rows = np.diag(signal.windows.hann(n_samples)), []
        for _ in range(n_skipped + self.n_octaves):
            rest, details = pywt.dwt(rest, self.wavelet, "periodization", axis=0)
            rows.append(details)
        most = len(rows[n_skipped])
        padded = np.array(
            [np.pad(each, ((0, most - len(each)), (0, 0))) for each in rows[n_skipped:]]
        )
        return standardised((*chain, Operation("log_energies", {"rows": padded})), data)

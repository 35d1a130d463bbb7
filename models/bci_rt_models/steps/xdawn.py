"""xDAWN covariances (Rivet et al. 2009; Barachant and Congedo 2014) in the tangent space."""

import numpy as np
from pydantic import Field
from pyriemann.channelselection import ElectrodeSelection
from pyriemann.spatialfilters import Xdawn
from sklearn.covariance import empirical_covariance, shrunk_covariance

from bci_rt.extend.step import Chain, FloatArray, Operation, Step, TrainingData, UserError
from bci_rt_models.steps.tangent import mapped_to_tangent_space
from bci_rt_models.steps.waveform import epoch_rate_hz


class XdawnTangent(Step):
    """Up to `n_filters` for each class, and backward elimination down to `n_components`.

    With `delays`, the filters also see that many copies of each channel, `delay_s` apart.
    Without `shrinkage` of the background's covariance, they fit the noise in the mean of a few rare
    events, and more channels make the detector worse.
    """

    takes = "epoch"
    gives = "features"

    n_filters: int = Field(default=5, ge=1, le=32)
    n_components: int | None = Field(default=None, ge=2)
    delays: int = Field(default=0, ge=0, le=8)
    delay_s: float = Field(default=0.05, gt=0)
    shrinkage: float = Field(default=0.1, ge=1e-6, le=1)

    def fit(self, chain: Chain, data: TrainingData) -> Chain:
        n_bands, n_samples, n_channels = data.output_shape(chain)
        delay = max(1, round(self.delay_s * epoch_rate_hz(chain, data)))
        if (length := n_samples - self.delays * delay) < 2:
            raise UserError(
                f"{self.delays} delays of {self.delay_s:g} s leave nothing of the epoch."
            )
        whole = data.transform(chain).transpose(1, 0, 3, 2)
        copies = [whole[..., copy * delay :][..., :length] for copy in range(self.delays + 1)]
        epochs = np.concatenate(copies, axis=2)
        n_filters = min(self.n_filters, epochs.shape[2])
        fitted = [
            Xdawn(n_filters, estimator="oas", baseline_cov=self._background(band)).fit(
                band, data.labels
            )
            for band in epochs
        ]
        filters = np.array([each.filters_ for each in fitted])
        n_rows = 2 * filters.shape[1]
        arrays = {
            "prototypes": np.array([each.evokeds_ for each in fitted]),
            "filters": filters.reshape(n_bands, filters.shape[1], -1, n_channels),
            "kept": np.tile(np.arange(n_rows, dtype=np.float64), (n_bands, 1)),
        }
        if self.n_components and self.n_components < n_rows:
            whole = data.transform((*chain, Operation("prototype_covariance", arrays)))
            selection = ElectrodeSelection(self.n_components)
            kept = [selection.fit(band, data.labels).subelec_ for band in whole.swapaxes(0, 1)]
            arrays = arrays | {"kept": np.array(kept, dtype=np.float64)}
        return mapped_to_tangent_space((*chain, Operation("prototype_covariance", arrays)), data)

    def _background(self, epochs: FloatArray) -> FloatArray:
        covariance = empirical_covariance(np.concatenate(epochs, axis=1).T)
        return np.asarray(shrunk_covariance(covariance, self.shrinkage))

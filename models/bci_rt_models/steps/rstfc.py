"""Regularised spatio-temporal filtering (Qi, Li and Wu 2015)."""

import numpy as np
from pydantic import Field

from bci_rt.extend.step import Chain, FloatArray, Operation, Step, TrainingData, UserError
from bci_rt_models.steps.contrast import one_against_the_rest, sparse_filters, tikhonov_filters

# A search over the delays shares one pass over the signal if all ask for the same lags.
_USUAL_LAGS = 20
_MOST_WEIGHTS = 4096


class Rstfc(Step):
    """Each channel is stacked with `delays` earlier samples of itself, then filtered as by CSP."""

    takes = "signal"
    gives = "features"

    delays: int = Field(default=10, ge=0, le=64)
    n_filters: int = Field(default=6, ge=1)
    rho: float = Field(default=0.1, gt=0)
    sparse: bool = False

    def fit(self, chain: Chain, data: TrainingData) -> Chain:
        n_bands, n_samples, n_channels = data.output_shape(chain)
        n_taps = self.delays + 1
        if n_taps * n_channels > _MOST_WEIGHTS or n_taps > n_samples:
            raise UserError(
                f"'rstfc' cannot fit {self.delays} delays to {n_channels} channels in windows of "
                f"{n_samples} samples. Use fewer delays or channels."
            )
        n_lags = np.array(float(min(max(n_taps, _USUAL_LAGS), n_samples)))
        lagged, labels = data.trial_means(
            (*chain, Operation("lagged_covariance", {"n_lags": n_lags}))
        )
        by_class = np.stack([lagged[labels == each].mean(axis=0) for each in np.unique(labels)])
        solve = sparse_filters if self.sparse else tikhonov_filters
        filters = []
        for band in range(n_bands):
            means = np.stack([stacked_covariance(each[band, :n_taps]) for each in by_class])
            filters.append(one_against_the_rest(means, self.n_filters, self.rho, solve))
        n_found = min(map(len, filters))
        table = np.stack([each[:n_found].reshape(n_found, n_taps, n_channels) for each in filters])
        return (
            *chain,
            Operation("spatiotemporal", {"filters": table}),
            Operation("log_variance", {}),
        )


def stacked_covariance(lagged: FloatArray) -> FloatArray:
    """The covariance of x(t), x(t - 1), ... stacked, from that of x(t) with each of them."""
    taps = range(len(lagged))
    return np.block([[lagged[j - i] if j >= i else lagged[i - j].T for j in taps] for i in taps])

"""Common spatial patterns and their log variance (Blankertz et al. 2008)."""

from typing import ClassVar

import numpy as np
from pydantic import Field
from pyriemann.spatialfilters import CSP

from bci_rt.extend.step import Chain, FloatArray, Form, IndexArray, Operation, Step, TrainingData
from bci_rt_models.steps.contrast import one_against_the_rest, tikhonov_filters


class CspProjection(Step):
    """`n_filters` for each band, fitted to covariances shrunk by `shrinkage`.

    Two classes take the filters from both ends of the spectrum. With more, or with a `tikhonov`
    term (Lotte and Guan 2011), each class is set against the rest. Joint diagonalisation would rank
    its filters by an estimate of their information, which misses weak imagery beside a rest class.
    """

    takes = "signal"
    gives: ClassVar[Form] = "signal"

    n_filters: int = Field(default=6, ge=1)
    shrinkage: float = Field(default=0.02, ge=1e-6, le=1)
    tikhonov: float = Field(default=0.0, ge=0, exclude_if=lambda value: not value)

    def fit(self, chain: Chain, data: TrainingData) -> Chain:
        covariance = Operation("covariance", {"shrinkage": np.array(self.shrinkage)})
        by_band = data.transform((*chain, covariance)).swapaxes(0, 1)
        filters = np.stack([self._filters(each, data.labels) for each in by_band])
        return _project_early(chain, filters)

    def _filters(self, covariances: FloatArray, labels: IndexArray) -> FloatArray:
        n_channels = covariances.shape[-1]
        n_filters = min(self.n_filters, n_channels)
        if n_channels == 1:
            return np.ones((1, 1))
        if self.tikhonov or labels.max() > 1:
            means = np.stack(
                [covariances[labels == each].mean(axis=0) for each in np.unique(labels)]
            )
            return one_against_the_rest(means, n_filters, self.tikhonov, tikhonov_filters)
        filters: FloatArray = CSP(nfilter=n_channels).fit(covariances, labels).filters_
        share = np.einsum("kc,cd,kd->k", filters, covariances[labels == 1].mean(axis=0), filters)
        ranked = filters[np.argsort(share)]
        n_low = n_filters // 2
        return np.vstack([ranked[:n_low], ranked[n_channels - (n_filters - n_low) :]])


class Csp(CspProjection):
    """The log variance of those components."""

    gives = "features"

    def fit(self, chain: Chain, data: TrainingData) -> Chain:
        return (*super().fit(chain, data), Operation("log_variance", {}))


def _project_early(chain: Chain, filters: FloatArray) -> Chain:
    """Put the projection ahead of the filters, which then run on a few components.

    The result is the same, because a filter bank is linear and treats all channels alike.
    """
    place = len(chain)
    while place and chain[place - 1].stage == "filter_bank":
        place -= 1
    return (*chain[:place], Operation("projection", {"filters": filters}), *chain[place:])

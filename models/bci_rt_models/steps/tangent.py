"""Covariances in the tangent space at their Riemannian mean."""

import numpy as np
from pydantic import Field
from pyriemann.geometry.base import invsqrtm
from pyriemann.geometry.mean import mean_riemann

from bci_rt.extend.step import Chain, FloatArray, Operation, Step, TrainingData

# A mean costs many passes over its windows, and more than these no longer move it.
_MOST_WINDOWS = 1500


class Tangent(Step):
    """Shrinkage keeps a covariance regular after average referencing or with a short window."""

    takes = "signal"
    gives = "features"

    shrinkage: float = Field(default=0.02, ge=1e-6, le=1)

    def fit(self, chain: Chain, data: TrainingData) -> Chain:
        chain = (*chain, Operation("covariance", {"shrinkage": np.array(self.shrinkage)}))
        return mapped_to_tangent_space(chain, data)


class Mdm(Step):
    """The class whose Riemannian mean is nearest (Barachant et al. 2012)."""

    takes = "signal"
    gives = "probabilities"

    shrinkage: float = Field(default=0.02, ge=1e-6, le=1)

    def fit(self, chain: Chain, data: TrainingData) -> Chain:
        chain = (*chain, Operation("covariance", {"shrinkage": np.array(self.shrinkage)}))
        by_band, labels = data.transform(chain).swapaxes(0, 1), data.labels
        classes = np.unique(labels)
        whiteners = [
            [invsqrtm(_mean(band[labels == each])) for band in by_band] for each in classes
        ]
        return (
            *chain,
            Operation("distances", {"whiteners": np.array(whiteners)}),
            Operation(
                "softmax", {"weights": -np.eye(len(classes)), "bias": np.zeros(len(classes))}
            ),
        )


def mapped_to_tangent_space(chain: Chain, data: TrainingData) -> Chain:
    """`chain` ends in covariances."""
    whiteners = [invsqrtm(_mean(each)) for each in data.transform(chain).swapaxes(0, 1)]
    return (*chain, Operation("tangent_map", {"whiteners": np.stack(whiteners)}))


def _mean(covariances: FloatArray) -> FloatArray:
    mean: FloatArray = mean_riemann(covariances[:: -(-len(covariances) // _MOST_WINDOWS)])
    return mean

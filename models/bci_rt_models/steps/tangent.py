"""Covariances in the tangent space at their Riemannian mean."""

import numpy as np
from pydantic import Field
from pyriemann.geometry.base import invsqrtm
from pyriemann.tangentspace import TangentSpace

from bci_rt.model.model import Chain, Operation
from bci_rt.model.recipe import Step, TrainingData


class Tangent(Step):
    """Shrinkage keeps a covariance regular after average referencing or with a short window."""

    takes = "signal"
    gives = "features"

    shrinkage: float = Field(default=0.02, ge=1e-6, le=1)

    def fit(self, chain: Chain, data: TrainingData) -> Chain:
        chain = (*chain, Operation("covariance", {"shrinkage": np.array(self.shrinkage)}))
        by_band = data.transform(chain).swapaxes(0, 1)
        whiteners = [invsqrtm(TangentSpace().fit(each).reference_) for each in by_band]
        return (*chain, Operation("tangent_map", {"whiteners": np.stack(whiteners)}))

"""LDA of the wave with a block-Toeplitz covariance (Sosulski and Tangermann 2022).

The background does not know of the event, so its covariance depends only on the lag between two
samples. That leaves far fewer numbers to estimate, which is what rare events need.
"""

import numpy as np
from pydantic import Field
from scipy import linalg
from sklearn.covariance import ledoit_wolf

from bci_rt.extend.step import (
    BRANCH,
    JOIN,
    Chain,
    FloatArray,
    IndexArray,
    Operation,
    Step,
    TrainingData,
)
from bci_rt_models.steps.waveform import decimated

_LEAST = 1e-300
_RIDGE = 1e-6


class WaveformVote(Step):
    """Adds that LDA's log odds to the classifier's, with the `share` of the spread given to it.

    The LDA reads the wave's exact shape, which covariances blur; they in turn see its power.
    """

    takes = "probabilities"
    gives = "probabilities"

    share: float = Field(default=0.5, gt=0, le=1)

    def fit(self, chain: Chain, data: TrainingData) -> Chain:
        short = decimated(chain)
        epochs = data.transform(short)
        weights = np.array([toeplitz_weights(band, data.labels) for band in epochs.swapaxes(0, 1)])
        own = epochs.reshape(len(epochs), -1) @ weights.ravel()
        linear = {
            "weights": np.outer((1 / (own.std() or 1.0), 0.0), weights),
            "bias": np.zeros(2),
        }
        other = np.log(data.transform(chain) + _LEAST) @ (1.0, -1.0)
        shares = np.array([(1 - self.share) / (other.std() or 1.0), self.share])
        centre = shares @ (other.mean(), own.mean() / (own.std() or 1.0))
        return (
            *short,
            Operation(BRANCH, {}),
            *chain[len(short) :],
            Operation(BRANCH, {}),
            Operation("voltages", {}),
            Operation("softmax", linear),
            Operation(JOIN, {}),
            Operation("log_odds", {"weights": shares, "bias": np.array(-centre)}),
        )


def toeplitz_weights(epochs: FloatArray, labels: IndexArray) -> FloatArray:
    """`(n_samples, n_channels)`, which score class 0 higher, from epochs of that shape."""
    n_epochs, n_samples, n_channels = epochs.shape
    means = np.array([epochs[labels == label].mean(axis=0) for label in (0, 1)])
    background = epochs - means[labels]
    spread = background.std(axis=(0, 1))
    spread[spread == 0] = 1.0
    covariance = ledoit_wolf((background / spread).reshape(n_epochs, -1), assume_centered=True)[0]
    blocks = covariance.reshape(n_samples, n_channels, n_samples, n_channels).swapaxes(1, 2)
    lags = np.arange(1 - n_samples, n_samples)
    # Dividing by the full length tapers the long lags, and keeps the matrix positive definite.
    by_lag = np.array([np.trace(blocks, lag) for lag in lags]) / n_samples
    places = np.arange(n_samples) - np.arange(n_samples)[:, np.newaxis] + n_samples - 1
    stationary = by_lag[places].swapaxes(1, 2).reshape(covariance.shape)
    stationary[np.diag_indices(len(stationary))] += _RIDGE
    difference = ((means[0] - means[1]) / spread).ravel()
    solved = linalg.cho_solve(linalg.cho_factor(stationary), difference)
    weights: FloatArray = solved.reshape(n_samples, n_channels) / spread
    return weights

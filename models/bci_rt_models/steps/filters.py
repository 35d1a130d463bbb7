"""Causal filters. They are designed, not fitted."""

import numpy as np
from pydantic import Field

from bci_rt.extend.dsp import bandpass_sections, notch_sections
from bci_rt.extend.step import Chain, Operation, Step, TrainingData, UserError


class _Filter(Step):
    takes = "signal"
    gives = "signal"
    is_fixed = True


class Bandpass(_Filter):
    """A Butterworth filter for each band. Later steps treat the bands side by side."""

    bands_hz: tuple[tuple[float, float], ...] = Field(
        default=((8.0, 30.0),), min_length=1, max_length=32
    )
    order: int = Field(default=4, ge=1, le=12)

    def fit(self, chain: Chain, data: TrainingData) -> Chain:
        if data.output_shape(chain)[0] > 1 and len(self.bands_hz) > 1:
            raise UserError("only one 'bandpass' step of a recipe can have several bands.")
        sections = [bandpass_sections(band, self.order, data.rate_hz) for band in self.bands_hz]
        return (*chain, Operation("filter_bank", {"sections": np.stack(sections)}))


class Notch(_Filter):
    """Removes mains hum, over a width of `frequency_hz / quality`."""

    frequency_hz: float = Field(default=50.0, gt=0)
    quality: float = Field(default=30.0, ge=1)

    def fit(self, chain: Chain, data: TrainingData) -> Chain:
        sections = notch_sections(self.frequency_hz, self.quality, data.rate_hz)
        return (*chain, Operation("filter_bank", {"sections": sections[np.newaxis]}))


class Difference(_Filter):
    """Each sample less the one before it."""

    def fit(self, chain: Chain, data: TrainingData) -> Chain:
        sections = np.array([[[1.0, -1.0, 0.0, 1.0, 0.0, 0.0]]])
        return (*chain, Operation("filter_bank", {"sections": sections}))


class CommonAverage(_Filter):
    """Subtracts the mean of the model's channels from each of them."""

    def fit(self, chain: Chain, data: TrainingData) -> Chain:
        n_channels = data.output_shape(chain)[-1]
        if n_channels < 2:
            raise UserError("'common_average' needs two channels or more, and there is one.")
        filters = np.eye(n_channels) - 1 / n_channels
        return (*chain, Operation("projection", {"filters": filters[np.newaxis]}))

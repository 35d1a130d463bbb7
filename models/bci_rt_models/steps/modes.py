"""Steps that decompose the trailing window into modes. Each holds the signal back by 1.5 hops."""

from typing import Annotated, Self

import numpy as np
from pydantic import BeforeValidator, Field, PositiveFloat, model_validator

from bci_rt.extend.dsp import Method, directions_for
from bci_rt.extend.step import (
    Chain,
    FloatArray,
    Operation,
    Step,
    TrainingData,
    UserError,
    farthest,
    folded,
)

_N_DISTANT = 3


class _Decomposing(Step):
    takes = "signal"
    gives = "signal"
    is_fixed = True

    method: Annotated[Method, BeforeValidator(folded)] = "memd"
    n_directions: int = Field(default=16, ge=2, le=512)
    window_s: float = Field(default=2.0, ge=0.5, le=10)
    hop_s: float = Field(default=0.25, ge=0.05, le=1)

    @model_validator(mode="after")
    def _check_hop(self) -> Self:
        if self.window_s < 2 * self.hop_s:
            raise ValueError("window_s must be at least twice hop_s.")
        return self

    def _arrays(self, n_channels: int, rate_hz: float) -> dict[str, FloatArray]:
        hop = max(2, round(self.hop_s * rate_hz))
        lengths = np.array([round(self.window_s * rate_hz), hop, hop // 2], dtype=np.float64)
        guides = directions_for(self.method, n_channels, self.n_directions)
        return {"lengths": lengths} | ({} if guides is None else {"guides": guides})


class Denoise(_Decomposing):
    """Drops each mode that is nearly the same at most of the three farthest electrodes.

    It needs the electrodes as they are, so it runs first wherever it is listed.
    """

    correlation: float = Field(default=0.8, gt=0, lt=1)
    least_uv: float = Field(default=20.0, ge=0)

    def fit(self, chain: Chain, data: TrainingData) -> Chain:
        n_channels = len(data.channels)
        if n_channels < 3:
            raise UserError(
                f"'denoise' compares each channel with two others or more, and the model has only "
                f"{n_channels}. Leave the step out, or give the recipe more channels."
            )
        arrays = self._arrays(n_channels, data.rate_hz) | {
            "distant": farthest(data.channels, min(_N_DISTANT, n_channels - 1)).astype(np.float64),
            "limits": np.array([self.correlation, self.least_uv]),
        }
        return (Operation("denoiser", arrays), *chain)


class Modes(_Decomposing):
    """For each band, the sum of those of the `n_modes` fastest whose mean frequency is in it."""

    bands_hz: tuple[tuple[PositiveFloat, PositiveFloat], ...] = Field(
        default=((8.0, 30.0),), min_length=1, max_length=8
    )
    n_modes: int = Field(default=3, ge=1, le=12)

    def fit(self, chain: Chain, data: TrainingData) -> Chain:
        n_bands, _, n_channels = data.output_shape(chain)
        if n_bands > 1:
            raise UserError("'modes' makes the bands itself, so 'bandpass' may have only one.")
        arrays = self._arrays(n_channels, data.rate_hz) | {
            "bands": np.array(self.bands_hz) / data.rate_hz,
            "n_modes": np.array(float(self.n_modes)),
        }
        return (*chain, Operation("rhythms", arrays))

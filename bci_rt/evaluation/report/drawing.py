"""What the reports' pictures share. They are PNG bytes, and no window is ever opened."""

import io
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import matplotlib as mpl
import mne
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bci_rt.stream.channels import normalise_name
from bci_rt.stream.types import FloatArray

# Class and channel names are the user's text, and not formulas.
_STYLE: Any = {
    "text.parse_math": False,
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
}
WIDTH = 10.0
_LEAST_FOR_A_MAP = 4


@dataclass(frozen=True)
class Scalp:
    """`placed` has the column of each channel whose place is known."""

    placed: Mapping[str, int]
    info: Any

    @classmethod
    def of(cls, channels: Sequence[str]) -> "Scalp | None":
        """None if too few channels have a known place."""
        montage = mne.channels.make_standard_montage("spherical_1005")
        known = {normalise_name(name).casefold(): name for name in montage.ch_names}
        placed = {known[n.casefold()]: c for c, n in enumerate(channels) if n.casefold() in known}
        if len(placed) < _LEAST_FOR_A_MAP:
            return None
        return cls(placed, mne.create_info(list(placed), 100.0, "eeg").set_montage(montage))

    def draw(self, axes: Axes, values: FloatArray, peak: float) -> Any:
        return mne.viz.plot_topomap(
            values[list(self.placed.values())], self.info, axes=axes, show=False, contours=0,
            vlim=(-peak, peak), cmap="RdBu_r",
            extrapolate="head" if len(self.placed) > 20 else "local",
        )[0]  # fmt: skip


def columns_to_show(channels: Sequence[str], usual: Sequence[str], r2: FloatArray) -> list[int]:
    """The usual sites if the cap has two of them, or else the three channels of highest `r2`."""
    columns = [channels.index(name) for name in usual if name in channels]
    return columns if len(columns) >= 2 else sorted(np.argsort(-r2)[:3].tolist())


def styled() -> Any:
    return mpl.rc_context(_STYLE)


def png(figure: Figure) -> bytes:
    content = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(content, format="png", dpi=130, metadata={"Software": None})
    return content.getvalue()

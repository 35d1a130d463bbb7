"""Causal filters and other kernels, for any kind of plugin."""

from typing import TYPE_CHECKING

from bci_rt.lazy import export_on_first_use

if TYPE_CHECKING:
    from bci_rt.dsp.eigen import eigh_rows as eigh_rows
    from bci_rt.dsp.iir import FilterBank as FilterBank
    from bci_rt.dsp.iir import bandpass_sections as bandpass_sections
    from bci_rt.dsp.iir import notch_sections as notch_sections
    from bci_rt.dsp.iir import run_biquads as run_biquads
    from bci_rt.dsp.kalman import LevelTracker as LevelTracker
    from bci_rt.dsp.kalman import estimate_noise as estimate_noise
    from bci_rt.dsp.lanes import LANES as LANES
    from bci_rt.dsp.lanes import add_product as add_product
    from bci_rt.dsp.lanes import load as load
    from bci_rt.dsp.lanes import padded_zeros as padded_zeros
    from bci_rt.dsp.lanes import spread as spread
    from bci_rt.dsp.lanes import store as store
    from bci_rt.dsp.logarithm import MOST_SHIFTS as MOST_SHIFTS
    from bci_rt.dsp.logarithm import tridiagonal_logarithm as tridiagonal_logarithm
    from bci_rt.dsp.mamdani import Mamdani as Mamdani
    from bci_rt.dsp.modes import N_DIRECTIONS as N_DIRECTIONS
    from bci_rt.dsp.modes import Method as Method
    from bci_rt.dsp.modes import decompose as decompose
    from bci_rt.dsp.modes import directions_for as directions_for
    from bci_rt.dsp.modes import rhythms as rhythms
    from bci_rt.dsp.modes import shared_noise as shared_noise
    from bci_rt.dsp.products import cross_product as cross_product
    from bci_rt.dsp.resample import rate_ratio as rate_ratio
    from bci_rt.dsp.trailing import Trailing as Trailing
    from bci_rt.dsp.tridiagonal import N_DIAGONALS as N_DIAGONALS
    from bci_rt.dsp.tridiagonal import tridiagonalise as tridiagonalise

export_on_first_use(__name__)

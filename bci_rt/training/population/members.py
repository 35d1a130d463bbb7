"""Recognises a population's own people, so that nobody is scored with a population that holds them.

A person's covariance, with their cap on, is much like a fingerprint. It is compared without its
scale and its reference, so a recording is also found when it was renamed, cut, resampled,
converted or re-referenced, and so are that sitting's other runs.
"""

from collections.abc import Sequence

import numpy as np
from pyriemann.geometry.base import invsqrtm
from scipy.linalg import helmert

from bci_rt.dsp.iir import FilterBank, bandpass_sections
from bci_rt.stream.channels import find_columns
from bci_rt.stream.recording import Recording
from bci_rt.stream.types import Block, FloatArray
from bci_rt.training.people import person_of
from bci_rt.training.population.patterns import on_sites, regular, shared_sites
from bci_rt.training.population.summary import Population

_LOOKED_AT_S = 120.0
_WINDOW_S = 2.0
# RMS log ratios. Members' own runs were within 0.71 of their summary. Leaving out a stranger who
# only looks alike costs almost nothing, so the limit is generous.
_FARTHEST = 0.8
# A small cap tells people apart less well, so the next nearest are left out too.
_NEARLY_AS_NEAR, _MOST_ALIKE = 0.1, 3


def without_members(
    population: Population, recordings: Sequence[Recording], channels: Sequence[str]
) -> Population:
    """The population without those whom the recordings are named after, or look like."""
    sites, found = shared_sites(population, channels), set[str]()
    for recording in recordings:
        found.add(person_of(recording.spec.name) or "")
        if len(sites) > 2 and (own := _covariances(recording, sites, population)) is not None:
            found.update(_lookalikes(population, sites, own))
    return population.without(found)


def _lookalikes(population: Population, sites: Sequence[str], own: FloatArray) -> list[str]:
    contrasts = helmert(len(sites))
    theirs = regular(contrasts @ on_sites(population, sites).mean(axis=1) @ contrasts.T)
    own = regular(contrasts @ own @ contrasts.T)
    if not population.people or np.linalg.eigvalsh(own).min() <= 0:
        return []
    whiteners = invsqrtm(own)
    ratios = np.linalg.eigvalsh(whiteners @ theirs @ whiteners)
    distances = np.log(np.maximum(ratios, 1e-300)).std(axis=(1, 2))
    limit = min(_FARTHEST, distances.min() + _NEARLY_AS_NEAR)
    return [population.people[n] for n in distances.argsort()[:_MOST_ALIKE] if distances[n] < limit]


def _covariances(
    recording: Recording, sites: Sequence[str], population: Population
) -> FloatArray | None:
    """By band, the mean over the quieter windows of the recording's start, if there are any."""
    rate_hz, columns = recording.spec.rate_hz, find_columns(sites, recording.spec)
    n_wanted, length, parts = round(_LOOKED_AT_S * rate_hz), round(_WINDOW_S * rate_hz), []
    for piece in recording.blocks():
        if isinstance(piece, Block):
            part = piece.samples[:n_wanted, columns]
            parts.append(part[np.isfinite(part).all(axis=1)])
            if (n_wanted := n_wanted - len(part)) == 0:
                break
    n_windows = sum(map(len, parts)) // length
    if not n_windows or rate_hz <= 2 * np.max(population.bands_hz):
        return None
    sections = np.stack([bandpass_sections(band, 4, rate_hz) for band in population.bands_hz])
    samples = np.ascontiguousarray(np.vstack(parts)[np.newaxis, : n_windows * length], np.float64)
    passed = FilterBank((1, len(sites)), sections).process(samples)
    windows = passed.reshape(len(sections), n_windows, length, len(sites))
    powers = np.square(windows).sum(axis=(0, 2, 3))
    quiet = windows[:, powers <= 3 * np.median(powers)].reshape(len(sections), -1, len(sites))
    covariances: FloatArray = quiet.swapaxes(1, 2) @ quiet
    return covariances if np.isfinite(covariances).all() else None

"""Where a population expects each of a person's classes to lie, in the features of their cap."""

import math
import re
from collections.abc import Sequence

import numpy as np
from pyriemann.geometry.base import invsqrtm, logm

from bci_rt.errors import UserError, listing
from bci_rt.model.recipe import Recipe
from bci_rt.stream.channels import normalise_name, opposite
from bci_rt.stream.labels import GRAZ_CUES, REST
from bci_rt.stream.types import FloatArray
from bci_rt.training.population.summary import Population

LEFT, RIGHT = "left", "right"
_SHRINKAGE = 0.002
# The power of all channels together also rises and falls with alertness, so it says less about
# imagery than its size suggests.
_OVERALL_POWER_KEPT = 0.25
_BESIDE_A_SIDE = {"hand", "fist", "arm", "imagery", "imagine", "mi", "ovtk", "gdf"}


def side_of(name: str) -> str | None:
    """`left` for `Left`, `left_hand` and `769`, but not for `left_foot`."""
    words = set(re.findall(r"[a-z]+|\d+", GRAZ_CUES.get(name, name).casefold())) - _BESIDE_A_SIDE
    return words.pop() if words in ({LEFT}, {RIGHT}) else None


def population_bands(recipe: Recipe) -> tuple[tuple[float, float], ...] | None:
    """The bands of a recipe whose features a population can describe, and otherwise None."""
    names = [name for name, _ in recipe.steps if name not in ("notch", "denoise")]
    if names[:-1] != ["bandpass", "tracked_tangent_space"]:
        return None
    bands: tuple[tuple[float, float], ...] = dict(recipe.steps)["bandpass"].model_dump()["bands_hz"]
    return bands


def shared_sites(population: Population, channels: Sequence[str]) -> list[str]:
    """Those of a cap's channels that the population has, in its spelling."""
    return [name for name in map(normalise_name, channels) if name in population.channels]


def expected_patterns(
    population: Population, recipe: Recipe, classes: Sequence[str], channels: Sequence[str]
) -> FloatArray:
    """`(n_classes, n_features)`, or a `UserError` that says why the population does not serve.

    Features of channels that the population lacks are zero.
    """
    bands = {population_bands(each) for each in recipe.candidates or (recipe,)}
    if bands != {population.bands_hz} or not recipe.takes_population:
        raise UserError("the recipe does not have its bands and the steps of `default`")
    if not population.people:
        raise UserError("nobody else is in it")
    sites = shared_sites(population, channels)
    if len(sites) < 3 or not all(
        any(each[-1] in ends for each in sites) for ends in ("135", "246")
    ):
        raise UserError(
            "it needs three sensorimotor electrodes, with one on each side, such as C3, Cz and C4, "
            f"and the cap has {listing(sites)}"
        )
    shares = _class_shares(population, classes)
    views = [_logarithms(population, sites)]
    # Mirror the heads, since an asymmetry in a few other people says nothing about the next person.
    across = [opposite(each) or "" for each in sites]
    if (order := _mirrored_classes(population)) and set(across) <= set(population.channels):
        views.append(_logarithms(population, across)[order])
    shared = np.tensordot(shares - shares.mean(axis=0), np.mean(views, axis=0), 1)
    overall = np.trace(shared, axis1=-2, axis2=-1)[..., np.newaxis, np.newaxis] / len(sites)
    shared -= (1 - _OVERALL_POWER_KEPT) * overall * np.eye(len(sites))
    places = np.flatnonzero([normalise_name(each) in sites for each in channels])
    whole = np.zeros((*shared.shape[:2], len(channels), len(channels)))
    whole[..., places[:, np.newaxis], places] = shared
    rows, columns = np.triu_indices(len(channels))
    features = whole[..., rows, columns] * np.where(rows == columns, 1, math.sqrt(2))
    patterns: FloatArray = features.reshape(len(classes), -1)
    return patterns


def regular(covariances: FloatArray) -> FloatArray:
    n_channels = covariances.shape[-1]
    level = np.trace(covariances, axis1=-2, axis2=-1)[..., np.newaxis, np.newaxis] / n_channels
    shrunk: FloatArray = (1 - _SHRINKAGE) * covariances + _SHRINKAGE * level * np.eye(n_channels)
    return shrunk


def on_sites(population: Population, sites: Sequence[str]) -> FloatArray:
    places = np.array([population.channels.index(each) for each in sites])
    return population.covariances[..., places[:, np.newaxis], places]


def _logarithms(population: Population, sites: Sequence[str]) -> FloatArray:
    """Each class in the tangent space at its person's own mean, averaged over the people."""
    covariances = regular(on_sites(population, sites))
    whiteners = invsqrtm(covariances.mean(axis=1, keepdims=True))
    mean: FloatArray = logm(whiteners @ covariances @ whiteners).mean(axis=0)
    return mean


def _key(name: str) -> str:
    return side_of(name) or name.casefold()


def _class_shares(population: Population, classes: Sequence[str]) -> FloatArray:
    """Each class as a mixture of the population's. An unknown one is imagery of any kind."""
    known = np.array([_key(each) for each in population.classes])
    members = np.array(
        [known == _key(each) if _key(each) in known else known != REST for each in classes]
    )
    shares: FloatArray = members / members.sum(axis=1, keepdims=True)
    n_known = sum(_key(each) in known for each in classes)
    if n_known < 2 and not (REST in classes and REST in known):
        raise UserError(
            f"it knows {listing(population.classes)}, and any imagery against rest, but the "
            f"classes are {listing(classes)}"
        )
    return shares


def _mirrored_classes(population: Population) -> list[int]:
    """What each class becomes in a mirror, or an empty list if that is unknown for any class."""
    known = [_key(each) for each in population.classes]
    if set(known) - {REST, "feet", "tongue", "hands", "fists"} not in (set(), {LEFT, RIGHT}):
        return []
    return [known.index({LEFT: RIGHT, RIGHT: LEFT}.get(each, each)) for each in known]

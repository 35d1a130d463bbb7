"""Other people's windows beside the user's own, each recording re-centred on its own covariance."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from pyriemann.geometry.base import invsqrtm
from pyriemann.geometry.mean import mean_riemann

from bci_rt.errors import UserError
from bci_rt.model.model import Chain, Operation
from bci_rt.stream.channels import normalise_name, opposite
from bci_rt.stream.labels import REST
from bci_rt.stream.types import FloatArray, IndexArray
from bci_rt.training.examples.dataset import Subset

_COVARIANCE = Operation("covariance", {"shrinkage": np.array(0.02)})
_MOST_REPEATS = 10
_SIDES = ("left", "right")
_MIDLINE = {REST, "feet", "tongue"}


def whitener(data: Subset, filters: Chain) -> Operation:
    """The projection that makes the mean covariance after `filters` the identity."""
    dataset, trials = data.dataset, data.trials

    def compute() -> FloatArray:
        if not len(covariances := data.background((*filters, _COVARIANCE))):
            raise UserError(f"'{dataset.run_names[0]}' has no clean window to re-centre on.")
        by_band = np.swapaxes(covariances, 0, 1)
        return np.stack([invsqrtm(mean_riemann(each, tol=1e-4)) for each in by_band])

    return Operation(
        "projection", {"filters": dataset.cache.get(filters, compute, trials.tobytes())}
    )


@dataclass(frozen=True)
class Share:
    """One person's or one recording's part of a `Pool`."""

    data: Subset
    whitener: Operation
    repeats: int = 1


def shares_of(
    own: Subset, prior: Sequence[Subset], filters: Chain, is_imagery: bool = True
) -> list[Share]:
    """The user's share, and then the others'.

    If the user has recorded nothing but rest, the others are centred on their rest too.
    """
    is_at_rest = all(trial.label == own.rest for trial in own.dataset.trials)
    others = []
    for each in prior:
        resting = each.where(each.dataset.labels == own.rest)
        centre = resting if is_at_rest and resting.chosen.any() else each
        others.append(Share(each, whitener(centre, filters)))
    if is_imagery:
        others += _mirrored(others, own.classes, own.channels)
    return [Share(own, whitener(own, filters), _own_repeats(own, others)), *others]


def _mirrored(
    shares: Sequence[Share], classes: Sequence[str], channels: Sequence[str]
) -> list[Share]:
    """Each share with the head's sides and the two hands exchanged, if classes and cap allow it.

    An asymmetry in a few other people says nothing about the next person, and mirroring removes it.
    """
    names, places = [name.casefold() for name in classes], [*map(normalise_name, channels)]
    if set(names) - _MIDLINE != set(_SIDES) or not all(opposite(each) in places for each in places):
        return []
    order = [places.index(opposite(each) or "") for each in places]
    swapped = names.index(_SIDES[0]), names.index(_SIDES[1])
    return [
        Share(
            replace(each.data, swapped=swapped),
            Operation("projection", {"filters": each.whitener.arrays["filters"][:, order]}),
        )
        for each in shares
    ]


def _own_repeats(own: Subset, others: Sequence[Share]) -> int:
    """The user's windows are repeated until they weigh as much as all the others together."""
    n_others = sum(len(each.data.labels) for each in others)
    return int(np.clip(round(n_others / max(1, len(own.labels))), 1, _MOST_REPEATS))


@dataclass(frozen=True)
class Pool:
    """Training data in which each share has its own whitener wherever a chain has `whitener`."""

    shares: Sequence[Share]
    whitener: Operation
    has_prior, are_epochs = True, False

    @property
    def rate_hz(self) -> float:
        return self.shares[0].data.rate_hz

    @property
    def channels(self) -> Sequence[str]:
        return self.shares[0].data.channels

    @property
    def cues_s(self) -> FloatArray:
        return np.concatenate([np.tile(each.data.cues_s, each.repeats) for each in self.shares])

    @property
    def labels(self) -> IndexArray:
        return np.concatenate([np.tile(each.data.labels, each.repeats) for each in self.shares])

    def output_shape(self, chain: Chain) -> tuple[int, ...]:
        return self.shares[0].data.output_shape(chain)

    def transform(self, chain: Chain) -> FloatArray:
        parts = [
            [each.data.transform(self._own(chain, each))] * each.repeats for each in self.shares
        ]
        return np.concatenate([values for part in parts for values in part])

    def trial_means(self, chain: Chain) -> tuple[FloatArray, IndexArray]:
        parts = [
            [each.data.trial_means(self._own(chain, each))] * each.repeats for each in self.shares
        ]
        means, labels = zip(*(pair for part in parts for pair in part), strict=True)
        return np.concatenate(means), np.concatenate(labels)

    def examples(self, chain: Chain, most: int) -> FloatArray:
        most = -(-most // len(self.shares))
        return np.concatenate(
            [each.data.examples(self._own(chain, each), most) for each in self.shares]
        )

    def _own(self, chain: Chain, share: Share) -> Chain:
        return tuple(share.whitener if each is self.whitener else each for each in chain)

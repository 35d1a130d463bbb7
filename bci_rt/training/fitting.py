"""From a recipe and examples to a chain: the search for settings, the prior and the vote."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations

import numpy as np

from bci_rt.errors import UserError
from bci_rt.model.model import BRANCH, JOIN, Chain, Operation
from bci_rt.model.recipe import FlickerSettings, Recipe, TrainingData
from bci_rt.stream.labels import REST
from bci_rt.training.examples.dataset import Subset
from bci_rt.training.folds import needs_of, split_trials
from bci_rt.training.prior import Pool, Share, shares_of
from bci_rt.training.validation import HeldOut, cross_validate

_INNER_FOLDS = 3


@dataclass(frozen=True)
class Fitter:
    """Fits a recipe to the examples that it is given, and looks at no others of that person.

    A search is therefore nested in any validation. It takes the candidate with the highest `merit`.
    Every chain begins with `reference`.
    """

    recipe: Recipe
    merit: Callable[[Sequence[HeldOut]], float]
    prior: Sequence[Subset] = ()
    reference: Chain = ()

    def fit(self, data: Subset) -> tuple[Chain, Recipe]:
        """The chain, and the candidate of the recipe's search that made it."""
        candidates = self.recipe.candidates or (self.recipe,)
        best = candidates[0]
        if len(candidates) > 1 and data.counts.min() >= needs_of(data).to_search:
            folds, _ = split_trials(data, _INNER_FOLDS)
            fits = (partial(self._fit_candidate, each) for each in candidates)
            merits = [self.merit(cross_validate(fit, data, folds)) for fit in fits]
            best = candidates[int(np.argmax(merits))]
        return self._fit_candidate(best, data), best

    def chain_for(self, data: Subset) -> Chain:
        return self.fit(data)[0]

    def _fit_candidate(self, recipe: Recipe, own: Subset) -> Chain:
        filters = recipe.fit(own, self.reference, stop=recipe.n_fixed_steps)
        shares = [Share(own, Operation("projection", {}))]
        if self.prior:
            is_imagery = not isinstance(recipe.settings, FlickerSettings)
            shares = shares_of(own, self.prior, filters, is_imagery)
            filters = (*filters, shares[0].whitener)
            # Windows of only some classes would teach it that this person always means those.
            if not own.counts.all():
                del shares[0]
        shares = [replace(each, data=_in_time(each.data, recipe)) for each in shares]
        if recipe.settings.multiclass == "joint" or len(own.classes) == 2:
            return self._fit_steps(recipe, filters, shares)
        chain: Chain = ()
        for pair in combinations(range(len(own.classes)), 2):
            of_pair = [replace(each, data=each.data.of_pair(pair)) for each in shares]
            chain += (Operation(BRANCH, {}), *self._fit_steps(recipe, filters, of_pair))
        return (*chain, Operation(JOIN, {}), Operation("vote", {}))

    def _fit_steps(self, recipe: Recipe, filters: Chain, shares: Sequence[Share]) -> Chain:
        """Fit the steps that follow the recipe's fixed filters."""
        data: TrainingData = shares[0].data
        if self.prior:
            data = Pool([each for each in shares if each.data.chosen.any()], filters[-1])
        try:
            return recipe.fit(data, filters, start=recipe.n_fixed_steps)
        except np.linalg.LinAlgError as error:
            raise UserError(
                f"the recipe '{recipe.name}' cannot be fitted to this signal ({error}). Raise its "
                "shrinkage, or leave out channels that carry the same signal."
            ) from error


@dataclass(frozen=True)
class Fit:
    """How a model was fitted: the `chosen` candidate, and the validation, if there was one."""

    fitter: Fitter
    chosen: Recipe
    held_out: Sequence[HeldOut]
    method: str


def _in_time(data: Subset, recipe: Recipe) -> Subset:
    """The windows that end within `fit_s`, and all those of rest or of a class with none there."""
    if recipe.settings.fit_s is None:
        return data
    (first_s, last_s), dataset = recipe.settings.fit_s, data.dataset
    kept = (dataset.after_cue_s > first_s - 0.01) & (dataset.after_cue_s <= last_s)
    for label, name in enumerate(dataset.classes):
        if name == REST or not np.any(data.chosen & kept & (dataset.labels == label)):
            kept |= dataset.labels == label
    return data.where(kept)

"""From a recipe and windows to a chain: the search for settings, the prior and the vote."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from bci_rt.errors import UserError
from bci_rt.model.model import BRANCH, JOIN, Chain, Operation
from bci_rt.model.recipe import Recipe, TrainingData
from bci_rt.stream.labels import REST
from bci_rt.training.examples.dataset import Subset
from bci_rt.training.folds import split_trials, trial_labels
from bci_rt.training.prior import Pool, Share, mirrored, own_repeats, whitener

_INNER_FOLDS = 3


@dataclass(frozen=True)
class Fitter:
    """It sees only the windows that it is given, so a search is nested in any validation."""

    recipe: Recipe
    classes: Sequence[str]
    prior: Sequence[Subset] = ()

    def fit(self, data: Subset) -> tuple[Chain, Recipe]:
        """The chain, and the candidate of the recipe's search that made it."""
        candidates = self.recipe.candidates or (self.recipe,)
        counts = np.bincount(trial_labels(data), minlength=len(self.classes))
        if len(candidates) > 1 and counts.min() > 1:
            folds = split_trials(data, _INNER_FOLDS, _INNER_FOLDS)[0]
            scores = [self._inner_score(candidate, data, folds) for candidate in candidates]
            candidates = (candidates[int(np.argmax(scores))],)
        return self._fit_candidate(candidates[0], data), candidates[0]

    def _inner_score(self, candidate: Recipe, data: Subset, folds: Sequence[np.ndarray]) -> float:
        """The balanced accuracy by window, which is finer than that by trial."""
        right, totals = np.zeros((2, len(self.classes)))
        for fold in folds:
            chain = self._fit_candidate(candidate, data.of_trials(np.setdiff1d(data.trials, fold)))
            held_out = data.of_trials(fold)
            is_right = held_out.transform(chain).argmax(axis=1) == held_out.labels
            np.add.at(right, held_out.labels, is_right)
            np.add.at(totals, held_out.labels, 1)
        return float(np.mean(right / totals))

    def _fit_candidate(self, recipe: Recipe, own: Subset) -> Chain:
        filters = recipe.fit(own, stop=recipe.n_fixed_steps)
        shares = [Share(own, Operation("projection", {}))]
        if self.prior:
            shares = self._with_prior(own, filters)
            filters = (*filters, shares[0].whitener)
            # Windows of only some classes would teach it that this person always means those.
            if len(set(own.labels.tolist())) < len(self.classes):
                del shares[0]
        shares = [replace(each, data=self._in_time(each.data, recipe)) for each in shares]
        if recipe.settings.multiclass == "joint" or len(self.classes) == 2:
            return self._finish(recipe, filters, shares)
        chain: Chain = ()
        for pair in combinations(range(len(self.classes)), 2):
            of_pair = [replace(each, data=each.data.of_pair(pair)) for each in shares]
            chain += (Operation(BRANCH, {}), *self._finish(recipe, filters, of_pair))
        return (*chain, Operation(JOIN, {}), Operation("vote", {}))

    def _with_prior(self, own: Subset, filters: Chain) -> list[Share]:
        """If all that the user gave is rest, the others are centred on their rest too."""
        rest = self.classes.index(REST) if REST in self.classes else None
        is_at_rest = all(trial.label == rest for trial in own.dataset.trials)
        others = []
        for each in self.prior:
            resting = each.where(each.dataset.labels == rest)
            centre = resting if is_at_rest and resting.chosen.any() else each
            others.append(Share(each, whitener(centre, filters)))
        others += mirrored(others, self.classes, own.dataset.channels)
        return [Share(own, whitener(own, filters), own_repeats(own, others)), *others]

    def _finish(self, recipe: Recipe, filters: Chain, shares: Sequence[Share]) -> Chain:
        data: TrainingData = shares[0].data
        if self.prior:
            data = Pool([each for each in shares if each.data.chosen.any()], filters[-1])
        return fitted_or_refused(recipe, data, filters, start=recipe.n_fixed_steps)

    def _in_time(self, data: Subset, recipe: Recipe) -> Subset:
        """The windows that end within `fit_s`. Rest has no best time, and no class is emptied."""
        if recipe.settings.fit_s is None:
            return data
        (first_s, last_s), dataset = recipe.settings.fit_s, data.dataset
        kept = (dataset.after_cue_s > first_s - 0.01) & (dataset.after_cue_s <= last_s)
        for label, name in enumerate(self.classes):
            if name == REST or not np.any(data.chosen & kept & (dataset.labels == label)):
                kept |= dataset.labels == label
        return data.where(kept)


def fitted_or_refused(recipe: Recipe, data: TrainingData, chain: Chain, start: int = 0) -> Chain:
    try:
        return recipe.fit(data, chain, start)
    except np.linalg.LinAlgError as error:
        raise UserError(
            f"the recipe '{recipe.name}' cannot be fitted to this signal ({error}). Raise its "
            "shrinkage, or leave out channels that carry the same signal."
        ) from error

"""A recipe's `[search]` table: settings with several values to choose from."""

import math
from collections.abc import Iterator, Mapping
from itertools import product
from typing import Any

from bci_rt.errors import UserError, listing, suggestion
from bci_rt.settings import fold_keys

_MOST_CANDIDATES = 200
# The other top-level settings change the set of windows, so their scores could not be compared.
_TOP_LEVEL = "fit_s"


def read_search(table: Any, step_names: list[str], where: str) -> dict[str, list[Any]]:
    """The values to try, by `STEP.SETTING` or `fit_s`."""
    if not isinstance(table, dict):
        raise UserError(f"{where}: expected a [search] table.")
    grid: dict[str, Any] = {}
    for key, values in fold_keys(table).items():
        nested = fold_keys(values) if isinstance(values, dict) else {"": values}
        grid |= {f"{key}.{inner}".rstrip("."): each for inner, each in nested.items()}
    for key, values in grid.items():
        step, dot, _ = key.partition(".")
        if key != _TOP_LEVEL and not (dot and step_names.count(step) == 1):
            raise UserError(
                f"{where}: cannot search '{key}'. Expected {_TOP_LEVEL}, or STEP.SETTING for a "
                f"step that occurs once ({listing(step_names)})."
                + suggestion(step, [_TOP_LEVEL, *step_names])
            )
        if not isinstance(values, list) or not values:
            raise UserError(f"{where}: the search for '{key}' needs a list of values.")
    if (n_candidates := math.prod(map(len, grid.values()))) > _MOST_CANDIDATES:
        raise UserError(
            f"{where}: the search has {n_candidates} combinations, and the limit is "
            f"{_MOST_CANDIDATES}. Try fewer values."
        )
    return grid


def combinations(grid: Mapping[str, list[Any]]) -> Iterator[dict[str, Any]]:
    for values in product(*grid.values()):
        yield dict(zip(grid, values, strict=True))


def settings_of(choice: Mapping[str, Any], step: str) -> dict[str, Any]:
    """The part of one combination that belongs to a step, or with "" to the top level."""
    parts = ((key.rpartition("."), value) for key, value in choice.items())
    return {name: value for (owner, _, name), value in parts if owner == step}

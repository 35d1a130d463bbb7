"""Recipes: TOML that names registered steps and their settings, and can do nothing else."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Protocol, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from bci_rt.errors import UserError, listing, suggestion
from bci_rt.model.model import Chain
from bci_rt.model.search import combinations, read_search, settings_of
from bci_rt.plugins import load_plugin, plugin_names
from bci_rt.settings import Settings, fold_keys, folded, read_toml
from bci_rt.stream.types import FloatArray, IndexArray

Form = Literal["signal", "features", "probabilities"]


class TrainingData(Protocol):
    """The training windows, as a step sees them."""

    @property
    def rate_hz(self) -> float: ...

    @property
    def labels(self) -> IndexArray:
        """Each window's class, numbered from 0. Every class occurs."""

    @property
    def has_prior(self) -> bool:
        """Whether most of the windows are other people's."""

    def output_shape(self, chain: Chain) -> tuple[int, ...]:
        """The shape of one window after `chain`."""

    def transform(self, chain: Chain) -> FloatArray:
        """What the live stages of `chain` give for each window, stacked."""

    def trial_means(self, chain: Chain) -> tuple[FloatArray, IndexArray]:
        """The mean of that in each trial, and each trial's class."""

    def examples(self, chain: Chain, most: int) -> FloatArray:
        """The same as `transform`, for a few windows spread over the data."""


class Step(Settings):
    """One line of a recipe. Its fields are its settings."""

    takes: ClassVar[Form]
    gives: ClassVar[Form]
    is_fixed: ClassVar[bool] = False
    """A filter that is designed and not fitted. A prior is re-centred after the leading ones."""

    @abstractmethod
    def fit(self, chain: Chain, data: TrainingData) -> Chain:
        """The whole chain with this step's part in it; a step may rearrange it for speed."""


class RecipeSettings(Settings):
    description: str = ""
    channels: Literal["sensorimotor", "all"] | tuple[str, ...] = "sensorimotor"
    rate_hz: float | None = Field(default=None, ge=20, le=100_000)
    window_s: float = Field(default=2.0, ge=0.1, le=60)
    trial_s: tuple[float, float] = (0.5, 4.0)
    fit_s: tuple[float, float] | None = None
    multiclass: Annotated[Literal["joint", "pairwise"], BeforeValidator(folded)] = "joint"
    threshold: float = Field(default=0.75, gt=0, le=1)

    @field_validator("channels", mode="before")
    @classmethod
    def _check_channels(cls, value: Any) -> Any:
        if isinstance(value, str) and value.strip().casefold() in ("sensorimotor", "all"):
            return value.strip().casefold()
        if not isinstance(value, list | tuple) or not value:
            raise ValueError(f'expected "sensorimotor", "all" or a list of names, not {value!r}.')
        return value

    @model_validator(mode="after")
    def _check_window_fits(self) -> Self:
        start, stop = self.trial_s
        if stop - start < self.window_s:
            raise ValueError(
                f"a window of {self.window_s:g} s does not fit into trial_s, "
                f"{start:g} to {stop:g} s after the cue. Shorten the window, or use a recipe file "
                "with a longer trial_s."
            )
        return self


@dataclass(frozen=True)
class Recipe:
    name: str
    settings: RecipeSettings
    steps: tuple[tuple[str, Step], ...]
    search: Mapping[str, list[Any]] = field(default_factory=dict)
    candidates: tuple["Recipe", ...] = ()
    """One recipe for each combination of the search."""

    @property
    def n_fixed_steps(self) -> int:
        return [step.is_fixed for _, step in self.steps].index(False)

    def fit(
        self, data: TrainingData, chain: Chain = (), start: int = 0, stop: int | None = None
    ) -> Chain:
        for _, step in self.steps[start:stop]:
            chain = step.fit(chain, data)
        return chain

    def to_dict(self) -> dict[str, Any]:
        """Every setting, defaults included, as JSON values."""
        steps = [{"name": name, **step.model_dump(mode="json")} for name, step in self.steps]
        return {"name": self.name, **self.settings.model_dump(mode="json"), "steps": steps}


def recipe_path(name_or_file: str | PathLike[str]) -> Path:
    known = plugin_names("recipe")
    if str(name_or_file).casefold() in known:
        return Path(load_plugin("recipe", str(name_or_file)))
    if not Path(name_or_file).exists():
        raise UserError(
            f"'{name_or_file}' is neither a recipe ({listing(known)}) nor a file."
            + suggestion(str(name_or_file), known)
        )
    return Path(name_or_file)


def load_recipe(name_or_file: str | PathLike[str], **overrides: Any) -> Recipe:
    """Read a registered recipe or a TOML file. `overrides` replace its top-level settings."""
    path = recipe_path(name_or_file)
    where = f"recipe {path.name}"
    values = fold_keys(read_toml(path)) | overrides
    tables, search = values.pop("steps", None), values.pop("search", {})
    for key in values.keys() - RecipeSettings.model_fields.keys():
        if hint := suggestion(key, ["steps", "search"]):
            raise UserError(f"{where}: there is no setting '{key}'.{hint}")

    def build(choice: Mapping[str, Any]) -> Recipe:
        settings = RecipeSettings.parse(values | settings_of(choice, ""), where)
        if not isinstance(tables, list) or not all(isinstance(table, dict) for table in tables):
            raise UserError(f"{where}: expected a [[steps]] table for each step.")
        steps = tuple(_parse_step(table, choice, where) for table in tables)
        _check_order(steps, where)
        return Recipe(path.stem, settings, steps)

    recipe = build({})
    grid = read_search(search, [name for name, _ in recipe.steps], where)
    candidates = tuple(map(build, combinations(grid))) if grid else ()
    return replace(recipe, search=grid, candidates=candidates)


def _parse_step(
    table: Mapping[str, Any], choice: Mapping[str, Any], where: str
) -> tuple[str, Step]:
    values = fold_keys(table)
    if "name" not in values:
        raise UserError(f"{where}: each step needs a name ({listing(plugin_names('step'))}).")
    name = str(values.pop("name")).strip().casefold()
    step_class: type[Step] = load_plugin("step", name)
    return name, step_class.parse(values | settings_of(choice, name), f"{where}, step '{name}'")


def _check_order(steps: tuple[tuple[str, Step], ...], where: str) -> None:
    advice = "List the filters, then one step that makes features, then a classifier."
    form: Form = "signal"
    for name, step in steps:
        if step.takes != form:
            raise UserError(f"{where}: '{name}' takes {step.takes}, but is given {form}. {advice}")
        form = step.gives
    if form != "probabilities":
        raise UserError(f"{where}: the steps end in {form}, not in probabilities. {advice}")

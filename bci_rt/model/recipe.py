"""Recipes: TOML files that name registered steps and their settings. They cannot run code."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Protocol, Self, runtime_checkable

from pydantic import BeforeValidator, Field, PrivateAttr, field_validator, model_validator

from bci_rt.errors import UserError, listing, suggestion
from bci_rt.model.flicker import Flicker
from bci_rt.model.model import Chain, EventKind
from bci_rt.model.search import combinations, read_search, settings_of
from bci_rt.plugins import load_plugin, plugin_names
from bci_rt.settings import Settings, fold_keys, folded, read_toml
from bci_rt.stream.types import FloatArray, IndexArray

Form = Literal["signal", "epoch", "features", "probabilities"]
_DENOISED = "+denoise"
_OF_IMAGERY = {"trial_s", "fit_s", "multiclass", "threshold"}


class TrainingData(Protocol):
    """The training windows, as a step sees them."""

    @property
    def rate_hz(self) -> float: ...

    @property
    def channels(self) -> Sequence[str]:
        """Those that the chain's first stage is given."""

    @property
    def cues_s(self) -> FloatArray:
        """When each window's cue or event came. Runs lie days apart on this clock."""

    @property
    def labels(self) -> IndexArray:
        """Each window's class, numbered from 0. Every class occurs."""

    @property
    def has_prior(self) -> bool:
        """Whether most of the windows are other people's."""

    @property
    def are_epochs(self) -> bool:
        """Whether each window is the epoch of one event. Class 0 is then the one to detect."""

    def output_shape(self, chain: Chain) -> tuple[int, ...]:
        """The shape of one window after `chain`."""

    def transform(self, chain: Chain) -> FloatArray:
        """What the live stages of `chain` give for each window, stacked."""

    def trial_means(self, chain: Chain) -> tuple[FloatArray, IndexArray]:
        """The mean of that in each trial, and each trial's class."""

    def examples(self, chain: Chain, most: int) -> FloatArray:
        """The same as `transform`, for a few windows spread over the data."""


@runtime_checkable
class PersonData(TrainingData, Protocol):
    """One person's examples. With a population, any class may have none of them."""

    @property
    def expected(self) -> FloatArray | None:
        """Each class's mean features in the population, `(n_classes, n_features)`."""

    @property
    def rest(self) -> int | None:
        """The number of the class `rest`."""

    def background(self, chain: Chain) -> FloatArray:
        """What `chain` gives for some windows from all over the training runs, pauses included."""


class Step(Settings):
    """One line of a recipe. Its fields are its settings."""

    takes: ClassVar[Form]
    gives: ClassVar[Form]
    is_fixed: ClassVar[bool] = False
    """A filter that is designed and not fitted. A prior is re-centred after the leading ones."""
    takes_population: ClassVar[bool] = False
    """A classifier that starts from what `PersonData` expects."""

    @property
    def needs_trials(self) -> bool:
        return not self.is_fixed

    @abstractmethod
    def fit(self, chain: Chain, data: TrainingData) -> Chain:
        """The whole chain with this step's part in it; a step may rearrange it for speed."""

    def conclude(self, chain: Chain, data: TrainingData) -> Chain:
        """The chain once all steps are fitted, for a step that has more to add then."""
        return chain


class FlickerStep(Step):
    """A step that depends on the classes' frequencies, which training gives it before the fit."""

    _flicker: Flicker | None = PrivateAttr(default=None)

    @property
    def flicker(self) -> Flicker:
        if self._flicker is None:
            raise UserError("this recipe's steps are for flicker. Add frequencies_hz = {} to it.")
        return self._flicker

    def tuned_to(self, flicker: Flicker) -> Self:
        step = self.model_copy()
        step._flicker = flicker
        return step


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


class EventSettings(RecipeSettings):
    """For a recipe that answers markers. Its window is the epoch, from `start_s` after each."""

    event: Annotated[EventKind, BeforeValidator(folded)]
    channels: Literal["sensorimotor", "all"] | tuple[str, ...] = "all"
    prefer: tuple[str, ...] = ()
    """Of the channels, only these are used, provided that there are `least_preferred` of them."""
    least_preferred: int = Field(default=1, ge=1)
    average_from: int | None = Field(default=None, ge=2)
    """With this many channels or more, their common average is the reference."""
    start_s: float = Field(default=0.0, ge=-2, le=2)
    window_s: float = Field(default=1.0, ge=0.1, le=10)
    reject_uv: float | None = Field(default=None, gt=0)
    false_alarms: float = Field(default=0.05, gt=0, lt=1)

    @model_validator(mode="after")
    def _check_window_fits(self) -> Self:
        if given := sorted(self.model_fields_set & _OF_IMAGERY):
            raise ValueError(f"{listing(given)} has no meaning in a recipe with an event.")
        if self.start_s + self.window_s < 0.1:
            raise ValueError("the epoch must go on until at least 0.1 s after its marker.")
        return self


class FlickerSettings(RecipeSettings):
    """For a recipe whose classes are frequencies of flicker."""

    frequencies_hz: dict[str, float]
    """By class. One that is left out is named by its frequency."""
    harmonics: int = Field(default=3, ge=1, le=8)
    channels: Literal["sensorimotor", "all"] | tuple[str, ...] = "all"
    prefer: tuple[str, ...] = ()
    """Of the channels, only the first `most_channels` of these are used, if there are any."""
    most_channels: int = Field(default=9, ge=1)

    @model_validator(mode="after")
    def _check_joint(self) -> Self:
        if self.multiclass != "joint":
            raise ValueError("a recipe for flicker scores all classes at once. Remove multiclass.")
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
    def classifier(self) -> str | None:
        """The name of the step that takes the features, if there is one."""
        return next((name for name, step in self.steps if step.takes == "features"), None)

    @property
    def takes_population(self) -> bool:
        return self.steps[-1][1].takes_population

    @property
    def needs_trials(self) -> bool:
        return any(step.needs_trials for _, step in self.steps)

    @property
    def n_fixed_steps(self) -> int:
        return [step.is_fixed for _, step in self.steps].index(False)

    def fit(
        self, data: TrainingData, chain: Chain = (), start: int = 0, stop: int | None = None
    ) -> Chain:
        for _, step in self.steps[start:stop]:
            chain = step.fit(chain, data)
        if stop is None:
            for _, step in self.steps:
                chain = step.conclude(chain, data)
        return chain

    def to_dict(self) -> dict[str, Any]:
        """Every setting, defaults included, as JSON values."""
        steps = [{"name": name, **step.model_dump(mode="json")} for name, step in self.steps]
        unused = _OF_IMAGERY if isinstance(self.settings, EventSettings) else None
        settings = self.settings.model_dump(mode="json", exclude=unused)
        return {"name": self.name, **settings, "steps": steps}


def recipe_path(name_or_file: str | PathLike[str]) -> Path:
    known = plugin_names("recipe")
    if str(name_or_file).casefold() in known:
        return Path(load_plugin("recipe", str(name_or_file)))
    if not Path(name_or_file).exists():
        raise UserError(
            f"'{name_or_file}' is neither a recipe ({listing(known, len(known))}) nor a file."
            + suggestion(str(name_or_file), known)
        )
    return Path(name_or_file)


def load_recipe(
    name_or_file: str | PathLike[str], classifier: str | None = None, **overrides: Any
) -> Recipe:
    """Read a registered recipe or a TOML file.

    `classifier` is a step to put in the place of its own, and `overrides` that are not None replace
    its top-level settings. `+denoise` after the name puts that step first.
    """
    is_denoised = str(name_or_file).casefold().endswith(_DENOISED)
    path = recipe_path(str(name_or_file)[: -len(_DENOISED)] if is_denoised else name_or_file)
    where = f"recipe {path.name}"
    values = fold_keys(read_toml(path))
    values |= {key: value for key, value in overrides.items() if value is not None}
    of_windows = FlickerSettings if "frequencies_hz" in values else RecipeSettings
    kind = EventSettings if "event" in values else of_windows
    tables, search = values.pop("steps", None), values.pop("search", {})
    if is_denoised and isinstance(tables, list):
        tables.insert(0, {"name": "denoise"})
    for key in values.keys() - kind.model_fields.keys():
        if hint := suggestion(key, ["steps", "search", "event"]):
            raise UserError(f"{where}: there is no setting '{key}'.{hint}")

    def build(choice: Mapping[str, Any]) -> Recipe:
        settings = kind.parse(values | settings_of(choice, ""), where)
        if not isinstance(tables, list) or not all(isinstance(table, dict) for table in tables):
            raise UserError(f"{where}: expected a [[steps]] table for each step.")
        steps = tuple(_parse_step(table, choice, where) for table in tables)
        _check_order(steps, where)
        if kind is not EventSettings and any(step.gives == "epoch" for _, step in steps):
            raise UserError(f'{where}: its steps are for epochs. Add event = "errp" or "p300".')
        return Recipe(path.stem + _DENOISED * is_denoised, settings, steps)

    recipe = build({})
    grid = read_search(search, [name for name, _ in recipe.steps], where)
    if classifier is not None and (name := _classifier_step(classifier)) != recipe.classifier:
        if recipe.classifier is None:
            raise UserError(f"{where} has no classifier of features to replace with '{name}'.")
        place = [step.takes for _, step in recipe.steps].index("features")
        tables[place] = {"name": name}
        grid = {key: each for key, each in grid.items() if key.split(".")[0] != recipe.classifier}
        recipe = build({})
    candidates = tuple(map(build, combinations(grid))) if grid else ()
    return replace(recipe, search=grid, candidates=candidates)


def _classifier_step(given: str) -> str:
    known = [
        name
        for name in plugin_names("step")
        if (step := load_plugin("step", name)).takes == "features" and step.gives == "probabilities"
    ]
    (name,) = fold_keys({given: None})
    # Short forms such as `elasticnet` and `logistic` are accepted.
    fitting = [each for each in known if name in (each, each.replace("_", ""), each.split("_")[0])]
    if not fitting:
        raise UserError(
            f"--classifier is '{given}', but it must be one of {listing(known)}."
            + suggestion(name, known)
        )
    return name if name in known else fitting[0]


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

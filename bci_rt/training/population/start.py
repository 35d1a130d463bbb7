"""A model for a person of whom nothing has been recorded yet."""

from collections.abc import Sequence
from os import PathLike

from bci_rt.dsp.kernel import single_threaded
from bci_rt.errors import UserError
from bci_rt.model.model import Model
from bci_rt.model.recipe import load_recipe
from bci_rt.stream.channels import find_columns
from bci_rt.stream.labels import REST
from bci_rt.stream.types import StreamSpec
from bci_rt.training.examples.dataset import Subset
from bci_rt.training.examples.windows import Windows
from bci_rt.training.material import Material
from bci_rt.training.population.patterns import shared_sites
from bci_rt.training.population.summary import Population, load_population
from bci_rt.training.population.use import informed
from bci_rt.training.runs import choose_channels
from bci_rt.training.train import fit_model
from bci_rt.training.trials import parse_classes


def population_model(
    stream: StreamSpec,
    classes: str | Sequence[str] = ("left", "right", REST),
    *,
    population: Population | str | PathLike[str] | None = None,
    recipe: str | PathLike[str] = "default",
) -> Model:
    """A model for this stream's channels and rate, or a `UserError` that says why there is none.

    It centres itself on the first seconds of signal that it decodes. Its threshold is the recipe's
    fixed one, so it is for feedback and not for steering.
    """
    method = load_recipe(recipe)
    names = tuple(dict.fromkeys(name for name, _ in parse_classes(classes)))
    if len(names) < 2:
        raise UserError("a model needs two classes or more, such as left,right or go,rest.")
    if not isinstance(population, Population):
        population = load_population(population)
    settings = method.settings
    channels = tuple(shared_sites(population, choose_channels(stream, settings)))
    find_columns(channels, stream)
    rate_hz = settings.rate_hz or stream.rate_hz
    nothing = Subset.of(Windows((), (), names, channels, rate_hz, settings.window_s))
    with single_threaded():
        material = informed(Material(nothing, {}), population, method)
        if reason := (material.population or {}).get("unused"):
            raise UserError(f"the population does not serve '{stream.name}': {reason}.")
        return fit_model(method, material, calibrate=False)

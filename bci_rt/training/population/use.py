"""Reading the `prior` option, and adding a population to one person's material."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike, fspath
from typing import Any

from bci_rt.errors import UserError, listing
from bci_rt.model.recipe import EventSettings, Recipe
from bci_rt.stream.recording import RecordingLike
from bci_rt.training.material import Material
from bci_rt.training.population.patterns import expected_patterns, shared_sites
from bci_rt.training.population.summary import Population, is_population_file, load_population

PriorLike = RecordingLike | Population | Sequence[RecordingLike | Population]
NO_PRIOR = "none"


def read_prior(prior: PriorLike, recipe: Recipe) -> tuple[Population | None, list[RecordingLike]]:
    """A population, or recordings, or neither. Nothing given means the shipped population."""
    given = [prior] if isinstance(prior, str) or not isinstance(prior, Sequence) else prior
    if not given:
        return load_population() if recipe.takes_population else None, []
    files: list[RecordingLike] = []
    population = None
    for each in given:
        if isinstance(each, Population):
            population = each
        elif isinstance(each, str | PathLike) and is_population_file(each):
            population = load_population(each)
        elif not isinstance(each, str | PathLike) or fspath(each).strip().casefold() != NO_PRIOR:
            files.append(each)
    if len(given) > 1 and len(files) < len(given):
        raise UserError("--prior takes recordings, or one population, or `none`, but no mixture.")
    if population is not None and isinstance(recipe.settings, EventSettings):
        raise UserError(f"a population is for imagery. Give '{recipe.name}' recordings as --prior.")
    return population, files


def informed(material: Material, population: Population, recipe: Recipe) -> Material:
    """Add what the population expects of each class, or a record of why it cannot be used."""
    record: dict[str, Any] = {"name": population.name}
    try:
        expected = expected_patterns(population, recipe, material.classes, material.channels)
    except UserError as error:
        return replace(material, population=record | {"unused": str(error)})
    record |= {
        "n_people": len(population.people),
        "left_out": list(population.left_out),
        "n_channels": len(shared_sites(population, material.channels)),
        "credit": population.credit,
    }
    return replace(material, own=replace(material.own, expected=expected), population=record)


def describe_use(record: Mapping[str, Any]) -> str:
    if "unused" in record:
        return f"not used ({record['name']}): {record['unused']}"
    text = f"{record['name']}: {record['n_people']} people, {record['n_channels']} channels"
    if record["left_out"]:
        text += f"; without {listing(record['left_out'])}, who may be this person"
    return text

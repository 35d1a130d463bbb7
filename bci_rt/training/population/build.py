"""`population`: many people's recordings in, their summary out."""

from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from pathlib import Path

import numpy as np
from pyriemann.geometry.mean import mean_riemann

from bci_rt.dsp.kernel import single_threaded
from bci_rt.errors import UserError
from bci_rt.model.model import Operation
from bci_rt.model.recipe import Recipe, load_recipe
from bci_rt.stream.channels import normalise_name
from bci_rt.stream.recording import Recording, RecordingLike, open_recording
from bci_rt.stream.types import FloatArray
from bci_rt.training.material import Material, checked, gather
from bci_rt.training.people import person_of
from bci_rt.training.population.patterns import expected_patterns, population_bands
from bci_rt.training.population.summary import Population
from bci_rt.training.trials import ClassesLike, resolve_classes

Files = Sequence[RecordingLike]
_COVARIANCE = Operation("covariance", {"shrinkage": np.array(1e-6)})


def build_population(
    files: Files | Mapping[str, Files],
    classes: ClassesLike = None,
    *,
    rest: str | None = None,
    recipe: str | PathLike[str] = "default",
    credit: str = "",
    progress: Callable[[str], None] = lambda stage: None,
) -> Population:
    """Summarise the recordings of two people or more, on the channels that all of them have.

    `files` may map each person to their recordings. Otherwise a person is found from the file's
    name, as in `sub-01_run-1.edf`, or from its folder. `credit` says where the data came from.
    """
    method = load_recipe(recipe)
    if (bands_hz := population_bands(method)) is None:
        raise UserError(f"a population needs the steps of `default`, which '{method.name}' lacks.")
    people = files if isinstance(files, Mapping) else _by_person(files)
    if len(people) < 2:
        raise UserError(
            "a population needs two people or more. Name their files as in sub-01_run-1.edf or "
            "S001R04.edf, or give each person a folder."
        )
    found: dict[str, tuple[list[str], FloatArray]] = {}
    for person in sorted(people):
        progress(f"reading {person}")
        recordings: list[Recording] = [*map(open_recording, people[person])]
        try:
            labels = resolve_classes(classes, rest, recordings)
            with single_threaded():
                material = checked(gather(recordings, (), labels, method.settings))
                means = _class_means(material, method)
        except UserError as error:
            raise UserError(f"{person}: {error}") from error
        if found and len(means) != len(next(iter(found.values()))[1]):
            raise UserError(f"{person} does not have the others' classes. Give --classes.")
        found[person] = [*map(normalise_name, material.channels)], means
    caps = [names for names, _ in found.values()]
    channels = [name for name in caps[0] if all(name in cap for cap in caps)]
    places = [np.array([cap.index(name) for name in channels], np.int64) for cap in caps]
    covariances = [
        means[..., own[:, np.newaxis], own]
        for (_, means), own in zip(found.values(), places, strict=True)
    ]
    population = Population(
        "own", credit, tuple(found), tuple(labels), tuple(channels), bands_hz, np.array(covariances)
    )
    try:
        expected_patterns(population, method, population.classes, channels)
    except UserError as error:
        raise UserError(f"this population would serve nobody: {error}.") from error
    return population


def _by_person(files: Files) -> dict[str, list[RecordingLike]]:
    people: dict[str, list[RecordingLike]] = {}
    for file in [files] if isinstance(files, str | PathLike) else files:
        path = Path(file).resolve() if isinstance(file, str | PathLike) else Path(file.spec.name)
        people.setdefault(person_of(path.name) or path.parent.name, []).append(file)
    return people


def _class_means(material: Material, recipe: Recipe) -> FloatArray:
    """`(n_classes, n_bands, n_channels, n_channels)`."""
    own = material.own
    chain = (*recipe.fit(own, stop=recipe.n_fixed_steps), _COVARIANCE)
    by_band, labels = own.transform(chain).swapaxes(0, 1), own.labels
    return np.array(
        [
            [mean_riemann(band[labels == label], tol=1e-4) for band in by_band]
            for label in range(len(material.classes))
        ]
    )

"""Which two-way task a person does best, among those that their classes allow."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from bci_rt.model.file import ModelLike, load_model
from bci_rt.stream.labels import REST
from bci_rt.stream.types import FloatArray
from bci_rt.training.decoder.accuracy import trial_probabilities
from bci_rt.training.population.patterns import side_of
from bci_rt.training.validation import HeldOut

_RESAMPLES = 500
_FEET = ("feet", "foot")

# A name, and the model's classes that it stands for.
Side = tuple[str, list[int]]


@dataclass(frozen=True)
class TaskChoice:
    """`name` is the best task, and `classes` are what to give `train` for it.

    `accuracies` are each task's held-out trial accuracy, with both sides weighing the same. The
    highest of several is partly luck, so `accuracy` is what to expect of the one that is chosen.
    """

    name: str
    classes: str
    accuracy: float
    accuracies: dict[str, float]


def best_task(model: ModelLike) -> TaskChoice | None:
    """What `train` found, or None if it had too few trials to validate on."""
    found = load_model(model).recipe.get("best_task")
    return TaskChoice(**found) if found else None


def choose_task(
    held_out: Sequence[HeldOut], classes: Sequence[str], events: Mapping[str, Sequence[str]]
) -> TaskChoice:
    """The choice is made again on resamples of the trials, and scored on those that each leaves
    out (Tsamardinos, Greasidou and Borboudakis 2018).
    """
    means, labels = trial_probabilities(held_out)
    tasks = list(_tasks(classes))
    # By task, side and trial: whether the trial is of that side, and whether it was answered so.
    members = np.array([[np.isin(labels, side) for _, side in task] for task in tasks])
    votes = np.array([[means[:, side].max(axis=1) for _, side in task] for task in tasks])
    right = members & (votes > votes[:, ::-1])

    def accuracies(counts: FloatArray) -> FloatArray:
        shares: FloatArray = ((right @ counts) / (members @ counts)).mean(axis=1)
        return shares

    scores = accuracies(np.ones(len(labels)))
    best, expected = int(scores.argmax()), scores.max()
    if len(tasks) > 1:
        rng, found = np.random.default_rng(0), []
        for _ in range(_RESAMPLES):
            counts = np.zeros(len(labels))
            for label in range(len(classes)):
                own = np.flatnonzero(labels == label)
                # One fewer than all, so that every class has a trial left to score.
                np.add.at(counts, rng.choice(own, len(own) - 1), 1)
            found.append(accuracies(1.0 * (counts == 0))[accuracies(counts).argmax()])
        expected = min(expected, np.mean(found))
    names = [f"{first} against {second}" for (first, _), (second, _) in tasks]
    option = ",".join(
        f"{name}={event}"
        for name, side in tasks[best]
        for label in side
        # `left/1` and `left/2` are both found by `left`.
        for event in _shortest(events[classes[label]], classes[label])
    )
    return TaskChoice(
        names[best], option, float(expected), dict(zip(names, scores.tolist(), strict=True))
    )


def _shortest(events: Sequence[str], name: str) -> Sequence[str]:
    return [name] if all(each.startswith(f"{name}/") for each in events) else events


def _tasks(classes: Sequence[str]) -> Iterator[tuple[Side, Side]]:
    cued = [label for label, name in enumerate(classes) if name != REST]
    if REST in classes:
        name = classes[cued[0]] if len(cued) == 1 else "imagery"
        yield (name, cued), (REST, [classes.index(REST)])
    hands = [label for label in cued if side_of(classes[label])]
    feet = [label for label in cued if classes[label].casefold() in _FEET]
    has_both = len(hands) == 2 and bool(feet) and "hands" not in classes
    if has_both:
        yield ("hands", hands), (classes[feet[0]], feet)
    for first, second in combinations(cued, 2):
        if not (has_both and {first, second} & {*hands} and {first, second} & {*feet}):
            yield (classes[first], [first]), (classes[second], [second])

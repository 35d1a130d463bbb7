"""Which class each output of an imported model stands for, and which events belong to it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from bci_rt.errors import UserError, listing
from bci_rt.stream.labels import REST, label_text
from bci_rt.text import name_key
from bci_rt.training.trials import ClassesLike, parse_classes


@dataclass(frozen=True)
class Classes:
    """`pairs` are the user's names with their events' labels, and `rest` is the label of rest."""

    pairs: tuple[tuple[str, str], ...]
    rest: str | None

    @classmethod
    def parse(cls, classes: ClassesLike, rest: str | None) -> "Classes":
        if isinstance(classes, Mapping) and not all(isinstance(key, str) for key in classes):
            raise UserError(
                "the keys of `classes` must be the classes' names, as in {'left': 'T1'}. To name "
                "outputs that are numbered, list the names in their order."
            )
        if classes is None or not (pairs := parse_classes(classes)):
            raise UserError(
                "no classes were given. Name them in order, as in --classes left,right."
            )
        return cls(tuple(pairs), rest)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for name, _ in self.pairs))

    def fit_outputs(self, n_values: int) -> tuple[str, ...] | None:
        """The classes of so many values. A further value is rest, if rest has a label."""
        names = self.names
        if len(names) > 1 and len(names) == (2 if n_values == 1 else n_values):
            return names
        if self.rest is not None and REST not in names and n_values == len(names) + 1:
            return (*names, REST)
        return None

    def for_outputs(self, n_values: int) -> tuple[str, ...]:
        if (names := self.fit_outputs(n_values)) is not None:
            return names
        advice = "Name a class for each, in their order, with `rest` among them if it has one."
        if n_values == 1:
            advice = "One value needs two classes, and is taken for the probability of the second."
        raise UserError(
            f"the model gives {n_values} value{'s' * (n_values != 1)} for a window, but --classes "
            f"names {len(self.names)} ({listing(self.names)}). {advice}"
        )

    def for_fitted(self, fitted: Sequence[object]) -> tuple[str, ...]:
        """The names of a classifier's `classes_`, which go by name or label before position."""
        in_order = self.for_outputs(len(fitted))
        keys = [_key(each) for each in fitted]
        by_label = {_key(label): name for name, label in self.labelled(in_order)}
        by_name = {_key(name): name for name in in_order}
        are_places = keys == [str(place) for place in range(len(keys))]
        for known in (by_name, by_label):
            names = tuple(known.get(key, "") for key in keys)
            if sorted(names) != sorted(in_order):
                continue
            if known is by_label and are_places and names != in_order:
                raise UserError(
                    f"the pipeline's classes {listing(keys)} could be the events' labels, which "
                    f"gives {listing(names)}, or places in `classes`, which gives "
                    f"{listing(in_order)}. Fit it on the classes' names."
                )
            return names
        for key, name in zip(keys, in_order, strict=True):
            if not are_places and (by_label | by_name).get(key, name) != name:
                raise UserError(
                    f"the pipeline's classes are {listing(map(str, fitted))}, which only partly "
                    f"match {listing(in_order)}. Give `classes` in the pipeline's order."
                )
        return in_order

    def labelled(self, names: Sequence[str]) -> list[tuple[str, str]]:
        """Each of a model's classes with each of its labels, in the model's order."""
        pairs = list(self.pairs)
        if self.rest is not None:
            pairs = [*(each for each in pairs if each != (REST, REST)), (REST, self.rest)]
        return [pair for name in names for pair in pairs if pair[0] == name]


def _key(value: object) -> str:
    return name_key(label_text(str(value)))

"""The decoder's answer to one trial."""

from collections.abc import Collection

from bci_rt.extend.client import OK, Decision


class Ballot:
    """Sums the good decisions whose windows end at `opens` or later."""

    def __init__(self, classes: Collection[str], opens: float) -> None:
        self._classes, self._newest_time = classes, opens
        self._sums: dict[str, float] = {}

    def add(self, decision: Decision) -> None:
        if decision.quality == OK and decision.time > self._newest_time:
            self._newest_time = decision.time
            for name, probability in decision.probabilities.items():
                if name.casefold() in self._classes:
                    self._sums[name.casefold()] = self._sums.get(name.casefold(), 0.0) + probability

    @property
    def winner(self) -> str | None:
        """None if the decoder has said nothing, or knows fewer than two of the classes."""
        return max(self._sums, key=self._sums.__getitem__) if len(self._sums) > 1 else None

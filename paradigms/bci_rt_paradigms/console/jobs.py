"""A `bci-rt` command that runs as a process of its own, as the console's logic sees it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any


@dataclass(eq=False)
class Job:
    """The supervisor fills it in. Setting `is_dismissed` asks the process to end, as Ctrl-C does.

    `answer` is the newest line of JSON that it has printed, and `lines` are the last other ones.
    `warnings` and `error` are from its log. It has an `exit_status` only once all has been read.
    """

    arguments: tuple[str, ...]
    answer: dict[str, Any] = field(default_factory=dict)
    lines: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    error: str | None = None
    exit_status: int | None = None
    is_dismissed: bool = False

    @property
    def has_ended(self) -> bool:
        return self.exit_status is not None

    @property
    def failure(self) -> str | None:
        if not self.exit_status:
            return None
        ending = f"`bci-rt {self.arguments[0]}` has ended unexpectedly (status {self.exit_status})."
        text = self.error or ending
        return text[:1].upper() + text[1:]


Launch = Callable[[Sequence[str]], Job]

"""The settings of the cursor task."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from bci_rt.extend.client import folded
from bci_rt_paradigms.client.machine import AS_MAPPING, ControllerSettings, Seconds
from bci_rt_paradigms.cues.paradigm import Count, ParadigmSettings, Share
from bci_rt_paradigms.menu.question import AskingSettings

Direction = Literal["left", "right", "up", "down"]
VECTORS: dict[Direction, complex] = {"left": -1, "right": 1, "up": 1j, "down": -1j}


class CursorSettings(ParadigmSettings, ControllerSettings, AskingSettings):
    trials: Count = 20
    dimensions: int = Field(default=1, ge=1, le=2)
    map: Annotated[dict[str, Direction], AS_MAPPING] = Field(
        default={"left": "left", "right": "right", "tongue": "up", "feet": "down"}
    )
    steps: int = Field(default=4, ge=1, le=50)
    """The number of steps from the centre to a target."""
    continuous: bool = False
    speed: float = Field(default=1.5, gt=0, le=100)
    """The speed of a continuous cursor at full confidence, in steps per second."""
    timeout_s: Seconds = 30.0
    """The time allowed for a target. With choices, it is multiplied by steps and directions."""
    pause_s: Seconds = 3.0
    undo: bool | None = None
    """Whether an error potential undoes a step. By default it does, unless steps are labelled."""
    errors: Share = 0.0
    """The share of steps that are reversed on purpose. Each step's marker is then labelled."""
    auto_s: float | None = Field(default=None, ge=0.05)
    """The cursor steps by itself this often while the subject watches. Steps are labelled."""
    pointer: bool = False
    steering: Annotated[Literal["commands", "choices"], BeforeValidator(folded)] = "commands"
    """With choices, the directions are offered in turn, and each answer is a step."""

    @property
    def is_labelled(self) -> bool:
        return self.errors > 0 or self.auto_s is not None

    @property
    def directions(self) -> list[Direction]:
        return [*VECTORS][: 2 * self.dimensions]

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if missing := [each for each in self.directions if each not in self.map.values()]:
            raise ValueError(
                f"the map gives no class to {' and '.join(missing)}. Add one with --map."
            )
        if self.continuous and self.is_labelled:
            raise ValueError("a continuous cursor has no steps to reverse or to label.")
        if self.steering == "choices" and (self.continuous or self.auto_s):
            raise ValueError(
                "a cursor that is steered by choices can neither glide nor step by itself."
            )
        if self.pointer and self.headless:
            raise ValueError("the pointer needs a window, whose Escape key releases it.")
        return self

"""The console's settings, and those that it passes on to its programs."""

from collections.abc import Mapping
from typing import Any, Self

from pydantic import Field, model_validator

from bci_rt.extend.client import fold_keys
from bci_rt_paradigms.client.machine import LinkSettings

Part = dict[str, Any]
_SHARED = ("rig", "mqtt", "lab", "person", "source", "model")


class ConsoleSettings(LinkSettings):
    lab: str = "lab"
    person: str | None = None
    source: str | None = None
    cap: str | None = None
    model: str | None = None
    mute: bool = False
    serve: Part = Field(default={})
    train: Part = Field(default={})
    """These two are flags. Each of the other parts has the settings of one client."""
    calibrate: Part = Field(default={})
    practice: Part = Field(default={})
    errors: Part = Field(default={})
    menu: Part = Field(default={})
    cursor: Part = Field(default={})
    speller: Part = Field(default={})
    copying: Part = Field(default={})
    """Those of the speller's calibration."""
    chair: Part = Field(default={})
    rooms: Part = Field(default={})
    """Those of the menu that steers the chair."""

    @classmethod
    def of(cls, values: Mapping[str, Any]) -> Self:
        """`chair.base` stands for `base` in the table `chair`."""
        nested = {
            key: fold_keys(value) if isinstance(value, Mapping) else value
            for key, value in fold_keys(values).items()
        }
        for key in [each for each in nested if "." in each]:
            part, _, name = key.partition(".")
            value, table = nested.pop(key), nested.setdefault(part, {})
            if isinstance(table, dict):
                table[name] = value
        return cls.parse(nested, "console")

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if self.headless:
            raise ValueError("it is a window, so it cannot be headless. Run its commands instead.")
        if self.mqtt.strip().casefold() == "off":
            raise ValueError("STOP is sent over MQTT, so --mqtt cannot be off.")
        for part in (value for _, value in self if isinstance(value, dict)):
            if shared := [key for key in _SHARED if key in part]:
                raise ValueError(
                    f"the console sets '{shared[0]}' itself. Give it as --{shared[0]}."
                )
        return self

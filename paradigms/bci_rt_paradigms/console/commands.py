"""The command lines behind the console's buttons."""

import json
import re
import shlex
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from bci_rt_paradigms.console.settings import ConsoleSettings
from bci_rt_paradigms.console.setups import Setup

Arguments = list[str]

PRACTICE_TRIALS = 16
# With a quarter of the steps reversed, a target takes eight steps. So this is about fifty errors.
ERROR_TARGETS = 25
_AT_ONCE = {"wait_for_keys": False}
_PLAIN_ON_WINDOWS = re.compile(r"[\w.:/\\=-]+")


def shown(arguments: Sequence[str], platform: str = sys.platform) -> str:
    """As it is typed in this system's terminal."""
    if platform != "win32":
        return shlex.join(["bci-rt", *arguments])
    words = (
        each if _PLAIN_ON_WINDOWS.fullmatch(each) else '"' + each.replace('"', '\\"') + '"'
        for each in arguments
    )
    return " ".join(["bci-rt", *words])


class Commands:
    """`window` has the settings that put the subject's window in its place."""

    def __init__(self, settings: ConsoleSettings) -> None:
        self._settings = settings
        self.person = ""
        self.window: Mapping[str, Any] = {}

    def amplifiers(self) -> Arguments:
        return ["amplifiers", "--watch", "--json", *self._network()]

    def serve(self, setup: Setup, model: str | None, mqtt: str) -> Arguments:
        """`mqtt` names a broker that is there already, or the one to start."""
        flags = {"source": setup.source, "cap": setup.cap, "model": model} | self._settings.serve
        return ["serve", *_flags(flags), *self._person(), *self._rig(mqtt), *self._network()]

    def calibrate(self, *how: str) -> Arguments:
        part = self._settings.calibrate if "--by" not in how else self._settings.copying
        return [*self._client(["calibrate", *how], part), "--progress", "--no-serve"]

    def practice(self, classes: Sequence[str]) -> Arguments:
        """With no `classes`, it is practice for choices."""
        name = ["graz", "--classes", ",".join(classes)] if classes else ["offers"]
        usual = {"trials": PRACTICE_TRIALS, "feedback": True} | _AT_ONCE
        return self._client(["paradigm", *name], usual | self._settings.practice)

    def errors(self) -> Arguments:
        usual = {"trials": ERROR_TARGETS, "errors": 0.25, "auto_s": 1.5, "lead_s": 8} | _AT_ONCE
        return self._client(["drive", "cursor"], usual | self._settings.errors)

    def train_errp(self, recording: Path, model: Path) -> Arguments:
        flags = _flags({"recipe": "errp"} | self._settings.train)
        return ["train", _short(recording), *flags, "-o", _short(model)]

    def menu_name(self, for_chair: bool) -> str:
        part = self._settings.rooms if for_chair else self._settings.menu
        return str(part.get("menu", "flat" if for_chair else "needs"))

    def menu(self, for_chair: bool, by_flashes: bool) -> Arguments:
        part = self._settings.rooms if for_chair else self._settings.menu
        others = {key: value for key, value in part.items() if key != "menu"}
        words = ["drive", "menu", "--menu", self.menu_name(for_chair)]
        return self._client(words + ["--by", "flashes"] * by_flashes, others)

    def cursor(self, by_choices: bool) -> Arguments:
        usual = {"trials": 4 if by_choices else 10} | _AT_ONCE
        words = ["drive", "cursor", *["--choices"] * by_choices]
        return self._client(words, usual | self._settings.cursor)

    def speller(self) -> Arguments:
        return self._client(["paradigm", "speller"], _AT_ONCE | self._settings.speller)

    def chair(self, by_choices: bool) -> Arguments:
        """By choices, the subject sees only the menu. By commands, they have to see the chair."""
        if by_choices:
            words = ["drive", "wheelchair", "--choices", "--headless"]
            return self._client(words, self._settings.chair, is_seen=False)
        return self._client(["drive", "wheelchair"], {"cruise": 0.3} | self._settings.chair)

    def control(self, action: str, *more: str | Path) -> Arguments:
        words = (_short(each) if isinstance(each, Path) else each for each in more)
        return ["control", action, *words, *self._rig()]

    def people(self, person: str, *more: str) -> Arguments:
        return ["people", "--lab", self._settings.lab, "--person", person, *more]

    def _client(self, words: Arguments, part: Mapping[str, Any], is_seen: bool = True) -> Arguments:
        window = {**self.window, **({"mute": True} if self._settings.mute else {})}
        values = {**(window if is_seen else {}), **part}
        pairs = (word for key in values for word in ("--set", f"{key}={_text(values[key])}"))
        return [*words, *self._person(), *self._rig(), *self._network(), *pairs, "--json"]

    def _person(self) -> Arguments:
        return ["--lab", self._settings.lab, "--person", self.person]

    def _rig(self, mqtt: str | None = None) -> Arguments:
        rig, mqtt = self._settings.rig, mqtt or self._settings.mqtt
        return ["--rig", rig] * (rig != "default") + ["--mqtt", mqtt] * (mqtt != "embedded")

    def _network(self) -> Arguments:
        return ["--lsl-network"] * self._settings.lsl_network


def _flags(values: Mapping[str, Any]) -> Arguments:
    words: Arguments = []
    for key, value in values.items():
        for each in value if isinstance(value, list | tuple) else [value]:
            if each is not None and (text := _text(each)) != "false":
                words += [f"--{key.replace('_', '-')}", *[text] * (text != "true")]
    return words


def _text(value: Any) -> str:
    if isinstance(value, Mapping):
        return ",".join(f"{key}={each}" for key, each in value.items())
    return value if isinstance(value, str) else json.dumps(value, default=str)


def _short(path: Path) -> str:
    return str(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path)

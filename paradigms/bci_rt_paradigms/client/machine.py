"""The seam for paradigms and controllers: a state machine that is given the time."""

from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal

from pydantic import BeforeValidator, ConfigDict, Field

from bci_rt.extend.client import MarkerMessage, Message, Settings, folded, name_key
from bci_rt_paradigms.client.scene import Scene

_LINES_KEPT = 200


def listed(value: Any) -> Any:
    """A list of words, from that or from text with commas, in its canonical letter case."""
    words = value.split(",") if isinstance(value, str) else value
    if not isinstance(words, list | tuple):
        return value
    keys = (name_key(word) if isinstance(word, str) else word for word in map(folded, words))
    return [key for key in keys if key != ""]


def _mapping(value: Any) -> Any:
    if isinstance(value, str):
        pairs = [part.partition("=") for part in value.split(",") if part.strip()]
        if not all(equals for _, equals, _ in pairs):
            raise ValueError(f"expected CLASS=ACTION,... but got '{value}'.")
        value = {name: action for name, _, action in pairs}
    if not isinstance(value, Mapping):
        return value
    return {name_key(str(k).strip()): str(v).strip().casefold() for k, v in value.items()}


AS_LIST, AS_MAPPING = BeforeValidator(listed), BeforeValidator(_mapping)
Seconds = Annotated[float, Field(ge=0, le=86_400)]


class LinkSettings(Settings):
    model_config = ConfigDict(use_attribute_docstrings=True, validate_default=True)

    rig: str = "default"
    mqtt: str = "embedded"
    lsl_network: bool = False
    headless: bool = False
    fullscreen: bool = False
    screen: int | None = Field(default=None, ge=1)
    """The display for the window, counted from 1."""
    place: Annotated[tuple[int, int, int, int] | None, AS_LIST] = None
    """X,Y,WIDTH,HEIGHT in pixels. The window then stays there, on top of the others."""
    duration_s: float | None = Field(default=None, gt=0)


class StimulusSettings(LinkSettings):
    mute: bool = False
    photodiode: bool = False
    """Flash the lower left corner with each marker."""
    screen_delay_s: float = Field(default=0.0, ge=0, le=1)
    """From a frame's drawing to its light."""


class ControllerSettings(StimulusSettings):
    switch: Annotated[Literal["off", "start", "stop", "toggle"], BeforeValidator(folded)] = "off"
    """What the onset of a movement (`erd`) does. It never arms anything."""


@dataclass(frozen=True, slots=True)
class Sound:
    """A WAV `file`, or else the `text`, spoken. With no voice, an offer's `place` picks a tune."""

    text: str
    file: str | None = None
    place: int | None = None


@dataclass(frozen=True, slots=True)
class Deafness(Message):
    """From the link itself: the broker refuses a subscription or, with None, no longer does."""

    kind = "deafness"
    problem: str | None


class Client:
    """It has no clock, socket or window. What it wants sent waits in `outbox`.

    A marker there is stamped again once the `scene` of the same moment has been shown. `log` has
    a colour and a text for each thing worth telling, of which `n_said` have been said. A `refusal`
    ends the program with that error.

    A client that `flashes` must not begin to until it `may_flash`, which its window decides. The
    window also keeps `screen_report` up to date while there are `frequencies_hz`.
    """

    Settings: ClassVar[type[LinkSettings]] = LinkSettings
    listens: ClassVar[tuple[type[Message], ...]] = ()
    sends_markers: ClassVar[bool] = True
    beeps: ClassVar[bool] = False
    """Whether it ever sends the marker 785, which a window turns into a beep."""
    speaks: bool = False
    """Whether it ever puts anything in `sounds`, which a window then plays."""
    moves_things: ClassVar[bool] = False
    """Such a client needs a broker, and never waits for the server before it runs."""
    shows_cues: ClassVar[bool] = False
    """Such a client makes the subject imagine or attend, so it keeps the rig's chair stopped."""
    takes_clicks: ClassVar[bool] = False
    """Whether a click in its window counts as the key `click`."""
    sole_sender_of: ClassVar[type[Message] | None] = None
    """It does not start on a rig where another program sends these. They name a `controller`."""

    def __init__(self, settings: Any) -> None:
        self.outbox: list[Message] = []
        self.log: deque[tuple[str, str]] = deque(maxlen=_LINES_KEPT)
        self.sounds: deque[Sound] = deque(maxlen=1)
        self.n_said = 0
        self.is_done = False
        self.refusal: str | None = None
        self.may_flash = True
        self.screen_report: dict[str, Any] = {}
        self.person_folder: Path | None = None
        self._rig = getattr(settings, "rig", "default")

    @property
    def companion(self) -> str | None:
        """A controller that must run beside this one, in a process of its own."""
        return None

    @property
    def companion_settings(self) -> dict[str, Any]:
        return {}

    @property
    def flashes(self) -> bool:
        """Whether its scenes will flash or flicker, so that they could cause a seizure."""
        return False

    @property
    def frequencies_hz(self) -> tuple[float, ...]:
        """Those at which its scenes will flicker."""
        return ()

    @property
    def expected_sounds(self) -> list[Sound]:
        """Those that are worth preparing, since a voice is slow to start."""
        return []

    @property
    def pointer(self) -> tuple[float, float] | None:
        """Where in the scene the real pointer should be, if the client has hold of it."""
        return None

    def take(self, message: Message, now: float) -> None:
        """A message of a kind in `listens`."""

    def press(self, key: str, now: float) -> None:
        """A letter, or `space`, `enter`, `escape`, `left`, `right`, `up` or `down`."""

    def release(self, key: str, now: float) -> None:
        """The key is up again."""

    def advance(self, now: float) -> None:
        """Called every few milliseconds, after the messages that have come."""

    def finish(self, now: float) -> None:
        """The last chance to send something, whether or not it `is_done`."""

    def scene(self, now: float) -> Scene:
        return ()

    def results(self) -> dict[str, Any]:
        return {}

    def taken_by(self, other: str) -> str:
        return (
            f"the rig '{self._rig}' has a controller already: {other}. End that one first, or "
            "choose another rig with --rig."
        )

    def mark(self, label: str, time: float) -> None:
        self.outbox.append(MarkerMessage(time, label))

    def say(self, text: str, colour: str = "dim") -> None:
        self.log.append((colour, text))
        self.n_said += 1

    def said_since(self, n_said: int) -> list[tuple[str, str]]:
        return list(self.log)[n_said - self.n_said :] if n_said < self.n_said else []


def ratio(part: float, whole: float, decimals: int = 3) -> float | None:
    return round(part / whole, decimals) if whole else None

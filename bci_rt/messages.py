"""What the engine and the server publish, and its JSON form."""

import json
import math
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar, Literal

from bci_rt.stream.types import FloatArray

VERSION = 1
OK, STALE, NOT_EEG = "ok", "stale", "not_eeg"

State = Literal["starting", "running", "stalled", "stopped", "offline"]


@dataclass(frozen=True, slots=True)
class Message:
    kind: ClassVar[str]
    max_wait_s: ClassVar[float] = 1.0
    """After this long in a queue it is dropped: a late command is worse than none."""
    is_request: ClassVar[bool] = False
    """Other programs send it, and may leave out `v`, `kind` and `time`."""
    time: float

    @classmethod
    def wire_form(cls) -> type | None:
        """A dataclass with the fields of `to_dict`, if those are not its own."""
        return None

    def to_dict(self) -> dict[str, Any]:
        return {"v": VERSION, "kind": self.kind, "time": self.time, **self._body()}

    def to_json(self) -> str:
        return json.dumps(self.to_dict(), allow_nan=False, separators=(",", ":"))

    def _body(self) -> dict[str, Any]:
        return {each.name: getattr(self, each.name) for each in fields(self)}


@dataclass(frozen=True, slots=True)
class Decision(Message):
    """One window's answer. Unless `quality` is `ok`, all classes are equally probable."""

    kind = "decision"
    sample: int
    probabilities: dict[str, float]
    evidence: dict[str, float]
    quality: str
    bad_channels: tuple[str, ...]


@dataclass(frozen=True, slots=True)
class Signal(Message):
    """How good the EEG is, every hop, from a server that has a `p300` model and no decisions."""

    kind = "signal"
    sample: int
    quality: str
    bad_channels: tuple[str, ...]

    def as_decision(self) -> Decision:
        """One that decides nothing, for whoever takes decisions as a sign of life."""
        return Decision(self.time, self.sample, {}, {}, self.quality, self.bad_channels)


@dataclass(frozen=True, slots=True)
class Command(Message):
    """The evidence for a class other than `rest` has passed its threshold."""

    kind = "command"
    id: int
    label: str
    confidence: float


@dataclass(frozen=True, slots=True)
class EventAnswer(Message):
    """The one answer to a marker, at the marker's `time`.

    Unless `quality` is `ok` the epoch is undecidable: nothing is detected, and `probability` is
    only how common the class was in training. `sample` counts samples up to the epoch's end.
    """

    marker: str
    probability: float
    detected: bool
    command_id: int | None
    quality: str
    bad_channels: tuple[str, ...]
    sample: int | None


@dataclass(frozen=True, slots=True)
class ErrP(EventAnswer):
    kind = "errp"


@dataclass(frozen=True, slots=True)
class P300(EventAnswer):
    kind = "p300"


@dataclass(frozen=True, slots=True)
class Choice(Message):
    """How a question stands, after each offer. It is `final` exactly once.

    `option` is null until then, and also then if there was no evidence at all.
    """

    kind = "choice"
    question: str
    probabilities: dict[str, float]
    offers: int
    final: bool
    option: str | None


@dataclass(frozen=True)
class _BandPowerByName:
    time: float
    sample: int
    power: dict[str, dict[str, float | None]]
    baseline: dict[str, dict[str, float | None]]
    erd_percent: dict[str, dict[str, float | None]]


@dataclass(frozen=True, slots=True)
class BandPower(Message):
    """By band and then by channel, in µV² or percent. A bad channel is NaN, and null in JSON."""

    kind = "bandpower"
    sample: int
    bands: tuple[str, ...]
    channels: tuple[str, ...]
    power: FloatArray
    baseline: FloatArray
    erd_percent: FloatArray

    @classmethod
    def wire_form(cls) -> type:
        return _BandPowerByName

    def _body(self) -> dict[str, Any]:
        return {
            "sample": self.sample,
            "power": self._by_name(self.power),
            "baseline": self._by_name(self.baseline),
            "erd_percent": self._by_name(self.erd_percent),
        }

    def _by_name(self, table: FloatArray) -> dict[str, dict[str, float | None]]:
        return {
            band: {
                channel: value if math.isfinite(value) else None
                for channel, value in zip(self.channels, row, strict=True)
            }
            for band, row in zip(self.bands, table.tolist(), strict=True)
        }


@dataclass(frozen=True, slots=True)
class Erd(Message):
    """A movement, made or imagined, begins or ends. An end that was not seen has the score 0."""

    kind = "erd"
    phase: Literal["onset", "end"]
    score: float
    sample: int


@dataclass(frozen=True, slots=True)
class Blink(Message):
    """`count` blinks in quick succession, once they are over. `time` is that of the last."""

    kind = "blink"
    count: int
    score: float
    sample: int


@dataclass(frozen=True, slots=True)
class HeadMotion(Message):
    """How fast the head turns about each axis, in the gyroscope's units and with its offset."""

    kind = "motion"
    max_wait_s = 0.1
    rates: dict[str, float]
    sample: int


@dataclass(frozen=True, slots=True)
class Status(Message):
    """How the server is: each second, and when `state` changes."""

    kind = "status"
    state: State
    rate_hz: float | None = None
    samples: int = 0
    lost_samples: int = 0
    latency_ms: dict[str, float] | None = None
    quality: dict[str, str] | None = None
    mqtt_dropped: int = 0
    gaps: int = 0
    backlog_s: float | None = None
    contact: dict[str, float] | None = None
    battery_percent: float | None = None
    recording: dict[str, Any] | None = None
    alarms: dict[str, str] = field(default_factory=dict, hash=False)
    models: dict[str, dict[str, Any]] = field(default_factory=dict, hash=False)
    models_folder: str | None = None
    detectors: dict[str, dict[str, int]] = field(default_factory=dict, hash=False)
    rejected: dict[str, dict[str, int]] = field(default_factory=dict, hash=False)
    server: dict[str, str] | None = field(default=None, hash=False)
    source: dict[str, str] | None = field(default=None, hash=False)
    eeg_check: bool | None = None
    lump_s: float | None = None
    drift_db: float | None = None


@dataclass(frozen=True, slots=True)
class MarkerMessage(Message):
    """`relayed` marks one that the server passed on from its source or from LSL."""

    kind = "marker"
    is_request = True
    label: str
    relayed: bool = False


@dataclass(frozen=True, slots=True)
class Control(Message):
    """An operator's request. `model` is for `load_model`, and `key` for `press` and `release`."""

    kind = "control"
    is_request = True
    action: str
    model: str | None = None
    key: str | None = None
    id: str | None = None


@dataclass(frozen=True, slots=True)
class Stop(Message):
    """Stops the chair, and can do nothing else. It cannot be armed again for `hold_s`."""

    kind = "stop"
    max_wait_s = 10.0
    is_request = True
    reason: str = ""
    hold_s: float = 0.0


@dataclass(frozen=True, slots=True)
class Publication(Message):
    """A user's own text for a topic of their own. Only the text is sent."""

    kind = "publication"
    max_wait_s = 10.0
    topic: str
    payload: str


@dataclass(frozen=True, slots=True)
class Ping(Message):
    """A client asks for the server's time."""

    kind = "ping"
    is_request = True
    id: str


@dataclass(frozen=True, slots=True)
class Pong(Message):
    """The server's `time` when it got the ping of this `id`."""

    kind = "pong"
    id: str
    server: dict[str, str] | None = field(default=None, hash=False)

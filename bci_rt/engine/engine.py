"""The engine: blocks and markers in, messages out. It has no clock, thread, socket or file."""

from collections import Counter
from collections.abc import Sequence

from bci_rt.engine.acquisition import Acquisition, Detector
from bci_rt.engine.bandpower import BandPowerTracker
from bci_rt.engine.decoder import WindowDecoder
from bci_rt.engine.events import EventDecoder
from bci_rt.engine.settings import EngineSettings
from bci_rt.engine.survey import Levels, measure_levels
from bci_rt.errors import UserError
from bci_rt.messages import Command, Message
from bci_rt.model.model import Model
from bci_rt.stream.types import Block, Gap, Item, StreamSpec


class Engine:
    """Decodes one stream.

    The messages depend on the samples alone: not on how they were cut into blocks, and never on
    later ones. `classes` and `bands` say what its decisions and band powers will hold, and
    `event_kinds` which answers it gives to markers.
    """

    def __init__(
        self,
        stream: StreamSpec,
        models: Sequence[Model] = (),
        settings: EngineSettings | None = None,
    ) -> None:
        _check_one_of_each(models)
        imagery = [model for model in models if model.event is None]
        settings = settings or EngineSettings()
        self.stream, self.settings = stream, settings
        self.classes = imagery[0].classes if imagery else ()
        self.event_kinds = tuple(model.event.kind for model in models if model.event)
        self._hop_samples = settings.hop_samples(stream.rate_hz)
        self.bands: tuple[str, ...] = ()
        self._acquisition = Acquisition(stream, settings.artefact_uv)
        self._events = [
            EventDecoder(self._acquisition, model, model.event) for model in models if model.event
        ]
        self._detectors: list[Detector] = [
            *(
                WindowDecoder(self._acquisition, model, settings, self._note_command)
                for model in imagery
            ),
            *self._events,
        ]
        if settings.bandpower:
            tracker = BandPowerTracker(self._acquisition, settings)
            self._detectors.append(tracker)
            self.bands = tracker.bands

    def push(self, item: Item, now: float | None = None) -> list[Message]:
        """Take the next item of the stream, and give the messages that it completes.

        `now` is the present on the stream's clock; with it, windows that are too old are refused.
        Sliding windows are blind to markers, which is what keeps cues out of their scores.
        """
        if isinstance(item, Block):
            return self._acquisition.feed(item, self._detectors, now)
        if isinstance(item, Gap):
            self._acquisition.gate.note_gap()
            return [answer for each in self._events for answer in each.note_gap()]
        return [answer for each in self._events for answer in each.take(item, now)]

    def finish(self) -> list[Message]:
        """At the end of the stream: the answers to markers whose epochs will never be whole."""
        return [answer for each in self._events for answer in each.finish()]

    def samples_until_due(self) -> int | None:
        """How many more samples the next message needs, or None if there will never be one.

        It is at most a hop, since a marker may come at any time.
        """
        if not self._detectors:
            return None
        due = min(detector.due for detector in self._detectors)
        return min(due - self._acquisition.ring.count, self._hop_samples)

    def channel_quality(self, span_s: float = 1.0) -> dict[str, str]:
        """For each EEG channel, `ok` or its newest fault in the last `span_s` of signal."""
        position = max(0, self._acquisition.ring.count - round(span_s * self.stream.rate_hz))
        return self._acquisition.gate.by_channel(position, self.stream.eeg_columns)

    def channel_levels(self) -> Levels | None:
        """Those of the EEG channels over the last second, or None if a gap leaves under half."""
        ring, rate_hz = self._acquisition.ring, self.stream.rate_hz
        first = max(0, ring.count - round(rate_hz), self._acquisition.gate.gap_at - 1)
        if ring.count - first < max(8, rate_hz / 2):
            return None
        return measure_levels(ring.since(first).take(self.stream.eeg_columns, axis=1), rate_hz)

    def _note_command(self, command: Command) -> None:
        for each in self._events:
            each.note_command(command)


def _check_one_of_each(models: Sequence[Model]) -> None:
    kinds = Counter(model.event.kind if model.event else "motor-imagery" for model in models)
    for kind, n_models in kinds.items():
        if n_models > 1:
            raise UserError(
                f"{n_models} {kind} models were given, but a rig has one stream of their "
                "decisions. Run a second server with its own --rig for the other."
            )

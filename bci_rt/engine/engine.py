"""The engine: blocks and markers in, messages out. It has no clock, thread, socket or file."""

from collections.abc import Sequence

from bci_rt.engine.acquisition import Acquisition, Detector
from bci_rt.engine.bandpower import BandPowerTracker
from bci_rt.engine.decoder import WindowDecoder
from bci_rt.engine.settings import EngineSettings
from bci_rt.engine.survey import Levels, measure_levels
from bci_rt.errors import UserError
from bci_rt.messages import Message
from bci_rt.model.model import Model
from bci_rt.stream.types import Block, Gap, Item, StreamSpec


class Engine:
    """Decodes one stream.

    The messages depend on the samples alone: not on how they were cut into blocks, and never on
    later ones. `classes` and `bands` say what its decisions and band powers will hold.
    """

    def __init__(
        self,
        stream: StreamSpec,
        models: Sequence[Model] = (),
        settings: EngineSettings | None = None,
    ) -> None:
        if len(models) > 1:
            raise UserError(
                f"{len(models)} motor-imagery models were given, but a rig has one stream of "
                "decisions. Run a second server with its own --rig for the other."
            )
        settings = settings or EngineSettings()
        self.stream, self.settings = stream, settings
        self.classes = models[0].classes if models else ()
        self.bands: tuple[str, ...] = ()
        self._acquisition = Acquisition(stream, settings.artefact_uv)
        self._detectors: list[Detector] = [
            WindowDecoder(self._acquisition, model, settings) for model in models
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
        return []

    def samples_until_due(self) -> int | None:
        """How many more samples the next message needs, or None if there will never be one."""
        if not self._detectors:
            return None
        return min(detector.due for detector in self._detectors) - self._acquisition.ring.count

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

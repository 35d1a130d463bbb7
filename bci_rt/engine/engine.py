"""The engine: blocks and markers in, messages out. It has no clock, thread, socket or file."""

from collections import Counter, deque
from collections.abc import Sequence

from bci_rt.engine.acquisition import Acquisition, Detector
from bci_rt.engine.choices.chooser import Chooser
from bci_rt.engine.decoder import Announce, WindowDecoder, to_nobody
from bci_rt.engine.detectors import Offload, at_once, open_detectors
from bci_rt.engine.events import EventDecoder
from bci_rt.engine.settings import EngineSettings
from bci_rt.engine.signal_watch import SignalWatch
from bci_rt.engine.survey import Levels, measure_levels
from bci_rt.errors import UserError
from bci_rt.messages import P300, Command, Message, Signal
from bci_rt.model.flicker import check_rate, frequencies_of
from bci_rt.model.model import IMAGERY, EventKind, Model
from bci_rt.stream.channels import find_columns
from bci_rt.stream.types import Block, Gap, Item, StreamSpec

_COMMANDS_KEPT = 1024


class Engine:
    """Decodes one stream.

    The messages depend on the samples alone: not on how they were cut into blocks, and never on
    later ones. `classes` and `bands` say what its decisions and band powers will hold, and
    `event_kinds` which answers it gives to markers. `thresholds` go by the kind of model.
    `detectors` are those of the settings, by name, and `offload` is given their slow work.
    `n_skipped` counts the windows that it was told to skip.
    """

    def __init__(
        self,
        stream: StreamSpec,
        models: Sequence[Model] = (),
        settings: EngineSettings | None = None,
        offload: Offload = at_once,
    ) -> None:
        _check_one_of_each(models)
        settings = settings or EngineSettings()
        self.stream, self.settings = stream, settings
        self.classes: tuple[str, ...] = ()
        self.thresholds: dict[str, dict[str, float]] = {}
        self._hop_samples = settings.hop_samples(stream.rate_hz)
        self._acquisition = Acquisition(stream, settings.artefact_uv, settings.eeg_check)
        self._commands: deque[Command] = deque(maxlen=_COMMANDS_KEPT)
        self._decoder: WindowDecoder | None = None
        self._announce: Announce = to_nobody
        self.n_skipped = 0
        self._events: dict[EventKind, EventDecoder] = {}
        self._signal_watch: SignalWatch | None = None
        self._chooser = Chooser(stream.rate_hz, settings)
        self._tracker = None
        if settings.bandpower:
            # Importing it compiles a kernel, which most first runs can do without.
            from bci_rt.engine.bandpower import BandPowerTracker

            self._tracker = BandPowerTracker(self._acquisition, settings)
        self.bands = self._tracker.bands if self._tracker else ()
        self.detectors = open_detectors(settings, self._acquisition, offload)
        self._line_up()
        for model in models:
            self.load(model)

    @property
    def event_kinds(self) -> tuple[EventKind, ...]:
        return tuple(self._events)

    @property
    def ignored_markers(self) -> dict[str, dict[str, int]]:
        """How many markers of questions could not be followed, by their verb and then by reason."""
        counts: dict[str, dict[str, int]] = {}
        for (verb, reason), count in sorted(self._chooser.ignored.items()):
            counts.setdefault(verb, {})[reason] = count
        return counts

    def load(self, model: Model) -> list[Message]:
        """Go on with this model in the place of the one of its kind, if there is one.

        It gives the answers that the old one still owed. If the model does not fit the stream, it
        raises `UserError`, and nothing has changed.
        """
        owed = []
        if (lock := model.event) is None:
            check_rate(frequencies_of(model), self.stream)
            self._decoder = WindowDecoder(
                self._acquisition, model, self.settings, self._commands, self._chooser.note
            )
            self._decoder.announce = self._announce
            self._chooser.load(model)
            self.classes, self.thresholds[model.kind] = model.classes, self._decoder.thresholds
            self.check_eeg_for(model)
        else:
            decoder = EventDecoder(self._acquisition, model, lock, self._commands)
            owed = self._events[lock.kind].finish() if lock.kind in self._events else []
            self._events[lock.kind], self.thresholds[model.kind] = decoder, dict(model.thresholds)
            if lock.kind == P300.kind:
                self._chooser.load_flashes(decoder, lock)
                self._signal_watch = SignalWatch(self._acquisition, model, self.settings)
        self._line_up()
        return owed

    def check_eeg_for(self, model: Model) -> None:
        """Judge whether the signal is EEG on the channels of this model, if it is for windows."""
        if model.event is None and (check := self._acquisition.eeg_check) is not None:
            check.watch(find_columns(model.channels, self.stream))

    def announce_to(self, announce: Announce) -> None:
        """Give it each decision's time and probabilities at once, ahead of all other work."""
        self._announce = announce
        if self._decoder is not None:
            self._decoder.announce = announce

    def push(self, item: Item, now: float | None = None, *, skip: bool = False) -> list[Message]:
        """Take the next item of the stream, and give the messages that it completes.

        `now` is the present on the stream's clock; with it, windows that are too old are refused.
        With `skip`, a block's windows are not classified, which is a way out of a backlog.
        Sliding windows are blind to markers, which is what keeps cues out of their scores.
        """
        if isinstance(item, Block):
            if (decoder := self._decoder) is not None:
                decoder.is_skipping, decoder.n_skipped = skip, 0
            messages = self._acquisition.feed(item, self._detectors, now)
            if decoder is not None:
                self.n_skipped += decoder.n_skipped
            if len(item.times):
                self._chooser.note_samples(self._acquisition.ring.count, item.times.item(-1))
            return messages
        if isinstance(item, Gap):
            self._acquisition.gate.note_gap()
            return [answer for each in self._events.values() for answer in each.note_gap()]
        answers = [answer for each in self._events.values() for answer in each.take(item, now)]
        return answers + self._chooser.take(item, now)

    def prepare(self) -> None:
        """Do now the slow work that the next block would begin with. It changes no result."""
        for decoder in (self._decoder, *self._events.values()):
            if decoder is not None:
                decoder.prepare()

    def wait(self, now: float) -> list[Message]:
        """While no signal comes: the answers to questions that have closed or expired meanwhile."""
        return self._chooser.wait(now)

    def finish(self) -> list[Message]:
        """At the end of the stream: what has begun and will never be whole, such as an epoch."""
        owed = [answer for each in self._events.values() for answer in each.finish()]
        owed += self._chooser.finish()
        return owed + [message for each in self.detectors.values() for message in each.finish()]

    def samples_until_due(self) -> int | None:
        """How many more samples the next message needs, or None if there will never be one.

        It is at most a hop, since a marker may come at any time.
        """
        if self._detectors == [self._chooser] and self._chooser.is_idle:
            return None
        due = min(detector.due for detector in self._detectors)
        return min(due - self._acquisition.ring.count, self._hop_samples)

    def channel_quality(self, span_s: float = 1.0) -> dict[str, str]:
        """For each EEG channel, `ok` or its newest fault in the last `span_s` of signal."""
        position = max(0, self._acquisition.ring.count - round(span_s * self.stream.rate_hz))
        return self._acquisition.gate.by_channel(position, self.stream.eeg_columns)

    def signal_after(self, block: Block, now: float | None = None) -> Signal | None:
        """With a `p300` model and no decisions: how good the EEG is after the block just pushed."""
        if self._signal_watch is None or self._decoder is not None or not len(block.times):
            return None
        time = block.times.item(-1)
        return self._signal_watch.report(time, 0.0 if now is None else now - time)

    def not_eeg(self) -> tuple[str, list[int]] | None:
        """While the signal is refused as not EEG: `noise` or `common`, and the columns judged."""
        check = self._acquisition.eeg_check
        return (check.finding, check.columns) if check is not None and check.finding else None

    def drift_db(self) -> float | None:
        """How far the signal has moved since calibration, as far as the model has followed it.

        It is the RMS change of power over all bands and spatial directions: 3 dB is as much as
        doubling or halving it. It is None for a model that does not track, or that had no signal
        to train on.
        """
        return None if self._decoder is None else self._decoder.drift_db()

    def channel_levels(self) -> Levels | None:
        """Those of the EEG channels over the last second, or None if a gap leaves under half."""
        ring, rate_hz = self._acquisition.ring, self.stream.rate_hz
        first = max(0, ring.count - round(rate_hz), self._acquisition.gate.gap_at - 1)
        if ring.count - first < max(8, rate_hz / 2):
            return None
        return measure_levels(ring.since(first).take(self.stream.eeg_columns, axis=1), rate_hz)

    def _line_up(self) -> None:
        """The decoder goes first, since an answer may name the command of the same sample."""
        every = self._decoder, *self._events.values(), self._tracker, *self.detectors.values()
        self._detectors: list[Detector] = [each for each in every if each is not None]
        self._detectors.append(self._chooser)
        self._acquisition.followers = [each.follow for each in self._events.values()]
        self._acquisition.may_lag = [*self._events.values(), self._chooser]
        self._acquisition.leader = self._decoder


def _check_one_of_each(models: Sequence[Model]) -> None:
    kinds = Counter(model.kind for model in models)
    for kind, n_models in kinds.items():
        if n_models > 1:
            name = "motor-imagery" if kind == IMAGERY else kind
            raise UserError(
                f"{n_models} {name} models were given, but a rig has one stream of their "
                "decisions. Run a second server with its own --rig for the other."
            )

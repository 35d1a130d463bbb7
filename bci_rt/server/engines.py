"""Which thread runs the models: the live loop's own, or a lane beside it if one of them is slow."""

import math
from collections.abc import Sequence

from bci_rt.engine.detectors import Offload
from bci_rt.engine.engine import Engine
from bci_rt.engine.settings import EngineSettings
from bci_rt.messages import Message
from bci_rt.model.model import Model
from bci_rt.model.pipeline import is_slow
from bci_rt.server.model_lane import ModelLane
from bci_rt.server.publisher import Publisher
from bci_rt.stream.types import Block, Item, Marker, StreamSpec

_ALARM_S = 10.0


class Engines:
    """`models` has the models, and `live` runs on the live loop. They are usually one engine.

    With a slow model they are two. `live` then judges the signal's quality, and has band power and
    the detectors that need no model, so that a blink which halts a chair waits for nothing.
    """

    def __init__(
        self,
        stream: StreamSpec,
        models: Sequence[Model],
        settings: EngineSettings | None,
        offload: Offload,
    ) -> None:
        self.settings = settings = settings or EngineSettings()
        self._bare = settings.model_copy(update={"bandpower": False, "detector": ()})
        if any(is_slow(model.operations) for model in models):
            self.models = Engine(stream, models, self._bare)
            self.live = Engine(stream, (), settings, offload)
            for model in models:
                self.live.check_eeg_for(model)
        else:
            self.models = self.live = Engine(stream, models, settings, offload)
        self.bands, self.detectors = self.live.bands, self.live.detectors
        self.lane: ModelLane | None = None
        self._n_skipped, self._skipped_at = 0, -math.inf

    def start(self, publisher: Publisher) -> None:
        self._publisher = publisher
        self.models.announce_to(publisher.announce)
        if self.models is not self.live:
            self.lane = ModelLane(self.models, publisher.send)

    def push(self, item: Item | None, now: float) -> list[Message]:
        """Gives the messages that are still to be sent. With no item, no signal has come."""
        if (lane := self.lane) is None:
            return self.live.wait(now) if item is None else self.live.push(item, now)
        # A source may fill the same arrays again.
        kept = Block(item.samples.copy(), item.times.copy()) if isinstance(item, Block) else item
        lane.offer(kept, now)
        return [] if item is None or isinstance(item, Marker) else self.live.push(item, now)

    def catch_up(self) -> None:
        """Until the next push, only the caller's thread is then at work on `models`."""
        if self.lane is not None:
            self.lane.catch_up()

    def load(self, model: Model) -> list[Message]:
        """As `Engine.load`. The first slow model takes the running engine to the lane, whole."""
        self.catch_up()
        owed = self.models.load(model)
        if self.lane is None and is_slow(model.operations):
            self.live = Engine(self.models.stream, (), self._bare)
            self.start(self._publisher)
        self.live.check_eeg_for(model)
        return owed

    def finish(self) -> list[Message]:
        if self.lane is None:
            return self.live.finish()
        self.lane.close()
        return self.models.finish() + self.live.finish()

    def alarm(self, now: float) -> str | None:
        """Call it about once a second."""
        if self.lane is not None and self.lane.n_skipped > self._n_skipped:
            self._n_skipped, self._skipped_at = self.lane.n_skipped, now
        if now - self._skipped_at > _ALARM_S:
            return None
        return (
            "the model cannot keep up with the signal, and windows are being skipped. Close other "
            "programs, raise --hop, or train on fewer channels or at a lower rate_hz."
        )

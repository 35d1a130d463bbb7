"""`decode`: the messages that a live run would publish, at full speed."""

from collections.abc import Iterator, Sequence

from bci_rt.dsp.kernel import single_threaded
from bci_rt.engine.engine import Engine
from bci_rt.engine.settings import EngineSettings
from bci_rt.messages import Message
from bci_rt.model.file import ModelLike, load_models
from bci_rt.stream.recording import Recording, RecordingLike, open_recording, play

_BLOCK_S = 4.0


def decode(
    file: RecordingLike,
    model: ModelLike | Sequence[ModelLike] = (),
    settings: EngineSettings | None = None,
) -> Iterator[Message]:
    """Stream a recording through the engine. Times count from its start.

    A bad file or model raises at once, and not when the first message is asked for.
    """
    models = load_models(model)
    recording = open_recording(file)
    return _messages(recording, Engine(recording.spec, models, settings))


def _messages(recording: Recording, engine: Engine) -> Iterator[Message]:
    for item in play(recording, max(1, round(_BLOCK_S * recording.spec.rate_hz))):
        with single_threaded():
            messages = engine.push(item)
        yield from messages

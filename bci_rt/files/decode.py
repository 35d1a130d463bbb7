"""`decode`: the messages that a live run would publish, at full speed."""

import logging
from collections.abc import Iterator, Sequence

from bci_rt.dsp.kernel import single_threaded
from bci_rt.engine.engine import Engine
from bci_rt.engine.settings import EngineSettings
from bci_rt.messages import Message
from bci_rt.model.file import ModelLike, load_models, model_hashes
from bci_rt.stream.recording import LiveRun, Recording, RecordingLike, open_recording, play
from bci_rt.stream.types import Block

logger = logging.getLogger(__name__)

_BLOCK_S = 4.0


def decode(
    file: RecordingLike,
    model: ModelLike | Sequence[ModelLike] = (),
    settings: EngineSettings | None = None,
) -> Iterator[Message]:
    """Stream a recording through the engine. Times count from its start.

    A recording made by `serve` is decoded with the settings of that run, but for those that are
    set in `settings`. A bad file or model raises at once, and not when the first message is asked
    for.
    """
    models = load_models(model)
    recording = open_recording(file)
    if isinstance(recording, LiveRun):
        given = {} if settings is None else settings.model_dump(exclude_unset=True)
        values = {**recording.engine_settings, **given}
        known = {key: values[key] for key in EngineSettings.model_fields if key in values}
        settings = EngineSettings.parse(known, recording.spec.name)
        if recording.model_hashes and models and model_hashes(model) != [*recording.model_hashes]:
            logger.info("this is not the model that ran while '%s' was made.", recording.spec.name)
    return _messages(recording, Engine(recording.spec, models, settings))


def _messages(recording: Recording, engine: Engine) -> Iterator[Message]:
    for item in play(recording, max(1, round(_BLOCK_S * recording.spec.rate_hz))):
        with single_threaded():
            messages = engine.push(item, item.received if isinstance(item, Block) else None)
        yield from messages
    yield from engine.finish()
    for verb, counts in engine.ignored_markers.items():
        tally = ", ".join(f"{count} {why.replace('_', ' ')}" for why, count in counts.items())
        logger.warning("`%s` markers were ignored: %s.", verb, tally)

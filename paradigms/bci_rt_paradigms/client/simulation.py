"""The closed loop in fast motion: the simulated person, the engine and clients, on signal time."""

from collections.abc import Sequence
from contextlib import closing

import numpy as np

from bci_rt.dsp.kernel import single_threaded
from bci_rt.engine.engine import Engine
from bci_rt.engine.settings import EngineSettings
from bci_rt.messages import Command, MarkerMessage, Message
from bci_rt.model.model import Model
from bci_rt.stream.recording import ArrayRecording
from bci_rt.stream.source import Responsive, Watching, open_source
from bci_rt.stream.types import Block, Marker
from bci_rt_paradigms.client.machine import Client


def simulate(
    source_text: str,
    clients: Sequence[Client],
    models: Sequence[Model] = (),
    settings: EngineSettings | None = None,
    most_s: float = 3600.0,
) -> ArrayRecording:
    """Run until the first client is done, and give the signal with the markers as its events."""
    blocks, events, passed_on = list[Block](), [], list[Message]()
    with closing(open_source(f"{source_text}&paced=false")) as source, single_threaded():
        if not isinstance(source, Responsive) or not isinstance(source, Watching):
            raise TypeError(f"'{source_text}' does not answer markers")
        engine = Engine(source.spec, models, settings)
        while not clients[0].is_done and isinstance(block := source.read(1.0), Block):
            blocks.append(block)
            origin, now = blocks[0].times.item(0), block.times.item(-1)
            if now - origin > most_s:
                break
            messages, passed_on = [*passed_on, *engine.push(block)], []
            for command in (each for each in messages if isinstance(each, Command)):
                source.note_command(command.id, command.label)
            for sent in (each for client in clients for each in _turn(client, messages, now)):
                if isinstance(sent, MarkerMessage):
                    source.respond(Marker(sent.time, sent.label))
                    passed_on += engine.push(Marker(sent.time, sent.label))
                    events.append(Marker(sent.time - origin, sent.label))
                else:
                    passed_on.append(sent)
    return ArrayRecording(source.spec, np.vstack([block.samples for block in blocks]), events)


def _turn(client: Client, messages: Sequence[Message], now: float) -> list[Message]:
    for message in messages:
        if isinstance(message, client.listens):
            client.take(message, now)
    client.advance(now)
    sent, client.outbox = client.outbox, []
    return sent

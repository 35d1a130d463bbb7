"""The closed loop in fast motion: the simulated person, the engine and clients, on signal time."""

import math
from collections.abc import Iterator, Sequence
from contextlib import closing

import numpy as np

from bci_rt.extend.client import (
    Block,
    Command,
    Marker,
    MarkerMessage,
    Message,
    Model,
    Responsive,
    Source,
    Status,
    Watching,
)
from bci_rt.extend.rig import ArrayRecording, Engine, EngineSettings, open_source, single_threaded
from bci_rt_paradigms.client.machine import Client

_STATUS_EVERY_S = 1.0


def simulate(
    source_text: str,
    clients: Sequence[Client],
    models: Sequence[Model] = (),
    settings: EngineSettings | None = None,
    most_s: float = 3600.0,
) -> ArrayRecording:
    """Run until the first client is done, and give the signal with the markers as its events."""
    blocks, events = list[Block](), []
    with closing(open_source(f"{source_text}&paced=false")) as source:
        for item in run_loop(source, clients, models, settings, most_s):
            if isinstance(item, Block):
                blocks.append(item)
            else:
                events.append(Marker(item.time - blocks[0].times.item(0), item.label))
    return ArrayRecording(source.spec, np.vstack([block.samples for block in blocks]), events)


def run_loop(
    source: Source,
    clients: Sequence[Client],
    models: Sequence[Model] = (),
    settings: EngineSettings | None = None,
    most_s: float = 3600.0,
) -> Iterator[Block | Marker]:
    """The same for a source that is open and not paced. It yields the signal and the markers."""
    if not isinstance(source, Responsive) or not isinstance(source, Watching):
        raise TypeError(f"'{source.spec.name}' does not answer markers")
    engine, passed_on, began = Engine(source.spec, models, settings), list[Message](), math.inf
    described, status_due = {each.kind: _described(each) for each in models}, -math.inf
    with single_threaded():
        while not clients[0].is_done and isinstance(block := source.read(1.0), Block):
            yield block
            began, now = min(began, block.times.item(0)), block.times.item(-1)
            if now - began > most_s:
                break
            messages, passed_on = [*passed_on, *engine.push(block)], []
            messages += filter(None, [engine.signal_after(block)])
            if now >= status_due:
                messages.insert(0, Status(now, "running", models=described))
                status_due = now + _STATUS_EVERY_S
            for command in (each for each in messages if isinstance(each, Command)):
                source.note_command(command.id, command.label)
            for sent in (each for client in clients for each in _turn(client, messages, now)):
                if isinstance(sent, MarkerMessage):
                    source.respond(marker := Marker(sent.time, sent.label))
                    passed_on += engine.push(marker)
                    yield marker
                else:
                    passed_on.append(sent)


def _described(model: Model) -> dict[str, object]:
    """What clients need of that which a server's status says about a model."""
    return {"classes": list(model.classes), "frequencies_hz": model.recipe.get("frequencies_hz")}


def _turn(client: Client, messages: Sequence[Message], now: float) -> list[Message]:
    for message in messages:
        if isinstance(message, client.listens):
            client.take(message, now)
    client.advance(now)
    sent, client.outbox = client.outbox, []
    return sent

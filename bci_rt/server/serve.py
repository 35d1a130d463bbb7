"""`serve`: puts a source, the engine and the transports together, and takes them apart again."""

import logging
import threading
from collections.abc import Sequence
from contextlib import ExitStack, closing

import numpy as np

from bci_rt.dsp.kernel import single_threaded
from bci_rt.engine.engine import Engine
from bci_rt.engine.settings import EngineSettings
from bci_rt.errors import UserError
from bci_rt.messages import MarkerMessage, Status
from bci_rt.model.file import ModelLike, load_models
from bci_rt.model.model import Model
from bci_rt.server.inbox import MarkerInbox
from bci_rt.server.loop import LiveLoop
from bci_rt.stream.channels import rename_channels
from bci_rt.stream.source import Source, open_source
from bci_rt.stream.types import Block, StreamSpec
from bci_rt.transports.lsl_library import lsl_clock, open_to_network
from bci_rt.transports.lsl_markers import MarkerListener
from bci_rt.transports.lsl_outlets import LINGER_S, RigOutlets
from bci_rt.transports.mqtt import MqttLink
from bci_rt.transports.mqtt_address import BrokerAddress, parse_broker, provided
from bci_rt.transports.rig import check_rig

logger = logging.getLogger(__name__)

_EMBEDDED_CONNECT_S = 5.0


def serve(
    source: str | Source,
    model: ModelLike | Sequence[ModelLike] = (),
    settings: EngineSettings | None = None,
    *,
    rig: str = "default",
    mqtt: str = "embedded",
    channels: Sequence[str] | None = None,
    lsl_network: bool = False,
    stop: threading.Event | None = None,
) -> Status:
    """Acquire, decode and publish until the source ends or `stop` is set. Gives the last status.

    `source` is text such as `lsl:amp`, or an open `Source`, which is closed at the end. `channels`
    replaces the source's own channel names.
    """
    check_rig(rig)
    broker = parse_broker(mqtt)
    if lsl_network:
        open_to_network()
    models = load_models(model)
    stop = stop or threading.Event()
    inbox = MarkerInbox()
    with ExitStack() as stack:
        link = None if broker is None else _connect(stack, broker, rig, inbox)
        try:
            opened = open_source(source) if isinstance(source, str) else source
            stack.callback(opened.close)
            stream = opened.spec if channels is None else rename_channels(opened.spec, channels)
            if stream.name == f"{rig}.eeg":
                raise UserError(f"the rig '{rig}' would read its own stream. Choose another --rig.")
            engine = Engine(stream, models, settings)
            stack.enter_context(single_threaded())
            _rehearse(stream, models, settings)
            outlets = RigOutlets(rig, stream, engine.classes, engine.bands)
            stack.callback(outlets.close)
            # A source with the rig's name listens to that marker stream itself.
            if stream.name != rig:
                stack.callback(MarkerListener([f"{rig}.markers"], inbox.from_lsl).close)
        except BaseException:
            if link is not None:
                link.publish(Status(lsl_clock(), "stopped"))
            raise
        _announce(stream, models, outlets)
        status = LiveLoop(opened, engine, outlets, link, inbox).run(stop)
        stop.wait(LINGER_S)
    return status


def _connect(stack: ExitStack, broker: BrokerAddress, rig: str, inbox: MarkerInbox) -> MqttLink:
    starting = Status(lsl_clock(), "starting")
    address = stack.enter_context(provided(broker))
    link = MqttLink(
        address, rig, listen=[MarkerMessage.kind], receive=inbox.from_mqtt, is_server=True
    )
    stack.enter_context(closing(link))
    link.publish(starting)
    if address.embedded:
        link.connected.wait(_EMBEDDED_CONNECT_S)
    logger.info("MQTT: bci/%s/# at %s%s", rig, address, " (embedded)" if address.embedded else "")
    return link


def _rehearse(stream: StreamSpec, models: Sequence[Model], settings: EngineSettings | None) -> None:
    """Decode some noise in a spare engine, so that the first real window meets no cold code."""
    n_samples = round((0.5 + max((each.window_s for each in models), default=0)) * stream.rate_hz)
    noise = np.random.default_rng(0).normal(0.0, 10.0, (n_samples, len(stream.channels)))
    Engine(stream, models, settings).push(Block(noise, np.zeros(n_samples)))


def _announce(stream: StreamSpec, models: Sequence[Model], outlets: RigOutlets) -> None:
    logger.info(
        "source '%s': %d channels at %g Hz", stream.name, len(stream.channels), stream.rate_hz
    )
    for model in models:
        resampled = (
            "" if model.rate_hz == stream.rate_hz else f", resampled to {model.rate_hz:g} Hz"
        )
        logger.info(
            "model: %s from %d channels%s", ", ".join(model.classes), len(model.channels), resampled
        )
    logger.info("LSL: %s", ", ".join(outlets.names))

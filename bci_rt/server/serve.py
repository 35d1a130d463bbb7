"""`serve`: puts a source, the engine and the transports together, and takes them apart again."""

import gc
import logging
import re
import sys
import threading
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from functools import partial
from os import PathLike
from typing import Any

from bci_rt.dsp.kernel import single_threaded
from bci_rt.engine.settings import EngineSettings
from bci_rt.errors import UserError, listing
from bci_rt.identity import new_identity
from bci_rt.keyboard import on_space_bar
from bci_rt.messages import Status, Stop
from bci_rt.model.file import ModelLike, load_models
from bci_rt.model.model import MARKER_OF, Model
from bci_rt.recorder.file import recording_path
from bci_rt.recorder.layout import RunDescription
from bci_rt.recorder.recorder import Recorder
from bci_rt.server.engines import Engines
from bci_rt.server.inbox import MarkerInbox
from bci_rt.server.loader import ModelLoader, rehearse
from bci_rt.server.loop import LiveLoop
from bci_rt.server.marker_streams import listen_for_markers
from bci_rt.server.opening import opened_source
from bci_rt.server.requests import connect
from bci_rt.server.rivals import Rivals, refuse_second_server
from bci_rt.server.sitting import served_sitting
from bci_rt.server.slow_lane import SlowLane
from bci_rt.stream.source import Source, origin_of
from bci_rt.stream.types import StreamSpec
from bci_rt.transports.lsl_library import lsl_clock, open_to_network
from bci_rt.transports.lsl_outlets import LINGER_S, RigOutlets
from bci_rt.transports.mqtt import MqttLink
from bci_rt.transports.mqtt_address import parse_broker
from bci_rt.transports.rig import check_rig
from bci_rt.transports.screening import Screen

logger = logging.getLogger(__name__)

# For how long another thread may keep the live loop waiting for Python's lock. It is usually 5 ms.
_LONGEST_TURN_S = 0.001
_SECRET_OPTION = re.compile(r"([?&][^=&]*(?:secret|passw|token|key)[^=&]*=)[^&]*", re.IGNORECASE)


def serve(
    source: str | Source,
    model: ModelLike | Sequence[ModelLike] = (),
    settings: EngineSettings | None = None,
    *,
    rig: str = "default",
    mqtt: str = "embedded",
    channels: Sequence[str] | None = None,
    cap: str | None = None,
    record: str | PathLike[str] | None = None,
    lsl_network: bool = False,
    stop: threading.Event | None = None,
    started: Callable[[], None] = lambda: None,
    models_folder: str | PathLike[str] | None = None,
    stop_key: bool = False,
    markers: str | Sequence[str] = (),
    lab: str | PathLike[str] | None = None,
    person: str | None = None,
) -> Status:
    """Acquire, decode and publish until the source ends or `stop` is set. Gives the last status.

    `source` is text such as `lsl:amp`, or an open `Source`, which is closed at the end. `cap` or
    `channels` replaces its own channel names. `record` is a new XDF file, or a folder for one.
    `started` is called once all is set up. `load_model` reads only from `models_folder`: by default
    that of the first model's file, or else `models`. With `stop_key`, the space bar in the terminal
    stops the rig's chair. `markers` names LSL marker streams to take, besides the rig's and the
    source's own. With a `lab` and a `person` it records into a new sitting of theirs and, unless a
    `model` is given, runs their last models.
    """
    check_rig(rig)
    markers = [markers] if isinstance(markers, str) else list(markers)
    broker = parse_broker(mqtt)
    if lsl_network:
        open_to_network()
    path = None if record is None else recording_path(record, rig)
    models = load_models(model)
    loader = ModelLoader(model, models, models_folder)
    stop = stop or threading.Event()
    inbox = MarkerInbox(Screen())
    identity = new_identity()
    refuse_second_server(rig, broker, identity)
    rivals = Rivals(rig, identity, lsl_clock())
    with ExitStack() as stack:
        told = {"source": source, "rig": rig, "cap": cap, "channels": channels, "markers": markers}
        has_places = record is not None or models_folder is not None
        sitting = stack.enter_context(served_sitting(lab, person, has_places, settings, told))
        link = None if broker is None else connect(stack, broker, rig, inbox, loader, rivals)
        if stop_key and link is not None:
            stack.enter_context(on_space_bar(partial(_stop_the_chair, link)))
        try:
            opened, stream = stack.enter_context(opened_source(source, cap, channels))
            if stream.name == f"{rig}.eeg":
                raise UserError(f"the rig '{rig}' would read its own stream. Choose another --rig.")
            if sitting:
                path, loader.folder = sitting.recording, sitting.folder.resolve()
                model = sitting.models_for(model, stream, origin_of(opened), settings)
                models = models or load_models(model)
                loader.running = ModelLoader(model, models, None).running
            lane = stack.enter_context(closing(SlowLane()))
            engines = Engines(stream, models, settings, lane.offer)
            stack.enter_context(single_threaded())
            rehearse(stream, models, settings)
            stack.enter_context(loader.serving(stream, engines.settings))
            kinds = [
                *engines.models.event_kinds,
                *(each.kind for each in engines.detectors.values()),
            ]
            outlets = RigOutlets(
                rig, stream, engines.models.classes, engines.bands, kinds, origin_of(opened)
            )
            stack.callback(outlets.close)
            stack.callback(listen_for_markers(opened, rig, markers, inbox.from_lsl).close)
            recorder = None
            if path is not None:
                hashes = [each["sha256"] for each in loader.running.values()]
                run = _describe(rig, engines, told | {"mqtt": mqtt.partition("?")[0]}, hashes)
                recorder = stack.enter_context(closing(Recorder(path, run, lsl_clock())))
        except BaseException:
            if link is not None:
                link.publish(Status(lsl_clock(), "stopped", server=identity))
            raise
        _announce(stream, models, outlets)
        for name, detector in engines.detectors.items():
            logger.info(
                "detector %s: `%s` from %s", name, detector.kind, listing(detector.channels)
            )
        if path is not None:
            logger.info("recording to %s", path)
        loop = LiveLoop(opened, engines, outlets, link, inbox, loader, lane, rivals, recorder)
        # A full collection would walk all that was imported, and hold up the decisions.
        gc.freeze()
        stack.callback(gc.unfreeze)
        stack.callback(sys.setswitchinterval, sys.getswitchinterval())
        sys.setswitchinterval(_LONGEST_TURN_S)
        started()
        status = loop.run(stop)
        stop.wait(LINGER_S)
    return status


def _stop_the_chair(link: MqttLink) -> None:
    link.publish(Stop(lsl_clock(), "the space bar in the server's terminal"))
    logger.info(
        "stop: sent." if link.connected.is_set() else "stop: not sent, for lack of a broker."
    )


def _describe(
    rig: str, engines: Engines, told: dict[str, Any], hashes: list[str]
) -> RunDescription:
    source, channels = told["source"], told["channels"]
    settings = told | {
        # Built-in drivers take no secret as an option, but another party's might.
        "source": _SECRET_OPTION.sub(r"\1***", source) if isinstance(source, str) else None,
        "channels": channels and list(channels),
        "engine": engines.settings.stored(),
    }
    return RunDescription(
        rig,
        engines.models.stream,
        engines.models.classes,
        engines.bands,
        settings,
        hashes,
        engines.settings.max_age_s,
    )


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
        if event := model.event:
            labels = listing([MARKER_OF[event.kind], *event.labels])
            logger.info("%s: answers the markers %s", event.kind, labels)
    logger.info("LSL: %s", ", ".join(outlets.names))

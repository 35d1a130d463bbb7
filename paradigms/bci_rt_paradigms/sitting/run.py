"""The steps of a sitting, in order. The server runs in a child process, and records throughout."""

import logging
import math
import socket
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack, closing, suppress
from os import PathLike
from pathlib import Path
from typing import Any

from bci_rt.clients import Sitting
from bci_rt.errors import UserError
from bci_rt.keyboard import on_space_bar
from bci_rt.messages import Control, Status, Stop
from bci_rt.model.file import model_hashes
from bci_rt.model.recipe import EventSettings, load_recipe
from bci_rt.settings import fold_keys
from bci_rt.transports.broker import LOOPBACK
from bci_rt.transports.lsl_library import lsl_clock
from bci_rt.transports.mqtt_address import parse_broker, provided
from bci_rt_paradigms.client.children import in_child
from bci_rt_paradigms.client.display import require_window
from bci_rt_paradigms.client.link import RigLink
from bci_rt_paradigms.client.run import run_session
from bci_rt_paradigms.client.session import Session
from bci_rt_paradigms.cues.graz import Graz, GrazSettings
from bci_rt_paradigms.sitting.check import SignalGate
from bci_rt_paradigms.sitting.learning import learn

logger = logging.getLogger(__name__)

_USUAL = {"classes": ("left", "right", "rest"), "trials": 60}
_LEAST_TRIALS_A_CLASS = 4
_FIND_S, _CHECK_S, _LOAD_S, _CONNECT_S = 1.5, 20.0, 60.0, 15.0
# The recorder writes four times a second.
_WRITTEN_AFTER_S = 1.0


def run_sitting(
    source: str | None,
    values: Mapping[str, Any],
    *,
    folder: Path,
    naming: Mapping[str, Any],
    recipe: str | PathLike[str],
    force: bool,
    keep_serving: bool,
    stop: threading.Event,
    finished: Callable[[Sitting], None],
) -> Sitting:
    settings = _checked_settings(values, recipe)
    with ExitStack() as stack:
        settings = settings.model_copy(update={"mqtt": _broker(stack, settings.mqtt)})
        running = _running_server(settings, source, stop)
        if running is not None and running.models_folder:
            folder = Path(running.models_folder)
        stem = _new_stem(folder, settings.rig)
        recording = Path(f"{stem}.xdf")
        if running is None:
            serving = {"source": source, "rig": settings.rig, "mqtt": settings.mqtt, **naming}
            streams = [f"{settings.rig}.markers"]
        else:
            # A second server only records the first one's stream.
            raw = f"{settings.rig}.eeg"
            serving = {"source": f"lsl:{raw}", "rig": f"{settings.rig[:50]}-sitting", "mqtt": "off"}
            streams = [f"{settings.rig}.markers", f"{raw}.markers"]
        serving |= {
            "markers": naming.get("markers", []),
            "record": recording,
            "models_folder": folder,
            "lsl_network": settings.lsl_network,
        }
        link = stack.enter_context(closing(RigLink(settings, Graz.listens, streams)))
        server = stack.enter_context(in_child("serve", serving))
        link.wait_until_heard(_CONNECT_S)
        _check_signal(settings, link, force, stop)
        _show_cues(settings, link, recording, stop)
        stack.enter_context(on_space_bar(lambda: link.send(Stop(lsl_clock(), "the space bar"))))
        stop.wait(_WRITTEN_AFTER_S)
        model, model_file, report = learn(recording, stem, settings.classes, recipe, force)
        sitting = Sitting(model, model_file, recording, report, _load(link, model_file, stop))
        finished(sitting)
        if keep_serving and running is None:
            logger.info("serving: --rig %s --mqtt %s. Ctrl-C ends it.", settings.rig, settings.mqtt)
            while not stop.wait(0.2) and server.poll() is None:
                pass
            if not stop.is_set():
                logger.warning("the server has ended (exit status %s).", server.returncode)
    return sitting


def _checked_settings(values: Mapping[str, Any], recipe: str | PathLike[str]) -> GrazSettings:
    """What is wrong is said before anybody has sat through the cues."""
    settings = GrazSettings.parse(_USUAL | fold_keys(values), "calibrate")
    if settings.trials < (least := _LEAST_TRIALS_A_CLASS * len(settings.classes)):
        raise UserError(f"--trials is {settings.trials}, but these classes need {least} or more.")
    method = load_recipe(recipe).settings
    if isinstance(method, EventSettings):
        raise UserError(f"calibrate is for imagery, and the recipe '{recipe}' is for events.")
    if settings.end_at_s - settings.cue_at_s < (needed_s := method.trial_s[1]):
        logger.warning(
            "the recipe takes %g s after each cue, and the imagery is shorter.", needed_s
        )
    if not settings.headless:
        require_window()
    return settings


def _broker(stack: ExitStack, text: str) -> str:
    """An embedded broker that is there already is a running server's."""
    if (address := parse_broker(text)) is None:
        raise UserError("calibrate hands over the model through MQTT, so --mqtt cannot be off.")
    if not address.embedded:
        return text
    if address.port:
        with suppress(OSError), socket.create_connection((LOOPBACK, address.port), 1.0):
            return str(address)
    return str(stack.enter_context(provided(address)))


def _running_server(
    settings: GrazSettings, source: str | None, stop: threading.Event
) -> Status | None:
    with closing(RigLink(settings, (), ())) as link:
        _wait(lambda: link.is_served, _FIND_S if source else _CONNECT_S / 3, stop)
        if not link.has_broker:
            raise UserError(
                f"there is no broker at {settings.mqtt}. Start it, or leave out --mqtt."
            )
        if link.is_served:
            logger.info("using the signal of the server that runs as '%s'.", settings.rig)
            return link.status
    if source is None:
        raise UserError(
            f"no server runs as the rig '{settings.rig}'. Give a --source, such as sim or "
            "cyton:/dev/ttyUSB0, and calibrate starts one."
        )
    return None


def _new_stem(folder: Path, rig: str) -> Path:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise UserError(f"cannot make the folder {folder}: {error.strerror}.") from error
    return folder / f"{rig}-{time.strftime('%Y%m%d-%H%M%S')}"


def _check_signal(
    settings: GrazSettings, link: RigLink, force: bool, stop: threading.Event
) -> None:
    logger.info("1/4 checking the signal")
    gate = SignalGate(settings, _CHECK_S if settings.headless else math.inf)
    run_session(Session(gate, settings, link, stop), "signal check")
    if gate.has_timed_out and not force:
        raise UserError(
            f"the signal is not good: {gate.problem}. Fit the cap with `bci-rt check`, or add "
            "--force to train without the bad channels."
        )
    if not gate.has_passed and not gate.has_timed_out:
        raise UserError("the sitting was aborted before the cues.")


def _show_cues(
    settings: GrazSettings, link: RigLink, recording: Path, stop: threading.Event
) -> None:
    minutes = settings.trials * (settings.end_at_s + sum(settings.pause_s) / 2) / 60
    logger.info("2/4 %d trials, for about %.0f min, into %s", settings.trials, minutes, recording)
    cues = Graz(settings)
    run_session(Session(cues, settings, link, stop), "calibration")
    if cues.n_done < settings.trials:
        rest = " --rest rest" * ("rest" in settings.classes)
        raise UserError(
            f"the sitting was aborted after {cues.n_done} trials, which are kept. To use them: "
            f"bci-rt train {recording}{rest} -o my.model"
        )


def _load(link: RigLink, file: Path, stop: threading.Event) -> bool:
    logger.info("4/4 loading %s", file.name)
    (wanted,) = model_hashes(file)

    def outcome() -> str | None:
        status = link.status or Status(0.0, "offline")
        if wanted in (each.get("sha256") for each in status.models.values()):
            return "loaded"
        return problem if file.name in (problem := status.alarms.get("model", "")) else None

    link.send(Control(lsl_clock(), "load_model", model=file.name))
    _wait(outcome, _LOAD_S, stop)
    if outcome() != "loaded":
        logger.warning("the server has not taken the model: %s", outcome() or "it does not answer.")
    return outcome() == "loaded"


def _wait(condition: Callable[[], object], timeout_s: float, stop: threading.Event) -> None:
    deadline = lsl_clock() + timeout_s
    while not condition() and lsl_clock() < deadline and not stop.wait(0.02):
        pass

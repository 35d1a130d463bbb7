"""The steps of a sitting, in order. The server runs in a child process, and records throughout."""

import logging
import math
import socket
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, closing, suppress
from os import PathLike
from pathlib import Path
from typing import Any

from bci_rt.clients import Sitting
from bci_rt.errors import UserError
from bci_rt.keyboard import on_space_bar
from bci_rt.messages import Status, Stop
from bci_rt.model.recipe import EventSettings, load_recipe
from bci_rt.settings import fold_keys
from bci_rt.stream.labels import REST
from bci_rt.stream.recording import open_recordings
from bci_rt.training.population.use import read_prior
from bci_rt.transports.broker import LOOPBACK
from bci_rt.transports.lsl_library import lsl_clock
from bci_rt.transports.mqtt_address import parse_broker, provided
from bci_rt_paradigms.client.children import in_child
from bci_rt_paradigms.client.display import require_window
from bci_rt_paradigms.client.link import RigLink
from bci_rt_paradigms.client.run import run_session
from bci_rt_paradigms.client.session import Session
from bci_rt_paradigms.cues.graz import Graz, GrazSettings
from bci_rt_paradigms.cues.offers import OffersSettings
from bci_rt_paradigms.menu.question import OFFER_S
from bci_rt_paradigms.sitting.blocks import CueSettings, Schedule, cues_for
from bci_rt_paradigms.sitting.check import SignalGate
from bci_rt_paradigms.sitting.feedback import WRITTEN_AFTER_S, Feedback, load, wait
from bci_rt_paradigms.sitting.learning import learn
from bci_rt_paradigms.sitting.refit import task_of

logger = logging.getLogger(__name__)

_USUAL = {
    "classes": ("left", "right", "rest"),
    "trials": 60,
    "feedback": True,
    "pause_s": (1.5, 2.5),
}
_LEAST_TRIALS_A_CLASS = 4
_FIND_S, _CHECK_S, _CONNECT_S = 1.5, 20.0, 15.0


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
    choices: bool = False,
    prior: Sequence[str] = (),
) -> Sitting:
    settings = _checked_settings(values, recipe, choices)
    schedule = Schedule.of(settings, is_fixed="trials" in fold_keys(values))
    settings = settings.model_copy(update={"trials": schedule.most})
    task = task_of(settings.classes, recipe, prior)
    if others := read_prior(prior, load_recipe(recipe))[1]:
        open_recordings(others)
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

        def stop_the_chair() -> None:
            link.send(Stop(lsl_clock(), "the space bar"))

        _check_signal(settings, link, force, stop)
        feedback = Feedback(link, recording, task, running)
        stack.callback(feedback.close)
        if settings.feedback:
            with on_space_bar(stop_the_chair):
                feedback.begin(settings.classes)
        _show_cues(settings, link, schedule, feedback, recording, stop)
        stack.enter_context(on_space_bar(stop_the_chair))
        stop.wait(WRITTEN_AFTER_S)
        model, model_file, report = learn(recording, stem, task, force)
        logger.info("4/4 loading %s", model_file.name)
        sitting = Sitting(model, model_file, recording, report, load(link, model_file, stop))
        feedback.close(is_replaced=sitting.is_loaded)
        finished(sitting)
        if keep_serving and running is None:
            logger.info("serving: --rig %s --mqtt %s. Ctrl-C ends it.", settings.rig, settings.mqtt)
            while not stop.wait(0.2) and server.poll() is None:
                pass
            if not stop.is_set():
                logger.warning("the server has ended (exit status %s).", server.returncode)
    return sitting


def _checked_settings(
    values: Mapping[str, Any], recipe: str | PathLike[str], choices: bool
) -> CueSettings:
    """What is wrong is said before anybody has sat through the cues."""
    settings: CueSettings
    if choices:
        settings = OffersSettings.parse(
            {"feedback": True} | fold_keys(values), "calibrate --choices"
        )
    else:
        settings = GrazSettings.parse(_USUAL | fold_keys(values), "calibrate")
    if settings.trials < (least := _LEAST_TRIALS_A_CLASS * len(settings.classes)):
        raise UserError(f"--trials is {settings.trials}, but these classes need {least} or more.")
    method = load_recipe(recipe).settings
    if isinstance(method, EventSettings):
        raise UserError(f"calibrate is for imagery, and the recipe '{recipe}' is for events.")
    begins_s, ends_s = _imagery_span(settings)
    if ends_s - begins_s < (needed_s := method.trial_s[1]):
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
    settings: CueSettings, source: str | None, stop: threading.Event
) -> Status | None:
    with closing(RigLink(settings, (), ())) as link:
        wait(lambda: link.is_served, _FIND_S if source else _CONNECT_S / 3, stop)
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


def _check_signal(settings: CueSettings, link: RigLink, force: bool, stop: threading.Event) -> None:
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
    settings: CueSettings,
    link: RigLink,
    schedule: Schedule,
    feedback: Feedback,
    recording: Path,
    stop: threading.Event,
) -> None:
    cues = cues_for(settings, schedule, feedback.refit)
    trial_s = _imagery_span(settings)[1] + sum(settings.pause_s) / 2
    about = f"{schedule.fewest} trials, for about {schedule.fewest * trial_s / 60:.0f} min"
    more = f", and up to {schedule.most} if they help" * (schedule.most > schedule.fewest)
    logger.info("2/4 %s%s, into %s", about, more, recording)
    run_session(Session(cues, settings, link, stop), "calibration")
    if cues.n_done < len(cues.trials):
        named = ",".join(each for each in settings.classes if each != REST)
        rest = " --rest rest" * (REST in settings.classes)
        raise UserError(
            f"the sitting was aborted after {cues.n_done} trials, which are kept. To use them: "
            f"bci-rt train {recording} --classes {named}{rest} -o my.model"
        )


def _imagery_span(settings: CueSettings) -> tuple[float, float]:
    """When the imagery begins and ends in a trial."""
    if isinstance(settings, GrazSettings):
        return settings.cue_at_s, settings.end_at_s
    return 0.0, OFFER_S

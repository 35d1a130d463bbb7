"""`bci-rt demo`: calibrate, train and serve, and watch the simulated person steer."""

import logging
import sys
import tempfile
import threading
from contextlib import ExitStack, closing
from pathlib import Path

import bci_rt
from bci_rt.errors import UserError
from bci_rt.transports.broker import LOOPBACK, embedded_broker
from bci_rt_paradigms.client.children import in_child
from bci_rt_paradigms.client.display import why_no_window
from bci_rt_paradigms.client.machine import LinkSettings
from bci_rt_paradigms.client.run import PATIENCE_S, join_rig
from bci_rt_paradigms.client.session import Session
from bci_rt_paradigms.demo.calibration import (
    ORDINARY_SKILL,
    choice_model,
    error_model,
    imagery_model,
    person,
)
from bci_rt_paradigms.demo.show import Show, check_task
from bci_rt_paradigms.demo.terminal import live_panel, plain_lines

logger = logging.getLogger(__name__)

_CLASSES = {"cursor": ("left", "right", "feet", "tongue"), "chair": ("left", "right")}
_USUAL_S, _LONGEST_TRIP_S = 40.0, 600.0
# The cursor is quick to make up for a step that was wrongly undone. A menu is not.
_FALSE_ALARMS = {"cursor": 0.15, "chair": 0.15, "flat": 0.05}


def run_demo(duration_s: float | None, *, headless: bool, seed: int, task: str = "cursor") -> None:
    task = check_task(task)
    if not headless and (reason := why_no_window()):
        logger.info("the demo runs in the terminal, since %s", reason)
    logger.info("1/3 calibrating imagery on a simulated person, in fast motion")
    if task == "flat":
        models, source = [choice_model(seed)], person(seed, skill=ORDINARY_SKILL)
    else:
        models, source = [imagery_model(seed, _CLASSES[task])], person(seed)
    duration_s = duration_s or (_LONGEST_TRIP_S if task == "flat" else _USUAL_S)
    logger.info("2/3 calibrating error potentials")
    models.append(error_model(seed, _FALSE_ALARMS[task]))
    show = Show(task, seed)
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="bci-rt-demo-")))
        files = [folder / f"{model.kind}.model" for model in models]
        for model, file in zip(models, files, strict=True):
            bci_rt.save_model(model, file)
        rig, port = "demo", stack.enter_context(embedded_broker(0))
        settings = LinkSettings(rig=rig, mqtt=f"mqtt://{LOOPBACK}:{port}", duration_s=duration_s)
        logger.info("3/3 serving: --rig %s --mqtt %s", rig, settings.mqtt)
        serving = {"source": source, "model": files, "rig": rig, "mqtt": settings.mqtt}
        server = stack.enter_context(in_child("serve", serving))
        link = join_rig(stack, show, settings)
        link.wait_until_heard(PATIENCE_S)
        session = Session(show, settings, link, threading.Event(), lambda text: None)
        if headless or why_no_window():
            view = live_panel if sys.stdout.isatty() and not headless else plain_lines
            with view(show) as draw:
                session.run_plain(draw)
        else:
            _in_window(session, show)
        if server.poll() is not None:
            raise UserError(f"the demo's server ended (exit status {server.returncode}).")
    print(f"simulated: {show.n_decisions} decisions; {show.tally()}")


def _in_window(session: Session, show: Show) -> None:
    from bci_rt_paradigms.monitor.tap import SignalTap
    from bci_rt_paradigms.views.demo import DemoWindow
    from bci_rt_paradigms.views.window import run_window

    with closing(SignalTap(session.settings.rig)) as tap:
        run_window(lambda: DemoWindow(session, show, tap.history))

"""`bci-rt demo`: calibrate, train and serve, and watch the simulated person steer."""

import logging
import sys
import tempfile
import threading
from contextlib import ExitStack, closing
from pathlib import Path

from bci_rt.extend.client import UserError
from bci_rt.extend.rig import LOOPBACK, compile_alone, embedded_broker
from bci_rt_paradigms.client.display import why_no_window
from bci_rt_paradigms.client.machine import LinkSettings
from bci_rt_paradigms.client.run import PATIENCE_S, join_rig
from bci_rt_paradigms.client.session import Session
from bci_rt_paradigms.demo.server import demo_server
from bci_rt_paradigms.demo.show import Show, check_task
from bci_rt_paradigms.demo.terminal import live_panel, plain_lines

logger = logging.getLogger(__name__)

_USUAL_S, _LONGEST_TRIP_S = 40.0, 600.0
# The cursor is quick to make up for a step that was wrongly undone. A menu is not.
_FALSE_ALARMS = {"cursor": 0.15, "chair": 0.15, "flat": 0.05}


def run_demo(duration_s: float | None, *, headless: bool, seed: int, task: str = "cursor") -> None:
    task = check_task(task)
    if not headless and (reason := why_no_window()):
        logger.info("the demo runs in the terminal, since %s", reason)
    duration_s = duration_s or (_LONGEST_TRIP_S if task == "flat" else _USUAL_S)
    # The broker starts after the server, but must outlast it.
    with ExitStack() as broker, ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="bci-rt-demo-")))
        logger.info("1/3 calibrating imagery on a simulated person, in fast motion")
        server = stack.enter_context(demo_server(folder, task, seed))
        logger.info("2/3 calibrating error potentials, at the same time")
        compile_alone()
        from bci_rt_paradigms.demo.calibration import error_model, held_out_score

        model = error_model(seed, _FALSE_ALARMS[task])
        rig, port = "demo", broker.enter_context(embedded_broker(0))
        settings = LinkSettings(rig=rig, mqtt=f"mqtt://{LOOPBACK}:{port}", duration_s=duration_s)
        server.serve(model, rig, settings.mqtt)
        logger.info("    imagery: %s", server.answer())
        logger.info("    error potentials: %s", held_out_score(model))
        logger.info("3/3 serving: --rig %s --mqtt %s", rig, settings.mqtt)
        show = Show(task, seed)
        link = join_rig(stack, show, settings)
        server.answer()
        link.wait_until_heard(PATIENCE_S)
        session = Session(show, settings, link, threading.Event(), lambda text: None)
        if headless or why_no_window():
            view = live_panel if sys.stdout.isatty() and not headless else plain_lines
            with view(show) as draw:
                session.run_plain(draw)
        else:
            _in_window(session, show)
        if (status := server.process.poll()) is not None:
            raise UserError(f"the demo's server ended (exit status {status}).")
    print(f"simulated: {show.n_decisions} decisions; {show.tally()}")


def _in_window(session: Session, show: Show) -> None:
    from bci_rt_paradigms.monitor.tap import SignalTap
    from bci_rt_paradigms.views.demo import DemoWindow
    from bci_rt_paradigms.views.window import run_window

    with closing(SignalTap(session.settings.rig)) as tap:
        run_window(lambda: DemoWindow(session, show, tap.history))

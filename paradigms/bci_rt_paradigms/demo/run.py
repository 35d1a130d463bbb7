"""`bci-rt demo`: calibrate, train, serve, then cue the simulated person and watch."""

import logging
import queue
import sys
import tempfile
import uuid
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import Any

import bci_rt
from bci_rt.child import child_process
from bci_rt.errors import UserError
from bci_rt.messages import MarkerMessage
from bci_rt.stream.labels import REST
from bci_rt.transports.broker import LOOPBACK, embedded_broker
from bci_rt.transports.lsl_library import loopback_config, lsl_clock
from bci_rt.transports.mqtt import MqttLink
from bci_rt.transports.mqtt_address import BrokerAddress
from bci_rt_paradigms.cues import CueSequence
from bci_rt_paradigms.demo.calibration import record_run
from bci_rt_paradigms.demo.scoreboard import Scoreboard
from bci_rt_paradigms.demo.view import live_panel, plain_lines

logger = logging.getLogger(__name__)

_RIG = "demo"
_CLASSES = ("left", "right")
_N_RUNS, _RUN_S = 3, 131.5
_FRAME_S = 1 / 16


def run_demo(duration_s: float, *, headless: bool, seed: int) -> None:
    model = _calibrate(seed)
    board = Scoreboard()
    inbox: queue.SimpleQueue[dict[str, Any]] = queue.SimpleQueue()
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="bci-rt-demo-")))
        bci_rt.save_model(model, folder / "demo.model")
        (folder / "lsl_api.cfg").write_text(loopback_config(f"demo-{uuid.uuid4().hex}"))
        address = BrokerAddress(LOOPBACK, stack.enter_context(embedded_broker(0)))
        logger.info("3/3 serving, with the embedded broker at %s", address)
        kinds = ("decision", "command", "status", "marker")
        link = stack.enter_context(
            closing(MqttLink(address, _RIG, listen=kinds, receive=inbox.put))
        )
        arguments = _source(seed, _N_RUNS), str(folder / "demo.model"), _RIG, str(address)
        server = stack.enter_context(
            child_process(
                "bci_rt_paradigms.demo.server",
                *arguments,
                environment={"LSLAPICFG": str(folder / "lsl_api.cfg")},
            )
        )

        def listen() -> None:
            if server.poll() is not None:
                raise UserError(f"the demo's server ended (exit status {server.returncode}).")
            _listen(inbox, board.take, lsl_clock() + _FRAME_S)

        while board.status.get("state") != "running":
            listen()
        view = live_panel if sys.stdout.isatty() and not headless else plain_lines
        with view(board) as draw:
            cues, end = CueSequence(_CLASSES, seed), lsl_clock() + duration_s
            while (now := lsl_clock()) < end:
                if cue := cues.advance(now):
                    link.publish(MarkerMessage(cue.time, cue.label))
                listen()
                draw()
    print(f"simulated: {board.summary()}")


def _source(seed: int, run: int) -> str:
    """Each run of a sitting has noise of its own, so the live one is new to the model."""
    return f"sim?seed={seed * (_N_RUNS + 1) + run}&skill=0.9"


def _calibrate(seed: int) -> bci_rt.Model:
    logger.info("1/3 calibrating: %d runs of cues on a simulated person, in fast motion", _N_RUNS)
    runs = [
        record_run(f"{_source(seed, run)}&paced=false", CueSequence(_CLASSES, seed + run), _RUN_S)
        for run in range(_N_RUNS)
    ]
    logger.info("2/3 training")
    model = bci_rt.train(runs, _CLASSES, rest=REST)
    if model.validation is not None:
        score = model.validation.cued
        logger.info(
            "    held-out accuracy %.0f%% of %d simulated trials (chance level %.0f%%)",
            100 * score.accuracy,
            score.n_trials,
            100 * score.chance,
        )
    return model


def _listen(
    inbox: queue.SimpleQueue[dict[str, Any]], take: Callable[[dict[str, Any]], None], until: float
) -> None:
    with suppress(queue.Empty):
        while (wait_s := until - lsl_clock()) > 0:
            take(inbox.get(timeout=wait_s))

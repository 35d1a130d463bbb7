"""The monitor's frames on a live rig of 64 channels, beside plain pyqtgraph. It needs a display."""

import sys
import threading
import time
from contextlib import ExitStack, closing

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QTimer

import bci_rt
from bci_rt_paradigms.client.machine import LinkSettings
from bci_rt_paradigms.client.run import join_rig
from bci_rt_paradigms.client.session import Session
from bci_rt_paradigms.monitor.state import RigState
from bci_rt_paradigms.monitor.tap import SignalTap
from bci_rt_paradigms.views.monitor import FRAME_HZ, MonitorWindow
from bci_rt_paradigms.views.window import application
from bench import SCRATCH, free_port, model_and_signal, print_table, private_lsl, running

WARM_UP_S, MEASURED_S = 12, 15


def measured(curve, warm_up_s):
    """The frames in which a curve was really painted, and the share of a core that all took."""
    frames, paint = [], curve.paint
    curve.paint = lambda *arguments: (frames.append(time.monotonic()), paint(*arguments))[1]
    for duration_s in (warm_up_s, MEASURED_S):
        frames.clear()
        cpu_s = time.process_time()
        QTimer.singleShot(1000 * duration_s, lambda: application().exit())
        application().exec()
    share = (time.process_time() - cpu_s) / MEASURED_S
    longest_ms = 1000 * np.percentile(np.diff(frames), 99)
    return f"{len(frames) / MEASURED_S:.1f}", f"{longest_ms:.0f}", f"{share:.0%}"


def plain_pyqtgraph(size):
    """Only the traces: a curve for each channel, with five seconds at 256 Hz."""
    widget, samples = pg.PlotWidget(), np.random.default_rng(0).normal(size=(64, 1280)).cumsum(1)
    samples = (samples - np.roll(samples, 10, axis=1)) / 25 + np.arange(64)[:, np.newaxis]
    curves, timer = [widget.plot() for _ in samples], QTimer(interval=1000 // FRAME_HZ)
    widget.setRange(xRange=(0, 1280), yRange=(-1, 64))

    def draw():
        samples[:] = np.roll(samples, -8, axis=1)
        for curve, row in zip(curves, samples, strict=True):
            curve.setData(row)

    timer.timeout.connect(draw)
    timer.start()
    widget.resize(size)
    widget.show()
    return measured(curves[0].curve, 1)


if __name__ == "__main__":
    private_lsl()
    application()
    model, _ = model_and_signal("default", 64)
    bci_rt.save_model(model, SCRATCH / "m.model")
    settings = LinkSettings(mqtt=f"embedded:{free_port()}")
    options = "--source", f"sim?channels={','.join(model.channels)}", "--mqtt", settings.mqtt
    with running(sys.executable, "-m", "bci_rt", "serve", *options, "--model", SCRATCH / "m.model"):
        with ExitStack() as stack:
            state, tap = RigState(settings), stack.enter_context(closing(SignalTap(settings.rig)))
            session = Session(state, settings, join_rig(stack, state, settings), threading.Event())
            window = MonitorWindow(session, state, tap.history)
            window.start()
            rows = [["`monitor`, the whole window", *measured(window.traces.curve, WARM_UP_S)]]
            window.halt()
        rows.append(["pyqtgraph, 64 curves alone", *plain_pyqtgraph(window.traces.size())])
    print_table(["View", "Frames a second", "Interval, p99, ms", "Share of a core"], rows)

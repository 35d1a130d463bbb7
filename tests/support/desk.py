"""The operator's desk: a real X screen with real key and mouse events, and real terminals."""

import json
import os
import subprocess
import sys

import pytest

from support.processes import system_program, wait_for

# The command line, with a report on standard output of where things are on the screen.
_WATCHED = """
import json
from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QComboBox
from bci_rt.cli.main import main
from bci_rt_paradigms.views.window import SessionWindow, application

def box(widget):
    corner = widget.mapToGlobal(widget.rect().topLeft())
    return [corner.x(), corner.y(), widget.width(), widget.height()]

def report():
    for window in app.topLevelWidgets():
        if isinstance(window, SessionWindow) and window.isVisible():
            print(json.dumps({
                "id": int(window.winId()),
                "window": box(window),
                "stop": window.stop_button and box(window.stop_button),
                "lists": [box(each) for each in window.findChildren(QComboBox) if each.count()],
                "is_open": app.activePopupWidget() is not None,
                "is_active": window.isActiveWindow(),
            }), flush=True)

app = application()
timer = QTimer(interval=50, timeout=report)
timer.start()
main()
"""
WATCHED_BCI_RT = (sys.executable, "-c", _WATCHED)
WIDTH, HEIGHT = 1366, 768


class Screen:
    """Programs that are started with `environment` open their windows here."""

    def __init__(self, programs):
        self._xdotool = system_program("xdotool")
        options = "-displayfd", 1, "-screen", 0, f"{WIDTH}x{HEIGHT}x24", "-nolisten", "tcp"
        self._server = programs.launch(system_program("Xvfb", "xvfb"), *options, "-noreset")
        display = ":" + wait_for(lambda: self._server.out.strip(), "the display")
        self.environment = {"DISPLAY": display, "QT_QPA_PLATFORM": "xcb"}

    def close(self):
        self._server.terminate()
        self._server.wait()

    def do(self, *words):
        command = [self._xdotool, *map(str, words)]
        subprocess.run(command, env=os.environ | self.environment, check=True, timeout=30)

    def click(self, box):
        x, y, width, height = box
        self.do("mousemove", x + width // 2, y + height // 2, "click", 1)

    def focus(self, program):
        window = wait_for(lambda: seen(program), "the window")["id"]
        self.do("windowraise", window, "windowfocus", window)
        wait_for(lambda: seen(program)["is_active"], "the focus")

    def open_list(self, program):
        self.focus(program)
        self.click(wait_for(lambda: seen(program)["lists"], "a drop-down")[0])
        wait_for(lambda: seen(program)["is_open"], "the drop-down to open")


def seen(program):
    """The newest report of a program that was started as `WATCHED_BCI_RT`."""
    lines = program.out.split("\n")[:-1]
    return json.loads(lines[-1]) if lines else None


class Terminal:
    """`prefix` starts a command with this as its controlling terminal."""

    def __init__(self):
        pty = pytest.importorskip("pty", reason="needs a pseudo-terminal")
        self._keyboard, self._terminal = pty.openpty()
        attach = f'exec setsid --ctty "$@" < {os.ttyname(self._terminal)}'
        self.prefix = "sh", "-c", attach, "sh"

    def type(self, text):
        os.write(self._keyboard, text.encode())

    def close(self):
        os.close(self._keyboard)
        os.close(self._terminal)

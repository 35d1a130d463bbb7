"""Real programs, started for a test and ended with it."""

import os
import shutil
import signal
import socket
import subprocess
import sys
import time

import psutil
import pytest

from support import console

BCI_RT = (sys.executable, "-m", "bci_rt")
IS_WINDOWS = sys.platform == "win32"
# Under Wine, a program takes several times as long to start.
_PATIENCE = 3 if IS_WINDOWS else 1


def not_on_windows(lack):
    """A mark for a test that needs what Windows does not have."""
    return pytest.mark.skipif(IS_WINDOWS, reason=f"Windows has no {lack}")


def link(path, target):
    try:
        path.symlink_to(target)
    except OSError:
        pytest.skip("needs the right to make symbolic links, which Windows gives to few users")


def wait_for(condition, what, timeout_s=45.0):
    """The condition's first true value."""
    deadline, spent_s = time.monotonic() + timeout_s * _PATIENCE, time.thread_time()
    while not (value := condition()):
        assert time.monotonic() < deadline, f"waited in vain for {what}"
        # A costly condition must not take the core from the programs that it waits for.
        time.sleep(min(0.01 + 10 * (time.thread_time() - spent_s), 0.1))
        spent_s = time.thread_time()
    return value


def system_program(name, package=None):
    if IS_WINDOWS:
        pytest.skip(f"needs Linux's {name}")
    executable = shutil.which(name, path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")
    if executable is None:
        pytest.skip(f"needs {name} (Debian: apt-get install {package or name})")
    return executable


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


class Program(subprocess.Popen):
    def __init__(self, command, folder, stem):
        self._paths = folder / f"{stem}.out", folder / f"{stem}.err"
        with self._paths[0].open("wb") as out, self._paths[1].open("wb") as err:
            super().__init__(
                [str(part) for part in command],
                stdout=out,
                stderr=err,
                cwd=folder,
            )

    def send_signal(self, number):
        """On Windows, SIGINT is Ctrl-C, SIGTERM is Ctrl-Break, and any other kills."""
        if not IS_WINDOWS:
            super().send_signal(number)
        elif number in (signal.SIGINT, signal.SIGTERM) and self.poll() is None:
            console.send(
                self.pid, console.CTRL_C if number == signal.SIGINT else console.CTRL_BREAK
            )
        else:
            self.kill()

    def terminate(self):
        self.send_signal(signal.SIGTERM)

    def kill(self):
        if IS_WINDOWS and self.poll() is None:
            console.kill(self.pid)
        super().kill()

    def wait(self, timeout=None):
        return super().wait(timeout and timeout * _PATIENCE)

    def children(self):
        return (
            console.interpreter(self.pid) if IS_WINDOWS else psutil.Process(self.pid)
        ).children()

    def hang_up(self):
        """Do what the closing of its terminal's window does."""
        if IS_WINDOWS:
            console.send(self.pid, console.CLOSE)
        else:
            self.send_signal(signal.SIGHUP)

    @property
    def out(self):
        return self._paths[0].read_text("utf-8")

    @property
    def err(self):
        return self._paths[1].read_text("utf-8")

    def wait_for_log(self, text):
        wait_for(lambda: text in self.err or self.poll() is not None, f"'{text}' in the log")
        assert text in self.err


class Programs:
    def __init__(self, folder):
        self.command = BCI_RT
        self._folder, self._started = folder, []

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for program in self._started:
            program.kill()
            program.wait()

    def launch(self, *command):
        self._started.append(Program(command, self._folder, f"program{len(self._started)}"))
        return self._started[-1]

    def start(self, *arguments):
        return self.launch(*self.command, *arguments)

    def run(self, *arguments):
        program = self.start(*arguments)
        program.wait(100)
        return program

    def mosquitto(self, port, *settings):
        executable = system_program("mosquitto")
        config = self._folder / f"mosquitto{len(self._started)}.conf"
        # As root it would change to a user who cannot read the test's files.
        lines = "user root", f"listener {port} 127.0.0.1", "allow_anonymous true", *settings
        config.write_text("\n".join(lines) + "\n")
        broker = self.launch(executable, "-c", config)
        wait_for(lambda: is_listening(port), "mosquitto")
        return broker

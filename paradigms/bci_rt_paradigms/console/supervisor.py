"""Starts the console's programs, reads what they say, and sees to it that they end.

Each one ends by itself when its standard input closes. The operating system does that even if the
console is killed, on Windows too, so none is ever left behind.
"""

import json
import logging
import math
import subprocess
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from typing import IO, Any

from bci_rt.extend.rig import FORMAT, LEVEL, start_child
from bci_rt_paradigms.console.jobs import Job

logger = logging.getLogger(__name__)

PROGRAM = "bci_rt.cli.tethered"
# A program that cannot stop in order gives up after 15 s. One that is frozen cannot even do that.
_KILL_AFTER_S = 20.0
_LAST_WORDS_S, _LOOK_EVERY_S = 3.0, 0.02
_LINES_KEPT = 20
_CANNOT_START = 127


class Supervisor:
    """Nothing here waits but `close`: each process has threads of its own."""

    def __init__(self) -> None:
        self.jobs: list[Job] = []
        self._threads: dict[Job, threading.Thread] = {}

    def launch(self, arguments: Sequence[str]) -> Job:
        self.jobs.append(job := Job(tuple(arguments)))
        self._threads[job] = threading.Thread(target=self._run, args=(job,), daemon=True)
        self._threads[job].start()
        return job

    def close(self) -> None:
        """The server goes last, so that it records the clients' last words."""
        for is_server in (False, True):
            some = [job for job in self.jobs if (job.arguments[0] == "serve") == is_server]
            for job in some:
                job.is_dismissed = True
            for job in some:
                self._threads[job].join()

    def _run(self, job: Job) -> None:
        try:
            arguments = [PROGRAM, *job.arguments]
            process = start_child(arguments, {FORMAT: "json", LEVEL: "warning"}, keeps_log=True)
        except (OSError, ValueError) as error:
            job.error, job.exit_status = f"cannot start a program: {error}.", _CANNOT_START
            return
        readers = [
            threading.Thread(target=read, args=(job, pipe), daemon=True)
            for read, pipe in ((_read_answers, process.stdout), (_read_log, process.stderr))
        ]
        for reader in readers:
            reader.start()
        status = _wait(job, process)
        # Its own children share its log, and the broker has to be gone before the next one starts.
        for reader in readers:
            reader.join(_LAST_WORDS_S)
        job.exit_status = status


def _wait(job: Job, process: "subprocess.Popen[str]") -> int:
    deadline = math.inf
    assert process.stdin is not None
    with process.stdin as tether:
        while (status := process.poll()) is None:
            if job.is_dismissed and not tether.closed:
                tether.close()
                deadline = time.monotonic() + _KILL_AFTER_S
            if time.monotonic() > deadline:
                process.kill()
            time.sleep(_LOOK_EVERY_S)
    return status


def _read_answers(job: Job, pipe: IO[str]) -> None:
    with pipe:
        for line in pipe:
            if fields := _fields(line):
                job.answer = fields
            else:
                job.lines = [*job.lines, line.rstrip()][-_LINES_KEPT:]


def _read_log(job: Job, pipe: IO[str]) -> None:
    """What is no record of the log is a traceback, or a library's own words."""
    with pipe:
        for line in pipe:
            record = _fields(line)
            text = str(record.get("message", line.rstrip()))
            if record.get("level") == "error":
                job.error = text
            elif record:
                job.warnings = [*job.warnings, text][-_LINES_KEPT:]
            if text:
                level = logging.WARNING if record else logging.INFO
                logger.log(level, "%s: %s", job.arguments[0], text)


def _fields(line: str) -> dict[str, Any]:
    with suppress(ValueError):
        if isinstance(fields := json.loads(line), dict):
            return fields
    return {}

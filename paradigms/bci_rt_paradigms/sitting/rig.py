"""The rig that a calibration runs on: a running server or one of its own, and a recording."""

import logging
import math
import socket
import subprocess
import threading
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bci_rt.extend.client import Message, Status, Stop, UserError
from bci_rt.extend.rig import LOOPBACK, Attendee, Run, lsl_clock, parse_broker, place_of, provided
from bci_rt_paradigms.client.children import in_child
from bci_rt_paradigms.client.link import RigLink
from bci_rt_paradigms.client.machine import LinkSettings
from bci_rt_paradigms.client.run import run_session
from bci_rt_paradigms.client.session import Session
from bci_rt_paradigms.sitting.check import SignalGate
from bci_rt_paradigms.sitting.feedback import load, wait

logger = logging.getLogger(__name__)

_FIND_S, _CHECK_S, _CONNECT_S = 1.5, 20.0, 15.0


@dataclass(frozen=True)
class RecordingRig:
    """`running` is the status of the server that was there already, if there was one.

    `stem` names the files that are made, and `run` is the calibration's record in a lab. A server
    that keeps no sitting reads models only from its own `foreign_folder`.
    """

    settings: LinkSettings
    link: RigLink
    server: "subprocess.Popen[str]"
    running: Status | None
    stem: Path
    run: Run | None
    foreign_folder: Path | None

    @property
    def recording(self) -> Path:
        return Path(f"{self.stem}.xdf")

    @property
    def signal(self) -> str | None:
        """Whether the source is `live`, `simulated` or `replayed`."""
        return ((self.link.status and self.link.status.source) or {}).get("origin")

    def stop_the_chair(self) -> None:
        self.link.send(Stop(lsl_clock(), "the space bar"))

    def load(self, file: Path, stop: threading.Event) -> bool:
        """Whether the server has taken this model, which may be of an earlier sitting."""
        if self.run and not self.foreign_folder and file.parent != self.stem.parent:
            name = self.run.sitting.borrow(file)
            return load(self.link, file, stop, name=name)
        return load(self.link, file, stop, through=self.foreign_folder)

    def check_signal(self, force: bool, stop: threading.Event) -> None:
        logger.info("1/4 checking the signal")
        gate = SignalGate(self.settings, _CHECK_S if self.settings.headless else math.inf)
        run_session(Session(gate, self.settings, self.link, stop), "signal check")
        if gate.has_timed_out and not force:
            raise UserError(
                f"the signal is not good: {gate.problem}. Fit the cap with `bci-rt check`, or add "
                "--force to train without the bad channels."
            )
        if not gate.has_passed and not gate.has_timed_out:
            raise UserError("the sitting was aborted before the cues.")
        if self.run is not None:
            self.run.update(signal=self.signal)

    def serve_on(self, stop: threading.Event) -> None:
        """Let a server that was started here run until `stop` is set."""
        if self.running is not None:
            return
        rig, mqtt = self.settings.rig, self.settings.mqtt
        logger.info("serving: --rig %s --mqtt %s. Ctrl-C ends it.", rig, mqtt)
        while not stop.wait(0.2) and self.server.poll() is None:
            pass
        if not stop.is_set():
            logger.warning("the server has ended (exit status %s).", self.server.returncode)


@contextmanager
def recording_rig(
    source: str | None,
    settings: LinkSettings,
    listens: Sequence[type[Message]],
    *,
    folder: Path,
    naming: Mapping[str, Any],
    stop: threading.Event,
    attendee: Attendee | None = None,
) -> Iterator[RecordingRig]:
    """The server runs in a child process, and records for as long as the context lasts."""
    with ExitStack() as stack:
        settings = settings.model_copy(update={"mqtt": _broker(stack, settings.mqtt)})
        running = _running_server(settings, source, stop)
        served = Path(running.models_folder) if running and running.models_folder else None
        run = foreign = None
        if attendee := attendee or Attendee.at(served):
            told = {"source": source, **naming, **settings.model_dump(mode="json")}
            run = stack.enter_context(attendee.attending("calibrate", told, running))
            stem, foreign = run.stem, None if place_of(served) else served
        else:
            stem = _new_stem(served or folder, settings.rig)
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
            "record": f"{stem}.xdf",
            "models_folder": stem.parent,
            "lsl_network": settings.lsl_network,
        }
        link = stack.enter_context(closing(RigLink(settings, listens, streams)))
        server = stack.enter_context(in_child("serve", serving))
        link.wait_until_heard(_CONNECT_S)
        yield RecordingRig(settings, link, server, running, stem, run, foreign)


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
    settings: LinkSettings, source: str | None, stop: threading.Event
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

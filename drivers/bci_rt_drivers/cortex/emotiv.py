"""`emotiv[:HEADSET]`: EEG, motion and contact quality from the Cortex service."""

import logging
import time
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from pydantic import Field, field_validator

from bci_rt.extend.driver import (
    Condition,
    DeviceOptions,
    DeviceSource,
    Marker,
    Packets,
    StreamSpec,
    UserError,
    lsl_clock,
    unix_time,
)
from bci_rt_drivers.cortex.backoff import Backoff
from bci_rt_drivers.cortex.credentials import Credentials, load_credentials
from bci_rt_drivers.cortex.flex import load_mappings
from bci_rt_drivers.cortex.headset import Wanted, connect_headset
from bci_rt_drivers.cortex.rpc import LICENCE_ADVICE, NO_SESSIONS, CortexLink, RefusalError
from bci_rt_drivers.cortex.streams import CortexParser

logger = logging.getLogger(__name__)

_ASK_EVERY_S = 0.25
_MOST_AT_ONCE = 256
_OTHER_CLOCK_S = 0.5
_ENDINGS = {
    0: "Cortex stopped its streams",
    1: "Cortex closed the session",
    3: "the user logged out of EMOTIV Launcher",
    103: "the headset is off or out of range",
}


class EmotivOptions(DeviceOptions):
    url: str = "wss://localhost:6868"
    ca_file: Path | None = None
    credentials: Path | None = None
    motion: bool = True
    debit: int = Field(default=1, ge=0)
    """How many sessions to draw from the licence when this computer has none."""
    mappings: str = ""
    """A Flex's connectors and their sites, or a file with them."""
    timeout_s: float = Field(default=30.0, gt=0)
    # Each new session may count against the licence, and Cortex itself reports a lost headset.
    reconnect_s: float = Field(default=5.0, gt=0)

    @field_validator("url")
    @classmethod
    def _is_encrypted(cls, url: str) -> str:
        if not url.startswith("wss://") or "@" in url:
            raise ValueError("expected wss://HOST:PORT, since credentials are sent over it.")
        return url


def open_source(argument: str, options: Mapping[str, str]) -> DeviceSource:
    settings = EmotivOptions.parse(options, "source 'emotiv'")
    credentials = load_credentials(settings.credentials)
    wanted = Wanted(argument.strip(), load_mappings(settings.mappings) if settings.mappings else {})
    backoff = Backoff()

    def connect() -> Emotiv:
        nonlocal settings
        backoff.check()
        try:
            device = Emotiv(wanted, credentials, settings, backoff)
        except (OSError, UserError) as error:
            backoff.note_failure(str(error))
            raise
        backoff.note_success()
        # A reconnection draws only the one session that it needs.
        settings = settings.model_copy(update={"debit": min(settings.debit, 1)})
        return device

    return DeviceSource(connect, settings)


class Emotiv:
    def __init__(
        self, wanted: Wanted, credentials: Credentials, options: EmotivOptions, backoff: Backoff
    ) -> None:
        secrets = [credentials.client_secret, credentials.client_id, credentials.licence]
        self._link = CortexLink(options.url, options.ca_file, secrets)
        self._credentials, self._backoff = credentials, backoff
        self._deadline = time.monotonic() + options.timeout_s
        with ExitStack() as undo:
            undo.callback(self._link.close)
            try:
                self._start_session(wanted, options, undo)
            except (AttributeError, LookupError, TypeError, ValueError) as error:
                raise UserError(
                    f"Cortex gave an answer of an unknown form ({type(error).__name__}). Update "
                    "EMOTIV Launcher."
                ) from None
            undo.pop_all()
        # The counter starts again each second.
        self.counter_modulus = round(self.spec.rate_hz)
        self._opened_at = lsl_clock()
        self._clock_error_s: float | None = None
        self._ending: str | None = None

    def receive(self, timeout_s: float) -> Packets | None:
        if self._ending is not None:
            raise ConnectionError(self._ending)
        messages = self._waiting_messages(timeout_s)
        block, counters, markers = self._parser.parse(messages)
        if not len(counters) and not markers:
            return None
        offset_s = self._offset_s(block.times.item(0) if len(counters) else markers[0].time)
        markers = [Marker(each.time + offset_s, each.label) for each in markers]
        table = block.samples.reshape(-1, len(self.spec.channels) + 1)
        stamps = block.times + offset_s
        return Packets(table[:, :-1], counters, table[:, -1:], stamps=stamps, markers=markers)

    def condition(self) -> Condition:
        return self._parser.condition

    def close(self) -> None:
        self._end_session()
        self._link.close()

    def _offset_s(self, stamp: float) -> float:
        """From Cortex's Unix time to the LSL clock. On another computer, its clock may be off."""
        now = lsl_clock()
        offset_s = now - unix_time()
        if self._clock_error_s is None:
            is_ours = self._opened_at - _OTHER_CLOCK_S < stamp + offset_s < now + _OTHER_CLOCK_S
            self._clock_error_s = 0.0 if is_ours else stamp + offset_s - self._opened_at
        return offset_s - self._clock_error_s

    def _waiting_messages(self, timeout_s: float) -> list[dict[str, Any]]:
        messages: list[dict[str, Any]] = []
        while len(messages) < _MOST_AT_ONCE and self._ending is None:
            try:
                message = self._link.receive(0.0 if messages else timeout_s)
            except OSError as error:
                self._ending, message = str(error), None
            if message is None:
                break
            if isinstance(warning := message.get("warning"), dict):
                self._heed(warning)
            messages.append(message)
        return messages

    def _heed(self, warning: Mapping[str, Any]) -> None:
        about = warning.get("message")
        about = about if isinstance(about, dict) else {}
        is_ours = about.get("sessionId", self._session["session"]) == self._session["session"]
        if is_ours and about.get("headsetId", self.spec.name) == self.spec.name:
            self._ending = next(
                (text for code, text in _ENDINGS.items() if code == warning.get("code")), None
            )

    def _start_session(self, wanted: Wanted, options: EmotivOptions, undo: ExitStack) -> None:
        self._await_approval()
        token = self._authorise(debit=0)
        headset = connect_headset(self._link, wanted, self._pause)
        self._backoff.note_session()
        try:
            self._create_session(token, headset["id"])
        except RefusalError as error:
            # A computer's quota starts at 0. What is drawn cannot be given back, so it is drawn
            # only now that there is a headset to use it on.
            if error.code != NO_SESSIONS or not options.debit:
                raise
            self._create_session(self._authorise(options.debit), headset["id"])
            logger.info(
                "this computer had no sessions left: drew %d from the licence.", options.debit
            )
        undo.callback(self._end_session)
        has_motion = options.motion and headset["settings"].get("memsRate") != 0
        streams = ["eeg", "dev", "mot"] if has_motion else ["eeg", "dev"]
        self._link.forget_warnings()
        answer = self._link.call("subscribe", **self._session, streams=streams)
        for failure in answer.get("failure", ()):
            refusal = str(self._link.refusal(failure["streamName"], failure))
            if failure["streamName"] == "eeg":
                raise UserError(
                    refusal if LICENCE_ADVICE in refusal else f"{refusal} {LICENCE_ADVICE}"
                )
            logger.warning("%s", refusal.removesuffix(LICENCE_ADVICE).strip())
        self._parser = CortexParser(
            {each["streamName"]: each["cols"] for each in answer["success"]}
        )
        rate_hz = float(headset["settings"]["eegRate"])
        self.spec = StreamSpec(headset["id"], rate_hz, self._parser.channels)

    def _create_session(self, token: str, headset_id: str) -> None:
        session = self._link.call(
            "createSession", cortexToken=token, headset=headset_id, status="active"
        )
        self._session = {"cortexToken": token, "session": session["id"]}

    def _application(self) -> dict[str, str]:
        credentials = self._credentials
        return {"clientId": credentials.client_id, "clientSecret": credentials.client_secret}

    def _await_approval(self) -> None:
        if not self._link.call("requestAccess", **self._application())["accessGranted"]:
            logger.info("approve this application in EMOTIV Launcher.")
            while not self._link.call("hasAccessRight", **self._application())["accessGranted"]:
                self._pause("this application was not approved in EMOTIV Launcher. Approve it.")

    def _authorise(self, debit: int) -> str:
        extras = {"license": self._credentials.licence, "debit": debit}
        given = {key: value for key, value in extras.items() if value}
        token = str(self._link.call("authorize", **self._application(), **given)["cortexToken"])
        self._link.secrets.append(token)
        return token

    def _pause(self, complaint: str) -> None:
        if time.monotonic() > self._deadline:
            raise UserError(complaint)
        time.sleep(_ASK_EVERY_S)

    def _end_session(self) -> None:
        with suppress(OSError):
            self._link.send("updateSession", **self._session, status="close")

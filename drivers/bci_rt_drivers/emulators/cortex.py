"""The Cortex service with one headset, as a TLS WebSocket server on loopback."""

import asyncio
import json
import logging
import secrets
import ssl
import threading
import uuid
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, closing, suppress
from typing import Any

import numpy as np
import trustme
from websockets.asyncio.server import Server, ServerConnection, broadcast, serve
from websockets.exceptions import ConnectionClosed

from bci_rt.extend.driver import FloatArray, IndexArray, Marker, as_query, lsl_clock, unix_time
from bci_rt_drivers.emulators.emulator import Habits, PacedEmulator
from bci_rt_drivers.emulators.head import Head

HEADSET = "EPOCPLUS-0E0E0E0E"
LEVEL_UV, STEP_UV = 4180.0, 0.51

_RATE_HZ, _MOTION_EVERY, _DEVICE_EVERY = 128, 4, 64
_AXES = [sensor + axis for sensor in ("GYRO", "ACC", "MAG") for axis in "XYZ"]


class _RefusalError(Exception):
    """Its arguments are the code and the message."""


class CortexEmulator(PacedEmulator):
    """`has_licence`, `is_approved` and `contact` (0 to 4, by sensor) may be changed at any time.

    Each active session uses up one of the computer's `quota`, which a debit takes from the
    licence's `sessions_left`.
    """

    default_cap = "epoc"
    most_inputs = 32
    stock_habits = Habits(lump_s=1 / 16, jitter_s=0.08, clock_error=5e-4)
    has_licence = is_approved = True
    headset_id = HEADSET
    quota, sessions_left = 0, 1000
    _n_to_interpolate = 0

    @property
    def source(self) -> str:
        files = {key: self.folder / key for key in ("ca_file", "credentials")}
        return f"emotiv?url=wss://127.0.0.1:{self._port}&{as_query(files)}&origin=simulated"

    def interpolate(self, n_samples: int) -> None:
        """Flag the next samples as interpolated."""
        with self.lock:
            self._n_to_interpolate += n_samples

    def turn(self, degrees: float) -> None:
        self._head.turn(0, degrees, self.elapsed_s)

    def nod(self, degrees: float) -> None:
        self._head.turn(1, degrees, self.elapsed_s)

    def blink(self, count: int) -> None:
        self._head.blink(count, self.elapsed_s)

    def _open(self, stack: ExitStack) -> None:
        self.wearer(_RATE_HZ)
        self._head = Head(self.names, self._recording)
        self.contact = dict.fromkeys(self.names, 4)
        self.client_id, self.client_secret, self._token = (secrets.token_hex(16) for _ in range(3))
        (self.folder / "credentials").write_text(
            f"client_id = {self.client_id}\nclient_secret = {self.client_secret}\n"
        )
        authority, context = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        authority.issue_cert("localhost", "127.0.0.1").configure_cert(context)
        authority.cert_pem.write_to_path(str(self.folder / "ca_file"))
        self._status = "discovered"
        self._sessions: dict[str, tuple[ServerConnection, set[str]]] = {}
        self._loop = loop = stack.enter_context(closing(asyncio.new_event_loop()))
        thread = threading.Thread(target=loop.run_forever, name="cortex", daemon=True)
        thread.start()
        stack.callback(thread.join)
        stack.callback(loop.call_soon_threadsafe, loop.stop)
        self._server = asyncio.run_coroutine_threadsafe(self._listen(context), loop).result()
        self._port = next(iter(self._server.sockets)).getsockname()[1]
        stack.callback(lambda: asyncio.run_coroutine_threadsafe(self._shut(), loop).result())

    def hang_up(self) -> None:
        """Close every connection, as Cortex does when it restarts."""
        for client in self._server.connections:
            asyncio.run_coroutine_threadsafe(client.close(), self._loop)

    async def _listen(self, context: ssl.SSLContext) -> Server:
        quiet = logging.Logger("websockets", logging.CRITICAL)
        return await serve(
            self._talk,
            "127.0.0.1",
            0,
            ssl=context,
            logger=quiet,
            ping_interval=None,
            close_timeout=1,
        )

    async def _shut(self) -> None:
        self._server.close()
        await self._server.wait_closed()

    def _say(self, client: ServerConnection, message: Mapping[str, Any]) -> None:
        with suppress(RuntimeError):  # The loop has ended.
            self._loop.call_soon_threadsafe(broadcast, [client], json.dumps(message))

    def _warn(self, client: ServerConnection, code: int) -> None:
        self._say(client, {"warning": {"code": code, "message": {"headsetId": self.headset_id}}})

    def _set_plugged(self, is_plugged: bool) -> None:
        self._status = "discovered"
        if not is_plugged:
            for session, (client, _) in self._sessions.items():
                self._warn(client, 103)
                self._say(client, {"warning": {"code": 0, "message": {"sessionId": session}}})
            self._sessions.clear()

    def _send(self, numbers: IndexArray, samples: FloatArray, events: Sequence[Marker]) -> None:
        eeg = samples[:, self._columns] + self._head.eyes_uv(numbers / _RATE_HZ)
        levels = (LEVEL_UV + np.rint(eeg / STEP_UV) * STEP_UV).tolist()
        to_unix_s = unix_time() - lsl_clock()
        for number, row in zip(numbers.tolist(), levels, strict=True):
            is_made_up = self._n_to_interpolate > 0
            self._n_to_interpolate -= is_made_up
            rows: dict[str, list[Any]] = {}
            if number % _MOTION_EVERY == 0:
                rates = self._head.gyroscope(number / _RATE_HZ)
                rows["mot"] = [number // _MOTION_EVERY % 32, 0, *rates, 0, 0, 1, 20, 0, 40]
            if number % _DEVICE_EVERY == 0:
                rows["dev"] = [4, 1, [*self._of_sensors([*self.contact.values()]), 100], 90]
            rows["eeg"] = [number % _RATE_HZ, int(is_made_up), *self._of_sensors(row), 0, 0, []]
            stamp = self.time_of(number) + to_unix_s
            for session, (client, streams) in self._sessions.items():
                for stream in filter(streams.__contains__, rows):
                    self._say(client, {stream: rows[stream], "sid": session, "time": stamp})

    async def _talk(self, client: ServerConnection) -> None:
        with suppress(ConnectionClosed):
            async for text in client:
                with self.lock:
                    self._say(client, {"jsonrpc": "2.0", **self._answer(client, text)})
        with self.lock:
            self._sessions = {
                k: each for k, each in self._sessions.items() if each[0] is not client
            }

    def _answer(self, client: ServerConnection, text: str | bytes) -> dict[str, Any]:
        number = None
        try:
            request = json.loads(text)
            number = request["id"]
            result = self._result(client, request["method"], request.get("params", {}))
        except _RefusalError as refusal:
            return {"id": number, "error": {"code": refusal.args[0], "message": refusal.args[1]}}
        except (LookupError, TypeError, ValueError):
            return {"id": number, "error": {"code": -32602, "message": "Invalid parameters."}}
        return {"id": number, "result": result}

    def _result(self, client: ServerConnection, method: str, given: Mapping[str, Any]) -> Any:
        if method in ("requestAccess", "hasAccessRight", "authorize"):
            if (given["clientId"], given["clientSecret"]) != (self.client_id, self.client_secret):
                raise _RefusalError(-32021, "Invalid client credentials.")
            if method != "authorize":
                return {"accessGranted": self.is_approved, "message": ""}
            if not self.is_approved:
                raise _RefusalError(-32102, "The application has no access right.")
            self._debit(given.get("debit", 0))
            return {"cortexToken": self._token}
        if method == "queryHeadsets":
            return [self._headset(given)] if self.is_plugged else []
        if method == "controlDevice":
            if given.get("headset") == self.headset_id and self.is_plugged:
                self._control(client, given)
            return {"command": given["command"], "message": ""}
        if method in ("createSession", "updateSession", "subscribe", "unsubscribe"):
            if given["cortexToken"] != self._token:
                raise _RefusalError(-32014, "Invalid Cortex token.")
            return self._session_result(client, method, given)
        raise _RefusalError(-32601, "Method not found.")

    def _debit(self, n_sessions: int) -> None:
        if n_sessions > self.sessions_left:
            raise _RefusalError(-32019, "The licence has too few sessions left.")
        self.quota, self.sessions_left = self.quota + n_sessions, self.sessions_left - n_sessions

    def _control(self, client: ServerConnection, given: Mapping[str, Any]) -> None:
        if given["command"] == "connect":
            self._status = "connected"
            self._warn(client, 104)
        elif given["command"] == "disconnect":
            self._set_plugged(False)

    def _session_result(
        self, client: ServerConnection, method: str, given: Mapping[str, Any]
    ) -> Any:
        if method == "createSession":
            if given["headset"] != self.headset_id or self._status != "connected":
                raise _RefusalError(-32004, "The headset is not available.")
            if given["status"] == "active":
                if not self.quota:
                    raise _RefusalError(-32019, "Session limit on this device has been reached.")
                self.quota -= 1
            self._sessions[session := str(uuid.uuid4())] = client, set()
            return {"id": session, "status": "activated", "headset": self._headset({})}
        if (session := given["session"]) not in self._sessions:
            raise _RefusalError(-32007, "The session does not exist.")
        if method == "updateSession":
            del self._sessions[session]
            return {"id": session, "status": "closed"}
        columns = self._stream_columns()
        taken = [stream for stream in given["streams"] if stream in columns]
        subscribed = self._sessions[session][1]
        (subscribed.update if method == "subscribe" else subscribed.difference_update)(taken)
        self._begin(_RATE_HZ)
        return {
            "success": [
                {"streamName": each, "cols": columns[each], "sid": session} for each in taken
            ],
            "failure": [
                {"streamName": each, "code": -32016, "message": "The stream is unavailable."}
                for each in given["streams"]
                if each not in taken
            ],
        }

    def _stream_columns(self) -> dict[str, list[Any]]:
        sensors = self._sensors()
        eeg = ["COUNTER", "INTERPOLATED", *sensors, "RAW_CQ", "MARKER_HARDWARE", "MARKERS"]
        columns: dict[str, list[Any]] = {
            "mot": ["COUNTER_MEMS", "INTERPOLATED_MEMS", *_AXES],
            "dev": ["Battery", "Signal", [*sensors, "OVERALL"], "BatteryPercent"],
        }
        return {**columns, "eeg": eeg} if self.has_licence else columns

    def _sensors(self) -> list[str]:
        return self.names

    def _of_sensors(self, values: Sequence[float]) -> list[float]:
        """From a value for each of the cap's electrodes to one for each of `_sensors`."""
        return list(values)

    def _headset(self, asked: Mapping[str, Any]) -> dict[str, Any]:
        settings = {"eegRate": _RATE_HZ, "eegRes": 14, "memsRate": 32, "mode": "EPOCPLUS"}
        return {
            "id": self.headset_id,
            "status": self._status,
            "connectedBy": "dongle",
            "sensors": self._sensors(),
            "motionSensors": _AXES,
            "settings": settings,
        }

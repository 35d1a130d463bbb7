"""JSON-RPC with Cortex, over a WebSocket whose certificate is verified."""

import itertools
import json
import ssl
import sys
import time
from collections import deque
from pathlib import Path
from typing import Any

from bci_rt.extend.driver import UserError
from bci_rt_drivers.cortex.websocket import WebSocket

NO_SESSIONS = -32019

_ANSWER_S = 15.0
_MOST_QUEUED = 16_384

LICENCE_ADVICE = (
    "Raw EEG needs a paid Emotiv licence, and an application that is registered for EEG access. "
    "Check both in your Emotiv account. With an EmotivPRO licence, you can also switch on its LSL "
    "outlet and use lsl:EmotivDataStream-EEG."
)
_ADVICE = {
    **dict.fromkeys((-32002, -32016, -32024, -32027), LICENCE_ADVICE),
    -32003: "Cortex needs the internet to check the licence.",
    NO_SESSIONS: (
        "This computer has no sessions left, and none was drawn from the licence. Check the "
        "licence in your Emotiv account, and that the option debit is not 0."
    ),
    -32021: "Check the client id and secret.",
    -32033: "Log in to EMOTIV Launcher.",
    -32102: "Approve this application in EMOTIV Launcher.",
}


class RefusalError(UserError):
    """Cortex has answered with an error."""

    code: int | None = None


class CortexLink:
    """A connection to Cortex. `secrets` are removed from its error messages."""

    def __init__(self, url: str, ca_file: Path | None, secrets: list[str]) -> None:
        self.secrets = secrets
        self._ids = itertools.count(1)
        self._unasked: deque[dict[str, Any]] = deque(maxlen=_MOST_QUEUED)
        try:
            self._socket = WebSocket(url, _tls_context(ca_file))
        except ssl.SSLCertVerificationError as error:
            raise UserError(
                f"the certificate of {url} is not trusted ({error.verify_message}), so nothing "
                f"was sent. {_certificate_advice()}"
            ) from None
        except (OSError, ValueError) as error:
            raise UserError(
                f"cannot reach Cortex at {url} ({error}). Start EMOTIV Launcher, and log in."
            ) from None

    def call(self, method: str, **parameters: Any) -> Any:
        number = self.send(method, **parameters)
        deadline = time.monotonic() + _ANSWER_S
        while message := self._next(deadline - time.monotonic()):
            if message.get("id") != number:
                self._unasked.append(message)
            elif "error" in message:
                raise self.refusal(method, message["error"])
            else:
                return message.get("result")
        raise UserError(f"Cortex did not answer '{method}'. Restart EMOTIV Launcher.")

    def send(self, method: str, **parameters: Any) -> int:
        number = next(self._ids)
        request = {"jsonrpc": "2.0", "id": number, "method": method, "params": parameters}
        self._socket.send(json.dumps(request))
        return number

    def receive(self, timeout_s: float) -> dict[str, Any] | None:
        """The next sample or warning."""
        return self._unasked.popleft() if self._unasked else self._next(timeout_s)

    def forget_warnings(self) -> None:
        """Discard the warnings from the set-up, which may be about an earlier session."""
        self._unasked = deque((each for each in self._unasked if "sid" in each), _MOST_QUEUED)

    def refusal(self, what: str, error: Any) -> RefusalError:
        said = str(error.get("message", "")).rstrip(".")
        for secret in filter(None, self.secrets):
            said = said.replace(secret, "***")
        code = error.get("code")
        refusal = RefusalError(
            f"Cortex refused '{what}': {said} (code {code}). {_ADVICE.get(code, '')}".strip()
        )
        refusal.code = code
        return refusal

    def close(self) -> None:
        self._socket.close()

    def _next(self, timeout_s: float) -> dict[str, Any] | None:
        if (text := self._socket.receive(timeout_s)) is None:
            return None
        try:
            message = json.loads(text.decode())
        except ValueError:
            message = None
        return message if message and isinstance(message, dict) else {"unreadable": True}


def _certificate_advice() -> str:
    why = "On macOS, Python does not read the keychain, where the Launcher puts its certificate. "
    return why * (sys.platform == "darwin") + (
        "Download Emotiv's root certificate, certificates/rootCA.pem in "
        'github.com/Emotiv/cortex-example, and give --source "emotiv?ca_file=rootCA.pem".'
    )


def _tls_context(ca_file: Path | None) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=ca_file)
    except OSError as error:
        raise UserError(
            f"cannot read a PEM certificate from {ca_file}: {error.strerror}."
        ) from None
    # Python 3.13 also insists on optional extensions, which a vendor's own authority may lack.
    context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    return context

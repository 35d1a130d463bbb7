"""What gets a client into a broker: a login, and TLS. No message ever quotes a password."""

import json
import os
import re
import ssl
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from bci_rt.errors import UserError, listing, suggestion
from bci_rt.settings import fold_keys, read_text

FILES = ("credentials", "password_file", "ca_file", "cert_file", "key_file")

_PREFIX = "BCI_RT_MQTT_"
_LINE = re.compile(
    rf"""\s*(?:export\s+)?(?:{_PREFIX})?(user|username|password)\s*[=:]\s*"""
    r"""(?:"(.*)"|'(.*)'|(.*?))(?:\s+#.*)?\s*""",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Access:
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    ca_file: str | None = None
    cert_file: str | None = None
    key_file: str | None = None

    def tls_context(self) -> ssl.SSLContext:
        """The broker's certificate and name are always verified."""
        try:
            context = ssl.create_default_context(cafile=self.ca_file)
            if self.cert_file:
                # Without a password, OpenSSL would ask for one on the terminal.
                context.load_cert_chain(self.cert_file, self.key_file, password="")
        except OSError as error:
            files = listing(filter(None, (self.ca_file, self.cert_file, self.key_file)))
            raise UserError(
                f"cannot use {files} for TLS ({error.strerror}). Each must be a readable PEM file, "
                "and a key must have no passphrase."
            ) from error
        return context


def read_access(options: Mapping[str, str], is_tls: bool) -> Access:
    """An address's options win over the environment."""
    given = fold_keys(options)
    for key in given.keys() - {"username", *FILES}:
        raise UserError(
            f"--mqtt has no option '{key}' (known: username, {listing(FILES)})."
            + (suggestion(key, FILES) if key != "password" else f" Set {_PREFIX}PASSWORD.")
        )
    if not is_tls and (idle := given.keys() & set(FILES[2:])):
        raise UserError(f"--mqtt has {listing(sorted(idle))}, but no TLS. Begin it with mqtts://.")
    values: dict[str, str] = {}
    inherited = {
        key: os.environ.get(_PREFIX + key.upper()) for key in ("username", "password", *FILES)
    }
    for layer in ({key: text for key, text in inherited.items() if text}, given):
        layer |= {key: str(Path(layer[key]).expanduser()) for key in FILES if key in layer}
        values |= _login(Path(layer["credentials"])) if "credentials" in layer else {}
        values |= layer
        if "password_file" in layer:
            values["password"] = read_text(Path(layer["password_file"])).rstrip("\n")
    if "password" in values and "username" not in values:
        raise UserError(f"there is a password for the broker, but no user. Set {_PREFIX}USERNAME.")
    access = Access(*map(values.get, ("username", "password", *FILES[2:])))
    if is_tls:
        access.tls_context()
    return access


def _login(file: Path) -> dict[str, str]:
    lines = (text := read_text(file)).splitlines()
    with suppress(ValueError, AttributeError):
        lines = [f'{key}="{value}"' for key, value in json.loads(text).items()]
    login = {
        "password" if found[1].casefold() == "password" else "username": found[found.lastindex or 0]
        for found in filter(None, map(_LINE.fullmatch, lines))
    }
    if len(login) < 2:
        raise UserError(f"{file} must have the lines username = ... and password = ...")
    return login

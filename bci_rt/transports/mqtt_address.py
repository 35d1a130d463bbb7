"""What `--mqtt` can say."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from urllib.parse import urlsplit

from bci_rt.errors import UserError
from bci_rt.transports.broker import LOOPBACK, embedded_broker

_DEFAULT_PORTS = {"mqtt": 1883, "mqtts": 8883}


@dataclass(frozen=True)
class BrokerAddress:
    host: str
    port: int
    tls: bool = False
    embedded: bool = False

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'mqtts' if self.tls else 'mqtt'}://{host}:{self.port}"


def parse_broker(text: str) -> BrokerAddress | None:
    """Read `off`, `embedded[:PORT]`, `mqtt://HOST[:PORT]` or `mqtts://HOST[:PORT]`."""
    folded = text.strip().casefold()
    if folded == "off":
        return None
    if "@" in folded:
        raise UserError("--mqtt takes no user name or password: give only mqtt://HOST:PORT.")
    embedded = folded.partition(":")[0] == "embedded"
    try:
        url = urlsplit(folded.replace("embedded", f"mqtt://{LOOPBACK}", 1) if embedded else folded)
        port = _DEFAULT_PORTS[url.scheme] if url.port is None else url.port
        if url.scheme in _DEFAULT_PORTS and url.hostname and (port or embedded):
            url.hostname.encode("idna")
            return BrokerAddress(url.hostname, port, url.scheme == "mqtts", embedded)
    except (KeyError, ValueError):
        pass
    raise UserError(
        f"--mqtt is '{text}', but it must be embedded, embedded:PORT, off, mqtt://HOST:PORT or "
        "mqtts://HOST:PORT."
    )


@contextmanager
def provided(address: BrokerAddress) -> Iterator[BrokerAddress]:
    """The address to connect to, with the embedded broker running if it is the one meant."""
    if address.embedded:
        with embedded_broker(address.port) as port:
            yield replace(address, port=port)
    else:
        yield address

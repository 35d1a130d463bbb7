"""What `--mqtt` can say."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from urllib.parse import urlsplit

from bci_rt.errors import UserError
from bci_rt.settings import query_options
from bci_rt.transports.broker import LOOPBACK, embedded_broker
from bci_rt.transports.mqtt_access import Access, read_access

_DEFAULT_PORTS = {"mqtt": 1883, "mqtts": 8883}


@dataclass(frozen=True)
class BrokerAddress:
    host: str
    port: int
    tls: bool = False
    embedded: bool = False
    access: Access = field(default_factory=Access)

    @property
    def is_local(self) -> bool:
        return self.host in ("localhost", "::1") or self.host.startswith("127.")

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'mqtts' if self.tls else 'mqtt'}://{host}:{self.port}"


def parse_broker(text: str) -> BrokerAddress | None:
    """Read `off`, `embedded[:PORT]`, or `mqtt://` or `mqtts://` and `HOST[:PORT][?OPTIONS]`."""
    target, _, query = text.strip().partition("?")
    if (folded := target.casefold()) == "off":
        return None
    if "@" in target or "@" in query.partition("=")[0]:
        raise UserError(
            "--mqtt takes no user name or password before the host, where any user of this "
            "computer could read them. Set BCI_RT_MQTT_USERNAME and BCI_RT_MQTT_PASSWORD, or add "
            "?credentials=FILE."
        )
    embedded = folded.partition(":")[0] == "embedded"
    if embedded:
        folded = _on_loopback(folded, query)
    try:
        url = urlsplit(folded)
        port = _DEFAULT_PORTS[url.scheme] if url.port is None else url.port
        host = (url.hostname or "").encode("idna") and url.hostname
    except (KeyError, ValueError):
        host = None
    if not host or url.scheme not in _DEFAULT_PORTS or not (port or embedded):
        raise UserError(
            f"--mqtt is '{target}', but it must be embedded, embedded:PORT, off, mqtt://HOST:PORT "
            "or mqtts://HOST:PORT."
        )
    is_tls = url.scheme == "mqtts"
    access = Access() if embedded else read_access(query_options(query, "--mqtt"), is_tls)
    return BrokerAddress(host, port, is_tls, embedded, access)


def client_broker(text: str) -> BrokerAddress | None:
    address = parse_broker(text)
    if address is not None and not address.port:
        raise UserError("a client needs the broker's port, which the server has logged.")
    return address


def _on_loopback(text: str, query: str) -> str:
    place = text.removeprefix("embedded").lstrip(":/")
    host, _, port = place.rpartition(":") if ":" in place or "." not in place else (place, "", "")
    if query or host not in ("", LOOPBACK, "localhost"):
        raise UserError(
            f"the embedded broker has no passwords and no TLS, so it listens only on {LOOPBACK}, "
            "and takes no other address or option. For other computers, run mosquitto."
        )
    return f"mqtt://{LOOPBACK}:{port}"


@contextmanager
def provided(address: BrokerAddress) -> Iterator[BrokerAddress]:
    """The address to connect to, with the embedded broker running if it is the one meant."""
    if address.embedded:
        with embedded_broker(address.port) as port:
            yield replace(address, port=port)
    else:
        yield address

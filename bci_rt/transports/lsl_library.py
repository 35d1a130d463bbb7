"""The only way to pylsl, so that liblsl is always configured before its first use."""

import logging
import os
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from bci_rt.errors import UserError
from bci_rt.settings import read_text

logger = logging.getLogger(__name__)

_QUIET = "[log]\nlevel = -3\n"
_LOOPBACK = """\
[ports]
IPv6 = disable
PortRange = 64
AllowRandomPorts = 0
[multicast]
ResolveScope = machine
ListenAddress = 127.0.0.1
Interfaces = {127.0.0.1}
MachineAddresses = {127.0.0.1}
AddressesOverride = {127.0.0.1}
TTLOverride = 0
[tuning]
MulticastMinRTT = 0.05
MulticastMaxRTT = 0.5
UnicastMinRTT = 0.2
UnicastMaxRTT = 0.5
[lab]
KnownPeers = {127.0.0.1}
"""

_open_to_network = False


def loopback_config(session_id: str = "default") -> str:
    """The text of an `lsl_api.cfg` that keeps discovery on this computer."""
    return f"{_LOOPBACK}SessionID = {session_id}\n{_QUIET}"


@contextmanager
def private_session() -> Iterator[None]:
    """Before LSL's first use: keep this process and its children on loopback, and to themselves."""
    with tempfile.TemporaryDirectory(prefix="bci-rt-") as folder:
        file = Path(folder, "lsl_api.cfg")
        file.write_text(loopback_config(f"private-{uuid.uuid4().hex}"))
        os.environ["LSLAPICFG"] = str(file)
        yield


def open_to_network() -> None:
    """Let discovery reach other computers. liblsl reads its configuration once per process."""
    global _open_to_network
    if _configured.cache_info().currsize and not _open_to_network:
        raise UserError("LSL is in use in this process already, so it cannot be opened up now.")
    _open_to_network = True


def liblsl() -> Any:
    """The pylsl module, configured."""
    return _configured()[0]


def discovery_advice() -> str:
    """A sentence on where streams are looked for."""
    return _configured()[1]


def lsl_clock() -> float:
    """The present, in seconds on the LSL clock."""
    now: float = _configured()[0].local_clock()
    return now


def _import_pylsl() -> Any:
    _offer_other_liblsl()
    try:
        import pylsl
    except (RuntimeError, OSError) as error:
        raise UserError(
            "pylsl cannot load its library, liblsl. Install liblsl with pip install mne-lsl, or "
            "set PYLSL_LIB to the path of a liblsl 1.17.7 or later."
        ) from error
    return pylsl


def _offer_other_liblsl() -> None:
    """pylsl's wheel has no liblsl for Linux on ARM, or for an old glibc. MNE-LSL's wheel has."""
    if not os.environ.get("PYLSL_LIB") and not _libraries_in("pylsl", "lib"):
        for library in _libraries_in("mne_lsl", "lsl/lib"):
            os.environ["PYLSL_LIB"] = str(library)


def _libraries_in(package: str, folder: str) -> list[Path]:
    found = find_spec(package)
    return (
        sorted(Path(found.origin).parent.glob(f"{folder}/*lsl*")) if found and found.origin else []
    )


@cache
def _configured() -> tuple[Any, str]:
    pylsl = _import_pylsl()
    own_file = _users_config_file()
    if own_file is not None:
        content = _checked_config(own_file)
        advice = f"Discovery follows the LSL configuration in {own_file}."
        if _open_to_network:
            logger.warning("--lsl-network has no effect. %s", advice)
    elif _open_to_network:
        content, advice = _QUIET, "Discovery is open to the network; a firewall may block it."
    else:
        content = loopback_config()
        advice = "Only this computer is searched; --lsl-network also searches the network."
    try:
        pylsl.set_config_content(content)
    except NotImplementedError as error:
        raise UserError(
            "this liblsl is older than 1.17.7, and cannot be kept off the network. Upgrade it."
        ) from error
    return pylsl, advice


def _users_config_file() -> Path | None:
    """The file that liblsl itself would read."""
    if named := os.environ.get("LSLAPICFG"):
        return Path(named)
    folders = ("", os.path.expanduser("~/lsl_api"), "/etc/lsl_api")  # noqa: PTH111 (never raises)
    paths = (Path(folder, "lsl_api.cfg") for folder in folders)
    return next((path for path in paths if path.is_file()), None)


def _checked_config(path: Path) -> str:
    """The file's text. A mistake in it is refused, as liblsl would fall back to multicast."""
    lines: list[tuple[str, str]] = []
    values: dict[tuple[str, str], str] = {}
    section = ""
    for number, raw_line in enumerate(read_text(path).splitlines(), 1):
        line = raw_line.strip()
        if not line or line.startswith((";", "#")):
            continue
        key, _, value = (part.strip() for part in line.partition("="))
        if line.startswith("[") and line.endswith("]"):
            section = line
        elif not key or not value or (section, key) in values or line.startswith("["):
            raise UserError(
                f"line {number} of the LSL configuration {path} is {line!r}, but each line must "
                "be a [section] or a key = value that is given once. Correct it: liblsl would "
                "ignore the whole file and use the network."
            )
        values[section, key] = value
        lines.append((section, line))
    if _asks_for_a_log(values):
        return "".join(f"{line}\n" for _, line in lines)
    return "".join(f"{line}\n" for section, line in lines if section != "[log]") + _QUIET


def _asks_for_a_log(values: dict[tuple[str, str], str]) -> bool:
    """Up to its default level of 0, liblsl prints an error whenever a stream ends normally."""
    level = values.get(("[log]", "level"), "0")
    return ("[log]", "file") in values or (level.isdecimal() and int(level) > 0)

"""`doctor`: what is installed and visible here, and what to do about what is not."""

import os
import platform
import re
import subprocess
import sys
import time
from collections.abc import Iterator
from dataclasses import dataclass
from importlib import metadata
from typing import Literal

from bci_rt import __version__
from bci_rt.errors import UserError, listing
from bci_rt.plugins import Kind, load_plugin, plugin_names
from bci_rt.transports.lsl_inlet import describe_stream, stream_watcher
from bci_rt.transports.lsl_library import discovery_advice, liblsl, open_to_network

_LOOK_S = 1.0
_PROBE_S = 60.0
_DEBIAN_PACKAGES = {
    "libEGL": "libegl1",
    "libGL": "libgl1",
    "libX11": "libx11-6",
    "libxkbcommon": "libxkbcommon0",
    "libdbus-1": "libdbus-1-3",
    "libfontconfig": "libfontconfig1",
    "libfreetype": "libfreetype6",
    "libglib-2.0": "libglib2.0-0",
}
_QT_ADVICE = 'For windows: pip install "bci-rt[gui]"'
_X11_PACKAGES = "libxcb-cursor0 libxkbcommon-x11-0 libxcb-icccm4 libxcb-keysyms1 libxcb-shape0"


@dataclass(frozen=True)
class Finding:
    """`absent` is for what only some users need, and `problem` for what is broken."""

    subject: str
    state: Literal["ok", "absent", "problem"]
    detail: str
    advice: str = ""


def doctor(*, lsl_network: bool = False) -> list[Finding]:
    """Examine this installation. It opens no device, and connects to nothing."""
    if lsl_network:
        open_to_network()
    system = f"{__version__}, Python {platform.python_version()}, {platform.platform()}"
    findings = [Finding("bci-rt", "ok", system), *_libraries(), *_lsl(), examine_qt("offscreen")]
    kinds: tuple[Kind, ...] = ("source", "emulator", "format", "recipe", "paradigm", "controller")
    findings += [Finding(f"{kind}s", "ok", listing(plugin_names(kind))) for kind in kinds]
    for name in plugin_names("check"):
        try:
            findings.append(load_plugin("check", name)())
        except UserError as error:
            findings.append(Finding(name, "problem", str(error), "Install bci-rt again."))
    return findings


def _libraries() -> Iterator[Finding]:
    versions, missing = [], []
    for requirement in metadata.requires("bci-rt") or ():
        # What follows a semicolon is needed only with an extra, or only on some computers.
        if ";" not in requirement and (name := re.match(r"[\w.-]+", requirement)):
            try:
                versions.append(f"{name[0]} {metadata.version(name[0])}")
            except metadata.PackageNotFoundError:
                missing.append(name[0])
    yield Finding("libraries", "ok", listing(versions))
    if missing:
        advice = f"pip install {' '.join(missing)}"
        yield Finding("libraries", "problem", f"missing: {listing(missing)}", advice)


def _lsl() -> Iterator[Finding]:
    try:
        major, minor = divmod(liblsl().library_version(), 100)
    except UserError as error:
        detail, _, advice = str(error).partition(". ")
        yield Finding("LSL", "problem", detail, advice)
        return
    yield Finding("LSL", "ok", f"liblsl {major}.{minor}. {discovery_advice()}")
    watcher = stream_watcher()
    time.sleep(_LOOK_S)
    streams = sorted(map(describe_stream, watcher.results()))
    advice = "" if streams else "Start the amplifier's LSL program, or `bci-rt replay`."
    yield Finding("LSL streams", "ok" if streams else "absent", listing(streams, 100), advice)


def examine_qt(platform_name: str | None = None) -> Finding:
    """Whether Qt starts on that platform, or on the user's own."""
    try:
        version = metadata.version("PySide6-Essentials")
    except metadata.PackageNotFoundError:
        return Finding("Qt", "absent", "not installed", _QT_ADVICE)
    # In a child, because Qt ends the process when it cannot start.
    code = "from PySide6.QtWidgets import QApplication; QApplication([])"
    try:
        probe = subprocess.run(
            [sys.executable, "-P", "-c", code],
            env={**os.environ, **({"QT_QPA_PLATFORM": platform_name} if platform_name else {})},
            capture_output=True,
            text=True,
            errors="replace",
            timeout=_PROBE_S,
            check=False,
        )
    except subprocess.TimeoutExpired:
        return Finding("Qt", "problem", f"it did not start within {_PROBE_S:g} s")
    if not probe.returncode:
        return Finding("Qt", "ok", f"PySide6 {version}")
    said = probe.stderr.strip().rpartition("\n")[2]
    library = re.search(r"(lib[\w.+-]+?)\.so", said.rpartition("/")[2])
    package = _DEBIAN_PACKAGES.get(library[1] if library else "")
    packages = package or " ".join(_DEBIAN_PACKAGES.values())
    advice = f"Install the library. On Debian or Ubuntu: sudo apt-get install {packages}"
    if "xcb" in probe.stderr and not package:
        said = "it cannot open a window on this display"
        advice = f"Check DISPLAY. On Debian or Ubuntu: sudo apt-get install {_X11_PACKAGES}"
    if sys.platform != "linux":
        advice = "pip install --force-reinstall PySide6-Essentials"
    return Finding("Qt", "problem", said, advice)

"""What `doctor` says about the drivers' needs."""

import os
import sys
from importlib import metadata

from serial.tools import list_ports

from bci_rt import Finding, UserError
from bci_rt_drivers.brainflow_boards import LIBRARY_ADVICE
from bci_rt_drivers.cortex.credentials import load_credentials
from bci_rt_drivers.gtec.library import load_pygds
from bci_rt_drivers.serial_boards.port import PERMISSION_ADVICE, visible_ports


def serial_ports() -> Finding:
    ports = list_ports.comports()
    if not ports:
        return Finding("serial ports", "absent", "none", "For cyton or openeeg, plug the board in.")
    is_barred = sys.platform != "win32" and any(
        port.vid and not os.access(port.device, os.R_OK | os.W_OK) for port in ports
    )
    if is_barred:
        detail = f"{visible_ports()}; not all may be opened"
        return Finding("serial ports", "problem", detail, PERMISSION_ADVICE)
    return Finding("serial ports", "ok", visible_ports())


def brainflow() -> Finding:
    try:
        version = metadata.version("brainflow")
    except metadata.PackageNotFoundError:
        advice = 'For its boards: pip install "bci-rt[brainflow]"'
        return Finding("BrainFlow", "absent", "not installed", advice)
    try:
        from brainflow.board_shim import BoardShim

        BoardShim.get_version()
    except (ImportError, OSError) as error:
        return Finding("BrainFlow", "problem", str(error), LIBRARY_ADVICE)
    return Finding("BrainFlow", "ok", version)


def pygds() -> Finding:
    try:
        load_pygds()
    except UserError as error:
        detail, _, advice = str(error).partition(". ")
        is_absent = getattr(error.__cause__, "name", None) == "pygds"
        if is_absent:
            return Finding("g.tec pygds", "absent", "not installed", f"For gusbamp. {advice}")
        return Finding("g.tec pygds", "problem", detail, advice)
    return Finding("g.tec pygds", "ok", "installed")


def emotiv() -> Finding:
    try:
        load_credentials(None)
    except UserError as error:
        advice = str(error).partition(". ")[2]
        return Finding("Emotiv", "absent", "no credentials in the environment", advice)
    return Finding("Emotiv", "ok", "credentials are in the environment")

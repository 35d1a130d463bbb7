"""The devices that `amplifiers` lists. None of them is opened."""

from serial.tools import list_ports

from bci_rt import Amplifier, UserError
from bci_rt_drivers.cortex.credentials import load_credentials
from bci_rt_drivers.gtec.library import load_pygds, watched

_CYTON_DONGLE = (0x0403, 0x6015)
_GUSBAMP, _LIST_S = 1, 5.0


def serial_boards() -> list[Amplifier]:
    """A port that is not a Cyton's own dongle may lead to either board."""
    dongles, others = [], []
    for port in sorted(list_ports.comports()):
        cyton = f"cyton:{port.device}"
        if (port.vid, port.pid) == _CYTON_DONGLE:
            dongles.append(Amplifier(f"OpenBCI Cyton on {port.device}", cyton, "dry8"))
        else:
            where = f"{port.device} ({port.description})".removesuffix(" (n/a)")
            others.append(Amplifier(f"{where}, as a Cyton", cyton, "dry8"))
            others.append(Amplifier(f"{where}, as an OpenEEG", f"openeeg:{port.device}"))
    return [*dongles, *others]


def gusbamp() -> list[Amplifier]:
    try:
        pygds = load_pygds()
    except UserError:
        return []
    devices = watched("list its amplifiers", pygds.ConnectedDevices, _LIST_S)
    return [
        Amplifier(f"g.USBamp {serial}{' (in use)' * is_used}", f"gusbamp:{serial}", "motor16")
        for serial, kind, is_used in devices
        if kind == _GUSBAMP
    ]


def emotiv() -> list[Amplifier]:
    """Only Emotiv's service knows the headsets, and it tells nobody who has not logged in."""
    try:
        load_credentials(None)
    except UserError:
        return []
    return [Amplifier("Emotiv headset, through the Emotiv Launcher", "emotiv")]

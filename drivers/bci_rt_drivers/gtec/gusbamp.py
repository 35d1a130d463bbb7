"""`gusbamp[:SERIAL[,SERIAL...]]`: one g.USBamp, or several with the master first."""

import queue
import threading
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bci_rt.extend.driver import (
    Channel,
    DeviceSource,
    Packets,
    StreamSpec,
    UserError,
    listing,
    lsl_clock,
    unlabelled,
)
from bci_rt_drivers.gtec.configuration import Columns, GusbampOptions, configure
from bci_rt_drivers.gtec.library import is_pygds_replaced, load_pygds, watched
from bci_rt_drivers.gtec.remote import RemoteGusbamp

COUNTER_MODULUS = 1_000_000

_GUSBAMP = 1
_RAIL_UV = 250_000.0
_OPEN_S = 20.0
# After a disconnection, one process retries for this long, since starting a process is slow.
_REOPEN_S = 2.0
_IMPEDANCE_S = 60.0
_STOP_S = 1.0
_MOST_QUEUED_S = 60.0


def open_source(argument: str, options: Mapping[str, str]) -> DeviceSource:
    settings = GusbampOptions.parse(options, "source 'gusbamp'")
    serials = [serial.strip().upper() for serial in argument.split(",") if serial.strip()]
    if not settings.own_process or is_pygds_replaced():
        pygds = pygds_for(settings)
        return DeviceSource(lambda: Gusbamp(pygds, serials, settings), settings)
    patience_s = 0.0

    def connect() -> RemoteGusbamp:
        nonlocal serials, patience_s
        device = RemoteGusbamp(serials, settings, patience_s)
        serials, patience_s = device.spec.name.split(","), _REOPEN_S
        return device

    return DeviceSource(connect, settings)


def pygds_for(options: GusbampOptions) -> Any:
    if options.emulator is None:
        return load_pygds()
    from bci_rt_drivers.emulators.pygds import StandIn

    return StandIn(options.emulator)


def parse_scans(scans: NDArray[np.float32], columns: Columns, arrival: float) -> Packets:
    """Copy the scans, because pygds reuses the same two buffers."""
    table = scans.astype(np.float64)
    counters = None if columns.counter is None else table[:, columns.counter].astype(np.int64)
    triggers = None if columns.trigger is None else table[:, columns.trigger, np.newaxis]
    return Packets(table.take(columns.signal, axis=1), counters, triggers, arrival)


class Gusbamp:
    """`GetData` is called once, on a thread of its own, since each call restarts acquisition.

    It can hang for ever. `DeviceSource` then sees silence, and `close` leaves that thread behind.
    """

    def __init__(self, pygds: Any, serials: list[str], options: GusbampOptions) -> None:
        self._device, self._columns = watched(
            "open the amplifier", lambda: _open(pygds, serials, options), _OPEN_S
        )
        # A reconnection must open this same amplifier, and not just the first free one.
        serials[:] = self._device.Name.split(",")
        limits = (-_RAIL_UV, _RAIL_UV)
        channels = (Channel(unlabelled(number), limits=limits) for number in self._columns.inputs)
        self.spec = StreamSpec(self._device.Name, float(options.rate_hz), tuple(channels))
        self.counter_modulus = None if self._columns.counter is None else COUNTER_MODULUS
        self._n_scans = int(self._device.Configs[0].NumberOfScans)
        self._most_queued = _MOST_QUEUED_S * options.rate_hz / self._n_scans
        self._arrived: queue.SimpleQueue[Packets | str] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._acquire, name="pygds-data", daemon=True)
        self._closing = False

    def receive(self, timeout_s: float) -> Packets | None:
        if self._thread.ident is None:
            self._thread.start()
        try:
            arrived = self._arrived.get(timeout=timeout_s)
        except queue.Empty:
            return None
        if isinstance(arrived, str):
            raise OSError(arrived)
        return arrived

    def impedances_ohm(self) -> dict[int, float | None]:
        if self._thread.ident is not None:
            raise UserError("the g.USBamp measures impedance only before it starts to stream.")
        measure = getattr(self._device, "GetImpedanceEx", None) or self._device.GetImpedance
        tables = watched("measure impedance", measure, _IMPEDANCE_S)
        values = [float(tables[amplifier][place]) for amplifier, place in self._columns.places]
        return {column: ohm if ohm >= 0 else None for column, ohm in enumerate(values)}

    def close(self) -> None:
        self._closing = True
        if self._thread.is_alive():
            self._thread.join(_STOP_S)
        watched("close the amplifier", self._device.Close, _STOP_S)

    def _acquire(self) -> None:
        try:
            self._device.GetData(self._n_scans, self._take)
            self._arrived.put("g.NEEDaccess stopped the acquisition")
        except Exception as error:  # noqa: BLE001 (GDSError, RuntimeError, AssertionError, ...)
            self._arrived.put(f"g.NEEDaccess failed: {error}")

    def _take(self, scans: NDArray[np.float32]) -> bool:
        try:
            if self._arrived.qsize() < self._most_queued:
                self._arrived.put(parse_scans(scans, self._columns, lsl_clock()))
        except Exception as error:  # noqa: BLE001 (raising here would hang `GetData`)
            self._arrived.put(f"g.NEEDaccess gave an unexpected block: {error}")
            return False
        return not self._closing


def _open(pygds: Any, serials: list[str], options: GusbampOptions) -> tuple[Any, Columns]:
    in_use = {
        serial: is_used for serial, kind, is_used in pygds.ConnectedDevices() if kind == _GUSBAMP
    }
    wanted = serials or [serial for serial, is_used in in_use.items() if not is_used][:1]
    if not wanted or any(in_use.get(serial, True) for serial in wanted):
        seen = (serial + (" (in use)" if is_used else "") for serial, is_used in in_use.items())
        raise UserError(
            f"found no free g.USBamp{' called ' + ','.join(serials) if serials else ''} "
            f"(connected: {listing(seen)}). Switch it on, and close other programs that use it."
        )
    device = pygds.GDS(",".join(wanted))
    try:
        columns = configure(device, options)
        if (width := device.N_ch_calc()) != columns.width:
            raise UserError(
                f"the g.USBamp will send {width} columns, where {columns.width} were configured. "
                "This version of pygds is not supported."
            )
    except BaseException:
        device.Close()
        raise
    return device, columns

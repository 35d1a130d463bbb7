"""Cortex's data samples. Columns are always found by name, since they differ between headsets."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from bci_rt.extend.driver import (
    Block,
    Channel,
    Condition,
    IndexArray,
    Marker,
    label_text,
    normalise_name,
)

BEST_CONTACT = 4
_NOT_SENSORS = ("COUNTER", "INTERPOLATED", "RAW_CQ", "MARKER", "BATTERY", "TIMESTAMP")


def _measured(columns: Sequence[str]) -> list[int]:
    return [n for n, name in enumerate(columns) if not name.upper().startswith(_NOT_SENSORS)]


class CortexParser:
    """A row holds the sensors, then the newest motion values, then the hardware marker."""

    def __init__(self, columns: Mapping[str, Sequence[Any]]) -> None:
        eeg, motion = list(columns["eeg"]), list(columns.get("mot", ()))
        self._sensors, self._axes = _measured(eeg), _measured(motion)
        self._names = [eeg[column] for column in self._sensors]
        self.channels = (
            *(Channel(normalise_name(name)) for name in self._names),
            *(Channel(f"MOT.{motion[column]}", "misc") for column in self._axes),
        )
        self._eeg_at = {name: column for column, name in enumerate(eeg)}
        self._counter = self._eeg_at["COUNTER"]
        self._interpolated = self._eeg_at.get("INTERPOLATED")
        self._hardware = self._eeg_at.get("MARKER_HARDWARE")
        self._markers = self._eeg_at.get("MARKERS")
        self._device_columns = list(columns.get("dev", ()))
        self._motion = [np.nan] * len(self._axes)
        self.condition = Condition()

    def parse(
        self, messages: Iterable[Mapping[str, Any]]
    ) -> tuple[Block, IndexArray, list[Marker]]:
        """Return the samples in Unix time, their counters, and the markers.

        Interpolated and unreadable samples are dropped, so the counter shows them as lost.
        """
        rows, times, counters, markers = [], [], [], []
        for message in messages:
            try:
                if (values := message.get("eeg")) is None:
                    self._take_other(message)
                    continue
                time, counter = float(message["time"]), int(values[self._counter])
                if self._markers is not None and values[self._markers]:
                    markers += [Marker(time, _label(each)) for each in values[self._markers]]
                if self._interpolated is not None and values[self._interpolated]:
                    continue
                row = [float(values[column]) for column in self._sensors] + self._motion
                row.append(0.0 if self._hardware is None else float(values[self._hardware]))
            except (AttributeError, LookupError, OverflowError, TypeError, ValueError):
                continue
            if abs(time) < 1e12 and abs(counter) < 1 << 32:
                rows.append(row)
                times.append(time)
                counters.append(counter)
        return Block(np.array(rows), np.array(times)), np.array(counters), markers

    def _take_other(self, message: Mapping[str, Any]) -> None:
        if "mot" in message:
            values = [message["mot"][column] for column in self._axes]
            self._motion = [np.nan if value is None else float(value) for value in values]
        elif "dev" in message:
            named: dict[str, Any] = {}
            for name, value in zip(self._device_columns, message["dev"], strict=False):
                named |= zip(name, value, strict=False) if isinstance(name, list) else {name: value}
            contact = {
                column: named[name] / BEST_CONTACT
                for column, name in enumerate(self._names)
                if 0 <= named.get(name, -1) <= BEST_CONTACT
            }
            battery = named.get("BatteryPercent", -1)
            self.condition = Condition(contact, battery if 0 <= battery <= 100 else None)


def _label(marker: Mapping[str, Any]) -> str:
    return label_text(marker.get("label") or marker.get("value", ""))

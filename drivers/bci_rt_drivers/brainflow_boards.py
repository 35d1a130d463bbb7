"""`brainflow:BOARD`: any of BrainFlow's boards, by name or id."""

import logging
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
from pydantic import Field

from bci_rt.device.packets import Packets
from bci_rt.device.source import DeviceOptions, DeviceSource
from bci_rt.errors import UserError, listing, suggestion
from bci_rt.stream.channels import normalise_name, unlabelled
from bci_rt.stream.types import Channel, FloatArray, StreamSpec

logger = logging.getLogger(__name__)

# BrainFlow has no call that waits for data.
_POLL_S = 0.002
_RING_SAMPLES = 45_000
# Where the package number wraps, and its step for each sample. Other boards number their radio
# packets, or nothing, and their losses are found by the clock alone.
_COUNTERS = {
    "synthetic": (256, 1),
    "cyton": (256, 1),
    "cyton_daisy": (256, 2),
    "unicorn": (2**32, 1),
}
_USUAL_WIRING = "Fp1,Fp2,C3,C4,P7,P8,O1,O2"
_CYTON_RAIL_UV = 187_500.0
_PARAMETERS = "serial_port mac_address ip_address ip_port ip_protocol other_info serial_number file"


class BrainFlowOptions(DeviceOptions):
    serial_port: str = ""
    mac_address: str = ""
    ip_address: str = ""
    ip_port: int = Field(default=0, ge=0, le=65_535)
    ip_protocol: int = Field(default=0, ge=0, le=2)
    other_info: str = ""
    serial_number: str = ""
    file: str = ""
    timeout: int = Field(default=0, ge=0)
    master_board: str = ""
    config: str = ""
    """Commands for `config_board`, separated by semicolons."""
    motion: bool = False


def open_source(argument: str, options: Mapping[str, str]) -> DeviceSource:
    settings = BrainFlowOptions.parse(options, "source 'brainflow'")
    board = _find_board(argument)
    source = DeviceSource(lambda: BrainFlowBoard(board, settings), settings)
    names = ",".join(channel.name for channel in source.spec.channels)
    if names.startswith(_USUAL_WIRING) and not settings.cap:
        logger.warning("the channels have BrainFlow's default names. If yours differ, give --cap.")
    return source


def _library() -> Any:
    try:
        from brainflow import board_shim
    except ImportError as error:
        raise UserError(
            "the source 'brainflow' needs BrainFlow: pip install 'bci-rt[brainflow]'."
        ) from error
    board_shim.BoardShim.disable_board_logger()
    return board_shim


def _find_board(text: str) -> tuple[str, int]:
    ids = {
        board.name.casefold().replace("_board", ""): board.value for board in _library().BoardIds
    }
    del ids["no"]
    wanted = text.strip().casefold().replace("-", "_").replace(" ", "_").replace("_board", "")
    for name, number in ids.items():
        if wanted in (name, name.removesuffix("_file")) or text.strip() == str(number):
            return name, number
    problem = f"BrainFlow has no board '{text}'." if text else "name a board: brainflow:cyton."
    raise UserError(f"{problem}{suggestion(wanted, ids)} Its boards: {listing(ids, 100)}.")


class BrainFlowParser:
    """From the rows of one kind of board to channels."""

    def __init__(self, name: str, layout: Mapping[str, Any], options: BrainFlowOptions) -> None:
        self._rows, channels = self._voltages(name, layout, options)
        for kind in ("accel", "gyro") if options.motion else ():
            for axis, row in zip("XYZ", layout.get(f"{kind}_channels", ()), strict=False):
                self._rows.append(row)
                channels.append(Channel(f"{kind.title()} {axis}", "misc"))
        self.spec = StreamSpec(name, float(layout["sampling_rate"]), tuple(channels))
        modulus, self._counter_step = _COUNTERS.get(name, (0, 1))
        self.counter_modulus = modulus // self._counter_step or None
        self._counter_row, self._marker_row = (
            layout["package_num_channel"],
            layout["marker_channel"],
        )
        self._counts = False

    def parse(self, table: FloatArray) -> Packets:
        numbers = table[self._counter_row]
        # A file that was made for playback may have left the counter at 0.
        self._counts = self._counts or bool(numbers.any())
        counters = numbers.astype(np.int64) // self._counter_step if self._counts else None
        triggers = table[self._marker_row, :, np.newaxis]
        return Packets(table.take(self._rows, axis=0).T, counters, triggers)

    @staticmethod
    def _voltages(
        name: str, layout: Mapping[str, Any], options: BrainFlowOptions
    ) -> tuple[list[int], list[Channel]]:
        kind = next((k for k in ("eeg", "emg", "ecg", "eog") if layout.get(f"{k}_channels")), None)
        if kind is None:
            raise UserError(f"BrainFlow's board '{name}' has no EEG channels.")
        rows = list(layout[f"{kind}_channels"])
        labels = layout.get("eeg_names", "")
        if labels.startswith(_USUAL_WIRING) and options.cap:
            labels = ""
        names = labels.split(",") if labels.count(",") + 1 == len(rows) and labels else []
        names = names or [unlabelled(number) for number in range(1, len(rows) + 1)]
        has_known_gain = name.startswith("cyton") and not options.config
        limits = (-_CYTON_RAIL_UV, _CYTON_RAIL_UV) if has_known_gain else None
        return rows, [Channel(normalise_name(label), kind, limits) for label in names]


class BrainFlowBoard:
    """BrainFlow raises nothing when a board falls silent; `DeviceSource` notices that."""

    def __init__(self, board: tuple[str, int], options: BrainFlowOptions) -> None:
        library = _library()
        self._name, self._error = board[0], library.BrainFlowError
        parameters = library.BrainFlowInputParams()
        for key in [*_PARAMETERS.split(), "timeout"]:
            setattr(parameters, key, getattr(options, key))
        master = _find_board(options.master_board) if options.master_board else board
        if options.master_board:
            parameters.master_board = master[1]
        layout = library.BoardShim.get_board_descr(master[1])
        if "sampling_rate" not in layout:
            raise UserError(f"the board '{board[0]}' needs the option master_board, such as cyton.")
        self._parser = BrainFlowParser(master[0], layout, options)
        self.spec, self.counter_modulus = self._parser.spec, self._parser.counter_modulus
        self._commands = list(filter(None, options.config.split(";")))
        self._board = _shim_class(library)(board[1], parameters)
        self._is_streaming = False
        with self._explained():
            self._board.prepare_session()

    def receive(self, timeout_s: float) -> Packets | None:
        with self._explained():
            if not self._is_streaming:
                self._is_streaming = True
                for command in self._commands:
                    self._board.config_board(command)
                self._board.start_stream(_RING_SAMPLES)
            if n_samples := self._board.get_board_data_count():
                return self._parser.parse(self._board.get_board_data(n_samples))
        time.sleep(min(timeout_s, _POLL_S))
        return None

    def close(self) -> None:
        with self._explained():
            self._board.release_session()

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except self._error as error:
            raise UserError(
                f"BrainFlow's board '{self._name}' failed: {error}. Check that it is on and not "
                "in use, and that the options say where it is (serial_port, mac_address, "
                "ip_address, serial_number or file)."
            ) from None


def _shim_class(library: Any) -> Any:
    # BoardShim's destructor releases whichever session has its id and parameters. After a
    # reconnection, that would be the session of its successor.
    return type("Shim", (library.BoardShim,), {"__del__": lambda self: None})

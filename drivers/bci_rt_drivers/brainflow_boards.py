"""`brainflow:BOARD`: any of BrainFlow's boards, by name or id."""

import logging
import re
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
from pydantic import Field

from bci_rt.extend.driver import (
    REPLAYED,
    SIMULATED,
    Channel,
    DeviceOptions,
    DeviceSource,
    FloatArray,
    Packets,
    StreamSpec,
    UserError,
    listing,
    normalise_name,
    release,
    suggestion,
    unlabelled,
)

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
_ANT_NEURO = "ant_neuro"
_AUXILIARY = 1
_PARAMETERS = (
    "serial_port mac_address ip_address ip_port ip_protocol other_info serial_number file timeout "
    "file_aux ip_address_aux ip_port_aux"
)

Layout = Mapping[str, Any]
LIBRARY_ADVICE = (
    "Run pip install --force-reinstall brainflow. Its wheel has no library for Linux on ARM, "
    "where you have to build BrainFlow yourself."
)


class BrainFlowOptions(DeviceOptions):
    serial_port: str = ""
    mac_address: str = ""
    ip_address: str = ""
    ip_port: int = Field(default=0, ge=0, le=65_535)
    ip_protocol: int = Field(default=0, ge=0, le=2)
    other_info: str = ""
    serial_number: str = ""
    file: str = ""
    file_aux: str = ""
    ip_address_aux: str = ""
    ip_port_aux: int = Field(default=0, ge=0, le=65_535)
    timeout: int = Field(default=0, ge=0)
    master_board: str = ""
    config: str = ""
    """Commands for `config_board`, separated by semicolons."""
    motion: bool = False


_ORIGINS = {"synthetic": SIMULATED, "playback_file": REPLAYED}


def open_source(argument: str, options: Mapping[str, str]) -> DeviceSource:
    settings = BrainFlowOptions.parse(options, "source 'brainflow'")
    board = _find_board(argument)
    source = DeviceSource(lambda: BrainFlowBoard(board, settings), settings)
    source.origin = source.origin or _ORIGINS.get(board[0])
    names = ",".join(channel.name for channel in source.spec.channels)
    if names.startswith(_USUAL_WIRING) and not settings.cap:
        logger.warning("the channels have BrainFlow's default names. If yours differ, give --cap.")
    return source


def _library() -> Any:
    try:
        from brainflow import board_shim
    except ImportError as error:
        raise UserError(
            "the source 'brainflow' needs BrainFlow: pip install \"bci-rt[brainflow]\""
        ) from error
    try:
        board_shim.BoardShim.disable_board_logger()
    except OSError as error:
        raise UserError(f"BrainFlow cannot load its library. {LIBRARY_ADVICE}") from error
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


def _motion_rows(layout: Layout) -> dict[str, int]:
    return {
        f"{kind.title()} {axis}": row
        for kind in ("accel", "gyro")
        for axis, row in zip("XYZ", layout.get(f"{kind}_channels", ()), strict=False)
    }


class _HeldMotion:
    """The auxiliary preset has a rate of its own, so each value is held until the next."""

    def __init__(self, layout: Layout) -> None:
        self._rows, self._time_row = [*_motion_rows(layout).values()], layout["timestamp_channel"]
        self._newest = np.full((1, len(self._rows)), np.nan)

    def at(self, times: FloatArray, table: FloatArray) -> FloatArray:
        values = np.vstack((self._newest, table[self._rows].T))
        self._newest = values[-1:]
        return values[table[self._time_row].searchsorted(times, "right")]


class BrainFlowParser:
    """From the rows of one kind of board to channels. Motion may be in an `auxiliary` preset."""

    def __init__(
        self, name: str, layout: Layout, options: BrainFlowOptions, auxiliary: Layout | None = None
    ) -> None:
        self._rows, channels = self._voltages(name, layout, options)
        # BrainFlow passes on ANT Neuro's volts, where all its other boards give microvolts.
        self._n_in_volts = len(channels) if name.startswith(_ANT_NEURO) else 0
        if options.motion:
            self._rows += _motion_rows(layout).values()
            channels += [Channel(axis, "misc") for axis in _motion_rows(auxiliary or layout)]
        self._held = None if auxiliary is None else _HeldMotion(auxiliary)
        self._time_row = layout["timestamp_channel"]
        self.spec = StreamSpec(name, float(layout["sampling_rate"]), tuple(channels))
        modulus, self._counter_step = _COUNTERS.get(name, (0, 1))
        self.counter_modulus = modulus // self._counter_step or None
        self._counter_row, self._marker_row = (
            layout["package_num_channel"],
            layout["marker_channel"],
        )
        self._counts = False

    def parse(self, table: FloatArray, auxiliary: FloatArray | None = None) -> Packets:
        numbers = table[self._counter_row]
        # A file that was made for playback may have left the counter at 0.
        self._counts = self._counts or bool(numbers.any())
        counters = numbers.astype(np.int64) // self._counter_step if self._counts else None
        triggers = table[self._marker_row, :, np.newaxis]
        samples = table.take(self._rows, axis=0).T
        if self._n_in_volts:
            samples[:, : self._n_in_volts] *= 1e6
        if self._held is not None and auxiliary is not None:
            samples = np.hstack((samples, self._held.at(table[self._time_row], auxiliary)))
        return Packets(samples, counters, triggers)

    @staticmethod
    def _voltages(
        name: str, layout: Layout, options: BrainFlowOptions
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
        for key in _PARAMETERS.split():
            setattr(parameters, key, getattr(options, key))
        master = _find_board(options.master_board) if options.master_board else board
        if options.master_board:
            parameters.master_board = master[1]
        layout = library.BoardShim.get_board_descr(master[1])
        if "sampling_rate" not in layout:
            raise UserError(f"the board '{board[0]}' needs the option master_board, such as cyton.")
        self._board = _shim_class(library)(board[1], parameters)
        self._options, self._is_streaming = options, False
        with self._explained():
            self._board.prepare_session()
        try:
            commands = [each.strip() for each in options.config.split(";") if each.strip()]
            for command in commands:
                self._configure(command)
            layout["sampling_rate"] = self._rate_hz(layout["sampling_rate"], commands)
            slower = self._auxiliary_motion(library, master[1], layout) if options.motion else None
            self._parser = BrainFlowParser(master[0], layout, options, slower)
        except BaseException:
            release(self)
            raise
        self._has_auxiliary = slower is not None
        self.spec, self.counter_modulus = self._parser.spec, self._parser.counter_modulus

    def receive(self, timeout_s: float) -> Packets | None:
        with self._explained():
            if not self._is_streaming:
                self._is_streaming = True
                self._board.start_stream(_RING_SAMPLES)
            if n_samples := self._board.get_board_data_count():
                table = self._board.get_board_data(n_samples)
                slower = (
                    self._board.get_board_data(None, _AUXILIARY) if self._has_auxiliary else None
                )
                return self._parser.parse(table, slower)
        time.sleep(min(timeout_s, _POLL_S))
        return None

    def close(self) -> None:
        with self._explained():
            self._board.release_session()

    def _configure(self, command: str) -> None:
        try:
            answer = self._board.config_board(command)
        except self._error as error:
            answer = f"Failure: {error}"
        # OpenBCI's boards refuse in words, which BrainFlow passes on as a success.
        if answer.lstrip().startswith("Failure"):
            reason = " ".join(answer.removesuffix("$$$").split()).removeprefix("Failure: ")
            raise UserError(
                f"BrainFlow's board '{self._name}' refused the command '{command}' ({reason}). "
                "Correct the option config."
            )

    def _rate_hz(self, default_hz: int, commands: Sequence[str]) -> int:
        """The layout has only the default rate, which a command may have changed."""
        rate_hz = default_hz
        with suppress(self._error):
            rate_hz = int(self._board.get_board_sampling_rate()) if commands else rate_hz
        if self._name.startswith(_ANT_NEURO):
            # It refuses a rate that it does not have, so the last one that was sent holds.
            found = (re.fullmatch(r"sampling_rate:\s*(\d+)", command) for command in commands)
            rate_hz = [rate_hz, *(int(each[1]) for each in found if each)][-1]
        return rate_hz if rate_hz > 0 else default_hz

    def _auxiliary_motion(self, library: Any, master: int, layout: Layout) -> Layout | None:
        """The layout of the auxiliary preset, if that is where the board keeps its motion."""
        if _motion_rows(layout):
            return None
        if _AUXILIARY in library.BoardShim.get_board_presets(master):
            auxiliary: Layout = library.BoardShim.get_board_descr(master, _AUXILIARY)
            if _motion_rows(auxiliary):
                self._check_auxiliary()
                return auxiliary
        logger.warning("BrainFlow has no motion sensors for the board '%s'.", self._name)
        return None

    def _check_auxiliary(self) -> None:
        needed = {"playback_file": "file_aux", "streaming": "ip_port_aux"}.get(self._name)
        if needed and not getattr(self._options, needed):
            raise UserError(
                f"this board keeps its motion in BrainFlow's auxiliary preset. Give {needed} too, "
                "or leave out motion."
            )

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

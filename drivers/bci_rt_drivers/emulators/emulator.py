"""Shared by all emulators: the device's clock, the source of its signal, and the faults."""

import math
import random
import tempfile
import threading
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import ClassVar, Self

import numpy as np

from bci_rt.extend.driver import (
    BUILT_IN,
    SIMULATED,
    FloatArray,
    IndexArray,
    Marker,
    RecordingLike,
    UserError,
    as_query,
    load_cap,
    lsl_clock,
    open_recording,
)
from bci_rt_drivers.emulators.wearer import RecordedWearer, SimulatedWearer, Wearer

_TICK_S = 0.008


@dataclass(frozen=True)
class Habits:
    """The timing flaws of a device that is working normally. None of them loses a sample.

    Samples are buffered until there are `lump_s` of them, and each lump is then delayed by up to
    `jitter_s`. The clock runs fast by the fraction `clock_error`.
    """

    lump_s: float = 0.0
    jitter_s: float = 0.0
    clock_error: float = 0.0


class PacedEmulator(ABC):
    """A device that samples in real time, whether or not its samples get through.

    Subclasses speak its protocol. Their methods run on the emulator's thread, or hold `lock`.
    """

    default_cap: ClassVar[str]
    most_inputs: ClassVar[int]
    stock_habits: ClassVar[Habits] = Habits()
    """The flaws of the device with its default settings. `take_up_habits` turns them on."""

    def __init__(self, file: RecordingLike | None, cap: str | None, seed: int = 0) -> None:
        self._cap = cap or self.default_cap
        wiring = load_cap(self._cap).channels
        if max(wiring) > self.most_inputs:
            raise UserError(
                f"the cap '{self._cap}' needs {max(wiring)} inputs, but this device has "
                f"{self.most_inputs}. Choose another --cap."
            )
        self.n_inputs = max(wiring)
        wired = {number: each for number, each in wiring.items() if each.type == "eeg"}
        self.names = [each.name for each in wired.values()]
        self._columns = [number - 1 for number in wired]
        self._recording = None if file is None else open_recording(file)
        self._seed = seed
        self._wearers: dict[float, Wearer] = {}
        self.lock = threading.RLock()
        self.on_event: Callable[[Marker], None] = lambda event: None
        self.is_plugged = True
        self.rate_hz, self._origin, self._n_sampled = 0.0, math.inf, 0
        self.habits = Habits()
        self._random, self._lump_due = random.Random(seed), math.inf
        self._n_to_drop = 0
        self._stalled_until = self._unplugged_until = -math.inf
        self._held: deque[tuple[IndexArray, FloatArray, list[Marker]]] = deque()
        self._closing = threading.Event()
        self._stack = ExitStack()

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            self.folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="bci-rt-")))
            self._open(stack)
            thread = threading.Thread(target=self._run, name="emulator", daemon=True)
            thread.start()
            stack.callback(thread.join)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.set()
        self._stack.close()

    @property
    @abstractmethod
    def source(self) -> str:
        """What to give `--source`."""

    @property
    def elapsed_s(self) -> float:
        """The seconds of signal since it was first sampled."""
        return self._n_sampled / self.rate_hz if self.rate_hz else 0.0

    def take_up_habits(self) -> None:
        """Behave as the device does with its default settings."""
        with self.lock:
            old_hz, self.habits = self._true_rate_hz, self.stock_habits
            if self.rate_hz:
                self._origin += self._n_sampled * (1 / old_hz - 1 / self._true_rate_hz)

    def lumps(self, apart_s: float) -> None:
        """From now on, send the samples in lumps this far apart. 0 ends that."""
        with self.lock:
            self.habits = replace(self.habits, lump_s=apart_s)

    def drop(self, n_samples: int) -> None:
        """Lose the next samples on the way."""
        with self.lock:
            self._n_to_drop += n_samples

    def stall(self, duration_s: float) -> None:
        """Send nothing for a while, and then all of it at once."""
        self._stalled_until = lsl_clock() + duration_s

    def unplug(self, duration_s: float) -> None:
        """Disconnect the device for this long."""
        self._unplugged_until = lsl_clock() + duration_s

    def see(self, label: str) -> None:
        """Show the wearer a cue."""
        if self.rate_hz:
            self.wearer(self.rate_hz).see(label)

    def wearer(self, rate_hz: float) -> Wearer:
        if rate_hz not in self._wearers:
            self._wearers[rate_hz] = (
                SimulatedWearer(self.names, rate_hz, self._seed)
                if self._recording is None
                else RecordedWearer(self._recording, self.names, rate_hz)
            )
        return self._wearers[rate_hz]

    def time_of(self, number: int) -> float:
        return self._origin + number / self._true_rate_hz

    @property
    def _true_rate_hz(self) -> float:
        return self.rate_hz * (1 + self.habits.clock_error)

    def _begin(self, rate_hz: float) -> None:
        """Start the clock. If the rate is unchanged, it keeps running through the break."""
        with self.lock:
            if rate_hz != self.rate_hz:
                self.wearer(rate_hz)
                self.rate_hz, self._origin, self._n_sampled = rate_hz, lsl_clock(), 0

    def _options(self, **options: object) -> str:
        cap = self._cap if self._cap.casefold() in BUILT_IN else Path(self._cap).resolve()
        return as_query({**options, "origin": SIMULATED, "cap": cap})

    @abstractmethod
    def _open(self, stack: ExitStack) -> None:
        """Make the device available, and put its clean-up on the stack."""

    @abstractmethod
    def _send(self, numbers: IndexArray, samples: FloatArray, events: Sequence[Marker]) -> None:
        """Send `(n_samples, n_inputs)` microvolts, if anyone listens."""

    @abstractmethod
    def _set_plugged(self, is_plugged: bool) -> None: ...

    def _tend(self) -> None:  # noqa: B027 (only some devices have anything to do)
        """Called on every tick."""

    def _run(self) -> None:
        while not self._closing.wait(_TICK_S):
            with self.lock:
                now = lsl_clock()
                if self.is_plugged != (now >= self._unplugged_until):
                    self.is_plugged = not self.is_plugged
                    self._set_plugged(self.is_plugged)
                self._tend()
                if self.rate_hz:
                    n_due = int((now - self._origin) * self._true_rate_hz) + 1
                    self._sample(n_due - self._n_sampled)
                if not self.is_plugged:
                    self._held.clear()
                elif now >= self._stalled_until:
                    for _ in range(self._n_batches_due(now)):
                        self._send(*self._held.popleft())

    def _n_batches_due(self, now: float) -> int:
        """A buffer is sent when it is full, so lost samples make its lump later."""
        if self._lump_due == math.inf:
            n_held = sum(len(numbers) for numbers, _, _ in self._held)
            if not n_held or n_held < self.habits.lump_s * self.rate_hz:
                return 0
            self._lump_due = now + self._random.uniform(0, self.habits.jitter_s)
        if now < self._lump_due:
            return 0
        self._lump_due = math.inf
        return len(self._held)

    def _sample(self, n_samples: int) -> None:
        if n_samples <= 0:
            return
        first = self._n_sampled
        self._n_sampled += n_samples
        signal, events = self.wearer(self.rate_hz).take(n_samples)
        events = [Marker(self.time_of(first) + each.time, each.label) for each in events]
        for event in events:
            self.on_event(event)
        samples = np.zeros((n_samples, self.n_inputs))
        samples[:, self._columns] = signal
        n_dropped = min(self._n_to_drop, n_samples)
        self._n_to_drop -= n_dropped
        if n_dropped < n_samples:
            numbers = np.arange(first + n_dropped, self._n_sampled)
            self._held.append((numbers, samples[n_dropped:], events))

"""Finding packets in a byte stream that has no checksum, and finding them again after noise."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bci_rt.extend.driver import IndexArray

PacketArray = NDArray[np.uint8]


@dataclass(frozen=True)
class Layout:
    """`pattern` matches one well-formed packet. `counter` reads a packet's counter at an offset.

    With `has_footer`, the last byte gives the kind of packet and seldom changes.
    """

    size: int
    pattern: re.Pattern[bytes]
    counter: Callable[[bytes, int], int]
    modulus: int
    has_footer: bool = False


class Framer:
    """Splits bytes into packets. Data and noise can look like a well-formed packet too.

    A packet with the expected counter is accepted at once. Any other must be confirmed by the next
    packet, which delays it by one sample.
    """

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._rest = b""
        self._expected: int | None = None
        self._footer: int | None = None
        self._in_step = False

    def feed(self, data: bytes) -> tuple[PacketArray, IndexArray] | None:
        """The packets that are now complete, `(n_packets, size)`, and their counters."""
        layout, buffer = self._layout, self._rest + data
        size, position = layout.size, 0
        packets, counters = [], []
        while found := layout.pattern.search(buffer, position):
            start = found.start()
            self._in_step &= start == position
            counter = layout.counter(buffer, start)
            verdict = self._judge(buffer, start, counter)
            if verdict is None:
                position = start
                break
            self._in_step = verdict
            position = start + (size if verdict else 1)
            if verdict:
                packets.append(found[0])
                counters.append(counter)
                self._expected = (counter + 1) % layout.modulus
                self._footer = buffer[position - 1]
        else:
            if len(buffer) - position >= size:
                position, self._in_step = len(buffer) - size + 1, False
        self._rest = buffer[position:]
        if not packets:
            return None
        return np.frombuffer(b"".join(packets), np.uint8).reshape(-1, size), np.array(counters)

    def _judge(self, buffer: bytes, start: int, counter: int) -> bool | None:
        """Whether a packet is real, or None if more bytes are needed to tell."""
        layout = self._layout
        end = start + layout.size
        following = layout.pattern.match(buffer, end)
        is_familiar = not layout.has_footer or buffer[end - 1] == self._footer
        is_expected = counter == self._expected and is_familiar
        if is_expected and (following or not self._is_cut_short(buffer, start, counter)):
            return True
        if len(buffer) < end + layout.size:
            return None
        if following is None:
            return False
        return self._in_step or self._follows(buffer, end, counter)

    def _is_cut_short(self, buffer: bytes, start: int, counter: int) -> bool:
        """Whether the next packet seems to begin inside this one."""
        layout = self._layout
        inner = layout.pattern.search(buffer, start + 1, start + 2 * layout.size - 1)
        return inner is not None and self._follows(buffer, inner.start(), counter)

    def _follows(self, buffer: bytes, start: int, counter: int) -> bool:
        return self._layout.counter(buffer, start) == (counter + 1) % self._layout.modulus

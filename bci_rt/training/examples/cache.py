"""Results that depend only on a chain, kept so that all folds can share them."""

import hashlib
from collections.abc import Callable
from typing import Generic, TypeVar

from bci_rt.model.model import Chain

Value = TypeVar("Value")
_MOST_KEPT = 4


class ChainCache(Generic[Value]):
    """A small least-recently-used cache, keyed by the content of a chain."""

    def __init__(self) -> None:
        self._kept: dict[bytes, Value] = {}

    def get(self, chain: Chain, compute: Callable[[], Value], kind: bytes = b"") -> Value:
        digest = hashlib.sha256(kind)
        for operation in chain:
            digest.update(operation.stage.encode())
            for array in operation.arrays.values():
                digest.update(repr(array.shape).encode() + array.tobytes())
        value = self._kept.pop(digest.digest(), None)
        self._kept[digest.digest()] = value = compute() if value is None else value
        if len(self._kept) > _MOST_KEPT:
            del self._kept[next(iter(self._kept))]
        return value

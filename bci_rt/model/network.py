"""A neural network in the ONNX format, as a stage that ONNX Runtime runs."""

import logging
import math
import os
import re
from functools import lru_cache
from importlib import import_module
from typing import Any

import numpy as np

from bci_rt.dsp.stage import Shape, checked
from bci_rt.errors import UserError, listing
from bci_rt.stream.types import FloatArray

logger = logging.getLogger(__name__)

FLOAT_TYPES: dict[str, type[np.floating[Any]]] = {
    "tensor(float)": np.float32,
    "tensor(double)": np.float64,
    "tensor(float16)": np.float16,
}
# Wide enough for the rounding of half precision.
_SUM_TOLERANCE = 2e-3
_FATAL_ONLY = 4


def runtime() -> Any:
    """The module `onnxruntime`, which sends usage reports to its maker unless it is told not to."""
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"
    try:
        import_module("onnx")
        module = import_module("onnxruntime")
    except ImportError as error:
        raise UserError(
            f"an ONNX network needs the packages onnx and onnxruntime ({error}). "
            'Run pip install "bci-rt[onnx]".'
        ) from error
    # This is for a program that had imported it before.
    module.disable_telemetry_events()
    return module


# A server builds a model's stages again on the live loop, where a new session would take too long.
@lru_cache(maxsize=2)
def open_session(content: bytes) -> Any:
    """A session that runs on the calling thread alone, for a network with one input of floats."""
    onnxruntime = runtime()
    from bci_rt.model.onnx_graph import self_contained

    content = self_contained(content)
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.log_severity_level = _FATAL_ONLY
    # It would otherwise guess, and might take the bytes for its own format, which was not checked.
    options.add_session_config_entry("session.load_model_format", "ONNX")
    try:
        session = onnxruntime.InferenceSession(
            content, options, providers=["CPUExecutionProvider"], enable_fallback=False
        )
        inputs = {each.name: each.type for each in session.get_inputs()}
    except Exception as error:  # Its exceptions have no common base of their own.
        raise UserError(
            f"ONNX Runtime {onnxruntime.__version__} cannot load the network ({reason(error)}). "
            "Export it again. If its version is too new, upgrade onnxruntime."
        ) from error
    if len(inputs) != 1 or not set(inputs.values()) <= set(FLOAT_TYPES):
        found = listing(f"{name!r}, a {kind}" for name, kind in inputs.items())
        raise UserError(
            f"the network must have one input, a tensor of floats for the window, but it has: "
            f"{found}. Export it with the window as its only input."
        )
    return session


def reason(error: Exception) -> str:
    """ONNX Runtime's message, without its codes and the places in its source."""
    text = re.sub(r"\[ONNXRuntimeError\] : \d+ : \w+ : ", "", " ".join(str(error).split()))
    return re.sub(r"\S+\.(?:cc|h):\d+ .*?\)(?: const)? ", "", text)[:400].rstrip(". ")


def as_probabilities(output: list[float], are_logits: bool) -> list[float] | None:
    """A single value is the second of two classes'. None if the values are no probabilities."""
    if not math.isfinite(sum(output)):
        return None
    if are_logits:
        logits = output if len(output) > 1 else [0.0, *output]
        highest = max(logits)
        odds = [math.exp(each - highest) for each in logits]
        total = sum(odds)
        return [each / total for each in odds]
    # A sigmoid that is approximated can pass its limits by a rounding error.
    if min(output) < -1e-6 or max(output) > 1 + 1e-6:
        return None
    values = [min(max(each, 0.0), 1.0) for each in output]
    values = values if len(values) > 1 else [1 - values[0], *values]
    return values if abs(sum(values) - 1) <= _SUM_TOLERANCE else None


class Network:
    """The probabilities of `n_classes`, or NaN for a window on which the network fails.

    `network` holds the ONNX file's bytes. It is given the window in the shape `feed`, channel after
    channel if `channels_first`, and its answer is read from the output number `output`.
    """

    def __init__(
        self,
        input_shape: Shape,
        network: FloatArray,
        feed: FloatArray,
        channels_first: FloatArray,
        output: FloatArray,
        logits: FloatArray,
        n_classes: FloatArray,
    ) -> None:
        n_bands, n_samples, n_channels = input_shape
        self._session = open_session(network.tobytes())
        (taken,), outputs = self._session.get_inputs(), self._session.get_outputs()
        self._input, self._type = taken.name, FLOAT_TYPES[taken.type]
        self._feed = tuple(int(each) for each in checked(feed, "feed", None))
        if n_bands != 1 or min(self._feed) < 1 or math.prod(self._feed) != n_samples * n_channels:
            raise ValueError("the window does not fit the network's input")
        number = int(checked(output, "output").item())
        if not 0 <= number < len(outputs) or outputs[number].type not in FLOAT_TYPES:
            raise ValueError("the network has no such output")
        self._outputs = [outputs[number].name]
        self._channels_first = bool(checked(channels_first, "channels_first"))
        self._are_logits = bool(checked(logits, "logits"))
        self.shape: Shape = (int(checked(n_classes, "n_classes").item()),)
        self._has_failed = False

    def run(self, window: FloatArray, options: Any = None) -> list[float]:
        """The network's own output. `options` are ONNX Runtime's for one run."""
        samples = window[0].T if self._channels_first else window[0]
        given = np.ascontiguousarray(samples, self._type).reshape(self._feed)
        (output,) = self._session.run(self._outputs, {self._input: given}, options)
        values: list[float] = output.ravel().tolist()
        return values

    def process(self, window: FloatArray) -> FloatArray:
        try:
            output = self.run(window)
        except Exception as error:  # noqa: BLE001  (One bad window must not end a live session.)
            return self._failed(f"failed ({reason(error)})")
        probabilities = as_probabilities(output, self._are_logits) if output else None
        if probabilities is None or len(probabilities) != self.shape[0]:
            values = listing((f"{each:.3g}" for each in output), 8)
            return self._failed(f"gave no probabilities ({values})")
        return np.array(probabilities)

    def _failed(self, how: str) -> FloatArray:
        if not self._has_failed:
            logger.warning("the network %s on a window. Such windows are refused as `flat`.", how)
        self._has_failed = True
        return np.full(self.shape, np.nan)


class SlowNetwork(Network):
    """One that takes long enough for a server to run it beside the live loop, and not in it."""

    is_slow = True

"""A network is tried on noise, so that what would go wrong live is found at import."""

import logging
import math
import statistics
import threading
import time
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bci_rt.errors import UserError, listing
from bci_rt.model.network import Network, as_probabilities, reason, runtime
from bci_rt.stream.types import FloatArray

logger = logging.getLogger(__name__)

_PATIENCE_S = 10.0
_MOST_OF_HOP = 0.5
# For less than this, handing the window to another thread would cost more than it saves.
_SLOW_S = 0.003


@dataclass(frozen=True)
class TrialRun:
    """One output of a network for each window, the last of which repeats the first."""

    outputs: list[list[float]]
    times_s: list[float]

    @property
    def n_values(self) -> int:
        return len(self.outputs[0])

    @property
    def finite(self) -> list[list[float]]:
        return [each for each in self.outputs if math.isfinite(sum(each))]

    @property
    def gives_probabilities(self) -> bool:
        return all(as_probabilities(each, False) for each in self.finite)

    @property
    def is_slow(self) -> bool:
        return min(self.times_s) > _SLOW_S

    @property
    def usual_s(self) -> float:
        return statistics.median(self.times_s)


def try_network(network: Network, windows: Sequence[FloatArray], given: str) -> TrialRun:
    """`given` describes the windows, for a message."""
    outputs, times_s = [], []
    for window in (*windows, windows[0]):
        options = runtime().RunOptions()
        watchdog = threading.Timer(_PATIENCE_S, setattr, (options, "terminate", True))
        watchdog.start()
        try:
            started = time.perf_counter()
            outputs.append(network.run(window, options))
            times_s.append(time.perf_counter() - started)
        except Exception as error:  # ONNX Runtime's exceptions have no common base of their own.
            if options.terminate:
                raise UserError(
                    f"the network did not finish one window in {_PATIENCE_S:g} s, so it is far "
                    "slower than the hop. Use a smaller network."
                ) from error
            raise UserError(
                f"the network fails on a window of {given} ({reason(error)}). Check --channels, "
                "--rate, --window and --layout against the shape that it was trained on."
            ) from error
        finally:
            watchdog.cancel()
    return TrialRun(outputs, times_s)


def check_output(run: TrialRun, are_logits: bool) -> None:
    if not (finite := run.finite):
        raise UserError(
            "the network's output is NaN or infinite for noise as large as EEG. Check its weights, "
            "and whether it needs --volts or --standardise."
        )
    if len(finite) < len(run.outputs):
        logger.warning(
            "the network's output is NaN or infinite for some noise as large as EEG. Such windows "
            "will be refused."
        )
    if not np.allclose(run.outputs[0], run.outputs[-1], atol=1e-6, equal_nan=True):
        raise UserError(
            "the network gives two answers for the same window, as dropout does in training mode. "
            "Export it in evaluation mode, after net.eval()."
        )
    if not are_logits and not run.gives_probabilities:
        wrong = next(each for each in finite if not as_probabilities(each, False))
        values = listing((f"{each:.3g}" for each in wrong), 8)
        raise UserError(
            f"the network's output ({values}) is not probabilities, which lie between 0 and 1 and "
            "sum to 1. If it gives logits or log-probabilities, add --logits."
        )
    if are_logits and run.n_values > 1 and run.gives_probabilities:
        raise UserError("the network's output is probabilities already. Leave out --logits.")
    if np.ptp(finite, axis=0).max() < 1e-6:
        logger.warning(
            "the network gave the same answer for every window of noise that it was tried on. "
            "Check that --volts and --standardise are as in its training."
        )


def check_speed(run: TrialRun, hop_s: float) -> None:
    """Only the quickest run can refuse a network, since another program may slow the others."""
    takes = f"the network takes {1e3 * run.usual_s:.3g} ms for a window on this computer"
    hop = f"the hop of {1e3 * hop_s:.3g} ms between decisions"
    longer = f"give --hop {math.ceil(40 * run.usual_s) / 20:g} both here and to `serve`"
    if min(run.times_s) > hop_s:
        raise UserError(
            f"{takes}, so it is slower than {hop} and would fall behind. Use a smaller network, or "
            f"{longer}."
        )
    if run.usual_s > _MOST_OF_HOP * hop_s:
        logger.warning("%s, which is most of %s. If decisions come late, %s.", takes, hop, longer)

"""How a calibration leads its subject along, and what it shows of how far it has come."""

from pydantic import ConfigDict

from bci_rt.extend.client import Settings
from bci_rt_paradigms.client.machine import Seconds
from bci_rt_paradigms.client.scene import Scene, Text, box


class Guidance(Settings):
    """`calibrate` takes these beside the settings of its cues."""

    model_config = ConfigDict(use_attribute_docstrings=True)

    practice: bool = True
    """Whether a practice trial of each class comes first."""
    instructions_s: Seconds = 20.0
    """For how long the instructions stay, if the window does not wait for a key."""
    break_s: Seconds = 15.0
    closing_s: Seconds = 2.0
    """For how long the subject is told that it is over."""


# Without a window there is nothing to read or to get used to.
UNSEEN = {"practice": False, "instructions_s": 0.0, "break_s": 5.0, "closing_s": 0.0}


def progress_bar(n_done: int, total: int) -> Scene:
    """It changes only between trials, so it cannot tell the decoder anything about a class."""
    return (
        box(-1.0, -0.965, 1.0, -0.955, "line"),
        box(-1.0, -0.965, -1.0 + 2.0 * n_done / total, -0.955, "dim"),
        Text(1.16, -0.955, f"{n_done} of {total}", 0.042, "dim"),
    )

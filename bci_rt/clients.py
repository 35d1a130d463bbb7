"""Clients live in other packages, and are reached through entry points.

`settings` are those of `--set`, the common ones (`headless`, `fullscreen`, ...) among them.
"""

import threading
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from os import PathLike, fspath
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bci_rt.plugins import load_plugin

if TYPE_CHECKING:
    from bci_rt.model.model import Model

ClientSettings = Mapping[str, Any] | None


@dataclass(frozen=True)
class Sitting:
    """What `calibrate` made. `is_loaded` tells whether the rig's server has taken the model.

    There is no `report` if the trials are too few to hold some out twice over.
    """

    model: "Model"
    model_file: Path
    recording: Path
    report: Path | None
    is_loaded: bool


def demo(
    duration_s: float | None = 40.0, *, headless: bool = False, seed: int = 0, task: str = "cursor"
) -> None:
    """Calibrate on a simulated person, train, serve, and let them steer.

    In the `flat` they choose a room, and the chair drives there. The `cursor` and the `chair` obey
    free-running commands. With no `duration_s`, a trip through the flat is shown to its end.
    """
    load_plugin("client", "demo")(duration_s, headless=headless, seed=seed, task=task)


def paradigm(
    name: str, settings: ClientSettings = None, *, stop: threading.Event | None = None
) -> dict[str, Any]:
    """Run a cue paradigm to its end, or until `stop` is set, and give its results."""
    return _run(load_plugin("paradigm", name), name, settings, stop)


def drive(
    name: str, settings: ClientSettings = None, *, stop: threading.Event | None = None
) -> dict[str, Any]:
    """Run a controller to its end, or until `stop` is set, and give its results."""
    return _run(load_plugin("controller", name), name, settings, stop)


def monitor(settings: ClientSettings = None, *, stop: threading.Event | None = None) -> None:
    """Watch a rig until the window is closed, or `stop` is set."""
    load_plugin("client", "monitor")(settings or {}, stop or threading.Event())


def calibrate(
    source: str | None = None,
    settings: ClientSettings = None,
    *,
    folder: str | PathLike[str] = "models",
    cap: str | None = None,
    channels: Sequence[str] | None = None,
    recipe: str | PathLike[str] = "default",
    force: bool = False,
    keep_serving: bool = False,
    stop: threading.Event | None = None,
    finished: Callable[[Sitting], None] = lambda sitting: None,
    markers: str | Sequence[str] = (),
    choices: bool = False,
    prior: str | PathLike[str] | Sequence[str | PathLike[str]] = (),
) -> Sitting:
    """A first sitting: signal check, cues with feedback, training, report and `load_model`.

    The cues are those of `graz` or, for `choices`, of `offers`. Unless `trials` is set, it ends
    when more would not help. `prior` is as for `train`.

    Without a `source` it uses the rig's running server. With `keep_serving`, a server that it has
    started runs on after `finished` is called, until `stop` is set. `markers` names further LSL
    marker streams to record, as for `serve`.
    """
    markers = [markers] if isinstance(markers, str) else list(markers)
    sitting: Sitting = load_plugin("client", "calibrate")(
        source,
        settings or {},
        folder=Path(folder),
        naming={"cap": cap, "channels": channels and list(channels), "markers": markers},
        recipe=recipe,
        force=force,
        keep_serving=keep_serving,
        stop=stop or threading.Event(),
        finished=finished,
        choices=choices,
        prior=[fspath(each) for each in ([prior] if isinstance(prior, str | PathLike) else prior)],
    )
    return sitting


def _run(
    machine: Any, name: str, settings: ClientSettings, stop: threading.Event | None
) -> dict[str, Any]:
    run = load_plugin("client", "run")
    results: dict[str, Any] = run(machine, name, settings or {}, stop or threading.Event())
    return results

"""Clients live in other packages, and are reached through entry points.

`settings` are those of `--set`, the common ones (`headless`, `fullscreen`, ...) among them. With
a `lab` and a `person`, a client joins the sitting of its rig, and keeps its settings and results
there.
"""

import threading
from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from functools import partial
from os import PathLike, fspath
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bci_rt.errors import UserError
from bci_rt.plugins import load_plugin

if TYPE_CHECKING:
    from bci_rt.lab.attending import Attendee
    from bci_rt.lab.check import Check
    from bci_rt.lab.scores import Score
    from bci_rt.model.model import Model

ClientSettings = Mapping[str, Any] | None
Folder = str | PathLike[str]


@dataclass(frozen=True)
class Progress:
    """How far `calibrate` has come. `done` and `total` count trials, and `total` may grow.

    `stage` is `signal`, `warning`, `instructions`, `practice`, `check`, `trials`, `break`,
    `paused`, `training` or `loading`.
    """

    stage: str
    text: str
    done: int = 0
    total: int = 0


@dataclass(frozen=True)
class Sitting:
    """What `calibrate` made. `is_loaded` tells whether the rig's server has taken the model.

    There is no `report` if the trials are too few to hold some out twice over. The `outcome` is
    `calibrated` or, after a returning person's `check`, `kept` or `topped_up`. In a lab, `folder`
    is the sitting's, and `scores` are those that were added to the person's history.
    """

    model: "Model"
    model_file: Path
    recording: Path
    report: Path | None
    is_loaded: bool
    outcome: str = "calibrated"
    summary: str = ""
    check: "Check | None" = None
    scores: "tuple[Score, ...]" = ()
    folder: Path | None = None

    def to_dict(self, start: Path | None = None) -> dict[str, Any]:
        """With `start`, the paths count from that folder."""

        def named(path: Path | None) -> str | None:
            if path is None:
                return None
            return path.relative_to(start).as_posix() if start else str(path)

        return {
            "outcome": self.outcome,
            "summary": self.summary,
            "model": named(self.model_file),
            "classes": list(self.model.classes),
            "validated": self.model.is_validated,
            "recording": named(self.recording),
            "report": named(self.report),
            "loaded": self.is_loaded,
            "sitting": named(self.folder),
            "check": self.check and self.check.to_dict(),
        }


def demo(
    duration_s: float | None = 40.0, *, headless: bool = False, seed: int = 0, task: str = "cursor"
) -> None:
    """Calibrate on a simulated person, train, serve, and let them steer.

    In the `flat` they choose a room, and the chair drives there. The `cursor` and the `chair` obey
    free-running commands. With no `duration_s`, a trip through the flat is shown to its end.
    """
    load_plugin("client", "demo")(duration_s, headless=headless, seed=seed, task=task)


def paradigm(
    name: str,
    settings: ClientSettings = None,
    *,
    stop: threading.Event | None = None,
    lab: Folder | None = None,
    person: str | None = None,
) -> dict[str, Any]:
    """Run a cue paradigm to its end, or until `stop` is set, and give its results."""
    return _run(load_plugin("paradigm", name), name, *_apart(settings, lab, person), stop)


def drive(
    name: str,
    settings: ClientSettings = None,
    *,
    stop: threading.Event | None = None,
    lab: Folder | None = None,
    person: str | None = None,
) -> dict[str, Any]:
    """Run a controller to its end, or until `stop` is set, and give its results."""
    return _run(load_plugin("controller", name), name, *_apart(settings, lab, person), stop)


def monitor(
    settings: ClientSettings = None,
    *,
    stop: threading.Event | None = None,
    lab: Folder | None = None,
    person: str | None = None,
) -> None:
    """Watch a rig until the window is closed, or `stop` is set."""
    values, attendee = _apart(settings, lab, person)
    with (
        load_plugin("client", "attend")(attendee, "monitor", values) if attendee else nullcontext()
    ):
        load_plugin("client", "monitor")(values, stop or threading.Event())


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
    lab: Folder | None = None,
    person: str | None = None,
    fresh: bool = False,
    progress: Callable[[Progress], None] = lambda progress: None,
    by: str | None = None,
) -> Sitting:
    """A first sitting: signal check, cues with feedback, training, report and `load_model`.

    The cues are those of `graz` or, for `choices`, of `offers`. Unless `trials` is set, it ends
    when more would not help. `prior` is as for `train`. `by` calibrates with `flashes`, the
    `speller` or `flicker` in the place of imagery.

    Without a `source` it uses the rig's running server. With `keep_serving`, a server that it has
    started runs on after `finished` is called, until `stop` is set. `markers` names further LSL
    marker streams to record, as for `serve`.

    With a `lab` and a `person`, the files go into that person's sitting. If they have a model
    already, it is checked, and is topped up only if it will not do. `fresh` calibrates anew.
    """
    values, attendee = _apart(settings, lab, person)
    if attendee and Path(folder) != Path("models"):
        raise UserError(
            "with --lab, the files are kept in the sitting's folder. Leave out --models."
        )
    markers = [markers] if isinstance(markers, str) else list(markers)
    by = (by or "").strip().casefold()
    run = load_plugin("client", "calibrate")
    if by not in ("", "offers"):
        run = partial(load_plugin("client", "calibrate-flashing"), by)
    sitting: Sitting = run(
        source,
        values,
        folder=Path(folder),
        naming={"cap": cap, "channels": channels and list(channels), "markers": markers},
        recipe=recipe,
        force=force,
        keep_serving=keep_serving,
        stop=stop or threading.Event(),
        finished=finished,
        choices=choices or by == "offers",
        prior=[fspath(each) for each in ([prior] if isinstance(prior, str | PathLike) else prior)],
        attendee=attendee,
        fresh=fresh,
        progress=progress,
    )
    return sitting


def _apart(
    settings: ClientSettings, lab: Folder | None, person: str | None
) -> "tuple[dict[str, Any], Attendee | None]":
    """The client's own settings, and whose sitting it is, which the settings may say too."""
    from bci_rt.lab.attending import Attendee

    own = dict(settings or {})
    keys = [key for key in own if key.strip().casefold() in ("lab", "person")]
    named = {key.strip().casefold(): str(own.pop(key)) for key in keys}
    lab = named.get("lab") if lab is None else lab
    return own, Attendee.of(lab, named.get("person") if person is None else person)


def _run(
    machine: Any,
    name: str,
    settings: Mapping[str, Any],
    attendee: "Attendee | None",
    stop: threading.Event | None,
) -> dict[str, Any]:
    run = load_plugin("client", "run")
    results: dict[str, Any] = run(machine, name, settings, stop or threading.Event(), attendee)
    return results

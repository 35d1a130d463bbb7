"""`calibrate --by`: from the signal check to a loaded model, with flashes or flicker for cues."""

import logging
import threading
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import cycle, islice
from os import PathLike, fspath
from pathlib import Path
from typing import Any

from bci_rt.extend.client import P300, REST, UserError, fold_keys, suggestion
from bci_rt.extend.rig import Attendee, Progress, Sitting, load_recipe, of_model, on_space_bar
from bci_rt.extend.rig import FlickerSettings as FlickerRecipe
from bci_rt_paradigms.client.display import require_window
from bci_rt_paradigms.client.run import run_session
from bci_rt_paradigms.client.session import Session
from bci_rt_paradigms.cues.flicker import FlickerSettings
from bci_rt_paradigms.flashing.guided import Guided, GuidedFlashes, GuidedFlicker, GuidedSpeller
from bci_rt_paradigms.sitting.blocks import Tell
from bci_rt_paradigms.sitting.feedback import WRITTEN_AFTER_S
from bci_rt_paradigms.sitting.learning import learn
from bci_rt_paradigms.sitting.progress import UNSEEN, Guidance
from bci_rt_paradigms.sitting.rig import RecordingRig, recording_rig

logger = logging.getLogger(__name__)

_CUES: dict[str, type[Guided]] = {
    "speller": GuidedSpeller,
    "flashes": GuidedFlashes,
    "flicker": GuidedFlicker,
}
# Its letters lie in every row and every column of the matrix.
_TEXT = "BRAIN_WAVE_42"
_LEAST_TRIALS_A_CLASS = 4


@dataclass(frozen=True)
class Plan:
    """`task` has the arguments of `train`."""

    cues: Guided
    settings: Any
    guidance: Guidance
    task: dict[str, Any]

    def train_command(self, recording: Path) -> str:
        classes = self.task.get("classes")
        named = f" --classes {','.join(classes)} --rest {REST}" if classes else ""
        return f"bci-rt train {recording} --recipe {self.task['recipe']}{named} -o my.model"


def plan_for(by: str, values: Mapping[str, Any], recipe: str | PathLike[str]) -> Plan:
    """What is wrong is said before anybody has sat through the cues."""
    if by not in _CUES:
        known = ("offers", *_CUES)
        raise UserError(
            f"--by is '{by}', but it must be one of {', '.join(known)}.{suggestion(by, known)}"
        )
    given, where = fold_keys(values), f"calibrate --by {by}"
    guiding = {key: given.pop(key) for key in Guidance.model_fields if key in given}
    if by == "flicker" and "classes" in given:
        given["frequencies"] = _without_rest(given.pop("classes"))
    if by == "speller":
        n_letters = GuidedSpeller.Settings.parse(given, where).trials if "trials" in given else None
        text = "".join(islice(cycle(_TEXT), n_letters or len(_TEXT)))
        given = {"text": text, "stop_early": False, "answer_s": 1.0} | given
    settings: Any = _CUES[by].Settings.parse(given, where)
    guidance = Guidance.parse((UNSEEN if settings.headless else {}) | guiding, where)
    return Plan(_CUES[by](settings), settings, guidance, _task(settings, fspath(recipe), where))


def run_flashing_sitting(
    by: str,
    source: str | None,
    values: Mapping[str, Any],
    *,
    folder: Path,
    naming: Mapping[str, Any],
    recipe: str | PathLike[str],
    force: bool,
    keep_serving: bool,
    stop: threading.Event,
    finished: Callable[[Sitting], None],
    choices: bool = False,
    prior: Sequence[str] = (),
    attendee: Attendee | None = None,
    fresh: bool = False,
    progress: Tell = lambda progress: None,
) -> Sitting:
    """It takes the arguments of `run_sitting`, and is always `fresh`."""
    plan = plan_for(by, values, recipe)
    if choices or prior:
        raise UserError(f"--choices and --prior are for imagery. Leave them out with --by {by}.")
    if not plan.settings.headless:
        require_window()
    listens = plan.cues.listens
    with recording_rig(
        source, plan.settings, listens, folder=folder, naming=naming, stop=stop, attendee=attendee
    ) as rig:
        progress(Progress("signal", "Checking the signal."))
        rig.check_signal(force, stop)
        _show_cues(rig, plan, stop, progress)
        with on_space_bar(rig.stop_the_chair):
            stop.wait(WRITTEN_AFTER_S)
            finished(sitting := _train_and_load(rig, plan, force, stop, progress))
            if keep_serving:
                rig.serve_on(stop)
    return sitting


def _without_rest(classes: str | Sequence[Any]) -> list[Any]:
    names = classes.split(",") if isinstance(classes, str) else classes
    return [each for each in names if str(each).strip().casefold() != REST]


def _task(settings: Any, recipe: str, where: str) -> dict[str, Any]:
    is_flicker = isinstance(settings, FlickerSettings)
    usual = "ssvep" if is_flicker else P300.kind
    recipe = usual if recipe == "default" else recipe
    method = load_recipe(recipe).settings
    is_for_flashes = getattr(method, "event", None) == P300.kind
    if not (isinstance(method, FlickerRecipe) if is_flicker else is_for_flashes):
        raise UserError(f"{where} needs a recipe such as '{usual}', and '{recipe}' is not one.")
    if not is_flicker:
        return {"recipe": recipe}
    if settings.trials < (least := _LEAST_TRIALS_A_CLASS * len(settings.classes)):
        raise UserError(f"--trials is {settings.trials}, but these classes need {least} or more.")
    return {"recipe": recipe, "classes": list(settings.classes[:-1]), "rest": REST}


def _show_cues(rig: RecordingRig, plan: Plan, stop: threading.Event, tell: Tell) -> None:
    cues, status = plan.cues, rig.link.status
    names = (status and status.quality) or {}
    if cues.frequencies_hz and not any(name.upper().startswith(("O", "PO")) for name in names):
        logger.warning("flicker shows best at O1, Oz and O2, and no channel has such a name.")
    cues.guide(plan.guidance, tell)
    if rig.run is not None:
        cues.person_folder = rig.run.sitting.folder.parent
        rig.run.add_settings({"training": plan.task})
    logger.info("2/4 %d trials, into %s", len(cues.trials), rig.recording)
    run_session(Session(cues, plan.settings, rig.link, stop), "calibration")
    if cues.refusal:
        raise UserError(cues.refusal)
    if cues.n_done < len(cues.trials):
        kept = f", which are kept. To use them: {plan.train_command(rig.recording)}"
        raise UserError(
            f"the sitting was aborted after {cues.n_done} trials{kept if cues.n_done else '.'}"
        )


def _train_and_load(
    rig: RecordingRig, plan: Plan, force: bool, stop: threading.Event, tell: Tell
) -> Sitting:
    tell(Progress("training", "Training the model, and writing the report."))
    model, file, report = learn(rig.recording, rig.stem, plan.task, force)
    scores = of_model(model)
    if rig.run is not None:
        rig.run.keep_model(file, [], [rig.recording])
        scores = rig.run.keep_scores(scores)
    logger.info("4/4 loading %s", file.name)
    tell(Progress("loading", "Handing the model to the server."))
    told = [each.describe() for each in scores]
    if model.event is not None:
        told.append(f"Single flashes are told apart at an AUC of {model.event.validation.auc:.2f}.")
    if screen := plan.cues.screen_report:
        told.append(f"The screen dropped {screen['dropped_frames']} of {screen['frames']} frames.")
        logger.info("%s", told[-1])
    sitting = Sitting(
        model,
        file,
        rig.recording,
        report,
        rig.load(file, stop),
        summary=" ".join(told),
        scores=tuple(scores),
        folder=rig.stem.parent if rig.run else None,
    )
    if rig.run is not None:
        rig.run.update(results=sitting.to_dict(rig.stem.parents[1]) | screen)
    return sitting

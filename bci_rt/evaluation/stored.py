"""Scoring a model that already exists on new recordings."""

from collections.abc import Sequence

from bci_rt.dsp.kernel import single_threaded
from bci_rt.errors import UserError, listing
from bci_rt.evaluation.replay import Replays, replay
from bci_rt.evaluation.results import EventResult, Result
from bci_rt.evaluation.scores.decoder import measure_decoder
from bci_rt.evaluation.scores.detector import measure_detector
from bci_rt.model.file import ModelLike, load_model
from bci_rt.model.model import Model
from bci_rt.model.recipe import EventSettings, Recipe, RecipeSettings
from bci_rt.stream.recording import RecordingLike, open_recordings
from bci_rt.training.trials import IGNORED, ClassesLike, find_trials, resolve_classes


def score_model(
    model: ModelLike,
    files: RecordingLike | Sequence[RecordingLike],
    classes: ClassesLike = None,
    rest: str | None = None,
) -> Result | EventResult:
    """Replay recordings through a model, and score it as `evaluate` scores a fold.

    The model must not have been trained on these recordings. `classes` and `rest` are as for
    `train`, and are needed only if the events are not labelled with the model's class names.
    """
    model, recordings = load_model(model), open_recordings(files)
    found = resolve_classes(classes or model.classes, rest, recordings, may_be_absent=not classes)
    if unknown := [name for name in found if name not in model.classes]:
        raise UserError(
            f"the model has no class {listing(unknown)}. Its classes are {listing(model.classes)}."
        )
    labels, recipe = {name: found.get(name, []) for name in model.classes}, _recipe_of(model)
    runs = []
    with single_threaded():
        for run, recording in enumerate(recordings):
            trials = find_trials(run, recording, labels, recipe.settings)
            if scored := [place for place, trial in enumerate(trials) if trial.label != IGNORED]:
                runs.append(replay("", recording, model, trials, scored))
    if not runs:
        raise UserError(
            f"the recordings have no events of the model's classes ({listing(model.classes)}). "
            "Name their labels, as in left=T1,right=T2."
        )
    replays = Replays("", recipe, model.classes, "a stored model on new recordings", [runs])
    if isinstance(recipe.settings, EventSettings):
        return measure_detector(replays, recipe.settings)
    return measure_decoder(replays)


def _recipe_of(model: Model) -> Recipe:
    """The settings that say where the model's trials lie. Its steps are not needed."""
    kind = EventSettings if model.event else RecipeSettings
    values = {key: value for key, value in model.recipe.items() if key in kind.model_fields}
    values["window_s"] = model.window_s
    if model.event:
        values |= {"event": model.event.kind, "start_s": model.event.start_s}
    return Recipe(model.recipe.get("name", ""), kind.model_construct(**values), ())

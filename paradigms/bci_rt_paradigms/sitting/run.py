"""The steps of a calibration, in order: signal check, cues, training and loading."""

import logging
import threading
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from bci_rt.extend.client import IMAGERY, REST, UserError
from bci_rt.extend.rig import (
    Attendee,
    Person,
    Progress,
    Sitting,
    load_recipe,
    of_model,
    on_space_bar,
    open_recordings,
    read_prior,
)
from bci_rt_paradigms.client.run import run_session
from bci_rt_paradigms.client.session import Session
from bci_rt_paradigms.cues.graz import Graz
from bci_rt_paradigms.sitting.blocks import Refit, Tell, cues_for
from bci_rt_paradigms.sitting.course import Course, Wishes
from bci_rt_paradigms.sitting.feedback import WRITTEN_AFTER_S, Feedback
from bci_rt_paradigms.sitting.learning import learn
from bci_rt_paradigms.sitting.returning import Return
from bci_rt_paradigms.sitting.rig import RecordingRig, recording_rig

logger = logging.getLogger(__name__)


def run_sitting(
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
    person = attendee.lab.find(attendee.id) if attendee and not fresh else None
    wishes = Wishes(values, recipe, choices, prior, person)
    settings = wishes.checked()
    if others := read_prior(prior, load_recipe(recipe))[1]:
        open_recordings(others)
    with recording_rig(
        source, settings, Graz.listens, folder=folder, naming=naming, stop=stop, attendee=attendee
    ) as rig:
        progress(Progress("signal", "Checking the signal."))
        rig.check_signal(force, stop)
        with on_space_bar(rig.stop_the_chair):
            course = wishes.course(rig.signal, lambda file: rig.load(file, stop))
        sitting = _calibrate(rig, course, force, stop, progress)
        with on_space_bar(rig.stop_the_chair):
            if rig.run is not None:
                rig.run.update(results=sitting.to_dict(rig.stem.parents[1]))
            if attendee and keep_serving and rig.running is None:
                _load_other_kinds(rig, attendee.lab.person(attendee.id), stop)
            finished(sitting)
            if keep_serving:
                rig.serve_on(stop)
    return sitting


def _calibrate(
    rig: RecordingRig, course: Course, force: bool, stop: threading.Event, tell: Tell
) -> Sitting:
    if rig.run is not None:
        rig.run.add_settings(course.described() | {"force": force})
    earlier = course.earlier
    task = course.task | {"earlier": [str(each) for each in course.earlier_recordings]}
    running = rig.link.status if earlier else rig.running
    with ExitStack() as stack:
        last = earlier.kept.file if earlier else None
        feedback = Feedback(rig.link, rig.recording, task, running, rig.foreign_folder, last)
        stack.callback(feedback.close)
        back = earlier and Return(earlier, course.schedule, feedback, rig.recording)
        if course.settings.feedback and not back:
            with on_space_bar(rig.stop_the_chair):
                feedback.begin(course.settings.classes)
        try:
            _show_cues(rig, course, back.refit if back else feedback.refit, stop, tell)
        finally:
            # A check that failed is part of the history too, whatever becomes of the top-up.
            if back and back.check and rig.run:
                rig.run.keep_scores(back.check.scores())
        stack.enter_context(on_space_bar(rig.stop_the_chair))
        stop.wait(WRITTEN_AFTER_S)
        scores = rig.run.keep_scores(back.scores()) if back and rig.run else []
        if back and back.judge().passed:
            report = Person(rig.stem.parents[1]).write_report(f"{rig.stem}.html")
            model, file = back.earlier.model, back.earlier.kept.file
            sitting = Sitting(model, file, rig.recording, report, True, "kept")
        else:
            sitting = _train_and_load(rig, course, force, stop, tell)
            feedback.close(is_replaced=sitting.is_loaded)
    if rig.run is not None and not course.earlier_recordings and sitting.outcome != "kept":
        scores = rig.run.keep_scores([*scores, *of_model(sitting.model)])
    told = [back.summary()] if back else [each.describe() for each in scores]
    return replace(
        sitting,
        summary=" ".join(told or [each.describe() for each in of_model(sitting.model)]),
        check=back.check if back else None,
        scores=tuple(scores),
        folder=rig.stem.parent if rig.run else None,
    )


def _train_and_load(
    rig: RecordingRig, course: Course, force: bool, stop: threading.Event, tell: Tell
) -> Sitting:
    tell(Progress("training", "Training the model, and writing the report."))
    earlier = course.earlier_recordings
    model, file, report = learn(rig.recording, rig.stem, course.task, force, earlier)
    if rig.run is not None:
        rig.run.keep_model(file, course.cues, [*earlier, rig.recording])
    logger.info("4/4 loading %s", file.name)
    tell(Progress("loading", "Handing the model to the server."))
    outcome = "topped_up" if course.earlier else "calibrated"
    return Sitting(model, file, rig.recording, report, rig.load(file, stop), outcome)


def _load_other_kinds(rig: RecordingRig, person: Person, stop: threading.Event) -> None:
    for kind, file in person.last_models(rig.signal).items():
        if kind != IMAGERY and rig.load(file, stop):
            logger.info("using %s's last %s model, %s", person.id, kind, file)


def _show_cues(
    rig: RecordingRig, course: Course, refit: Refit, stop: threading.Event, tell: Tell
) -> None:
    settings = course.settings.model_copy(update={"mqtt": rig.settings.mqtt})
    cues = cues_for(settings, course.schedule, refit, course.guidance, tell)
    logger.info("2/4 %s, into %s", course.describe(), rig.recording)
    run_session(Session(cues, settings, rig.link, stop), "calibration")
    if cues.n_done < len(cues.trials):
        named = ",".join(each for each in settings.classes if each != REST)
        rest = " --rest rest" * (REST in settings.classes)
        raise UserError(
            f"the sitting was aborted after {cues.n_done} trials, which are kept. To use them: "
            f"bci-rt train {rig.recording} --classes {named}{rest} -o my.model"
        )

"""From a sitting's recording to its report and its model."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import bci_rt
from bci_rt.extend.client import UserError
from bci_rt.extend.rig import explained, passing_name

logger = logging.getLogger(__name__)


@contextmanager
def quietly() -> Iterator[None]:
    """The recording is still open, and trial fits would only say again what training says."""
    logging.disable(logging.WARNING)
    try:
        yield
    finally:
        logging.disable(logging.NOTSET)


def learn(
    file: Path, stem: Path, task: dict[str, Any], force: bool, earlier: Sequence[Path] = ()
) -> tuple[bci_rt.Model, Path, Path | None]:
    """The model, its file and the report. If no task is above chance, only the report is left.

    The `earlier` recordings are trained on too.
    """
    logger.info("3/4 training, and writing the report")
    model_file, report, failure = Path(f"{stem}.model"), Path(f"{stem}.html"), None
    recordings = [*_those_that_open(earlier)]
    with quietly():
        recordings.append(bci_rt.open_recording(file))
        try:
            _write_report(recordings, report, task)
        except UserError as error:
            failure = error
    if failure is not None:
        logger.warning("there is no report: %s", failure)
    try:
        model = bci_rt.train(recordings, force=force, **task)
    except UserError as error:
        if (other := _of_the_best_task(recordings, task)) is None:
            kept = f"{file} and {report}" if failure is None else file
            raise UserError(f"{error}\nThe sitting is kept in {kept}.") from error
        model = other
    bci_rt.save_model(model, model_file)
    return model, model_file, report if failure is None else None


def _those_that_open(files: Sequence[Path]) -> Iterator[bci_rt.Recording]:
    for file in files:
        try:
            yield bci_rt.open_recording(file)
        except UserError as error:
            logger.warning("an earlier recording is left out: %s", error)


def _write_report(recordings: Sequence[bci_rt.Recording], file: Path, task: dict[str, Any]) -> None:
    partial = passing_name(file.parent)
    with explained(f"write {file}"):
        try:
            bci_rt.evaluate(recordings, report=partial, **task)
            partial.replace(file)
        finally:
            partial.unlink(missing_ok=True)


def _of_the_best_task(
    recordings: Sequence[bci_rt.Recording], task: dict[str, Any]
) -> bci_rt.Model | None:
    """Many people cannot tell left from right, and still do well with imagery against rest."""
    with suppress(UserError):
        with quietly():
            choice = bci_rt.best_task(bci_rt.train(recordings, force=True, **task))
        if choice is not None and len(choice.accuracies) > 1:
            best: dict[str, Any] = task | {"classes": choice.classes, "rest": None}
            model = bci_rt.train(recordings, **best)
            logger.warning(
                "the classes that were asked for cannot be told apart, so the model is for this "
                "person's best task, %s. Allowing for that choice, expect %.0f%%.",
                choice.name,
                100 * choice.accuracy,
            )
            return model
    return None

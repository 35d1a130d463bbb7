"""From a sitting's recording to its report and its model."""

import logging
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import bci_rt
from bci_rt.errors import UserError
from bci_rt.stream.labels import REST

logger = logging.getLogger(__name__)


def learn(
    file: Path, stem: Path, classes: Sequence[str], recipe: str | PathLike[str], force: bool
) -> tuple[bci_rt.Model, Path, Path | None]:
    """The model, its file and the report. A model at chance leaves only the report."""
    logger.info("3/4 training, and writing the report")
    model_file, report = Path(f"{stem}.model"), Path(f"{stem}.html")
    task: dict[str, Any] = {
        "classes": [name for name in classes if name != REST],
        "rest": REST if REST in classes else None,
        "recipe": recipe,
    }
    # The file is still open, and the folds would only say again what training says.
    logging.disable(logging.WARNING)
    try:
        recording = bci_rt.open_recording(file)
        try:
            bci_rt.evaluate(recording, report=report, **task)
            failure = None
        except UserError as error:
            failure = error
    finally:
        logging.disable(logging.NOTSET)
    if failure is not None:
        logger.warning("there is no report: %s", failure)
    try:
        model = bci_rt.train(recording, force=force, **task)
    except UserError as error:
        kept = f"{file} and {report}" if failure is None else file
        raise UserError(f"{error}\nThe sitting is kept in {kept}.") from error
    bci_rt.save_model(model, model_file)
    return model, model_file, report if failure is None else None

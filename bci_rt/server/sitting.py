"""`serve --lab --person`: the server begins a sitting, and runs the person's last models."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

from bci_rt.engine.engine import Engine
from bci_rt.engine.settings import EngineSettings
from bci_rt.errors import UserError
from bci_rt.lab.attending import Attendee
from bci_rt.lab.sitting import Run
from bci_rt.model.file import ModelLike, listed_models, load_model
from bci_rt.model.model import Model
from bci_rt.stream.types import StreamSpec

logger = logging.getLogger(__name__)


class ServedSitting:
    """Its folder is the server's models folder, by which the rig's clients find it."""

    def __init__(self, attendee: Attendee, run: Run) -> None:
        self._attendee, self._run = attendee, run
        self.folder, self.recording = run.sitting.folder, Path(f"{run.stem}.xdf")

    def models_for(
        self,
        given: ModelLike | Sequence[ModelLike],
        stream: StreamSpec,
        origin: str,
        settings: EngineSettings | None,
    ) -> Sequence[ModelLike]:
        """Those that were given, or else the person's last ones that can run on this stream."""
        models = listed_models(given)
        files = [each for each in models if not isinstance(each, Model)]
        for file in files:
            if (owner := self._attendee.lab.owner_of(file)) not in (None, self._attendee.id):
                logger.warning("%s is a model of %s, not of %s.", file, owner, self._attendee.id)
        if not models:
            models = files = [*self._last_models(stream, origin, settings)]
        self._run.update(signal=origin, models=[Path(each).name for each in files])
        return models

    def _last_models(
        self, stream: StreamSpec, origin: str, settings: EngineSettings | None
    ) -> Iterator[Path]:
        person = self._attendee.lab.person(self._attendee.id)
        if not (last := person.last_models(origin)):
            logger.info("%s has no model for a %s source yet.", person.id, origin)
        plain = (settings or EngineSettings()).model_copy(update={"detector": ()})
        for kind, file in last.items():
            try:
                Engine(stream, [load_model(file)], plain)
            except UserError as error:
                logger.warning("%s's last %s model is left out: %s", person.id, kind, error)
                continue
            logger.info("using %s's last %s model, %s", person.id, kind, file)
            yield self.folder / self._run.sitting.borrow(file)


@contextmanager
def served_sitting(
    lab: str | PathLike[str] | None,
    person: str | None,
    has_places: bool,
    settings: EngineSettings | None,
    told: Mapping[str, Any],
) -> Iterator[ServedSitting | None]:
    """None without a lab. `has_places` is whether a recording or a models folder was named."""
    if (attendee := Attendee.of(lab, person)) is None:
        yield None
        return
    if has_places:
        raise UserError(
            "with --lab, the recording and the models are kept in the sitting's folder. Leave out "
            "--record and --models."
        )
    source = told["source"] if isinstance(told["source"], str) else None
    engine = (settings or EngineSettings()).stored()
    with attendee.attending("serve", {**told, "source": source, "engine": engine}) as run:
        yield ServedSitting(attendee, run)

"""The settings of a live run that do not belong to a model."""

from typing import Any, Self

from pydantic import Field, field_validator

from bci_rt.settings import Settings


class EngineSettings(Settings):
    hop_s: float = Field(default=0.0625, ge=0.001, le=2)
    """Time between decisions, rounded to whole samples."""
    evidence_s: float = Field(default=0.5, ge=0, le=60)
    """Time constant of the leaky evidence. Unless it is given, a model may bring its own."""
    threshold: float | None = Field(default=None, gt=0, le=1)
    """Evidence that a command needs. None leaves it to the model."""
    refractory_s: float = Field(default=1.0, ge=0)
    """Least time between two commands."""
    artefact_uv: float = Field(default=500.0, gt=0)
    """A channel that passes this amplitude between 3 and 30 Hz has an artefact."""
    eeg_check: bool = True
    """Whether to refuse signal that is not EEG. Turn it off for test signals."""
    max_age_s: float = Field(default=1.0, gt=0)
    """A window that ended longer ago than this is stale."""
    bandpower: bool = False
    """Whether to track band power."""
    detector: tuple[str, ...] = ()
    """Detectors that need no model, each as `NAME[?option=value&...]`."""

    @field_validator("detector", mode="before")
    @classmethod
    def _split_names(cls, value: Any) -> Any:
        """`blink,motion` is two. After a question mark, commas belong to the options."""
        texts = [value] if isinstance(value, str) else value
        if not isinstance(texts, list | tuple) or not all(isinstance(e, str) for e in texts):
            return value
        split = [(names.split(","), *more) for names, *more in (e.partition("?") for e in texts)]
        return [
            each.strip()
            for names, mark, options in split
            for each in (*names[:-1], names[-1] + mark + options)
        ]

    def with_evidence(self, evidence_s: float | None) -> Self:
        """With a model's own time constant, if it has one and the user has given none."""
        if evidence_s is None or "evidence_s" in self.model_fields_set:
            return self
        return self.model_copy(update={"evidence_s": evidence_s})

    def stored(self) -> dict[str, Any]:
        """The values from which the same engine can be made again."""
        left_to_model = {"evidence_s"} - self.model_fields_set
        return self.model_dump(include=set(EngineSettings.model_fields) - left_to_model)

    def hop_samples(self, rate_hz: float) -> int:
        return max(1, round(self.hop_s * rate_hz))

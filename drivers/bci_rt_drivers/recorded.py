"""`recorded:FILE`: a real person's periods of imagery and rest, played as a menu calls for them.

Every offer begins a new period, and all are joined in the same way, so that a join tells nothing.
"""

import logging
import random
from collections.abc import Mapping, Sequence

import numpy as np
from pydantic import Field
from scipy import signal

from bci_rt.extend.driver import (
    ANSWER,
    ASK,
    CLOSE,
    GO,
    REPLAYED,
    REST,
    Block,
    CapOptions,
    Channel,
    File,
    FloatArray,
    Marker,
    ReadOptions,
    Recording,
    StreamSpec,
    UserError,
    label_matches,
    listing,
    open_recording,
    verb_of,
)
from bci_rt_drivers.sim import PacedPerson
from bci_rt_drivers.wishes import Wishes

logger = logging.getLogger(__name__)

_PERIOD_S, _FADE_S = 4.0, 0.1


class RecordedOptions(CapOptions, ReadOptions):
    classes: str = GO
    """As for train: go=T1,go=T2."""
    rest: str = REST
    wants: str = ""
    """The options that the person goes for, the most wanted first."""
    control: bool = False
    """Play rest in the place of imagery too. Choices must then fall to chance."""
    seed: int = Field(default=0, ge=0)
    paced: bool = True


def open_source(argument: str, options: Mapping[str, str]) -> "RecordedSource":
    settings = RecordedOptions.parse(options, "source 'recorded'")
    if not argument:
        raise UserError("the source 'recorded' needs a path, as in recorded:run.edf?rest=T0.")
    file = File(argument, **settings.model_dump(include={*ReadOptions.model_fields}))
    return RecordedSource(open_recording(file), settings)


class RecordedSource(PacedPerson):
    origin = REPLAYED

    def __init__(self, recording: Recording, options: RecordedOptions) -> None:
        whole = options.applied(recording.spec)
        # Periods lose their offsets, so the amplifier's limits mean nothing any more.
        channels = tuple(Channel(whole.channels[column].name) for column in whole.eeg_columns)
        self.person = RecordedPerson(
            _periods(recording, whole.eeg_columns, options), whole.rate_hz, options
        )
        super().__init__(StreamSpec("recorded", whole.rate_hz, channels), options.paced)

    def generate(self, n_samples: int) -> FloatArray:
        return self.person.generate(n_samples)

    def respond(self, marker: Marker) -> None:
        self.person.cue(marker.label)

    def note_command(self, command_id: int, label: str) -> None:
        """A recording has no error potential to give."""


class RecordedPerson:
    """No period is played twice in one question. If none is left, the signal is NaN until the
    question is over, and `n_starved` counts that. Between questions it plays periods of rest.
    """

    def __init__(
        self, periods: Mapping[str, Sequence[FloatArray]], rate_hz: float, options: RecordedOptions
    ) -> None:
        self._periods, self._is_control = periods, options.control
        self._wishes, self._random = Wishes(options.wants.split(",")), random.Random(options.seed)
        n_fade = round(_FADE_S * rate_hz)
        self._fade = np.sin(np.linspace(0, np.pi / 2, n_fade))[:, np.newaxis]
        self._is_asked, self.n_starved = False, 0
        self._used: set[tuple[str, int]] = set()
        self._place, self._playing, self._n_played = (REST, 0), periods[REST][0], 0
        self._fading = self._playing[:n_fade]
        self._begin(REST)

    def cue(self, label: str) -> None:
        task, verb = self._wishes.follow(label), verb_of(label)
        if verb == ASK:
            self._is_asked, self._used = True, {self._place}
        elif verb == CLOSE or label.startswith(f"{ANSWER}/"):
            self._is_asked = False
        elif task := task or next((n for n in self._periods if label_matches(n, label)), None):
            imagery = [name for name in self._periods if name != REST]
            task = self._random.choice(imagery) if task == GO else task
            self._begin(task if task in self._periods and not self._is_control else REST)

    def generate(self, n_samples: int) -> FloatArray:
        if not self._is_asked and self._n_played >= len(self._playing):
            self._begin(REST)
        samples, first = self._ahead(n_samples), self._n_played
        if len(rising := self._fade[first : first + n_samples]):
            # The power stays the same throughout, since the two are unrelated.
            old = np.sqrt(1 - rising**2) * self._fading[first : first + n_samples]
            samples[: len(rising)] = rising * samples[: len(rising)] + np.nan_to_num(old)
        self._n_played += n_samples
        return samples

    def _ahead(self, n_samples: int) -> FloatArray:
        """After its end, a period is played backward. That fills the pause after an offer."""
        last = len(self._playing) - 1
        places = (self._n_played + np.arange(n_samples)) % (2 * last)
        samples: FloatArray = self._playing[np.minimum(places, 2 * last - places)]
        return samples

    def _begin(self, name: str) -> None:
        everything = [(name, number) for number in range(len(self._periods[name]))]
        if not self._is_asked and self._used.issuperset(everything):
            self._used.difference_update(everything)
        self._fading, self._n_played = self._ahead(len(self._fade)), 0
        if unused := [each for each in everything if each not in self._used]:
            self._used.add(place := self._random.choice(unused))
            self._place, self._playing = place, self._periods[name][place[1]]
            return
        if not self.n_starved:
            logger.warning("the file has too few periods of %s for so long a question.", name)
        self._playing, self.n_starved = np.full_like(self._playing, np.nan), self.n_starved + 1


def _periods(
    recording: Recording, columns: list[int], options: RecordedOptions
) -> dict[str, list[FloatArray]]:
    """Four seconds from each cue, without their offset and slope. Broken ones are left out."""
    pairs = [each.partition("=") for each in options.classes.split(",") if each.strip()]
    wanted = [(name.strip().casefold(), label or name) for name, _, label in pairs]
    wanted.append((REST, options.rest))
    blocks = [each for each in recording.blocks() if isinstance(each, Block)]
    times = np.concatenate([each.times for each in blocks])
    samples = np.vstack([each.samples[:, columns] for each in blocks])
    length = round(_PERIOD_S * recording.spec.rate_hz)
    periods: dict[str, list[FloatArray]] = {name: [] for name, _ in wanted}
    for event in recording.events:
        first = int(times.searchsorted(event.time))
        period, span = samples[first : first + length], times[first : first + length]
        is_whole = len(period) == length and span[-1] - event.time < 1.02 * _PERIOD_S
        name = next((name for name, label in wanted if label_matches(label, event.label)), None)
        if name and is_whole and np.isfinite(period).all() and np.ptp(period[-length // 16 :]):
            periods[name].append(signal.detrend(period, axis=0))
    if missing := [name for name, found in periods.items() if not found]:
        raise UserError(
            f"'{recording.spec.name}' has no whole period of {listing(missing)}. Its events are "
            f"{listing(sorted({each.label for each in recording.events}))}. Name them as in "
            "recorded:run.edf?classes=go=T1,go=T2&rest=T0."
        )
    return periods

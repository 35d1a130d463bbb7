"""A simulated person's two models, from the real paradigms run in fast motion."""

import logging

import bci_rt
from bci_rt.stream.labels import GO, REST
from bci_rt_paradigms.client.simulation import simulate
from bci_rt_paradigms.cues.graz import Graz, GrazSettings
from bci_rt_paradigms.cues.offers import Offers, OffersSettings
from bci_rt_paradigms.cursor.settings import CursorSettings
from bci_rt_paradigms.cursor.task import CursorTask

logger = logging.getLogger(__name__)

_N_RUNS, _N_SOURCES = 2, 4
_TRIALS_A_CLASS, _WATCHED_TARGETS = 12, 70
_OFFERS = 32
# Imagery and rest are then told apart in about four trials of five, as in the median real person.
ORDINARY_SKILL = 0.28


def person(seed: int, run: int = _N_SOURCES - 1, skill: float = 0.9) -> str:
    """Each run of a sitting has noise of its own, so the live one is new to the models."""
    return f"sim?seed={seed * _N_SOURCES + run}&skill={skill}"


def imagery_model(seed: int, classes: tuple[str, ...], skill: float = 0.9) -> bci_rt.Model:
    every = (*classes, REST)
    settings = {"classes": every, "trials": _TRIALS_A_CLASS * len(every), "headless": True}
    cues = [Graz(GrazSettings.parse(settings | {"seed": seed + n}, "graz")) for n in range(_N_RUNS)]
    runs = [simulate(person(seed, n, skill), [each]) for n, each in enumerate(cues)]
    return _told(bci_rt.train(runs, rest=REST, force=True, false_per_minute=2.0))


def choice_model(seed: int, skill: float = ORDINARY_SKILL) -> bci_rt.Model:
    cues = [
        Offers(OffersSettings(trials=_OFFERS, seed=seed + n, headless=True)) for n in range(_N_RUNS)
    ]
    runs = [simulate(person(seed, n, skill), [each]) for n, each in enumerate(cues)]
    return _told(bci_rt.train(runs, GO, rest=REST, force=True))


def _told(model: bci_rt.Model) -> bci_rt.Model:
    if model.validation is not None:
        score = model.validation.cued
        logger.info(
            "    held-out accuracy %.0f%% of %d simulated trials (chance level %.0f%%)",
            100 * score.accuracy,
            score.n_trials,
            100 * score.chance,
        )
    return model


def error_model(seed: int, false_alarms: float) -> bci_rt.Model:
    watching = {"auto_s": 1.0, "errors": 0.25, "trials": _WATCHED_TARGETS, "pause_s": 1.0}
    task = CursorTask(CursorSettings.parse(watching | {"seed": seed, "headless": True}, "cursor"))
    run = simulate(person(seed, _N_RUNS), [task])
    model = bci_rt.train(run, recipe="errp", false_alarms=false_alarms, force=True)
    if model.event is not None:
        found = model.event.validation
        logger.info("    held-out AUC %.2f on %d simulated steps", found.auc, found.n_events)
    return model

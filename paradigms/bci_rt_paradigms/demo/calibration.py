"""A simulated person's two models, from the real paradigms run in fast motion."""

import bci_rt
from bci_rt.extend.client import GO, REST
from bci_rt_paradigms.client.simulation import simulate
from bci_rt_paradigms.cues.graz import Graz, GrazSettings
from bci_rt_paradigms.cues.offers import Offers, OffersSettings
from bci_rt_paradigms.cursor.settings import CursorSettings
from bci_rt_paradigms.cursor.task import CursorTask

_CLASSES = {"cursor": ("left", "right", "feet", "tongue"), "chair": ("left", "right")}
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
    return bci_rt.train(runs, rest=REST, force=True, false_per_minute=2.0)


def choice_model(seed: int, skill: float = ORDINARY_SKILL) -> bci_rt.Model:
    cues = [
        Offers(OffersSettings(trials=_OFFERS, seed=seed + n, headless=True)) for n in range(_N_RUNS)
    ]
    runs = [simulate(person(seed, n, skill), [each]) for n, each in enumerate(cues)]
    return bci_rt.train(runs, GO, rest=REST, force=True)


def model_and_person(task: str, seed: int) -> tuple[bci_rt.Model, str]:
    """The imagery model for one of the demo's tasks, and the source that it is then used on."""
    if task == "flat":
        return choice_model(seed), person(seed, skill=ORDINARY_SKILL)
    return imagery_model(seed, _CLASSES[task]), person(seed)


def error_model(seed: int, false_alarms: float) -> bci_rt.Model:
    watching = {"auto_s": 1.0, "errors": 0.25, "trials": _WATCHED_TARGETS, "pause_s": 1.0}
    task = CursorTask(CursorSettings.parse(watching | {"seed": seed, "headless": True}, "cursor"))
    run = simulate(person(seed, _N_RUNS), [task])
    return bci_rt.train(run, recipe="errp", false_alarms=false_alarms, force=True)


def held_out_score(model: bci_rt.Model) -> str:
    if model.event is not None:
        found = model.event.validation
        return f"held-out AUC {found.auc:.2f} on {found.n_events} simulated steps"
    if model.validation is None:
        return "not validated"
    score = model.validation.cued
    return (
        f"held-out accuracy {score.accuracy:.0%} of {score.n_trials} simulated trials "
        f"(chance level {score.chance:.0%})"
    )

"""Questions about simulated runs, and a person whose scores follow from a formula."""

from dataclasses import replace

import numpy as np

import bci_rt
from bci_rt import Marker
from bci_rt.engine.choices.question import Question, Reading
from bci_rt.engine.choices.weighing import Gauge
from bci_rt.model.responses import Spread


def choices(messages):
    return [each for each in messages if isinstance(each, bci_rt.Choice)]


def asked(run, model, markers, **settings):
    found = bci_rt.decode(replace(run, events=markers), model, bci_rt.EngineSettings(**settings))
    return choices(found)


def serial(run, name="q", options="door,desk", first=0, n_offers=10):
    """`door` is on offer during the run's imagery, and `desk` during its rest."""
    periods = run.events[first : first + n_offers]
    return [
        Marker(periods[0].time, f"ask/{name}/{options}"),
        *(
            Marker(e.time, f"offer/{name}/{'desk' if e.label == 'rest' else 'door'}")
            for e in periods
        ),
        Marker(periods[-1].time + 4, f"close/{name}"),
    ]


def ask_adaptively(options, wanted, rng, separation=1.4, offset=0.0, most=48):
    """Each message of a question that offers its leader, or every third time the next best.

    The noise is 1.
    """
    gauge = Gauge.of(Spread(((0.0,), (separation,)), ((1.0,),)), 0)
    question, bias = Question("q", options, 0.9), offset + rng.normal(separation / 4, 0.6)
    messages = [question.standing(0.0)]
    while not messages[-1].final:
        shares = messages[-1].probabilities
        ranked = sorted((each for each in options if each != "none"), key=shares.get, reverse=True)
        option = ranked[len(messages) % 3 == 0]
        score = gauge.read(np.array([bias + separation * (option == wanted) + rng.normal()]))
        time = 4.5 * len(messages)
        question.add(Reading(time, gauge, score, np.zeros(1), 1.0, {option: 1}))
        messages.append(question.standing(time, is_over=len(messages) == most))
    return messages[1:]

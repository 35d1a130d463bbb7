"""Scores for the history from held-out trials, and from the questions that are made of them."""

from bci_rt.lab.disk import now
from bci_rt.lab.scores import CHOICE_S, FALSE_STARTS, Score, accuracy, wilson
from bci_rt.model.model import Model
from bci_rt.model.responses import Answers, ChoiceScores
from bci_rt.training.decoder.questions import MOST_OFFERS


def of_model(model: Model) -> list[Score]:
    """What `train` found on the trials that it held out."""
    if model.validation is None:
        return []
    found, task = model.validation.with_rest or model.validation.cued, ", ".join(model.classes)
    n_right = round(found.accuracy * found.n_trials)
    expected = model.responses.expected if model.responses else None
    return [
        accuracy("calibration", task, n_right, found.n_trials, found.chance),
        *(of_questions("calibration", task, expected) if expected else ()),
    ]


def of_questions(origin: str, task: str, found: ChoiceScores) -> list[Score]:
    scores = []
    if (asked := found.two_options) and asked.offers >= 1:
        n = _n_separate(asked)
        # Nothing that is bounded varies more than a share does, so this interval errs wide.
        offer_s, span = asked.seconds / asked.offers, MOST_OFFERS - 1
        low, high = (offer_s * (1 + span * e) for e in wilson((asked.offers - 1) / span, n))
        seconds = asked.seconds, min(low, asked.seconds), max(high, asked.seconds)
        scores.append(Score(now(), "", CHOICE_S, *seconds, n, origin, task))
    if resting := found.resting:
        n = _n_separate(resting)
        interval = wilson(resting.wrong, n)
        scores.append(Score(now(), "", FALSE_STARTS, resting.wrong, *interval, n, origin, task))
    return scores


def _n_separate(found: Answers) -> int:
    """A question begins on every trial, so they overlap. This many would fit side by side."""
    n_trials = found.n_questions + MOST_OFFERS - 1
    return max(1, min(found.n_questions, int(n_trials / max(1.0, found.offers))))

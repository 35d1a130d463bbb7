"""An evaluation as tables of text, for the terminal and the report, and as CSV."""

import csv
import io
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from statistics import fmean, median
from typing import Any

from bci_rt.errors import listing
from bci_rt.evaluation.results import Accuracy, Control, Evaluation, EventResult, Interval, Result
from bci_rt.model.responses import Answers, ChoiceScores
from bci_rt.text import inert
from bci_rt.training.decoder.questions import MOST_OFFERS

# With two classes, this accuracy is commonly taken as the minimum for control.
_USABLE = 0.7
_MOST_CONFUSIONS = 4
_SHORT = {"logistic_regression": "logistic", "elastic_net": "elastic net"}
_CHOICE_LIMITS = (
    "The questions are made of the recorded periods, and they overlap. Nobody saw an offer. If the "
    "cues for imagery and for rest looked different, that may have helped the decoder."
)


@dataclass(frozen=True)
class TextTable:
    title: str
    header: list[str]
    rows: list[list[str]]
    note: str = ""


def all_tables(evaluation: Evaluation) -> list[TextTable]:
    if evaluation.events:
        return [*detector_tables(evaluation.events)]
    return [*decoder_tables(evaluation.results), *map(confusion_table, evaluation.results)]


def title_of(result: Result | EventResult) -> str:
    return f"{result.set_name}: {result.recipe}" if result.set_name else result.recipe


def decoder_tables(results: Sequence[Result]) -> Iterator[TextTable]:
    header = ["recipe", "trials", "by trial", "by window", "chance", "kappa", "AUC", "bits/min"]
    rows = [_accuracy_row(each, each.cued) for each in results]
    yield TextTable("Accuracy, % (95% interval)", header, rows)
    if rows := [_accuracy_row(each, each.with_rest) for each in results if each.with_rest]:
        yield TextTable("With rest as a class", header, rows)
    if rows := [_control_row(each, each.control) for each in results if each.control]:
        header = [
            "recipe",
            "hits, %",
            "wrong, %",
            "s to a hit",
            "false a minute",
            "minutes of rest",
        ]
        yield TextTable("Commands", header, rows)
    yield from _choice_tables(results)
    people = list(dict.fromkeys(person for each in results for person in each.by_person))
    if any(len(each.by_person) > 1 for each in results):
        rows = [[name, *(percent(each.by_person.get(name)) for each in results)] for name in people]
        yield TextTable("Accuracy by person, %", ["person", *map(title_of, results)], rows)
        header = ["recipe", "people", "mean, %", "median, %", f"reach {_USABLE:.0%}"]
        yield TextTable("All people", header, [_cohort_row(e) for e in results if e.by_person])
    if rows := [[title_of(each), each.population] for each in results if each.population]:
        yield TextTable("Population", ["recipe", "started from"], rows)


def _choice_tables(results: Sequence[Result]) -> Iterator[TextTable]:
    rows = [
        [title_of(each), kind, *_answers_row(answers)]
        for each in results
        if each.choices
        for kind, answers in _by_kind(each.choices).items()
    ]
    if rows:
        header = ["recipe", "question", "asked", "right, %", "wrong, %", "none, %", "offers", "s"]
        yield TextTable(f"Choices, with up to {MOST_OFFERS} offers", header, rows, _CHOICE_LIMITS)
    for each in results:
        if len(each.choices_by_person) > 1:
            header = [
                "person",
                "of two: right",
                "offers",
                "with none: right",
                "wrong",
                "at rest: wrong",
            ]
            rows = [[name, *_person_row(found)] for name, found in each.choices_by_person.items()]
            yield TextTable(f"Choices by person, %, {title_of(each)}", header, rows)


def _by_kind(scores: ChoiceScores) -> dict[str, Answers | None]:
    return {
        "two options": scores.two_options,
        "two and none": scores.with_none,
        "person at rest": scores.resting,
    }


def _answers_row(answers: Answers | None) -> list[str]:
    if answers is None:
        return ["0", *["-"] * 5]
    shares = map(percent, (answers.right, answers.wrong, answers.none))
    return [
        str(answers.n_questions),
        *shares,
        number(answers.offers, 1),
        number(answers.seconds, 0),
    ]


def _person_row(scores: ChoiceScores) -> list[str]:
    two, with_none, resting = map(_answers_row, _by_kind(scores).values())
    return [two[1], two[4], with_none[1], with_none[2], resting[2]]


def confusion_table(result: Result) -> TextTable:
    scores = result.with_rest or result.cued
    n_shown = len(scores.classes) + any(row[-1] for row in scores.confusion)
    rows = [
        [
            name,
            *map(str, row[:n_shown]),
            percent(scores.sensitivity[name]),
            percent(scores.precision[name]),
        ]
        for name, row in zip(scores.classes, scores.confusion, strict=True)
    ]
    header = ["true", *[*scores.classes, "refused"][:n_shown], "sensitivity, %", "precision, %"]
    return TextTable(f"Trials by their answer, {title_of(result)}", header, rows)


def detector_title(result: EventResult, among: Sequence[EventResult]) -> str:
    is_varied = len({each.classifier for each in among if each.recipe == result.recipe}) > 1
    return title_of(result) + (f", {_classifier(result)}" if is_varied else "")


def detector_tables(results: Sequence[EventResult]) -> Iterator[TextTable]:
    rows = list(dict.fromkeys(map(title_of, results)))
    if len(rows) < len(results):
        aucs = {(title_of(each), _classifier(each)): each.auc for each in results}
        columns = list(dict.fromkeys(map(_classifier, results)))
        cells = [[row, *(number(aucs.get((row, c)), 3) for c in columns)] for row in rows]
        yield TextTable("AUC by features and classifier", ["recipe", *columns], cells)
    asked = listing(dict.fromkeys(f"{100 * each.false_alarms_asked:g}%" for each in results))
    yield TextTable(
        f"Detection, with the threshold set for {asked} false alarms",
        ["recipe", "events", "AUC (95%)", "by fold", "hits, %", "false, %", "Brier (chance)"],
        [_detection_row(each, results) for each in results],
    )
    if any(len(each.by_person) > 1 for each in results):
        people = list(dict.fromkeys(person for each in results for person in each.by_person))
        cells = [
            [detector_title(each, results), name, number(auc, 3)]
            for each in results
            for name, auc in (
                *((name, each.by_person.get(name)) for name in people),
                ("mean", fmean(each.by_person.values()) if each.by_person else None),
            )
        ]
        yield TextTable("AUC by person", ["recipe", "person", "AUC"], cells)
    shown = results if len(results) <= _MOST_CONFUSIONS else results[:1]
    yield from (_events_table(each, results) for each in shown)


def _detection_row(result: EventResult, among: Sequence[EventResult]) -> list[str]:
    low, high = result.interval
    return [
        detector_title(result, among),
        str(result.n_events),
        f"{result.auc:.3f} ({low:.2f}-{high:.2f})",
        number(result.mean_fold_auc, 3),
        percent(result.hit_rate),
        percent(result.false_alarm_rate),
        f"{result.brier:.3f} ({result.brier_chance:.3f})",
    ]


def _events_table(result: EventResult, among: Sequence[EventResult]) -> TextTable:
    header = ["true", "detected", "not detected"]
    if result.undecidable:
        header.append(f"undecidable ({listing(result.undecidable)})")
    rows = [
        [name, *map(str, row[: len(header) - 1])]
        for name, row in zip(result.classes, result.confusion, strict=True)
    ]
    return TextTable(f"Events by their answer, {detector_title(result, among)}", header, rows)


def _classifier(result: EventResult) -> str:
    return _SHORT.get(result.classifier, result.classifier)


def to_csv(evaluation: Evaluation) -> str:
    """A row for each result. Text that a spreadsheet would run as a formula gets an apostrophe."""
    rows = [dict(_flat("", asdict(result))) for result in evaluation.results or evaluation.events]
    columns = list(dict.fromkeys(key for row in rows for key in row))
    text = io.StringIO()
    lines: list[list[Any]] = [columns, *([row.get(key) for key in columns] for row in rows)]
    for cells in lines:
        csv.writer(text).writerow(inert(cell) if isinstance(cell, str) else cell for cell in cells)
    return text.getvalue()


def _flat(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from _flat(f"{name}.{key}" if name else key, inner)
    elif name.endswith("interval"):
        yield from zip((f"{name}.low", f"{name}.high"), value, strict=True)
    elif value is not None and not isinstance(value, list | tuple):
        yield name, value


def _accuracy_row(result: Result, scores: Accuracy) -> list[str]:
    return [
        title_of(result),
        str(scores.n_trials),
        _with_interval(scores.accuracy, scores.interval),
        _with_interval(scores.window_accuracy, scores.window_interval),
        percent(scores.chance),
        number(scores.kappa, 2),
        number(scores.auc, 2),
        number(scores.bits_per_minute, 1),
    ]


def _cohort_row(result: Result) -> list[str]:
    scores = list(result.by_person.values())
    return [
        title_of(result),
        str(len(scores)),
        percent(fmean(scores)),
        percent(median(scores)),
        str(sum(each >= _USABLE for each in scores)),
    ]


def _control_row(result: Result, control: Control) -> list[str]:
    figures = control.time_to_command_s, control.false_per_minute, control.rest_minutes
    shares = percent(control.hits), percent(control.wrong)
    return [title_of(result), *shares, *(number(each, 1) for each in figures)]


def _with_interval(share: float, interval: Interval) -> str:
    return f"{100 * share:.1f} ({100 * interval[0]:.0f}-{100 * interval[1]:.0f})"


def percent(share: float | None) -> str:
    return number(share and 100 * share, 1)


def number(value: float | None, decimals: int) -> str:
    return "-" if value is None else f"{value:.{decimals}f}"

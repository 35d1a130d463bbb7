"""A detector's evaluation as tables of text, for the terminal and the report."""

from collections.abc import Iterator, Sequence
from statistics import fmean

from bci_rt.errors import listing
from bci_rt.evaluation.results import EventResult
from bci_rt.evaluation.tables import TextTable, number, percent

_MOST_CONFUSIONS = 4
_SHORT = {"logistic_regression": "logistic", "elastic_net": "elastic net"}


def title_of(result: EventResult, among: Sequence[EventResult]) -> str:
    is_varied = len({each.classifier for each in among if each.recipe == result.recipe}) > 1
    return _row_name(result) + (f", {_classifier(result)}" if is_varied else "")


def event_tables(results: Sequence[EventResult]) -> Iterator[TextTable]:
    rows = list(dict.fromkeys(map(_row_name, results)))
    if len(rows) < len(results):
        aucs = {(_row_name(each), _classifier(each)): each.auc for each in results}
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
            [title_of(each, results), name, number(auc, 3)]
            for each in results
            for name, auc in (
                *((name, each.by_person.get(name)) for name in people),
                ("mean", fmean(each.by_person.values()) if each.by_person else None),
            )
        ]
        yield TextTable("AUC by person", ["recipe", "person", "AUC"], cells)
    shown = results if len(results) <= _MOST_CONFUSIONS else results[:1]
    yield from (_confusion_table(each, results) for each in shown)


def _detection_row(result: EventResult, among: Sequence[EventResult]) -> list[str]:
    low, high = result.interval
    return [
        title_of(result, among),
        str(result.n_events),
        f"{result.auc:.3f} ({low:.2f}-{high:.2f})",
        number(result.mean_fold_auc, 3),
        percent(result.hit_rate),
        percent(result.false_alarm_rate),
        f"{result.brier:.3f} ({result.brier_chance:.3f})",
    ]


def _confusion_table(result: EventResult, among: Sequence[EventResult]) -> TextTable:
    header = ["true", "detected", "not detected"]
    if result.undecidable:
        header.append(f"undecidable ({listing(result.undecidable)})")
    rows = [
        [name, *map(str, row[: len(header) - 1])]
        for name, row in zip(result.classes, result.confusion, strict=True)
    ]
    return TextTable(f"Events by their answer, {title_of(result, among)}", header, rows)


def _row_name(result: EventResult) -> str:
    return f"{result.set_name}: {result.recipe}" if result.set_name else result.recipe


def _classifier(result: EventResult) -> str:
    return _SHORT.get(result.classifier, result.classifier)

"""Spelling by flashes: `python benchmarks/flashes.py`.

Each run of `matrix` is spelt by a `p300` model of the person's other run. Its flashes go through
`decode` as `ask`, `flash` and `close` markers, with no word of which were targets.
"""

import logging

import numpy as np

import bci_rt
from bench import DATA, print_table, signal_of

KEYS = [f"{row}-{column}" for row in range(1, 7) for column in range(7, 13)]
LINES = 12
# As in the recordings, from one letter's last flash to the next one's first.
PAUSE_S = 3.8
NEVER_SURE = 1 - 1e-15
FIXED = (3, 5, 10, 15)


def letters_of(events):
    starts = np.flatnonzero(np.diff([each.time for each in events]) > 2) + 1
    return np.split(np.array(events), starts)


def line_of(event):
    return event.label.partition("/")[2]


def question(name, flashes, options):
    yield bci_rt.Marker(flashes[0].time, f"ask/{name}/{','.join(options)}")
    for each in flashes:
        lit = (key for key in KEYS if line_of(each) in key.split("-"))
        yield bci_rt.Marker(each.time, f"flash/{name}/{','.join(lit)}")
    yield bci_rt.Marker(flashes[-1].time + 0.1, f"close/{name}")


def answered(file, model, questions, options=KEYS, **settings):
    markers = [e for n, flashes in enumerate(questions) for e in question(n, flashes, options)]
    run = bci_rt.ArrayRecording(bci_rt.open_recording(file).spec, signal_of(file), markers)
    found = bci_rt.decode(run, model, bci_rt.EngineSettings(**settings))
    finals = {each.question: each for each in found if each.kind == "choice" and each.final}
    return [finals[str(n)] for n in range(len(questions))]


def spelt(file, model, repetitions=None):
    """For each letter: whether it is right, the flashes weighed, and the seconds that it took."""
    letters = letters_of(bci_rt.open_recording(file).events)
    if repetitions is None:
        finals = answered(file, model, letters)
    else:
        finals = answered(file, model, [e[: LINES * repetitions] for e in letters], sure=NEVER_SURE)
    for flashes, final in zip(letters, finals, strict=True):
        lines = sorted({int(line_of(e)) for e in flashes if e.label.startswith("target")})
        # Flashes go on until an early answer comes. The wait for a late one falls in the pause.
        last = flashes[-1 if repetitions is None else LINES * repetitions - 1]
        seconds = min(final.time, last.time) - flashes[0].time + PAUSE_S
        n_flashes = final.offers if repetitions is None else LINES * repetitions
        yield final.option == "{}-{}".format(*lines), n_flashes, seconds


def unattended(file, model):
    """Whether a question with `none` is answered wrongly, if no flash in it was a target."""
    questions = []
    for flashes in letters_of(bci_rt.open_recording(file).events):
        unseen = [each for each in flashes if each.label.startswith("nontarget")]
        questions.append(
            [
                bci_rt.Marker(e.time, f"/{line_of(e2)}")
                for e, e2 in zip(unseen, flashes, strict=False)
            ]
        )
    return [each.option != "none" for each in answered(file, model, questions, [*KEYS, "none"])]


def row(name, by_person):
    letters = np.vstack(list(by_person.values()))
    right, flashes, seconds = letters.mean(axis=0)
    people = [np.mean(each, axis=0) for each in by_person.values()]
    # Each wrong letter costs a backspace, which may be wrong in its turn.
    mended = [max(0, 2 * each[0] - 1) * 60 / each[2] for each in people]
    return (
        name,
        f"{right:.0%} ({', '.join(f'{each[0]:.0%}' for each in people)})",
        f"{flashes:.0f} ({', '.join(f'{each[1]:.0f}' for each in people)})",
        f"{60 / seconds:.1f}",
        f"{np.mean(mended):.1f} ({', '.join(f'{each:.1f}' for each in mended)})",
    )


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    results, false_answers = {each: {} for each in (None, *FIXED)}, []
    for person in sorted({path.name.split("_")[0] for path in DATA.glob("matrix/*.edf")}):
        runs = sorted(DATA.glob(f"matrix/{person}_*.edf"))
        for training, test in (runs, runs[::-1]):
            model = bci_rt.train(training, recipe="p300")
            false_answers += unattended(test, model)
            for repetitions, by_person in results.items():
                by_person.setdefault(person, []).extend(spelt(test, model, repetitions))
    header = ["Stopping", "Right", "Flashes", "Letters a minute", "With mistakes mended"]
    names = {None: "when sure", **{each: f"after {each} repetitions" for each in FIXED}}
    print_table(header, [row(names[key], each) for key, each in results.items()])
    print(f"\nwithout a target, {sum(false_answers)} of {len(false_answers)} answers are not none")

"""The brain switch on real PhysioNet runs, with no fitting to the person; and the blink detector.

Its settings were chosen on the fists-and-feet runs, so the tables keep those apart.
"""

import argparse
import logging

import numpy as np
from joblib import Parallel, delayed
from matplotlib.figure import Figure
from sklearn.metrics import roc_auc_score, roc_curve

import bci_rt
from bci_rt.stream.recording import play
from bench import physionet, print_table

SETS = {
    "imagined": [file for subject in (1, 2, 4, 42) for file in physionet(subject, 4, 8, 12)],
    "executed": physionet(42, 3, 7, 11),
    "chosen on": [file for subject in (1, 42) for file in physionet(subject, 6, 10, 14)],
    "rest": [file for subject in (1, 2, 42) for file in physionet(subject, 1)],
}
VARIANTS = {
    f"{method}, {'Kalman' if kalman else 'averages'}": f"decomposition={method}&kalman={kalman}"
    for method in ("memd", "fuzzy-memd", "wavelet", "bandpass")
    for kalman in (True, False)
} | {
    f"{method}, Kalman, gamma rules": f"decomposition={method}&rules=gamma"
    for method in ("memd", "bandpass")
}
REACTION_S = 1.0


def run(file, options):
    """Each hop's score and trial, and the onsets, from the engine itself."""
    recording = bci_rt.open_recording(file)
    settings = bci_rt.EngineSettings(detector=f"erd-fuzzy?{options}")
    engine = bci_rt.Engine(recording.spec, (), settings)
    switch, hops, onsets = engine.detectors["erd-fuzzy"].analysis, [], []
    for item in play(recording, round(switch.hop_s * recording.spec.rate_hz)):
        if isinstance(item, bci_rt.Block):
            onsets += [each.time for each in engine.push(item) if each.phase == "onset"]
            hops += [] if switch.score is None else [(item.times[-1], switch.score)]
    (times, scores), onsets = np.array(hops).T, np.array(onsets)
    trials = []
    for event in recording.events:
        end = event.time + event.duration_s
        inside = scores[(times > event.time + REACTION_S) & (times <= end)]
        if event.time >= times[0] - REACTION_S or event.duration_s > 10:
            # A trial's first half second still belongs to the one before.
            n_onsets = np.sum((onsets > event.time + 0.5) & (onsets <= end + 0.5))
            trials += [
                (event.label != "T0", inside, n_onsets, end - max(event.time, times[0]))
            ] * bool(len(inside))
    return trials


def by_hop(trials):
    truth = np.concatenate([np.full(len(scores), moves) for moves, scores, _, _ in trials])
    return truth, np.concatenate([scores for _, scores, _, _ in trials])


def false_a_minute(trials):
    still = [(n_onsets, seconds) for moves, _, n_onsets, seconds in trials if not moves]
    n_onsets, seconds = np.sum(still, axis=0)
    return f"{60 * n_onsets / seconds:.1f}"


def figures(trials):
    by_trial = roc_auc_score([each[0] for each in trials], [each[1].mean() for each in trials])
    hits = np.mean([n_onsets > 0 for moves, _, n_onsets, _ in trials if moves])
    return [
        f"{roc_auc_score(*by_hop(trials)):.2f}",
        f"{by_trial:.2f}",
        f"{hits:.0%}",
        false_a_minute(trials),
    ]


def blinks():
    rows = []
    for subject in (1, 2, 4, 42):
        counts, minutes = [], 0
        for file in physionet(subject, 4, 8, 12):
            recording = bci_rt.open_recording(file)
            minutes += recording.n_samples / recording.spec.rate_hz / 60
            found = bci_rt.decode(recording, (), bci_rt.EngineSettings(detector="blink"))
            counts += [each.count for each in found]
        rows.append([subject, f"{sum(counts) / minutes:.1f}", f"{counts.count(2) / minutes:.1f}"])
    print_table(["Subject", "Blinks a minute", "Doubles a minute"], rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--figure", help="where to draw the ROC curves")
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    figure, rows = Figure(figsize=(10, 4.8), layout="constrained"), []
    axes = dict(zip(("imagined", "executed"), figure.subplots(1, 2), strict=True))
    for number, (title, options) in enumerate(VARIANTS.items()):
        runs = {
            name: Parallel(-1)(delayed(run)(file, options) for file in files)
            for name, files in SETS.items()
        }
        found = {name: [trial for one in each for trial in one] for name, each in runs.items()}
        people = [sum(runs["imagined"][n : n + 3], []) for n in range(0, 12, 3)]  # noqa: RUF017
        print(title, "by person:", *(figures(each)[0] for each in people))
        rows.append([title, *figures(found["imagined"]), *figures(found["executed"])])
        rows[-1] += figures(found["chosen on"])[0], false_a_minute(found["rest"])
        for name, each in axes.items():
            style = ":" if "gamma" in title else "-" if "Kalman" in title else "--"
            colour = f"C{[0, 0, 1, 1, 2, 2, 3, 3, 0, 3][number]}"
            each.plot(*roc_curve(*by_hop(found[name]))[:2], style, c=colour, lw=1.2, label=title)
    for name, each in axes.items():
        each.plot([0, 1], [0, 1], c="0.8", lw=0.8)
        each.set(title=name, xlabel="share of rest hops", ylabel="share of movement hops")
    axes["executed"].legend(fontsize=8, loc="lower right")
    if arguments.figure:
        figure.savefig(arguments.figure, dpi=80)
    scores = ["AUC by hop", "by trial", "Hits", "False a minute"]
    header = ["Variant", f"Imagined: {scores[0]}", *scores[1:], f"Executed: {scores[0]}"]
    print_table([*header, *scores[1:], "AUC where chosen", "False a minute in R01"], rows)
    blinks()


if __name__ == "__main__":
    main()

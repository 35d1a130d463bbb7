"""Error potentials and P300: held-out AUC on real recordings, beside library pipelines."""

import logging

import numpy as np
from pyriemann.estimation import XdawnCovariances
from pyriemann.tangentspace import TangentSpace
from scipy import signal
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import LeaveOneGroupOut, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import bci_rt
from bench import DATA, print_table, signal_of

JOINED = sorted((DATA / "errp").glob("joined*.edf"))
SPELLERS = sorted((DATA / "p300").glob("speller*.edf"))
N_SHUFFLES = 20
PEERS = {
    "scikit-learn LDA": make_pipeline(
        FunctionTransformer(lambda epochs: epochs.reshape(len(epochs), -1)),
        LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto"),
    ),
    "pyRiemann xDAWN, tangent space": make_pipeline(
        XdawnCovariances(4, estimator="oas"),
        TangentSpace(),
        LogisticRegression(class_weight="balanced"),
    ),
}


def epochs_of(file):
    recording = bci_rt.open_recording(file)
    rate_hz, samples = recording.spec.rate_hz, signal_of(recording)
    sections = signal.butter(4, (1, 10), "bandpass", fs=rate_hz, output="sos")
    filtered = signal.sosfilt(sections, samples - samples[0], axis=0).T
    starts = [round(each.time * rate_hz) for each in recording.events]
    epochs = [filtered[:, start : start + round(rate_hz) : 8] for start in starts]
    return np.array(epochs), np.array([e.label in ("error", "target") for e in recording.events])


def peer_aucs(peer, files, by_file):
    """Of each file: with the others to train on, or in five chronological folds of its own."""
    parts = [epochs_of(file) for file in files]

    def scores(epochs, truth, groups):
        folds = {"groups": groups, "cv": LeaveOneGroupOut()}
        return cross_val_predict(peer, epochs, truth, method="decision_function", **folds)

    if not by_file:
        return [(y, scores(x, y, np.arange(len(y)) * 5 // len(y))) for x, y in parts]
    groups = np.concatenate([np.full(len(y), n) for n, (_, y) in enumerate(parts)])
    epochs, truth = map(np.concatenate, zip(*parts, strict=True))
    found = scores(epochs, truth, groups)
    return [(truth[groups == n], found[groups == n]) for n in range(len(files))]


def shuffled(file, rng):
    recording = bci_rt.open_recording(file)
    labels = rng.permutation([each.label for each in recording.events]).tolist()
    events = [bci_rt.Marker(e.time, text) for e, text in zip(recording.events, labels, strict=True)]
    return bci_rt.ArrayRecording(recording.spec, signal_of(recording), events)


def error_potentials():
    found = bci_rt.evaluate(JOINED, recipe="errp", compare=True, jobs=-1).events
    rows = {}
    for each in found[1:]:
        rows.setdefault(each.recipe, [f"`{each.recipe}`"]).append(f"{each.auc:.3f}")
    print_table(["Features", "LDA", "SVM", "Elastic net"], rows.values())
    best = found[0]
    print(
        f"\nerrp: {best.auc:.4f} {np.round(best.interval, 2)}, hits {best.hit_rate:.1%}, ", end=""
    )
    print(
        f"false alarms {best.false_alarm_rate:.1%}, Brier {best.brier:.3f}/{best.brier_chance:.3f}"
    )
    for name, peer in PEERS.items():
        pooled = map(np.concatenate, zip(*peer_aucs(peer, JOINED, by_file=True), strict=True))
        print(f"{name}: {roc_auc_score(*pooled):.4f}")
    rng = np.random.default_rng(0)
    chance = [
        bci_rt.evaluate([shuffled(f, rng) for f in JOINED], recipe="errp", jobs=-1).events[0].auc
        for _ in range(N_SHUFFLES)
    ]
    print(f"shuffled: mean {np.mean(chance):.3f}, from {min(chance):.2f} to {max(chance):.2f}")


def p300():
    def cells(aucs):
        return [f"{each:.3f}" for each in (*aucs, np.mean(aucs))]

    rows = {}
    for split in ("within", "people"):
        recipes = ["p300", "errp-riemann", "p300-anfis", "p300-anfis-signed"]
        found = bci_rt.evaluate(SPELLERS, "target,nontarget", recipe=recipes, split=split, jobs=-1)
        for each in found.events:
            rows.setdefault(f"`{each.recipe}`", []).extend(cells(list(each.by_person.values())))
            print(split, each.recipe, f"{each.hit_rate:.1%} {each.false_alarm_rate:.1%}", end=" ")
            print(each.undecidable)
        for name, peer in PEERS.items():
            aucs = [roc_auc_score(*each) for each in peer_aucs(peer, SPELLERS, split == "people")]
            rows.setdefault(name, []).extend(cells(aucs))
    header = ["Detector", "1", "2", "3", "Within, mean", "1", "2", "3", "Transfer, mean"]
    print_table(header, [[name, *row] for name, row in rows.items()])


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    error_potentials()
    p300()

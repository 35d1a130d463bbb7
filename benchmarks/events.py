"""An event's cost against the same detector as library calls, and how soon its answer leaves."""

import json
import logging
import sys
import time

import numpy as np
import pylsl
from pyriemann.channelselection import ElectrodeSelection
from pyriemann.estimation import ERPCovariances
from pyriemann.tangentspace import TangentSpace
from scipy import signal
from scipy.special import expit
from sklearn.linear_model import LogisticRegression
from threadpoolctl import threadpool_limits

import bci_rt
from bench import DATA, SCRATCH, print_table, private_lsl, running, stream_of
from peer import fitted_as

BLOCK = 8
N_LIVE = 200
SETTLED_S = 6.0
CASES = (
    ("errp", None, "errp/joined"),
    ("p300", None, "p300/speller"),
    ("errp-riemann", "lda", "p300/speller"),
)


class LibraryDetector:
    """A model's very detector in scipy, pyRiemann and scikit-learn, with no gate or messages."""

    def __init__(self, model, n_samples):
        self._arrays = arrays = {}
        for operation in model.operations:
            arrays.setdefault(operation.stage, []).append(operation.arrays)
        xdawn, whitener = (
            arrays["prototype_covariance"][0],
            arrays["tangent_map"][0]["whiteners"][0],
        )
        self._filters = xdawn["filters"][0]
        self._steps = [
            fitted_as(ERPCovariances(estimator="oas"), P_=xdawn["prototypes"][0]),
            fitted_as(ElectrodeSelection(), subelec_=xdawn["kept"][0].astype(int).tolist()),
            fitted_as(TangentSpace(), reference_=np.linalg.inv(whitener @ whitener)),
        ]
        self._classifiers = [
            fitted_as(
                LogisticRegression(),
                coef_=-np.diff(each["weights"], axis=0),
                intercept_=-np.diff(each["bias"]),
                classes_=np.arange(2),
            )
            for each in arrays["softmax"]
        ]
        self._length, self._count, self._state = model.window_samples, 0, None
        self._filtered = np.zeros((len(model.channels), n_samples))
        n_bins = int(arrays["bin_means"][0]["n_bins"])
        self._edges = np.arange(n_bins + 1) * self._length // n_bins
        self._kept = xdawn["prototypes"].shape[2]

    def push(self, samples, ends):
        sos = self._arrays["filter_bank"][0]["sections"][0]
        if self._state is None:
            self._state = signal.sosfilt_zi(sos)[:, np.newaxis] * samples[0][:, np.newaxis]
        newest, self._state = signal.sosfilt(sos, samples.T, zi=self._state)
        self._filtered[:, self._count : self._count + len(samples)] = newest
        self._count += len(samples)
        return [self._answer(self._filtered[:, end - self._length : end]) for end in ends]

    def _answer(self, epoch):
        short = np.add.reduceat(epoch, self._edges[:-1], axis=1) / np.diff(self._edges)
        shifts = np.linspace(0, short.shape[1] - self._kept, self._filters.shape[1]).astype(int)
        copies = np.vstack([short[:, shift : shift + self._kept] for shift in shifts])
        values = (self._filters.reshape(len(self._filters), -1) @ copies)[np.newaxis]
        for step in self._steps:
            values = step.transform(values)
        inputs = zip(self._classifiers, (values, short.T.reshape(1, -1)), strict=False)
        odds = np.concatenate([classifier.decision_function(each) for classifier, each in inputs])
        for line in self._arrays["log_odds"]:
            odds = np.atleast_1d(line["weights"] @ odds + line["bias"])
        return expit(odds[0])


def trained(recipe, classifier, stem):
    classes = "error,correct" if "errp" in stem else "target,nontarget"
    model = bci_rt.train(
        DATA / f"{stem}1.edf", classes, recipe=recipe, classifier=classifier, force=True
    )
    recording = bci_rt.open_recording(DATA / f"{stem}2.edf")
    return model, np.vstack([each.samples for each in recording.blocks()]), recording.events


def compute(recipe, classifier, stem):
    model, samples, events = trained(recipe, classifier, stem)
    engine, peer = bci_rt.Engine(stream_of(model), [model]), LibraryDetector(model, len(samples))
    times, waiting, spent, worst = np.arange(len(samples)) / model.rate_hz, list(events), [], 0.0
    with threadpool_limits(1):
        for first in range(0, len(samples), BLOCK):
            block = bci_rt.Block(samples[first : first + BLOCK], times[first : first + BLOCK])
            start = time.perf_counter()
            while waiting and waiting[0].time <= block.times[-1]:
                engine.push(waiting.pop(0))
            answers = [each for each in engine.push(block) if each.quality == "ok"]
            middle = time.perf_counter()
            expected = peer.push(block.samples, [each.sample for each in answers])
            spent.append((len(answers), middle - start, time.perf_counter() - middle))
            for answer, probability in zip(answers, expected, strict=True):
                # The joined files begin flat, after which only the engine restarts its filter.
                if answer.time > SETTLED_S:
                    worst = max(worst, abs(answer.probability - probability))
    if worst > 1e-6:
        raise SystemExit(f"the two are not the same detector: they differ by {worst:.1e}")
    spent = np.array(spent)
    ours, theirs = 1e6 * np.median(spent[spent[:, 0] == 1, 1:], axis=0)
    whole = spent[:, 2].sum() / spent[:, 1].sum()
    figures = f"{ours:.0f}", f"{theirs:.0f}", f"{theirs / ours:.1f}", f"{whole:.1f}"
    return f"`{recipe}`", len(model.channels), *figures


def latency():
    """From the push of the block that ends an epoch to its answer's arrival, both over LSL."""
    model, samples, _ = trained(*CASES[1])
    bci_rt.save_model(model, SCRATCH / "p300.model")
    info = pylsl.StreamInfo("amp", "EEG", len(model.channels), model.rate_hz, "float32", "amp")
    info.set_channel_labels(list(model.channels))
    info.set_channel_units("microvolts")
    amplifier = pylsl.StreamOutlet(info)
    markers = pylsl.StreamOutlet(pylsl.StreamInfo("amp.markers", "Markers", 1, 0, "string", "m"))
    options = "--source", "lsl:amp?timeout_s=60", "--model", SCRATCH / "p300.model", "--mqtt", "off"
    with running(sys.executable, "-m", "bci_rt", "serve", *options):
        inlet = pylsl.StreamInlet(pylsl.resolve_byprop("name", "default.p300", 1, 60)[0])
        inlet.open_stream(10)
        origin, pushed_at, delays = pylsl.local_clock(), [], []
        for first in range(0, len(samples), BLOCK):
            stamps = origin + (first + np.arange(BLOCK)) / model.rate_hz
            while (wait_s := stamps[-1] - pylsl.local_clock()) > 0:
                if (text := inlet.pull_sample(wait_s)[0]) is not None:
                    arrived = pylsl.local_clock()
                    end = round((json.loads(text[0])["time"] - origin) * model.rate_hz)
                    delays.append(arrived - pushed_at[(end + model.window_samples - 1) // BLOCK])
            if len(delays) >= N_LIVE:
                break
            pushed_at.append(pylsl.local_clock())
            amplifier.push_chunk(samples[first : first + BLOCK], stamps.tolist())
            if first > 3 * model.rate_hz and len(pushed_at) % 5 == 0:
                markers.push_sample(["stimulus"], stamps[len(pushed_at) % BLOCK])
    median, worst = 1000 * np.median(delays), 1000 * max(delays)
    block_ms = 1000 * BLOCK / model.rate_hz
    print(f"\nanswer after {median:.2f} ms, at worst {worst:.2f}; a block lasts {block_ms:g} ms")


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    private_lsl()
    header = ["Recipe", "Channels", "bci-rt, µs", "Libraries, µs", "Ratio", "Ratio, whole run"]
    print_table(header, [compute(*case) for case in CASES])
    latency()

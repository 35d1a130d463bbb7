import sys
from dataclasses import replace
from itertools import count
from types import SimpleNamespace

import numpy as np
import onnx
import pytest
from scipy.special import expit, softmax

import bci_rt
from bci_rt import UserError
from bci_rt.importing import trial_run
from bci_rt.model.network import open_session
from support.networks import FLOAT, graph, linear, network, node, saved, scipy_windows
from support.signals import commands, decisions, opening, probabilities, stream_spec

CHANNELS, SHAPE = ("C4", "Pz", "C3"), (1, 3, 160)
WEIGHTS = np.random.default_rng(0).normal(0, 0.01, (480, 2))
SIGNAL = {"channels": "c4,EEG Pz,C3", "rate_hz": 160, "window_s": 1, "band_hz": (8, 30)}


@pytest.fixture
def imported(tmp_path):
    def make(net, **options):
        return bci_rt.import_onnx(
            saved(net, tmp_path), **SIGNAL | {"classes": "left,right"} | options
        )

    return make


@pytest.fixture(scope="module")
def run(runs):
    """Its offsets are small, so that the unfiltered signal does not saturate a network."""
    run = opening(runs[2], 5)
    return replace(run, samples=run.samples - run.samples.mean(axis=0) + 5)


def decoded(run, model, band_hz=(8, 30)):
    found = decisions(bci_rt.decode(run, model))
    assert {each.quality for each in found} == {"ok"}
    ends = [each.sample for each in found]
    return probabilities(found), scipy_windows(run, CHANNELS, ends, 160, band_hz)


def scores(windows):
    return windows.reshape(len(windows), -1) @ WEIGHTS


def z_scores(windows, axis):
    return (windows - windows.mean(axis, keepdims=True)) / windows.std(axis, keepdims=True)


@pytest.mark.parametrize(
    ("shape", "options", "prepare"),
    [
        (SHAPE, {}, np.array),
        (("batch", 3, "time"), {}, np.array),
        ((None, None, None), {}, np.array),
        (None, {}, np.array),
        ((1, 1, 3, 160), {}, np.array),
        (("batch", 3, 160, 1), {}, np.array),
        ((3, 160), {}, np.array),
        ((1, 160, 3), {}, lambda x: x.mT),
        (("batch", "time", 3), {}, lambda x: x.mT),
        ((None, None, None), {"layout": "Batch, samples, channels"}, lambda x: x.mT),
        ((1, 480), {"layout": "1,samples*channels"}, lambda x: x.mT),
        (SHAPE, {"standardise": "channel"}, lambda x: z_scores(x, 2)),
        (SHAPE, {"standardise": "Window", "volts": True}, lambda x: z_scores(x, (1, 2))),
        (SHAPE, {"band_hz": "none"}, np.array),
    ],
)
def test_the_network_is_given_scipys_causal_window(imported, run, shape, options, prepare):
    model = imported(linear(WEIGHTS, shape), **options)
    found, windows = decoded(run, model, None if "band_hz" in options else (8, 30))
    np.testing.assert_allclose(found, softmax(scores(prepare(windows)), axis=1), atol=1e-5)
    assert np.ptp(found[:, 0]) > 0.1


@pytest.mark.parametrize(
    ("net", "options"),
    [
        (linear(1e6 * WEIGHTS, SHAPE), {"volts": True}),
        (linear(WEIGHTS, SHAPE, kind=onnx.TensorProto.DOUBLE), {}),
        (linear(WEIGHTS, SHAPE, "Identity"), {"logits": True}),
        (linear(WEIGHTS, SHAPE, "LogSoftmax"), {"logits": True}),
        (linear(np.diff(WEIGHTS), SHAPE, "Sigmoid"), {}),
        (linear(np.diff(WEIGHTS), SHAPE, "Identity"), {"logits": True}),
        (linear(WEIGHTS, SHAPE, outputs=("flat", "scores", "y")), {}),
        (linear(WEIGHTS, SHAPE, outputs=("y", "scores")), {"logits": True}),
        (
            linear(WEIGHTS, SHAPE, "Neg", outputs=("y", "scores")),
            {"logits": True, "network_output": "scores"},
        ),
    ],
    ids=count(),
)
def test_other_units_and_outputs_give_the_same_probabilities(imported, run, net, options):
    found, windows = decoded(run, imported(net, **options))
    np.testing.assert_allclose(found[:, 1], expit(np.diff(scores(windows)))[:, 0], atol=1e-5)
    np.testing.assert_allclose(found.sum(axis=1), 1, atol=1e-6)


def test_the_file_holds_the_network_and_another_rate_is_resampled(imported, tmp_path):
    bci_rt.save_model(imported(linear(WEIGHTS, SHAPE)), tmp_path / "net.model")
    (tmp_path / "net.onnx").unlink()
    open_session.cache_clear()

    def answers(rate_hz, delay_s):
        times = np.arange(5 * rate_hz)[:, np.newaxis] / rate_hz - delay_s
        tones = 20 * np.sin(2 * np.pi * times * [11, 17, 23])
        run = bci_rt.ArrayRecording(stream_spec(CHANNELS, rate_hz), tones)
        settings = bci_rt.EngineSettings(eeg_check=False)
        return probabilities(bci_rt.decode(run, tmp_path / "net.model", settings))[-30:]

    # The resampler's filter delays the signal by six of the model's samples.
    np.testing.assert_allclose(answers(480, 0), answers(160, 6 / 160), atol=0.01)
    assert np.ptp(answers(480, 0)) > 0.5


def test_the_runtime_has_one_thread_and_sends_nothing(programs, tmp_path, monkeypatch):
    monkeypatch.delenv("ORT_DISABLE_TELEMETRY", raising=False)
    program = f"""
import os, sys
from bci_rt.model.network import open_session
def heard(event, details):
    if event == "import" and details[0].startswith("onnxruntime"):
        print(os.environ["ORT_DISABLE_TELEMETRY"])
sys.addaudithook(heard)
options = open_session({linear(WEIGHTS, SHAPE).SerializeToString()!r}).get_session_options()
print(options.intra_op_num_threads, options.inter_op_num_threads)
"""
    (tmp_path / "program.py").write_text(program)
    done = programs.launch(sys.executable, tmp_path / "program.py")
    assert (done.wait(100), set(done.out.split())) == (0, {"1"})
    assert len(done.out.split()) > 2


def then(*nodes, **weights):
    return linear(WEIGHTS, SHAPE, None, nodes, **weights)


def with_second_input():
    net = linear(WEIGHTS, SHAPE)
    net.graph.input.append(onnx.helper.make_tensor_value_info("state", FLOAT, (1, 4)))
    return net


@pytest.mark.parametrize(
    ("net", "options", "cause"),
    [
        (linear(WEIGHTS, SHAPE), {"channels": "C3,C4"}, r"\(1, 3, 160\).*\(1, 2, 160\).*the 3 ch"),
        (linear(WEIGHTS, SHAPE), {"window_s": 2}, "160 samples at 160 Hz are --window 1"),
        (linear(np.tile(WEIGHTS, (32, 1)), (32, 3, 160)), {}, "batch of 1"),
        (linear(WEIGHTS, (1, 480)), {}, r"--layout 1,channels\*samples"),
        (linear(WEIGHTS, (None,) * 4), {}, "leaves open.*--layout"),
        (
            linear(WEIGHTS, (1, 3, "time")),
            {"window_s": 2},
            "fails on.* 3 channels by 320",
        ),
        (linear(WEIGHTS, SHAPE), {"layout": "1,samples,channels"}, r"shape \(1, 160, 3\)"),
        (linear(WEIGHTS, SHAPE), {"layout": "NCHW"}, "must name each axis"),
        (linear(WEIGHTS, SHAPE), {"classes": "left,right,feet"}, "gives 2 values.*names 3"),
        (linear(WEIGHTS[:, :1], SHAPE, "Sigmoid"), {"classes": "go", "rest": "T0"}, "the second"),
        (linear(WEIGHTS, SHAPE, "Identity"), {}, "not probabilities.*--logits"),
        (linear(WEIGHTS, SHAPE, "Sigmoid"), {}, "not probabilities"),
        (linear(WEIGHTS, SHAPE), {"logits": True}, "probabilities already"),
        (linear(np.nan * WEIGHTS, SHAPE), {}, "NaN"),
        (linear(WEIGHTS, SHAPE, "Neg", outputs=("y", "scores")), {}, "--network-output"),
        (linear(WEIGHTS, SHAPE), {"network_output": "p"}, "no output called 'p'.*'y'"),
        (then(node("RandomUniformLike", ["scores"], ["y"])), {"logits": True}, "two answers"),
        (then(node("Softmax", ["nothing"], ["y"])), {}, "cannot load the network"),
        (with_second_input(), {}, "one input.*'state'"),
        (linear(WEIGHTS, SHAPE, kind=onnx.TensorProto.INT64), {}, "tensor of floats"),
        (linear(WEIGHTS, SHAPE), {"channels": "C3,c3,Pz"}, "C3 twice"),
        (linear(WEIGHTS, SHAPE), {"band_hz": "8"}, "two frequencies"),
        (linear(WEIGHTS, SHAPE), {"band_hz": "8,90"}, "between 0 and 80 Hz"),
        (linear(WEIGHTS, SHAPE), {"rate_hz": np.nan}, "--rate"),
        (linear(WEIGHTS, SHAPE), {"window_s": 320}, "in seconds"),
        (linear(WEIGHTS, SHAPE), {"standardise": "yes"}, "must be channel"),
        (linear(WEIGHTS, SHAPE), {"false_per_minute": 1}, "needs recordings"),
    ],
    ids=count(),
)
def test_what_does_not_fit_is_named(imported, net, options, cause):
    with pytest.raises(UserError, match=cause):
        imported(net, **options)


def test_a_window_without_an_answer_is_refused(imported, run, caplog):
    """It takes the root of a number that is negative for large signal."""
    nodes = [
        node("ReduceMax", ["x"], ["peak"], keepdims=0),
        node("Sub", ["limit", "peak"], ["room"]),
        node("Sqrt", ["room"], ["root"]),
        node("Mul", ["root", "signs"], ["y"]),
    ]
    model = imported(network(nodes, SHAPE, limit=100.0, signs=[[1.0, -1.0]]), logits=True)
    assert commands(bci_rt.decode(run, model))
    messages = list(bci_rt.decode(replace(run, samples=8 * run.samples), model))
    assert "flat" in {each.quality for each in decisions(messages)} <= {"flat", "artefact"}
    assert (commands(messages), caplog.text.count("gave no probabilities (nan")) == ([], 1)
    np.testing.assert_array_equal(probabilities(messages), 0.5)


def test_a_network_that_is_slower_than_the_hop(imported, run, tmp_path, monkeypatch, caplog):
    ticks = count(step=0.1)
    monkeypatch.setattr(trial_run, "time", SimpleNamespace(perf_counter=lambda: next(ticks)))
    with pytest.raises(UserError, match=r"100 ms.*slower than the hop of 62\.5 ms.*--hop 0\.2"):
        imported(linear(WEIGHTS, SHAPE))
    slow = imported(linear(WEIGHTS, SHAPE), hop_s=0.125)
    assert "most of the hop of 125 ms" in caplog.text
    ticks = count(step=1e-4)
    quick = imported(linear(WEIGHTS, SHAPE))
    assert [each.operations[-1].stage for each in (slow, quick)] == ["slow_network", "network"]
    bci_rt.save_model(slow, tmp_path / "slow.model")
    assert list(bci_rt.decode(run, tmp_path / "slow.model")) == list(bci_rt.decode(run, quick))


def test_a_network_that_never_ends_is_stopped(imported, monkeypatch):
    monkeypatch.setattr(trial_run, "_PATIENCE_S", 0.2)
    steps = [node("Identity", ["go"], ["again"]), node("Tanh", ["before"], ["after"])]
    body = graph(steps, [("n", ()), ("go", ()), ("before", None)], ("again", "after"))
    body.input[0].type.tensor_type.elem_type = onnx.TensorProto.INT64
    for each in (body.input[1], body.output[0]):
        each.type.tensor_type.elem_type = onnx.TensorProto.BOOL
    with pytest.raises(UserError, match="did not finish"):
        imported(then(node("Loop", ["", "yes", "scores"], ["y"], body=body), yes=True))


@pytest.mark.parametrize("package", ["onnx", "onnxruntime"])
def test_a_missing_extra_is_named(imported, tmp_path, monkeypatch, package):
    bci_rt.save_model(imported(linear(WEIGHTS, SHAPE)), tmp_path / "net.model")
    open_session.cache_clear()
    monkeypatch.setitem(sys.modules, package, None)
    with pytest.raises(UserError, match=r'pip install "bci-rt\[onnx\]"'):
        imported(linear(WEIGHTS, SHAPE))
    with pytest.raises(UserError, match=r'net\.model.*pip install "bci-rt\[onnx\]"'):
        bci_rt.load_model(tmp_path / "net.model")

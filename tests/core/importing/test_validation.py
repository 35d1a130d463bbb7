"""Training windows, and what recordings add to an imported model."""

from dataclasses import replace

import numpy as np
import pytest
from pyriemann.classification import MDM
from pyriemann.estimation import Covariances
from sklearn.pipeline import make_pipeline

import bci_rt
from bci_rt import Marker, UserError
from support.networks import power_network, saved, scipy_windows
from support.questions import asked, serial
from support.signals import CAP, commands, decisions, probabilities, simulated_run, trial_accuracy

SIGNAL = {"channels": CAP, "rate_hz": 160, "window_s": 2, "band_hz": (8, 30)}
FLAGS = f"--channels {','.join(CAP)} --rate 160 --window 2 --band 8,30 --logits -o net.model"


@pytest.fixture(scope="module")
def nets(runs, tmp_path_factory):
    """By their classes. They are trained on the first run, and are too sure of themselves."""
    return {
        classes: saved(
            power_network(bci_rt.training_windows(runs[0], classes, **SIGNAL), gain=3),
            tmp_path_factory.mktemp("net"),
        )
        for classes in ("left,right", "left,right,rest")
    }


def imported(nets, classes, files=(), **options):
    options = {"classes": classes, "logits": True} | SIGNAL | options
    return bci_rt.import_onnx(nets[classes], files, **options)


def test_training_windows_are_the_causal_filters_and_lie_in_their_trials(runs):
    found = bci_rt.training_windows(runs[:2], "r=right,l=left", rest="rest", band_hz="8,30")
    assert (found.classes, found.channels, found.rate_hz) == (("r", "l", "rest"), CAP, 160)
    assert len(set(found.trials)) == 48
    for number, run in enumerate(runs[:2]):
        own = found.runs == number
        ends = np.round(160 * found.times[own]).astype(int) + 1
        np.testing.assert_allclose(
            found.samples[own], scipy_windows(run, CAP, ends, 320), atol=1e-7
        )
        cues = [run.events[int(time // 4)] for time in found.times[own]]
        names = [("right", "left", "rest")[label] for label in found.labels[own]]
        assert [each.label for each in cues] == names
        assert np.all(found.times[own] % 4 > 2.49)


def test_training_windows_are_those_of_the_engine_at_another_rate(runs):
    signal = SIGNAL | {"channels": "C4,C3", "rate_hz": 128, "window_s": 3.5}
    found = bci_rt.training_windows(runs[0], "left,right", **signal)
    pipeline = make_pipeline(Covariances(), MDM()).fit(found.samples, found.labels)
    model = bci_rt.import_pipeline(pipeline, classes=found.classes, **signal)
    live = {round(each.time, 4): each for each in decisions(bci_rt.decode(runs[0], model))}
    same = probabilities(live[round(time, 4)] for time in found.times.tolist())
    assert found.samples.shape[1:] == (2, 448)
    np.testing.assert_allclose(same, pipeline.predict_proba(found.samples), atol=1e-9)


def test_a_bad_channel_is_not_left_out_of_the_windows(runs, caplog):
    samples = runs[0].samples.copy()
    samples[: 160 * 16, 1] = 0
    found = bci_rt.training_windows(replace(runs[0], samples=samples), "left,right", **SIGNAL)
    assert (found.channels, found.times.min() > 16) == (CAP, True)
    assert "2 of 12 trials are left out" in caplog.text
    samples[:, 1] = 0
    with pytest.raises(UserError, match=r"'left' has no usable trial.*flat"):
        bci_rt.training_windows(replace(runs[0], samples=samples), "left,right", **SIGNAL)


def test_recordings_give_a_score_and_thresholds_and_change_no_probability(nets, runs, caplog):
    untested = imported(nets, "left,right,rest")
    assert ("untested" in caplog.text, untested.is_validated) == (True, False)
    model = imported(nets, "left,right,rest", runs[1])
    assert "only if the model was not trained" in caplog.text
    assert (model.is_validated, model.validation.with_rest.n_trials) == (True, 24)
    assert model.validation.cued.accuracy == trial_accuracy(runs[1], bci_rt.decode(runs[1], model))
    assert max(model.thresholds.values()) != untested.thresholds["left"]
    before, after = (list(bci_rt.decode(runs[2], each)) for each in (untested, model))
    np.testing.assert_array_equal(probabilities(before), probabilities(after))
    for messages in (before, after):
        assert {each.label for each in commands(messages)} == {"left", "right"}
    for each in (untested, model):
        assert asked(runs[2], each, serial(runs[2]))[-1].option == "door"


def test_a_model_without_rest_is_cautious_and_answers_tied_offers(nets, runs, caplog):
    untested, model = (imported(nets, "left,right", files) for files in ((), runs[1]))
    assert "no class `rest`" in caplog.text
    resting = simulated_run(2, ["rest"])
    usual = bci_rt.EngineSettings(threshold=0.75, evidence_s=0.5)
    n_usual = len(commands(bci_rt.decode(resting, untested, usual)))
    for each in (untested, model):
        assert len(commands(bci_rt.decode(resting, each))) < n_usual / 2
        cues = [event for event in runs[2].events if event.label == "right"]
        offers = [Marker(cue.time, "offer/q/door=left,desk=right") for cue in cues]
        markers = [Marker(0, "ask/q/door,desk"), *offers, Marker(cues[-1].time + 4, "close/q")]
        assert asked(runs[2], each, markers)[-1].option == "desk"


def test_an_untested_models_certainty_does_not_answer_for_a_resting_person(tmp_path):
    weak = bci_rt.training_windows(simulated_run(0, skill=0.1), "left,rest", **SIGNAL)
    net = saved(power_network(weak, gain=20), tmp_path)
    model = bci_rt.import_onnx(net, classes="left,rest", logits=True, **SIGNAL)
    resting, markers = simulated_run(1, ["rest"], n_each=18), []
    for number, start in enumerate(range(0, 144, 24)):
        offers = [Marker(start + 4 * n, f"offer/{number}/{'ab'[n % 2]}") for n in range(5)]
        markers += [Marker(start, f"ask/{number}/a,b,none"), *offers]
        markers.append(Marker(start + 20, f"close/{number}"))
    as_imported, as_calibrated = (
        sum(each.option in ("a", "b") for each in asked(resting, taken, markers))
        for taken in (model, replace(model, recipe={}))
    )
    assert as_imported <= 1 < as_calibrated


def test_classes_in_the_wrong_order_are_refused_unless_forced(nets, runs):
    options = {"classes": "right,left", "logits": True} | SIGNAL
    with pytest.raises(UserError, match=r"(?s)chance.*order of --classes"):
        bci_rt.import_onnx(nets["left,right"], runs[1], **options)
    model = bci_rt.import_onnx(nets["left,right"], runs[1], force=True, **options)
    assert (model.is_validated, min(model.thresholds.values()) >= 0.9) == (False, True)


def test_a_pipeline_is_validated_too(runs):
    found = bci_rt.training_windows(runs[0], "left,right,rest", **SIGNAL)
    names = np.array(found.classes)[found.labels]
    pipeline = make_pipeline(Covariances("oas"), MDM()).fit(found.samples, names)
    model = bci_rt.import_pipeline(pipeline, runs[1:], **SIGNAL)
    assert (model.classes, model.is_validated) == (("left", "rest", "right"), True)
    assert model.responses.expected.two_options.right > 0.8


def test_the_command_line(programs, nets, files, tmp_path):
    net, flags = nets["left,right,rest"], FLAGS.split()
    done = programs.run("import", net, *flags, "--classes", "left,right,rest")
    assert (done.returncode, "verdict     Untested" in done.out) == (0, True)
    more = "--classes", "l=left,r=right", "--rest", "rest", "--file-channels", ",".join(CAP)
    done = programs.run("import", net, files / "run1.edf", *flags, *more)
    assert (done.returncode, "of 12 trials" in done.out) == (0, True)
    assert "cross-validated" not in done.out
    found = commands(bci_rt.decode(files / "run2.edf", tmp_path / "net.model"))
    assert {each.label for each in found} == {"l", "r"}

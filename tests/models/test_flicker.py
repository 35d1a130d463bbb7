"""The recipes for flicker decode it, answer offers, and say what a recording cannot carry."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import linalg, signal

import bci_rt
from bci_rt import Marker, UserError
from bci_rt_models.stages.canonical import CanonicalScores, SineMoments
from support.flicker import BACK, flicker_run, share_right
from support.questions import asked
from support.signals import decisions, probabilities, stream_spec, write_edf

CLASSES = "13,17,21"
STORED = Path(__file__).parents[1] / "stored" / "flicker"


@pytest.fixture(scope="module")
def calibration():
    return flicker_run(0, n_each=5)


@pytest.fixture(scope="module")
def unseen():
    return flicker_run(1, n_each=3)


@pytest.fixture(scope="module")
def resting():
    return replace(flicker_run(2, ["rest"]), events=[])


@pytest.fixture(scope="module")
def decoders(calibration, resting):
    return {
        "with rest": bci_rt.train(calibration, CLASSES, rest="rest", recipe="ssvep"),
        "without rest": bci_rt.train(calibration, CLASSES, recipe="ssvep"),
        "uncalibrated": untrained(resting),
    }


@pytest.fixture(params=["with rest", "without rest", "uncalibrated"])
def decoder(request, decoders):
    return decoders[request.param]


def untrained(run, classes=CLASSES, **options):
    return bci_rt.train(run, classes, recipe="ssvep-cca", **options)


def test_decodes_an_unseen_run_the_same_from_its_file(decoder, unseen, tmp_path):
    messages = list(bci_rt.decode(unseen, decoder))
    assert {each.quality for each in decisions(messages)} == {"ok"}
    assert share_right(unseen, messages) == 1
    commands = [each for each in messages if each.kind == "command"]
    for cue in unseen.events:
        labels = {each.label for each in commands if 2.5 <= each.time - cue.time < 5}
        assert labels == {cue.label} - {"rest"} or "rest" not in decoder.classes
    assert decoder.channels == BACK[3:]
    assert decoder.recipe["frequencies_hz"] == {"13": 13, "17": 17, "21": 21}
    bci_rt.save_model(decoder, tmp_path / "model")
    assert list(bci_rt.decode(unseen, tmp_path / "model")) == messages


def test_an_offer_is_answered_whatever_was_chosen_before(decoder):
    run = flicker_run(3, ["13"], n_each=8)
    markers = [Marker(30, "ask/q/A,B,none")]
    markers += [Marker(time, "offer/q/A=17,B=13") for time in (30, 35)]
    last = asked(run, decoder, markers)[-1]
    assert (last.option, last.offers) == ("B", 1)


def test_a_person_who_looks_at_no_target_gets_none(decoder, resting):
    offers = [Marker(time, "offer/q/A=13,B=17") for time in (2, 6, 10, 14)]
    assert asked(resting, decoder, [Marker(2, "ask/q/A,B,none"), *offers])[-1].option == "none"


def test_trials_only_score_a_model_without_calibration(decoders, calibration):
    blind, scored = decoders["uncalibrated"], untrained(calibration, rest="rest")
    assert (blind.classes, blind.validation) == (("13", "17", "21", "rest"), None)
    assert (scored.validation.cued.n_trials, scored.validation.with_rest.n_trials) == (15, 20)
    assert scored.is_validated
    for one, other in zip(blind.operations, scored.operations, strict=True):
        np.testing.assert_equal(dict(one.arrays), dict(other.arrays))
    with pytest.raises(UserError, match="cannot be told from the chance level"):
        untrained(calibration, "13=17,17=21,21=13")


def test_a_setting_gives_the_frequency_of_a_class(resting, unseen):
    model = untrained(resting, "Left,right,21 Hz", frequencies_hz="left=13, right=17Hz")
    assert model.recipe["frequencies_hz"] == {"Left": 13, "right": 17, "21 Hz": 21}
    names = {"13": "Left", "17": "right", "21": "21 Hz", "rest": "rest"}
    run = replace(unseen, events=[replace(e, label=names[e.label]) for e in unseen.events])
    assert share_right(run, bci_rt.decode(run, model)) == 1


def test_left_and_right_are_not_mirrored_in_a_prior(calibration, unseen):
    options = {"recipe": "ssvep", "frequencies_hz": {"left": 13, "right": 17}, "n_trials": 0}
    model = bci_rt.train(unseen, "left=13,right=17", prior=[calibration], **options)
    found = probabilities(bci_rt.decode(flicker_run(4, ["13"], 1), model))
    assert found[:, 0].min() > 0.9


@pytest.mark.parametrize("recipe", ["ssvep", "ssvep-cca"])
@pytest.mark.parametrize("columns", [[8], [7, 9], [7, 7, 9]], ids=["one", "two", "bridged"])
def test_works_on_few_channels_and_on_singular_ones(calibration, unseen, recipe, columns):
    spec = stream_spec(["O1", "Oz", "O2"][: len(columns)], 128.0)
    runs = [replace(e, spec=spec, samples=e.samples[:, columns]) for e in (calibration, unseen)]
    model = bci_rt.train(runs[0], CLASSES, recipe=recipe)
    settings = bci_rt.EngineSettings(eeg_check=False)
    assert share_right(runs[1], bci_rt.decode(runs[1], model, settings)) > 0.8


def test_a_fast_amplifier_is_resampled_and_a_slow_one_refused():
    run = flicker_run(5, ["13", "35"], 1, rate_hz=1000.0)
    model = untrained(replace(run, events=[]), "13,35")
    assert model.rate_hz == 250
    assert share_right(run, bci_rt.decode(run, model)) == 1
    with pytest.raises(UserError, match=r"35 Hz, but .* sampled at 64 Hz"):
        bci_rt.Engine(stream_spec(BACK, 64.0), [model])


@pytest.mark.parametrize(
    ("classes", "options", "message"),
    [
        ("left,right", {}, "'left' does not name a frequency"),
        ("13,70", {}, r"70 Hz, but 'test' is sampled at 128 Hz, .* up to 57.6 Hz"),
        ("769,770", {}, "--classes 13=769"),
        ("1,2", {}, "at least 4 Hz"),
        ("13,50", {}, "cannot be told from mains"),
        ("13,13.0Hz", {}, "both flicker at 13 Hz"),
        ("13,17", {"frequencies_hz": "up=15"}, "a frequency is given for up"),
        ("a,b", {"frequencies_hz": "13,17"}, "each class's name and its frequency"),
        ("a,b", {"frequencies_hz": {"a": 13, "b": float("nan")}}, "name and its frequency"),
        ("13,17", {"window_s": 0.1}, "too short for flicker on 7 channels"),
        ("13,17", {"false_per_minute": 2}, "takes calibration"),
    ],
)
def test_frequencies_that_cannot_work_are_refused(resting, classes, options, message):
    with pytest.raises(UserError, match=message):
        untrained(resting, classes, **options)


def test_frequencies_are_refused_for_imagery(runs):
    with pytest.raises(UserError, match="Add --recipe ssvep"):
        bci_rt.train(runs, "left,right", frequencies_hz="left=13,right=17")


@pytest.mark.parametrize(
    ("classes", "warning"),
    [("13,13.1", "hard to tell apart"), ("10,17", "alpha rhythm"), ("14,28", "also evokes 28 Hz")],
)
def test_doubtful_frequencies_get_a_warning(resting, caplog, classes, warning):
    untrained(resting)
    assert not caplog.text
    untrained(resting, classes)
    assert warning in caplog.text


def test_a_rhythm_at_one_of_the_frequencies_gets_a_warning(caplog):
    untrained(replace(flicker_run(6, ["17"]), events=[]))
    assert "most of them '17'" in caplog.text


def test_a_recording_without_signal_gets_a_warning(resting, caplog):
    untrained(replace(resting, samples=0 * resting.samples))
    assert "are refused (flat)" in caplog.text


def test_channels_that_cannot_carry_flicker_are_named(resting, caplog):
    def on(*names):
        return replace(resting, spec=stream_spec(names, 128.0), samples=resting.samples[:, :3])

    with pytest.raises(UserError, match="none of the channels C3, Cz, C4 is there"):
        untrained(on("C3", "Cz", "C4"))
    assert untrained(on("C3", "Cz", "C4"), force=True).channels == ("C3", "Cz", "C4")
    untrained(on("EEG 1", "EEG 2", "EEG 3"))
    assert "so all 3 are used" in caplog.text
    low_pass = signal.butter(12, 20, fs=128, output="sos")
    filtered = replace(resting, samples=signal.sosfilt(low_pass, resting.samples, axis=0))
    with pytest.raises(UserError, match=r"40 Hz, but the channels .* carry next to nothing"):
        untrained(filtered, "13,40")


@pytest.mark.parametrize("mains_hz", [50.05, 60])
def test_mains_is_named_and_refused_if_there_is_no_eeg_under_it(unseen, caplog, mains_hz):
    rng, times = np.random.default_rng(0), np.arange(len(unseen.samples)) / 128
    mains = np.outer(np.sin(2 * np.pi * mains_hz * times), rng.uniform(100, 300, len(BACK)))
    humming = replace(unseen, samples=unseen.samples + mains)
    assert share_right(unseen, bci_rt.decode(humming, untrained(humming))) == 1
    assert f"of its power is at {mains_hz:.0f} Hz" in caplog.text
    no_cap = replace(unseen, samples=mains + rng.normal(size=mains.shape))
    for recipe in ("ssvep", "ssvep-cca"):
        with pytest.raises(UserError, match=r"mostly mains.* the rest is not EEG"):
            bci_rt.train(no_cap, CLASSES, recipe=recipe)


def test_the_score_is_that_of_the_canonical_correlations_and_standard_by_chance():
    rng, times = np.random.default_rng(0), np.arange(200)
    moments = SineMoments((1, 200, 4), np.array([0.103]))
    scores = CanonicalScores(moments.shape, np.array([200.0]))
    windows = rng.normal(size=(2000, 1, 200, 4)) @ rng.normal(size=(4, 4))
    found = np.array([scores.process(moments.process(each))[0] for each in windows])
    assert (found.mean(), found.std()) == pytest.approx((0, 1), abs=0.06)
    waves = np.column_stack([wave(2 * np.pi * 0.103 * times) for wave in (np.sin, np.cos)])
    wilks = np.prod(np.sin(linalg.subspace_angles(windows[0, 0], waves)) ** 2)
    root = (-197.5 * np.log(wilks) / 8) ** (1 / 3)
    assert found[0] == pytest.approx(6 * (root - 1 + 1 / 36))
    assert np.isnan(scores.process(moments.process(0 * windows[0]))).all()


def test_the_command_line_trains_and_scores(calibration, programs, tmp_path):
    write_edf(tmp_path / "run.edf", calibration)
    options = "--recipe", "ssvep-cca", "--classes", "up=13,17", "--frequencies", "up=13"
    out = programs.run("train", tmp_path / "run.edf", *options, "-o", tmp_path / "f.model").out
    assert "flicker     13, 17 Hz" in out
    assert "offer/Q/A=up,B=17" in out
    assert "cross-validated" not in out


def test_evaluate_scores_both_recipes(calibration, unseen):
    runs = [
        replace(e, spec=replace(e.spec, name=f"run{n}"))
        for n, e in enumerate([calibration, unseen])
    ]
    found = bci_rt.evaluate(runs, CLASSES, recipe=["ssvep", "ssvep-cca"], control=False)
    assert [(each.cued.n_trials, each.cued.accuracy) for each in found.results] == [(24, 1.0)] * 2


def tones():
    times, channels = np.arange(640)[:, np.newaxis] / 128, np.arange(len(BACK))
    waves = (np.sin(2 * np.pi * hz * times + hz * hz * channels) for hz in np.arange(5, 45, 0.4))
    return bci_rt.ArrayRecording(stream_spec(BACK, 128.0), sum(waves))


@pytest.mark.parametrize("name", ["ssvep", "ssvep-cca"])
def test_a_stored_model_gives_its_old_answers(name):
    settings = bci_rt.EngineSettings(eeg_check=False)
    found = probabilities(bci_rt.decode(tones(), STORED / f"{name}.model", settings))[::8]
    expected = json.loads((STORED / "expected.json").read_text())[name]
    np.testing.assert_allclose(np.log(found), np.log(expected), atol=1e-6)


@pytest.mark.parametrize(("recipe", "least"), [("ssvep", 0.9), ("ssvep-cca", 0.85)])
def test_decodes_a_real_held_out_run(data, recipe, least):
    training, test = (data / "ssvep" / f"person04_run{n}.edf" for n in (1, 2))
    messages = list(bci_rt.decode(test, bci_rt.train(training, CLASSES, recipe=recipe)))
    assert np.mean([each.quality == "ok" for each in decisions(messages)]) > 0.98
    cued = [each for each in bci_rt.open_recording(test).events if each.label != "rest"]
    assert share_right(replace(tones(), events=cued), messages) >= least

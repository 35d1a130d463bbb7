"""Files that a release has stored keep working. Those under `stored/` are never rewritten.

The models were trained on the simulated person, and `expected.json` holds what they answered.
"""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import bci_rt
from bci_rt.model.recipe import load_recipe
from bci_rt.server.config import load_config
from bci_rt.settings import read_toml
from bci_rt.stream.caps import load_cap
from bci_rt.transports.mqtt_address import parse_broker
from bci_rt_models.detectors.rules import load_rules
from support.signals import decisions, evoked_run, probabilities, stream_spec
from support.sources import joined, only, xdf_streams

V1, V2, V3 = (Path(__file__).parent / "stored" / version for version in ("v1", "v2", "v3"))


def chords(n_samples=800):
    """A signal from a formula, since random generators may change."""
    times, channels = np.arange(n_samples)[:, np.newaxis] / 160, np.arange(8)
    tones = (np.sin(2 * np.pi * hz * times + hz * hz * channels) for hz in np.arange(7, 31, 0.7))
    shared = 7 * np.sin(2 * np.pi * 11 * times) + 5 * np.sin(2 * np.pi * 19 * times)
    return bci_rt.ArrayRecording(stream_spec(), 0.9 * sum(tones) + shared)


@pytest.mark.parametrize("path", sorted(V1.rglob("*.model")), ids=lambda path: path.stem)
def test_a_model_of_format_1_gives_its_old_answers(path):
    expected = json.loads(path.with_name("expected.json").read_text())[path.stem]
    found = probabilities(bci_rt.decode(chords(), path))[::8]
    np.testing.assert_allclose(np.log(found), np.log(expected), atol=1e-6)


def test_a_recipe_of_format_1_keeps_its_meaning(runs):
    stored = bci_rt.load_model(V1 / "recipe.model")
    assert stored.recipe.items() <= load_recipe(V1 / "recipe.toml").to_dict().items()
    model = bci_rt.train(runs[:2], "left,right", recipe=V1 / "recipe.toml")
    assert (model.rate_hz, model.window_s, model.channels) == (128, 1.5, stored.channels)
    assert model.thresholds == {"left": 0.8, "right": 0.8}


def test_a_configuration_of_format_1_keeps_every_setting():
    expected = read_toml(V1 / "serve.toml") | {"model": [str(V1 / "default.model")]}
    assert expected.items() <= load_config(V1 / "serve.toml", {}).model_dump(mode="json").items()


def test_a_recording_of_format_1_opens_whole_and_gives_its_live_decisions():
    recording = bci_rt.open_recording(V1 / "recording.xdf")
    items = list(recording.blocks())
    kept = np.r_[:40, 48:560]
    np.testing.assert_allclose(joined(items)[0], chords().samples[kept], atol=1e-9)
    np.testing.assert_allclose(joined(items)[1], kept / 160)
    assert (recording.spec.channels, only(bci_rt.Gap, items)) == (
        stream_spec().channels,
        [bci_rt.Gap(8)],
    )
    assert recording.events == [bci_rt.Marker(pytest.approx(1.0), "left", 2.0)]
    texts = xdf_streams(V1 / "recording.xdf")[0]["messages"]["time_series"]
    live = [each for (text,) in texts if (each := json.loads(text))["kind"] == "decision"]
    again = decisions(bci_rt.decode(recording, V1 / "default.model"))
    assert [each.quality for each in again] == [each["quality"] for each in live]
    assert {each.quality for each in again} == {"gap", "ok", "stale"}
    expected = [list(each["probabilities"].values()) for each in live]
    np.testing.assert_allclose(probabilities(again), expected, atol=1e-6)


def test_a_cap_of_format_1_keeps_its_wiring():
    assert load_cap(str(V1 / "cap.toml")).channels == {
        1: bci_rt.Channel("C3"),
        3: bci_rt.Channel("C4"),
        7: bci_rt.Channel("left eye", "eog"),
        8: bci_rt.Channel("Cz"),
    }


def marked_chords():
    times = (0.6, 1.3, 1.5, 2.9, 3.6)
    events = [bci_rt.Marker(time, label) for time in times for label in ("feedback", "target")]
    return replace(chords(), events=events)


@pytest.mark.parametrize("path", sorted(V2.rglob("*.model")), ids=lambda path: path.stem)
def test_a_model_of_format_2_gives_its_old_answers(path):
    expected = json.loads(path.with_name("expected.json").read_text())[path.stem]
    found = [each.to_dict() for each in bci_rt.decode(marked_chords(), path)]
    for old, new in zip(expected, found, strict=True):
        old |= {"probability": pytest.approx(old["probability"]), "bad_channels": ()}
        assert {key: new[key] for key in old} == old


def test_a_recipe_for_events_keeps_its_meaning():
    stored = bci_rt.load_model(V2 / "recipe.model")
    model = bci_rt.train(evoked_run(0), recipe=V2 / "recipe.toml", force=True)
    assert stored.recipe.items() <= model.recipe.items()
    assert (model.channels, model.event.reject_uv) == (stored.channels, 300)


def test_a_configuration_keeps_its_detectors_rules_and_login():
    config = load_config(V1 / "switch" / "serve.toml", {})
    assert parse_broker(config.mqtt).access.password == "an example"
    engine = bci_rt.Engine(stream_spec(["Fp1", "C3", "Cz", "C4"]), (), config)
    assert list(engine.detectors) == ["erd-fuzzy", "blink"]
    rules = load_rules(str(V1 / "switch" / "rules.toml"))
    onset = rules.onset.infer({"beta": 0.2, "beta'": 0.9, "alpha": 0.7})
    end = rules.end.infer({"desync": 1.0, "beta": 0.4})
    assert (rules.spans_db, [onset, end]) == ((3, 1, 1.5), pytest.approx([0.577, 0.710], abs=1e-3))


def test_a_model_of_format_3_follows_the_drift_as_it_did():
    model, expected = bci_rt.load_model(V3 / "default.model"), read_json(V3 / "expected.json")
    found = decisions(bci_rt.decode(chords(4800), model))[::16]
    np.testing.assert_allclose(np.log(probabilities(found)), np.log(expected["default"]), atol=1e-6)
    assert model.evidence_s == 1.0
    assert found[0].evidence["left"] == pytest.approx(
        (1 - np.exp(-1 / 16)) * found[0].probabilities["left"]
    )


def test_a_population_of_format_1_gives_its_old_model():
    population = bci_rt.load_population(V3 / "lab.population")
    weights = bci_rt.population_model(stream_spec(), population=population).operations[-1].arrays
    assert population.people == ("sim-1", "sim-2")
    expected = read_json(V3 / "expected.json")["lab"]
    np.testing.assert_allclose(weights["weights"], expected, atol=1e-6)


def read_json(path):
    return json.loads(path.read_text())

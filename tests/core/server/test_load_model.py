"""A running server takes another model, from its own folder only."""

import json
from dataclasses import replace

import numpy as np
import pytest

import bci_rt
from bci_rt import Block, Engine, Marker
from support.clients import Collector, MqttClient, serving
from support.processes import free_port, link, wait_for
from support.signals import CAP, answers, commands, decisions, probabilities


def pushed(engine, run, first, end):
    return engine.push(Block(run.samples[first:end], np.arange(first, end) / run.spec.rate_hz))


def test_the_engine_goes_on_with_its_grid_and_its_command_ids(runs, models):
    engine = Engine(runs[2].spec, [models["default"]])
    before = pushed(engine, runs[2], 0, 4003)
    engine.load(models["csp"])
    after = pushed(engine, runs[2], 4003, 9000)
    assert [each.sample for each in decisions(before + after)] == list(range(320, 9001, 10))
    assert [each.quality for each in decisions(after)[30:32]] == ["loading", "ok"]
    ids = [each.id for each in commands(before + after)]
    assert ids == list(range(1, len(ids) + 1))
    assert len(ids) > len(commands(before)) > 0
    expected = probabilities(bci_rt.decode(runs[2], models["csp"]))[568:869]
    np.testing.assert_allclose(probabilities(after)[-301:], expected, atol=1e-6)


def test_a_new_detector_leaves_no_marker_unanswered_and_a_misfit_changes_nothing(runs, detectors):
    run, errp = runs[2], detectors["errp"]
    engine = Engine(run.spec, [errp])
    assert engine.push(Marker(9.9, "feedback")) + pushed(engine, run, 0, 1601) == []
    with pytest.raises(bci_rt.UserError, match="needs channel O1"):
        engine.load(replace(errp, channels=("O1", *CAP[1:])))
    assert [each.quality for each in engine.load(errp)] == ["ended"]
    found = engine.push(Marker(9.0, "feedback")) + engine.push(Marker(20.0, "feedback"))
    found += pushed(engine, run, 1601, 4000)
    (expected,) = answers(bci_rt.decode(replace(run, events=[Marker(20.0, "feedback")]), errp))
    assert [each.quality for each in found] == ["gap", "ok"]
    assert found[1].probability == pytest.approx(expected.probability)


def test_only_a_fitting_model_in_the_folder_is_loaded(
    programs, runs, model, detectors, name, tmp_path
):
    (folder := tmp_path / "models").mkdir()
    files = {
        folder / "first.model": model,
        folder / "two.model": bci_rt.train(runs[0], "left,right", recipe="csp"),
        folder / "errp.model": detectors["errp"],
        folder / "other cap.model": replace(model, channels=tuple("abcdefg")),
        tmp_path / "outside.model": model,
    }
    for path, each in files.items():
        bci_rt.save_model(each, path)
    link(folder / "link.model", tmp_path / "outside.model")
    (folder / "junk.model").write_text("junk")
    refused = {
        "../outside.model": "models folder",
        str(tmp_path / "outside.model"): "models folder",
        "link.model": "models folder",
        "a\0b": "models folder",
        "junk.model": "damaged",
        "other cap.model": "needs channels",
    }
    programs.mosquitto(port := free_port())
    options = {"rig": name, "mqtt": f"mqtt://127.0.0.1:{port}", "record": tmp_path / "run.xdf"}
    with MqttClient(port, name) as client, serving("sim", folder / "first.model", **options):

        def status_after(file, has_come):
            client.publish("control", json.dumps({"action": "load_model", "model": file}))
            return wait_for(lambda: has_come(last := client.of("status")[-1]) and last, file)

        client.wait_for_state("running")
        for file, said in refused.items():
            status = status_after(
                file, lambda s, file=file: f"'{file}'" in s["alarms"].get("model", "")
            )
            assert said in status["alarms"]["model"]
            assert status["models"]["imagery"]["file"] == "first.model"
        status_after("errp.model", lambda s: "errp" in s["models"])
        status = status_after("two.model", lambda s: s["models"]["imagery"]["file"] == "two.model")
        assert (status["alarms"], status["gaps"], status["lost_samples"]) == ({}, 0, 0)
        assert status["models"]["imagery"]["thresholds"] == files[folder / "two.model"].thresholds
        stream = Collector(f"{name}.probabilities")
        wait_for(stream.count, "the new probabilities")
        assert len(stream.samples[0]) == 2
    assert bci_rt.open_recording(tmp_path / "run.xdf").n_samples >= status["samples"]

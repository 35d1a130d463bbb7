"""A whole sitting on the simulated person, with short trials."""

import itertools
import re

import pytest

import bci_rt
from support.clients import MqttClient, lsl_outlet, serving
from support.processes import free_port, wait_for
from support.signals import CAP

PERSON = f"sim?skill=1&rate_hz=160&channels={','.join(CAP)}"
QUICK = "cue_at_s = 0.1\nend_at_s = 1.6\npause_s = [0, 0]\nlead_s = 0\nclasses = 'left,right'\n"


@pytest.fixture
def options(tmp_path, name):
    (tmp_path / "quick.toml").write_text(QUICK)
    short = "window_s = 0.75\ntrial_s = [0.5, 1.5]"
    (tmp_path / "r.toml").write_text(bci_rt.recipe_text("csp").replace("window_s = 2.0", short))
    return "--config", "quick.toml", "--recipe", "r.toml", "--rig", name, "--headless", "--force"


def assert_no_gap(client):
    status = client.of("status")[-1]
    assert (status["lost_samples"], status["gaps"]) == (0, 0)
    assert "starting" not in client.states()[client.states().index("running") :]


def test_from_the_source_to_a_running_model(programs, options, name, tmp_path):
    mqtt = f"embedded:{(port := free_port())}"
    notes = lsl_outlet(f"{name}-notes", [""], 0, value_type="string")
    options = *options, "--markers", f"{name}-notes"
    sitting = programs.start(
        "calibrate", "--source", PERSON, "--trials", 10, "--mqtt", mqtt, "--serve", *options
    )
    with MqttClient(port, name) as client:
        assert notes.wait_for_consumers(60)
        notes.push_sample(["door"])
        wait_for(lambda: "verdict" in sitting.out or sitting.poll() is not None, "the verdict", 100)
        assert re.search(r"accuracy .* of 10 trials", sitting.out), sitting.err
        wait_for(lambda: [e for e in client.of("decision") if e["quality"] == "ok"], "decisions")
        assert_no_gap(client)
    sitting.terminate()
    assert sitting.wait(30) == 0
    made = {path.suffix: path for path in (tmp_path / "models").iterdir()}
    assert "<img" in made[".html"].read_text("utf-8")
    assert bci_rt.load_model(made[".model"]).classes == ("left", "right")
    assert sum(e.label in ("769", "770") for e in bci_rt.open_recording(made[".xdf"]).events) == 10
    assert "door" in [each.label for each in bci_rt.open_recording(made[".xdf"]).events]


def test_with_a_server_that_runs_already(programs, options, name, tmp_path):
    programs.mosquitto(port := free_port())
    mqtt, folder = f"mqtt://127.0.0.1:{port}", tmp_path / "its own"
    folder.mkdir()
    with (
        MqttClient(port, name) as client,
        serving(PERSON, rig=name, mqtt=mqtt, models_folder=folder),
    ):
        done = programs.run("calibrate", "--trials", 8, "--mqtt", mqtt, *options)
        assert (done.returncode, "of 8 trials" in done.out) == (0, True), done.err
        (file,) = folder.glob("*.model")
        assert client.of("status")[-1]["models"]["imagery"]["file"] == file.name
        assert_no_gap(client)


@pytest.mark.parametrize(
    ("source", "settings", "said"),
    [
        ("sim", {"trials": 3}, "need 12 or more"),
        ("sim", {"mqtt": "off"}, "cannot be off"),
        ("file:absent.edf", {}, "cannot read absent.edf"),
    ],
)
def test_mistakes_are_found_before_the_cues(source, settings, said, name, tmp_path):
    usual = {"headless": True, "rig": name, "mqtt": "embedded:0"}
    with pytest.raises(bci_rt.UserError, match=said):
        bci_rt.calibrate(source, usual | settings, folder=tmp_path)


def test_feedback_starts_on_the_population_and_is_refitted_and_an_abort_gives_the_old_model_back(
    programs, files, name, tmp_path
):
    """The trials overlap, to be quick: what matters here is which models the server is given."""
    (tmp_path / "quick.toml").write_text(QUICK.replace("1.6", "0.6") + "arrow_s = 0.2\n")
    short = "window_s = 0.5\ntrial_s = [0.0, 0.6]"
    (tmp_path / "r.toml").write_text(re.sub(r"window_s = .*", short, bci_rt.recipe_text("default")))
    (old := tmp_path / "old.model").write_bytes((files / "sim.model").read_bytes())
    mqtt = f"embedded:{(port := free_port())}"
    options = "--config", "quick.toml", "--recipe", "r.toml", "--headless", "--mqtt", mqtt
    with serving(PERSON, old, rig=name, mqtt=mqtt), MqttClient(port, name) as client:

        def loaded():
            files = (
                each["models"]["imagery"]["file"] for each in client.of("status") if each["models"]
            )
            return [file.rpartition("-")[2] for file, _ in itertools.groupby(files)]

        sitting = programs.start("calibrate", "--rig", name, *options)
        wait_for(lambda: "12.model" in loaded() or sitting.poll() is not None, "the refit", 100)
        sitting.terminate()
        sitting.wait(30)
        assert loaded() == ["old.model", "0.model", "12.model", "old.model"], sitting.err
        assert {"897", "898"} & {each["label"] for each in client.of("marker")}
        assert client.of("stop")[0]["hold_s"] > 0
    assert [each.name for each in tmp_path.glob("*.model")] == ["old.model"]

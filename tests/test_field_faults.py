"""What goes wrong in other people's set-ups. docs/timing.md lists the common faults."""

import json
import time
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

import bci_rt
from bci_rt import Block, Gap, Marker, Packets, UserError
from bci_rt.model.recipe import RecipeSettings
from bci_rt.stream.recording import play
from bci_rt.training.trials import find_trials
from bci_rt.transports.lsl_library import lsl_clock
from support.clients import MqttClient, lsl_outlet, serving
from support.processes import free_port, not_on_windows, wait_for
from support.signals import (
    CAP,
    decisions,
    opening,
    probabilities,
    simulated_run,
    stream_spec,
    trial_accuracy,
    write_edf,
)
from support.sources import (
    Scripted,
    connect,
    only,
    opened,
    read_samples,
    xdf_streams,
)

NOISE = np.random.default_rng(0).normal(0, 20, (200, 2)).astype(np.float32)
OFFSETS_S = np.arange(-200, 0) / 100


def marker_outlet(name, value_type="string"):
    return lsl_outlet(f"{name}.markers", [""], 0, value_type=value_type)


def next_marker(source):
    return wait_for(lambda: only(Marker, [source.read(0.05)]), "the marker")[0]


def served(script, spec, tmp_path, monkeypatch, model=()):
    """The messages of a scripted live run, by kind."""
    path = tmp_path / "run.xdf"
    bci_rt.serve(Scripted(spec, script, monkeypatch), model, rig="faults", mqtt="off", record=path)
    messages = [json.loads(text) for (text,) in xdf_streams(path)[0]["messages"]["time_series"]]
    return {
        kind: [m for m in messages if m["kind"] == kind]
        for kind in ("decision", "command", "status")
    }


def test_unix_time_is_converted_with_one_warning_each(name, caplog):
    signal, markers = lsl_outlet(name, ["C3", "C4"], 100), marker_outlet(name)
    with closing(bci_rt.open_source(f"lsl:{name}")) as source:
        connect(source, signal)
        assert markers.wait_for_consumers(10)
        now, unix = lsl_clock(), time.time()
        signal.push_chunk(NOISE, (unix + OFFSETS_S).tolist())
        times = read_samples(source, 200)[2]
        for row in (50, 150):
            markers.push_sample(["left"], unix + OFFSETS_S[row])
            assert next_marker(source).time == pytest.approx(times[row], abs=0.005)
    np.testing.assert_allclose(times, now + OFFSETS_S, atol=0.05)
    assert caplog.text.count("Unix time") == 2


def test_mqtt_markers_in_unix_time_or_far_away(name, caplog, monkeypatch):
    port, source, seen = free_port(), bci_rt.open_source("sim"), []
    monkeypatch.setattr(source, "respond", seen.append)
    with serving(source, rig=name, mqtt=f"embedded:{port}"), MqttClient(port, name) as client:
        client.wait_for_state("running")
        now, unix = lsl_clock(), time.time()
        for stamp in (unix, unix + 1, now + 600):
            client.publish("marker", json.dumps({"label": "left", "time": stamp}))
        wait_for(lambda: len(seen) == 3, "the markers")
    assert [each.time - now for each in seen] == pytest.approx([0, 1, 600], abs=0.05)
    assert (caplog.text.count("Unix time"), caplog.text.count("away from the signal")) == (1, 1)


@pytest.mark.parametrize("jump_s", [-30, 30, 3 * 86_400])
def test_a_jump_keeps_the_order_and_the_markers(name, jump_s, caplog):
    signal, markers = lsl_outlet(name, ["C3", "C4"], 100), marker_outlet(name)
    with closing(bci_rt.open_source(f"lsl:{name}")) as source:
        connect(source, signal)
        assert markers.wait_for_consumers(10)
        markers.push_sample(["before"])
        next_marker(source)
        true = lsl_clock() + OFFSETS_S
        stamps = true + jump_s * (np.arange(200) >= 110)
        signal.push_chunk(NOISE, stamps.tolist())
        items, samples, times = read_samples(source, 200)
        for stamp in (stamps[150], true[150]):
            markers.push_sample(["after"], stamp)
            error_s = next_marker(source).time - times[150]
            # A marker stream that jumps by days is put back by its arrival, with a warning.
            assert abs(error_s) < 1e-6 or (jump_s > 3600 and abs(error_s) < 5)
    np.testing.assert_array_equal(samples, NOISE)
    np.testing.assert_allclose(times, true, atol=1e-6)
    assert (only(Gap, items), caplog.text.count("jumped")) == ([Gap()], 1)


@pytest.mark.parametrize("when", ["early", "late", "twice"])
def test_each_trial_is_cut_once_and_in_its_place_whenever_its_marker_comes(
    runs, when, tmp_path, monkeypatch
):
    run, origin = opening(runs[0], 40), lsl_clock()
    markers = [replace(event, time=origin + event.time) for event in run.events]
    blocks = [(Block(b.samples, origin + b.times), 0) for b in only(Block, play(run, 16))]
    script = markers * (when != "late") + blocks + markers[::-1] * (when != "early")
    served(script, run.spec, tmp_path, monkeypatch)
    classes = {name: [name] for name in ("left", "right", "rest")}
    found, expected = (
        [(t.label, t.start, t.stop) for t in find_trials(0, each, classes, RecipeSettings())]
        for each in (bci_rt.open_recording(tmp_path / "run.xdf"), run)
    )
    np.testing.assert_allclose(found, expected, atol=1e-5)


def test_markers_as_text_and_as_numbers_side_by_side(name):
    _signal = lsl_outlet(name, ["C3"], 100)
    texts, numbers = marker_outlet(name), lsl_outlet(f"{name}-Markers", [""], 0, value_type="int32")
    with closing(bci_rt.open_source(f"lsl:{name}")) as source:
        for outlet, value in ((texts, "769"), (numbers, 769)):
            assert outlet.wait_for_consumers(10)
            outlet.push_sample([value])
            assert next_marker(source).label == "769"


def test_a_steady_delay_is_taken_off_the_samples(name):
    outlet = lsl_outlet(name, ["C3", "C4"], 100)
    with closing(bci_rt.open_source(f"lsl:{name}?delay_s=0.2")) as source:
        connect(source, outlet)
        outlet.push_chunk(NOISE, (stamps := lsl_clock() + OFFSETS_S).tolist())
        np.testing.assert_allclose(read_samples(source, 200)[2], stamps - 0.2, atol=1e-9, rtol=0)
    with opened("cyton", options="&delay_s=3") as (emulator, source):
        assert read_samples(source, 50)[2][0] == pytest.approx(emulator.time_of(0) - 3, abs=0.3)


def test_a_looping_replay_stamps_afresh_and_always_rising(runs, tmp_path):
    path, started = write_edf(tmp_path / "short.edf", opening(runs[0], 1)), lsl_clock()
    with closing(bci_rt.open_source(f"file:{path}?loop=true&speed=10")) as source:
        items, _, times = read_samples(source, 3 * 160)
    assert started <= times[0] < times[-1] <= lsl_clock()
    assert (np.diff(times).min() > 0, len(only(Gap, items))) == (True, 2)


class Listed:
    """A device that sends these samples, each at its true time, with a one-byte counter."""

    spec, counter_modulus = stream_spec(["C3"], 250), 256

    def __init__(self, numbers):
        self._chunks, self._origin = iter(np.split(numbers, len(numbers) // 5)), lsl_clock()

    def receive(self, timeout_s):
        if (numbers := next(self._chunks, None)) is None:
            raise EOFError
        arrival = self._origin + numbers[-1] / 250
        return Packets(numbers[:, np.newaxis].astype(float), numbers % 256, arrival=arrival)

    def close(self):
        pass


def test_a_wrapped_counter_hides_no_loss_and_repeats_are_left_out(caplog):
    sent = np.r_[:500, 500 + 768 : 1500, 1480:1803]
    source = bci_rt.DeviceSource(lambda: Listed(sent))
    items, samples, _ = read_samples(source, len(sent) - 20)
    assert (only(Gap, items), samples[:, 0].tolist()) == ([Gap(768)], sorted(set(sent)))
    assert caplog.text.count("twice") == 1


@pytest.mark.parametrize(("declared_hz", "true_hz"), [(256, 250), (160, 128)])
def test_a_wrong_rate_is_measured_and_resampled(
    declared_hz, true_hz, model, name, tmp_path, monkeypatch, caplog
):
    run, outlet = simulated_run(2, rate_hz=true_hz), lsl_outlet(name, CAP, declared_hz)
    with closing(bci_rt.open_source(f"lsl:{name}?true_rate_hz={true_hz}")) as source:
        corrected = replace(run, spec=source.spec)
    del outlet
    assert trial_accuracy(run, list(bci_rt.decode(corrected, model))) > 0.8
    origin = lsl_clock()
    script = [
        (Block(b.samples, origin + b.times), 0) for b in only(Block, play(opening(run, 9), 8))
    ]
    status = served(script, stream_spec(CAP, declared_hz), tmp_path, monkeypatch)["status"][-2]
    assert status["rate_hz"] == pytest.approx(true_hz)
    assert f"true_rate_hz={true_hz}" in status["alarms"]["rate"]
    assert caplog.text.count(f"declares {declared_hz} Hz") == 1


@pytest.mark.parametrize(("value", "reason"), [(0, "flat"), (999, "railed"), (np.nan, "nan")])
def test_a_bad_channel_is_named_decides_nothing_and_recovers(
    value, reason, runs, model, tmp_path, monkeypatch
):
    run, origin = opening(runs[2], 16), lsl_clock()
    run.samples[4 * 160 : 9 * 160, 1] = value
    spec = replace(run.spec, channels=tuple(bci_rt.Channel(n, limits=(-999, 999)) for n in CAP))
    script = [(Block(b.samples, origin + b.times), 0) for b in only(Block, play(run, 8))]
    found = served(script, spec, tmp_path, monkeypatch, model)
    during = {kind: [m for m in some if 6 < m["time"] - origin < 9] for kind, some in found.items()}
    assert {(m["quality"], *m["bad_channels"]) for m in during["decision"]} == {(reason, "C3")}
    assert ({m["quality"]["C3"] for m in during["status"]}, during["command"]) == ({reason}, [])
    assert (found["decision"][-1]["quality"], found["status"][-1]["quality"]["C3"]) == ("ok", "ok")


@pytest.mark.parametrize(
    ("unit", "scale", "said"),
    [("uV", 1e-6, "as volts"), ("V", 1, "as microvolts"), ("", 1e-6, "as volts"), ("?V", 1, "")],
)
def test_a_wrong_unit_is_put_right_and_said(name, unit, scale, said, caplog):
    outlet = lsl_outlet(name, ["C3", "C4"], 100, unit)
    with closing(bci_rt.open_source(f"lsl:{name}")) as source:
        connect(source, outlet)
        outlet.push_chunk(NOISE * scale)
        np.testing.assert_allclose(read_samples(source, 200)[1][150:], NOISE[150:], rtol=1e-5)
    assert said in caplog.text if said else "taken as" not in caplog.text


def test_labels_that_are_padded_reordered_or_no_eeg(runs, model, name):
    labels = ["Counter", *(f"EEG {label.upper()}-Ref  " for label in CAP[::-1]), "TimeStamp"]
    _outlet = lsl_outlet(name, labels, 160)
    with closing(bci_rt.open_source(f"lsl:{name}")) as source:
        assert source.spec.eeg_columns == list(range(1, 9))
    run = opening(runs[2], 4)
    mixed = bci_rt.ArrayRecording(source.spec, np.c_[:640, run.samples[:, ::-1], :640])
    np.testing.assert_array_equal(*(probabilities(bci_rt.decode(r, model)) for r in (mixed, run)))


@pytest.mark.parametrize("recipe", ["default", "csp"])
def test_a_singular_covariance_is_shrunk(runs, recipe):
    *training, test = (
        replace(run, samples=run.samples - run.samples.mean(axis=1, keepdims=True)) for run in runs
    )
    messages = list(bci_rt.decode(test, bci_rt.train(training, "left,right", recipe=recipe)))
    assert {each.quality for each in decisions(messages)} == {"ok"}
    assert trial_accuracy(test, messages) > 0.8


def test_an_absent_stream_is_said_and_the_visible_ones_are_listed(name):
    _other = lsl_outlet(f"{name}-amp", ["C3"], 100)
    with pytest.raises(UserError, match=rf"not found within 1.5 s.*{name}-amp \(EEG, 1 channels"):
        bci_rt.open_source(f"lsl:{name}?timeout_s=1.5")


@not_on_windows("LD_LIBRARY_PATH, to hide a library of Qt")
def test_a_missing_liblsl_or_qt_library_says_what_to_install(programs, tmp_path, monkeypatch):
    for library in ("liblsl.so", "libEGL.so.1"):
        (tmp_path / library).touch()
    monkeypatch.setenv("PYLSL_LIB", str(tmp_path / "liblsl.so"))
    monkeypatch.setenv("LD_LIBRARY_PATH", str(tmp_path))
    findings = {
        f["subject"]: f for f in json.loads(programs.run("doctor", "--json").out)["findings"]
    }
    assert (findings["LSL"]["state"], findings["Qt"]["state"]) == ("problem", "problem")
    assert "Install liblsl" in findings["LSL"]["advice"]
    assert "apt-get install lib" in findings["Qt"]["advice"]
    server = programs.run("serve", "--source", "sim", "--mqtt", "off")
    assert (server.returncode, "Install liblsl" in server.err) == (2, True)


def test_an_empty_stream_is_closed_cleanly_with_its_markers(name, tmp_path):
    port, path = free_port(), tmp_path / "empty.xdf"
    _silent, markers = lsl_outlet(f"{name}-amp", ["C3"], 100), marker_outlet(name)
    with (
        serving(f"lsl:{name}-amp", rig=name, mqtt=f"embedded:{port}", record=path),
        MqttClient(port, name) as client,
    ):
        assert markers.wait_for_consumers(20)
        for label in ("a", "b"):
            markers.push_sample([label])
        wait_for(lambda: len(client.of("marker")) == 2, "the markers")
    streams = xdf_streams(path)[0]
    assert streams["markers"]["time_series"] == [["a"], ["b"]]
    assert streams["eeg"]["footer"]["info"]["sample_count"] == ["0"]
    with pytest.raises(UserError, match=r"no signal \(and 2 markers"):
        bci_rt.info(path)


def test_a_growing_delay_is_reported_and_drives_nothing(runs, model, tmp_path, monkeypatch, caplog):
    origin, blocks = lsl_clock(), only(Block, play(runs[2], 10))
    ages_s = np.linspace(0.1, 2.5, len(blocks))
    script = [
        (Block(b.samples, origin + b.times), age) for b, age in zip(blocks, ages_s, strict=True)
    ]
    found = served(script, runs[2].spec, tmp_path, monkeypatch, model)
    too_old = origin + blocks[ages_s.searchsorted(1.0)].times[-1]
    assert {m["quality"] for m in found["decision"] if m["time"] >= too_old} == {"stale"}
    assert max(m["time"] for m in found["command"]) < too_old
    first, last = found["status"][1], found["status"][-2]
    assert (first["backlog_s"], last["backlog_s"]) == pytest.approx((0.1, 2.5), abs=0.06)
    assert (list(first["alarms"]), list(last["alarms"])) == ([], ["backlog"])
    assert "decides nothing until it is fresh" in caplog.text

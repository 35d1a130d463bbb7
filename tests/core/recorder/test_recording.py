import errno
import hashlib
import json
import logging
import re
import signal
import sys
import tempfile
from dataclasses import replace

import numpy as np
import psutil
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bci_rt
from bci_rt import Block, Gap, Marker, UserError
from bci_rt.recorder import recorder
from bci_rt.recorder.file import GrowingFile
from bci_rt.recorder.layout import RunDescription
from bci_rt.stream.recording import play
from bci_rt.transports.lsl_library import lsl_clock
from support.clients import Collector, MqttClient
from support.processes import free_port, link, wait_for
from support.signals import all_samples, commands, decisions, stream_spec
from support.sources import Scripted, joined, only, read_samples, replayed, xdf_streams

posix = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's process limits")


def troubled(run):
    """A run with a loss, an interruption, and three seconds that arrive as a backlog."""
    origin = lsl_clock()
    for item in play(run, 7):
        if isinstance(item, Marker):
            yield replace(item, time=origin + item.time)
        elif (first := round(item.times[0] * 160)) == 700:
            yield Gap(7)
        else:
            yield from [Gap()] * (first == 1400)
            yield (
                Block(item.samples, origin + item.times),
                3.0 - first % 448 / 200 if 2240 <= first < 2688 else 0,
            )


@pytest.fixture(scope="module")
def live(runs, files, tmp_path_factory):
    path = tmp_path_factory.mktemp("live") / "run.xdf"
    run = replace(runs[2], samples=runs[2].samples + 330_000)
    settings = bci_rt.EngineSettings(hop_s=0.125, threshold=0.6, bandpower=True)
    with pytest.MonkeyPatch.context() as patch:
        source = Scripted(run.spec, troubled(run), patch)
        bci_rt.serve(source, files / "sim.model", settings, rig="rec", mqtt="off", record=path)
    return path, run


def test_pyxdf_finds_the_signal_markers_gaps_messages_and_provenance(live, files, caplog):
    path, run = live
    streams, header = xdf_streams(path)
    assert not [each for each in caplog.records if each.levelno >= logging.WARNING]
    np.testing.assert_array_equal(
        streams["eeg"]["time_series"], np.delete(run.samples, range(700, 707), 0)
    )
    stamps = streams["eeg"]["time_stamps"]
    np.testing.assert_allclose(
        stamps - stamps[0], np.r_[:700, 707 : run.n_samples] / 160, atol=1e-6
    )
    first = streams["eeg"]["info"]["desc"][0]["channels"][0]["channel"][0]
    assert first == {"label": ["FCz"], "type": ["EEG"], "unit": ["microvolts"]}
    assert streams["markers"]["time_series"] == [[event.label] for event in run.events]
    assert streams["gaps"]["time_series"].tolist() == [[700, 7], [1393, 0]]
    messages = [json.loads(text) for (text,) in streams["messages"]["time_series"]]
    assert {each["kind"] for each in messages} == {"decision", "command", "status"}
    assert messages[-1]["state"] == "stopped"
    decided = [list(each["probabilities"].values()) for each in messages if "evidence" in each]
    assert streams["probabilities"]["time_series"].tolist() == decided
    assert streams["commands"]["time_series"] == [[m["label"]] for m in messages if "id" in m]
    assert streams["bandpower"]["time_series"].shape == (len(stamps) // 20, 72)
    provenance = header["info"]["bci_rt"][0]
    assert provenance["model_sha256"] == [
        hashlib.sha256((files / "sim.model").read_bytes()).hexdigest()
    ]
    assert json.loads(provenance["settings"][0])["engine"]["threshold"] == 0.6


def test_decoding_it_gives_the_live_decisions_even_the_stale_ones(live, model, caplog):
    caplog.set_level(logging.INFO)
    texts = xdf_streams(live[0])[0]["messages"]["time_series"]
    made = [each for (text,) in texts if (each := json.loads(text))["kind"] != "status"]
    again = list(bci_rt.decode(live[0], model))
    again = [json.loads(each.to_json()) for each in again if each.kind != "bandpower"]
    assert {each.get("quality") for each in made} == {"ok", "gap", "stale", None}
    assert [each | {"time": 0} for each in again] == [each | {"time": 0} for each in made]
    assert "not the model" not in caplog.text


def test_settings_that_are_given_win_and_another_model_is_pointed_out(live, models, caplog):
    caplog.set_level(logging.INFO)
    messages = list(bci_rt.decode(live[0], models["csp"], bci_rt.EngineSettings(threshold=1.0)))
    assert not commands(messages)
    assert set(np.diff([each.sample for each in decisions(messages)])) == {20}
    assert "not the model" in caplog.text


def test_train_and_replay_read_it(live, name):
    path, run = live
    recording = bci_rt.open_recording(path)
    assert [(each.label, each.time, each.duration_s) for each in recording.events] == [
        (each.label, pytest.approx(each.time, abs=1e-6), each.duration_s) for each in run.events
    ]
    assert bci_rt.train(path, "left,right").validation.cued.accuracy > 0.8
    with replayed(path, name) as text:
        source = bci_rt.open_source(text)
        samples = read_samples(source, 50)[1]
        source.close()
    np.testing.assert_array_equal(samples, run.samples[: len(samples)].astype(np.float32))


def test_a_run_replayed_fast_reads_at_its_own_pace(files, runs, name, tmp_path):
    bci_rt.serve(f"file:{files / 'run0.edf'}?speed=100", rig=name, mqtt="off", record=tmp_path)
    (path,) = tmp_path.glob(f"{name}-20*.xdf")
    recording = bci_rt.open_recording(path)
    np.testing.assert_array_equal(
        all_samples(recording), all_samples(bci_rt.open_recording(files / "run0.edf"))
    )
    found = [(each.time, each.duration_s) for each in recording.events[:-1]]
    np.testing.assert_allclose(found, [(each.time, 4) for each in runs[0].events[:-1]], atol=1e-5)


@given(st.data())
def test_a_file_that_is_cut_or_damaged_gives_its_beginning_or_a_clear_error(live, data):
    content = bytearray(live[0].read_bytes()[: data.draw(st.integers(4, 3_000_000))])
    is_damaged = data.draw(st.booleans())
    if is_damaged:
        content[data.draw(st.integers(0, min(len(content) - 1, 20_000)))] = data.draw(
            st.integers(0, 255)
        )
    (path := live[0].with_name("cut.xdf")).write_bytes(content)
    try:
        samples = all_samples(bci_rt.open_recording(path))
    except UserError:
        return
    whole = np.delete(live[1].samples, range(700, 707), 0)[: len(samples)]
    assert np.count_nonzero(samples != whole) <= is_damaged


def test_it_never_overwrites_and_leaves_nothing_if_it_cannot_start(tmp_path, name):
    (tmp_path / "old.xdf").write_text("precious")
    link(tmp_path / "link.xdf", tmp_path / "nowhere")
    for source, file, complaint in [
        ("sim", "old.xdf", "never overwritten"),
        ("sim", "link.xdf", "never overwritten"),
        ("sim", "none/new.xdf", "folder does not exist"),
        ("sim?skill=7", "new.xdf", "skill"),
    ]:
        with pytest.raises(UserError, match=complaint):
            bci_rt.serve(source, rig=name, mqtt="off", record=tmp_path / file)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["link.xdf", "old.xdf"]
    assert (tmp_path / "old.xdf").read_text() == "precious"


def test_odd_text_stays_text(tmp_path, name, monkeypatch):
    label, spec = 'é</b> & "中"\n\0', stream_spec(["<C3> & \x07", "µ"])
    items = [Marker(lsl_clock(), label), (Block(np.ones((1, 2)), np.array([lsl_clock()])), 0)]
    bci_rt.serve(Scripted(spec, items, monkeypatch), rig=name, mqtt="off", record=tmp_path / "a")
    assert xdf_streams(tmp_path / "a")[0]["markers"]["time_series"] == [[label]]
    recording = bci_rt.open_recording(tmp_path / "a")
    assert [channel.name for channel in recording.spec.channels] == ["<C3> & ?", "µ"]


@posix
@pytest.mark.parametrize(("how", "most_missing"), [(signal.SIGTERM, 0), (9, 256)])
def test_at_most_the_last_second_is_missing(programs, name, tmp_path, how, most_missing):
    server = programs.start(
        "serve", "--source", "sim", "--rig", name, "--mqtt", "off", "--record", "run.xdf"
    )
    raw = Collector(f"{name}.eeg")
    wait_for(lambda: raw.count() > 400, "the signal")
    server.send_signal(how)
    server.wait(20)
    stamps = xdf_streams(tmp_path / "run.xdf")[0]["eeg"]["time_stamps"]
    assert np.count_nonzero(np.array(raw.stamps) > stamps[-1]) <= most_missing
    assert bci_rt.info(tmp_path / "run.xdf").n_samples == len(stamps)


@posix
def test_a_full_disk_is_an_alarm_and_loses_nothing(programs, files, name, tmp_path):
    port, path = free_port(), tmp_path / "run.xdf"
    server = programs.start(
        "serve", "--source", "sim", "--model", files / "sim.model", "--rig", name,
        "--mqtt", f"embedded:{port}", "--record", path,
    )  # fmt: skip
    with MqttClient(port, name) as client:
        client.wait_for_state("running")
        process, unlimited = psutil.Process(server.pid), psutil.RLIM_INFINITY
        process.rlimit(psutil.RLIMIT_FSIZE, (path.stat().st_size + 20_000, unlimited))
        alarm = wait_for(lambda: client.of("status")[-1]["alarms"].get("recording"), "the alarm")
        n_before = len(client.of("decision"))
        wait_for(lambda: len(client.of("decision")) > n_before + 16, "more decisions")
        process.rlimit(psutil.RLIMIT_FSIZE, (unlimited, unlimited))
        server.wait_for_log("is whole")
        server.terminate()
        client.wait_for_state("stopped")
    assert (server.wait(20), "kept in memory" in alarm) == (0, True)
    last = client.of("status")[-1]
    stamps = xdf_streams(path)[0]["eeg"]["time_stamps"]
    assert (last["alarms"], len(stamps)) == ({}, last["samples"])
    np.testing.assert_allclose(np.diff(stamps), 1 / 256, atol=1e-6)


class TestDiskThatStaysFull:
    @pytest.fixture
    def taping(self, tmp_path, monkeypatch):
        monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
        monkeypatch.setattr(recorder, "_WRITE_EVERY_S", 0.01)
        run = RunDescription("rig", stream_spec(["C3"]), (), (), {"engine": {}}, [], 1.0)
        started = recorder.Recorder(tmp_path / "run.xdf", run, 0.0)

        def give(first, *others):
            numbers = np.arange(first, first + 100.0)
            for item in (*others, Block(numbers[:, np.newaxis], numbers / 160)):
                started.note((item, first / 160))
            wait_for(lambda: not started._queue, "the recorder")

        give(0, Marker(0.1, "a", 0.2))
        wait_for(lambda: started.summary()["bytes"] > len(started._layout.opening), "the write")
        return started, give

    @staticmethod
    def fill(patch):
        def refuse(*_):
            raise OSError(errno.ENOSPC, "No space left on device")

        patch.setattr(GrowingFile, "_write", refuse)

    def test_the_rest_is_rescued_to_another_file(self, taping, tmp_path, monkeypatch, caplog):
        started, give = taping
        self.fill(monkeypatch)
        give(100)
        give(205, Gap(5), Marker(1.5, "b", 0.25))
        started.close()
        rest = bci_rt.open_recording(re.search(r"It is in (\S+):", caplog.text)[1])
        assert all_samples(bci_rt.open_recording(tmp_path / "run.xdf"))[-1] == 99
        items = list(rest.blocks())
        assert (items[1], joined(items)[0][:, 0].tolist()) == (
            Gap(5),
            [*range(100, 200), *range(205, 305)],
        )
        assert rest.events == [Marker(pytest.approx(0.875), "b", 0.25)]

    def test_memory_is_bounded_and_the_loss_is_marked(self, taping, tmp_path, monkeypatch):
        started, give = taping
        monkeypatch.setattr(recorder, "_MOST_WAITING_BYTES", 100)
        with monkeypatch.context() as patch:
            self.fill(patch)
            give(100)
            wait_for(lambda: started.alarm(), "the alarm")
            give(200, Marker(1.5, "kept"))
            wait_for(lambda: "being lost" in started.alarm(), "the loss")
        wait_for(lambda: "lacks 100 samples" in started.alarm(), "space")
        give(300)
        started.close()
        recording = bci_rt.open_recording(tmp_path / "run.xdf")
        assert only(Gap, recording.blocks()) == [Gap(100)]
        assert (recording.n_samples, recording.events[-1].label) == (300, "kept")

    def test_markers_have_a_bound_too(self, taping, tmp_path, monkeypatch):
        started, give = taping
        monkeypatch.setattr(recorder, "_MOST_WAITING_BYTES", 100)
        monkeypatch.setattr(recorder, "_MARKERS_RESERVE_BYTES", 100)
        with monkeypatch.context() as patch:
            self.fill(patch)
            give(100)
            held = wait_for(lambda: started.alarm() and started._file.n_waiting_bytes, "the alarm")
            give(205, Gap(5), *(Marker(1.5, f"flood/{n}") for n in range(5000)))
            wait_for(lambda: "Samples and markers are being lost" in started.alarm(), "the loss")
            assert started._file.n_waiting_bytes < held + 100
        wait_for(lambda: "lacks 100 samples and 5000 markers" in started.alarm(), "space")
        give(305, Marker(2.0, "after"))
        started.close()
        recording = bci_rt.open_recording(tmp_path / "run.xdf")
        assert only(Gap, recording.blocks()) == [Gap(105)]
        assert [each.label for each in recording.events] == ["a", "after"]

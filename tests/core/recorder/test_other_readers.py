"""What other programs need of our recordings, and that both formats hold the same."""

import json
from datetime import datetime
from pathlib import Path

import numpy as np
import pylsl
import pytest
import pyxdf
from hypothesis import given
from hypothesis import strategies as st

import bci_rt
from bci_rt import Block, Marker, UserError
from bci_rt.recorder import xdf
from bci_rt.transports.lsl_library import lsl_clock
from bci_rt_drivers.formats.xdf_chunks import packed_lines
from support.signals import decisions, probabilities
from support.sources import Scripted, joined

STORED = Path(__file__).parents[2] / "stored"


@pytest.fixture(scope="module")
def recorded(runs, files, tmp_path_factory):
    path, origin = tmp_path_factory.mktemp("readers") / "run.xdf", lsl_clock()
    script = [Marker(origin + 1, "left")] + [
        (Block(runs[0].samples[n : n + 10], origin + np.arange(n, n + 10) / 160), 0)
        for n in range(0, 640, 10)
    ]
    with pytest.MonkeyPatch.context() as patch:
        source = Scripted(runs[0].spec, script, patch)
        bci_rt.serve(source, files / "sim.model", rig="other", mqtt="off", record=path)
    streams, header = pyxdf.load_xdf(path)
    return path, {each["info"]["type"][0]: each for each in streams}, header


def test_the_headers_are_written_as_labrecorder_writes_them(recorded):
    path, streams, header = recorded
    assert b"can_drop_samples" not in path.read_bytes()
    (text,) = header["info"]["datetime"]
    assert datetime.strptime(text, "%Y-%m-%dT%H:%M:%S%z").strftime("%z") == text[-5:]
    for kind, rate_hz in (("Markers", 0), ("EEG", 160)):
        written = f"<nominal_srate>{streams[kind]['info']['nominal_srate'][0]}</nominal_srate>"
        assert written in pylsl.StreamInfo("a", kind, 1, rate_hz, source_id="a").as_xml()


def test_an_empty_streams_footer_lies_within_the_signal(recorded):
    footer, stamps = recorded[1]["Gaps"]["footer"]["info"], recorded[1]["EEG"]["time_stamps"]
    assert footer["sample_count"] == ["0"]
    for end in ("first_timestamp", "last_timestamp"):
        assert float(footer[end][0]) == pytest.approx(stamps[0])
    for stream in recorded[1].values():
        assert stream["footer"]["info"]["sample_count"] == [str(len(stream["time_stamps"]))]


def test_importers_take_only_cues_and_commands_for_events(recorded):
    # SigViewer goes by the format, EEGLAB by the type, and MNELAB by the rate and the one channel.
    with_events = {
        kind
        for kind, stream in recorded[1].items()
        if stream["info"]["channel_format"] == ["string"]
        or kind in ("Markers", "Events")
        or stream["info"]["channel_count"] == ["1"]
    }
    assert with_events == {"Markers", "Commands"}


def test_the_messages_come_out_through_export_and_through_pyxdf(recorded, files, tmp_path):
    path, streams, _ = recorded
    lines = streams["Messages"]["time_series"].tobytes().splitlines()
    exported = bci_rt.export(path, tmp_path / "run.jsonl").read_bytes().splitlines()
    messages = [*map(json.loads, exported)]
    assert messages == [*map(json.loads, lines)]
    assert {"decision", "status"} <= {each["kind"] for each in messages}
    assert set(streams["Messages"]["time_stamps"].round(4)) == {
        round(m["time"], 4) for m in messages
    }
    with pytest.raises(UserError, match="holds no messages"):
        bci_rt.export(files / "run0.edf", tmp_path / "none.jsonl")


@given(st.lists(st.text(max_size=70), min_size=1))
def test_any_json_survives_the_packing(texts):
    lines = [json.dumps(text, ensure_ascii=False) for text in texts]
    chunk = xdf.packed_samples(1, [0.0] * len(lines), lines)
    assert packed_lines(chunk[1 + chunk[0] + 6 :]) == lines


@pytest.mark.parametrize("version", ["v1", "v2"])
def test_a_stored_recording_keeps_its_signal_events_and_messages(version):
    first, recording = (
        bci_rt.open_recording(STORED / v / "recording.xdf") for v in ("v1", version)
    )
    for old, new in zip(*(joined(list(r.blocks())) for r in (first, recording)), strict=True):
        np.testing.assert_allclose(new, old)
    assert recording.events == [Marker(pytest.approx(1.0), "left", 2.0)]
    live = [each for each in map(json.loads, recording.messages()) if each["kind"] == "decision"]
    again = decisions(bci_rt.decode(recording, STORED / "v1" / "default.model"))
    assert [each.quality for each in again] == [each["quality"] for each in live]
    assert {each.quality for each in again} == {"gap", "ok", "stale"}
    expected = [list(each["probabilities"].values()) for each in live]
    np.testing.assert_allclose(probabilities(again), expected, atol=1e-6)

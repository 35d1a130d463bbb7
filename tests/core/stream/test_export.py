"""What `export` writes reads back the same, here and in the field's own readers."""

import csv
import json
from dataclasses import replace

import mne
import mne_bids
import numpy as np
import pytest

import bci_rt
from bci_rt import Gap, Marker, UserError
from support.signals import all_samples, opening, write_edf
from support.sources import only
from support.writing import foreign_xdf

LABELS = ["=1+1", "Füße, 仰卧", "-left", "769", "'=quoted"]
TARGETS = [("a.edf", None), ("a.fif", None), ("a.CSV", None), ("set", "bids")]


@pytest.fixture
def run(runs):
    events = [
        Marker(time, label, 0.5) for time, label in zip((1, 2, 2, 2, 4.5), LABELS, strict=True)
    ]
    return replace(opening(runs[0], 5.25), events=events)


@pytest.mark.parametrize(("name", "kind"), TARGETS)
def test_signal_names_and_events_come_back(run, tmp_path, name, kind):
    run.samples[:, 1] += 330_000
    again = bci_rt.open_recording(bci_rt.export(run, tmp_path / name, kind))
    assert [(c.name, c.type) for c in again.spec.channels] == [
        (c.name, "eeg") for c in run.spec.channels
    ]
    assert (again.spec.rate_hz, set(again.events)) == (160, set(run.events))
    np.testing.assert_allclose(all_samples(again), run.samples, atol=0.04)
    with pytest.raises(UserError, match="--force"):
        bci_rt.export(run, tmp_path / name, kind)
    assert [each.name for each in tmp_path.iterdir()] == [name]


@pytest.mark.parametrize(("name", "kind"), TARGETS)
def test_a_gap_stays_a_gap_and_events_keep_their_samples(run, tmp_path, name, kind):
    (tmp_path / "in.xdf").write_bytes(foreign_xdf(run, lost=slice(400, 500)))
    again = bci_rt.open_recording(bci_rt.export(tmp_path / "in.xdf", tmp_path / name, kind))
    before, gap, after = again.blocks()
    assert (len(before.times), type(gap)) == (400, Gap)
    at = after.times.searchsorted(again.events[-1].time - 1e-4)
    np.testing.assert_allclose(after.samples[at], run.samples[720], atol=0.02)


def test_spreadsheets_get_no_formula_and_mne_bids_reads_the_set(run, tmp_path):
    bci_rt.export(run, tmp_path / "a.csv")
    bci_rt.export(run, tmp_path / "set", "bids", subject="p1", task="mi", run=2)
    for path, separator in ((tmp_path / "a.csv", ","), (next(tmp_path.rglob("*events.tsv")), "\t")):
        with path.open(encoding="utf-8-sig") as file:
            cells = {cell for row in csv.reader(file, delimiter=separator) for cell in row}
        assert {"'=1+1", "'-left"} <= cells
        assert not cells & {"=1+1", "-left"}
    place = mne_bids.BIDSPath("p1", task="mi", run=2, root=tmp_path / "set", datatype="eeg")
    with mne.use_log_level("ERROR"):
        assert len(mne_bids.read_raw_bids(place).annotations) == 5


def test_what_edf_cannot_hold_is_said(run, tmp_path, caplog):
    run.samples[100:120, 0], run.samples[0, 1] = np.nan, 2e5
    odd = replace(run, samples=run.samples[:839])
    again = bci_rt.open_recording(bci_rt.export(odd, tmp_path / "a.edf"))
    assert all(text in caplog.text for text in ("repeated 1 times", "20 samples", "give C3 steps"))
    assert len(only(Gap, again.blocks())) == 3


@pytest.mark.parametrize(
    ("output", "options", "said"),
    [
        ("a.doc", {}, "--format"),
        ("none/a.csv", {}, "folder that exists"),
        ("in.edf", {"overwrite": True}, "the recording itself"),
        ("set", {"file_format": "bids", "subject": "../x"}, "letters and digits"),
    ],
)
def test_mistakes_are_explained(run, tmp_path, output, options, said):
    with pytest.raises(UserError, match=said):
        bci_rt.export(write_edf(tmp_path / "in.edf", opening(run, 5)), tmp_path / output, **options)


def test_the_commands_take_what_a_file_lacks(programs, runs, tmp_path):
    np.savetxt(tmp_path / "bare.txt", runs[0].samples[:320, :2] / 1e3)
    told = "--rate", 160, "--unit", "mV", "--channels", "C3,C4"
    assert programs.run("export", "bare.txt", *told, "-o", "a.edf").out == "a.edf\n"
    found = json.loads(programs.run("info", "a.edf", "--json").out)
    assert (found["rate_hz"], found["channels"][1]["name"]) == (160, "C4")
    assert found["channels"][1]["std"] == pytest.approx(runs[0].samples[:320, 1].std(), rel=1e-3)


@pytest.mark.parametrize(("name", "kind"), TARGETS)
def test_what_was_no_eeg_does_not_become_it_and_a_trigger_counts_once(run, tmp_path, name, kind):
    types = {"C3": "eeg", "forehead": "eeg", "left eye": "eog", "Epoch": "misc", "Status": "stim"}
    channels = tuple(bci_rt.Channel(*each) for each in types.items())
    samples = run.samples[:, :5].copy()
    samples[:, 4] = 0x1C0000 + 7 * (np.arange(len(samples)) // 10 == 16)
    samples[400:, 4] += 0x10000
    mixed = bci_rt.ArrayRecording(replace(run.spec, channels=channels), samples, [Marker(1, "7")])
    again = bci_rt.open_recording(bci_rt.export(mixed, tmp_path / name, kind))
    assert (again.spec.eeg_columns, [each.time for each in again.events]) == ([0, 1], [1])

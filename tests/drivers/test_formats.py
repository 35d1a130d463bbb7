import shutil
from collections import Counter

import edfio
import mne
import numpy as np
import pybv
import pytest

import bci_rt
from bci_rt import UserError
from support.signals import CAP, all_samples, opening, write_edf


def write_fif(path, run, scale=1e-6, trigger=None):
    names, types, rows = list(CAP), ["eeg"] * len(CAP), run.samples.T * scale
    if trigger is not None:
        names, types, rows = [*names, "STI 014"], [*types, "stim"], np.vstack([rows, trigger])
    # A FIF file's times count from the start of its acquisition, and not of the file.
    raw = mne.io.RawArray(rows, mne.create_info(names, 160, types), first_samp=800, verbose=False)
    times, labels = [each.time for each in run.events], [each.label for each in run.events]
    raw.set_annotations(mne.Annotations(times, 0.0, labels))
    raw.save(path / "run_raw.fif", verbose=False)
    return path / "run_raw.fif"


def write_brainvision(path, run):
    events = [
        {"onset": round(each.time * 160), "description": each.label, "type": "Comment"}
        for each in run.events
    ]
    pybv.write_brainvision(
        data=run.samples.T * 1e-6,
        sfreq=160,
        ch_names=list(CAP),
        fname_base="run",
        folder_out=path,
        events=events,
    )
    return path / "run.vhdr"


WRITERS = {
    "edf": lambda path, run: write_edf(path / "run.edf", run),
    "edf in capitals": lambda path, run: write_edf(path / "RUN.EDF", run),
    "edf by another name": lambda path, run: write_edf(path / "run.rec", run),
    "bdf": lambda path, run: write_edf(path / "run.bdf", run, edfio.BdfSignal, edfio.Bdf),
    "fif": write_fif,
    "brainvision": write_brainvision,
    "brainvision by its data": lambda path, run: write_brainvision(path, run).with_suffix(".eeg"),
    "brainvision by markers": lambda path, run: write_brainvision(path, run).with_suffix(".vmrk"),
}


@pytest.fixture
def run(runs):
    return opening(runs[0], 24)


@pytest.mark.parametrize("writer", WRITERS)
def test_each_format_gives_microvolts_names_and_events(run, tmp_path, writer, caplog):
    recording = bci_rt.open_recording(WRITERS[writer](tmp_path, run))
    assert (recording.spec.rate_hz, recording.n_samples) == (160, run.n_samples)
    assert [(each.name, each.type) for each in recording.spec.channels] == [(n, "eeg") for n in CAP]
    np.testing.assert_allclose(all_samples(recording), run.samples, atol=0.02)
    assert [(each.time, each.label.removeprefix("Comment/")) for each in recording.events] == [
        (pytest.approx(each.time), each.label) for each in run.events
    ]
    assert not [each for each in caplog.records if each.name.startswith("bci_rt")]


@pytest.mark.parametrize(("scale", "taken_as"), [(1.0, "microvolts"), (1e-12, "volts")])
def test_a_wrong_unit_is_put_right_with_a_warning(run, tmp_path, scale, taken_as, caplog):
    recording = bci_rt.open_recording(write_fif(tmp_path, run, scale))
    np.testing.assert_allclose(all_samples(recording), run.samples, atol=1e-3)
    assert f"taken as {taken_as}" in caplog.text


def test_trigger_codes_are_events_also_across_pieces_and_without_a_pause(run, tmp_path):
    trigger = np.zeros(run.n_samples)
    trigger[1590:1610], trigger[1610:1700] = 770, 769
    path = write_fif(tmp_path, bci_rt.ArrayRecording(run.spec, run.samples), trigger=trigger)
    assert bci_rt.open_recording(path).events == [
        bci_rt.Marker(1590 / 160, "770"),
        bci_rt.Marker(1610 / 160, "769"),
    ]


def test_a_break_in_the_recording_is_a_gap(run, model, tmp_path):
    joined = bci_rt.ArrayRecording(run.spec, run.samples, [bci_rt.Marker(7.0, "EDGE boundary")])
    messages = bci_rt.decode(write_fif(tmp_path, joined), model)
    refused = [each.time for each in messages if getattr(each, "quality", "") == "gap"]
    assert (refused[0], refused[-1]) == pytest.approx((7.06, 9.0), abs=0.01)


def test_annotations_in_a_windows_code_page(run, tmp_path):
    marked = bci_rt.ArrayRecording(run.spec, run.samples, [bci_rt.Marker(1.0, "Fxxe")])
    path = write_edf(tmp_path / "run.edf", marked)
    path.write_bytes(path.read_bytes().replace(b"Fxxe", "Füße".encode("cp1252")))
    assert bci_rt.open_recording(path).events[0].label == "Füße"


def test_info_leaves_nan_out_and_is_exact_on_a_large_offset(run, tmp_path):
    run.samples[:, 0], run.samples[5:900, 1] = np.nan, np.nan
    run.samples[:, 2] += 330_000
    found = [channel.std for channel in bci_rt.info(write_fif(tmp_path, run)).channels]
    assert found == [None, *(pytest.approx(x, rel=1e-4) for x in np.nanstd(run.samples[:, 1:], 0))]


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda content: b"", "is empty"),
        (lambda content: b"%PDF-1.7\n\xe2\x00\x01", "not a recording in a known format"),
        (lambda content: content[:300], "damaged or incomplete"),
        (lambda content: content[:2560], "damaged or incomplete|no samples"),
        (lambda content: content[:184] + b"x" * 100 + content[284:], "damaged or incomplete"),
    ],
)
def test_a_bad_file_is_explained(files, tmp_path, spoil, message):
    (tmp_path / "bad.edf").write_bytes(spoil((files / "run0.edf").read_bytes()))
    with pytest.raises(UserError, match=rf"bad\.edf.*({message})"):
        bci_rt.info(tmp_path / "bad.edf")


def test_renamed_brainvision_files_are_found_and_missing_ones_named(run, tmp_path):
    header = write_brainvision(tmp_path, run)
    (tmp_path / "new").mkdir()
    for suffix in (".vhdr", ".eeg", ".vmrk"):
        shutil.copy(header.with_suffix(suffix), tmp_path / "new" / f"b{suffix}")
    assert len(bci_rt.open_recording(tmp_path / "new" / "b.vhdr").events) == len(run.events)
    shutil.move(tmp_path / "run.eeg", tmp_path / "elsewhere")
    with pytest.raises(UserError, match=r"run\.eeg"):
        bci_rt.open_recording(header)


@pytest.mark.parametrize(
    ("file", "rate_hz", "n_samples", "types", "n_events", "first_uv"),
    [
        ("biosemi.bdf", 256, 15_360, {"eeg": 16, "stim": 1}, 40, -526.6),
        ("test.vhdr", 1000, 7900, {"eeg": 26, "misc": 6}, 13, -23.5),
        ("mne_raw.fif", 1000, 7900, {"eeg": 32, "stim": 1}, 10, -23.5),
        ("mixed_rates.edf", 100, 11_000, {"eeg": 2}, 0, 0.0),
        ("utf8_annotations.edf", 200, 2000, {"eeg": 10, "ecg": 1}, 2, 100.0),
        ("gdf2.gdf", 128, 49_673, {"eeg": 3, "eog": 3}, 160, -1.5),
        ("eeglab.set", 128, 1281, {"eeg": 3}, 6, -15.1),
        ("bci2000.dat", 1000, 4880, {"eeg": 31, "eog": 1}, 1, -6.7),
        ("minimal.xdf", 10, 9, {"eeg": 3}, 9, 192),
        ("clock_resets.xdf", 100, 27_815, {"eeg": 8}, 175, 0.1),
        ("empty_streams.xdf", 1, 10, {"misc": 1}, 1, 0),
        ("emotivpro.csv", 128, 5, {"eeg": 14, "misc": 38}, 0, 17),
        ("unicorn.csv", 250, 2312, {"eeg": 8, "misc": 9}, 0, 361_027.1),
        ("openbci_v6.txt", 250, 22_490, {"eeg": 8, "misc": 14}, 0, 0),
        ("openbci_v4.txt", 250, 2500, {"eeg": 8, "misc": 4}, 0, 2),
        ("brainflow_daisy.csv", 125, 7500, {"eeg": 16, "misc": 14}, 0, 170),
        ("openvibe.csv", 8, 12, {"eeg": 5, "misc": 1}, 3, 0),
        ("emotivpro.edf", 128, 12_800, {"eeg": 14, "misc": 46}, 0, 0.0),
        ("unicorn.bdf", 250, 81_361, {"eeg": 8, "stim": 1}, 0, 157_445.5),
    ],
)
def test_files_that_other_tools_wrote(data, file, rate_hz, n_samples, types, n_events, first_uv):
    recording = bci_rt.open_recording(data / "formats" / file)
    assert (recording.spec.rate_hz, len(all_samples(recording))) == (rate_hz, n_samples)
    assert Counter(channel.type for channel in recording.spec.channels) == types
    assert len(recording.events) == n_events
    assert all_samples(recording)[0, 0] == pytest.approx(first_uv, abs=0.1)

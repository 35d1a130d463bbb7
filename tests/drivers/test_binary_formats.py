"""Foreign XDF, BCI2000, EEGLAB, arrays, the Graz sets, and files that are cut off or too large."""

import gzip
import struct
import tracemalloc
import zipfile
from dataclasses import replace

import edfio
import h5py
import mne
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

import bci_rt
from bci_rt import File, Gap, Marker, UserError
from support.signals import CAP, all_samples, opening, write_edf
from support.sources import joined, only
from support.writing import bci2000, foreign_xdf, gdf, xdf_header, xdf_samples


@pytest.fixture(scope="module")
def run(runs):
    return opening(runs[0], 10)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("binary")


def opened(path, content=None, **options):
    if content is not None:
        path.write_bytes(content)
    return bci_rt.open_recording(File(path, **options))


def moments(events):
    return [(pytest.approx(each.time, abs=1e-4), each.label) for each in events]


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_another_programs_xdf_with_a_gap_and_a_second_clock(run, tmp_path, pack):
    recording = opened(tmp_path / "a.bin", pack(foreign_xdf(run, lost=slice(200, 300))))
    items, kept = list(recording.blocks()), np.r_[:200, 300:1600]
    np.testing.assert_allclose(joined(items)[0], run.samples[kept], atol=1e-3)
    np.testing.assert_allclose(joined(items)[1], kept / 160)
    assert (recording.spec.channels, only(Gap, items)) == (run.spec.channels, [Gap(100)])
    assert [(each.time, each.label) for each in recording.events] == moments(run.events)


def test_of_two_signals_the_eeg_is_taken_and_of_two_eegs_the_user_must_choose(run, tmp_path):
    def with_second(kind):
        more = xdf_header(3, "other", kind, 50, "int16", ["x"]) + xdf_samples(
            3, [1000], [[1], [2]], "int16"
        )
        return foreign_xdf(run, more=more)

    assert opened(tmp_path / "a.xdf", with_second("Mocap")).n_samples == 1600
    with pytest.raises(UserError, match=r"--stream.*'amp'.*'other'"):
        opened(tmp_path / "a.xdf", with_second("EEG"))
    assert [opened(tmp_path / "a.xdf", stream=key).n_samples for key in ("OTHER", "1")] == [2, 1600]


@given(st.sampled_from(["int16", "int32", "float32"]), st.integers(0, 99))
def test_bci2000_gains_names_and_states(folder, value_type, seed):
    rng = np.random.default_rng(seed)
    counts, codes = rng.integers(-999, 999, (40, 2)), rng.integers(0, 32, 8)
    states = {
        "Running": [1] * 40,
        "StimulusCode": np.kron(codes, [0, 1, 1, 0, 0]),
        "StimulusType": np.repeat(codes % 2, 5),
    }
    recording = opened(folder / "a.dat", bci2000(counts, states, value_type))
    np.testing.assert_allclose(all_samples(recording), (counts - 10) / 2)
    assert ([each.name for each in recording.spec.channels], recording.spec.rate_hz) == (
        ["C1", "C2"],
        160,
    )
    truths = "nontarget", "target"
    expected = [
        Marker((5 * n + 1) / 160, f"StimulusCode/{c}/{truths[c % 2]}")
        for n, c in enumerate(codes)
        if c
    ]
    assert recording.events == expected
    assert opened(folder / "a.dat", events="running").events == [Marker(0, "Running/1")]


def as_raw(run):
    raw = mne.io.RawArray(
        run.samples.T * 1e-6, mne.create_info(list(CAP), 160, "eeg"), verbose=False
    )
    return raw.set_annotations(mne.Annotations([4.0, 6.0], 0.0, ["left", "boundary"]))


@pytest.mark.parametrize("name", ["a.set", "renamed.mat"])
def test_eeglab_and_its_boundaries(run, tmp_path, name):
    as_raw(run).export(tmp_path / "a.set", verbose=False)
    recording = opened((tmp_path / "a.set").rename(tmp_path / name))
    np.testing.assert_allclose(all_samples(recording), run.samples, atol=1e-3)
    assert (recording.events[0].label, only(Gap, recording.blocks())) == ("left", [Gap()])


def test_arrays_with_and_without_what_they_need(run, tmp_path):
    trigger, mat, npz = (
        np.isin(np.arange(1600), (160, 161)) * 3,
        tmp_path / "a.mat",
        tmp_path / "a.npz",
    )
    np.savez(npz, eeg=run.samples.T, sfreq=160, ch_names=CAP, trigger=trigger, junk=np.array([{}]))
    first = {"X": run.samples / 1e3, "fs": 160, "trial": [161, 481], "y": [3, 1]}
    savemat(mat, {"data": np.array([first, first], dtype=object)}, do_compression=True)
    with pytest.raises(UserError, match=r"data\.1\.X \(1600 × 8\).*--variable"):
        opened(mat)
    told = {"variable": "data.2.x", "events": "trial,y", "unit": "mV", "channels": CAP}
    for recording in (opened(npz), opened(mat, **told)):
        assert (recording.spec.channels, recording.events[0]) == (run.spec.channels, Marker(1, "3"))
        np.testing.assert_allclose(all_samples(recording), run.samples)
    np.save(tmp_path / "a.npy", run.samples)
    with pytest.raises(UserError, match="--rate"):
        opened(tmp_path / "a.npy")


def test_epochs_lie_end_to_end_and_matlab_7_3_is_read(run, tmp_path):
    epochs = run.samples.reshape(10, 160, 8).swapaxes(1, 2)
    np.savez(tmp_path / "e.npz", epochs=epochs, kind=["a", "b"] * 5)
    recording = opened(tmp_path / "e.npz", rate_hz=160, events="kind")
    np.testing.assert_array_equal(all_samples(recording), run.samples)
    assert (recording.events[3], len(only(Gap, recording.blocks()))) == (Marker(3, "b"), 9)
    with h5py.File(tmp_path / "h.mat", "w", userblock_size=512) as file:
        file.create_dataset("y", data=run.samples.T).attrs["MATLAB_class"] = np.bytes_("double")
    with (tmp_path / "h.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\x02IM")
    np.testing.assert_array_equal(all_samples(opened(tmp_path / "h.mat", rate_hz=160)), run.samples)


def test_a_competitions_evaluation_file_trains_with_its_true_labels(runs, tmp_path, caplog):
    names = [*(f"EEG-{name}" for name in CAP[:7]), "EOG-left"]
    samples, events, truths = [], [], []
    for number, run in enumerate(runs[:2]):
        start, cues = number * (run.n_samples + 100), [e for e in run.events if e.label != "rest"]
        events += [
            (start, 32766, 0),
            *((start + round(160 * each.time), 783, 200) for each in cues),
        ]
        samples += run.samples, np.full((100, 8), np.nan)
        truths += [1 + (each.label == "right") for each in cues]
    events.insert(1, (320, 1023, 960))
    file = tmp_path / "A01E.gdf"
    file.write_bytes(gdf(names, np.vstack(samples), 160, events))
    with pytest.raises(UserError, match="--labels"):
        bci_rt.train(file)
    savemat(tmp_path / "A01E.mat", {"classlabel": np.array(truths, "u1")[:, np.newaxis]})
    savemat(tmp_path / "A02E.mat", {"classlabel": [1]})
    model = bci_rt.train(File(file, labels=tmp_path))
    assert (model.channels, model.validation.cued.n_trials) == (CAP[:7], 23)
    assert model.validation.cued.accuracy > 0.9
    assert "marked as rejected" in caplog.text
    (tmp_path / "t.txt").write_text("Klasse\r\n" + "\r\n".join(f"{n}.0" for n in truths), "utf-16")
    assert opened(file, labels=tmp_path / "t.txt").events == opened(file, labels=tmp_path).events
    with pytest.raises(UserError, match=r"1 labels.*24 cues"):
        opened(file, labels=tmp_path / "A02E.mat")


def test_the_real_graz_file_trains_with_no_options(data):
    assert bci_rt.train(data / "graz" / "left_right.gdf").validation.cued.accuracy > 0.85


def test_a_discontinuous_edf_has_gaps_and_its_events_keep_their_samples(run, tmp_path):
    content = write_edf(tmp_path / "a.edf", replace(run, events=[Marker(8.5, "cue")])).read_bytes()
    content = content.replace(b"EDF+C", b"EDF+D").replace(b"+8.5\x15", b"+9.5\x15")
    for second in (b"+9", b"+8", b"+7"):
        later = b"+%d" % (int(second) + 1)
        content = content.replace(
            second + b"\x14\x14\0" + b"\0" * (len(later) - 2), later + b"\x14\x14\0"
        )
    recording = opened(tmp_path / "a.edf", content)
    assert (only(Gap, recording.blocks()), recording.events) == ([Gap(160)], [Marker(9.5, "cue")])
    assert joined(list(recording.blocks()))[1][8 * 160 + 80] == 9.5


def test_a_slower_channel_holds_its_values_and_keeps_its_place(run, tmp_path):
    slow = np.arange(200.0)
    signals = [
        edfio.EdfSignal(slow, 20, label="Resp"),
        edfio.EdfSignal(run.samples[:, 0], 160, label="C3", physical_dimension="uV"),
    ]
    edfio.Edf(signals).write(tmp_path / "a.edf")
    expected = np.column_stack((slow.repeat(8), run.samples[:, 0]))
    np.testing.assert_allclose(all_samples(opened(tmp_path / "a.edf")), expected, atol=0.01)


def test_rate_unit_and_channels_apply_to_any_format(run, tmp_path, caplog):
    path = write_edf(tmp_path / "a.edf", run)
    recording = opened(path, rate_hz=320, unit="mV", channels="c4,C3")
    assert [recording.spec.channels[c].name for c in recording.spec.eeg_columns] == ["C3", "C4"]
    assert (recording.events[1].time, "says 160 Hz" in caplog.text) == (2, True)
    np.testing.assert_allclose(all_samples(recording), 1000 * run.samples, atol=20)


@pytest.fixture(scope="module")
def contents(run, folder):
    counts, marked = run.samples.round().astype(int), as_raw(run)
    marked.save(folder / "w_raw.fif", verbose=False)
    np.savez(folder / "w.npz", x=run.samples, fs=160)
    savemat(folder / "w.mat", {"x": run.samples[:99], "fs": 160})
    return {
        "edf": write_edf(folder / "w.edf", run).read_bytes().replace(b"EDF+C", b"EDF+D"),
        "gdf": gdf(CAP, run.samples, 160, [(5, 769, 1)]),
        "xdf": foreign_xdf(run),
        "dat": bci2000(counts, {"TargetCode": [0] * 1600}),
        "fif": (folder / "w_raw.fif").read_bytes(),
        "npz": (folder / "w.npz").read_bytes(),
        "mat": (folder / "w.mat").read_bytes(),
    }


@pytest.mark.parametrize("kind", ["edf", "gdf", "xdf", "dat", "fif"])
def test_a_cut_off_file_gives_what_it_holds_with_a_warning(contents, folder, kind, caplog):
    whole = all_samples(opened(folder / f"whole.{kind}", contents[kind]))
    caplog.clear()
    part = all_samples(
        opened(folder / f"cut.{kind}", contents[kind][: len(contents[kind]) * 3 // 4 + 1])
    )
    assert 900 < len(part) < 1300
    np.testing.assert_array_equal(part, whole[: len(part)])
    assert [
        each for each in caplog.records if each.levelname == "WARNING" and "bci_rt" in each.name
    ]


@pytest.mark.parametrize("kind", ["edf", "gdf", "xdf", "dat", "npz"])
@settings(max_examples=60)
@given(place=st.integers(0, 3000), junk=st.binary(min_size=1, max_size=4), is_cut=st.booleans())
def test_a_spoilt_file_is_read_or_refused_clearly(contents, folder, kind, place, junk, is_cut):
    content = contents[kind]
    try:
        recording = opened(
            folder / f"bad.{kind}",
            content[:place] + junk + content[place + len(junk) :] * (not is_cut),
        )
        assert len(all_samples(recording)) == recording.n_samples
    except UserError as error:
        assert f"bad.{kind}" in str(error)  # noqa: PT017


def test_limits_are_refused_before_memory_is_taken(contents, tmp_path):
    def patched(kind, at, field):
        return contents[kind][:at] + field + contents[kind][at + len(field) :]

    with zipfile.ZipFile(tmp_path / "bomb", "w") as archive, archive.open("x.npy", "w") as member:
        np.lib.format.write_array_header_1_0(
            member, {"descr": "<f8", "fortran_order": False, "shape": (10**9, 8)}
        )
    claims = [
        (patched("edf", 252, b"9999"), "9999 channels"),
        (patched("edf", 244, b"1e-6    "), "rate of"),
        (patched("gdf", 252, struct.pack("<I", 2**31)), "channels"),
        (patched("gdf", 184, struct.pack("<q", 2**40)), "header of"),
        (contents["dat"].replace(b"SourceCh= 8", b"SourceCh= 80000", 1), "80000 channels"),
        (b"HeaderLen= 9999999999 SourceCh= 1 StatevectorLen= 1\r\n", "header of"),
        (patched("mat", 132, struct.pack("<I", 2**32 - 8)), "unpacks to"),
        ((tmp_path / "bomb").read_bytes(), "unpacks to"),
        (b"Brain Vision Data Exchange Header File\nNumberOfChannels=1000000000\n", "channels"),
    ]
    bci_rt.open_recording(
        write_edf(
            tmp_path / "warm.edf",
            bci_rt.ArrayRecording(opened(tmp_path / "x", contents["edf"]).spec, np.ones((160, 8))),
        )
    )
    tracemalloc.start()
    try:
        for content, said in claims:
            with pytest.raises(UserError, match=f"{said}.*limit"):
                opened(tmp_path / "x", content)
        assert tracemalloc.get_traced_memory()[1] < 20 << 20
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(("name", "options"), [("MarkerValueInt", {}), ("DIN", {"events": "din"})])
def test_emotivs_marker_channel_and_one_that_is_named_give_events(run, tmp_path, name, options):
    codes = edfio.EdfSignal(22.0 * (np.arange(1600) == 320), 160, label=name)
    edfio.Edf(
        [edfio.EdfSignal(run.samples[:, 0], 160, label="C3", physical_dimension="uV"), codes]
    ).write(tmp_path / "a.edf")
    recording = opened(tmp_path / "a.edf", **options)
    assert (recording.events, recording.spec.eeg_columns) == ([Marker(2, "22")], [0])

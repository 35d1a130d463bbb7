"""Files as people's own programs write them: public samples, and generated ones of each kind."""

import struct
import unicodedata
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from scipy.io import savemat

import bci_rt
from bci_rt import File, Gap, Marker, UserError
from bci_rt.stream.channels import find_columns
from bci_rt.stream.labels import label_matches
from bci_rt_paradigms.cursor.settings import CursorSettings
from support.signals import all_samples, opening, stream_spec
from support.sources import only
from support.writing import gdf

EEG = np.random.default_rng(0).normal(0, 20, (3000, 3)).round(3)


def opened(path, **options):
    return bci_rt.open_recording(File(path, **options))


def table(path, header, *columns, separator=","):
    rows = [separator.join(map(str, row)) for row in zip(*columns, strict=True)]
    path.write_text("\n".join([header] * bool(header) + rows) + "\n", "utf-8")
    return path


def eeg_names(recording):
    return [recording.spec.channels[column].name for column in recording.spec.eeg_columns]


def labels(recording):
    return [event.label for event in recording.events]


def decomposed(text):
    return unicodedata.normalize("NFD", text)


@pytest.mark.parametrize(
    ("file", "rate_hz", "n_samples", "n_eeg", "events"),
    [
        ("class_zero.csv", 125, 6000, 3, {"0": 6, "1": 6}),
        ("enobio.easy", 500, 2500, 8, {"1": 1, "2": 1}),
        ("openvibe_converted.mat", 125, 10_375, 3, {"769": 8, "770": 8}),
        ("alltypes.gdf", 1, 512, 10, {}),
        ("openbci_zero_row.txt", 250, 500, 8, {}),
        ("openvibe_channel_named_time.csv", 64, 128, 1, {"769": 1}),
    ],
)
def test_the_samples(data, file, rate_hz, n_samples, n_eeg, events):
    recording = opened(data / "field" / file)
    eeg = all_samples(recording)[:, recording.spec.eeg_columns]
    assert (recording.spec.rate_hz, eeg.shape) == (rate_hz, (n_samples, n_eeg))
    assert (Counter(labels(recording)), only(Gap, recording.blocks())) == (events, [])
    assert np.all((eeg.std(axis=0) > 3.9) & (eeg.std(axis=0) < 30))


def test_the_samples_that_need_a_word_from_the_user(data):
    cyton = data / "field" / "cyton_direction_column.csv"
    with pytest.raises(UserError, match=r"250 Hz with rows lost.*--rate"):
        opened(cyton)
    assert labels(opened(cyton, rate_hz=250)) == ["Rest", "Left", "Right"]
    with pytest.raises(UserError, match=r"OpenViBE stream file.*openvibe-convert"):
        opened(data / "field" / "openvibe_first_60kB.ov")
    assert "p\xe9 direito" in labels(opened(data / "field" / "label_in_nfd.csv"))


def arrivals_ms(rate_hz, lump, lost_share):
    rng = np.random.default_rng(1)
    lumps = np.flatnonzero(rng.random(3000 // lump) >= lost_share)
    times_s = (lumps + 1) * lump / rate_hz + rng.uniform(
        0, min(0.004, 0.3 * lump / rate_hz), len(lumps)
    )
    return np.repeat(1.7e12 + np.rint(1000 * times_s), lump)


@pytest.mark.parametrize(
    ("rate_hz", "lump", "lost_share"),
    [(250, 10, 0.06), (256, 12, 0.1), (256, 1, 0.08), (128, 4, 0.15), (500, 25, 0.05)],
)
def test_lost_rows_do_not_lower_the_rate(tmp_path, caplog, rate_hz, lump, lost_share):
    stamps = arrivals_ms(rate_hz, lump, lost_share)
    file = table(tmp_path / "t.csv", "time,C3", stamps, EEG[: len(stamps), 0])
    assert opened(file).spec.rate_hz == rate_hz
    assert "with rows lost" in caplog.text


@pytest.mark.parametrize(("rate_hz", "lump"), [(240, 10), (173.61, 1), (231, 7)])
def test_an_unusual_rate_without_losses_is_believed(tmp_path, caplog, rate_hz, lump):
    stamps = arrivals_ms(rate_hz, lump, 0)
    file = table(tmp_path / "t.csv", "time,C3", stamps, EEG[: len(stamps), 0])
    assert opened(file).spec.rate_hz == pytest.approx(rate_hz, rel=1e-3)
    assert "lost" not in caplog.text


@pytest.mark.parametrize(
    ("name", "cells", "found"),
    [
        ("Richtung", np.repeat(["Ruhe", "links", "Ruhe"], 1000), ["Ruhe", "links", "Ruhe"]),
        ("note", ["go" * (n % 1000 == 500) for n in range(3000)], ["go"] * 3),
        ("task_code", np.repeat([2, 0, 1], 1000), ["2", "0", "1"]),
        ("subject", ["S01"] * 3000, []),
        ("packet_hash", [f"x{n}" for n in range(3000)], []),
        ("trial", np.repeat([1, 2, 3], 1000), []),
        ("label", np.repeat([0, 1, 0], 1000), ["0", "1", "0"]),
        ("label", np.repeat([0.0, 0.0, 0.0, 0.0, 0.0, 1.0], 500), ["0", "1"]),
        ("class", np.repeat(["0", "", "1"], 1000), ["0", "1"]),
        ("marker", np.repeat([1, 0, 2], 1000), ["1", "0", "2"]),
        ("label", (np.arange(3000) % 1000 == 7) * 5, ["5"] * 3),
        ("trigger", (np.arange(3000) % 1000 // 200 == 2) * 5, ["5"] * 3),
        ("stim", np.arange(3000) // 25 % 2, ["1"] * 60),
        ("label", [0] * 3000, []),
    ],
)
def test_which_columns_and_values_are_events(tmp_path, name, cells, found):
    file = table(tmp_path / "t.csv", f"C3,Cz,C4,{name}", *EEG.T, cells)
    assert labels(opened(file, rate_hz=250)) == found


def test_class_zero_without_a_header_and_in_arrays(tmp_path):
    classes = np.repeat([0, 1, 0], 1000)
    np.savez(tmp_path / "a.npz", X=EEG, y=classes)
    for recording in (
        opened(table(tmp_path / "t.csv", None, *EEG.T, classes), rate_hz=250),
        opened(tmp_path / "a.npz", rate_hz=250, events="y"),
    ):
        assert recording.events == [Marker(0, "0", 4), Marker(4, "1", 4), Marker(8, "0", 4)]


def test_a_row_of_units_a_total_and_a_stray_capital_change_nothing(tmp_path):
    classes = ["0"] * 1000 + ["left", "LEFT"] * 1000
    header = "time,Channel 1,label\ns,-,count"
    file = table(tmp_path / "t.csv", header, np.arange(3000) / 250, EEG[:, 0], classes)
    file.write_text(file.read_text() + "Total,12.5,\n")
    recording = opened(file)
    assert (recording.n_samples, eeg_names(recording)) == (3000, ["Channel 1"])
    assert labels(recording) == ["0", "left"]


def test_a_guessed_column_yields_to_one_that_is_named_like_events(tmp_path):
    marks, moods = ["go"] + [""] * 2999, np.repeat(["calm", "tired"], 1500)
    file = table(tmp_path / "t.csv", "C3,marker,mood", EEG[:, 0], marks, moods)
    assert labels(opened(file, rate_hz=250)) == ["go"]
    assert labels(opened(file, rate_hz=250, events="mood")) == ["calm", "tired"]


@pytest.mark.parametrize(
    ("name", "n_eeg", "n_axes"), [("a.easy", 20, 0), ("a.EASY", 5, 3), ("a.txt", 32, 3)]
)
def test_enobio_files_with_and_without_their_info(tmp_path, name, n_eeg, n_axes):
    nanovolts = np.rint(1000 * np.tile(EEG[:500], 11)[:, :n_eeg]).astype(int) + 9_000_000
    rest = (np.arange(500) == 250) * 3, 1_700_000_000_000 + 2 * np.arange(500)
    file = table(
        tmp_path / name, None, *nanovolts.T, *[[9800] * 500] * n_axes, *rest, separator="\t"
    )
    recording = opened(file)
    eeg = all_samples(recording)[:, recording.spec.eeg_columns]
    np.testing.assert_allclose(eeg, nanovolts / 1000)
    assert (recording.spec.rate_hz, recording.events) == (500, [Marker(0.5, "3")])
    file.with_suffix(".info").write_text(
        f"Number of EEG channels: {n_eeg}\nEEG montage:\n\tChannel 1: P7\n\tChannel 2: EXT\n"
    )
    assert eeg_names(opened(file))[:3] == ["P7", "EXT", "EEG 3"]


def test_unix_milliseconds_at_500_hz_are_a_clock_and_no_counter(tmp_path):
    file = table(tmp_path / "t.csv", None, *EEG.T, 1_700_000_000_000 + 2 * np.arange(3000))
    assert opened(file).spec.rate_hz == 500


@pytest.mark.parametrize(("n_channels", "n_stims"), [(1, 2), (3, 1), (2, 0)])
def test_openvibes_converted_files_that_start_late_and_have_a_hole(tmp_path, n_channels, n_stims):
    stims = np.array([[12.0, 769, 1.25], [21.0, 770, 0]])[:n_stims]
    arrays = {
        "samples": EEG[:, :n_channels],
        "sampleTime": 10 + np.r_[:1500, 1750:3250][:, np.newaxis] / 250,
        "samplingFreq": 250,
        "stims": stims,
        "channelNames": np.array(["C3", "Cz", "C4"][:n_channels], dtype=object),
    }
    savemat(tmp_path / "a.mat", arrays)
    recording = opened(tmp_path / "a.mat")
    assert eeg_names(recording) == ["C3", "Cz", "C4"][:n_channels]
    assert only(Gap, recording.blocks()) == [Gap(250)]
    assert recording.events == [Marker(2, "769", 1.25), Marker(11, "770")][:n_stims]
    del arrays["samplingFreq"]
    savemat(tmp_path / "a.mat", arrays)
    assert opened(tmp_path / "a.mat").spec.rate_hz == 250


@pytest.mark.parametrize(
    ("name", "content", "said"),
    [
        ("renamed.bin", b"\x1a\x45\xdf\xa3\x9f\x42\x82\x94OpenViBE_Stream_File", "OpenViBE.*CSV"),
        ("a.cnt", b"Version 3.0\0", "Neuroscan.*read_raw_cnt"),
        ("a.cnt", b"RIFF\1\2\3\4CNT ", "ANT Neuro.*read_raw_ant"),
        ("a.XLSX", b"PK\3\4", "spreadsheet.*CSV"),
        ("a.zip", b"PK\3\4", "Unpack"),
        ("a.fdt", b"\1\2\3\4", r"only the samples.*\.set"),
    ],
)
def test_a_format_that_is_not_read_is_named_with_a_way_out(tmp_path, name, content, said):
    (tmp_path / name).write_bytes(content + bytes(range(32)) * 20)
    with pytest.raises(UserError, match=said):
        opened(tmp_path / name)


@pytest.mark.parametrize("types", [(3, 16, 17), (5, 16, 5), (279, 279, 279), (279, 7, 3)])
def test_a_gdf_with_any_types_of_sample_reads_as_a_plain_one(tmp_path, types):
    plain = gdf(["C3", "Cz", "C4"], EEG[:200], 100, [(50, 769, 1)])
    head, counts = bytearray(plain[:1024]), np.frombuffer(plain[1024:2224], "<i2").reshape(-1, 3)
    struct.pack_into("<3I", head, 256 + 220 * 3, *types)
    codes = {3: "<h", 5: "<i", 7: "<q", 16: "<f", 17: "<d", 279: "<i"}
    records = b"".join(
        struct.pack(codes[kind], value)[: 3 if kind == 279 else None]
        for row in counts.tolist()
        for kind, value in zip(types, row, strict=True)
    )
    (tmp_path / "a.gdf").write_bytes(head + records + plain[2224:])
    recording = opened(tmp_path / "a.gdf", unit="uV")
    np.testing.assert_allclose(all_samples(recording), EEG[:200], atol=0.02)
    assert [(event.time, event.label) for event in recording.events] == [(0.5, "769")]


@pytest.mark.parametrize("header", ["Sample Index,EXG Channel 0,Timestamp", "index,C3,time"])
def test_a_first_row_of_zeros_is_no_sample_unless_it_fits(tmp_path, header):
    numbers = np.r_[0, :500]
    times = np.r_[0, 1.7e9 + np.arange(500) / 250]
    recording = opened(
        table(tmp_path / "t.csv", header, numbers % 256, np.r_[0, EEG[:500, 0]], times)
    )
    assert (recording.n_samples, only(Gap, recording.blocks())) == (500, [])
    sine = table(tmp_path / "t.csv", "time,C3", numbers[1:] / 250, 20 * np.sin(numbers[1:]))
    assert opened(sine).n_samples == 500


def test_a_channel_may_be_named_like_bookkeeping(tmp_path):
    times, blank = np.arange(3000) / 250, [""] * 3000
    header = "Time:250Hz,Epoch,Time signal,Alpha_1,C3,Event Id,Event Date,Event Duration"
    file = table(tmp_path / "t.csv", header, times, np.arange(3000) // 32, *EEG.T, *[blank] * 3)
    assert eeg_names(opened(file)) == ["Time signal", "Alpha_1", "C3"]
    recording = opened(table(tmp_path / "t.csv", "time series,time", EEG[:, 0], times))
    assert (eeg_names(recording), recording.spec.rate_hz) == (["time series"], 250)


class TestEeglabWithItsSamplesApart:
    @staticmethod
    def write(folder, header="a.set", samples="a.fdt", n_epochs=1):
        length = 3000 // n_epochs
        events = np.array(
            [("left", 251.0 + n * length, n + 1) for n in range(n_epochs)],
            [("type", "O"), ("latency", "O"), ("epoch", "O")],
        )
        fields = {"nbchan": 3, "trials": n_epochs, "pnts": length, "srate": 250.0, "data": "a.fdt"}
        fields |= {"xmin": -1.0 * (n_epochs > 1), "xmax": (length - 1) / 250 - (n_epochs > 1)}
        fields["chanlocs"] = np.array([("C3",), ("Cz",), ("C4",)], [("labels", "O")])
        if n_epochs > 1:
            epochs = [(n + 1, "left", 0.0) for n in range(n_epochs)]
            kinds = [("event", "O"), ("eventtype", "O"), ("eventlatency", "O")]
            fields["epoch"] = np.array(epochs, kinds)
        savemat(folder / header, {"EEG": fields | {"event": events}}, appendmat=False)
        EEG.astype("<f4").tofile(folder / samples)

    @pytest.mark.parametrize(
        ("header", "samples", "given"),
        [
            ("a.set", "a.fdt", "a.set"),
            ("a.set", "a.fdt", "a.fdt"),
            ("b.set", "b.fdt", "b.set"),
            ("b.set", "a.fdt", "b.set"),
            ("B.SET", "B.FDT", "B.SET"),
            ("b.set", "b.FDT", "b.FDT"),
        ],
    )
    def test_under_any_names(self, tmp_path, header, samples, given):
        self.write(tmp_path, header, samples)
        recording = opened(tmp_path / given)
        np.testing.assert_allclose(all_samples(recording), EEG, atol=1e-4)
        assert (eeg_names(recording), recording.events) == (["C3", "Cz", "C4"], [Marker(1, "left")])

    def test_in_epochs(self, tmp_path):
        self.write(tmp_path, n_epochs=3)
        recording = opened(tmp_path / "a.set")
        np.testing.assert_allclose(all_samples(recording), EEG, atol=1e-4)
        assert recording.events == [Marker(time, "left") for time in (1, 5, 9)]
        assert only(Gap, recording.blocks()) == [Gap()] * 2

    def test_cut_off_and_missing(self, tmp_path, caplog):
        self.write(tmp_path)
        EEG[:1000].astype("<f4").tofile(tmp_path / "a.fdt")
        assert opened(tmp_path / "a.set").n_samples == 1000
        assert "cut off" in caplog.text
        (tmp_path / "a.fdt").unlink()
        with pytest.raises(UserError, match=r"missing.*as a\.fdt"):
            opened(tmp_path / "a.set")


@pytest.mark.parametrize(("stored", "typed"), [(decomposed, str), (str, decomposed)])
class TestAnAccentMayBeACharacterOfItsOwn:
    def test_in_labels_and_classes(self, runs, stored, typed):
        names = {"left": "p\xe9 esquerdo", "right": "m\xe3o", "rest": "descan\xe7o"}
        events = [replace(e, label=stored(names.get(e.label, e.label))) for e in runs[0].events]
        run = opening(replace(runs[0], events=events), 1000)
        classes, rest = typed("P\xc9 esquerdo,m\xe3o"), typed(names["rest"])
        model = bci_rt.train(run, classes, rest=rest, recipe="csp", force=True)
        assert model.classes == ("P\xc9 esquerdo", "m\xe3o", "rest")
        assert label_matches(typed("\xe9rro"), stored("feedback/7/\xc9rro"))
        assert not label_matches("pe", stored("p\xe9"))

    def test_in_channels_columns_and_arrays(self, tmp_path, stored, typed):
        header, marks = stored("\xe9l\xe9c 1,\xe9l\xe9c 2,a\xe7\xe3o"), [7] + [0] * 2999
        file = table(tmp_path / "t.csv", header, *EEG.T[:2], marks)
        told = {"rate_hz": 250, "events": typed("A\xc7\xc3O")}
        recording = opened(file, channels=typed("\xc9l\xe9c 2"), **told)
        assert (eeg_names(recording), labels(recording)) == (["\xe9l\xe9c 2"], ["7"])
        assert find_columns([typed("\xe9l\xe9c")], stream_spec(["C3", stored("\xe9l\xe9c")])) == [1]
        np.savez(tmp_path / "a.npz", **{stored("se\xf1al"): EEG, stored("a\xe7\xe3o"): marks})
        assert labels(opened(tmp_path / "a.npz", variable=typed("se\xf1al"), **told)) == ["7"]

    def test_in_a_map_from_classes_to_actions(self, stored, typed):
        settings = CursorSettings.parse({"map": typed("P\xc9=left,m\xe3o=right")}, "cursor")
        assert settings.map == {"p\xe9": "left", "m\xe3o": "right"}

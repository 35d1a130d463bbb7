"""Text exports: any way of saving one reads the same, and what is unclear is said."""

import csv
import io
import random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bci_rt
from bci_rt import File, Gap, Marker, UserError
from support.signals import all_samples
from support.sources import only

EEG = np.random.default_rng(0).normal(0, 20, (600, 3)).round(3)
EVENTS = [Marker(0.04, "Füße"), Marker(1.0, "a, b; c"), Marker(1.6, "769")]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("tables")


def opened(folder, content, **options):
    (folder / "t.csv").write_bytes(content.encode() if isinstance(content, str) else content)
    return bci_rt.open_recording(File(folder / "t.csv", **options))


def lines(*columns, header=None, separator=","):
    rows = [separator.join(map(str, row)) for row in zip(*columns, strict=True)]
    return "\n".join([header] * bool(header) + rows) + "\n"


def eeg_of(recording):
    return all_samples(recording)[:, recording.spec.eeg_columns]


def gaps_of(recording):
    return only(Gap, recording.blocks())


@settings(max_examples=50)
@given(
    separator=st.sampled_from([",", ";", "\t", "|"]),
    decimal=st.sampled_from(".,"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    case=st.sampled_from([str, str.upper, str.lower]),
    title=st.sampled_from([[], [["Session 3, 12.5.2020"], []], [["# made by x"]], [["sep=;"]]]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    spare=st.integers(0, 2),
    seed=st.integers(0, 9),
)
def test_a_table_reads_the_same_however_it_was_saved(
    folder, separator, decimal, encoding, ending, case, title, quoting, spare, seed
):
    labels = {round(each.time * 250): each.label for each in EVENTS}
    header = [
        *map(case, ["Time", "Counter", "C3", "Cz (µV)".replace("µ", "u"), "C4", "AccX", "Event"])
    ]
    rows = [
        [*(str(x).replace(".", decimal) for x in (n / 250, n % 256, *row, 0.5)), labels.get(n, "")]
        for n, row in enumerate(EEG)
    ]
    for place in random.Random(seed).sample(range(600), seed % 3):
        rows.insert(place, [""] * (seed % 2 * 7))
    text = io.StringIO()
    writer = csv.writer(text, delimiter=separator, lineterminator=ending, quoting=quoting)
    writer.writerows([*title, *(row + [""] * spare for row in (header, *rows))])
    recording = opened(folder, text.getvalue().encode(encoding))
    assert [recording.spec.channels[c].name for c in recording.spec.eeg_columns] == [
        "C3",
        "Cz",
        "C4",
    ]
    assert (recording.spec.rate_hz, recording.events, gaps_of(recording)) == (250, EVENTS, [])
    np.testing.assert_array_equal(eeg_of(recording), EEG)


@given(st.integers(0, 9000), st.binary(max_size=12), st.booleans())
def test_a_spoilt_table_is_read_or_refused_clearly(folder, place, junk, is_cut):
    content = lines(
        np.arange(300) / 250, *EEG[:300].T, ["", "x", ""] * 100, header="t,C3,Cz,C4,label"
    ).encode()
    try:
        recording = opened(folder, content[:place] + junk + content[place:] * (not is_cut))
    except UserError as error:
        assert "t.csv" in str(error)  # noqa: PT017
    else:
        assert len(all_samples(recording)) == recording.n_samples


def test_a_cut_off_table_gives_its_whole_rows_and_bad_cells_are_nan(folder, caplog):
    text = lines(*EEG.T, header="C3,Cz,C4").replace(str(EEG[5, 1]), "#REF!")
    recording = opened(folder, text[:-9], rate_hz=250)
    assert (recording.n_samples, np.isnan(eeg_of(recording)).sum()) == (599, 1)
    assert "cut off in line 601" in caplog.text
    assert "1 of the EEG's cells" in caplog.text


@given(
    st.integers(50, 500),
    st.integers(1, 400),
    st.sampled_from([0.0, 1.7e9]),
    st.sampled_from([1, 1000]),
)
def test_a_hole_in_even_times_is_a_gap_of_its_length(folder, at, n_lost, origin, per_s):
    numbers = np.arange(600) + n_lost * (np.arange(600) >= at)
    stamps = ((origin + numbers / 250) * per_s).round(6)
    marks = ["go" * (n == 550) for n in range(600)]
    recording = opened(folder, lines(stamps, EEG[:, 0], marks, header="timestamp,C3,marker"))
    assert (recording.spec.rate_hz, gaps_of(recording)) == (250, [Gap(n_lost)])
    assert recording.events == [Marker((550 + n_lost) / 250, "go")]


def test_bursts_are_no_gaps_and_a_counter_shows_what_the_clock_cannot(folder):
    numbers = np.r_[:1000, 1003:3000, 3600:6000]
    stamps = 1.7e9 + np.ceil(numbers / 100) * 0.4
    signal = np.resize(EEG[:, 0], len(numbers))
    timed = opened(folder, lines(stamps, signal, header="time,C3"), rate_hz=250)
    assert [each.n_lost for each in gaps_of(timed)] == [pytest.approx(600, abs=100)]
    counted = opened(
        folder, lines(stamps, numbers % 256, signal, header="time,counter,C3"), rate_hz=250
    )
    assert [each.n_lost for each in gaps_of(counted)] == [3, pytest.approx(600, abs=100)]


def test_without_names_bookkeeping_is_told_by_its_numbers_and_the_guess_is_said(folder, caplog):
    trigger = np.isin(np.arange(600), (100, 101, 300)) * 7
    text = lines(
        np.arange(600) % 128, np.arange(600) / 200, *EEG.T, trigger, [100] * 600, separator=" "
    )
    recording = opened(folder, text)
    np.testing.assert_array_equal(eeg_of(recording), EEG)
    assert (recording.spec.rate_hz, recording.events) == (200, [Marker(0.5, "7"), Marker(1.5, "7")])
    assert "columns 3, 4, 5 are taken for EEG" in caplog.text
    for told, names in (
        ("C3,Cz,C4", ["C3", "Cz", "C4"]),
        ("counter,time,C3,-,C4,marker,-", ["C3", "C4"]),
    ):
        named = opened(folder, text, channels=told)
        assert [named.spec.channels[c].name for c in named.spec.eeg_columns] == names
        assert named.events == recording.events


def test_units_come_from_the_option_the_header_or_a_row_of_their_own(folder):
    for header, options in (("C3 [mV],C4_mV", {}), ("C3,C4\nmV,mV", {}), ("C3,C4", {"unit": "mV"})):
        recording = opened(folder, lines(*EEG.T[:2] / 1000, header=header), rate_hz=250, **options)
        np.testing.assert_allclose(eeg_of(recording), EEG[:, :2])


def test_an_error_in_the_first_cell_a_row_of_dashes_and_another_code_page(folder, caplog):
    text = lines(
        np.arange(600) / 250, *EEG.T[:2], ["Жди"] + [""] * 599, header="time,C3,C4,event\n-,-,-,"
    )
    content = text.replace("\n0.0,", "\n#DIV/0!,").encode("cp1251")
    np.testing.assert_array_equal(eeg_of(opened(folder, content)), EEG[:, :2])
    assert "--encoding" in caplog.text
    assert opened(folder, content, encoding="CP1251").events == [Marker(0, "Жди")]


def test_a_label_that_fills_its_rows_is_one_event_with_a_duration(folder):
    text = lines(EEG[:, 0], ["rest"] * 200 + ["left"] * 400, header="C3,class")
    assert opened(folder, text, rate_hz=100).events == [Marker(0, "rest", 2), Marker(2, "left", 4)]


def test_other_exports_of_the_same_programs(folder):
    rows = lines(np.arange(600) % 256, *np.tile(EEG, 3).T[:8], *[[0] * 600] * 3, separator=", ")
    early = opened(
        folder,
        "%OpenBCI Raw EEG Data\n%\n%Sample Rate = 250.0 Hz\n%First Column = SampleIndex\n" + rows,
    )
    assert (early.spec.rate_hz, len(early.spec.eeg_columns), early.n_samples) == (250, 8, 600)
    moments = np.datetime_as_string(
        np.datetime64("2024-05-01T23:59:59") + np.arange(600) * np.timedelta64(3906, "us"), "ms"
    )
    rows = lines(np.char.replace(moments, "T", " "), EEG[:, 2], *EEG.T[:2], [""] * 600).splitlines()
    rows.insert(256, "2024-05-02 00:00:00.000,,,,/muse/elements/blink")
    muse = opened(folder, "\n".join(["TimeStamp,Alpha_TP9,RAW_TP9,RAW_AF7,Elements", *rows]))
    np.testing.assert_array_equal(eeg_of(muse), EEG[:, :2])
    assert (muse.spec.rate_hz, muse.events, gaps_of(muse)) == (
        256,
        [Marker(1, "/muse/elements/blink")],
        [],
    )
    rows = lines(np.arange(600) / 512, *EEG.T[:2], [512] + [""] * 599, separator=";")
    old = opened(folder, "Time (s);Channel 1;Channel 2;Sampling Rate\n" + rows)
    assert (old.spec.rate_hz, len(old.spec.eeg_columns)) == (512, 2)


@pytest.mark.parametrize(
    ("content", "options", "said"),
    [
        (lines(*EEG.T, header="C3,Cz,C4"), {}, "--rate"),
        (lines(range(600), EEG[:, 0], header="time,C3"), {}, "--rate"),
        (lines(range(600), EEG[:, 0], header="time,gyro"), {}, "--channels"),
        (lines(*EEG.T), {"rate_hz": 9, "channels": "a,b"}, "--channels gives 2"),
        (lines(*EEG.T, header="C3,Cz,C4"), {"events": "cue"}, "--events is 'cue'"),
        (lines(*EEG.T, header="C3,Cz,C4") + "1,2,3,4\n", {}, "line 602"),
        (lines(*EEG.T), {"unit": "furlong"}, "not V, mV"),
        (lines(*EEG.T), {"encoding": "klingon"}, "not a known encoding"),
        (
            "Dear reader,\nthis is no recording. It has 3 lines.\n42\n" + "More prose.\n" * 9,
            {},
            "known format",
        ),
        ('{"C3": [1, 2, 3]}', {}, "known format"),
        ("C3,C4\n", {}, "known format"),
        ("1," * 40_000, {}, "line over the limit"),
        ("1," * 2000 + "1\n", {}, "2001 channels"),
        ("% sample rate = 9999999\nC3\n1.5\n", {}, "limit is"),
    ],
    ids=lambda value: value[:12] if isinstance(value, str) else "",
)
def test_what_is_missing_or_wrong_is_named(folder, content, options, said):
    with pytest.raises(UserError, match=said):
        opened(folder, content, **options)


def test_the_muse_files_train_a_p300_model(data):
    model = bci_rt.train(
        sorted((data / "p300").glob("muse*.csv")), "target=2,nontarget=1", recipe="p300"
    )
    assert (model.channels, model.rate_hz) == (("TP9", "AF7", "AF8", "TP10"), 256)
    assert model.event.validation.auc > 0.68

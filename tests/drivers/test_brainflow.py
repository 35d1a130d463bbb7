import sys
from contextlib import closing

import numpy as np
import pytest
from brainflow.board_shim import BoardShim
from brainflow.data_filter import DataFilter

import bci_rt
from bci_rt import Gap, Marker, UserError
from support.sources import emulated, only, read_samples


@pytest.mark.parametrize("board", ["synthetic", "SYNTHETIC_BOARD", "-1"])
def test_a_board_by_name_or_id(board):
    with closing(bci_rt.open_source(f"brainflow:{board}?motion=true")) as source:
        samples = read_samples(source, 250)[1][:250]
    names = [channel.name for channel in source.spec.channels]
    assert (names[:3], names[16:18], len(names)) == (["Fz", "C3", "Cz"], ["Accel X", "Accel Y"], 22)
    # BrainFlow's channel k is a sine of 5k Hz.
    assert (abs(np.fft.rfft(samples[:, :3], axis=0))[1:].argmax(axis=0) + 1).tolist() == [5, 10, 15]


@pytest.mark.parametrize("counts", [True, False])
def test_playback_gives_the_files_values_and_losses(tmp_path, counts):
    table = np.zeros((24, 300))
    table[0] = np.r_[:100, 105:305] % 256 * counts
    table[1:9] = np.random.default_rng(0).normal(0, 20, (8, 300)).round(3)
    table[22] = 1.7e9 + np.arange(300) / 250
    DataFilter.write_file(table, str(tmp_path / "run.tsv"), "w")
    text = f"brainflow:playback?file={tmp_path / 'run.tsv'}&master_board=cyton&cap=dry8&gap_s=0.5"
    with closing(bci_rt.open_source(text)) as source:
        items, samples, _ = read_samples(source, 300)
    np.testing.assert_allclose(samples, table[1:9].T, atol=1e-6)
    assert only(Gap, items) == [Gap(5)] * counts


def test_brainflows_markers():
    with closing(bci_rt.open_source("brainflow:synthetic")) as source:
        read_samples(source, 1)
        source._device._board.insert_marker(769)
        items, _, times = read_samples(source, 50)
    (marker,) = only(Marker, items)
    assert (marker.label, marker.time in times) == ("769", True)


def test_a_daisy_counts_in_twos():
    with (
        emulated("cyton") as (emulator, _),
        closing(bci_rt.open_source(f"brainflow:cyton_daisy?serial_port={emulator.port}")) as source,
    ):
        items = read_samples(source, 20)[0]
        emulator.drop(10)
        items += read_samples(source, 50)[0]
    assert (len(source.spec.channels), only(Gap, items)) == (16, [Gap(5)])


def test_default_names_come_with_a_warning(caplog):
    with emulated("cyton") as (emulator, _):
        source = bci_rt.open_source(f"brainflow:0?serial_port={emulator.port}")
        source.close()
    assert source.spec.channels[0].name == "Fp1"
    assert "default names" in caplog.text


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("brainflow:cyten", "Did you mean 'cyton'"),
        ("brainflow", "name a board"),
        ("brainflow:cyton", "serial_port"),
        ("brainflow:playback", "master_board"),
    ],
)
def test_mistakes_are_explained(text, complaint):
    with pytest.raises(UserError, match=complaint):
        bci_rt.open_source(text)


def test_without_the_library_it_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "brainflow", None)
    with pytest.raises(UserError, match=r"bci-rt\[brainflow\]"):
        bci_rt.open_source("brainflow:synthetic")


def played(path, board, preset, rate_hz, rows):
    """A file for playback: one second of a board's preset, with these rows."""
    layout = BoardShim.get_board_descr(board, preset)
    table = np.zeros((layout["num_rows"], rate_hz))
    table[layout["timestamp_channel"]] = 1.7e9 + np.arange(rate_hz) / rate_hz
    table[1 : 1 + len(rows)] = rows
    DataFilter.write_file(table, str(path), "w")
    return path


def test_ant_neuros_volts_become_microvolts(tmp_path):
    microvolts = np.random.default_rng(0).integers(-50, 50, (8, 512))
    file = played(tmp_path / "ant.tsv", 26, 0, 512, microvolts * 1e-6)
    text = f"brainflow:playback?file={file}&master_board=ant_neuro_ee_430"
    with closing(bci_rt.open_source(text)) as source:
        np.testing.assert_allclose(read_samples(source, 100)[1][:100], microvolts.T[:100])


def test_a_muses_motion_comes_from_its_auxiliary_preset(tmp_path):
    eeg = played(tmp_path / "eeg.tsv", 38, 0, 256, np.ones((4, 256)))
    motion = played(tmp_path / "aux.tsv", 38, 1, 52, np.arange(52) + 100 * np.arange(6)[:, None])
    text = f"brainflow:playback?file={eeg}&master_board=muse_2&motion=true"
    with closing(bci_rt.open_source(f"{text}&file_aux={motion}")) as source:
        samples = read_samples(source, 200)[1][100:200]
    names = [channel.name for channel in source.spec.channels]
    assert names[3:] == ["TP10", "Accel X", "Accel Y", "Accel Z", "Gyro X", "Gyro Y", "Gyro Z"]
    assert np.all(samples[:, 4:] - samples[:, 4:5] == 100 * np.arange(6))
    assert np.diff(samples[:, 4]).min() == 0 < samples[-1, 4] - samples[0, 4]
    with pytest.raises(UserError, match="file_aux"):
        bci_rt.open_source(text)


def test_a_command_that_sets_the_rate_is_sent_before_the_rate_is_taken(monkeypatch):
    sent = []
    for method in ("prepare_session", "release_session"):
        monkeypatch.setattr(BoardShim, method, lambda self: None)
    monkeypatch.setattr(BoardShim, "config_board", lambda self, text: sent.append(text) or "")
    text = "brainflow:ant_neuro_ee_411?config=reference_range:1.0; sampling_rate:500"
    with closing(bci_rt.open_source(text)) as source:
        assert (source.spec.rate_hz, sent) == (500, ["reference_range:1.0", "sampling_rate:500"])
    monkeypatch.setattr(BoardShim, "get_board_sampling_rate", lambda self: 500)
    with closing(bci_rt.open_source("brainflow:cyton_wifi?config=~5")) as source:
        assert source.spec.rate_hz == 500


def test_a_refused_command_is_an_error_at_the_start_and_frees_the_board(tmp_path, monkeypatch):
    file = played(tmp_path / "run.tsv", 0, 0, 250, np.ones((8, 250)))
    text = f"brainflow:playback?file={file}&master_board=cyton&config="
    with pytest.raises(UserError, match="refused the command 'set_index_percentage:x'"):
        bci_rt.open_source(text + "set_index_percentage:x")
    with closing(bci_rt.open_source(text + "loopback_true")) as source:
        assert source.spec.rate_hz == 250
    monkeypatch.setattr(BoardShim, "config_board", lambda *_: "Failure: too few chars$$$")
    with pytest.raises(UserError, match=r"'x1X' \(too few chars\)"):
        bci_rt.open_source(text + "x1X")

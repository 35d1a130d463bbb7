import sys
from contextlib import closing

import numpy as np
import pytest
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

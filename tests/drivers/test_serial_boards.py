from contextlib import closing
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

import bci_rt
from bci_rt import Gap, UserError
from bci_rt_drivers.emulators import serial_boards as boards
from bci_rt_drivers.serial_boards import cyton, openeeg
from support.sources import emulated, only, opened, place_in, read_samples

SIGNAL = np.random.default_rng(0).uniform(-250, 250, (300, 8))
FORMATS = {
    "cyton": (boards.cyton_packets, cyton.CytonParser),
    "p2": (boards.p2_packets, lambda: openeeg.OpenEegParser("p2", 8)),
    "p3": (boards.p3_packets, lambda: openeeg.OpenEegParser("p3", 8)),
}


def encoded(kind, signal):
    return [FORMATS[kind][0](np.array([n]), signal[[n]]) for n in range(len(signal))]


@cache
def packets(kind):
    return tuple(encoded(kind, SIGNAL))


def parse(parser, data, size):
    pieces = (parser.parse(data[start : start + size]) for start in range(0, len(data), size))
    return np.vstack([np.empty((0, 8)), *(each.samples for each in pieces if each is not None)])


def rows_of(samples, signal=SIGNAL):
    """Which sample each one is. Any that is none of them fails the test."""
    errors = cdist(samples, signal, "chebyshev")
    assert errors.min(axis=1).max() <= 0.25
    return errors.argmin(axis=1).tolist()


def test_cyton_counts_as_brainflow_reads_them():
    values = bytes.fromhex("0003E8 FFFC18 7FFFFF 800000") * 2
    data = b"".join(bytes([0xA0, n]) + values + bytes.fromhex("1F40 E0C0 0000 C0") for n in (0, 1))
    expected = [22.35174, -22.35174, 187500, -187500.022] * 2 + [1, -1, 0]
    np.testing.assert_allclose(
        cyton.CytonParser(motion=True).parse(data).samples[0], expected, rtol=1e-6
    )


@pytest.mark.parametrize(
    ("protocol", "packet"),
    [
        ("p2", "A55A02{n:02X} 0000 03FF 0200 0201 0155 02AA 0F"),
        ("p3", "{twice:02X}00 007F07 000144 552AA5"),
    ],
)
def test_openeeg_packets_written_out_by_the_byte(protocol, packet):
    data = b"".join(bytes.fromhex(packet.format(n=n, twice=2 * n)) for n in range(20))
    assert openeeg.recognise(b"\x13\xa5" + data) == (protocol, 6)
    samples = openeeg.OpenEegParser(protocol, 6, 1.0).parse(data).samples
    assert samples.tolist() == [[-512, 511, 0, 1, -171, 170]] * 20


@pytest.mark.parametrize("kind", FORMATS)
@given(st.integers(1, 400), st.integers(0, 40))
def test_any_cut_of_a_clean_stream_gives_the_same_samples(kind, size, start):
    rows = rows_of(parse(FORMATS[kind][1](), b"".join(packets(kind))[start:], size))
    assert rows == list(range(-(-start // len(packets(kind)[0])), 300))


@pytest.mark.parametrize("kind", FORMATS)
@given(st.binary(min_size=1, max_size=100), st.integers(5, 290), st.integers(1, 200))
def test_noise_between_packets_costs_none_of_them(kind, noise, place, size):
    sent = packets(kind)
    data = b"".join([*sent[:place], noise, *sent[place:]])
    assert rows_of(parse(FORMATS[kind][1](), data, size)) == list(range(300))


@pytest.mark.parametrize("kind", FORMATS)
@given(st.integers(5, 290), st.integers(1, 10), st.integers(1, 10))
def test_a_packet_that_lost_bytes_is_dropped_and_not_misread(kind, place, start, n_bytes):
    sent = list(packets(kind))
    sent[place] = sent[place][:start] + sent[place][start + n_bytes :]
    rows = rows_of(parse(FORMATS[kind][1](), b"".join(sent), 4096))
    assert rows == [row for row in range(300) if row != place]


@given(st.integers(0, 32), st.integers(1, 99))
def test_offsets_that_look_like_a_cyton_frame_do_not_capture_it(start, size):
    # Channel 2 always begins with the header's byte, and channel 1 ends with the footer's.
    counts = np.random.default_rng(1).integers(-9000, 9000, (300, 8))
    counts[:, 0], counts[:, 1] = counts[:, 0] * 256 + 0xC0, counts[:, 1] // 100 - 0x5F8000
    signal = counts * 4.5e6 / 24 / (2**23 - 1)
    data = b"".join(encoded("cyton", signal))[start:]
    assert rows_of(parse(cyton.CytonParser(), data, size), signal) == list(range(start > 0, 300))


@pytest.mark.parametrize("kind", FORMATS)
def test_pure_noise_gives_next_to_nothing(kind):
    assert len(parse(FORMATS[kind][1](), np.random.default_rng(0).bytes(100_000), 64)) == 0


@pytest.mark.parametrize("device", ["cyton", "openeeg", "openeeg-p3"])
def test_noise_on_the_line_loses_nothing(device, files):
    with opened(device, files / "run0.edf") as (emulator, source):
        items = read_samples(source, 20)[0]
        emulator.noise(77)
        items += read_samples(source, 100)[0]
    assert not only(Gap, items)


def test_cyton_gain_and_motion(files):
    with opened("cyton", files / "run0.edf", options="&gain=2&motion=true") as (emulator, source):
        samples = read_samples(source, 50)[1]
        signal = emulator.wearer(250).signal
    assert source.spec.channels[0].limits == (-2.25e6, 2.25e6)
    sent = signal[place_in(signal, samples[:, :8]) :][: len(samples)]
    assert 0.1 < abs(samples[:, :8] - sent).max() < 0.14
    assert samples[-1, 8:].tolist() == [0, 0, 1]


def test_mistakes_are_explained(tmp_path, monkeypatch):
    monkeypatch.setattr(cyton, "_ANSWER_S", 0.3)
    monkeypatch.setattr(openeeg, "_LISTEN_S", 0.3)
    with emulated("openeeg") as (talker, text), emulated("cyton") as (silent, _):
        for source, complaint in [
            (f"cyton:{tmp_path}/none", "(?i)no such (file|port).*Visible ports"),
            ("openeeg", "needs a port"),
            (f"cyton:{silent.port}?gain=5", "no gain of 5"),
            (f"cyton:{talker.port}", "no Cyton answered"),
            (f"openeeg:{talker.port}?protocol=P3", "holds no P3 packets"),
            (f"openeeg:{silent.port}", "sent nothing"),
            (f"openeeg:{talker.port}?cap=motor16", "needs 16 inputs"),
        ]:
            with pytest.raises(UserError, match=complaint):
                bci_rt.open_source(source)
        with closing(bci_rt.open_source(text)), pytest.raises(UserError, match="in use"):
            bci_rt.open_source(text)


def test_a_dongle_without_its_board(monkeypatch):
    monkeypatch.setattr(boards, "_CYTON_BANNER", b"Failure: Communications timeout$$$")
    with emulated("cyton") as (_, text), pytest.raises(UserError, match="Switch the board on"):
        bci_rt.open_source(text)

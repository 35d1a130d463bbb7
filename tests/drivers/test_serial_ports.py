"""Windows' COM ports, and the socket that stands in for one there."""

import sys
from contextlib import closing

import pytest
import serial

import bci_rt
from bci_rt import Gap, UserError
from bci_rt_drivers.emulators import lines
from support.processes import free_port
from support.sources import emulated, only, opened, place_in, read_samples


@pytest.fixture
def on_a_socket(monkeypatch):
    monkeypatch.setattr(lines, "open_line", lambda folder: lines.SocketLine())


@pytest.mark.parametrize(
    ("error", "complaint"),
    [
        (
            "FileNotFoundError(2, 'Das System kann die Datei nicht finden.', None, 2)",
            "no such port",
        ),
        ("PermissionError(13, 'Access is denied.', None, 5)", "in use. Close the other program"),
        ("OSError(22, 'The semaphore timeout period has expired.', None, 121)", "Switch it on"),
        ("PermissionError(13, 'A device is not functioning.', None, 31)", "plug it in again"),
        ("OSError(22, 'The parameter is incorrect.', None, 87)", "error 87.*Visible ports"),
    ],
)
def test_windows_errors_are_explained_in_any_language(monkeypatch, error, complaint):
    def refuse(path, *_, **__):
        raise serial.SerialException(f"could not open port {path!r}: {error}")

    monkeypatch.setattr(serial, "Serial", refuse)
    with pytest.raises(UserError, match=f"serial port COM3: .*{complaint}") as refusal:
        bci_rt.open_source("cyton:COM3")
    assert "Error(" not in str(refusal.value)
    assert "dialout" not in str(refusal.value)


def test_a_port_that_is_not_there():
    reason = "there is no such port" if sys.platform == "win32" else "No such file"
    with pytest.raises(UserError, match=f"COM247: {reason}.*Visible ports"):
        bci_rt.open_source("openeeg:COM247")


@pytest.mark.usefixtures("on_a_socket")
@pytest.mark.parametrize(("device", "rate_hz"), [("cyton", 250), ("openeeg", 256)])
def test_a_board_on_a_socket_gives_its_signal_and_comes_back(device, rate_hz, files):
    with opened(device, files / "run0.edf") as (emulator, source):
        assert emulator.source.startswith(f"{device}:socket://127.0.0.1:")
        items, samples, _ = read_samples(source, 100)
        signal = emulator.wearer(rate_hz).signal
        assert abs(samples - signal[place_in(signal, samples) :][: len(samples)]).max() < 0.26
        assert not only(Gap, items)
        emulator.unplug(0.3)
        assert len(only(Gap, read_samples(source, 1.5 * rate_hz)[0])) == 1


@pytest.mark.usefixtures("on_a_socket")
@pytest.mark.parametrize("device", ["cyton", "openeeg"])
def test_a_socket_serves_one_program_at_a_time(device):
    with emulated(device) as (_, text):
        with closing(bci_rt.open_source(text)), pytest.raises(UserError, match="in use"):
            bci_rt.open_source(text)
        with closing(bci_rt.open_source(text)) as source:
            assert len(read_samples(source, 10)[1]) >= 10


def test_mistaken_sockets_are_explained():
    with pytest.raises(UserError, match=r"nothing answers there.*bci-rt emulate"):
        bci_rt.open_source(f"cyton:socket://127.0.0.1:{free_port()}")
    for address in ("socket://127.0.0.1", "socket://:5", "socket://127.0.0.1:x"):
        with pytest.raises(UserError, match="must be socket://HOST:PORT"):
            bci_rt.open_source(f"cyton:{address}")

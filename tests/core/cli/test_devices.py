"""`check`, `emulate` and `doctor`."""

import json
import os
import signal
import sys
from dataclasses import replace

import numpy as np
import pytest

import bci_rt
from bci_rt import Channel, Gap
from bci_rt.cli.tables import print_check
from bci_rt.engine.survey import measure_levels
from bci_rt.stream.playback import Playback
from bci_rt.transports.lsl_library import lsl_clock
from support.clients import lsl_outlet
from support.processes import wait_for
from support.signals import CAP, opening, write_edf
from support.sources import only


@pytest.mark.parametrize("rate_hz", [128, 250, 2048])
def test_levels_are_those_of_known_tones_whatever_the_drift(rate_hz):
    times = np.arange(rate_hz)[:, np.newaxis] / rate_hz
    tones = np.sqrt(2) * 40 * np.sin(2 * np.pi * np.array([10.3, 25.0, 50.1, 59.9]) * times)
    levels = measure_levels(tones + 330_000 + 5000 * times, rate_hz)
    found = [levels.eeg_uv, levels.noise_uv, levels.mains_uv]
    np.testing.assert_allclose(found, [[40, 40, 0, 0], [0, 40, 0, 0], [0, 0, 40, 40]], atol=2)


def test_check_names_each_kind_of_trouble(runs, capsys):
    run = opening(runs[0], 4)
    run.samples[:, 1:4] = 0, 2000, np.nan
    run.samples[:, 4] += 100 * np.sin(2 * np.pi * 50 * np.arange(640) / 160)
    run.samples[:, 5] += np.random.default_rng(0).normal(0, 80, 640)
    names = [*CAP[:-1], "[red]\x1b"]
    spec = replace(run.spec, channels=tuple(Channel(name, limits=(-2000, 2000)) for name in names))
    found = bci_rt.check(Playback([replace(run, spec=spec)], lsl_clock, speed=8))
    qualities = [channel.quality for channel in found.channels]
    assert qualities == ["ok", "flat", "railed", "nan", "mains", "noisy", "ok", "ok"]
    assert found.channels[4].mains_uv == pytest.approx(70.7, abs=3)
    print_check(found)
    printed = capsys.readouterr().out
    assert "mains on C2: improve the contact" in printed
    assert "[red]\\x1b" in printed


def test_check_of_a_silent_source(programs, name):
    _silent = lsl_outlet(name, ["C3"], 100)
    done = programs.run("check", "--source", f"lsl:{name}", "--duration", 0.1)
    assert (done.returncode, "no signal on C3" in done.out) == (1, True)


def test_a_rehearsal_from_the_command_line(programs, runs, name, tmp_path):
    events = [bci_rt.Marker(0.5 * number, "cue") for number in range(8)]
    file = write_edf(tmp_path / "short.edf", replace(opening(runs[0], 4), events=events))
    emulator = programs.start("emulate", "cyton", file, "--rig", name, "--fault", "drop:9@1")
    source = wait_for(lambda: emulator.out.strip(), "the source")
    server = programs.start(
        "serve", "--source", source, "--rig", name, "--mqtt", "off", "--record", "."
    )
    server.wait_for_log("the signal is good on all 8")
    server.wait_for_log("with 9 samples lost")
    server.send_signal(signal.SIGINT)
    assert server.wait(20) == 0
    recording = bci_rt.open_recording(next(tmp_path.glob("*.xdf")))
    assert only(Gap, recording.blocks()) == [Gap(9)]
    assert np.diff([each.time for each in recording.events[-3:]]) == pytest.approx(
        [0.5] * 2, abs=0.03
    )
    checked = programs.run("check", "--source", source, "--duration", 1.5, "--json")
    assert (checked.returncode, json.loads(checked.out)["is_good"]) == (0, True)
    emulator.terminate()
    assert emulator.wait(20) == 0
    assert not os.path.lexists(source.removeprefix("cyton:").partition("?")[0])


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ({"device": "cyten"}, "Did you mean 'cyton'"),
        ({"device": "cyton", "cap": "motor16"}, "this device has 8"),
        ({"device": "cyton", "faults": ["hang@3"]}, "kinds: drop, stall, unplug, noise"),
        ({"device": "gusbamp", "faults": ["drop@3"]}, "KIND:SIZE@SECONDS"),
    ],
)
def test_emulate_explains_mistakes(arguments, complaint):
    with pytest.raises(bci_rt.UserError, match=complaint):
        bci_rt.emulate(**arguments)


def test_doctor_lists_versions_and_streams_and_no_secret(programs, name, monkeypatch):
    if programs.launch(sys.executable, "-c", "import PySide6.QtWidgets").wait(60):
        pytest.skip("needs Qt's system libraries, which `bci-rt doctor` names")
    monkeypatch.setenv("EMOTIV_CLIENT_ID", "some-id")
    monkeypatch.setenv("EMOTIV_CLIENT_SECRET", "some-secret")
    _outlet = lsl_outlet(name, ["C3"], 100)
    done = programs.run("doctor")
    assert (done.returncode, done.err) == (0, "")
    text = " ".join(done.out.split())
    for expected in (f"numpy {np.__version__}", name, "Qt ok", "BrainFlow ok", "pygds absent"):
        assert expected in text
    assert ("Emotiv ok" in text, "some-" in text) == (True, False)

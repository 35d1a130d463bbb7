import os
import sys
import threading
from contextlib import closing
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import psutil
import pytest

import bci_rt
from bci_rt import Gap, Marker, UserError
from bci_rt_drivers.emulators.gusbamp import EightChannelEmulator
from bci_rt_drivers.emulators.pygds import StandIn
from bci_rt_drivers.gtec import gusbamp
from support.processes import wait_for
from support.signals import opening
from support.sources import emulated, only, opened, place_in, read_samples


def test_every_setting_reaches_the_amplifier():
    options = "&rate_hz=512&bandpass_hz=0.5-60&notch_hz=60&common_ground=a,b&common_reference=none"
    with opened("gusbamp", options=options + "&trigger=false") as (emulator, source):
        read_samples(source, 16)
        pygds = StandIn(emulator.port).GDS(emulator.serials[0])
    (config,) = emulator.configuration
    channels = config.pop("Channels")
    assert config == {
        "Name": "UB-0000.00.01",
        "SamplingRate": 512,
        "NumberOfScans": 16,
        "CommonGround": [True, True, False, False],
        "CommonReference": [False] * 4,
        "ShortCutEnabled": False,
        "Counter": True,
        "Trigger": False,
        "InternalSignalGenerator": {"Enabled": False},
    }
    assert [each["Acquire"] for each in channels] == [True] * 8 + [False] * 7 + [True]
    assert {each["BipolarChannel"] for each in channels} == {0}
    bandpass = pygds.GetBandpassFilters()[0][channels[0]["BandpassFilterIndex"]]
    notch = pygds.GetNotchFilters()[0][channels[7]["NotchFilterIndex"]]
    assert [list(each.values())[1:] for each in (bandpass, notch)] == [
        [512, 0.5, 60],
        [512, 58, 62],
    ]
    assert (channels[15]["BandpassFilterIndex"], channels[15]["NotchFilterIndex"]) == (-1, -1)


def test_two_amplifiers_with_the_trigger_between_their_columns(runs, tmp_path):
    cap = tmp_path / "wide.toml"
    cap.write_text('channels = ["C3", {name = "Cz", input = 16}, "C4", {name = "Pz", input = 20}]')
    run = replace(opening(runs[0], 1), events=[Marker(0.5, "769"), Marker(0.75, "left")])
    with opened("gusbamp", run, str(cap)) as (emulator, source):
        items, samples, times = read_samples(source, 240)
        emulator.drop(5)
        assert only(Gap, read_samples(source, 100)[0]) == [Gap(5)]
        signal = emulator.wearer(256).signal
    assert (source.spec.name, source.spec.eeg_columns) == (
        ",".join(emulator.serials),
        [0, 15, 16, 19],
    )
    np.testing.assert_allclose(samples[:240, source.spec.eeg_columns], signal[:240], atol=0.016)
    assert only(Marker, items) == [Marker(times[128], "769"), Marker(times[192], "1")]


def test_with_all_sixteen_inputs_in_use_the_clock_finds_a_loss(files):
    with opened("gusbamp", None, "motor16") as (emulator, source):
        read_samples(source, 128)
        emulator.drop(128)
        (gap,) = only(Gap, read_samples(source, 200)[0])
    assert not emulator.configuration[0]["Counter"]
    assert gap.n_lost == pytest.approx(128, abs=10)


def test_the_watchdog_leaves_a_hung_call_behind(files, caplog):
    with opened("gusbamp", files / "run0.edf", options="&reconnect_s=0.5") as (emulator, source):
        before = read_samples(source, 64)[1]
        emulator.hang()
        items, after, _ = read_samples(source, 128)
        signal = emulator.wearer(256).signal
    (gap,) = only(Gap, items)
    n_spanned = place_in(signal, after[-16:]) + 16 - place_in(signal, before)
    # A hung amplifier counts nothing, so the loss is read off the clock.
    assert gap.n_lost == pytest.approx(n_spanned - len(before) - len(after), abs=3)
    assert "has sent nothing for 0.5 s" in caplog.text


def test_impedance():
    with emulated("gusbamp") as (emulator, text):
        emulator.impedances_ohm[1:3] = 48_000, -1
        found = bci_rt.check(text, 0, max_impedance_kohm=10)
    assert [(each.name, each.quality, each.impedance_kohm) for each in found.channels[:3]] == [
        ("FCz", "ok", 3.0),
        ("C3", "impedance", 48.0),
        ("C1", "impedance", None),
    ]
    with pytest.raises(UserError, match="cannot measure impedance"):
        bci_rt.check("sim", 0, max_impedance_kohm=10)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("?rate_hz=250&", "no rate of 250 Hz.*256, 512"),
        ("?bandpass_hz=1-40&", "offers: 0.1-30, "),
        ("?notch_hz=55&", "offers: 50, 60"),
        ("?channels=1-17&", "input 17"),
        ("?channels=8-1&", "as in 1-8,12"),
        ("?common_ground=E&", "groups ABCD"),
        (":UB-1?", "connected: UB-0000.00.01"),
    ],
)
def test_mistakes_are_explained(text, complaint):
    with emulated("gusbamp") as (emulator, _), pytest.raises(UserError, match=complaint):
        bci_rt.open_source(f"gusbamp{text}emulator={emulator.port}")


def test_the_module_called_pygds_is_used_and_released(monkeypatch):
    with emulated("gusbamp") as (emulator, _):
        monkeypatch.setitem(sys.modules, "pygds", StandIn(emulator.port))
        for _ in range(2):
            with closing(bci_rt.open_source("gusbamp?channels=1,3-4")) as source:
                assert read_samples(source, 8)[1].shape[1] == 3
                with pytest.raises(UserError, match=r"\(in use\)"):
                    bci_rt.open_source("gusbamp")


@pytest.mark.parametrize(
    ("module", "complaint"),
    [
        (None, "do not pip install"),
        (SimpleNamespace(GDS=object), "unrelated package"),
        (SimpleNamespace(GDS=None, ConnectedDevices=None, OpenDevices=None), "headers or DLL"),
        (SimpleNamespace(GDS=None, ConnectedDevices=threading.Event().wait), "did not open"),
    ],
)
def test_a_missing_wrong_or_hanging_pygds(monkeypatch, module, complaint):
    monkeypatch.setitem(sys.modules, "pygds", module)
    monkeypatch.setattr(gusbamp, "_OPEN_S", 0.2)
    with pytest.raises(UserError, match=complaint):
        bci_rt.open_source("gusbamp")


@pytest.mark.parametrize(("cap", "n_amplifiers"), [("dry8", 1), ("motor16", 2)])
def test_the_model_with_eight_inputs(files, cap, n_amplifiers):
    with EightChannelEmulator(None, cap) as emulator:
        text, n_inputs = emulator.source.partition("&cap")[0], 8 * n_amplifiers
        with pytest.raises(UserError, match=f"but there are {n_inputs}"):
            bci_rt.open_source(f"{text}&channels={n_inputs + 1}&own_process=false")
        with closing(bci_rt.open_source(text)) as source:
            assert list(source.impedances_ohm().values()) == emulator.impedances_ohm
            samples = read_samples(source, 64)[1]
    assert samples.shape[1] == len(emulator.impedances_ohm) == n_inputs
    assert [config["Counter"] for config in emulator.configuration] == [False] * n_amplifiers
    assert np.all((samples.std(axis=0) > 2) & (samples.std(axis=0) < 100))


def test_the_stand_in_polls_without_sleeping(monkeypatch):
    tries = []

    class Slow:
        def recv_into(self, buffer):
            tries.append(len(buffer))
            if len(tries) < 1000:
                raise BlockingIOError
            return len(buffer)

    with emulated("gusbamp") as (emulator, _):
        device = StandIn(emulator.port).GDS(emulator.serials[0])
    monkeypatch.setattr("time.sleep", None)
    assert (device._poll(Slow(), memoryview(bytearray(8))), len(tries)) == (True, 1000)


def children():
    found = psutil.Process().children(recursive=True)
    running = (each for each in found if each.status() != psutil.STATUS_ZOMBIE)
    return [each for each in running if "bci_rt_drivers.gtec.acquisition" in each.cmdline()]


def test_pygds_has_a_process_that_is_replaced_if_it_dies_and_ends_with_the_source(caplog):
    before = set(threading.enumerate())
    with opened("gusbamp") as (_, source):
        read_samples(source, 16)
        assert "pygds-data" not in [each.name for each in set(threading.enumerate()) - before]
        children()[-1].kill()
        wait_for(lambda: isinstance(source.read(0.05), Gap), "the reconnection")
        read_samples(source, 16)
    assert "the process that runs pygds has ended" in caplog.text
    wait_for(lambda: not children(), "the end of the child")


def test_the_child_imports_the_installed_pygds_and_tells_what_is_wrong_with_it(
    tmp_path, monkeypatch
):
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    (tmp_path / "pygds.py").write_text("neo4j = True")
    with pytest.raises(UserError, match="unrelated package"):
        bci_rt.open_source("gusbamp")
    with emulated("gusbamp") as (emulator, _):
        (tmp_path / "pygds.py").write_text(
            "from bci_rt_drivers.emulators.pygds import StandIn\n"
            f"service = StandIn({emulator.port})\n"
            "ConnectedDevices = service.ConnectedDevices\n"
            "def GDS(name):\n"
            "    print('chatter ' * 100_000)\n"
            "    return service.GDS(name)\n"
        )
        with closing(bci_rt.open_source("gusbamp?channels=1-4")) as source:
            assert read_samples(source, 8)[1].shape[1] == 4

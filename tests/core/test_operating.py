"""`amplifiers` and `control`, on real LSL and a real broker."""

import json
import shutil
import sys
from types import SimpleNamespace

import pytest

import bci_rt
from bci_rt.transports.lsl_outlets import marker_outlet
from bci_rt_drivers import finders
from support.clients import MqttClient, lsl_outlet, serving
from support.processes import free_port, wait_for


class Port(SimpleNamespace):
    def __lt__(self, other):
        return self.device < other.device


def test_a_cytons_dongle_is_known_and_another_port_may_be_either_board(monkeypatch):
    ports = [
        Port(device="COM1", description="n/a", vid=None, pid=None),
        Port(device="COM7", description="USB Serial Port", vid=0x0403, pid=0x6015),
    ]
    monkeypatch.setattr(finders.list_ports, "comports", lambda: ports)
    assert [(each.name, each.source) for each in finders.serial_boards()] == [
        ("OpenBCI Cyton on COM7", "cyton:COM7"),
        ("COM1, as a Cyton", "cyton:COM1"),
        ("COM1, as an OpenEEG", "openeeg:COM1"),
    ]


def test_only_g_usbamps_are_taken_from_the_vendors_list(monkeypatch):
    assert finders.gusbamp() == []
    devices = [("UB-1", 1, False), ("NP-2", 3, False), ("UB-3", 1, True)]
    monkeypatch.setitem(
        sys.modules, "pygds", SimpleNamespace(GDS=0, ConnectedDevices=lambda: devices)
    )
    assert [each.name for each in finders.gusbamp()] == ["g.USBamp UB-1", "g.USBamp UB-3 (in use)"]


def test_streams_and_emulators_are_listed_with_a_source_that_opens(programs, name):
    outlets = [lsl_outlet(f"{name} amp", ["C3", "C4"], 100.0), marker_outlet(f"{name}.markers")]
    emulator = programs.start("emulate", "cyton", "--rig", name)
    emulated = wait_for(lambda: emulator.out.strip(), "the emulator")
    watch = programs.start("amplifiers", "--watch", "--json")

    def listed():
        lines = watch.out.split("\n")[:-1]
        return (
            {e["source"]: e["name"] for e in json.loads(lines[-1])["amplifiers"]} if lines else {}
        )

    wait_for(lambda: {emulated, f"lsl:{name} amp"} <= {*listed()}, "both")
    assert listed()[emulated] == "Emulated cyton"
    assert f"lsl:{name}.markers" not in listed()
    assert f"lsl:{name} amp" in [each.source for each in bci_rt.amplifiers()]
    bci_rt.open_source(emulated).close()
    outlets.clear()
    wait_for(lambda: f"lsl:{name} amp" not in listed(), "the stream to go")


@pytest.mark.parametrize(
    ("arguments", "mqtt", "said"),
    [
        (["stpo"], "embedded:{}", "Did you mean 'stop'"),
        (["load_model"], "embedded:{}", "needs a model's file"),
        (["stop", "x.model"], "embedded:{}", "no other action"),
        (["stop"], "off", "cannot be off"),
        (["stop"], "embedded:{}", "nothing was sent"),
    ],
)
def test_a_request_that_cannot_be_sent_is_an_error(arguments, mqtt, said):
    with pytest.raises(bci_rt.UserError, match=said):
        bci_rt.control(*arguments, mqtt=mqtt.format(free_port()))


def test_control_loads_a_model_and_arms_and_stops_the_chair(programs, files, tmp_path, name):
    port = free_port()
    rig = {"rig": name, "mqtt": f"embedded:{port}"}
    flags = "--rig", name, "--mqtt", rig["mqtt"]
    shutil.copy(files / "sim.model", tmp_path)
    (tmp_path / "broken.model").write_text("x")
    with serving("sim", models_folder=tmp_path, **rig), MqttClient(port, name) as heard:
        heard.wait_for_state("running")
        programs.start(
            "drive", "wheelchair", "--headless", "--base", "external",
            "--set", "needs_ranges=false", *flags,
        )  # fmt: skip
        wait_for(lambda: any("no model" in e["doubt"] for e in heard.of("chair")), "the chair")
        with pytest.raises(bci_rt.UserError, match=r"EEG is simulated.*add --force"):
            bci_rt.control("arm", **rig)
        with pytest.raises(bci_rt.UserError, match="no model is loaded"):
            bci_rt.control("arm", force=True, **rig)
        with pytest.raises(bci_rt.UserError, match=r"broken\.model' was not loaded"):
            bci_rt.control("load_model", "broken.model", **rig)
        assert programs.run("control", "Load-Model", "sim.model", *flags).returncode == 0
        wait_for(lambda: heard.of("status")[-1]["models"], "the model")

        def is_armed():
            try:
                bci_rt.control("arm", force=True, **rig)
            except bci_rt.UserError:
                return False
            return True

        wait_for(is_armed, "arming")
        assert any(each["armed"] for each in heard.of("chair"))
        bci_rt.control("stop", **rig)
        wait_for(lambda: heard.of("stop") and not heard.of("chair")[-1]["armed"], "the stop")

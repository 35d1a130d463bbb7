"""Stopping, and one master, with real processes, keys and clicks. Times are in the benchmarks."""

import json
import socket
import threading

import pytest

import bci_rt
from bci_rt.transports.lsl_library import loopback_config
from support.clients import MqttClient
from support.desk import HEIGHT, WIDTH, seen
from support.driving import DrivenRig
from support.processes import free_port, wait_for
from support.stops import BY_HAND, BY_MESSAGE, AttendedRig

REASONS = (
    *(
        "key space",
        "key space",
        "server's terminal",
        "space bar|operator's",
        "space bar|operator's",
    ),
    *("space bar|operator's", "button", "blink:2", "switch", "key:h", "a stop", "cues", "model"),
    *("server", "another controller", "cmd_vel"),
)


@pytest.mark.timeout(300)
def test_a_stop_works_from_every_window_and_terminal_and_from_other_programs(programs, files, name):
    with AttendedRig(programs, name, files / "sim.model") as rig:
        rig.wait_until_fit()
        for case, expected in zip((*BY_HAND, *BY_MESSAGE), REASONS, strict=True):
            rig.prepare(case)
            rig.stop_for(expected.split("|"), lambda case=case: rig.inflict(case))
            rig.mend(case)
        for part in ("controller", "monitor"):
            found = seen(rig.parts[part])
            for x, y, width, height in filter(None, (found["window"], found["stop"])):
                assert (0 <= x <= WIDTH - width, 0 <= y <= HEIGHT - height) == (True, True)
        assert not any("Traceback" in each.err for each in rig.parts.values())


@pytest.mark.timeout(300)
def test_one_master_cues_and_a_cap_that_comes_off(programs, files, name):
    with DrivenRig(programs, name, files / "sim.model") as rig:
        rig.roll()
        for part in ("server", "controller"):
            second = programs.run(*rig.command(part), *rig._link)
            assert (second.returncode, f"process {rig.parts[part].pid} on" in second.err) == (
                2,
                True,
            )
        elsewhere = programs.run(*rig.command("server"), "--rig", name, "--mqtt", "off")
        assert f"server already: process {rig.parts['server'].pid}" in elsewhere.err
        assert len({each["server"]["id"] for each in rig.client.of("status")}) == 1
        assert len({each["controller"]["id"] for each in rig.client.of("chair")}) == 1

        cues = "paradigm", "oddball", "--headless", *rig._link
        paradigm = rig.stop_for(["(oddball)"], lambda: programs.start(*cues))
        rig.control("arm")
        wait_for(lambda: "not armed: cues" in rig.newest("chair")["reason"], "the refusal")
        paradigm.terminate()

        rig.stop_for(["not_eeg"], lambda: rig.inflict("amplifier cap off"))
        wait_for(lambda: "not_eeg" in rig.newest("status")["alarms"], "the alarm")


def test_two_servers_that_meet_later_name_each_other(programs, name, tmp_path, monkeypatch):
    port = free_port()
    link = "--rig", name, "--mqtt", f"mqtt://127.0.0.1:{port}"
    servers = []
    for session in ("one", "two"):
        # As on two computers, they cannot see each other's streams.
        config = tmp_path / f"{session}.cfg"
        config.write_text(loopback_config(name + session))
        monkeypatch.setenv("LSLAPICFG", str(config))
        servers.append(programs.start("serve", "--source", "sim", *link))
    for server in servers:
        server.wait_for_log("the signal is good")
    monkeypatch.undo()
    programs.mosquitto(port)
    with MqttClient(port, name) as client:

        def alarms():
            return {s["server"]["pid"]: s["alarms"].get("server") for s in client.of("status")}

        wait_for(lambda: len(alarms()) == 2 and all(alarms().values()), "both alarms")
        assert all(
            f"process {each.pid} on" in text for each in servers for text in alarms().values()
        )
        servers[0].kill()
        wait_for(lambda: not alarms()[str(servers[1].pid)], "the alarm to end")


def test_a_subscription_that_the_broker_refuses_is_reported_and_bars_arming(programs, name):
    """mosquitto's access list never refuses one, so this broker is a few lines that do."""
    published = bytearray()

    def refuse_control(listener):
        for _ in range(2):
            with listener.accept()[0] as connection, connection.makefile("rb") as packets:
                while kind := packets.read(1):
                    length, shift = 0, 0
                    while (byte := packets.read(1)[0]) & 128:
                        length, shift = length | (byte & 127) << shift, shift + 7
                    body = packets.read(length | byte << shift)
                    published.extend(body)
                    if kind == b"\x10":
                        connection.sendall(b"\x20\x02\x00\x00")
                    elif kind == b"\x82":
                        topics = body[2:].split(b"bci/")[1:]
                        codes = bytes(0x80 * (b"/control" in each) for each in topics)
                        connection.sendall(bytes([0x90, 2 + len(codes)]) + body[:2] + codes)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=refuse_control, args=[listener], daemon=True).start()
        link = "--rig", name, "--mqtt", f"mqtt://127.0.0.1:{listener.getsockname()[1]}"
        chair = programs.start("drive", "wheelchair", "--headless", "--base", "external", *link)
        chair.wait_for_log(f"does not let this program read bci/{name}/control")
        wait_for(lambda: b"does not let" in published, "the chair's state to say so")
        chair.terminate()
        assert chair.wait(20) == 0


def test_real_eeg_goes_through_replay_serve_and_drive_to_cmd_vel(programs, data, name, tmp_path):
    runs = [data / "eegmmidb" / f"S042R{n}.edf" for n in ("04", "08", "12")]
    model = bci_rt.train(runs[:2], "left=T1,right=T2", rest="T0")
    bci_rt.save_model(model, tmp_path / "s42.model")
    link = "--rig", name, "--mqtt", f"embedded:{(port := free_port())}"
    programs.start("replay", runs[2], "--name", f"{name}-amp", "--loop", "--speed", 2)
    source = f"lsl:{name}-amp?timeout_s=60"
    programs.start("serve", "--source", source, "--model", "s42.model", *link)
    unsensed = "--base", "external", "--set", "needs_ranges=false"
    chair = programs.start("drive", "wheelchair", "--headless", *unsensed, *link)
    with MqttClient(port, name) as client:
        chair.wait_for_log("warning: The EEG is replayed")

        def has_turned():
            if not any(each["armed"] for each in client.of("chair")[-1:]):
                client.publish("control", json.dumps({"action": "arm"}))
            return [each for each in client.of("cmd_vel") if each["angular"]["z"]]

        turn = wait_for(has_turned, "a turn", 90)[0]["angular"]["z"]
        number = wait_for(lambda: client.of("marker") and feedback(client), "its marker")[0]
    (command,) = (each for each in client.of("command") if each["id"] == number)
    assert (turn > 0) == (command["label"] == "left")
    assert "The rider can reach: left, right." in chair.err
    assert client.of("status")[-1]["source"] == {"name": f"{name}-amp", "origin": "replayed"}
    assert "not_eeg" not in {each["quality"] for each in client.of("decision")}


def feedback(client):
    labels = (each["label"].split("/") for each in client.of("marker"))
    return [int(parts[1]) for parts in labels if parts[0] == "feedback"]

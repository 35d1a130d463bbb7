"""What `docker/` runs, as plain processes; and a rig spread over computers whose clocks differ."""

import json
import re
import shutil
import subprocess
from contextlib import ExitStack
from pathlib import Path

import pytest
import trustme
import yaml

import bci_rt
from bci_rt.plugins import plugin_names
from bci_rt.transports.mqtt_address import parse_broker
from support.clients import MqttClient
from support.computers import Network
from support.processes import BCI_RT, free_port, is_listening, system_program, wait_for
from support.sources import xdf_streams

DOCKER = Path(__file__).parents[1] / "docker"
USERS = ("server", "operator", "controller", "base", "paradigm", "menu")


@pytest.fixture
def docker(tmp_path):
    """A copy of the folder, with its passwords made."""
    system_program("mosquitto_passwd", "mosquitto")
    folder = shutil.copytree(DOCKER, tmp_path / "docker", ignore=shutil.ignore_patterns("secrets*"))
    subprocess.run([folder / "passwords.sh"], check=True, capture_output=True)
    return folder


def broker_config(docker, listener):
    """The same file, but for its paths, its port and its user."""
    text = (docker / "mosquitto.conf").read_text()
    text = text.replace("/mosquitto/data", f"{docker}/secrets").replace(
        "/mosquitto/config", str(docker)
    )
    (docker / "here.conf").write_text("user root\n" + text.replace("listener 1883\n", listener, 1))
    return system_program("mosquitto"), "-c", docker / "here.conf"


def login(docker, user):
    access = parse_broker(f"mqtt://localhost?credentials={docker}/secrets/{user}").access
    return access.username, access.password


def test_the_compose_file_is_valid_and_the_image_has_all_that_is_built(docker):
    program = system_program("docker-compose")
    done = subprocess.run(
        [program, "-f", "compose.yaml", "config"], cwd=docker, capture_output=True
    )
    assert done.returncode == 0, done.stderr
    assert (docker / "secrets").stat().st_mode & 0o077 == 0
    recipe = (docker / "Dockerfile").read_text()
    copied = {p for line in re.findall(r"(?m)^COPY (?!--)(.*) \S+$", recipe) for p in line.split()}
    assert copied == set(
        re.findall(r"(?m)^!(.*)", (docker / "Dockerfile.dockerignore").read_text())
    )
    assert all((DOCKER.parent / path).exists() for path in copied)


def test_the_composed_server_is_healthy_and_each_user_has_only_its_rights(docker, programs, name):
    port, service = free_port(), yaml.safe_load((docker / "compose.yaml").read_text())["services"]
    programs.launch(*broker_config(docker, f"listener {port} 127.0.0.1\n"))
    wait_for(lambda: is_listening(port), "mosquitto")
    (docker / "recordings").mkdir()
    environment = (docker / service["server"]["env_file"][0]).read_text().split()
    environment += re.findall(r"BCI_RT_\w+=\w+", (docker / "Dockerfile").read_text())

    def in_container(*words):
        here = (w.replace("broker:1883", f"127.0.0.1:{port}") for w in words)
        here = (f"{docker}{w}" if w.startswith("/") else w for w in here)
        return programs.launch("env", *environment, *BCI_RT, *here, "--rig", name)

    server = in_container(*service["server"]["command"])
    server.wait_for_log("running")
    health = in_container(*service["server"]["healthcheck"]["test"][2:])
    assert (health.wait(60), "erd-fuzzy" in health.out) == (0, True)

    with ExitStack() as stack:
        clients = {
            u: stack.enter_context(MqttClient(port, "other", login=login(docker, u))) for u in USERS
        }
        for user, client in clients.items():
            for kind in [*plugin_names("message"), "ping" if user != "server" else "pong"]:
                client.publish(kind, json.dumps({"from": user}))
        seen = clients["operator"]
        # Each user's own comes twice. The server may also ping, to look for another server.
        wait_for(
            lambda: len(seen.of("ping") + seen.of("pong")) == 2 * len(USERS) + 1, "the last ones"
        )
    writers = {kind: {each["from"] for each in seen.of(kind)} for kind in plugin_names("message")}
    assert (writers["control"], writers["cmd_vel"]) == ({"operator"}, {"controller"})
    assert (writers["decision"], writers["command"], writers["ranges"]) == (
        {"server"},
        {"server"},
        {"base"},
    )
    assert writers["stop"] == set(USERS)
    assert all(writers.values())

    stranger = bci_rt.status(name, f"mqtt://127.0.0.1:{port}", timeout_s=0.5)
    assert "BCI_RT_MQTT_PASSWORD" in stranger.problem
    server.terminate()
    assert server.wait(30) == 0
    assert {json.loads(line)["level"] for line in server.err.splitlines()} == {"info"}
    (recording,) = (docker / "recordings").iterdir()
    assert login(docker, "server")[1].encode() not in recording.read_bytes() + server.err.encode()


def test_a_rig_on_three_computers_whose_clocks_differ(docker, programs, files, tmp_path):
    """The controller's clock is far ahead of the decoder's, and the amplifier's is behind it."""
    authority = trustme.CA()
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    authority.issue_cert(Network.ADDRESS.format(1)).private_key_and_cert_chain_pem.write_to_path(
        tmp_path / "pem"
    )
    network = Network(programs, tmp_path, clock_offsets_s=(5000, 300, 90_000))
    decoder, amplifier, chair = network.computers
    decoder.launch(*broker_config(docker, "listener 8883\ncertfile pem\nkeyfile pem\n"))

    def link(user, rig="a"):
        return (
            "--rig",
            rig,
            "--mqtt",
            f"mqtts://{decoder.address}?ca_file=ca.pem&credentials={docker}/secrets/{user}",
        )

    def as_operator(tool, *words):
        user, password = login(docker, "operator")
        broker = "-h", decoder.address, "-p", 8883, "--cafile", "ca.pem", "-u", user, "-P", password
        return decoder.launch(system_program(tool, "mosquitto-clients"), *broker, *words)

    def newest(topic):
        lines = [e for e in watcher.out.splitlines()[-400:-1] if e.startswith(f"bci/{topic} ")]
        return json.loads(lines[-1].partition(" ")[2]) if lines else {}

    amplifier.start("replay", files / "run2.edf", "--name", "amp", "--loop", "--wait", 60)
    serving = "serve", "--source", "lsl:amp?timeout_s=60"
    server = decoder.start(
        *serving, "--model", files / "sim.model", "--record", "a.xdf", *link("server")
    )
    decoder.start(*serving, *link("server", "b"))
    driving = (
        "drive",
        "wheelchair",
        "--headless",
        "--base",
        "external",
        "--set",
        "needs_ranges=false",
    )
    chair.start(*driving, "--cruise", 0.1, "--map", "left=left,right=right", *link("controller"))
    server.wait_for_log("running")
    watcher = as_operator("mosquitto_sub", "-t", "bci/#", "-v")

    def is_rolling():
        if not newest("a/chair").get("armed"):
            as_operator("mosquitto_pub", "-t", "bci/a/control", "-m", '{"action": "arm"}').wait()
        return newest("a/cmd_vel").get("linear", {}).get("x") == 0.1

    wait_for(lambda: newest("a/decision") and is_rolling(), "the chair to roll")
    assert newest("a/chair")["time"] == pytest.approx(newest("a/decision")["time"], abs=1)
    wait_for(lambda: is_rolling() and "feedback/" in watcher.out, "a turn")
    assert wait_for(lambda: newest("b/status"), "the second rig")["models"] == {}
    assert "bci/b/decision" not in watcher.out

    network.pull_cable(amplifier)
    wait_for(lambda: not newest("a/chair")["armed"], "the chair to stand")
    wait_for(lambda: newest("a/cmd_vel")["linear"]["x"] == 0, "a zero")
    server.terminate()
    assert server.wait(30) == 0
    streams = xdf_streams(tmp_path / "a.xdf")[0]
    marked, commands = (streams[role] for role in ("markers", "commands"))
    turns = [
        (t, int(e[9:]))
        for t, (e,) in zip(marked["time_stamps"], marked["time_series"], strict=True)
        if "/" in e
    ]
    assert len({number for _, number in turns}) == len(turns) > 0
    assert all(0 < time - commands["time_stamps"][number - 1] < 0.6 for time, number in turns)

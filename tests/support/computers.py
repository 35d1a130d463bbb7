"""Computers on a switch: namespaces with their own network, name and clock. None reaches out."""

import os
import re
import subprocess
from pathlib import Path

import pytest

from support.processes import BCI_RT, system_program, wait_for


class Computer:
    def __init__(self, programs, number, clock_offset_s, lsl_config):
        self.address = Network.ADDRESS.format(number)
        self._programs, self._lsl_config = programs, lsl_config
        self._clock = "unshare", "--time", "--monotonic", clock_offset_s, "--fork", "--kill-child"
        holder = programs.launch(
            "unshare", "--net", "--uts", "sh", "-c", f"hostname pc{number}; echo up; exec sleep 600"
        )
        wait_for(lambda: holder.out, "the namespace")
        self.pid = holder.pid
        self._inside = "nsenter", "--target", str(self.pid), "--net", "--uts"

    def configure(self, line):
        program, *words = line.split()
        subprocess.run([*self._inside, system_program(program, "iproute2"), *words], check=True)

    def launch(self, *command):
        return self._programs.launch(
            *self._inside, *self._clock, "env", f"LSLAPICFG={self._lsl_config}", *command
        )

    def start(self, *arguments):
        program = self.launch(*BCI_RT, *arguments)
        children = Path(f"/proc/{program.pid}/task/{program.pid}/children")
        pid = int(wait_for(children.read_text, "the program"))
        # `unshare` passes no signal on.
        program.terminate = lambda: os.kill(pid, 15)
        return program


class Network:
    """LSL finds its peers from a list, with the manual's configuration, and multicasts nothing."""

    ADDRESS = "192.0.2.{}"

    def __init__(self, programs, folder, clock_offsets_s):
        probe = [system_program("unshare", "util-linux"), "--net", "--uts", "--time", "true"]
        if subprocess.run(probe, capture_output=True).returncode:
            pytest.skip("needs root, to make network and time namespaces")
        peers = ", ".join(self.ADDRESS.format(n + 1) for n in range(len(clock_offsets_s)))
        manual = (Path(__file__).parents[2] / "docs" / "deployment.md").read_text("utf-8")
        config = re.search(r"(?s)```ini\n(.*?)```", manual)[1]
        (folder / "peers.cfg").write_text(
            re.sub("KnownPeers.*", f"KnownPeers = {{{peers}}}", config)
        )
        self.computers = [
            Computer(programs, number, offset_s, folder / "peers.cfg")
            for number, offset_s in enumerate(clock_offsets_s, 1)
        ]
        hub, *others = self.computers
        hub.configure("ip link add eth0 type bridge")
        for other in others:
            hub.configure(f"ip link add to{other.pid} type veth peer name eth0 netns {other.pid}")
            hub.configure(f"ip link set to{other.pid} master eth0 up")
        for each in self.computers:
            each.configure(f"ip address add {each.address}/24 dev eth0")
            each.configure("ip link set eth0 up")
            each.configure("ip link set lo up")

    def pull_cable(self, computer):
        self.computers[0].configure(f"ip link set to{computer.pid} down")

"""A campaign of faults against a whole rig of real processes, with the chair rolling.

The rig is an LSL amplifier of 64 channels, a recording server with both models and band power,
mosquitto, the controller and the simulated base. It exits with 1 if a loss went unreported, the
chair rolled on when it should not, or a process was left. It needs a C compiler, and root or user
namespaces for a small disk of its own. Name faults by a part of their titles to run only those.
"""

import argparse
import json
import logging
import os
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

import numpy as np
import psutil

from amplifier import RATE_HZ, Latencies, numbers_in
from bci_rt.transports.lsl_library import liblsl, lsl_clock
from bench import SCRATCH, both_models, print_table, private_lsl

private_lsl()
sys.path.append(str(Path(__file__).parents[1] / "tests"))

from support.clients import MqttClient, deaf_subscriber  # noqa: E402
from support.driving import DrivenRig  # noqa: E402
from support.processes import Programs, wait_for  # noqa: E402

HERE = Path(__file__).parent
OUTAGE_S, STRAIN_S, DEAF_S = 2.0, 10.0, 45.0


class Rig(DrivenRig):
    """`began` is the moment of the fault, and `mended` that at which its cause was gone."""

    def __init__(self, programs, folder, is_embedded):
        self.folder, self.is_embedded, self.origin = folder, is_embedded, lsl_clock()
        self.began = self.mended = self.ended = None
        self.programs, self.heard = programs, []
        super().__init__(programs, "lab", SCRATCH / "imagery.model")

    def switch_on(self):
        arguments = HERE / "amplifier.py", "lab-amp", SCRATCH / "signal.npz", self.origin, 1
        self.parts["amplifier"] = amplifier = self.programs.launch(sys.executable, *arguments)
        wait_for(lambda: amplifier.out, "the amplifier")

    def switch_off(self):
        self.parts["amplifier"].kill()

    def command(self, part):
        more = "--model", SCRATCH / "errp.model", "--bandpower", "--artefact", 5000
        return super().command(part) + (*more, "--record", self.folder) * (part == "server")

    def start(self, part):
        if part == "broker" and part in self.parts:
            self.heard += self.client.received
        if self.is_embedded and part == "broker":
            link = "--rig", "lab", "--mqtt", f"embedded:{self.port}"
            self.parts["server"] = self.programs.start(*self.command("server"), *link)
            self.client = MqttClient(self.port, "lab")
        elif not (self.is_embedded and part == "server"):
            super().start(part)

    def since_fault(self, kind):
        found = [*self.heard, *self.client.received]
        wanted = (m for m in found if m.topic == f"bci/lab/{kind}" and m.timestamp > self.began)
        return [(each.timestamp, json.loads(each.payload)) for each in wanted]

    def family(self):
        found = []
        for part in self.parts.values():
            with suppress(psutil.NoSuchProcess):
                found += [parent := psutil.Process(part.pid), *parent.children(recursive=True)]
        return found

    def server_mb(self):
        server = psutil.Process(self.parts["server"].pid)
        return sum(each.memory_info().rss for each in (server, *server.children())) / 1e6

    def strike(self, part=None, number=signal.SIGKILL):
        """Give the part its signal, and watch for the chair's stop while it is away."""
        base = self.parts["base"]
        self.began, self.braked, n_silences = lsl_clock(), None, base.err.count("is silent")
        if part is not None:
            self.parts[part].send_signal(number)
            while lsl_clock() < self.began + OUTAGE_S:
                if base.err.count("is silent") > n_silences:
                    self.braked = self.braked or lsl_clock()
                time.sleep(0.002)
            self.parts[part].wait()


def source_killed(rig):
    rig.strike("amplifier")
    rig.switch_on()
    rig.mended = lsl_clock()


def broker_killed(rig):
    rig.strike("broker")
    rig.start("broker")
    rig.mended = lsl_clock()


def server_ended(rig, number):
    rig.strike("server", number)
    rig.ended = rig.began
    rig.mended = lsl_clock()
    rig.start("server")


def deaf_readers(rig):
    """Of MQTT, and of LSL's signal, band power and messages."""
    names = [f"lab.{each}" for each in ("eeg", "bandpower", "messages")]
    program = (
        "import sys, time, pylsl\n"
        "inlets = [pylsl.StreamInlet(pylsl.resolve_byprop('name', n)[0]) for n in sys.argv[1:]]\n"
        "[each.open_stream() for each in inlets]; print('ready', flush=True); time.sleep(600)"
    )
    reader = rig.programs.launch(sys.executable, "-c", program, *names)
    wait_for(lambda: reader.out, "the reader")
    with deaf_subscriber(rig.port):
        rig.strike()
        reader.send_signal(signal.SIGSTOP)
        time.sleep(DEAF_S)


def marker_flood(rig, rate_hz):
    flood = rig.programs.launch(sys.executable, HERE / "flood.py", rig.port, rate_hz, STRAIN_S)
    wait_for(lambda: flood.out, "the flood")
    rig.strike()
    assert flood.wait() == 0


def full_disk(rig):
    rig.strike()
    with suppress(OSError), (rig.folder / "ballast").open("wb", buffering=0) as ballast:
        while ballast.write(bytes(4096)):
            pass
    time.sleep(STRAIN_S)
    (rig.folder / "ballast").unlink()


def clock_step(rig):
    rig.strike()
    for offset in (3600, -3600):
        np.memmap(SCRATCH / "offset", np.int64)[0] = offset
        time.sleep(STRAIN_S / 2)
    told = rig.programs.launch(*rig.programs.command[:-2], "-c", "import time; print(time.time())")
    assert told.wait() == 0
    assert float(told.out) < time.time() - 3000, "the programs' wall clock has not moved"


def busy_cores(rig):
    rig.strike()
    burners = [
        rig.programs.launch("sh", "-c", "while :; do :; done") for _ in range(os.cpu_count())
    ]
    time.sleep(STRAIN_S)
    for burner in burners:
        burner.kill()


# Title: what is done, whether the chair must stop, and whether the broker is the embedded one.
FAULTS = {
    "none": (lambda rig: (rig.strike(), time.sleep(STRAIN_S)), False, False),
    "source killed, and restarted": (source_killed, True, False),
    "broker killed, and restarted": (broker_killed, True, False),
    "subscribers that stop reading": (deaf_readers, False, False),
    "the same, with the embedded broker": (deaf_readers, False, True),
    "400 markers a second, the limit": (lambda rig: marker_flood(rig, 400), False, False),
    "2,000 markers a second": (lambda rig: marker_flood(rig, 2000), False, False),
    "10,000 markers a second": (lambda rig: marker_flood(rig, 10_000), False, False),
    "a full disk": (full_disk, False, False),
    "wall clock an hour on, then two back": (clock_step, False, False),
    "both cores busy": (busy_cores, False, False),
    "server: SIGTERM": (lambda rig: server_ended(rig, signal.SIGTERM), True, False),
    "server: `kill -9`": (lambda rig: server_ended(rig, signal.SIGKILL), True, False),
}


@contextmanager
def small_disk(programs, folder):
    """A file system of 64 MB that only a process of this campaign has mounted."""
    script = f"mount -t tmpfs -o size=64m none '{folder}' && echo up && exec sleep 600"
    holder = programs.launch("unshare", "--mount", "--map-root-user", "sh", "-c", script)
    wait_for(lambda: holder.out, "a small disk")
    yield Path(f"/proc/{holder.pid}/root{folder}")


def with_false_clock(programs):
    shim, source = SCRATCH / "false_clock.so", HERE / "false_clock.c"
    subprocess.run(["cc", "-shared", "-fPIC", "-o", shim, source], check=True)
    np.zeros(1, np.int64).tofile(SCRATCH / "offset")
    settings = f"LD_PRELOAD={shim}", f"FALSE_CLOCK={SCRATCH / 'offset'}"
    programs.command = ("env", *settings, *programs.command)


def chair_stop_s(rig):
    zeros = [at for at, each in rig.since_fault("cmd_vel") if each["linear"]["x"] == 0]
    return min(filter(None, [*zeros, rig.braked]), default=np.inf) - rig.began


def recovery_s(rig):
    def first_good():
        found = rig.since_fault("decision")
        good = (at for at, each in found if each["quality"] == "ok" and each["time"] > rig.mended)
        return next(good, None)

    return np.nan if rig.mended is None else wait_for(first_good, "a decision") - rig.mended


def what_was_told(rig, statuses):
    told = {f"`{kind}` alarm" for each in statuses for kind in each.get("alarms") or ()}
    told |= {f"`{each['state']}`" for each in statuses} - {"`running`", "`starting`"}
    told |= {f"`{key}`" for key in ("mqtt_dropped", "rejected") if statuses[-1].get(key)}
    return ", ".join(sorted(told)) or "-"


def show_logs(folder):
    for log in sorted(folder.glob("*.err")):
        print(log.name, *log.read_text().splitlines()[-12:], sep="\n  ", file=sys.stderr)


def one_fault(inflict, is_embedded):
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(dir=SCRATCH)))
        programs = stack.enter_context(Programs(folder))
        (folder / "disk").mkdir()
        disk = stack.enter_context(small_disk(programs, folder / "disk"))
        stack.push(lambda failure, *_: show_logs(folder) if failure else None)
        if inflict is clock_step:
            with_false_clock(programs)
        rig = stack.enter_context(Rig(programs, disk, is_embedded))
        rig.wait_until_fit(24)
        rig.roll()
        latencies = stack.enter_context(closing(Latencies("lab")))
        family, before_mb = rig.family(), rig.server_mb()
        inflict(rig)
        found = {"recovery": recovery_s(rig), "stop": chair_stop_s(rig)}
        ages = latencies.between(rig.began, lsl_clock())
        found["p99"] = np.nan if rig.mended else np.percentile(ages, 99)
        time.sleep(1.5)
        found["growth"] = np.nan if rig.ended else rig.server_mb() - before_mb
        statuses = [each for _, each in rig.since_fault("status")]
        found |= {"told": what_was_told(rig, statuses), "reported": statuses[-1]["lost_samples"]}
        family += rig.family()
        for part in ("controller", "base", "server", "amplifier", "broker")[: len(rig.parts)]:
            rig.parts[part].terminate()
            rig.parts[part].wait(20)
        found["left"] = len(psutil.wait_procs(family, 2)[1])
        numbers = numbers_in(min(disk.glob("*.xdf"), key=lambda each: each.stat().st_mtime))
        last = numbers[-1] if rig.ended is None else int((rig.ended - rig.origin) * RATE_HZ)
        return found | {"lost": max(last, numbers[-1]) - numbers[0] + 1 - len(numbers)}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("only", nargs="*")
    parser.add_argument("--rounds", type=int, default=2)
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    both_models()
    liblsl()
    rows, failures = [], []
    for title, (inflict, must_stop, is_embedded) in FAULTS.items():
        if arguments.only and not any(part in title for part in arguments.only):
            continue
        runs = [one_fault(inflict, is_embedded) for _ in range(arguments.rounds)]
        worst = {key: max(run[key] for run in runs) for key in runs[0]}
        most_lost = max(runs, key=lambda run: run["lost"])
        is_silent = any(abs(run["lost"] - run["reported"]) > 1 for run in runs)
        is_ended = title.startswith("server")
        if (is_silent and not is_ended) or (must_stop and worst["stop"] > 0.5) or worst["left"]:
            failures.append(title)
        stops = [1000 * run["stop"] for run in runs if run["stop"] < np.inf]
        figures = (worst[key] for key in ("recovery", "p99", "growth"))
        rows.append(
            [
                title,
                f"{most_lost['lost']}, {'-' if is_ended else most_lost['reported']}",
                worst["told"],
                f"{max(stops):.0f}" if stops else "rolls on",
                *("-" if np.isnan(each) else f"{each:.1f}" for each in figures),
                worst["left"],
            ]
        )
        print(rows[-1], file=sys.stderr, flush=True)
    header = ["Fault", "Samples lost, reported", "`status` shows", "Chair stops, ms"]
    print_table([*header, "Recovery, s", "p99, ms", "Growth, MB", "Processes left"], rows)
    sys.exit(f"failed: {', '.join(failures)}" if failures else 0)


if __name__ == "__main__":
    main()

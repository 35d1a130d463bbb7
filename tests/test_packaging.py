"""The installed product, away from the checkout. Its dependencies are borrowed from this one."""

import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

import bci_rt
from support.clients import Collector
from support.processes import wait_for

ROOT = Path(__file__).parents[1]
PIP = sys.executable, "-m", "pip", "--quiet"
OFFLINE = "--no-deps", "--no-build-isolation", "--no-index"


def wheel(folder):
    subprocess.run([*PIP, "wheel", *OFFLINE, "--wheel-dir", folder, ROOT], check=True)
    return next(folder.glob("*.whl"))


def git_url(folder):
    if not (ROOT / ".git").exists() or not shutil.which("git"):
        pytest.skip("needs git, and a checkout")
    return f"git+{ROOT.as_uri()}"


def lend_kernels(packages):
    """Numba takes them if their source is the same, and otherwise compiles its own."""
    for project in (ROOT, ROOT / "models"):
        for file in project.glob("bci_rt*/**/*.nb[ci]"):
            (copy := packages / file.relative_to(project)).parent.mkdir(exist_ok=True)
            shutil.copy(file, copy)


@pytest.mark.timeout(600)
@pytest.mark.parametrize("origin", [wheel, git_url])
def test_an_install_trains_replays_and_serves(origin, programs, files, tmp_path, name):
    home = tmp_path / "environment"
    venv.create(home, symlinks=sys.platform != "win32")
    paths = sysconfig.get_paths("venv", vars={"base": str(home), "platbase": str(home)})
    packages, scripts = Path(paths["purelib"]), Path(paths["scripts"])
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    install = "install", *OFFLINE, "--ignore-installed", origin(tmp_path)
    subprocess.run([*PIP, "--python", home, *install], check=True)
    assert sorted(path.parent.name for path in packages.glob("*/py.typed")) == [
        "bci_rt",
        "bci_rt_drivers",
        "bci_rt_models",
        "bci_rt_paradigms",
    ]
    programs.command = [scripts / "bci-rt"]
    assert len(programs.run("recipes").out.splitlines()) == len(bci_rt.recipes())
    lend_kernels(packages)
    runs = files / "run0.edf", files / "run1.edf"
    trained = programs.run("train", *runs, "--classes", "left,right", "--rest", "rest", "-o", "m")
    assert trained.returncode == 0, trained.err
    programs.start("replay", files / "run2.edf", "--name", name)
    programs.start(
        "serve", "--source", f"lsl:{name}", "--model", "m", "--rig", name, "--mqtt", "embedded:0"
    )
    found = Collector(f"{name}.probabilities")
    wait_for(found.count, "a decision")
    assert max(found.samples[0]) > 0.34


def test_every_public_name_exists():
    assert {"train", "decode", "info", "replay", "serve", "demo", "Engine"} <= set(bci_rt.__all__)
    assert [getattr(bci_rt, name).__name__ for name in bci_rt.__all__] == bci_rt.__all__

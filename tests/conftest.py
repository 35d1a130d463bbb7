import gc
import os
import shutil
import tempfile
import uuid
from pathlib import Path

import pytest
from hypothesis import settings

import bci_rt
from bci_rt.transports.lsl_library import liblsl, loopback_config
from support.processes import Programs
from support.signals import evoked_run, simulated_run, write_edf

_LSL_BASE_PORT = 16572

settings.register_profile("seeded", deadline=None, derandomize=True, database=None)
settings.load_profile("seeded")


def pytest_configure(config):
    """Before any use of LSL, here or in a child: loopback only, in a session of its own."""
    folder = Path(tempfile.mkdtemp(prefix="bci-rt-tests-"))
    config.add_cleanup(lambda: shutil.rmtree(folder))
    session_id = f"test-{uuid.uuid4().hex}"
    # Each of xdist's workers gets 64 ports of its own, since together they can need more.
    worker = int(os.environ.get("PYTEST_XDIST_WORKER", "gw0")[2:])
    ports = f"[ports]\nBasePort = {_LSL_BASE_PORT + 64 * (worker + 1)}\n"
    (folder / "lsl_api.cfg").write_text(loopback_config(session_id).replace("[ports]\n", ports))
    os.environ["LSLAPICFG"] = str(folder / "lsl_api.cfg")
    os.environ["QT_QPA_PLATFORM"] = "offscreen"
    probe = liblsl().StreamOutlet(liblsl().StreamInfo("probe", source_id="probe"))
    if probe.get_info().session_id() != session_id:
        pytest.exit("liblsl did not take its configuration, and would use the network")


def pytest_collection_modifyitems(items):
    """The few tests that wait for minutes start first, and run beside those that compute."""
    items.sort(key=lambda item: item.get_closest_marker("waits_long") is None)


def pytest_collection_finish():
    """All that is imported by now stays, so no collection need walk it again."""
    gc.freeze()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("BCI_RT_NO_SKIPS"):
        report.outcome, report.longrepr = "failed", f"may not be skipped here: {report.longrepr}"
    return report


@pytest.fixture(scope="session")
def data():
    default = Path(__file__).parents[2] / "shared" / "data"
    folder = Path(os.environ.get("BCI_RT_TEST_DATA", default)).resolve()
    if not (folder / "eegmmidb").is_dir():
        pytest.skip("needs real recordings: set BCI_RT_TEST_DATA (see docs/development.md)")
    return folder


@pytest.fixture(scope="session")
def runs():
    """Three simulated runs: two to train on, and one to decode."""
    return [simulated_run(seed) for seed in range(3)]


@pytest.fixture(scope="session")
def models(runs):
    return {
        recipe: bci_rt.train(runs[:2], "left,right", rest="rest", recipe=recipe)
        for recipe in ("default", "csp")
    }


@pytest.fixture(scope="session")
def model(models):
    return models["default"]


@pytest.fixture(scope="session")
def files(runs, model, tmp_path_factory):
    """A folder with `run0.edf` to `run2.edf`, and `sim.model`."""
    folder = tmp_path_factory.mktemp("files")
    for number, run in enumerate(runs):
        write_edf(folder / f"run{number}.edf", run)
    bci_rt.save_model(model, folder / "sim.model")
    return folder


@pytest.fixture
def programs(tmp_path):
    with Programs(tmp_path) as started:
        yield started


@pytest.fixture
def name():
    """A name for a stream or rig that no other test uses."""
    return f"t{uuid.uuid4().hex[:8]}"


@pytest.fixture(scope="session")
def detectors():
    """An `errp` and a `p300` model of the simulated person, at 128 Hz."""
    sizes = {"errp": 300, "p300": 900}
    return {kind: bci_rt.train(evoked_run(0, kind, n), recipe=kind) for kind, n in sizes.items()}

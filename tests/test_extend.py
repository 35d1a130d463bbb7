"""The modules for plugins. They import lazily, so import-linter cannot see through them."""

import pkgutil
import subprocess
import sys
from importlib import import_module

import grimp
import pytest

import bci_rt.extend
from bci_rt.lazy import homes_of_exports

MODULES = [f"bci_rt.extend.{each.name}" for each in pkgutil.iter_modules(bci_rt.extend.__path__)]


@pytest.fixture(scope="module")
def graph():
    found = grimp.build_graph(
        "bci_rt", include_external_packages=True, exclude_type_checking_imports=True, cache_dir=None
    )
    found.remove_import(importer="bci_rt.dsp.ahead", imported="threading")
    return found


@pytest.mark.parametrize("name", ["bci_rt", *MODULES])
def test_every_name_is_the_inner_one_and_no_other_is_given(name):
    module, homes = import_module(name), homes_of_exports(name)
    assert len(homes) == module.__loader__.get_source(name).count("\n    from bci_rt")
    for export, home in homes.items():
        assert getattr(module, export) is getattr(import_module(home), export)
    assert not hasattr(module, "misspelt")


@pytest.mark.parametrize(
    ("kind", "is_pure"), [("client", True), ("stage", True), ("dsp", True), ("rig", False)]
)
def test_state_machines_and_stages_get_no_clock_thread_or_network(graph, kind, is_pure):
    homes = {*homes_of_exports(import_module(f"bci_rt.extend.{kind}").__name__).values()}
    reached = {each for home in homes for each in graph.find_upstream_modules(home)}
    forbidden = {"time", "threading", "socket", "asyncio", "pylsl"}
    if kind != "client":  # A client may look up the positions of electrodes in MNE.
        forbidden |= {"sklearn", "pyriemann", "mne"}
    assert (not reached & forbidden) == is_pure, reached & forbidden


def test_a_name_brings_only_its_own_module():
    program = (
        "import sys; from bci_rt.extend.driver import Packets; "
        "sys.exit(bool({'numba', 'pylsl', 'bci_rt.transports'} & {*sys.modules}))"
    )
    assert subprocess.run([sys.executable, "-c", program], check=False).returncode == 0

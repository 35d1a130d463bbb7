"""Programs that import a module by an earlier name keep working."""

import subprocess
import sys
from importlib import import_module

import pytest

from bci_rt.moved import NEW_NAMES


@pytest.mark.parametrize("old", [old for old, new in NEW_NAMES.items() if new])
def test_the_old_name_gives_the_module_itself(old):
    assert import_module(old) is import_module(NEW_NAMES[old])
    assert import_module(old).__spec__.name == NEW_NAMES[old]


def test_every_form_of_import_works_in_a_new_process():
    program = (
        "from bci_rt.server.doctor import Finding\n"
        "from bci_rt.server import status\n"
        "import bci_rt.offline.decode\n"
        "assert Finding is bci_rt.Finding and status.status is bci_rt.status\n"
        "assert bci_rt.offline.decode.decode is bci_rt.decode"
    )
    assert subprocess.run([sys.executable, "-c", program], check=False).returncode == 0


def test_a_name_that_never_existed_is_still_an_error():
    with pytest.raises(ModuleNotFoundError):
        import_module("bci_rt.offline.nothing")

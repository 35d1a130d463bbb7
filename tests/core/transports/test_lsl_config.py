import os
import subprocess
import sys

import pytest

from bci_rt import UserError
from bci_rt.transports.lsl_library import _checked_config, loopback_config

# Shows what liblsl would be given, without ever using it.
SHOW_CONFIG = """
import pylsl
from bci_rt.transports import lsl_library
pylsl.set_config_content = print
{}
print(lsl_library.discovery_advice())
"""


def shown(tmp_path, statement=""):
    environment = os.environ | {"HOME": str(tmp_path), "USERPROFILE": str(tmp_path)}
    del environment["LSLAPICFG"]
    command = [sys.executable, "-c", SHOW_CONFIG.format(statement)]
    return subprocess.check_output(command, env=environment, cwd=tmp_path, text=True)


def test_discovery_is_confined_unless_the_user_opens_it(tmp_path):
    confined = shown(tmp_path)
    assert loopback_config() in confined
    assert "--lsl-network" in confined
    assert "127.0.0.1" not in shown(tmp_path, "lsl_library.open_to_network()")


def test_the_user_s_own_file_is_followed_however_it_was_saved(tmp_path):
    (tmp_path / "lsl_api.cfg").write_text("# ours\n" + loopback_config("lab"), encoding="utf-16")
    assert shown(tmp_path).startswith(loopback_config("lab"))


LOSE_A_STREAM = """
from bci_rt.transports.lsl_library import liblsl
outlet = liblsl().StreamOutlet(liblsl().StreamInfo("gone", source_id="gone"))
inlet = liblsl().StreamInlet(liblsl().resolve_byprop("name", "gone", 1, 60)[0])
inlet.open_stream(60)
del outlet
inlet.pull_sample(0.5)
"""


@pytest.mark.parametrize(
    ("log", "is_silent"), [("", True), ("[log]\nlevel = -1\n", True), ("[log]\nlevel = 1\n", False)]
)
def test_a_stream_that_ends_prints_nothing_unless_a_log_is_asked_for(
    tmp_path, name, log, is_silent
):
    (tmp_path / "own.cfg").write_text(loopback_config(name).partition("[log]")[0] + log)
    environment = os.environ | {"LSLAPICFG": str(tmp_path / "own.cfg")}
    command = [sys.executable, "-c", LOSE_A_STREAM]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
    assert (done.stderr == "") == is_silent


@pytest.mark.parametrize("line", ["SessionID =", "KnownPeers = {}", "nonsense", "[lab"])
def test_a_file_that_liblsl_would_ignore_is_refused(tmp_path, line):
    (tmp_path / "bad.cfg").write_text(f"[lab]\nKnownPeers = {{127.0.0.1}}\n{line}\n")
    with pytest.raises(UserError, match="line 3 of the LSL configuration"):
        _checked_config(tmp_path / "bad.cfg")

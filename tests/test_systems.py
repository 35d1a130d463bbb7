"""Windows' paths and clock, and the liblsl of computers for which pylsl brings none."""

import ast
import os
import shutil
import sys
import time
from contextlib import closing
from importlib import metadata
from pathlib import Path

import numpy as np
import pylsl
import pytest
from packaging.requirements import Requirement

import bci_rt
from bci_rt.plugins import load_plugin
from bci_rt.server.config import load_config
from bci_rt.settings import as_query, query_options, read_toml, split_options
from bci_rt.transports.incoming import from_unix_time
from bci_rt.transports.lsl_library import lsl_clock
from bci_rt.unix_clock import unix_time
from support.processes import IS_WINDOWS, not_on_windows
from support.sources import emulated

ROOT = Path(__file__).parents[1]


@pytest.mark.parametrize(
    "target",
    ["sim", r"file:C:\a.edf", r"file:\\?\C:\a.edf", "file://?/C:/a.edf", r"file:\\?\UNC\pc\a.edf"],
)
def test_options_begin_after_a_path_s_own_question_mark(target):
    assert split_options(target) == (target, "")
    assert split_options(rf"{target}?cap=\\?\D:\c.toml") == (target, r"cap=\\?\D:\c.toml")


def test_a_long_path_is_played(files, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # Elsewhere the same characters are simply a file's name.
    path = rf"\\?\{tmp_path}\run.edf" if IS_WINDOWS else r"\\?\C:\run.edf"
    shutil.copy(files / "run0.edf", path)
    with closing(bci_rt.open_source(f"file:{path}?speed=2")) as source:
        assert source.spec.rate_hz == 160


def test_paths_in_options_stay_legible_and_read_back():
    assert as_query({"cap": r"C:\Jörg's caps\a.toml"}) == r"cap=C:\Jörg's caps\a.toml"
    odd = {"cap": r"C:\R&D\100%41=?.toml", "gain": "2"}
    assert query_options(as_query(odd), "here") == odd


def test_an_emulator_and_a_configuration_give_paths_as_they_are(tmp_path):
    (folder := tmp_path / ("my lab" if IS_WINDOWS else r"C:\my lab")).mkdir()
    (cap := folder / "cap.toml").write_text('channels = ["C3"]')
    with emulated("cyton", cap=str(cap)) as (_, text):
        assert text.endswith(f"cap={cap}")
    with emulated("emotiv") as (emulator, text):
        assert f"ca_file={emulator.folder / 'ca_file'}" in text
    (folder / "mine.toml").touch()
    (folder / "rig.toml").write_text('source = "sim"\ndetector = "erd-fuzzy?rules=mine.toml"')
    (detector,) = load_config(folder / "rig.toml", {}).detector
    assert detector == f"erd-fuzzy?rules={folder / 'mine.toml'}"


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        (r'"C:\temp\new.xdf"', r"C:\temp\new.xdf"),
        (r'"C:\Users\ann\"', "C:\\Users\\ann\\"),
        (r'"file:D:\run.edf?cap=D:\cap.toml"  # the "old" one', r"file:D:\run.edf?cap=D:\cap.toml"),
        (r'["C:\a.model", "C:\\b.model"]', [r"C:\a.model", r"C:\b.model"]),
        (r"""'say "C:\temp"'""", r'say "C:\temp"'),
        (r'"plan a:\n\"b\""', 'plan a:\n"b"'),
    ],
)
def test_a_path_that_is_pasted_into_toml_keeps_its_backslashes(tmp_path, written, meant):
    (tmp_path / "rig.toml").write_text(f"value = {written}\n")
    assert read_toml(tmp_path / "rig.toml") == {"value": meant}


def test_other_backslashes_in_toml_are_explained(tmp_path):
    (tmp_path / "rig.toml").write_text(r'model = "models\s42.model"')
    with pytest.raises(bci_rt.UserError, match="write / for each backslash"):
        read_toml(tmp_path / "rig.toml")


def test_unix_time_is_converted_to_well_within_a_tick_of_windows_clock():
    assert unix_time() == pytest.approx(time.time(), abs=1)
    stamp, until, converted = time.time(), lsl_clock() + 0.1, []
    while lsl_clock() < until or len(converted) < 100:
        converted.append(from_unix_time(stamp))
    assert np.ptp(np.percentile(converted, [10, 90])) < 0.001


def test_only_one_module_reads_the_coarse_clock():
    readers = {
        file.name
        for folder in ("bci_rt", "drivers", "models", "paradigms")
        for file in (ROOT / folder).rglob("*.py")
        if "time.time" in (text := file.read_text("utf-8"))
        for node in ast.walk(ast.parse(text))
        if isinstance(node, ast.Attribute) and ast.unparse(node) in ("time.time", "time.time_ns")
    }
    assert readers == {"unix_clock.py"}


@pytest.mark.parametrize(
    ("system", "machine", "is_needed"),
    [("linux", "aarch64", True), ("linux", "x86_64", False), ("darwin", "arm64", False)],
)
def test_linux_on_arm_is_given_a_liblsl(system, machine, is_needed):
    computer = {"sys_platform": system, "platform_machine": machine, "extra": ""}
    needed = [Requirement(each) for each in metadata.requires("bci-rt")]
    names = {each.name for each in needed if not each.marker or each.marker.evaluate(computer)}
    assert ("mne-lsl" in names) == is_needed


def test_a_brainflow_that_was_built_for_another_processor_is_explained(monkeypatch):
    def refuse():
        raise OSError("libBoardController.so: cannot open shared object file")

    monkeypatch.setattr("brainflow.board_shim.BoardControllerDLL.get_instance", refuse)
    with pytest.raises(bci_rt.UserError, match="no library for Linux on ARM"):
        bci_rt.open_source("brainflow:synthetic")
    assert "Linux on ARM" in load_plugin("check", "brainflow")().advice


@not_on_windows("pylsl without a library")
def test_a_pylsl_without_a_library_gets_that_of_mne_lsl(programs, tmp_path, monkeypatch):
    without = shutil.ignore_patterns("liblsl*")
    shutil.copytree(Path(pylsl.__file__).parent, tmp_path / "site" / "pylsl", ignore=without)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "site"))
    monkeypatch.delenv("PYLSL_LIB", raising=False)
    code = (
        "from bci_rt.transports.lsl_library import liblsl; lsl = liblsl()\n"
        "outlet = lsl.StreamOutlet(lsl.StreamInfo('here', source_id='here'))\n"
        "print(lsl.lib.lib._name, lsl.resolve_byprop('name', 'here', 1, 20)[0].session_id())"
    )
    done = programs.launch(sys.executable, "-c", code)
    assert done.wait(60) == 0, done.err
    library, session = done.out.rsplit(maxsplit=1)
    assert "mne_lsl" in library
    assert f"SessionID = {session}\n" in Path(os.environ["LSLAPICFG"]).read_text()

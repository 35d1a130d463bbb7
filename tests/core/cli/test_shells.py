"""What `cmd` and PowerShell do differently from a POSIX shell."""

import errno
import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import bci_rt
from bci_rt.cli.console import quiet_when_unread
from bci_rt.cli.patterns import expanded
from support.processes import BCI_RT

ROOT = Path(__file__).parents[3]
NAMES = "R04.edf", "R08.edf", "R12.edf", ".R00.edf", "a{1,2}.edf", "s1/x.xdf", "s [2]/x.xdf"


@pytest.fixture
def folder(tmp_path, monkeypatch):
    for name in NAMES:
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).touch()
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.parametrize(
    ("pattern", "names"),
    [
        ("R{12,04}.edf", ["R12.edf", "R04.edf"]),
        ("R{04,09}.edf", ["R04.edf", "R09.edf"]),
        ("R{08..10}.edf", ["R08.edf", "R09.edf", "R10.edf"]),
        ("{R0*,s1/*}.?df", ["R04.edf", "R08.edf", "s1/x.xdf"]),
        ("*0[0-4].edf", ["R04.edf"]),
        ("*/x.xdf", ["s [2]/x.xdf", "s1/x.xdf"]),
        ("**/*.xdf", ["s [2]/x.xdf", "s1/x.xdf"]),
        ("s [2]/*.xdf", ["s [2]/x.xdf"]),
        ("a{1,2}.edf", ["a{1,2}.edf"]),
        ("absent/{x}.edf", ["absent/{x}.edf"]),
    ],
)
def test_patterns_are_expanded(folder, pattern, names):
    assert expanded([Path(pattern)]) == [Path(name) for name in names]
    assert expanded([folder / pattern]) == [folder / name for name in names]


def test_the_tilde_is_the_home_folder(folder, monkeypatch):
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(folder / "s1"))
    assert expanded([Path("~/*.xdf")]) == [folder / "s1" / "x.xdf"]


@pytest.mark.parametrize(
    ("command", "complaint"),
    [
        ("info R*.edf", "stands for 3 files (R04.edf, R08.edf, R12.edf)"),
        ("emulate cyton R{04,08}.edf", "stands for 2 files"),
        ("replay *.bdf", "no file matches *.bdf"),
        ("replay R{1..99999}.edf", "more than 10000 files"),
        ("serve --source sim --model *.model", "no file matches *.model"),
        ("info R04.edf --labels *.mat", "no file matches *.mat"),
        ("evaluate R -encodedCommand MAA0AA== .edf -inputFormat xml", "in double quotes"),
    ],
)
def test_a_pattern_that_does_not_fit_is_explained(folder, programs, command, complaint):
    done = programs.run(*command.split())
    assert (done.returncode, done.err.count("\n")) == (2, 1)
    assert complaint in done.err


def test_a_pattern_names_a_file_and_a_model(programs, files, tmp_path):
    for name in ("run2.edf", "sim.model"):
        shutil.copy(files / name, tmp_path)
    done = programs.run("decode", "*.edf", "--model", "*.model", "--hop", 1)
    assert (done.returncode, '"kind":"decision"' in done.out) == (0, True)


def test_files_and_pipes_get_utf8_whatever_the_code_page(programs, monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "cp437")
    schema = programs.run("schema").out
    assert not schema.isascii()
    assert json.loads(schema) == bci_rt.schema()
    assert "'左'" in programs.run("schema", "左").err


def test_a_reader_that_leaves_early_causes_no_traceback(files):
    command = *BCI_RT, "decode", files / "run2.edf", "--bandpower"
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as decoding:
        assert decoding.stdout.readline().startswith(b"{")
        decoding.stdout.close()
        assert (b"Error" in decoding.stderr.read(), decoding.wait()) == (False, 1)


def test_only_an_unread_output_excuses_an_invalid_argument(monkeypatch):
    def fail(*_):
        raise OSError(errno.EINVAL, "Invalid argument")

    with pytest.raises(OSError, match="Invalid argument"), quiet_when_unread():
        fail()
    with Path(os.devnull).open("w") as output, monkeypatch.context() as patch:
        patch.setattr(output, "write", fail)
        patch.setattr(sys, "stdout", output)
        with pytest.raises(SystemExit), quiet_when_unread():
            print("result")


def test_no_advice_relies_on_single_quotes():
    folders = "bci_rt", "drivers", "models", "paradigms", "docs", "examples"
    files = [f for each in folders for f in (ROOT / each).rglob("*") if f.suffix in (".py", ".md")]
    quoted = re.compile(r"(pip install|bci-rt [a-z]+)( [-\w./:=]+)* '[^' ]*[\[?&*][^' ]*'")
    found = [f.name for f in (ROOT / "README.md", *files) if quoted.search(f.read_text("utf-8"))]
    assert found == []

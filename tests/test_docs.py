"""The manual's links lead somewhere, and its commands are the program's.

Those that need no hardware and end by themselves are run, as they are written, on real recordings.
"""

import re
import shlex
import shutil
import sys
from pathlib import Path

import pytest
import typer.main

from bci_rt.cli.main import app
from bci_rt.transports.lsl_library import liblsl
from support.processes import BCI_RT, IS_WINDOWS, free_port, system_program, wait_for

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
PROGRAM = typer.main.get_command(app)


def blocks(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", page.read_text("utf-8"))


def command_lines(page):
    lines = "".join(blocks(page, "sh")).splitlines()
    return [line for line in lines if line.startswith("bci-rt ")]


def anchors(page):
    titles = re.findall(r"(?m)^#+ (.*)", page.read_text("utf-8"))
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


def flags(command):
    inner = (flags(each) for each in getattr(command, "commands", {}).values())
    own = {flag for each in command.params for flag in (*each.opts, *each.secondary_opts)}
    return {flag for flag in own.union(*inner) if flag.startswith("--")}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_commands(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        assert target.exists()
        assert not anchor or anchor in anchors(target)
    for line in command_lines(page):
        _, word, *arguments = shlex.split(line.partition(" > ")[0], comments=True)
        PROGRAM.commands[word].make_context(word, arguments)


def test_the_tests_of_the_hazard_table_exist():
    table = (ROOT / "docs" / "safety.md").read_text("utf-8").partition("| Hazard |")[2]
    cells = [row.split("|")[3] for row in table.splitlines()[2:] if row.startswith("|")]
    named = [name for cell in cells for name in re.findall(r"`(\w+)`", cell)]
    code = "".join(file.read_text("utf-8") for file in (ROOT / "tests").rglob("test_*.py"))
    assert len(named) > 20
    assert [name for name in named if f"def test_{name}(" not in code] == []


def test_every_flag_is_in_the_manual_and_every_page_in_its_index():
    text = "".join(page.read_text("utf-8") for page in PAGES)
    assert flags(PROGRAM) - set(re.findall(r"--[a-z-]+", text)) == set()
    index = (ROOT / "docs" / "README.md").read_text("utf-8")
    pages = {page.name for page in (ROOT / "docs").glob("*.md")} - {"README.md"}
    assert [name for name in pages if f"({name})" not in index] == []


@pytest.fixture
def shell(programs, data, tmp_path):
    for run in ("04", "08", "12"):
        shutil.copy(data / "eegmmidb" / f"S042R{run}.edf", tmp_path)
    if IS_WINDOWS:
        return lambda line: programs.launch(
            "cmd", "/c", *BCI_RT, *shlex.split(line, comments=True)[1:]
        )
    program = shlex.join(BCI_RT)
    bash = system_program("bash")
    return lambda line: programs.launch(bash, "-c", line.replace("bci-rt", f"exec {program}", 1))


def test_the_readme_on_real_eeg(shell, tmp_path):
    lines = [line for line in command_lines(PAGES[0]) if re.search("S042|s42", line)]
    evaluate, train, replay, serve = lines
    for line in (f"{evaluate} --no-control", train):
        assert shell(line).wait(100) == 0
    assert "<html" in (tmp_path / "r.html").read_text("utf-8")
    shell(f"{replay} --speed 8")
    shell(f"{serve}:{free_port()}")
    inlet = liblsl().StreamInlet(liblsl().resolve_byprop("name", "default.commands", 1, 60)[0])
    assert wait_for(lambda: inlet.pull_sample(0.1)[0], "a command")[0] in ("left", "right")
    inlet.close_stream()


@pytest.mark.usefixtures("shell")
def test_the_python_page(programs):
    done = programs.launch(sys.executable, "-c", blocks(ROOT / "docs" / "python.md", "python")[0])
    assert (done.wait(100), '"kind":"command"' in done.out) == (0, True)


@pytest.mark.usefixtures("shell")
def test_the_page_on_own_models(programs, tmp_path):
    code = "".join(blocks(ROOT / "docs" / "own-models.md", "python"))
    assert programs.launch(sys.executable, "-c", code).wait(100) == 0
    assert (tmp_path / "own.model").exists()


def test_the_switch_page(shell):
    lines = command_lines(ROOT / "docs" / "switch.md")
    rules, serve = (line for line in lines if "mine.toml" in line)
    assert shell(rules).wait(60) == 0
    shell(f"{serve} --mqtt off --rig switch").wait_for_log("detector erd-fuzzy")

"""A lab's folder: IDs, sittings that never collide, crashes, notes, export and deletion."""

import json
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import bci_rt
from bci_rt.lab import Lab, check_id, disk
from bci_rt.lab.attending import Attendee
from bci_rt.lab.scores import accuracy
from bci_rt.messages import Status
from bci_rt.server.config import load_config

STORED = Path(__file__).parents[2] / "stored" / "v3" / "lab"
MODEL = STORED.parents[1] / "v1" / "default.model"
BEGIN = """
import os, sys
from bci_rt.lab.attending import Attendee
print(flush=True), sys.stdin.readline()
for _ in range(int(sys.argv[3])):
    with Attendee.of(*sys.argv[1:3]).attending("serve", {}) as run:
        run.stem.with_suffix(".xdf").write_text(str(os.getpid()))
        if sys.argv[3] == "1":
            print(flush=True), sys.stdin.readline()
"""


@pytest.fixture
def lab(tmp_path):
    return Lab(tmp_path / "lab")


def sit(lab, person="P01", model=None, signal="live"):
    with Attendee.of(lab.folder, person).attending("calibrate", {}) as run:
        run.update(signal=signal)
        (recording := run.stem.with_suffix(".xdf")).write_bytes(b"signal")
        run.keep_scores([accuracy("check", "left, right", 9, 12, 0.5)])
        if model:
            shutil.copy(model, file := run.stem.with_suffix(".model"))
            run.keep_model(file, ["left", "right"], [recording])
    return run.sitting


def beginner(lab, person, n_sittings):
    command = [sys.executable, "-c", BEGIN, lab.folder, person, str(n_sittings)]
    process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0)
    process.stdout.readline()
    return process


@pytest.mark.parametrize(
    "text",
    ["", " ", ".", "..", "../P01", "a/b", "a\\b", "C:", "P01.", "P 01", "a*", "-x", "Zoë", "a\0",
     "CON", "nul", "Com1", "lpt9", "x" * 41, "sub-", "P\n1"],
)  # fmt: skip
def test_an_unsafe_id_is_refused_before_anything_is_made(text, lab):
    with pytest.raises(bci_rt.UserError, match="An ID is a pseudonym"):
        Attendee.of(lab.folder, text)
    assert not lab.folder.exists()


def test_an_id_is_one_person_in_any_letter_case(lab):
    assert [check_id(each) for each in (" P01 ", "sub-P01", "con-1")] == ["P01", "P01", "con-1"]
    names = [sit(lab, each).name for each in ("P01", "p01", "SUB-p01")]
    assert (names, [e.id for e in lab.people()]) == (["ses-001", "ses-002", "ses-003"], ["P01"])


def test_processes_that_start_at_once_get_a_sitting_each(lab):
    processes = [beginner(lab, person, 10) for person in ("ab", "AB", "Ab")]
    for each in processes:
        each.stdin.write(b"\n")
    for each in processes:
        each.communicate()
    (person,) = lab.people()
    assert [len(each.recordings) for each in person.sittings] == [1] * 30


def test_a_running_sitting_is_kept_safe_and_a_killed_one_blocks_nothing(lab, tmp_path):
    with beginner(lab, "P01", 1) as process:
        process.stdin.write(b"\n"), process.stdout.readline()
        with pytest.raises(bci_rt.UserError, match="ses-001 is running"):
            lab.delete("P01", confirm="P01")
        with pytest.raises(bci_rt.UserError, match="ses-001 is running"):
            lab.export("P01", tmp_path / "p.zip")
        process.kill()
    assert sit(lab).name == "ses-002"
    lab.delete("P01", confirm="p01")
    assert sorted(each.name for each in lab.folder.iterdir()) == [".lock", "lab.json"]


def test_a_client_and_a_server_of_one_rig_share_a_sitting_in_any_order(lab):
    attend = Attendee(lab, "P01").attending
    with attend("menu", {"rig": "a"}) as menu, attend("serve", {"rig": "a"}) as server:
        with attend("menu", {"rig": "b"}) as other:
            assert menu.sitting == server.sitting != other.sitting
        assert menu.stem != server.stem
    plain = Status(0.0, "running", server={"id": "1"}, models_folder="/models")
    for _ in range(2):
        with attend("graz", {}, plain) as run:
            run.update(results={})
    assert len(run.sitting.runs()) == 2
    elsewhere = Status(0.0, "running", models_folder=rf"Z:\lab\sub-P01\{run.sitting.name}")
    with attend("graz", {}, elsewhere) as remote:
        assert remote.sitting == run.sitting


def test_a_write_that_fails_leaves_the_old_record_whole(lab, monkeypatch):
    def full(handle):
        raise OSError(28, "No space left on device")

    run = sit(lab).begin_run("graz", {"mqtt": "mqtt://a:b@host", "source": "x?token=abc"})
    before = sorted(lab.folder.rglob("*"))
    monkeypatch.setattr(disk.os, "fsync", full)
    for write in (lambda: run.update(results={}), lambda: sit(lab)):
        with pytest.raises(bci_rt.UserError, match="No space left"):
            write()
    assert sorted(lab.folder.rglob("*")) == before
    assert run.sitting.runs()[-1]["settings"] == {"source": "x?token=***"}


def test_a_damaged_file_hides_nothing_else_and_a_newer_format_is_refused(lab, caplog):
    first, second, third = (sit(lab, model=MODEL) for _ in range(3))
    second.models[0].write_bytes(b"PK")
    (third.folder / "sitting.json").write_text("{")
    (first.folder / "x-at-12.model").write_bytes(MODEL.read_bytes())
    person = lab.person("P01")
    assert person.last_models() == {"imagery": first.models[0]}
    assert (len(person.scores()), "passed over" in caplog.text) == (2, True)
    assert sit(lab).name == "ses-004"
    (lab.folder / "lab.json").write_text('{"format_version": 2}')
    with pytest.raises(bci_rt.UserError, match="Upgrade bci-rt"):
        lab.people()


def test_the_last_models_go_by_kind_and_a_rehearsals_never_serve_the_real_person(lab, tmp_path):
    real = sit(lab, model=MODEL)
    shutil.copy(STORED.parents[1] / "v2" / "p300.model", real.folder)
    rehearsal = sit(lab, model=MODEL, signal="simulated")
    person = lab.person("P01")
    assert person.last_models()["imagery"].parent == rehearsal.folder
    assert {k: e.parent for k, e in person.last_models("live").items()} == dict.fromkeys(
        ("imagery", "p300"), real.folder
    )
    assert (lab.owner_of(MODEL), lab.owner_of(MODEL.with_name("recipe.model"))) == ("P01", None)


def test_notes_stay_text_and_may_be_written_in_any_editor(lab, programs):
    sitting, text = sit(lab), "<script>alert(1)</script> $x^$ [red]müde\x1b[2J"
    flags = "people", "--lab", lab.folder, "--person", "p01"
    assert programs.run(*flags, "--note", text, "--report", lab.folder / "r.html").returncode == 0
    page = (lab.folder / "r.html").read_text("utf-8")
    assert ("<script" in page, "&lt;script&gt;alert(1)" in page, "75%" in page) == (
        False,
        True,
        True,
    )
    for encoding in ("utf-16", "cp1252"):
        (sitting.folder / "notes" / f"{encoding}.TXT").write_text("müde\n", encoding)
    assert [each.text for each in sitting.notes()] == [text, "müde", "müde"]
    assert "[red]müde\\x1b[2J" in programs.run(*flags).out


def test_an_export_is_a_lab_with_that_person_alone(lab, tmp_path):
    sit(lab, model=MODEL).add_note("tired"), sit(lab, "P02")
    with zipfile.ZipFile(lab.export("P01", tmp_path / "p.zip")) as archive:
        archive.extractall(tmp_path / "there")
    (copy,), original = Lab(tmp_path / "there").people(), lab.person("P01")
    assert (copy.scores(), copy.notes()) == (original.scores(), original.notes())
    assert [each.read_bytes() for each in next(copy.models()).recordings] == [b"signal"]
    with pytest.raises(bci_rt.UserError, match="is not overwritten"):
        lab.export("P02", tmp_path / "p.zip")


@pytest.mark.parametrize(("typed", "status"), [("", 2), ("y\n", 2), ("P02\n", 2), ("P01\n", 0)])
def test_deleting_takes_the_id_once_more(typed, status, lab):
    sit(lab), sit(lab, "P02")
    command = [sys.executable, "-m", "bci_rt", "people", "--lab", lab.folder, "--person", "P01"]
    done = subprocess.run([*command, "--delete"], input=typed, text=True, capture_output=True)
    assert (done.returncode, "Traceback" in done.stderr) == (status, False)
    assert [each.id for each in lab.people()] == ["P01"] * bool(status) + ["P02"]


def test_the_list_imports_nothing_heavy(lab):
    sit(lab)
    command = [sys.executable, "-X", "importtime", "-m", "bci_rt", "people", "--json", "--lab"]
    done = subprocess.run([*command, lab.folder], text=True, capture_output=True, check=True)
    (person,) = json.loads(done.stdout)["people"]
    assert person["sittings"][0]["recordings"] == ["sub-P01_ses-001_run-01_calibrate.xdf"]
    assert not [name for name in ("numpy", "matplotlib", "scipy") if name in done.stderr]


def test_a_configuration_names_the_lab_from_its_own_folder(tmp_path):
    (file := tmp_path / "rig.toml").write_text("source = 'sim'\nLab = 'lab'\nperson = 7\n")
    config = load_config(file, {})
    assert (config.lab, config.person) == (str(tmp_path / "lab"), "7")
    with pytest.raises(bci_rt.UserError, match="--lab needs --person"):
        bci_rt.paradigm("graz", lab=config.lab)


def test_a_lab_of_format_1_opens_whole():
    (person,) = Lab(STORED).people()
    (sitting,) = person.sittings
    assert (person.id, sitting.name, sitting.rig) == ("P01", "ses-001", "default")
    assert [(e.measure, e.value, e.n, e.label) for e in person.scores()] == [
        ("accuracy", 0.75, 12, "check: left, right, simulated")
    ]
    assert [each.text for each in person.notes()] == ["The cap was loose."]
    (model,) = person.models()
    assert (model.kind, model.cues, model.signal) == ("imagery", ("left", "right"), "simulated")

"""Plans as people write them, and maps as ROS saves them."""

import math
import shutil
from pathlib import Path

import numpy as np
import PIL.Image
import pytest

from bci_rt import UserError
from bci_rt_paradigms.navigation.plan_file import load_plan
from support.chair import Trip
from support.stepping import made

STORED = Path(__file__).parents[1] / "stored" / "v2" / "plan"
BOX = "version = 1\nwalls = [[0,0,4,0],[4,0,4,4],[4,4,0,4],[0,4,0,0]]\n"


@pytest.fixture
def lab(tmp_path):
    return Path(shutil.copytree(STORED, tmp_path / "lab")) / "lab.toml"


def test_the_stored_plan_leads_through_a_door_that_is_askew_on_its_map():
    run = Trip(plan=str(STORED / "lab.toml")).armed()
    assert (run.state.destinations, run.state.at) == (("Büro", "charging point"), "charging point")
    assert run.to("BÜRO").settle().at == "Büro"
    assert run.client.pose.heading_rad == pytest.approx(math.pi / 2, abs=0.1)
    assert run.client.scene(run.now)


def test_the_flats_doors_are_90_cm_wide():
    doors = np.array([2.35 + 3.3j, 5.45 + 3.3j, 8.75 + 3.3j, 3.15 + 4.9j, 6.05 + 4.9j, 7.4 + 4.1j])
    assert load_plan("flat").clearance_at(doors) == pytest.approx(0.45, abs=0.015)


def test_a_long_way_is_planned_in_stages(tmp_path):
    walls = [[0, 0, 30, 0], [30, 0, 30, 2], [30, 2, 0, 2], [0, 2, 0, 0]]
    (file := tmp_path / "long.toml").write_text(
        f"version = 1\nwalls = {walls}\n[destinations]\nfar = [29, 1]\nnear = [1, 1]"
    )
    run = Trip(plan=str(file), cruise=1.0, max_speed=1.0).armed()
    assert run.to("far").settle().at == "far"


@pytest.mark.parametrize("way", ["utf-16", "capitals", "moved", "png", "negated", "lax threshold"])
def test_other_ways_of_saving_give_the_same_plan(lab, way):
    text, about = lab.read_text("utf-8"), lab.with_suffix(".yaml").read_text()
    grey = np.asarray(PIL.Image.fromarray(np.fromfile(STORED / "lab.pgm", np.uint8)[-17000:]))
    grey = grey.reshape(100, 170)
    if way == "capitals":
        text = text.replace("destinations", "Destinations").replace("wall_m", "Wall-M")
    elif way == "moved":
        about = about.replace("lab.pgm", "/home/robot/maps/lab.pgm")
    elif way == "lax threshold":
        about = about.replace("0.196", "0.25")
    elif way != "utf-16":
        image = PIL.Image.fromarray(255 - grey if way == "negated" else grey)
        image.convert("RGB").save(lab.with_suffix(".png"))
        about = about.replace(".pgm", ".png").replace("negate: 0", f"negate: {way == 'negated':d}")
    lab.write_text(text, "utf-16" if way == "utf-16" else "utf-8", newline="\r\n")
    lab.with_suffix(".yaml").write_text(about)
    plan, stored = load_plan(str(lab)), load_plan(str(STORED / "lab.toml"))
    assert plan.destinations == stored.destinations
    assert np.array_equal(plan.clearance_m, stored.clearance_m)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("version = 2\nlifts = 3", "Upgrade bci-rt"),
        ("[destinations]\na = [1, 1]", "'version' is required"),
        (BOX, "'destinations' is required"),
        (BOX + "[destinations]\na = [1]", "at least 2 items"),
        (BOX + "[destinations]\na = [1, nan]", "finite"),
        (BOX + "[destinations]\n'a/b' = [2, 2]", "cannot be a name"),
        (BOX + "[destinations]\na = [2, 2]\nA = [1, 1]", "given twice"),
        (BOX + "[destinations]\nsink = [0.1, 2]", "no room at 'sink'"),
        (BOX + "[destinations]\nsink = [2000, 2000]", "in metres"),
        ("version = 1\n[destinations]\na = [2, 2]", "neither `walls` nor a `map`"),
        ("version = 1\nmap = 'gone.yaml'\n[destinations]\na = [2, 2]", "cannot read .*gone.yaml"),
        ("version = 1\nmap = 'lab.toml'\n[destinations]\na = [2, 2]", "not a map of map_server"),
        ("version = 1\nmap = 'lab.yaml'\n[destinations]\nout = [-1, -1.9]", "no room at 'out'"),
    ],
)
def test_a_bad_plan_is_explained(lab, text, words):
    lab.write_text(text)
    with pytest.raises(UserError, match=words):
        made("wheelchair", steering="choices", plan=str(lab))


def test_a_map_by_itself_or_with_a_broken_image_is_explained(lab):
    with pytest.raises(UserError, match="has no destinations"):
        load_plan(str(lab.with_suffix(".yaml")))
    lab.with_suffix(".pgm").write_bytes(b"P5\n170 100\n255\n\0\0")
    with pytest.raises(UserError, match=r"cannot read .*lab\.pgm"):
        load_plan(str(lab))

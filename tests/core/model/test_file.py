import io
import json
import pickle
import zipfile

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bci_rt
from bci_rt import UserError
from bci_rt.model import file as model_file
from support.signals import opening


def npy(array):
    content = io.BytesIO()
    np.save(content, array)
    return content.getvalue()


@pytest.fixture
def rewritten(files, tmp_path):
    def rewrite(members=(), **fields):
        with zipfile.ZipFile(files / "sim.model") as archive:
            contents = {name: archive.read(name) for name in archive.namelist()}
        contents["manifest.json"] = json.dumps(json.loads(contents["manifest.json"]) | fields)
        with zipfile.ZipFile(tmp_path / "changed.model", "w") as archive:
            for name, content in (contents | dict(members)).items():
                if content is not None:
                    archive.writestr(name, content)
        return tmp_path / "changed.model"

    return rewrite


def test_is_a_zip_of_a_manifest_and_plain_arrays(files, model):
    with zipfile.ZipFile(files / "sim.model") as archive:
        manifest, *arrays = archive.namelist()
        stored = json.loads(archive.read(manifest))
        assert {np.load(io.BytesIO(archive.read(name))).dtype.str for name in arrays} == {"<f8"}
    assert (stored["format_version"], stored["rate_hz"]) == (3, 160)
    assert stored["recipe"]["steps"][1] == {
        "name": "tracked_tangent_space",
        "shrinkage": 0.002,
        "memory_s": 60,
    }
    assert bci_rt.load_model(files / "sim.model").validation == model.validation


@pytest.mark.parametrize(
    ("members", "fields", "cause"),
    [
        ({"manifest.json": None}, {}, "manifest.json"),
        ({"manifest.json": "[1"}, {}, "damaged"),
        ({"3/bias.npy": None}, {}, "3/bias.npy"),
        ({"3/bias.npy": pickle.dumps([1.0])}, {}, "damaged"),
        ({"3/bias.npy": npy(np.array([{}, {}, {}]))}, {}, "table of floats"),
        ({"3/bias.npy": npy(np.zeros(3))[:-8]}, {}, "table of floats"),
        ({"3/bias.npy": npy(np.full(3, np.nan))}, {}, "'bias' is not finite"),
        ({"3/weights.npy": npy(np.zeros((3, 5)))}, {}, "'weights' has the shape"),
        ({"0/sections.npy": npy(np.full((2, 4, 6), 2.0))}, {}, "unstable"),
        ({}, {"channels": ["C3"]}, "'whiteners' has the shape"),
        ({}, {"classes": ["left", "right"]}, "one probability for each class"),
        ({}, {"thresholds": {"rest": 0.5}}, "one threshold for each command"),
        ({}, {"rate_hz": -1}, "rate_hz"),
        ({}, {"operations": [{"stage": "os.system", "arrays": {}}]}, "no stage 'os.system'"),
        ({}, {"format_version": 99}, "version 99.*Upgrade"),
    ],
)
def test_damage_is_named(rewritten, members, fields, cause):
    with pytest.raises(UserError, match=rf"changed\.model.*{cause}"):
        bci_rt.load_model(rewritten(members, **fields))


def test_a_cut_or_a_flipped_bit_is_an_error_or_harmless(files, runs, tmp_path):
    content, run = (files / "sim.model").read_bytes(), opening(runs[2], 3)
    expected = list(bci_rt.decode(run, files / "sim.model"))

    @settings(max_examples=300)
    @given(st.integers(0, len(content) - 1), st.sampled_from([0, 1, 16, 128]))
    def check(place, bit):
        rest = bytes([content[place] ^ bit]) + content[place + 1 :] if bit else b""
        (tmp_path / "damaged.model").write_bytes(content[:place] + rest)
        try:
            damaged = bci_rt.load_model(tmp_path / "damaged.model")
        except UserError:
            return
        assert list(bci_rt.decode(run, damaged)) == expected

    check()


def test_the_unpacked_size_is_limited(files, monkeypatch):
    monkeypatch.setattr(model_file, "MAX_UNPACKED_BYTES", 1000)
    with pytest.raises(UserError, match="unpacks to more than"):
        bci_rt.load_model(files / "sim.model")


def test_a_failed_save_leaves_nothing_behind(model, tmp_path):
    (tmp_path / "taken").mkdir()
    with pytest.raises(UserError, match="cannot write the model"):
        bci_rt.save_model(model, tmp_path / "taken")
    assert [path.name for path in tmp_path.iterdir()] == ["taken"]

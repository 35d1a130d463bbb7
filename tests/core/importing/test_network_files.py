"""A network may name no other file and no operator but the standard ones, wherever it does so."""

import zipfile
from contextlib import suppress

import numpy as np
import onnx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from onnx import helper

import bci_rt
from bci_rt import UserError
from support.networks import OPSETS, graph, linear, node, saved, tensor

OPTIONS = {"channels": "C3", "rate_hz": 100, "window_s": 0.1, "band_hz": "8,30", "classes": "a,b"}
WEIGHTS, SHAPE = np.linspace(-1, 1, 20).reshape(10, 2), (1, 1, 10)


def with_bias(*nodes, **weights):
    """The nodes make `bias`."""
    last = [node("Add", ["scores", "bias"], ["sum"]), node("Softmax", ["sum"], ["y"])]
    return linear(WEIGHTS, SHAPE, None, [*nodes, *last], **weights)


def constant(value):
    return node("Constant", [], ["bias"], value=value)


def sparse(value):
    return helper.make_sparse_tensor(value, tensor("places", [0, 1]), [2])


def in_initialiser(value):
    net = with_bias()
    net.graph.initializer.append(value)
    return net


def in_sparse_initialiser(value):
    net = with_bias()
    net.graph.sparse_initializer.append(sparse(value))
    return net


def in_subgraph(inner):
    inner.output[0] = "chosen"
    branch = graph([inner], outputs=("chosen",))
    return with_bias(
        node("If", ["yes"], ["bias"], then_branch=branch, else_branch=branch), yes=True
    )


def in_function(inner, domain="lab", name="Bias"):
    net = with_bias(node(name, [], ["bias"], domain=domain))
    net.opset_import.append(helper.make_opsetid(domain, 1))
    net.functions.append(helper.make_function(domain, name, [], ["bias"], [inner], OPSETS))
    return net


PLACES = {
    "initialiser": in_initialiser,
    "sparse initialiser": in_sparse_initialiser,
    "attribute": lambda value: with_bias(constant(value)),
    "sparse attribute": lambda v: with_bias(node("Constant", [], ["bias"], sparse_value=sparse(v))),
    "subgraph": lambda value: in_subgraph(constant(value)),
    "function": lambda value: in_function(constant(value)),
}


@pytest.fixture
def assert_refused(tmp_path, monkeypatch):
    """Both as a network, and inside a model file that was changed to hold it."""
    monkeypatch.chdir(tmp_path)
    good = bci_rt.import_onnx(saved(linear(WEIGHTS, SHAPE), tmp_path), **OPTIONS)
    bci_rt.save_model(good, "good.model")

    def check(content, cause):
        (tmp_path / "net.onnx").write_bytes(content)
        with pytest.raises(UserError, match=rf"cannot import net\.onnx.*{cause}"):
            bci_rt.import_onnx("net.onnx", **OPTIONS)
        with zipfile.ZipFile("good.model") as old, zipfile.ZipFile("bad.model", "w") as new:
            for name in old.namelist():
                new.writestr(name, content if name.endswith(".onnx") else old.read(name))
        with pytest.raises(UserError, match=rf"bad\.model.*{cause}"):
            bci_rt.load_model("bad.model")

    return check


@pytest.mark.parametrize("place", PLACES)
def test_external_data_is_refused(assert_refused, tmp_path, place):
    value = tensor("bias", [0.5, -0.5])
    if place != "sparse attribute":
        bci_rt.import_onnx(saved(PLACES[place](value), tmp_path), **OPTIONS)
    (tmp_path / "weights.bin").write_bytes(value.raw_data)
    onnx.external_data_helper.set_external_data(value, "weights.bin")
    value.ClearField("raw_data")
    assert_refused(PLACES[place](value).SerializeToString(), r"external data.*weights\.bin")


@pytest.mark.parametrize(
    ("net", "name"),
    [
        (with_bias(node("Wavelet", [], ["bias"])), "'Wavelet'"),
        (with_bias(node("Relu", ["scores"], ["bias"], domain="lab")), "lab.Relu"),
        (with_bias(node("Gelu", ["scores"], ["bias"], domain="com.microsoft")), "microsoft.Gelu"),
        (in_subgraph(node("PyOp", [], ["bias"], domain="ai.onnx.contrib")), "contrib.PyOp"),
        (in_function(node("Wavelet", [], ["bias"], domain="lab")), "lab.Wavelet"),
        (in_function(constant(tensor("", [0.0])), "com.microsoft", "EPContext"), "EPContext"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_unknown_and_custom_operators_are_refused(assert_refused, net, name):
    assert_refused(net.SerializeToString(), f"unknown or custom operator.*{name}")


@pytest.mark.parametrize("content", [b"", b"PK\x03\x04 a checkpoint", b"\x80\x04\x95 a pickle"])
def test_another_kind_of_file_is_refused(assert_refused, content):
    assert_refused(content, "not an ONNX network")


def test_a_cut_or_a_flipped_bit_is_an_error_or_a_model(tmp_path):
    content = linear(WEIGHTS, SHAPE).SerializeToString()

    @settings(max_examples=200)
    @given(st.integers(0, len(content) - 1), st.sampled_from([0, 1, 16, 128]))
    def check(place, bit):
        rest = bytes([content[place] ^ bit]) + content[place + 1 :] if bit else b""
        (tmp_path / "net.onnx").write_bytes(content[:place] + rest)
        with suppress(UserError):
            bci_rt.save_model(bci_rt.import_onnx(tmp_path / "net.onnx", **OPTIONS), tmp_path / "m")
            assert bci_rt.load_model(tmp_path / "m").classes == ("a", "b")

    check()
    assert (tmp_path / "m").exists()

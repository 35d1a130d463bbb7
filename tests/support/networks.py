"""Small ONNX networks, built by hand, and the windows that they should be given."""

import numpy as np
import onnx
from onnx import helper, numpy_helper
from pyriemann.estimation import Covariances
from pyriemann.spatialfilters import CSP
from scipy import signal
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline

FLOAT = onnx.TensorProto.FLOAT
OPSETS = [helper.make_opsetid("", 18)]
node = helper.make_node


def tensor(name, values):
    values = np.asarray(values)
    return numpy_helper.from_array(values.astype("f4") if values.dtype == "f8" else values, name)


def graph(nodes, inputs=(), outputs=("y",), kind=FLOAT, **weights):
    return helper.make_graph(
        nodes,
        "net",
        [helper.make_tensor_value_info(name, kind, shape) for name, shape in inputs],
        [helper.make_tensor_value_info(name, FLOAT, None) for name in outputs],
        [tensor(name, values) for name, values in weights.items()],
    )


def network(nodes, shape, outputs=("y",), kind=FLOAT, **weights):
    """Its input is `x`."""
    whole = graph(nodes, [("x", shape)], outputs, kind, **weights)
    return helper.make_model(whole, opset_imports=OPSETS, ir_version=9)


def linear(weights, shape, last="Softmax", then=(), outputs=("y",), kind=FLOAT, **more):
    """Each value of the input has its own weights, so no other window gives the same `scores`."""
    nodes = [
        node("Cast", ["x"], ["single"], to=FLOAT),
        node("Reshape", ["single", "row"], ["flat"]),
        node("MatMul", ["flat", "weights"], ["scores"]),
        *([node(last, ["scores"], ["y"])] if last else []),
        *then,
    ]
    return network(nodes, shape, outputs, kind, weights=weights, row=[1, -1], **more)


def power_network(windows, gain=1.0):
    """Spatial convolution, log power and a dense layer, with weights from CSP. It gives logits."""
    steps = make_pipeline(Covariances("oas"), CSP(8), LogisticRegression())
    _, csp, dense = steps.fit(windows.samples, windows.labels)
    weights, bias = dense.coef_.T, dense.intercept_
    if len(bias) == 1:
        weights, bias = np.hstack([0 * weights, weights]), np.r_[0, bias]
    nodes = [
        node("Conv", ["x", "filters"], ["sources"]),
        node("Mul", ["sources", "sources"], ["squares"]),
        node("ReduceMean", ["squares", "time"], ["powers"], keepdims=0),
        node("Log", ["powers"], ["features"]),
        node("Gemm", ["features", "weights", "bias"], ["y"]),
    ]
    shape, filters = (1, *windows.samples.shape[1:]), csp.filters_[..., np.newaxis]
    return network(
        nodes, shape, filters=filters, time=[2], weights=gain * weights, bias=gain * bias
    )


def saved(model, folder):
    (folder / "net.onnx").write_bytes(model.SerializeToString())
    return folder / "net.onnx"


def scipy_windows(run, channels, ends, n_samples, band_hz=(8, 30)):
    """`(n_windows, n_channels, n_samples)`, from a filter that is settled at the start."""
    names = [channel.name for channel in run.spec.channels]
    samples = run.samples[:, [names.index(name) for name in channels]].T
    if band_hz:
        sections = signal.butter(4, band_hz, "bandpass", fs=run.spec.rate_hz, output="sos")
        samples = signal.sosfilt(sections, samples - samples[:, :1])
    return np.array([samples[:, end - n_samples : end] for end in ends])

"""An ONNX file's content, checked to be whole in itself and made of standard operators alone."""

from collections.abc import Iterator
from typing import Any

import onnx
from google.protobuf.message import DecodeError, Message

from bci_rt.errors import UserError, listing

_STANDARD_DOMAINS = {"": "", "ai.onnx": "", "ai.onnx.ml": "ai.onnx.ml"}
# ONNX Runtime has operators of its own there, some of which load files and libraries. It would
# run those in the place of a function that the file defines under the same name.
_RUNTIME_DOMAINS = ("com.microsoft", "com.ms.", "org.pytorch.aten")


def self_contained(content: bytes) -> bytes:
    """The network as it was checked, for the runtime to read. Otherwise a `UserError` says why."""
    try:
        network = onnx.ModelProto.FromString(content)
    except DecodeError:
        network = onnx.ModelProto()
    if not network.graph.output or not network.opset_import:
        raise UserError(
            "it is not an ONNX network, or it is cut short. Export the network again, for example "
            "with torch.onnx.export. Checkpoints such as .pt, .h5 and .pkl files cannot be read."
        )
    network.DiscardUnknownFields()
    parts = list(_parts(network))
    _refuse_external_data([each for each in parts if isinstance(each, onnx.TensorProto)])
    _refuse_unknown_operators([each for each in parts if isinstance(each, onnx.NodeProto)], network)
    checked: bytes = network.SerializeToString()
    return checked


def _parts(message: Any) -> Iterator[Any]:
    """Every message at any depth, so that no place where the format allows a tensor is missed."""
    yield message
    for field, value in message.ListFields():
        if field.message_type is not None:
            for part in [value] if isinstance(value, Message) else value:
                yield from _parts(part)


def _refuse_external_data(tensors: list[onnx.TensorProto]) -> None:
    outside = [
        each
        for each in tensors
        if each.data_location == onnx.TensorProto.EXTERNAL or each.external_data
    ]
    if outside:
        entries = (entry for each in outside for entry in each.external_data)
        files = sorted({repr(entry.value) for entry in entries if entry.key == "location"})
        raise UserError(
            f"the network keeps weights as external data in another file ({listing(files, 3)}), "
            "and no other file is ever read. Export it as one file: give torch.onnx.export "
            "external_data=False, or run onnx.save(onnx.load('net.onnx'), 'whole.onnx')."
        )


def _refuse_unknown_operators(nodes: list[onnx.NodeProto], network: onnx.ModelProto) -> None:
    functions = {
        (each.domain, each.name)
        for each in network.functions
        if not str(each.domain).startswith(_RUNTIME_DOMAINS)
    }

    def is_known(domain: str, name: str) -> bool:
        if domain in _STANDARD_DOMAINS:
            # Protobuf gives bytes for a name that is not valid text.
            return isinstance(name, str) and onnx.defs.has(name, _STANDARD_DOMAINS[domain])
        return (domain, name) in functions

    used = {(node.domain, node.op_type) for node in nodes}
    unknown = sorted(
        repr(f"{domain}.{name}" if domain else name)
        for domain, name in used
        if not is_known(domain, name)
    )
    if unknown:
        raise UserError(
            f"the network uses the unknown or custom operator {listing(unknown, 6)}. Only the "
            "standard operators of ONNX are run. Replace that layer, or export the network "
            "without a runtime's own optimisations."
        )

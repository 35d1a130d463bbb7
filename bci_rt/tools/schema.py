"""`schema`: JSON Schemas, generated from the classes of the messages."""

import inspect
from typing import Any

from pydantic import TypeAdapter

from bci_rt.messages import VERSION, Message
from bci_rt.plugins import load_plugin, plugin_names

_DIALECT = {"$schema": "https://json-schema.org/draft/2020-12/schema"}


def schema(kind: str | None = None) -> dict[str, Any]:
    """That of the topic `bci/<rig>/<kind>`. With no kind, all of them under `$defs`."""
    if kind is not None:
        return _DIALECT | _of(load_plugin("message", kind))
    every = {name: _of(load_plugin("message", name)) for name in plugin_names("message")}
    return _DIALECT | {"anyOf": [{"$ref": f"#/$defs/{name}"} for name in every], "$defs": every}


def _of(message: type[Message]) -> dict[str, Any]:
    """Further fields are always allowed, since later releases may add some."""
    generated = TypeAdapter(message.wire_form() or message).json_schema()
    found: dict[str, Any] = _inlined(generated, generated.pop("$defs", {}))
    documented = next(each for each in message.__mro__ if "(time: " not in (each.__doc__ or ""))
    found |= {"title": message.kind, "description": inspect.cleandoc(documented.__doc__ or "")}
    if "time" in found["properties"]:
        envelope = {"v": {"const": VERSION}, "kind": {"const": message.kind}}
        found["properties"] = envelope | found["properties"]
        required = [*envelope, *found["required"]]
        found["required"] = required[len(envelope) + 1 :] if message.is_request else required
    return found


def _inlined(part: Any, definitions: dict[str, Any]) -> Any:
    """Without references, and without the titles that only repeat the names."""
    if isinstance(part, list):
        return [_inlined(each, definitions) for each in part]
    if not isinstance(part, dict):
        return part
    if "$ref" in part:
        return _inlined(definitions[part["$ref"].rpartition("/")[2]], definitions)
    return {key: _inlined(value, definitions) for key, value in part.items() if key != "title"}

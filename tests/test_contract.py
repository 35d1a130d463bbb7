"""What other people's programs may rely on. `contract.json` only ever grows.

Run this file to add what is new to it, and to write `docs/messages.schema.json`.
"""

import inspect
import json
from contextlib import closing
from importlib import import_module
from importlib.metadata import distribution
from pathlib import Path

import typer.main

import bci_rt
from bci_rt.cli.main import app
from bci_rt.plugins import load_plugin, plugin_names
from bci_rt.server.config import ServerConfig
from bci_rt.transports.lsl_outlets import RigOutlets
from support.signals import stream_spec

PINNED = Path(__file__).with_name("contract.json")
SCHEMA = Path(__file__).parents[1] / "docs" / "messages.schema.json"
PROMISED_TO_PLUGINS = [
    f"bci_rt.extend.{kind}"
    for kind in ("client", "detector", "driver", "dsp", "formats", "stage", "step")
]


def arguments(function):
    """Each by name, with its place and its default if it has them."""
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        yield each.name
        if each.kind is each.POSITIONAL_OR_KEYWORD:
            yield f"{each.name} at {place}"
        if each.default is not each.empty:
            is_plain = isinstance(each.default, str | int | float | tuple | None)
            yield f"{each.name}={each.default!r}" if is_plain else f"{each.name}=..."


def settings(holder):
    fields = holder.model_fields.items()
    return [*holder.model_fields, *(f"{key}={each.default!r}" for key, each in fields)]


def python_api():
    for name in bci_rt.__all__:
        found = getattr(bci_rt, name)
        if hasattr(found, "model_fields"):
            yield name, settings(found)
            continue
        is_called = not (name == "UserError" or getattr(found, "_is_protocol", False))
        yield name, [*arguments(found)] if is_called else []
        for key, member in inspect.getmembers(found) if inspect.isclass(found) else ():
            if key[0] != "_" and (inspect.isfunction(member) or isinstance(member, property)):
                yield f"{name}.{key}", [*arguments(member)] if callable(member) else []


def commands(command, words):
    flags = (flag for each in command.params for flag in (*each.opts, *each.secondary_opts))
    yield words, [flag for flag in flags if flag.startswith("-")]
    for word, inner in getattr(command, "commands", {}).items():
        yield from commands(inner, f"{words} {word}")


def streams():
    kinds = ["errp", "p300", "erd", "blink", "motion"]
    with closing(RigOutlets("<rig>", stream_spec(["C3"]), ["a", "b"], ["beta"], kinds)) as rig:
        for outlet in rig._outlets.values():
            told = outlet.get_info()
            form = f"format {told.channel_format()}", f"{told.nominal_srate():g} Hz"
            yield told.name(), [told.type(), *form, *told.get_channel_labels()]


def offered():
    found = dict([*python_api(), *commands(typer.main.get_command(app), "bci-rt"), *streams()])
    for module in PROMISED_TO_PLUGINS:
        found[module] = import_module(module).__all__
    found["serve --config"] = settings(ServerConfig)
    for point in distribution("bci-rt").entry_points:
        found.setdefault(point.group, []).append(point.name)
    for kind in ("paradigm", "controller", "step"):
        for name in plugin_names(kind):
            holder = load_plugin(kind, name)
            found[f"{kind} {name}"] = [*getattr(holder, "Settings", holder).model_fields]
    for kind, schema in bci_rt.schema()["$defs"].items():
        fields = schema["properties"].items()
        found[f"bci/<rig>/{kind}"] = [f"{key}: {each.get('type', '')}" for key, each in fields]
    return found


def beyond(these, those):
    extra = {key: {*each} - {*those.get(key, ())} for key, each in these.items()}
    return {key: each for key, each in extra.items() if each or key not in those}


def test_all_that_was_promised_is_still_offered():
    assert beyond(json.loads(PINNED.read_text()), offered()) == {}


def test_all_that_is_offered_is_pinned():
    assert beyond(offered(), json.loads(PINNED.read_text())) == {}, "run this file"


def test_the_published_schema_is_that_of_the_code():
    assert json.loads(SCHEMA.read_text("utf-8")) == bci_rt.schema(), "run this file"


if __name__ == "__main__":
    pinned = json.loads(PINNED.read_text())
    for key, promises in offered().items():
        pinned[key] = [*dict.fromkeys([*pinned.get(key, ()), *promises])]
    lines = (f"{json.dumps(key)}: {json.dumps(each)}" for key, each in sorted(pinned.items()))
    PINNED.write_text("{\n" + ",\n".join(lines) + "\n}\n")
    SCHEMA.write_text(json.dumps(bci_rt.schema(), indent=1, ensure_ascii=False) + "\n", "utf-8")

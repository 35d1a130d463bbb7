"""`--help` as plain text. Typer's own tables give flags a type, and cut long words short."""

import shutil
import textwrap
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from typer.core import TyperCommand, TyperGroup

_TOPICS = {
    "Start here": ["demo", "console", "amplifiers", "doctor"],
    "Run a session": ["check", "calibrate", "serve", "monitor", "paradigm", "drive", "status"],
    "Train and score": ["train", "evaluate", "import", "population", "recipes", "rules"],
    "Recordings and people": ["info", "decode", "export", "people", "datasets"],
    "Rehearse and integrate": ["emulate", "replay", "control", "schema"],
}
_WIDEST_NAME = 24
_WIDEST_PAGE = 100

Rows = list[tuple[str, str]]


# Typer expects these to print. With no arguments, it would drop a text that was returned.
class Command(TyperCommand):
    def format_help(self, ctx: Any, formatter: Any) -> None:
        print(_page(self, ctx))


class Group(TyperGroup):
    def format_help(self, ctx: Any, formatter: Any) -> None:
        print(_page(self, ctx))


def _page(command: Any, context: Any) -> str:
    width = max(50, min(shutil.get_terminal_size().columns - 1, _WIDEST_PAGE))
    parts = [f"Usage: {context.command_path} {_usage(command)}"]
    for paragraph in (command.help or "").split("\n\n"):
        # An example stays on one line, so that it can be copied.
        is_example = paragraph.startswith("Example")
        parts.append(" ".join(paragraph.split()) if is_example else _wrapped(paragraph, width))
    for title, rows in (_commands(command) | _parameters(command, context)).items():
        parts.append("\n".join([f"{title}:", *_two_columns(rows, width)]))
    return "\n\n".join(parts)


def _usage(command: Any) -> str:
    if isinstance(command, Group):
        return "[OPTIONS] COMMAND ..."
    arguments = [each for each in command.params if each.param_type_name == "argument"]
    names = [_value(each) if each.required else f"[{_value(each)}]" for each in arguments]
    return " ".join([*names, "[OPTIONS]"])


def _value(parameter: Any) -> str:
    return str(parameter.metavar or parameter.name.upper()).strip("[]")


def _commands(group: Any) -> dict[str, Rows]:
    summaries = {
        name: (command.help or "").partition("\n\n")[0]
        for name, command in getattr(group, "commands", {}).items()
    }
    sections = {
        topic: [(name, summaries.pop(name)) for name in names if name in summaries]
        for topic, names in _TOPICS.items()
    }
    sections["Commands"] = list(summaries.items())
    return {topic: rows for topic, rows in sections.items() if rows}


def _parameters(command: Any, context: Any) -> dict[str, Rows]:
    sections: dict[str, Rows] = defaultdict(list, Arguments=[], Options=[])
    for each in command.get_params(context):
        if each.hidden:
            continue
        value = _value(each)
        if each.param_type_name == "argument":
            sections["Arguments"].append((value, _explanation(each)))
            continue
        flags = ", ".join([*sorted(each.opts, key=len), *each.secondary_opts])
        panel = each.rich_help_panel if isinstance(each.rich_help_panel, str) else "Options"
        sections[panel].append((flags if each.is_flag else f"{flags} {value}", _explanation(each)))
    return {title: rows for title, rows in sections.items() if rows}


def _explanation(parameter: Any) -> str:
    text: str = parameter.help or ""
    if parameter.required:
        return f"{text} Required." if parameter.param_type_name == "option" else text
    default = parameter.show_default
    if default is True:
        default = parameter.default
    if default is None or isinstance(default, bool) or default == "":
        return text
    return f"{text} Default: {default}."


def _two_columns(rows: Rows, width: int) -> Iterator[str]:
    column = 4 + max((len(name) for name, _ in rows if len(name) <= _WIDEST_NAME), default=8)
    for name, text in rows:
        start = f"  {name}  "
        if len(start) > column:
            yield start.rstrip()
            start = ""
        yield _wrapped(text, width, start.ljust(column), " " * column) or start.rstrip()


def _wrapped(text: str, width: int, first: str = "", later: str = "") -> str:
    return textwrap.fill(
        " ".join(text.split()),
        width,
        initial_indent=first,
        subsequent_indent=later,
        break_long_words=False,
        break_on_hyphens=False,
    )

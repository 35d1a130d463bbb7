"""The settings of `serve`, from its flags and its `--config` file."""

import os
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from pydantic import field_validator

from bci_rt.engine.settings import EngineSettings
from bci_rt.errors import UserError
from bci_rt.settings import as_query, fold_keys, query_options, read_toml
from bci_rt.stream.caps import BUILT_IN
from bci_rt.transports.mqtt_access import FILES


class ServerConfig(EngineSettings):
    source: str = ""
    model: tuple[Path, ...] = ()
    rig: str = "default"
    mqtt: str = "embedded"
    channels: tuple[str, ...] | None = None
    cap: str | None = None
    record: str | None = None
    lsl_network: bool = False
    models: Path | None = None
    markers: tuple[str, ...] = ()
    lab: str | None = None
    person: str | None = None

    @field_validator("model", "markers", mode="before")
    @classmethod
    def _one_or_several(cls, value: Any) -> Any:
        return [value] if isinstance(value, str) else value

    @field_validator("person", mode="before")
    @classmethod
    def _number_or_text(cls, value: Any) -> Any:
        return str(value) if type(value) is int else value

    @field_validator("channels", mode="before")
    @classmethod
    def _list_or_commas(cls, value: Any) -> Any:
        return [name.strip() for name in value.split(",")] if isinstance(value, str) else value


def load_config(file: Path | None, flags: Mapping[str, Any]) -> ServerConfig:
    """Flags win over the file, whose paths count from its own folder."""
    values: dict[str, Any] = {}
    if file is not None:
        stored = read_toml(file)
        parsed = ServerConfig.parse(stored, str(file))
        values = fold_keys(stored) | {"model": [file.parent / path for path in parsed.model]}
        if parsed.models:
            values["models"] = file.parent / parsed.models.expanduser()
        if parsed.lab:
            values["lab"] = str(file.parent / Path(parsed.lab).expanduser())
        if parsed.record:
            ending = "/" if parsed.record.endswith(("/", os.sep)) else ""
            values["record"] = str(file.parent / Path(parsed.record).expanduser()) + ending
        values |= {"mqtt": _files_from(file.parent, parsed.mqtt, FILES)} if "mqtt" in values else {}
        if parsed.detector:
            values["detector"] = [_files_from(file.parent, e, ["rules"]) for e in parsed.detector]
        if parsed.cap and parsed.cap.casefold() not in BUILT_IN:
            values["cap"] = str(file.parent / parsed.cap)
    config = ServerConfig.parse(values | dict(flags), "serve")
    if not config.source:
        raise UserError("serve needs a --source, such as sim, file:run.edf or lsl:NAME.")
    return config


def _files_from(folder: Path, text: str, keys: Collection[str]) -> str:
    """With those of its options that name a file in this folder made to say so."""
    target, mark, query = text.partition("?")
    pairs = (
        (key, str(folder / value) if key in keys and (folder / value).is_file() else value)
        for key, value in fold_keys(query_options(query, target)).items()
    )
    return target + mark + as_query(dict(pairs))

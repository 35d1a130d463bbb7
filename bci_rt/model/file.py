"""The model file: a zip of a JSON manifest, `.npy` arrays and any ONNX network.

Loading runs no code from it, and reads no other file.
"""

import hashlib
import io
import json
import math
import os
import tokenize
import zipfile
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from os import PathLike
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from bci_rt.errors import UserError
from bci_rt.model.model import EventLock, Model, Operation, Validation
from bci_rt.model.pipeline import EpochPipeline, build_pipeline
from bci_rt.model.responses import Responses
from bci_rt.stream.labels import REST
from bci_rt.stream.types import FloatArray

# Version 2 added `event`, version 3 `evidence_s` and stages that adapt, and version 4 a network's
# bytes. A model is written in the oldest version that holds it, so that older releases read what
# they can run.
FORMAT_VERSION = 4
MAX_UNPACKED_BYTES = 256 << 20
_MANIFEST = "manifest.json"
# By stage and name, the arrays that hold bytes and not numbers.
_NETWORKS = {("network", "network"), ("slow_network", "network")}
DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    tokenize.TokenError,
    EOFError,
    KeyError,
    OSError,
    RuntimeError,
    TypeError,
    ValueError,
)

ModelLike = Model | str | PathLike[str]


class _StoredOperation(BaseModel):
    stage: str
    arrays: dict[str, str]


class _Manifest(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)

    classes: list[str] = Field(min_length=2)
    channels: list[str] = Field(min_length=1, max_length=1024)
    rate_hz: float = Field(gt=0, le=100_000)
    window_s: float = Field(gt=0, le=60)
    thresholds: dict[str, Annotated[float, Field(gt=0, le=1)]]
    recipe: dict[str, Any]
    validation: Validation | None
    operations: list[_StoredOperation]
    event: EventLock | None = None
    evidence_s: float | None = Field(default=None, ge=0, le=60)
    responses: Responses | None = None


def save_model(model: Model, file: str | PathLike[str]) -> None:
    """Write a model. An older file of that name stays whole until the new one is."""
    write_whole(Path(file), _packed(model), "model")


def write_whole(path: Path, content: bytes, kind: str) -> None:
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        try:
            partial.write_bytes(content)
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise UserError(f"cannot write the {kind} to {path}: {error.strerror}.") from error


def model_hashes(files: ModelLike | Sequence[ModelLike]) -> list[str]:
    """The SHA-256 of each model's file, or of the file that it would be saved as."""
    return [
        hashlib.sha256(
            _packed(each) if isinstance(each, Model) else Path(each).read_bytes()
        ).hexdigest()
        for each in listed_models(files)
    ]


def _packed(model: Model) -> bytes:
    members: dict[str, bytes] = {}
    operations = []
    for index, operation in enumerate(model.operations):
        names = {name: f"{index}/{name}.npy" for name in operation.arrays}
        operations.append({"stage": operation.stage, "arrays": names})
        for name, array in operation.arrays.items():
            if (operation.stage, name) in _NETWORKS:
                names[name] = f"{index}/{name}.onnx"
                members[names[name]] = array.tobytes()
                continue
            content = io.BytesIO()
            np.save(content, np.asarray(array, dtype="<f8", order="C"), allow_pickle=False)
            members[names[name]] = content.getvalue()
    manifest = {
        "format_version": _oldest_version(model),
        "classes": model.classes,
        "channels": model.channels,
        "rate_hz": model.rate_hz,
        "window_s": model.window_s,
        "thresholds": dict(model.thresholds),
        "recipe": dict(model.recipe),
        "validation": model.validation and asdict(model.validation),
        "operations": operations,
        **({"event": asdict(model.event)} if model.event else {}),
        **({} if model.evidence_s is None else {"evidence_s": model.evidence_s}),
        **({"responses": asdict(model.responses)} if model.responses else {}),
    }
    return zipped({_MANIFEST: json.dumps(manifest, indent=1).encode(), **members})


def _oldest_version(model: Model) -> int:
    if any((each.stage, name) in _NETWORKS for each in model.operations for name in each.arrays):
        return 4
    if model.evidence_s is not None or any("step_samples" in e.arrays for e in model.operations):
        return 3
    return 2 if model.event else 1


def zipped(members: Mapping[str, bytes]) -> bytes:
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, member in members.items():
            # A bare ZipInfo has a fixed date, so equal models are equal files.
            archive.writestr(zipfile.ZipInfo(name), member, zipfile.ZIP_DEFLATED)
    return packed.getvalue()


def load_model(file: ModelLike) -> Model:
    """Read a model and check that it can run. A model that is already loaded is returned as is."""
    if isinstance(file, Model):
        return file
    path = Path(file)
    try:
        opened = path.open("rb")
    except OSError as error:
        raise UserError(f"cannot read the model {path}: {error.strerror}.") from error
    try:
        with opened, zipfile.ZipFile(opened) as archive:
            model = _unpack(archive)
        _check(model)
    except UserError as error:
        raise UserError(f"cannot use the model {path}: {error}") from error
    except DAMAGE as error:
        raise UserError(
            f"the model file {path} is damaged, or is not a bci-rt model ({_reason(error)}). "
            "Copy it again, or make a new one with `bci-rt train`."
        ) from error
    return model


def load_models(files: ModelLike | Sequence[ModelLike]) -> list[Model]:
    """Read one model or several."""
    return [load_model(file) for file in listed_models(files)]


def listed_models(files: ModelLike | Sequence[ModelLike]) -> Sequence[ModelLike]:
    return [files] if isinstance(files, str) or not isinstance(files, Sequence) else files


def _unpack(archive: zipfile.ZipFile) -> Model:
    if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
        raise UserError(f"it unpacks to more than the limit of {MAX_UNPACKED_BYTES >> 20} MB.")
    stored = json.loads(archive.read(_MANIFEST))
    if stored["format_version"] > FORMAT_VERSION:
        raise UserError(
            f"it has format version {stored['format_version']}, and this bci-rt reads up to "
            f"{FORMAT_VERSION}. Upgrade bci-rt."
        )
    manifest = _Manifest.model_validate(stored)
    operations = tuple(_read_operation(each, archive) for each in manifest.operations)
    return Model(
        classes=tuple(manifest.classes),
        channels=tuple(manifest.channels),
        rate_hz=manifest.rate_hz,
        window_s=manifest.window_s,
        operations=operations,
        thresholds=manifest.thresholds,
        recipe=manifest.recipe,
        validation=manifest.validation,
        event=manifest.event,
        evidence_s=manifest.evidence_s,
        responses=manifest.responses,
    )


def _read_operation(stored: _StoredOperation, archive: zipfile.ZipFile) -> Operation:
    arrays: dict[str, Any] = {}
    for name, member in stored.arrays.items():
        content, is_network = archive.read(member), (stored.stage, name) in _NETWORKS
        arrays[name] = np.frombuffer(content, np.uint8) if is_network else read_array(content)
    return Operation(stored.stage, arrays)


def read_array(content: bytes) -> FloatArray:
    stream = io.BytesIO(content)
    np.lib.format.read_magic(stream)
    shape, _, dtype = np.lib.format.read_array_header_1_0(stream)
    # numpy would allocate whatever the header claims before it reads.
    if dtype.kind != "f" or math.prod(shape) * dtype.itemsize != len(content) - stream.tell():
        raise ValueError("an array is not the table of floats that it should be")
    return np.asarray(np.load(io.BytesIO(content), allow_pickle=False), dtype=np.float64)


def _check(model: Model) -> None:
    window_samples = model.window_samples
    if not 1 < window_samples <= MAX_UNPACKED_BYTES / (8 * len(model.channels)):
        raise ValueError(f"its window is {window_samples} samples long")
    build = EpochPipeline if model.event else build_pipeline
    pipeline = build(model.operations, len(model.channels), window_samples)
    if pipeline.shape != (len(set(model.classes)),) or pipeline.shape != (len(model.classes),):
        raise ValueError("it does not give one probability for each class")
    if model.responses is not None:
        model.responses.check(model.classes)
    if event := model.event:
        if len(model.classes) != 2 or set(model.thresholds) != {model.classes[0]}:
            raise ValueError("it does not have two classes, and a threshold for the first")
        if not (abs(event.start_s) <= 2 and event.reject_uv > 0 and 0 < event.base_rate < 1):
            raise ValueError("its epochs' settings are out of range")
    elif set(model.thresholds) != set(model.classes) - {REST}:
        raise ValueError("it does not have one threshold for each command")
    elif not isinstance(pipeline, EpochPipeline) and pipeline.tracker:
        # Only a step shows whether the tracker's classes are the classifier's.
        noise = np.random.default_rng(0).normal(size=(window_samples, len(model.channels)))
        if (window := pipeline.advance(noise)) is not None:
            pipeline.evaluate(window)


def _reason(error: Exception) -> str:
    if isinstance(error, ValidationError):
        detail = error.errors()[0]
        return f"{'.'.join(map(str, detail['loc']))}: {detail['msg']}"
    return str(error).strip('"')

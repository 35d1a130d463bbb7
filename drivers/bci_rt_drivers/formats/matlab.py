"""MATLAB files, as arrays under dotted names."""

import struct
import warnings
import zlib
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import scipy

from bci_rt.extend.formats import UserError, check_unpacked

MAGIC = b"MATLAB "
_HEADER_BYTES, _COMPRESSED = 128, 15
_DEEPEST = 6


def check_matlab(path: Path) -> bool:
    """Refuse one that unpacks to too much. Tells whether it is of version 7.3, which is HDF5."""
    with path.open("rb") as file:
        header, total = file.read(_HEADER_BYTES), 0
        if header.startswith(b"MATLAB 7.3"):
            check_unpacked(path.name, _hdf5_bytes(path))
            return True
        tag = struct.Struct("<II" if header[126:] == b"IM" else ">II")
        while len(head := file.read(tag.size)) == tag.size:
            (kind, size), start = tag.unpack(head), file.tell()
            try:
                inner = zlib.decompressobj().decompress(file.read(512), tag.size)
                total += tag.unpack(inner)[1] if kind == _COMPRESSED else size
            except (zlib.error, struct.error):
                total += size
            file.seek(start + size)
    check_unpacked(path.name, total)
    return False


def read_matlab(path: Path) -> dict[str, np.ndarray]:
    """Fields and the entries of cell arrays get names like `data.3.X`, counting from 1."""
    is_hdf5 = check_matlab(path)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if is_hdf5:
            from pymatreader import read_mat

            found = read_mat(path)
        else:
            found = scipy.io.loadmat(path, simplify_cells=True, appendmat=False)
    return dict(_flattened("", {k: v for k, v in found.items() if not k.startswith("__")}))


def _hdf5_bytes(path: Path) -> int:
    if find_spec("pymatreader") is None:
        raise UserError(
            f'{path} is a MATLAB 7.3 file. Run pip install "bci-rt[matlab]", or save it with -v7.'
        )
    import h5py

    sizes: list[int] = []
    try:
        with h5py.File(path) as file:
            file.visititems(lambda _, each: sizes.append(getattr(each, "nbytes", 0)))
    except (OSError, RuntimeError) as error:
        raise UserError(f"cannot read {path}, which is damaged or incomplete: {error}") from error
    return sum(sizes)


def _flattened(name: str, value: Any) -> Iterator[tuple[str, np.ndarray]]:
    is_cells = isinstance(value, list) or (isinstance(value, np.ndarray) and value.dtype == object)
    if is_cells:
        cells = list(value if isinstance(value, list) else value.ravel())
        if all(isinstance(each, str) for each in cells):
            yield name, np.array(cells, dtype=str)
            return
        value = {str(number): each for number, each in enumerate(cells, 1)}
    if not isinstance(value, dict):
        yield name, np.asarray(value)
    elif name.count(".") < _DEEPEST:
        for key, inner in value.items():
            yield from _flattened(f"{name}.{key}" if name else key, inner)

"""The variables of a MATLAB or NumPy file, after checking that it holds what it claims.

SciPy and h5py allocate whatever a header asks for, and SciPy can crash on a wrong type code.
"""

import math
import struct
import zipfile
import zlib
from pathlib import Path
from typing import IO, Any

import numpy as np

from regrasp.errors import InputError
from regrasp.files.textfile import file_size, open_binary
from regrasp_training.reading.formats.library import library_reading
from regrasp_training.reading.limits import MAX_NESTING, max_unpacked_bytes
from regrasp_training.reading.source import check_count, damaged

PICKLED = object()

_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15
_PLAIN_TYPES = frozenset((1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18))
_CELL, _STRUCT, _OBJECT, _CHAR, _SPARSE, _FUNCTION, _OPAQUE = 1, 2, 3, 4, 5, 16, 17
_COMPLEX = 0x800
_MAX_HDF5_ITEMS = 2_000_000


def load_variables(path: Path) -> dict[str, Any]:
    """Structs become dicts and cells become lists. No code in the file is run."""
    with open_binary(path) as file:
        head = file.read(_HEADER_BYTES)
    budget = max_unpacked_bytes(file_size(path))
    if head.startswith((b"PK", b"\x93NUMPY")):
        with library_reading("a NumPy file"):
            return _load_numpy(path, budget)
    if head[126:128] not in (b"IM", b"MI"):
        raise InputError(
            "it is not a MATLAB file of version 5 to 7.3, or is cut short. "
            "Save it again in MATLAB or Octave with save -v7."
        )
    with library_reading("a MATLAB file"):
        from pymatreader import read_mat

        if b"\x02" in head[124:126]:
            _check_hdf5(path, budget)
        else:
            _check_version_5(path, "<" if head[126:128] == b"IM" else ">", budget)
        return {name: value for name, value in read_mat(path).items() if name[:1] not in "_#"}


def _load_numpy(path: Path, budget: int) -> dict[str, Any]:
    if not zipfile.is_zipfile(path):
        with open_binary(path) as file:
            return {"data": _read_npy(file, file_size(path))}
    variables = {}
    with zipfile.ZipFile(path) as archive:
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
        check_count("unpacked bytes", sum(member.file_size for member in members), budget)
        for member in members:
            with archive.open(member) as stream:
                variables[member.filename.removesuffix(".npy")] = _read_npy(
                    stream, member.file_size
                )
    return variables


def _read_npy(file: IO[bytes], size: int) -> Any:
    """PICKLED in place of an array of objects, since loading one would run code."""
    npy = np.lib.format
    old = npy.read_magic(file) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(file)
    if dtype.hasobject:
        return PICKLED
    if math.prod(max(length, 1) for length in shape) * max(dtype.itemsize, 1) > size:
        raise damaged("an array is shorter than its header says")
    file.seek(0)
    return npy.read_array(file, allow_pickle=False).squeeze()


def _check_version_5(path: Path, order: str, budget: int) -> None:
    left = file_size(path) - _HEADER_BYTES
    with open_binary(path) as file:
        file.seek(_HEADER_BYTES)
        while left >= 8:
            kind, size = struct.unpack(f"{order}II", file.read(8))
            left -= 8 + size
            if left < 0:
                raise damaged("it ends in the middle of a variable")
            body = memoryview(file.read(size))
            if kind == _COMPRESSED:
                unpacked = zlib.decompressobj().decompress(body, budget + 1)
                check_count("unpacked bytes", len(unpacked), budget)
                budget -= len(unpacked)
                kind, body = _elements(memoryview(unpacked), order)[0]
            if kind != _MATRIX:
                raise damaged("a variable is not a matrix")
            _check_matrix(body, order, depth=0)


def _elements(data: memoryview, order: str) -> list[tuple[int, memoryview]]:
    elements, at = [], 0
    while at < len(data):
        kind, size = struct.unpack_from(f"{order}II", data, at)
        start, stop = at + 8, at + 8 + size
        if kind >> 16:  # up to four bytes, packed into the tag
            kind, start, stop = kind & 0xFFFF, at + 4, at + 4 + min(kind >> 16, 4)
        if stop > len(data) or (kind != _MATRIX and kind not in _PLAIN_TYPES):
            raise damaged("a variable has a wrong size or type")
        elements.append((kind, data[start:stop]))
        at = -(-max(stop, at + 8) // 8) * 8
    return elements


def _check_matrix(body: memoryview, order: str, depth: int) -> None:
    check_count("levels of nesting", depth, MAX_NESTING)
    parts = _elements(body, order)
    if not parts:
        return
    flags = struct.unpack(f"{order}II", parts[0][1])[0]
    kind = flags & 0xFF
    children = [part for part_kind, part in parts if part_kind == _MATRIX]
    if kind not in (_FUNCTION, _OPAQUE):
        shape = np.frombuffer(parts[1][1], f"{order}i4").tolist()
        count = math.prod(shape)
        if kind in (_CELL, _STRUCT, _OBJECT):
            names = {_CELL: 3, _STRUCT: 5, _OBJECT: 6}[kind]
            each = 1 if kind == _CELL else _fields(parts[names - 2][1], parts[names - 1][1], order)
            whole = len(children) == len(parts) - names == count * each
        else:
            arrays = (3 if kind == _SPARSE else 1) + bool(flags & _COMPLEX and kind != _CHAR)
            whole = not children and len(parts) == 3 + arrays
        sized = kind == _SPARSE or count <= len(body)
        if (
            not whole
            or not sized
            or len(shape) < 2
            or min(shape) < 0
            or (not count and max(shape) > 2**20)
        ):
            raise damaged("a variable does not hold what its header says")
    for child in children:
        _check_matrix(child, order, depth + 1)


def _fields(name_length: memoryview, names: memoryview, order: str) -> int:
    return len(names) // max(int(struct.unpack(f"{order}i", name_length)[0]), 1)


def _check_hdf5(path: Path, budget: int) -> None:
    import h5py

    with h5py.File(path, "r") as file:
        pending, items, total = [(file, 0)], 0, 0
        while pending:
            item, depth = pending.pop()
            items += 1
            check_count("levels of nesting", depth, MAX_NESTING)
            check_count("variables and cells", items + len(pending), _MAX_HDF5_ITEMS)
            if isinstance(item, h5py.Group):
                names = [name for name in item if name != "#refs#"]
                if not all(isinstance(item.get(n, getlink=True), h5py.HardLink) for n in names):
                    raise damaged("it links to other files")
                pending += [(item[name], depth + 1) for name in names]
                continue
            if item.is_virtual or item.external:
                raise damaged("it links to other files")
            total += item.nbytes
            check_count("unpacked bytes", total, budget)
            if h5py.check_dtype(ref=item.dtype):
                pending += [(file[reference], depth + 1) for reference in item[()].flat]

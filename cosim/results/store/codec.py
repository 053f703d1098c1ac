"""Values as bytes, without loss and without pickle: reading a run executes nothing."""

import json
import struct
import zlib
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from equiwatt.scenarios.messages import Array

_ARRAY = "\0array"  # no name in a scenario can be taken for it
_FLOAT = np.dtype("<f8")
_SMALL_BYTES = 8192
_TINY_BYTES = 400  # so few numbers hardly shrink
_STORED_BLOCK = b"\x78\x01\x01"  # zlib's header, and that of one last block that is not compressed


def pack(value: Any) -> bytes:
    """JSON, a zero byte, and the contents of the arrays that the JSON describes, in its order.

    Dataclasses come back as dicts, tuples as lists, and all keys as text.
    """
    buffers: list[bytes] = []

    def convert(item: Any) -> Any:
        if type(item) is np.ndarray and item.ndim == 1 and item.dtype is _FLOAT:  # nearly all of them
            buffers.append(item.tobytes())
            return {_ARRAY: len(item)}
        if isinstance(item, np.ndarray) and item.dtype.kind in "biufc":
            # The order in memory is kept, because it decides the last bit of a matrix product.
            by_column = item.ndim > 1 and item.flags.f_contiguous
            buffers.append(item.tobytes("F" if by_column else "C"))
            return {_ARRAY: [item.dtype.str, item.shape, by_column]}
        if isinstance(item, np.ndarray | np.generic):
            return item.tolist()
        if is_dataclass(item):
            return {field.name: getattr(item, field.name) for field in fields(item)}
        raise TypeError(f"a {type(item).__name__} cannot be stored: use JSON values and numpy arrays")

    text = json.dumps(value, default=convert, separators=(",", ":"), check_circular=False)
    return b"".join([text.encode("ascii"), b"\0", *buffers])


def unpack(data: bytes) -> Any:
    text, _, contents = data.partition(b"\0")
    offset = 0

    def convert(item: dict[str, Any]) -> Any:
        nonlocal offset
        if _ARRAY not in item:
            return item
        form = item[_ARRAY]
        dtype, shape, by_column = (_FLOAT, form, False) if isinstance(form, int) else form
        array = np.ndarray(shape, dtype, contents, offset, order="F" if by_column else "C").copy("K")
        offset += array.nbytes
        return array

    return json.loads(text, object_hook=convert)


def pack_small(value: Any) -> bytes:
    return _compressed(pack(value), 6)


def unpack_small(data: bytes) -> Any:
    return unpack(zlib.decompress(data))


def pack_matrix(matrix: Array) -> bytes:
    """Rows × columns of float64. Like bytes of all numbers are put together, where they compress well."""
    by_column = matrix.astype(_FLOAT, copy=False).tobytes("F")
    return _compressed(np.ndarray((matrix.size, _FLOAT.itemsize), np.uint8, by_column).tobytes("F"), 1)


def _compressed(data: bytes, level: int) -> bytes:
    if (size := len(data)) <= _TINY_BYTES:
        return _STORED_BLOCK + struct.pack("<HH", size, size ^ 0xFFFF) + data + zlib.adler32(data).to_bytes(4)
    if size > _SMALL_BYTES:
        return zlib.compress(data, level)
    # Clearing zlib's usual 256 kB of tables takes longer than compressing so little.
    compressor = zlib.compressobj(level, wbits=11, memLevel=4)
    return compressor.compress(data) + compressor.flush()


def unpack_matrix(data: bytes, rows: int) -> Array:
    planes = np.frombuffer(zlib.decompress(data), np.uint8).reshape(_FLOAT.itemsize, -1)
    return planes.T.copy().view(_FLOAT).reshape(-1, rows).T

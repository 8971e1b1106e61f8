"""The numeric variables of MATLAB 5 files (`save -v6` and `-v7`).

`scipy.io.loadmat` is not used: one wrong type code in a file crashes the interpreter, and it
allocates whatever a header asks for.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from csimage.files.formats import check_unpacked, damaged, decoding, truncated
from csimage.files.sparse import check_dense_size, to_dense
from csimage.support.arrays import Array
from csimage.support.errors import InputError

_HEADER_BYTES = 128
_VERSION = 0x0100
# The types of element. Numbers are stored in the narrowest one that holds them.
_STORED = {
    1: "i1",
    2: "u1",
    3: "i2",
    4: "u2",
    5: "i4",
    6: "u4",
    7: "f4",
    9: "f8",
    12: "i8",
    13: "u8",
}
_MATRIX, _COMPRESSED = 14, 15
# The classes of variable, which say what the numbers are.
_CLASSES = dict(enumerate(["f8", "f4", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8"], start=6))
_STRUCT, _SPARSE, _LAST_CLASS = 2, 5, 18
_LOGICAL_FLAG, _COMPLEX_FLAG = 0x200, 0x800
# Enough of a variable to hold its class, shape and name.
_PEEK_BYTES = 4096

_Elements = Iterator[tuple[int, memoryview]]


def read_matlab5(path: Path, only: str | None = None) -> dict[str, Array]:
    """The numeric variables, with a struct's fields as `struct.field`; or just `only`."""
    with decoding(path):
        data = memoryview(path.read_bytes())
        if len(data) < _HEADER_BYTES:
            raise truncated(path)
        order = {b"IM": "<", b"MI": ">"}.get(bytes(data[126:128]))
        if order is None:
            raise damaged(path, "its header has no byte order")
        if struct.unpack_from(order + "H", data, 124)[0] > _VERSION:
            raise InputError(f"{path} is from a newer MATLAB; save it with -v7 or -v7.3")
        reader = _Reader(path, order, only)
        for kind, body in reader.elements(data[_HEADER_BYTES:]):
            reader.read_variable(kind, body)
        return reader.variables


class _Reader:
    def __init__(self, path: Path, order: str, only: str | None) -> None:
        self.path, self.order, self.only = path, order, only
        self.variables: dict[str, Array] = {}
        self.unpacked = 0

    def elements(self, data: memoryview) -> _Elements:
        """The type and the content of each element in turn."""
        start = 0
        while start < len(data):
            if start + 8 > len(data):
                raise EOFError
            kind, size = struct.unpack_from(self.order + "II", data, start)
            if kind >> 16:
                # Up to four bytes share their tag's eight.
                yield kind & 0xFFFF, data[start + 4 : start + 8][: kind >> 16]
                start += 8
                continue
            if start + 8 + size > len(data):
                raise EOFError
            yield kind, data[start + 8 : start + 8 + size]
            start += 8 + size + (0 if kind == _COMPRESSED else -size % 8)

    def read_variable(self, kind: int, body: memoryview) -> None:
        if kind not in (_MATRIX, _COMPRESSED):
            raise ValueError(f"a variable has the unknown type {kind}")
        head = body if kind == _MATRIX else self._inflate(body, _PEEK_BYTES)[8:]
        _, _, name = self._header(self.elements(head))
        # The variable with no name is MATLAB's own store for objects.
        if not (name and self._wanted(name)):
            return
        if kind == _COMPRESSED:
            size = struct.unpack(self.order + "II", self._inflate(body, 8))[1]
            check_unpacked(self.path, self.unpacked + size)
            body = self._inflate(body, 8 + size, whole=True)[8:]
        self._read_matrix(body, name)

    def _wanted(self, name: str) -> bool:
        return self.only is None or f"{self.only}.".startswith(f"{name}.")

    def _inflate(self, body: memoryview, size: int, *, whole: bool = False) -> memoryview:
        stream = zlib.decompressobj()
        # With room for padding the stream ends, and only then is its checksum compared.
        data = stream.decompress(body, size + 8 * whole)
        if whole and not stream.eof:
            raise ValueError("a compressed variable has the wrong length")
        return memoryview(data)

    def _numbers(self, parts: _Elements) -> Array:
        kind, data = next(parts, (0, b""))
        if kind not in _STORED:
            raise ValueError("a part of a variable is missing or of an unknown type")
        return np.frombuffer(data, self.order + _STORED[kind])

    def _header(self, parts: _Elements) -> tuple[int, tuple[int, ...], str]:
        """The flags, the shape and the name. Objects of classes have no shape, and get no name."""
        flags = int(self._numbers(parts)[0])
        if not 0 < flags & 0xFF <= _LAST_CLASS:
            raise ValueError("a variable is of an unknown class")
        if flags & 0xFF > max(_CLASSES):
            return flags, (), ""
        shape = tuple(int(side) for side in self._numbers(parts))
        if len(shape) < 2 or min(shape) < 0:
            raise ValueError("a variable has an impossible shape")
        return flags, shape, bytes(next(parts)[1]).decode(errors="replace")

    def _read_matrix(self, body: memoryview, name: str) -> None:
        parts = self.elements(body)
        flags, shape, _ = self._header(parts)
        kind = flags & 0xFF
        if kind == _STRUCT and math.prod(shape) == 1:
            self._read_fields(parts, name)
        elif kind == _SPARSE:
            check_dense_size(f"{name!r} in {self.path}", shape)
            self._reserve(shape, "f8", flags)
            rows, starts = self._numbers(parts), self._numbers(parts)
            # MATLAB labels the bytes of a sparse logical as doubles, but all of them are true.
            logical = flags & _LOGICAL_FLAG
            values = np.ones(rows.size, bool) if logical else self._values(parts, "f8", flags)
            self.variables[name] = to_dense(shape, values, rows, starts)
        elif kind in _CLASSES:
            self._reserve(shape, _CLASSES[kind], flags)
            values = self._values(parts, _CLASSES[kind], flags)
            self.variables[name] = values.reshape(shape, order="F")

    def _read_fields(self, parts: _Elements, name: str) -> None:
        length = int(self._numbers(parts)[0])
        names = self._numbers(parts).view(f"S{length}")
        for field, (_, body) in zip(names, parts, strict=True):
            full = name + "." + field.partition(b"\0")[0].decode(errors="replace")
            if body and self._wanted(full):
                self._read_matrix(body, full)

    def _reserve(self, shape: tuple[int, ...], dtype: str, flags: int) -> None:
        parts = 2 if flags & _COMPLEX_FLAG else 1
        self.unpacked += math.prod(shape) * np.dtype(dtype).itemsize * parts
        check_unpacked(self.path, self.unpacked)

    def _values(self, parts: _Elements, dtype: str, flags: int) -> Array:
        real = self._numbers(parts)
        # A damaged file may hold floats for a class of integers, or signalling NaNs.
        with np.errstate(all="ignore"):
            if not flags & _COMPLEX_FLAG:
                return real.astype(bool if flags & _LOGICAL_FLAG else dtype)
            values = real.astype(np.result_type(dtype, np.complex64))
            values.imag = self._numbers(parts).reshape(real.shape)
        return values

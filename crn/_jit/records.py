"""Records of arrays and numbers that Python and generated code share."""

from __future__ import annotations

import ctypes
from typing import Any

import numpy as np

from crn._jit.values import FLOAT, INT, INT32, POINTER, Array, Cell, Value

_ELEMENTS = {"floats": FLOAT, "ints": INT, "int32s": INT32}
_DTYPES = {"floats": np.float64, "ints": np.int64, "int32s": np.int32}
_CACHE_LINE = 64


class Layout:
    """Field names by kind, each given as words separated by spaces.

    `floats`, `ints` and `int32s` are arrays. `addresses` are functions or other records, and
    `sizes` are integers; none of these changes. `float_cells` and `int_cells` are variables.
    """

    def __init__(self, *bases: Layout, **kinds: str) -> None:
        self.kinds: dict[str, str] = {n: k for base in bases for n, k in base.kinds.items()}
        self.kinds.update({name: kind for kind, names in kinds.items() for name in names.split()})
        self.offsets = {name: offset for offset, name in enumerate(self.kinds)}

    def converted(self, name: str, value: Any) -> Any:
        """A value in its field's type, so that many records can share one array."""
        kind = self.kinds[name]
        return np.ascontiguousarray(value, _DTYPES[kind]) if kind in _DTYPES else value


class Record:
    """The Python side. Arrays are shared where they have the right type, and kept alive."""

    def __init__(self, layout: Layout, **fields: Any) -> None:
        self.layout = layout
        words = private_zeros(len(layout.kinds), np.int64)
        self._words: Any = words.data  # several times quicker than numpy for one number
        self._floats: Any = words.view(np.float64).data
        self._held: dict[str, Any] = {}
        self.address = _address(words)
        for name, kind in layout.kinds.items():
            if name in fields or not kind.endswith("cells"):
                self[name] = fields.pop(name)
        assert not fields, list(fields)

    def update(self, fields: dict[str, Any]) -> None:
        for name, value in fields.items():
            self[name] = value

    def release(self, name: str) -> None:
        """Let go of an array, which must be set again before the next use."""
        del self._held[name]

    def __getitem__(self, name: str) -> Any:
        if name in self._held:
            return self._held[name]
        words = self._floats if self.layout.kinds[name] == "float_cells" else self._words
        return words[self.layout.offsets[name]]

    def __setitem__(self, name: str, value: Any) -> None:
        kind, offset = self.layout.kinds[name], self.layout.offsets[name]
        if kind in _DTYPES:
            if value is not self._held.get(name):
                self._held[name] = array = np.ascontiguousarray(value, _DTYPES[kind])
                self._words[offset] = _address(array)
        elif kind == "float_cells":
            self._floats[offset] = value
        elif isinstance(value, Record):
            self._held[name] = value
            self._words[offset] = value.address
        else:
            self._words[offset] = int(value)


class View:
    """The generated side: an attribute is an `Array`, a `Cell` or a `Value`, by its kind."""

    def __init__(self, layout: Layout, pointer: Value) -> None:
        self._layout = layout
        self.pointer = pointer

    def __getattr__(self, name: str) -> Any:
        kind, offset = self._layout.kinds[name], self._layout.offsets[name]
        if kind.endswith("cells"):
            return Cell(Array(self.pointer, FLOAT if kind == "float_cells" else INT).at(offset))
        field = Array(self.pointer, INT if kind == "sizes" else POINTER)
        loaded = field.load(offset, never_changes=True)
        return Array(loaded, _ELEMENTS[kind]) if kind in _ELEMENTS else loaded


def _address(array: np.ndarray) -> int:
    """The first way is several times quicker, but takes no empty or read-only array."""
    try:
        return ctypes.addressof(ctypes.c_char.from_buffer(array))  # type: ignore[arg-type]
    except (TypeError, ValueError):
        return array.ctypes.data


def private_zeros(count: int, dtype: type = np.float64) -> np.ndarray:
    """Zeros on cache lines of their own: aligned for vectors, and shared with no other thread."""
    size = np.dtype(dtype).itemsize
    buffer: np.ndarray = np.zeros(count + 3 * _CACHE_LINE // size, dtype)
    skip = -_address(buffer) % _CACHE_LINE // size
    return buffer[skip : skip + count]

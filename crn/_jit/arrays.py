"""Arrays in generated code. They are indexed and sliced as numpy's are, with no checks."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from crn._jit.values import BOOL, BYTE, FLOAT, INT, INT32, POINTER, Operand, Type, Value

ELEMENTS = {np.float64: FLOAT, np.int64: INT, np.int32: INT32, np.bool_: BYTE}


class Lanes(NamedTuple):
    """The index of some neighbouring elements, which are read and written as one vector."""

    start: Value | int
    width: int


class Array:
    """A pointer to elements. 32-bit elements are read and written as `INT`, and bytes as `BOOL`.

    `shape` has None for a length that is not known. Accesses with different `alias_set`s never
    overlap, and an array with none does not change during a call.
    """

    def __init__(
        self,
        pointer: Value,
        element: Type,
        shape: tuple[Any, ...] = (None,),
        alias_set: str | None = "array",
    ) -> None:
        self.pointer = pointer
        self.element = element
        self.shape = shape
        self.alias_set = alias_set

    def at(self, index: Operand, shape: tuple[Any, ...] = (None,)) -> Array:
        """The elements from one on."""
        pointer, builder = self.pointer, self.pointer.builder
        if isinstance(index, Value) or index:
            offset = builder.converted(index, INT)
            text = f"getelementptr inbounds {self.element}, {pointer}, {offset}"
            pointer = builder.instruction(POINTER, text)
        return Array(pointer, self.element, shape, self.alias_set)

    def view(self, dtype: type) -> Array:
        """The same bytes as other elements."""
        return Array(self.pointer, ELEMENTS[dtype])

    def load(self, index: Operand, lanes: int = 1) -> Value:
        of = self.element.times(lanes * self.element.lanes)
        text = f"load {of}, {self.at(index).pointer}, {self._hints()}"
        loaded = self.pointer.builder.instruction(of, text)
        if self.element == BYTE:
            return loaded != 0
        return loaded.to_int() if self.element == INT32 else loaded

    def __getitem__(self, key: Any) -> Any:
        if type(key) is tuple:
            return self[key[0]][key[1:]] if key[1:] else self[key[0]]
        if isinstance(key, Lanes):
            return self.load(*key)
        if isinstance(key, slice):
            return self._slice(key)
        if len(self.shape) > 1:
            return self._rows(key, self.shape[1:])
        if isinstance(key, Value) and key.type.lanes > 1:
            return key.builder.vector([self.load(key.lane(n)) for n in range(key.type.lanes)])
        return self.load(_from_start(key))

    def __setitem__(self, key: Any, value: Operand) -> None:
        """With a plain index, a vector fills as many elements as it has lanes."""
        if type(key) is tuple:
            self[key[:-1]][key[-1]] = value
        elif len(self.shape) > 1:
            raise TypeError("a whole row cannot be assigned")
        elif isinstance(key, Lanes):
            self._store(key.start, value, key.width)
        elif isinstance(key, Value) and key.type.lanes > 1:
            for n in range(key.type.lanes):
                self[key.lane(n)] = value.lane(n) if isinstance(value, Value) else value
        else:
            lanes = value.type.lanes if isinstance(value, Value) else 1
            self._store(_from_start(key), value, max(lanes, self.element.lanes))

    def _slice(self, key: slice) -> Array:
        if key.step is not None:
            raise TypeError("a slice cannot have a step")
        start = 0 if key.start is None else _from_start(key.start)
        stop = self.shape[0] if key.stop is None else _from_start(key.stop)
        length = stop if stop is None or key.start is None else stop - start
        return self._rows(start, (length, *self.shape[1:]))

    def _rows(self, first: Any, shape: tuple[Any, ...]) -> Array:
        return self.at(math.prod(self.shape[1:], start=_from_start(first)), shape)

    def _store(self, index: Operand, number: Operand, lanes: int) -> None:
        builder = self.pointer.builder
        as_read = {INT32: INT, BYTE: BOOL}.get(self.element, self.element)
        value = builder.converted(number, as_read.times(lanes))
        if self.element in (INT32, BYTE):
            value = builder.converted(value, INT.times(lanes)).narrowed(self.element)
        builder.write(f"store {value}, {self.at(index).pointer}, {self._hints()}")

    def _hints(self) -> str:
        alignment = "align 1" if self.element == BYTE else "align 4"
        if self.alias_set is None:
            return f"{alignment}, !invariant.load !{{}}"
        return alignment + self.pointer.builder.module.alias_set(self.alias_set)


def _from_start(index: Any) -> Any:
    if isinstance(index, int) and index < 0:
        raise TypeError("an array's index cannot count from the end")
    return index


class Cell:
    """One variable of a builder: read and assign `value`."""

    def __init__(self, place: Array) -> None:
        self._place = place

    @property
    def value(self) -> Value:
        return self._place[0]

    @value.setter
    def value(self, new: Operand) -> None:
        self._place[0] = new

"""Lists of pending entries that grow as needed. One can also serve as a binary heap by time."""

from __future__ import annotations

import ctypes

import numpy as np

from crn._jit.arrays import Array
from crn._jit.intrinsics import intrinsic, unlikely
from crn._jit.ir import Builder
from crn._jit.records import Floats, Record
from crn._jit.values import FLOAT, POINTER, VOID, Value
from crn._solvers.state import DUE

_MOST_NUMBERS = 2**27


@intrinsic
def _floats_at(builder: Builder, address: Value) -> Array:
    return Array(address.to_pointer(), FLOAT)


@intrinsic
def _reallocate(builder: Builder, address: Value, size: Value) -> Value:
    builder.module.declarations["realloc"] = "declare ptr @realloc(ptr, i64)"
    return builder.call("realloc", POINTER, address.to_pointer(), size).to_int()


@intrinsic
def _free(builder: Builder, address: Value) -> None:
    builder.module.declarations["free"] = "declare void @free(ptr)"
    builder.call("free", VOID, address.to_pointer())


class Entries(Record):
    width: int
    memory: int = 0
    length: int = 0
    room: int = 0

    def __getitem__(self, position: int) -> Floats:
        return _floats_at(self.memory)[position * self.width :][: self.width]

    def grow(self) -> bool:
        """Add a last entry, and return whether there was room for it."""
        if unlikely(self.length == self.room):
            room = 2 * self.length + 16
            if room * self.width > _MOST_NUMBERS:
                return False
            if not (moved := _reallocate(self.memory, room * self.width * 8)):
                return False
            self.memory, self.room = moved, room
        self.length += 1
        return True

    def remove(self, position: int) -> None:
        """The others keep their order."""
        self.length -= 1
        for n in range(position, self.length):
            self[n][:] = self[n + 1]

    def place_in_heap(self, due: float) -> Floats:
        """After `grow`, return the entry to fill for this time."""
        hole = self.length - 1
        while hole > 0 and self[(hole - 1) >> 1][DUE] > due:
            self[hole][:] = self[(hole - 1) >> 1]
            hole = (hole - 1) >> 1
        return self[hole]

    def pop_from_heap(self) -> None:
        self.length -= 1
        last, hole = self[self.length], 0
        while (left := 2 * hole + 1) < self.length:
            child = left + (self[left + 1][DUE] < self[left][DUE])
            if self[child][DUE] >= last[DUE]:
                break
            self[hole][:] = self[child]
            hole = child
        self[hole][:] = last

    def drained(self) -> np.ndarray:
        """In Python, remove and return all entries."""
        numbers = ctypes.cast(self.memory, ctypes.POINTER(ctypes.c_double))
        shape, self.length = (self.length, self.width), 0
        return np.ctypeslib.as_array(numbers, shape).copy()


def release(entries: Entries) -> None:
    _free(entries.memory)

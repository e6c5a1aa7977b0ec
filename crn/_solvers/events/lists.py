"""Writes the code for lists of entries that grow as needed, and for a binary heap in one."""

from crn._jit.ir import Module
from crn._jit.records import View
from crn._jit.values import FLOAT, INT, POINTER, VOID, Array, Value
from crn._solvers.events.layout import AGENDA, DUE, FULL, LISTS, MOST_PENDING_NUMBERS


def define(module: Module) -> None:
    module.declarations["realloc"] = "declare ptr @realloc(ptr, i64)\ndeclare void @free(ptr)"
    with module.function("release", VOID, POINTER) as builder:
        for name in LISTS:
            address = getattr(View(AGENDA, builder.parameters[0]), f"{name}_address").value
            builder.call("free", VOID, address.to_pointer())


class List:
    def __init__(self, agenda: View, name: str, stride: Value | int) -> None:
        self._agenda, self._builder, self._stride = agenda, agenda.pointer.builder, stride
        self._address = getattr(agenda, f"{name}_address")
        self._room, self.length = getattr(agenda, f"{name}_room"), getattr(agenda, f"{name}_length")

    def __getitem__(self, position: Value | int) -> Array:
        return Array(self._address.value.to_pointer(), FLOAT).at(position * self._stride)

    def append(self) -> Array:
        """A new last entry. If there is no room for one, the function returns."""
        builder, length = self._builder, self.length.value
        with builder.when(length == self._room.value, likely=False):
            room = 2 * length + 16
            old = self._address.value.to_pointer()
            moved = builder.variable(builder.constant(0, INT))
            with builder.when(room * self._stride <= MOST_PENDING_NUMBERS):
                size = room * self._stride * 8
                moved.value = builder.call("realloc", POINTER, old, size).to_int()
            with builder.when(moved.value == 0):
                self._agenda.outcome.value = FULL
                builder.give()
            self._address.value, self._room.value = moved.value, room
        self.length.value = length + 1
        return self[length]

    def copy(self, source: Array, target: Array) -> None:
        with self._builder.range(0, self._stride) as n:
            target[n] = source[n]

    def remove(self, position: Value) -> None:
        """The others keep their order."""
        self.length.value -= 1
        with self._builder.range(position, self.length.value) as n:
            self.copy(self[n + 1], self[n])

    def push(self, due: Value) -> Array:
        """As a heap: the place for an entry with this time."""
        self.append()
        hole = self._builder.variable(self.length.value - 1)
        with self._builder.loop() as rise:
            rise.leave_if(hole.value == 0)
            parent = (hole.value - 1) >> 1
            rise.leave_if(self[parent][DUE] <= due)
            self.copy(self[parent], self[hole.value])
            hole.value = parent
        return self[hole.value]

    def pop(self) -> None:
        """As a heap: remove the first entry."""
        self.length.value = length = self.length.value - 1
        last, hole = self[length], self._builder.variable(self._builder.constant(0, INT))
        with self._builder.loop() as sink:
            left = 2 * hole.value + 1
            sink.leave_if(left >= length)
            child = left + (self[left + 1][DUE] < self[left][DUE]).to_int()
            sink.leave_if(self[child][DUE] >= last[DUE])
            self.copy(self[child], self[hole.value])
            hole.value = child
        self.copy(last, self[hole.value])

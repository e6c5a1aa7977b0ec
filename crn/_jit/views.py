"""Records as generated code sees them. Reading or assigning a field writes a load or a store."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from crn._jit import jit
from crn._jit.arrays import ELEMENTS, Array
from crn._jit.records import Field, Kind, Record
from crn._jit.values import BOOL, FLOAT, INT, POINTER, VOID, Type, Value

_NUMBERS = {float: FLOAT, int: INT, bool: BOOL, None: VOID}


class View:
    def __init__(self, record: type[Record], pointer: Value) -> None:
        vars(self).update(record=record, pointer=pointer)

    def __getattr__(self, name: str) -> Any:
        field = self._field(name)
        kind, of = field.kind, machine_type(field.kind)
        if kind.holds is bool:
            return self._word(field, 0, INT)[0] != 0
        word = self._word(field, 0, of)[0]
        if kind.holds not in (np.ndarray, list):
            return wrapped(kind, word)
        lengths = enumerate((None, *kind.axes), 1)
        shape = [self._word(field, n, INT)[0] if fixed is None else fixed for n, fixed in lengths]
        if kind.holds is list:
            return Views(Array(word, POINTER, (*shape,), None), kind.detail)
        return Array(word, _in_lanes(kind, ELEMENTS[kind.detail]), (*shape,))

    def __setattr__(self, name: str, value: Any) -> None:
        field = self._field(name)
        if not field.is_variable:
            raise TypeError(f"'{name}' has no default, so it is fixed while a kernel runs")
        value = self.pointer.builder.converted(unwrapped(value), machine_type(field.kind))
        self._word(field, 0, INT if value.type == BOOL else value.type)[0] = value

    def _field(self, name: str) -> Field:
        if name not in self.record.fields:
            raise AttributeError(f"{self.record.__name__} has no field '{name}'")
        return self.record.fields[name]

    def _word(self, field: Field, number: int, of: Type) -> Array:
        place = Array(self.pointer, INT).at(field.offset + number).pointer
        return Array(place, of, alias_set=f"field {field.name}" if field.is_variable else None)


class Views:
    """A list of records."""

    def __init__(self, addresses: Array, record: type[Record]) -> None:
        self.shape, self._addresses, self._record = addresses.shape, addresses, record

    def __getitem__(self, index: Value | int) -> View:
        return View(self._record, self._addresses[index])


class FunctionPointer(NamedTuple):
    address: Value
    signature: tuple[list[Any], Any]  # the annotations of its parameters and of its result

    def __call__(self, *arguments: Any) -> Value:
        builder, (parameters, result) = self.address.builder, self.signature
        values = [
            builder.converted(unwrapped(argument), machine_type(Kind.of(annotation)))
            for argument, annotation in zip(arguments, parameters, strict=True)
        ]
        return builder.call(self.address, machine_type(Kind.of(result)), *values)


def machine_type(kind: Kind) -> Type:
    return _in_lanes(kind, _NUMBERS[kind.holds]) if kind.holds in _NUMBERS else POINTER


def _in_lanes(kind: Kind, element: Type) -> Type:
    return element.times(jit.host().lanes) if kind.in_lanes else element


def wrapped(kind: Kind, word: Value) -> Any:
    """What a machine word of this kind is to a kernel. An array's length is not known."""
    if kind.holds in _NUMBERS:
        return word
    if kind.holds is np.ndarray:
        return Array(word, _in_lanes(kind, ELEMENTS[kind.detail]), (None, *kind.axes))
    return FunctionPointer(word, kind.detail) if kind.holds is Callable else View(kind.holds, word)


def unwrapped(item: Any) -> Any:
    return item.pointer if isinstance(item, Array | View) else item

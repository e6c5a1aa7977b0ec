"""The functions that the front end writes itself: some of Python's and numpy's, and some new ones.

Each new one has a body in Python, so that a kernel can also run without being compiled.
"""

from __future__ import annotations

import math
import struct
from collections.abc import Callable
from functools import reduce
from typing import Any, NamedTuple, TypeVar

import numpy as np

from crn._jit.arrays import ELEMENTS, Array, Lanes
from crn._jit.ir import Builder
from crn._jit.values import BOOL, FLOAT, INT, INT32, VOID, Value, common_type, type_of
from crn._jit.views import View

Function = TypeVar("Function", bound=Callable[..., Any])
Number = TypeVar("Number")

# For each function, what writes a call of it. That is given the builder, and then the arguments.
WRITERS: dict[Any, Callable[..., Any]] = {}


def written_by(write: Callable[..., Any]) -> Callable[[Function], Function]:
    """Have the front end call `write`, and not read the function's body."""

    def register(function: Function) -> Function:
        WRITERS[function] = write
        return function

    return register


def intrinsic(write: Callable[..., Any]) -> Callable[..., Any]:
    """Let kernels call a function that uses the builder. They leave out that first argument."""
    return written_by(write)(write)


class Writer(NamedTuple):
    """Passes a function that uses the builder to a kernel, which calls it as any other."""

    write: Callable[..., Any]

    def __call__(self, *arguments: Any) -> Any:
        return self.write(*arguments)


def promoted(builder: Builder, *numbers: Any) -> list[Value]:
    of = common_type(*map(type_of, numbers))
    return [builder.converted(number, of) for number in numbers]


def as_float(builder: Builder, number: Any) -> Value:
    return builder.converted(number, FLOAT.times(type_of(number).lanes))


def truth(item: Any) -> Any:
    """Whether an item counts as true: a Python `bool` if that is known now, or else a value."""
    if isinstance(item, View):
        return item.pointer.to_int() != 0
    if isinstance(item, Value):
        return item if item.type.element == BOOL.element else item != 0
    if not isinstance(item, int | float | tuple | list | str | None):
        raise TypeError(f"a {type(item).__name__} is neither true nor false")
    return bool(item)


def _select(builder: Builder, condition: Any, then: Any, otherwise: Any) -> Any:
    if not isinstance(condition := truth(condition), Value):
        return then if condition else otherwise
    if isinstance(then, Array):
        return Array(condition.choose(then.pointer, otherwise.pointer), then.element)
    return condition.choose(*promoted(builder, then, otherwise))


@written_by(_select)
def where(condition: Any, then: Number, otherwise: Number) -> Number:
    """Choose without a jump, which is quicker if the choice cannot be predicted."""
    return np.where(condition, then, otherwise)[()]  # type: ignore[call-overload]


def _expecting(expected: bool) -> Callable[..., Any]:
    def write(builder: Builder, condition: Any) -> Any:
        if isinstance(condition := truth(condition), Value):
            condition = Value(builder, condition.type, condition.reference)
            condition.expected = expected
        return condition

    return write


@written_by(_expecting(True))
def likely(condition: Any) -> bool:
    return bool(condition)


@written_by(_expecting(False))
def unlikely(condition: Any) -> bool:
    return bool(condition)


@written_by(lambda builder, first, width: Lanes(first, width))
def lanes(first: int, width: int) -> Any:
    """The index of `width` elements from `first` on, as one vector. The width is a constant."""
    return slice(first, first + width)


@written_by(lambda builder, *numbers: builder.vector(promoted(builder, *numbers)))
def vector(*numbers: float) -> Any:
    return np.array(numbers)


@written_by(lambda builder, x, width: builder.converted(x, type_of(x).times(width)))
def repeated(number: float, width: int) -> Any:
    """A vector with one number in every lane."""
    return np.full(width, number)


@written_by(lambda builder, conditions: conditions.mask())
def mask(conditions: Any) -> int:
    """The lanes of a vector of truths as the bits of an integer."""
    return sum(bool(each) << lane for lane, each in enumerate(np.atleast_1d(conditions)))


@written_by(Builder.lowest_bit)
def lowest_bit(bits: int) -> int:
    """The position of the lowest set bit, of which there must be one."""
    return int(bits & -bits).bit_length() - 1


@written_by(lambda builder, bits: builder.intrinsic("ctpop", bits))
def count_bits(bits: int) -> int:
    return (int(bits) % 2**64).bit_count()


@written_by(lambda builder, x: as_float(builder, x).bits_as(INT))
def bits_of(number: float) -> int:
    return struct.unpack("q", struct.pack("d", number))[0]


@written_by(lambda builder, bits: bits.bits_as(FLOAT))
def from_bits(bits: int) -> float:
    return struct.unpack("d", struct.pack("q", bits))[0]


def _on_stack(builder: Builder, length: int, dtype: type, width: int = 1) -> Array:
    element = ELEMENTS[dtype].times(width)
    return Array(builder.scratch(element.times(length * width)), element, (length,))


@written_by(_on_stack)
def scratch(length: int, dtype: type, width: int = 1) -> Any:
    """An array of constant length on the stack. Each element has `width` lanes, and no value."""
    return np.empty(length if width == 1 else (length, width), dtype)


def _increment(builder: Builder, view: View, name: str) -> Value:
    place = Array(view.pointer, INT).at(view.record.fields[name].offset).pointer
    return builder.instruction(INT, f"atomicrmw add {place}, i64 1 monotonic")


@written_by(_increment)
def take_next(record: Any, name: str) -> int:
    """Add 1 to a field and return its old value, safely among threads."""
    setattr(record, name, getattr(record, name) + 1)
    return getattr(record, name) - 1


def _prefetch(builder: Builder, array: Array) -> None:
    name = "llvm.prefetch.p0"
    builder.module.declarations[name] = f"declare void @{name}(ptr, i32, i32, i32)"
    # For reading, into the nearest cache, as data.
    builder.call(name, VOID, array.pointer, *(builder.constant(n, INT32) for n in (0, 3, 1)))


@written_by(_prefetch)
def prefetch(array: Any) -> None:
    """Ask the processor to bring the start of an array into its cache."""


def _instruction(name: str) -> Callable[..., Value]:
    return lambda builder, x: builder.intrinsic(name, as_float(builder, x))


def _from_c(name: str) -> Callable[..., Value]:
    return lambda builder, *xs: builder.math(name, *(as_float(builder, x) for x in xs))


def _extreme(pick: Callable[[Value, Value], Value]) -> Callable[..., Value]:
    def write(builder: Builder, first: Any, second: Any, *others: Any) -> Value:
        return reduce(pick, promoted(builder, first, second, *others))

    return write


WRITERS |= {
    abs: lambda builder, x: abs(x) if x.type.element == FLOAT.element else x.greatest(0 - x),
    min: _extreme(Value.least),
    max: _extreme(Value.greatest),
    bool: lambda builder, x: truth(x),
    int: lambda builder, x: x if x.type.element == INT.element else x.to_int(),
    float: as_float,
    getattr: lambda builder, view, name: getattr(view, name),
    setattr: lambda builder, view, name, value: setattr(view, name, value),
    math.isfinite: lambda builder, x: abs(as_float(builder, x)) < math.inf,
    math.isnan: lambda builder, x: x != x,
    math.sqrt: _instruction("sqrt"),
    math.nextafter: _from_c("nextafter"),
}
WRITERS |= {f: _instruction(f.__name__) for f in (np.floor, np.ceil, np.rint, np.trunc)}
WRITERS |= {f: _from_c(f.__name__) for f in (math.exp, math.log, math.log1p, math.lgamma)}

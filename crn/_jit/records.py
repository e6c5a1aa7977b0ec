"""Typed records, which Python and compiled code share.

    class Queue(Record):
        limits: Floats  # given to the constructor
        due: Floats = zeros("channels")  # made by the constructor, given lengths={"channels": ...}
        total: float = 0  # a variable

Kernels may assign only the *variables*, which are the fields with a plain default. Python may
assign any field between calls. A field is a `float`, an `int`, a `bool`, an array, a record or
None, a `list` of records, or a `Callable`, which holds the address of a compiled function.
"""

from __future__ import annotations

import ctypes
import math
from collections.abc import Callable, Iterator, Mapping
from functools import cache
from inspect import get_annotations
from types import NoneType, UnionType
from typing import (
    TYPE_CHECKING,
    Annotated,
    Any,
    ClassVar,
    NamedTuple,
    Self,
    TypeVar,
    cast,
    get_args,
    get_origin,
)

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Indices = NDArray[np.int32]
Flags = NDArray[np.bool_]
# An annotation gives the lengths of an array's further axes, with None for any length.
FloatTable = Annotated[Floats, None]
IntTable = Annotated[Ints, None]
# This annotation makes each number a vector, with as many lanes as the processor has.
IN_LANES = "in lanes"
if TYPE_CHECKING:
    LaneInts = Any
else:
    LaneInts = Annotated[int, IN_LANES]

_MOST_LANES = 8
_CACHE_LINE = 64
# In numpy's C interface, the address of an array's data comes first after the object's header.
_DATA, _word_at = object.__basicsize__, ctypes.c_int64.from_address
AnyArray = TypeVar("AnyArray", bound=np.ndarray)
AnyRecord = TypeVar("AnyRecord", bound="Record")


class Kind(NamedTuple):
    """What an annotation says."""

    holds: Any  # `float`, `int`, `bool`, `np.ndarray`, `list`, `Callable` or a class of records
    detail: Any = None  # an array's dtype, a list's class of records, or a function's signature
    axes: tuple[int | None, ...] = ()
    in_lanes: bool = False

    @classmethod
    def of(cls, annotation: Any) -> Kind:
        origin, args = get_origin(annotation), get_args(annotation)
        if origin is Annotated:
            axes = tuple(note for note in args[1:] if note != IN_LANES)
            return cls.of(args[0])._replace(axes=axes, in_lanes=IN_LANES in args[1:])
        if origin is UnionType:
            return cls.of(next(arg for arg in args if arg is not NoneType))
        if origin is np.ndarray:
            return cls(origin, get_args(args[1])[0])
        return cls(origin or annotation, args[0] if origin is list else args)


class Field:
    """A field's place in the record. An array has a word for its address and one for each axis."""

    def __init__(self, name: str, kind: Kind, offset: int, default: Any) -> None:
        self.name, self.kind, self.offset, self.default = name, kind, offset, default
        self.is_variable = default is None or isinstance(default, int | float)
        self.open_axes = [axis for axis, length in enumerate(kind.axes, 1) if length is None]
        self.words = _MOST_LANES if kind.in_lanes else 1
        if kind.holds in (np.ndarray, list):
            self.words = 2 + len(kind.axes)

    def __set__(self, record: Record, given: Any) -> None:
        raise NotImplementedError


class _Number(Field):
    def __get__(self, record: Record, owner: type) -> Any:
        return (record._floats if self.kind.holds is float else record._words)[self.offset]

    def __set__(self, record: Record, number: Any) -> None:
        if self.kind.holds is float:
            record._floats[self.offset] = number
        else:
            record._words[self.offset] = int(number)


class _Function(_Number):
    def __set__(self, record: Record, address: Any) -> None:
        record.__dict__[f"{self.name} code"] = address  # which keeps the code loaded
        super().__set__(record, address)


# The next three keep what they are given in the record's dictionary, where reading finds it.
class _Array(Field):
    def __set__(self, record: Record, given: Any) -> None:
        """An array is shared if it has the right type, and is otherwise converted."""
        record.__dict__[self.name] = array = np.ascontiguousarray(given, self.kind.detail)
        words, offset = record._words, self.offset
        words[offset], words[offset + 1] = _word_at(id(array) + _DATA).value, len(array)
        for axis in self.open_axes:
            words[offset + 1 + axis] = array.shape[axis]


class _Link(Field):
    def __set__(self, record: Record, other: Record | None) -> None:
        record.__dict__[self.name] = other
        record._words[self.offset] = 0 if other is None else other.address


class _Links(Field):
    def __set__(self, record: Record, others: list[Record]) -> None:
        addresses = np.array([other.address for other in others], np.int64)
        record.__dict__.update({self.name: others, f"{self.name} addresses": addresses})
        record._words[self.offset] = address_of(addresses)
        record._words[self.offset + 1] = len(others)


class _Zeros(NamedTuple):
    shape: tuple[str | int, ...]


def zeros(*shape: str | int) -> Any:
    """Have the constructor make an array. A name stands for one of its `lengths`."""
    return _Zeros(shape)


class Record:
    """A subclass starts with the fields of its one base, so it can stand in for that."""

    fields: ClassVar[dict[str, Field]] = {}
    _memory: ClassVar[Any]

    def __init_subclass__(cls) -> None:
        cls.fields = dict(cls.fields)
        end = max((field.offset + field.words for field in cls.fields.values()), default=0)
        for name, annotation in get_annotations(cls, eval_str=True).items():
            if get_origin(annotation) is ClassVar:
                continue
            kind, inherited = Kind.of(annotation), cls.fields.get(name)
            default = vars(cls).get(name, inherited.default if inherited else ...)
            cls.fields[name] = field = _descriptor(kind)(name, kind, end, default)
            setattr(cls, name, field)
            if inherited and inherited.words == field.words:
                field.offset = inherited.offset
            else:
                end += field.words
        # A spare cache line at each end keeps other threads' records away.
        cls._memory = ctypes.c_char * (8 * end + 2 * _CACHE_LINE)

    def __init__(self, lengths: Mapping[str, int] = {}, **given: Any) -> None:
        memory = self._memory()
        self.address = ctypes.addressof(memory) + _CACHE_LINE
        own = memoryview(memory).cast("B")[_CACHE_LINE:]
        self._words: Any = own.cast("q")
        self._floats: Any = own.cast("d")
        for name, field in self.fields.items():
            if name in given:
                field.__set__(self, given.pop(name))
            elif isinstance(field.default, _Zeros):
                shape = [lengths[n] if isinstance(n, str) else n for n in field.default.shape]
                shape += [_MOST_LANES] * field.kind.in_lanes
                field.__set__(
                    self, private_zeros(math.prod(shape), field.kind.detail).reshape(shape)
                )
            elif not field.is_variable:
                raise TypeError(f"{type(self).__name__} needs its field '{name}'")
            elif field.default != 0:
                field.__set__(self, field.default)
        if given:
            raise TypeError(f"{type(self).__name__} has no fields {list(given)}")

    @classmethod
    def picked_from(cls, tables: Mapping[str, Any], lengths: Mapping[str, int] = {}) -> Self:
        """Make a record from those of some named values that are its fields."""
        return cls(lengths, **{name: tables[name] for name in cls.fields if name in tables})


def _descriptor(kind: Kind) -> type[Field]:
    if kind.holds in (float, int, bool):
        return _Number
    return {np.ndarray: _Array, list: _Links, Callable: _Function}.get(kind.holds, _Link)


def specialised(base: type[AnyRecord], **choices: Any) -> type[AnyRecord]:
    """Return a subclass for which code is compiled apart. Each choice is a constant of the class,
    or a new annotation for a field."""
    return _subclass(cast(Any, base), **choices)


@cache
def _subclass(base: Any, **choices: Any) -> Any:
    narrowed = {name: choice for name, choice in choices.items() if name in base.fields}
    constants = {name: choice for name, choice in choices.items() if name not in narrowed}
    return type(f"{base.__name__}{choices}", (base,), {"__annotations__": narrowed, **constants})


def address_of(array: np.ndarray) -> int:
    """This is `array.ctypes.data`, ten times as fast."""
    return _word_at(id(array) + _DATA).value


def private_zeros(count: int, dtype: type = np.float64) -> np.ndarray:
    """Zeros on cache lines of their own: aligned for vectors, and shared with no other thread."""
    size = np.dtype(dtype).itemsize
    buffer: np.ndarray = np.zeros(count + 3 * _CACHE_LINE // size, dtype)
    skip = -address_of(buffer) % _CACHE_LINE // size
    return buffer[skip : skip + count]


def row_of(starts: Indices, entries: AnyArray, row: int) -> AnyArray:
    """Return one row of a compressed table."""
    return entries[starts[row] : starts[row + 1]]  # type: ignore[return-value]


class IndexList(Record):
    """A list of indices that a kernel fills, up to the room in `items`."""

    items: Indices
    length: int = 0

    @classmethod
    def with_room(cls, room: int) -> IndexList:
        return cls(items=private_zeros(room, np.int32))

    def __iter__(self) -> Iterator[int]:
        return iter(self.items[: self.length])

    def __reversed__(self) -> Iterator[int]:
        return reversed(self.items[: self.length])

    def append(self, index: int) -> int:
        """Add an index at the end, and return its position."""
        position = self.length
        self.items[position] = index
        self.length = position + 1
        return position

"""Typed values in generated code. Python's operators on them write LLVM instructions.

A value has one lane or several. Mixing the two broadcasts, so one piece of Python can write both
a scalar kernel and a vector kernel that round in exactly the same way.
"""

from __future__ import annotations

import struct
from typing import Any, NamedTuple


class Type(NamedTuple):
    element: str
    lanes: int = 1

    def __str__(self) -> str:
        return self.element if self.lanes == 1 else f"<{self.lanes} x {self.element}>"

    def times(self, lanes: int) -> Type:
        return Type(self.element, lanes)


FLOAT, INT, INT32, BOOL = Type("double"), Type("i64"), Type("i32"), Type("i1")
BYTE, POINTER, VOID = Type("i8"), Type("ptr"), Type("void")
_NO_CHANGE = (("add", 0), ("mul", 1))


def literal(number: float, of: Type) -> str:
    if of.element == "double":
        text = "0x" + struct.pack(">d", number).hex().upper()
    else:
        text = str(int(number) - 2**64 if number >= 2**63 else int(number))
    return text if of.lanes == 1 else f"<{', '.join([f'{of.element} {text}'] * of.lanes)}>"


class Value:
    """Comparisons are signed, and false for NaN except `!=`. `>>` shifts zeros in."""

    _truth: Value | None = None  # the condition that this number was made from
    expected: bool | None = None  # what a condition nearly always is

    def __init__(self, builder: Any, of: Type, reference: str) -> None:
        self.builder = builder  # the `ir.Builder` of the function that it stands in
        self.type = of
        self.reference = reference

    def __str__(self) -> str:
        return f"{self.type} {self.reference}"

    def __bool__(self) -> bool:
        raise TypeError("a generated value is not known yet: use builder.when() or choose()")

    def alike(self, other: Operand) -> tuple[Value, Value]:
        """Both as values of one type."""
        if not isinstance(other, Value):
            return self, self.builder.constant(other, self.type)
        lanes = max(self.type.lanes, other.type.lanes)
        assert self.type.element == other.type.element, (self.type, other.type)
        return self.spread(lanes), other.spread(lanes)

    def spread(self, lanes: int) -> Value:
        if self.type.lanes == lanes:
            return self
        wide, write = self.type.times(lanes), self.builder.instruction
        first = write(wide, f"insertelement {wide} poison, {self}, i64 0")
        return write(wide, f"shufflevector {first}, {wide} poison, <{lanes} x i32> zeroinitializer")

    def lane(self, number: Value | int) -> Value:
        if self.type.lanes == 1:
            return self
        position = self.builder.converted(number, INT)
        return self.builder.instruction(self.type.times(1), f"extractelement {self}, {position}")

    def _cast(self, how: str, to: Type) -> Value:
        return self.builder.instruction(to, f"{how} {self} to {to}")

    def to_float(self) -> Value:
        how = "uitofp" if self.type.element == "i1" else "sitofp"
        number = self._cast(how, FLOAT.times(self.type.lanes))
        number._truth = self if self.type.element == "i1" else None
        return number

    def to_int(self) -> Value:
        how = {"double": "fptosi", "i1": "zext", "i32": "sext", "ptr": "ptrtoint"}
        return self._cast(how[self.type.element], INT.times(self.type.lanes))

    def narrowed(self, to: Type) -> Value:
        return self._cast("trunc", to.times(self.type.lanes))

    def to_pointer(self) -> Value:
        return self._cast("inttoptr", POINTER)

    def bits_as(self, to: Type) -> Value:
        return self._cast("bitcast", to.times(self.type.lanes))

    def mask(self) -> Value:
        """The lanes of a condition as the bits of an integer."""
        packed = (
            self if self.type.lanes == 1 else self._cast("bitcast", Type(f"i{self.type.lanes}"))
        )
        return packed._cast("zext", INT)

    def choose(self, then: Operand, otherwise: Operand) -> Value:
        """Picks by this condition, without a jump. Two plain numbers count as floats."""
        if isinstance(then, Value):
            then, otherwise = then.alike(otherwise)
        elif isinstance(otherwise, Value):
            otherwise, then = otherwise.alike(then)
        else:
            then, otherwise = self.builder.constant(then, FLOAT).alike(otherwise)
        lanes = max(self.type.lanes, then.type.lanes)
        then, otherwise = then.spread(lanes), otherwise.spread(lanes)
        return self.builder.instruction(then.type, f"select {self}, {then}, {otherwise}")

    def least(self, other: Operand) -> Value:
        """The smaller one. NaN in `self` survives, and NaN in `other` is passed over."""
        return (self > other).choose(other, self)

    def greatest(self, other: Operand) -> Value:
        return (self < other).choose(other, self)

    def _binary(self, for_floats: str, for_ints: str, other: Operand, swap: bool = False) -> Value:
        if self.type == INT and type(other) is int and (for_ints, other) in _NO_CHANGE:
            return self
        left, right = self.alike(other)[:: -1 if swap else 1]
        how = for_floats if left.type.element == "double" else for_ints
        result = BOOL.times(left.type.lanes) if "cmp" in how else left.type
        return self.builder.instruction(result, f"{how} {left}, {right.reference}")

    def __add__(self, other: Operand) -> Value:
        return self._binary("fadd", "add", other)

    def __radd__(self, other: float) -> Value:
        return self._binary("fadd", "add", other, swap=True)

    def __sub__(self, other: Operand) -> Value:
        return self._binary("fsub", "sub", other)

    def __rsub__(self, other: float) -> Value:
        return self._binary("fsub", "sub", other, swap=True)

    def __mul__(self, other: Operand) -> Value:
        return self._binary("fmul", "mul", other)

    def __rmul__(self, other: float) -> Value:
        return self._binary("fmul", "mul", other, swap=True)

    def __truediv__(self, other: Operand) -> Value:
        return self._binary("fdiv", "", other)

    def __rtruediv__(self, other: float) -> Value:
        return self._binary("fdiv", "", other, swap=True)

    def __and__(self, other: Operand) -> Value:
        return self._binary("", "and", other)

    def __or__(self, other: Operand) -> Value:
        return self._binary("", "or", other)

    def __xor__(self, other: Operand) -> Value:
        return self._binary("", "xor", other)

    def __lshift__(self, other: Operand) -> Value:
        return self._binary("", "shl", other)

    def __rlshift__(self, other: float) -> Value:
        return self._binary("", "shl", other, swap=True)

    def __rshift__(self, other: Operand) -> Value:
        return self._binary("", "lshr", other)

    def __lt__(self, other: Operand) -> Value:
        return self._binary("fcmp olt", "icmp slt", other)

    def __le__(self, other: Operand) -> Value:
        return self._binary("fcmp ole", "icmp sle", other)

    def __gt__(self, other: Operand) -> Value:
        return self._binary("fcmp ogt", "icmp sgt", other)

    def __ge__(self, other: Operand) -> Value:
        return self._binary("fcmp oge", "icmp sge", other)

    def __eq__(self, other: Operand) -> Value:  # type: ignore[override]
        return self._binary("fcmp oeq", "icmp eq", other)

    def __ne__(self, other: Operand) -> Value:  # type: ignore[override]
        if self._truth is not None and isinstance(other, int) and other == 0:
            return self._truth
        return self._binary("fcmp une", "icmp ne", other)

    def __neg__(self) -> Value:
        return self.builder.instruction(self.type, f"fneg {self}")

    def __invert__(self) -> Value:
        return self ^ (1 if self.type.element == "i1" else -1)

    def __abs__(self) -> Value:
        return self.builder.intrinsic("fabs", self)


Operand = Value | float


_WIDTHS = [BOOL.element, INT.element, FLOAT.element]


def type_of(number: Operand) -> Type:
    """The type of a value, or the type that a Python number has in generated code."""
    if isinstance(number, Value):
        return number.type
    if not isinstance(number, int | float):
        raise TypeError(f"a number is needed here, not {type(number).__name__}")
    return BOOL if isinstance(number, bool) else INT if isinstance(number, int) else FLOAT


def common_type(*types: Type) -> Type:
    """As in Python, truths widen to integers, and integers to floats."""
    element = max((each.element for each in types), key=[*_WIDTHS, POINTER.element].index)
    return Type(element, max(each.lanes for each in types))

"""Writes LLVM functions. Code that depends on a model uses this directly, with `with` blocks for
control flow. All other code is plain Python, which `frontend.py` passes through this writer.

    with builder.range(0, count) as n, builder.when(values[n] < 0):
        values[n] = 0

Only numbers and our own names are ever written: no text from a model reaches generated code.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import count
from typing import NamedTuple

from crn._jit.arrays import Array, Cell
from crn._jit.values import (
    FLOAT,
    INT,
    POINTER,
    VOID,
    Operand,
    Type,
    Value,
    common_type,
    literal,
    type_of,
)

_WEIGHTS = {
    None: "",
    True: ', !prof !{!"branch_weights", i32 1000, i32 1}',
    False: ', !prof !{!"branch_weights", i32 1, i32 1000}',
}


class Module:
    def __init__(self) -> None:
        self.declarations: dict[str, str] = {}
        self._functions: list[str] = []
        # The name and the result of each Python function that has been compiled, by its arguments.
        self.instances: dict[Hashable, tuple[str, Type] | None] = {}
        self._alias_sets: dict[str, int] = {}

    @contextmanager
    def function(
        self, name: str, returns: Type, *parameters: Type, attributes: str = ""
    ) -> Iterator[Builder]:
        """Define a function. A name that starts with an underscore is private to the module."""
        builder = Builder(self, parameters)
        yield builder
        builder.write("ret void" if returns == VOID else "unreachable")
        self.define(name, returns, builder, attributes)

    def define(self, name: str, returns: Type, builder: Builder, attributes: str) -> None:
        linkage = "internal " if name.startswith("_") else ""
        signature = ", ".join(map(str, builder.parameters))
        head = f"define {linkage}{returns} @{name}({signature}) nounwind {attributes} {{"
        self._functions.append("\n".join([head, *builder.locals, *builder.lines, "}"]))

    def alias_set(self, name: str) -> str:
        """The metadata that tells LLVM that accesses under different names never overlap."""
        if name not in self._alias_sets:
            self._alias_sets[name] = number = len(self._alias_sets)
            kind = f'!{{!"{name}", !{{!"memory"}}, i64 0}}'
            self.declarations[f"!{number}"] = f"!{number} = !{{{kind}, {kind}, i64 0}}"
        return f", !tbaa !{self._alias_sets[name]}"

    def __str__(self) -> str:
        return "\n\n".join([*self._functions, "\n".join(self.declarations.values())]) + "\n"


class Loop(NamedTuple):
    builder: Builder
    top: str
    end: str

    def leave(self) -> None:
        self.builder.jump(self.end)

    def leave_if(self, condition: Value, likely: bool | None = None) -> None:
        with self.builder.when(condition, likely):
            self.leave()


class Builder:
    def __init__(self, module: Module, parameters: Sequence[Type]) -> None:
        self.module = module
        self.locals = ["entry:"]
        self.lines: list[str] = []
        self.block = "entry"  # the label of the block that is being written
        self.parameters = [Value(self, of, f"%p{n}") for n, of in enumerate(parameters)]
        self._numbers = count()

    def write(self, text: str) -> None:
        self.lines.append("  " + text)

    def instruction(self, result: Type, text: str) -> Value:
        value = Value(self, result, f"%v{next(self._numbers)}")
        self.write(f"{value.reference} = {text}")
        return value

    def constant(self, number: float, of: Type = FLOAT) -> Value:
        return Value(self, of, literal(number, of))

    def converted(self, number: Operand, to: Type) -> Value:
        """Widen a number, and spread it over lanes. One that would lose digits is refused."""
        given = type_of(number)
        if common_type(given, to) != to:
            raise TypeError(f"a number of type {given} cannot be used as {to}")
        if not isinstance(number, Value):
            return self.constant(number, to)
        if given.element != to.element:
            number = number.to_float() if to.element == FLOAT.element else number.to_int()
        return number.spread(to.lanes)

    def scratch(self, of: Type) -> Value:
        """The address of room for one value, on the stack."""
        place = Value(self, POINTER, f"%v{next(self._numbers)}")
        self.locals.append(f"  {place.reference} = alloca {of}")
        return place

    def variable(self, initial: Value) -> Cell:
        cell = Cell(Array(self.scratch(initial.type), initial.type))
        cell.value = initial
        return cell

    def vector(self, lanes: Sequence[Value]) -> Value:
        if len(lanes) == 1:
            return lanes[0]
        whole = Value(self, lanes[0].type.times(len(lanes)), "poison")
        for number, lane in enumerate(lanes):
            whole = self.instruction(whole.type, f"insertelement {whole}, {lane}, i64 {number}")
        return whole

    def call(self, function: str | Value, returns: Type, *arguments: Value) -> Value:
        """Call a function of this module by name, or any function by its address."""
        target = f"@{function}" if isinstance(function, str) else function.reference
        text = f"call {returns} {target}({', '.join(map(str, arguments))})"
        if returns != VOID:
            return self.instruction(returns, text)
        self.write(text)
        return Value(self, VOID, "")

    def _call_outside(self, name: str, returns: Type, *arguments: Value) -> Value:
        types = ", ".join(str(argument.type) for argument in arguments)
        pure = "nounwind willreturn memory(none)"
        self.module.declarations[name] = f"declare {returns} @{name}({types}) {pure}"
        return self.call(name, returns, *arguments)

    def intrinsic(self, name: str, first: Value, *others: Value) -> Value:
        element, lanes = first.type
        suffix = ("" if lanes == 1 else f"v{lanes}") + element.replace("double", "f64")
        return self._call_outside(f"llvm.{name}.{suffix}", first.type, first, *others)

    def math(self, name: str, *arguments: Value) -> Value:
        """A function of the C library, lane by lane, so that lanes round as scalars do."""
        lanes = range(max(argument.type.lanes for argument in arguments))
        by_lane = [[argument.lane(n) for argument in arguments] for n in lanes]
        return self.vector([self._call_outside(name, FLOAT, *each) for each in by_lane])

    def lowest_bit(self, bits: Value) -> Value:
        """The position of the lowest set bit, of which there must be one."""
        return self.intrinsic("cttz", bits, Value(self, Type("i1"), "true"))

    def label(self) -> str:
        return f"b{next(self._numbers)}"

    def begin(self, label: str) -> None:
        """Start a block. The one before must have ended with a jump."""
        self.lines.append(f"{label}:")
        self.block = label

    def branch(self, condition: Value, yes: str, no: str, likely: bool | None) -> None:
        self.write(f"br {condition}, label %{yes}, label %{no}{_WEIGHTS[likely]}")

    def _go_on_at(self, label: str) -> None:
        self.write(f"br label %{label}")
        self.begin(label)

    def jump(self, label: str) -> None:
        self.write(f"br label %{label}")
        self.begin(self.label())

    def give(self, result: Value | None = None) -> None:
        """Return from the function."""
        self.write(f"ret {'void' if result is None else result}")
        self.begin(self.label())

    @contextmanager
    def when(self, condition: Value, likely: bool | None = None) -> Iterator[None]:
        inside, after = self.label(), self.label()
        self.branch(condition, inside, after, likely)
        self.begin(inside)
        yield
        self._go_on_at(after)

    @contextmanager
    def loop(self) -> Iterator[Loop]:
        """Repeats until `leave`."""
        loop = Loop(self, self.label(), self.label())
        self._go_on_at(loop.top)
        yield loop
        self.write(f"br label %{loop.top}")
        self.begin(loop.end)

    @contextmanager
    def range(self, start: Operand, stop: Operand, step: int = 1) -> Iterator[Value]:
        counter = self.variable(start if isinstance(start, Value) else self.constant(start, INT))
        with self.loop() as loop:
            index = counter.value
            loop.leave_if(index >= stop)
            yield index
            counter.value = index + step

    def switch(self, selector: Value, cases: Mapping[int, Callable[[], object]]) -> None:
        """Each function writes one case. Any other value does nothing."""
        labels, after = {number: self.label() for number in cases}, self.label()
        table = " ".join(f"i64 {number}, label %{label}" for number, label in labels.items())
        self.write(f"switch {selector}, label %{after} [{table}]")
        for number, write_case in cases.items():
            self.begin(labels[number])
            write_case()
            self.write(f"br label %{after}")
        self.begin(after)

"""What the parts of the thinning kernel share while their code is written."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Protocol

from crn._jit.ir import Builder, Module
from crn._jit.records import Layout
from crn._jit.values import FLOAT, POINTER, VOID, Type, Value
from crn._solvers.kernel_code import KernelCode, rounded_up
from crn._solvers.ssa.heads import Head
from crn._solvers.ssa.layout import BLOCK, Features


class Queue(Protocol):
    """Proposes the next firing from the channels' upper bounds. The kernel then accepts it with
    probability rate / bound, which makes the process exact for any sound bounds."""

    layout: Layout

    def memory(self, channels: int) -> dict[str, Any]:
        """The values for its own fields of `layout`."""

    def define(self, parts: Parts) -> None:
        """Write any functions of its own."""

    def clear(self, code: Code) -> None: ...

    def set(self, code: Code, channel: Value, high: Value) -> None: ...

    def is_dormant(self, code: Code, channel: Value) -> Value:
        """Whether a channel's bound is 0."""

    def commit(self, code: Code) -> None:
        """Follows any number of `set`s, and any stop of the clock short of an arrival."""

    def hurry(self, code: Code, most: Value) -> None:
        """Take up to so many proposals in a quicker way with the same result, if there is one."""

    def arrival(self, code: Code) -> tuple[Value, Value, Value]:
        """The time of the next proposal, its rounding error, and a token for `take`."""

    def take(self, code: Code, token: Value) -> tuple[Value, Value]:
        """The channel, and a number, uniform below its bound, that its rate must exceed."""


class Parts:
    def __init__(self, queue: Queue, features: Features) -> None:
        self.module = Module()
        self.queue = queue
        self.features = features

    @contextmanager
    def function(
        self, name: str, *parameters: Type, returns: Type = VOID, inline: bool = False
    ) -> Iterator[Code]:
        """Define a function whose first parameter, left unsaid, is the kernel's record."""
        attributes = "alwaysinline" if inline else "noinline"
        with self.module.function(name, returns, POINTER, *parameters, attributes=attributes) as b:
            yield Code(self, b)


class Code(KernelCode):
    """One function of the thinning kernel."""

    def __init__(self, parts: Parts, builder: Builder) -> None:
        super().__init__(parts.queue.layout, builder.parameters[0])
        self.arguments = builder.parameters[1:]
        self.queue = parts.queue
        self.features = parts.features

    @property
    def instant(self) -> Value:
        return rounded_up(self.now, self.carry.value)

    def value_of(self, slot: Value) -> Value:
        """Compute a node afresh from its operands."""
        return self.builder.call(self.evaluate, FLOAT, self.evaluator, slot)

    def compute_all(self, function: Value, slots: Any, count: Value) -> None:
        self.builder.call(function, VOID, self.evaluator, slots.pointer, count)

    def draw(self) -> tuple[Value, Value]:
        """A uniform number and an independent exponential one, for the queue alone."""
        with self.builder.when(self.cursor.value == BLOCK, likely=False):
            self.run_part("_refill")
        cursor = self.cursor.value
        self.cursor.value = cursor + 1
        return self.uniforms[cursor], self.exponentials[cursor]

    def pick(self) -> Value:
        """A uniform number for a pool or a branch."""
        with self.builder.when(self.picks_left.value == 0, likely=False):
            self.run_part("_refill_picks")
        self.picks_left.value = left = self.picks_left.value - 1
        return self.picks[left]

    def head(self, channel: Value) -> Head:
        return Head(self.heads, channel)

    def is_outside(self, slot: Value, value: Value) -> Value:
        return ~((value >= self.low[slot]) & (value <= self.high[slot]))

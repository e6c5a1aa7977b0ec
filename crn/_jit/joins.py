"""Places where paths of control meet, and a variable may have a different value on each."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from typing import Any

from crn._jit.arrays import Array
from crn._jit.ir import Builder
from crn._jit.values import Value, common_type, type_of
from crn._jit.views import View

Variables = dict[str, Any]


class Join:
    """A place further on, to which any number of paths may jump."""

    def __init__(self, builder: Builder) -> None:
        self._builder, self.label = builder, builder.label()
        self._paths: dict[str, Variables] = {}

    def arrive(self, variables: Variables) -> None:
        """Note a path from the present block, whose jump the caller writes."""
        self._paths[self._builder.block] = dict(variables)

    def jump(self, variables: Variables) -> None:
        self.arrive(variables)
        self._builder.write(f"br label %{self.label}")

    def place(self) -> Variables | None:
        """Go on here, with the variables that have one type on every path. None if no path came."""
        if not self._paths:
            return None
        self._builder.begin(self.label)
        paths, merged = list(self._paths.values()), {}
        for name, first in paths[0].items():
            items = [path.get(name, ...) for path in paths]
            if all(item is first for item in items):
                merged[name] = first
                continue
            try:
                merged[name] = _combined(items, self._phi)
            except TypeError:
                continue  # which is an error only if the variable is read
        return merged

    def _phi(self, numbers: Sequence[Any]) -> Any:
        if all(number is numbers[0] for number in numbers):
            return numbers[0]
        of = common_type(*map(type_of, numbers))
        pairs = [_incoming(self._builder, n, of, at) for n, at in zip(numbers, self._paths)]  # noqa: B905
        return self._builder.instruction(of, f"phi {of} {', '.join(pairs)}")


class LoopHead:
    """The top of a loop. The variables that the loop `assigns` keep their types throughout."""

    def __init__(self, builder: Builder, before: Variables, assigns: Collection[str]) -> None:
        self._builder, self._label, self._entry = builder, builder.label(), builder.block
        self._lines: dict[str, int] = {}  # where each phi instruction stands
        builder.write(f"br label %{self._label}")
        builder.begin(self._label)
        self._carried = {n: _combined([before[n]], self._phi) for n in assigns if n in before}
        self.variables = before | self._carried

    def jump(self, variables: Variables) -> None:
        for name, carried in self._carried.items():
            try:
                _combined([carried, variables.get(name)], self._add_path)
            except TypeError:
                raise TypeError(f"'{name}' changes its type in this loop") from None
        self._builder.write(f"br label %{self._label}")

    def _phi(self, numbers: Sequence[Any]) -> Value:
        of = type_of(numbers[0])
        first = _incoming(self._builder, numbers[0], of, self._entry)
        phi = self._builder.instruction(of, f"phi {of} {first}")
        self._lines[phi.reference] = len(self._builder.lines) - 1
        return phi

    def _add_path(self, numbers: Sequence[Any]) -> Value:
        (phi, number), builder = numbers, self._builder
        pair = _incoming(builder, builder.converted(number, phi.type), phi.type, builder.block)
        builder.lines[self._lines[phi.reference]] += f", {pair}"
        return phi


def _incoming(builder: Builder, number: Any, of: Any, block: str) -> str:
    value = number if isinstance(number, Value) else builder.constant(number, of)
    if value.type != of:
        raise TypeError(f"{value.type} and {of} are different types")
    return f"[{value.reference}, %{block}]"


def _combined(items: Sequence[Any], combine: Callable[[Sequence[Any]], Any]) -> Any:
    """Combine the corresponding numbers of some items, which must be built alike."""
    first = items[0]
    if isinstance(first, Value | int | float):
        return combine(items)
    if any(type(item) is not type(first) for item in items):
        raise TypeError("the values are of different kinds")
    if isinstance(first, tuple | list) and all(len(item) == len(first) for item in items):
        parts = [_combined(each, combine) for each in zip(*items, strict=True)]
        return getattr(first, "_make", type(first))(parts)
    if isinstance(first, View) and all(item.record is first.record for item in items):
        return View(first.record, combine([item.pointer for item in items]))
    if isinstance(first, Array) and all(item.element == first.element for item in items):
        shape = _combined([item.shape for item in items], combine)
        return Array(combine([item.pointer for item in items]), first.element, shape)
    if any(item is not first for item in items):
        raise TypeError("the values cannot be chosen between at run time")
    return first

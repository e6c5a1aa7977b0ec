"""The members of domains and families, enumerated in plain Python."""

from __future__ import annotations

import math
import operator
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from itertools import chain, islice, repeat
from typing import Any

from crn import _limits
from crn._errors import located
from crn._model.declarations import Declaration, Domain, IndexSet, Label, Model, Quantity
from crn._model.expr import Expr
from crn._model.operators import COMPARISONS

Row = tuple[Label, ...]
Binding = Mapping[str, Label]

_MANY = 100

INDEX_OPERATORS: dict[str, Callable[..., Any]] = {
    **{op: getattr(operator, op) for op in (*COMPARISONS, "sub", "mod", "neg", "abs")},
    "add": lambda *terms: sum(terms),
    "mul": lambda *factors: math.prod(factors),
    "div": operator.truediv,
    "pow": math.pow,
    "floor": math.floor,
    "ceil": math.ceil,
    "min": min,
    "max": max,
    "and": lambda *values: all(values),
    "or": lambda *values: any(values),
    "not": operator.not_,
    "if": lambda condition, then, otherwise: then if condition else otherwise,
}


def index_value(node: Expr, binding: Binding, where: str) -> Any:
    """The value of a subscript or a condition. `and`, `or` and `if` read only what they need."""
    if node.op == "name":
        return binding[node.value]
    if not node.args:
        return node.value
    read = index_value if node.op in ("eq", "ne") else _index_number
    args = (read(arg, binding, where) for arg in node.args)
    if node.op == "if":
        return index_value(node.args[1 if next(args) else 2], binding, where)
    if node.op in ("and", "or"):
        return all(args) if node.op == "and" else any(args)
    operands = list(args)
    try:
        return INDEX_OPERATORS[node.op](*operands)
    except (ArithmeticError, ValueError):
        raise located(where, f"a subscript or condition has no value at {dict(binding)}.") from None


def _index_number(node: Expr, binding: Binding, where: str) -> Any:
    if isinstance(value := index_value(node, binding, where), str):
        raise located(where, f"the label '{value}' is text. It allows only == and !=.")
    return value


def index_values(node: Expr, binding: Binding, columns: Mapping[str, Row]) -> Iterable[Any]:
    if node.op == "name":
        return columns.get(node.value) or repeat(binding[node.value])
    if not node.args:
        return repeat(node.value)
    args = [index_values(arg, binding, columns) for arg in node.args]
    if node.op == "mul":
        args[0] = map(float, args[0])  # or a text label would be repeated
    return map(INDEX_OPERATORS[node.op], *args)


def all_labels(sets: Iterable[IndexSet]) -> set[Label]:
    return set(chain.from_iterable(chain.from_iterable(each.rows for each in sets)))


def declarations(model: Model) -> Iterator[Declaration]:
    members = Members(model.sets)
    yield from (Declaration(name, "set", *rows, "") for name, rows in model.sets.items())
    yield from (Declaration(name, "table", 1, None, "") for name in model.tables)
    for each in model.quantities:
        rows = tuple(members.of(each)) if each.domain else None
        yield Declaration(each.name, each.kind, len(each.indices), rows, each.where)
    for kind, parts in (("reaction", model.rules), ("event", model.events)):
        for part in parts:
            arity = len(part.domain.indices) if part.domain else 0
            yield Declaration(part.name, kind, arity, None, part.where)


class Members:
    def __init__(self, sets: Mapping[str, IndexSet]) -> None:
        self.sets = sets
        self._families: dict[str, dict[Row, int]] = {}
        self._groups: dict[tuple[str, str, tuple[int, ...]], dict[Row, list[Row]]] = {}

    def of(self, family: Quantity) -> dict[Row, int]:
        """Each member's labels, and its position in the family."""
        if family.name not in self._families:
            assert family.domain is not None
            clauses, condition = family.domain
            (rows, *others) = [self.sets[clause.set].rows for clause in clauses]
            plain = family.indices == sum((clause.indices for clause in clauses), ())
            size = len(rows) * math.prod(map(len, others))
            if plain and not condition and size <= _limits.INDEX_ROWS:
                for later in others:
                    rows = tuple([row + rest for row in rows for rest in later])
            else:
                bindings = self.bindings(family.domain, {}, family.where)
                rows = tuple(tuple([each[index] for index in family.indices]) for each in bindings)
            self._families[family.name] = {row: at for at, row in enumerate(rows)}
        return self._families[family.name]

    def matching(self, family: Quantity, pattern: tuple[Label | None, ...]) -> list[Row]:
        """The members that have the given labels, where None stands for any."""
        return self._select(("family", family.name), self.of(family), pattern)

    def count(self, domain: Domain | None, outer: Binding, where: str, enough: int) -> int:
        """The size of a domain, or some number above `enough`."""
        if domain is None:
            return 1
        size = self._product(domain, outer)
        if size is not None and domain.condition is None:
            return size
        if size is not None and _MANY < size <= _limits.INDEX_ROWS:
            with suppress(ArithmeticError, TypeError, ValueError):  # named by the walk below
                return self._count_by_column(domain, outer, enough)
        bindings = zip(range(enough + 1), self.bindings(domain, outer, where), strict=False)
        return sum(1 for _ in bindings)

    def _count_by_column(self, domain: Domain, outer: Binding, enough: int) -> int:
        """The same, for independent clauses. The largest is tested a whole column at a time."""
        assert domain.condition is not None
        *others, largest = sorted(domain.clauses, key=lambda each: len(self.sets[each.set].rows))
        rows = self.sets[largest.set].rows
        columns = dict(zip(largest.indices, zip(*rows, strict=True), strict=True))
        count = 0
        for binding in self._join(Domain(tuple(others), None), 0, outer) if others else [outer]:
            holds = index_values(domain.condition, binding, columns)
            count += sum(map(bool, islice(holds, len(rows))))
            if count > enough:
                break
        return count

    def bindings(self, domain: Domain | None, outer: Binding, where: str) -> Iterator[Binding]:
        """The outer indices, extended in each way that the domain allows."""
        if domain is None:
            yield outer
            return
        oversized = (self._product(domain, outer) or 0) > _limits.INDEX_ROWS
        for visited, binding in enumerate(self._join(domain, 0, outer), 1):
            if oversized or visited > _limits.INDEX_ROWS:
                raise located(
                    where,
                    f"a 'for' runs over more than {_limits.INDEX_ROWS:,} combinations. "
                    "List the ones that matter in a set of tuples.",
                )
            if domain.condition is None or index_value(domain.condition, binding, where):
                yield binding

    def _product(self, domain: Domain, outer: Binding) -> int | None:
        """The number of combinations, if no clause selects by an index that is already bound."""
        indices = [*outer, *(index for clause in domain.clauses for index in clause.indices)]
        if len(set(indices)) < len(indices):
            return None
        return math.prod(len(self.sets[clause.set].rows) for clause in domain.clauses)

    def _join(self, domain: Domain, at: int, binding: Binding) -> Iterator[Binding]:
        indices, name = domain.clauses[at]
        pattern = tuple([binding.get(index) for index in indices])
        for row in self._select(("set", name), self.sets[name].rows, pattern):
            extended = dict(zip(indices, row, strict=True))
            if at + 1 == len(domain.clauses):
                yield {**binding, **extended}
            else:
                yield from self._join(domain, at + 1, {**binding, **extended})

    def _select(
        self, source: tuple[str, str], rows: Iterable[Row], pattern: tuple[Label | None, ...]
    ) -> list[Row]:
        given = tuple([at for at, label in enumerate(pattern) if label is not None])
        groups = self._groups.get((*source, given))
        if groups is None:
            groups = self._groups[*source, given] = defaultdict(list)
            for row in rows:
                groups[tuple([row[at] for at in given])].append(row)
        return groups.get(tuple([label for label in pattern if label is not None]), [])

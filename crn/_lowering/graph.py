"""The lowered form of a network's mathematics: constants, and a graph of numbered slots.

A *constant* is fixed for a whole run, and numpy computes it from the parameters. A *slot* holds a
value that changes. The first slots are the state. Each later one is a *node*, computed from
earlier slots and from constants by its *template*: a formula with blanks, a weighted sum, or a
user's function. Code is generated for templates alone; which slots fill the blanks is data.

While a graph is built, expressions are *bound*: their leaves are `const` or `slot` nodes whose
value is one number, or a `Column` with a number for each instance of a family.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from crn._lowering.indexing import spans
from crn._lowering.primitives import FLAT, POWERS
from crn._model.expr import Expr
from crn._model.operators import CONNECTIVES

TIME_SLOT = 0
ONE_SLOT = 1  # always 1: the constant term of a sum, and a harmless target for padding

# Templates that every graph has. A given slot is state, or an output of the function before it.
GIVEN, SUM = 0, 1

# In the ODE, each use of these operators is a node of its own, so that its jumps can be sought.
STEPWISE = tuple(op for op in FLAT if op not in CONNECTIVES)


@dataclass(frozen=True, eq=False)
class Column:
    numbers: np.ndarray


def leaf(op: str, numbers: int | np.ndarray) -> Expr:
    return Expr(op, (), Column(numbers) if isinstance(numbers, np.ndarray) else numbers)


def numbers_of(bound: Expr, size: int) -> np.ndarray:
    """The constant or slot that a leaf means in each of `size` instances."""
    return bound.value.numbers if isinstance(bound.value, Column) else np.full(size, bound.value)


def gather(bound: Expr, rows: int | np.ndarray) -> Expr:
    """A bound expression for chosen instances."""

    def choose(node: Expr) -> Expr | None:
        if not isinstance(node.value, Column):
            return None
        chosen = node.value.numbers[rows]
        return leaf(node.op, chosen if isinstance(rows, np.ndarray) else int(chosen))

    return bound.rewrite(choose)


def is_constant(bound: Expr) -> bool:
    return bound.op in ("const", "num")


def is_slot(bound: Expr) -> bool:
    """`count` marks a slot that is known to hold a whole number of at least 0."""
    return bound.op in ("slot", "count")


class Step(NamedTuple):
    """Computes constants from earlier ones: by an operator, `copy`, `sum`, `draw` or `call`."""

    targets: int | np.ndarray
    op: str
    inputs: tuple[int | np.ndarray, ...]
    # For `sum` each term's target; for `call` the function's name; and for `draw` the `Draws`.
    detail: object = None


class Call(NamedTuple):
    """A user's function. Its node's operands are `ONE_SLOT`, then every input that changes."""

    quantity: str
    function: str
    head: int  # the outputs are the slots that follow
    outputs: int
    inputs: tuple[np.ndarray | int, ...]  # for each: its constants, or how many operands it takes

    @property
    def constants(self) -> list[np.ndarray]:
        return [each for each in self.inputs if not isinstance(each, int)]


class Nodes(NamedTuple):
    """Every slot's template, operands and constants, the last two as compressed rows."""

    template: np.ndarray
    operand_start: np.ndarray
    operands: np.ndarray
    constant_start: np.ndarray
    constants: np.ndarray

    def owners(self) -> np.ndarray:
        """The node that each entry of `operands` belongs to."""
        return np.repeat(np.arange(len(self.template)), np.diff(self.operand_start))

    def operands_of(self, slots: np.ndarray) -> np.ndarray:
        starts = self.operand_start[slots]
        return self.operands[spans(starts, self.operand_start[slots + 1] - starts)]

    def needed_by(self, roots: ArrayLike) -> np.ndarray:
        """A mask of the roots and of every slot that they are computed from."""
        needed = np.zeros(len(self.template), bool)
        found = np.asarray(roots, np.int64)
        while len(found):
            needed[found] = True
            operands = self.operands_of(found)
            found = np.unique(operands[~needed[operands]])
        return needed

    def depending_on(self, sources: ArrayLike) -> np.ndarray:
        """A mask of the sources and of every node computed from any of them."""
        reached = np.zeros(len(self.template), bool)
        owners, found = self.owners(), np.asarray(sources, np.int64)
        while len(found):
            reached[found] = True
            found = owners[reached[self.operands] & ~reached[owners]]
        return reached

    def behind(self, owners: np.ndarray, roots: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Sorted pairs of an owner and a slot that its roots are computed from, or a root."""
        size, counts = len(self.template), np.diff(self.operand_start)
        found = pairs = np.unique(owners * size + roots)
        while len(found):
            owners, slots = np.divmod(found, size)
            reached = np.repeat(owners, counts[slots]) * size + self.operands_of(slots)
            found = np.setdiff1d(reached, pairs)
            pairs = np.union1d(pairs, found)
        return np.divmod(pairs, size)

    def steps_for(self, roots: ArrayLike) -> np.ndarray:
        """The nodes to evaluate, in order, to get the roots from the state."""
        return np.flatnonzero(self.needed_by(roots) & (self.template != GIVEN)).astype(np.int32)


class Graph:
    """Collects constants and nodes. Operands always come before the nodes that read them."""

    def __init__(self) -> None:
        self.constants: list[float] = []
        self.steps: list[Step] = []
        self.calls: list[Call] = []
        self.tables = np.zeros(0)  # constants hold offsets into it
        self.templates: dict[Expr, int] = {Expr("given"): GIVEN, Expr("sum"): SUM}
        self._literals: dict[str, int] = {}
        self._template: list[int] = []
        self._operand_counts: list[int] = []
        self._operands: list[int] = []
        self._constant_counts: list[int] = []
        self._constants: list[int] = []
        self.given(2)

    def nodes(self) -> Nodes:
        return Nodes(
            np.array(self._template, np.int32),
            np.cumsum([0, *self._operand_counts], dtype=np.int32),
            np.array(self._operands, np.int32),
            np.cumsum([0, *self._constant_counts], dtype=np.int32),
            np.array(self._constants, np.int32),
        )

    def new_constants(self, values: Sequence[float]) -> np.ndarray:
        self.constants.extend(values)
        return np.arange(len(self.constants) - len(values), len(self.constants))

    def new_constant(self, value: float = np.nan) -> int:
        self.constants.append(value)
        return len(self.constants) - 1

    def constant(self, bound: Expr) -> int | np.ndarray:
        """Where a constant expression's value is."""
        if bound.op == "const":
            return bound.value.numbers if isinstance(bound.value, Column) else bound.value
        key = bound.value.hex()
        if key not in self._literals:
            self._literals[key] = self.new_constant(bound.value)
        return self._literals[key]

    def combine(self, op: str, *args: Expr) -> Expr:
        """An operator on bound expressions, computed once before the run if all are constant."""
        if not all(is_constant(arg) for arg in args):
            return Expr(op, args)
        inputs = tuple(self.constant(arg) for arg in args)
        sizes = [len(numbers) for numbers in inputs if isinstance(numbers, np.ndarray)]
        targets = self.new_constants([np.nan] * sizes[0]) if sizes else self.new_constant()
        self.steps.append(Step(targets, op, inputs))
        return leaf("const", targets)

    def given(self, count: int, operand: int | None = None) -> np.ndarray:
        first = len(self._template)
        operands = [] if operand is None else [operand]
        self._append(GIVEN, [len(operands)] * count, operands * count, [0] * count, [])
        return np.arange(first, first + count)

    def slot(self, bound: Expr) -> Expr:
        """A leaf for a slot that holds the expression's value."""
        return bound if is_slot(bound) else self.formula(bound)

    def formula(self, bound: Expr, size: int | None = None) -> Expr:
        """New nodes for an expression: `size` of them, or as many as its columns need."""
        operands: list[int | Column] = []
        constants: list[int | Column] = []
        template = self.templates.setdefault(
            self._blank(bound, operands, constants), len(self.templates)
        )
        blanks = operands + constants
        size = next((len(b.numbers) for b in blanks if isinstance(b, Column)), size)
        first = len(self._template)
        if size is None:
            self._append(template, [len(operands)], operands, [len(constants)], constants)
            return Expr("slot", (), first)
        table = np.empty((size, len(blanks)), np.int64)
        for at, blank in enumerate(blanks):
            table[:, at] = blank.numbers if isinstance(blank, Column) else blank
        self._append(
            template,
            [len(operands)] * size,
            table[:, : len(operands)].ravel().tolist(),
            [len(constants)] * size,
            table[:, len(operands) :].ravel().tolist(),
        )
        return leaf("slot", np.arange(first, first + size))

    def sums(
        self, size: int, owners: np.ndarray, terms: np.ndarray, weights: np.ndarray
    ) -> np.ndarray:
        """`size` new nodes. Each adds up weight times term over the entries that it owns."""
        order = np.argsort(owners, kind="stable")
        counts = np.bincount(owners, minlength=size).tolist()
        first = len(self._template)
        self._append(SUM, counts, terms[order].tolist(), counts, weights[order].tolist())
        return np.arange(first, first + size)

    def call(self, quantity: str, function: str, inputs: Sequence[Expr], size: int) -> np.ndarray:
        """The output slots of a user's function. Each input is a leaf; a column is an array."""
        kinds = [Expr("array" if isinstance(arg.value, Column) else "scalar") for arg in inputs]
        template = self.templates.setdefault(
            Expr("call", (*kinds,), len(self.calls)), len(self.templates)
        )
        operands = [ONE_SLOT]
        layout: list[np.ndarray | int] = []
        for arg in inputs:
            if is_constant(arg):
                layout.append(np.atleast_1d(self.constant(arg)))
            else:
                slots = numbers_of(arg, 1).tolist()
                operands += slots
                layout.append(len(slots))
        head = len(self._template)
        self._append(template, [len(operands)], operands, [0], [])
        self.calls.append(Call(quantity, function, head, size, tuple(layout)))
        return self.given(size, head)

    def _blank(self, bound: Expr, operands: list, constants: list) -> Expr:
        """The template of an expression. Its blanks are numbered in the order that they appear."""
        if is_slot(bound):
            operands.append(bound.value)
            return Expr(bound.op, (), len(operands) - 1)
        if is_constant(bound):
            constants.append(bound.value if bound.op == "const" else self.constant(bound))
            return Expr("const", (), len(constants) - 1)
        if bound.op == "pow" and bound.args[1].op == "num" and bound.args[1].value in POWERS:
            base = self._blank(bound.args[0], operands, constants)
            return Expr(POWERS[bound.args[1].value], (base,))
        return bound.with_args([self._blank(arg, operands, constants) for arg in bound.args])

    def _append(
        self,
        template: int,
        operand_counts: list[int],
        operands: list,
        constant_counts: list[int],
        constants: list,
    ) -> None:
        self._template += [template] * len(operand_counts)
        self._operand_counts += operand_counts
        self._operands += operands
        self._constant_counts += constant_counts
        self._constants += constants

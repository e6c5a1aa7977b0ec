"""Gives every declared quantity its place in the graph, and binds expressions to those places."""

from __future__ import annotations

import hashlib
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, cached_property
from graphlib import TopologicalSorter
from typing import NamedTuple

import numpy as np

from crn._errors import ModelError, located, suggestion
from crn._lowering.graph import (
    STEPWISE,
    TIME_SLOT,
    Graph,
    Step,
    gather,
    is_constant,
    leaf,
    numbers_of,
)
from crn._lowering.indexing import SCALAR, Frame, Indexer, Relation
from crn._lowering.sums import Terms, extreme, is_whole_combination, weighted_sum
from crn._lowering.ties import Ties
from crn._model.declarations import STORED, Model, Quantity, member_name
from crn._model.draws import UNBOUNDED, allows, has_draw, requirement, split
from crn._model.expr import ONE, ZERO, Expr
from crn._model.scope import mentions

CLOCK = leaf("slot", TIME_SLOT)
# A longer definition gets a node, so that chains of definitions cannot blow up a law.
LONGEST_INLINED = 64
# A longer sum becomes a table, and needs no code of its own.
LONGEST_ODE_SUM = 8


@dataclass(eq=False)
class Place:
    """Where one quantity, or one family, lives. Each expression is bound over its members."""

    quantity: Quantity
    frame: Frame
    indexer: Indexer
    start: Expr | None = None  # the constant that is its value at the start
    stored: Expr | None = None  # the constant or slot that holds its value during a run
    inlined: Expr | None = None  # what a law sees of it
    written: Expr | None = None  # what a comparison sees, if a sum in it has been rearranged

    @cached_property
    def members(self) -> Relation:
        return Relation(self.frame.size, [self.frame.columns[i] for i in self.quantity.indices])

    @cached_property
    def names(self) -> list[str]:
        if not self.quantity.indices:
            return [self.quantity.name]
        family, label = self.quantity.name, self.indexer.label
        return [member_name(family, map(label, codes)) for codes in self.members.row_of]


@dataclass(eq=False)
class Draws:
    """A draw that is made once, at the start of a run, for each row of a frame."""

    kind: str
    identities: np.ndarray  # they choose the random streams
    owner: str  # the declaration that it stands in
    ordinal: int  # among the draws there
    frame: Frame
    indexer: Indexer

    @cached_property
    def names(self) -> list[str]:
        columns = [map(self.indexer.label, codes.tolist()) for codes in self.frame.columns.values()]
        members = [member_name(self.owner, labels) for labels in zip(*columns, strict=True)]
        return [f"{name} #{self.ordinal}" for name in (members if columns else [self.owner])]


class Requirement(NamedTuple):
    """Constants that must all be true before a run."""

    numbers: int | np.ndarray
    where: str
    message: str
    shown: int | np.ndarray | None = None  # the constants whose value stands for {} in it


@contextmanager
def reported_at(where: str) -> Iterator[None]:
    try:
        yield
    except ModelError as error:
        raise located(where, str(error)) from None


class Binder:
    """Binds expressions in one of four views, each a field of `Place`."""

    def __init__(self, model: Model, stochastic: bool) -> None:
        self.model = model
        self.stochastic = stochastic
        self.graph = Graph()
        self.indexer = Indexer(model)
        self.start_time = self.graph.new_constant()
        self.places: dict[str, Place] = {}
        self.requirements: list[Requirement] = []
        self.declaration = ("", "")  # the name and place of what is being bound, for its draws
        self._draws: Counter[str] = Counter()
        self._ties = Ties(stochastic)
        self._guards: list[tuple[Frame, Expr]] = []  # of the branches of `if` being bound
        self._offsets: dict[str, float] = {}  # of the tables in use
        self._scalars: dict[tuple[Expr, str], Expr] = {}
        for quantity in model.quantities:
            with reported_at(quantity.where):
                frame, _ = self.indexer.expand(SCALAR, quantity.domain)
            self.places[quantity.name] = Place(quantity, frame, self.indexer)
        self.state = self._place_state()
        self._define_all()

    def bind(self, expr: Expr, frame: Frame = SCALAR, view: str = "inlined") -> Expr:
        if frame is not SCALAR:
            return self._bind(expr, frame, view)
        bound = self._scalars.get((expr, view))
        if bound is None:
            bound = self._bind(expr, frame, view)
            if not (self._draws and has_draw(expr)):
                self._scalars[expr, view] = bound
        return bound

    def require(self, condition: Expr, where: str, message: str, shown: Expr | None = None) -> None:
        """Of a formula over bound leaves. It is checked before a run, if they are constants."""

        @cache
        def folded(node: Expr) -> Expr:
            return self.graph.combine(node.op, *map(folded, node.args)) if node.args else node

        if is_constant(bound := folded(condition)):
            value = None if shown is None else self.graph.constant(shown)
            self.requirements.append(Requirement(self.graph.constant(bound), where, message, value))

    def matches(self, reference: Expr, frame: Frame, view: str) -> Terms:
        """The members that a name, or an item with wildcards, means in each row."""
        if not any(subscript.op == "wild" for subscript in reference.args):
            return Terms(np.arange(frame.size), self.bind(reference, frame, view))
        place = self.places[reference.value]
        wanted = {
            at: self.indexer.codes(subscript, frame)
            for at, subscript in enumerate(reference.args)
            if subscript.op != "wild"
        }
        owners, rows = place.members.match(wanted, frame.size)
        return Terms(owners, gather(self._seen(place, view), rows))

    def _seen(self, place: Place, view: str) -> Expr:
        if view == "written" and place.written is None:
            value, place.written = place.quantity.value, place.stored
            if place.quantity.name in self._ties.rearranged and isinstance(value, Expr):
                bound = self.bind(value, place.frame, view)
                place.written = bound if is_constant(bound) else self.graph.slot(bound)
        return getattr(place, view)

    def _place_state(self) -> list[Place]:
        """Slots for the species that react, then for whatever else events or rules change."""
        assigned = self.model.assigned
        # A species that follows a rate rule is no count.
        ruled = {rule.target.value for rule in self.model.rate_rules if self.stochastic}
        reacting, others = [], []
        for name, place in self.places.items():
            if place.quantity.kind == "species" and not place.quantity.fixed and name not in ruled:
                reacting.append(place)
            elif name in assigned:
                others.append(place)
        for group, op in ((reacting, "count" if self.stochastic else "slot"), (others, "slot")):
            for place in group:
                slots = self.graph.given(place.frame.size)
                place.stored = leaf(op, slots if place.quantity.indices else int(slots[0]))
                place.inlined = place.stored
        return reacting + others

    def _define_all(self) -> None:
        uses = {name: list(self._uses(place.quantity.value)) for name, place in self.places.items()}
        order = [self.places[name] for name in TopologicalSorter(uses).static_order()]
        needed_at_start = {p.quantity.name for p in order if p.quantity.kind in STORED}
        for place in reversed(order):
            if place.quantity.name in needed_at_start:
                needed_at_start.update(uses[place.quantity.name])
        for place in order:
            self.declaration = place.quantity.name, place.quantity.where
            with reported_at(place.quantity.where):
                if place.quantity.name in needed_at_start:
                    place.start = self._start(place)
                if place.quantity.kind not in STORED:
                    self._define(place)
                elif place.stored is None:
                    place.stored = place.inlined = place.start

    def _uses(self, value: object) -> Iterator[str]:
        """The quantities in a value. Names in subscripts are indices, whatever else they name."""
        if isinstance(value, Expr):
            if value.op in ("name", "item") and value.value in self.places:
                yield value.value
            for arg in () if value.op == "item" else value.args:
                yield from self._uses(arg)

    def _start(self, place: Place) -> Expr:
        """Constants of the quantity's own, so that overriding it changes nothing else."""
        graph, value, size = self.graph, place.quantity.value, place.frame.size
        if isinstance(value, tuple):
            assert len(value) == size
            return leaf("const", graph.new_constants(value))
        known = value.value if value.op == "num" else np.nan
        indexed = bool(place.quantity.indices)
        targets = graph.new_constants([known] * size) if indexed else graph.new_constant(known)
        if value.op == "call":
            inputs = tuple(map(graph.constant, self._inputs(value, "start")))
            graph.steps.append(Step(targets, "call", inputs, value.value))
        elif value.op != "num":
            source = graph.constant(self.bind(value, place.frame, "start"))
            graph.steps.append(Step(targets, "copy", (source,)))
        return leaf("const", targets)

    def _define(self, place: Place) -> None:
        quantity, graph = place.quantity, self.graph
        assert isinstance(quantity.value, Expr)
        if quantity.kind == "computed":
            inputs = self._inputs(quantity.value, "stored")
            slots = graph.call(quantity.name, quantity.value.value, inputs, place.frame.size)
            place.stored = leaf("slot", slots if quantity.indices else int(slots[0]))
            place.inlined = place.stored
            return
        bound = self.bind(quantity.value, place.frame)
        if self.model.sets:
            self._ties.define(quantity.name, quantity.value)
        constant = is_constant(bound)
        place.stored = leaf("const", graph.constant(bound)) if constant else graph.slot(bound)
        # A node must be updated at every change, where a formula within a law need not be.
        inline = self.stochastic and bound.size <= LONGEST_INLINED
        place.inlined = bound if inline else place.stored

    def _inputs(self, call: Expr, view: str) -> list[Expr]:
        inputs = [self._input(arg, view) for arg in call.args]
        for given in self.model.functions[call.value].args:
            numbers = self.graph.new_constants(np.ravel(given).astype(float).tolist())
            inputs.append(leaf("const", numbers if np.ndim(given) else int(numbers[0])))
        return inputs

    def _input(self, expr: Expr, view: str) -> Expr:
        """A function's input as a leaf: a whole family, or one number."""
        place = self.places[expr.value] if expr.op == "name" else None
        if place is not None and place.quantity.indices:
            held = getattr(place, view)
            return leaf(held.op, numbers_of(held, place.frame.size))
        bound = self.bind(expr, SCALAR, view)
        return bound if is_constant(bound) else self.graph.slot(bound)

    def _bind(self, expr: Expr, frame: Frame, view: str) -> Expr:
        if expr.op == "num":
            return expr
        if expr.op == "time":
            return leaf("const", self.start_time) if view == "start" else CLOCK
        if self._compares_labels(expr, frame):
            return leaf("const", self.graph.new_constants(self.indexer.codes(expr, frame).tolist()))
        if expr.op == "name" and expr.value in frame.columns:
            numbers = self.indexer.numbers(expr, frame).astype(float)
            return leaf("const", self.graph.new_constants(numbers.tolist()))
        if expr.op == "name":
            return self._seen(self.places[expr.value], view)
        if expr.op == "item":
            return gather(self._seen(self.places[expr.value], view), self._rows(expr, frame))
        if expr.op in ("sum", "over"):
            return self._sum(expr, frame, "stored" if view == "inlined" else view)
        if view != "start" and self.model.sets and self._ties.may_hang_on_rounding(expr):
            view = "written"
        if expr.op == "if" and has_draw(expr):
            return self._guarded(expr, frame, view)
        op, args = expr.op, [self.bind(arg, frame, view) for arg in expr.args]
        if op == "draw":
            return self._draw(expr.value, args, frame, at_start=view == "start")
        if op == "table":
            op, args = self._table(expr.value, *args)
        bound = self.graph.combine(op, *args)
        if bound.op in STEPWISE and not self.stochastic:
            return self.graph.formula(bound)
        long_sum = bound.op == "add" and len(bound.args) > LONGEST_ODE_SUM and not self.stochastic
        if long_sum or (view == "inlined" and is_whole_combination(bound)):
            # As a node, A + B stays put when one turns into the other.
            owners = Terms(np.arange(frame.size), bound)
            return self._per_row(weighted_sum(self.graph, frame.size, [owners]), frame)
        return bound

    def _guarded(self, choice: Expr, frame: Frame, view: str) -> Expr:
        """An `if` with a draw in it, which must know whether its branch is taken."""
        test = self.bind(choice.args[0], frame, view)
        args, guards = [test], (test, self.graph.combine("not", test))
        for guard, branch in zip(guards, choice.args[1:], strict=True):
            self._guards.append((frame, guard))
            args.append(self.bind(branch, frame, view))
            self._guards.pop()
        return self.graph.combine("if", *args)

    def _draw(self, kind: str, args: list[Expr], frame: Frame, at_start: bool) -> Expr:
        graph, (owner, where) = self.graph, self.declaration
        # In a branch that is not taken, a draw gets 1s and no bounds, which are always allowed.
        parameters, bounds = split(kind, args)
        harmless = [ONE] * len(parameters) + [*UNBOUNDED[: len(bounds)]]
        for guard in (guard for rows, guard in self._guards if rows is frame):
            args = [graph.combine("if", guard, *two) for two in zip(args, harmless, strict=True)]
        self.require(allows(kind, args), where, requirement(kind, len(args)))
        self._draws[owner] += 1
        if not at_start:
            operands = tuple(map(graph.slot, args))
            return graph.formula(
                Expr("draw", operands, kind), None if frame is SCALAR else frame.size
            )
        # A draw is known by its declaration, so that every method makes the same one.
        digest = hashlib.sha256(repr((owner, self._draws[owner])).encode()).digest()
        identities = int.from_bytes(digest[:7], "little") + np.arange(frame.size)
        draws = Draws(kind, identities, owner, self._draws[owner], frame, self.indexer)
        targets = graph.new_constants([np.nan] * frame.size)
        graph.steps.append(Step(targets, "draw", tuple(map(graph.constant, args)), draws))
        return self._per_row(leaf("const", targets), frame)

    def _table(self, name: str, x: Expr) -> tuple[str, list[Expr]]:
        graph, table = self.graph, self.model.tables[name]
        if name not in self._offsets:
            self._offsets[name] = len(graph.tables)
            graph.tables = np.append(graph.tables, [len(table.xs), *table.xs, *table.ys])
        offset = leaf("const", graph.new_constant(self._offsets[name]))
        return "stepped" if table.stepwise else "interpolated", [x, offset]

    def _compares_labels(self, expr: Expr, frame: Frame) -> bool:
        return expr.op in ("eq", "ne") and all(
            arg.op == "label" or (arg.op == "name" and arg.value in frame.columns)
            for arg in expr.args
        )

    def _per_row(self, column: Expr, frame: Frame) -> Expr:
        return gather(column, 0) if frame is SCALAR else column

    def _sum(self, expr: Expr, frame: Frame, view: str) -> Expr:
        kind, expr = (expr.value, expr.args[0]) if expr.op == "over" else ("sum", expr)
        outer, which = frame.project({*frame.columns} if has_draw(expr) else mentions(expr))
        if expr.value is None:
            groups = [self.matches(term, outer, view) for term in expr.args]
        else:
            inner, owners = self.indexer.expand(outer, expr.value)
            groups = [Terms(owners, self.bind(term, inner, view)) for term in expr.args]
        if kind == "count":
            groups = [Terms(rows, self.graph.combine("ne", term, ZERO)) for rows, term in groups]
        if kind in ("min", "max"):
            column = extreme(self.graph, kind, outer.size, groups)
        else:
            column = weighted_sum(self.graph, outer.size, groups, as_written=view == "written")
        return self._per_row(gather(column, which), frame)

    def _rows(self, item: Expr, frame: Frame) -> int | np.ndarray:
        """Which member of its family an item is, in each row."""
        members = self.places[item.value].members
        codes = [self.indexer.codes(subscript, frame) for subscript in item.args]
        if frame is SCALAR:
            row = members.row_of.get(tuple(column[0] for column in codes))
            if row is not None:
                return row
        found, rows = members.match(dict(enumerate(codes)), frame.size)
        if len(found) < frame.size:
            missing = np.setdiff1d(np.arange(frame.size), found)[0]
            wanted = [float(column[missing]) for column in codes]
            labels = [self.indexer.label(int(c)) if c.is_integer() else str(c) for c in wanted]
            member = member_name(item.value, labels)
            raise ModelError(
                f"there is no {member}.{suggestion(member, self.places[item.value].names)} Add it "
                f"to the set that '{item.value}' is declared over, or leave it out with a "
                "condition: for ... if ..."
            )
        return rows

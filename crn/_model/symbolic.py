"""A network's laws and ODEs as sympy expressions."""

from __future__ import annotations

import warnings
from functools import cached_property
from itertools import pairwise
from typing import Any

import sympy

from crn._errors import ModelError
from crn._model import laws
from crn._model.declarations import Model, Table
from crn._model.expr import Expr
from crn._model.grounding import Grounder, full_name
from crn._model.tallies import deterministic
from crn._model.to_sympy import apply, as_number, number


class Symbolic:
    """Converts grounded expressions, with observables and lets replaced by their formulas."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.grounder = Grounder(model)
        self.clock = (sympy.Dummy if "time" in model.by_name else sympy.Symbol)("time")
        self._converted: dict[Expr, Any] = {}
        self._computed: dict[Any, Expr] = {}  # by its symbol
        self._follows: dict[str, list[Any]] = {}

    def convert(self, node: Expr) -> Any:
        try:
            return as_number(self._convert(node))
        except RecursionError:
            raise ModelError(
                "a law is nested too deep for sympy. The network can still be simulated."
            ) from None

    def odes(self) -> dict[str, Any]:
        """The rate of change of each species, and of anything else that has a rate rule."""
        if computed := [self._computed[each] for each in self._functions(*self._rates.values())]:
            warnings.warn(
                f"'{computed[0].value}' is computed from the amounts, but in odes() it "
                "is a plain symbol, which sympy holds fixed when it differentiates. Use "
                "net.jacobian(), or for numbers crn.steady_state(net).eigenvalues.",
                stacklevel=3,
            )
        return dict(self._rates)

    def jacobian(self) -> Any:
        matrix = sympy.zeros(len(self._state))
        for row, rate in enumerate(self._rates.values()):
            for term in sympy.Add.make_args(rate.xreplace(self._functions(rate))):
                for symbol in term.free_symbols & self._state.keys():
                    matrix[row, self._state[symbol]] += _derivative(term, symbol)
        return matrix

    @cached_property
    def _rates(self) -> dict[str, Any]:
        return {
            full_name(target): sympy.Add(*(number(n) * self.convert(rate) for n, rate in terms))
            for target, terms in laws.ode_terms(deterministic(self.model), self.grounder).items()
        }

    @cached_property
    def _state(self) -> dict[Any, int]:
        return {sympy.Symbol(name): at for at, name in enumerate(self._rates)}

    def _functions(self, *formulas: Any) -> dict[Any, Any]:
        """Each computed symbol that follows the state, as a function of what it follows."""
        used = set().union(*(each.free_symbols for each in formulas if self._computed))
        inputs = {s: self._inputs(node.value) for s, node in [*self._computed.items()] if s in used}
        return {s: sympy.Function(s.name)(*args) for s, args in inputs.items() if args}

    def _inputs(self, computed: str) -> list[Any]:
        if computed not in self._follows:
            quantity, found = self.model.by_name[computed], set()
            assert isinstance(quantity.value, Expr)
            for arg in quantity.value.args:
                whole = self.model.by_name[arg.value] if arg.op == "name" else None
                nodes = self.grounder.references(whole) if whole else [arg]
                for node in nodes:
                    value = self.convert(self.grounder.ground(node, {}, quantity.where))
                    found |= value.xreplace(self._functions(value)).free_symbols
            self._follows[computed] = [symbol for symbol in self._state if symbol in found]
        return self._follows[computed]

    def _convert(self, node: Expr) -> Any:
        if node not in self._converted:
            self._converted[node] = self._fresh(node)
        return self._converted[node]

    def _fresh(self, node: Expr) -> Any:
        if node.op == "num":
            return number(node.value)
        if node.op == "time":
            return self.clock
        if node.op == "table":
            return _interpolation(self.model.tables[node.value], self.convert(node.args[0]))
        if node.op not in ("name", "item"):
            return apply(node.op, list(map(self._convert, node.args)))
        if self.model.by_name[node.value].kind in ("observable", "let"):
            return self._convert(self.grounder.value(node))
        symbol = sympy.Symbol(full_name(node))
        if self.model.by_name[node.value].kind == "computed":
            self._computed[symbol] = node
        return symbol


def _interpolation(table: Table, x: Any) -> Any:
    points = list(zip(map(number, table.xs), map(number, table.ys), strict=True))
    pieces = [
        (y0 if table.stepwise else y0 + (y1 - y0) * (x - x0) / (x1 - x0), x < x1)
        for (x0, y0), (x1, y1) in pairwise(points)
    ]
    return sympy.Piecewise((points[0][1], x < points[0][0]), *pieces, (points[-1][1], True))


def _derivative(formula: Any, by: Any) -> Any:
    """Between the jumps. sympy's own rules leave these functions undone, or take x as complex."""
    steps: dict[Any, Any] = {}

    def frozen(step: Any) -> Any:
        return steps.setdefault(step, sympy.Dummy())

    if formula.has(sympy.Abs, sympy.Mod, sympy.floor, sympy.ceiling):
        formula = formula.replace(sympy.Abs, lambda x: x * frozen(sympy.sign(x)))
        formula = formula.replace(sympy.Mod, lambda x, y: x - y * sympy.floor(x / y))
        formula = formula.replace(lambda f: isinstance(f, sympy.floor | sympy.ceiling), frozen)
    slope = formula.diff(by)
    for step, dummy in reversed(steps.items()):
        slope = slope.xreplace({dummy: step})
    return slope

"""Solves for the fast species, with sympy. Whatever is not algebra is one symbol to it."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import sympy

from crn._model.constants import needed
from crn._model.declarations import Domain, Quantity
from crn._model.expr import ZERO, Expr, call, num, product
from crn._model.flows import Flow
from crn._model.operators import ARITHMETIC
from crn._model.reduction.lumping import Lumping, replaced
from crn._model.reduction.roots import coefficients, factors, falling_root, no_closed_form
from crn._model.scope import Scope, mentions
from crn._model.simplify import Simplifier
from crn._model.terms import GUARDS, Term
from crn._model.to_sympy import from_sympy


class Balance:
    """`definitions` has a formula for each fast species and each free carrier."""

    def __init__(self, lumping: Lumping) -> None:
        self._lumping = lumping
        self._atoms: dict[Expr, Any] = {}
        self._moving = {
            quantity.name
            for quantity in lumping.model.quantities
            if quantity.kind in ("let", "observable", "computed")
            and any(
                q.name in lumping.unknown for q in needed(lumping.model, [quantity.name], False)
            )
        }
        self._free = {
            carrier.value: Expr(carrier.op, carrier.args, lumping.free[carrier.value])
            for counts in lumping.carriers.values()
            for carrier in counts
        }
        self._unknowns = {
            each: self._atom(each) for each in (*lumping.fast.values(), *self._free.values())
        }
        # Losses of a fast species to a pool that is blind to its state: kept, and left out.
        self.blind: list[Flow] = []
        self._left_out: list[str] = []
        self._inlined: dict[str, Quantity] = {}
        self._roots: set[Expr] = set()  # solutions that the others refer to by name
        self._risky = False  # whether a rate divides by an amount
        # Each fast species' rate of change, with those that are solved before it at rest.
        self._rates: dict[Expr, Any] = {}
        self.definitions = self._solved()

    @property
    def _simplify(self) -> Simplifier:
        return self._lumping.simplify

    def law(self, node: Expr, scope: Scope) -> Expr:
        """A lumped formula, with the solution put in, as one fraction."""
        node = self._opened(self._simplify(node, scope), scope, self._inlined)
        node = self._simplify(node, scope)
        return self._factored(self._simplify(node, scope), scope)

    def settling(self, title: str) -> Expr:
        """How fast a small excess of a fast species decays, while the free carriers stay put."""
        item = self._lumping.fast[title]
        return self._restored(from_sympy(-self._rates[item].diff(self._unknowns[item])))

    def notes(self) -> Iterator[str]:
        for title in dict.fromkeys(self._left_out):
            yield f"The balance leaves out losses to {title}, which takes every state alike."

    def _factored(self, node: Expr, scope: Scope) -> Expr:
        if node.op == "if" and node.args[2] == ZERO:
            inside = self._factored(node.args[1], scope.assuming(node.args[0]))
            return node.with_args([node.args[0], inside, ZERO])
        return self._simplify(self._from_algebra(self._algebra(node, scope)), scope)

    def _opened(self, node: Expr, scope: Scope, solved: dict[str, Quantity]) -> Expr:
        """With the formulas of the definitions that depend on fast species, and of `solved`."""

        def formula(item: Expr, scope: Scope) -> Expr | None:
            moving = item.value in self._moving and scope.model.by_name[item.value]
            quantity = solved.get(item.value) or moving
            if not quantity or quantity.kind == "computed":
                return None
            assert isinstance(quantity.value, Expr)
            value = scope.moved(quantity.value, dict(zip(quantity.indices, item.args, strict=True)))
            return replaced(value, scope, formula)

        return replaced(node, scope, formula)

    def _equation(self, title: str) -> Any:
        """The rate of change of a fast species."""
        lumping, item = self._lumping, self._lumping.fast[title]
        scope, rules = self._scope(title), {rule.name: rule for rule in lumping.original.rules}
        terms = []
        for flow in lumping.flows.by_quantity[title]:
            flow = flow._replace(rate=lumping.lumped(flow.rate, lumping.top.under(flow.domain)))
            part = self._opened(flow.into(item, scope), scope, {})
            term = self._algebra(part, scope)
            coupled = [
                node
                for node, symbol in self._atoms.items()
                if symbol in term.free_symbols and node not in self._unknowns and self._moves(node)
            ]
            rule = rules[flow.source]
            if (
                flow.change < 0
                and rule.pool
                and lumping.is_blind(rule, lumping.top.under(rule.domain))
            ):
                if coupled:
                    self._left_out.append(flow.source)
                    continue
                self.blind.append(flow)
            if coupled:
                within = {n.value for n in coupled[0].walk() if n.op in ("name", "item")}
                other = min(within & {*lumping.unknown, *self._moving})
                other = {free: name for name, free in lumping.free.items()}.get(other, other)
                which = "other members of " if lumping.model.by_name[other].domain else ""
                how = "" if which else ", and not as a ratio of polynomials"
                reason = f"in '{flow.source}', its rate depends on {which}'{other}'{how}"
                raise no_closed_form(title, reason)
            constants = self._simplify.constants
            self._risky |= any(n.op == "div" and n.args[1] not in constants for n in part.walk())
            terms.append(term)
        return sympy.Add(*terms)

    def _moves(self, node: Expr) -> bool:
        return not mentions(node).isdisjoint({*self._lumping.unknown, *self._moving})

    def _solved(self) -> dict[str, Quantity]:
        lumping = self._lumping
        equations = {item: self._equation(title) for title, item in lumping.fast.items()}
        solutions: dict[Expr, Any] = {}
        self._solve(equations, solutions, linear=True)
        shared = set()  # carriers of a whole family
        for title, free in self._free.items():
            scope, symbol = self._scope(title), self._unknowns[free]
            carrier = Expr(free.op, free.args, title)
            within = partial(lumping.contents.within, lumping.carriers, carrier, scope)
            held = self._simplify(within(), scope)
            if any(node.op == "sum" for node in held.walk()):
                shared.add(free.value)
                shares = within(partial(self._share, symbol, solutions))
                held = free * Expr("group", (self._simplify(shares, scope),))
            equation = self._algebra(carrier - free - held, scope)
            equations[free] = equation.subs({self._unknowns[k]: v for k, v in solutions.items()})
        by_free = dict(solutions)
        self._solve(equations, solutions, linear=False)
        definitions = {}
        for item, value in solutions.items():
            title = {free: name for name, free in lumping.free.items()}.get(item.value, item.value)
            carriers = list(lumping.carriers.get(title, [Expr(item.op, item.args, title)]))
            if title in lumping.fast and any(lumping.free[c.value] in shared for c in carriers):
                value = by_free[item]
            scope = self._scope(title)
            # Factoring a root would multiply out its discriminant, and lose digits.
            is_root = item in self._roots
            formula = self._restored(from_sympy(value)) if is_root else self._from_algebra(value)
            formula = self._simplify(formula, scope)
            quantity = replace(
                lumping.model.by_name[item.value],
                kind="observable" if title in lumping.fast else "let",
                value=formula,
                indices=tuple(index.value for index in item.args),
                domain=self._domain(title),
            )
            if item.value not in shared and not is_root:
                self._inlined[item.value] = quantity
            if self._risky and carriers:
                # Where there is no carrier, its rates may be 0/0.
                tests = [call("gt", carrier, ZERO) for carrier in carriers]
                test = call("and", *tests) if tests[1:] else tests[0]
                quantity = replace(quantity, value=call("if", test, formula, ZERO))
            definitions[item.value] = quantity
        return definitions

    def _share(self, free: Any, solutions: dict[Expr, Any], title: str) -> Expr:
        """A member of a fast family, for each free carrier."""
        ratio = sympy.Mul(*factors(solutions.get(self._lumping.fast[title], free**2) / free))
        if ratio.free_symbols & set(self._unknowns.values()):
            raise no_closed_form(title, "its members share a carrier, and are not linear in it")
        return self._from_algebra(ratio)

    def _solve(self, equations: dict[Expr, Any], solutions: dict[Expr, Any], linear: bool) -> None:
        """Move from `equations` to `solutions` one unknown at a time, the linear ones first."""
        while equations:
            forms = {item: coefficients(f, self._unknowns[item]) for item, f in equations.items()}
            item = min(forms, key=lambda each: len(forms[each] or ()) or math.inf)
            self._rates |= equations if linear else {}
            if linear and len(forms[item] or ()) != 2:
                return
            titles = [fast for fast, each in self._lumping.fast.items() if each in equations]
            value = falling_root(forms[item], "' and '".join(titles or self._lumping.fast))
            del equations[item]
            tables = [equations, solutions]
            if len(forms[item] or ()) > 2:
                self._roots.add(item)
                is_known = value.free_symbols.isdisjoint(map(self._unknowns.get, equations))
                tables = [] if is_known else [equations]
            for table in tables:
                table.update({k: v.subs(self._unknowns[item], value) for k, v in table.items()})
            solutions[item] = value

    def _domain(self, title: str) -> Domain | None:
        """Of a fast species or a carrier, in the indices of the unknowns."""
        if title not in self._free:
            return self._lumping.domains[title]
        family = self._lumping.model.by_name[title]
        renaming = dict(zip(family.indices, self._free[title].args, strict=True))
        return self._lumping.top.enter(family.domain, renaming)[0]

    def _scope(self, title: str) -> Scope:
        return self._lumping.top.under(self._domain(title))

    def _atom(self, node: Expr) -> Any:
        return self._atoms.setdefault(node, sympy.Symbol(f"x{len(self._atoms):06}"))

    def _algebra(self, node: Expr, scope: Scope) -> Any:
        terms = []
        for term in self._simplify.terms(node, scope):
            if term.has(*GUARDS):
                outside = Term(
                    term.number, {f: n for f, n in term.factors.items() if f in self._unknowns}
                )
                inside = self._simplify.formula([term.times(outside, -1)], scope)
                term = outside.times(Term(1, {inside: 1}))
            powers = (self._factor(f, scope) ** n for f, n in term.factors.items())
            terms.append(sympy.Mul(sympy.Rational(term.number), *powers))
        return sympy.Add(*terms)

    def _factor(self, node: Expr, scope: Scope) -> Any:
        if node.op == "sqrt":
            return sympy.sqrt(self._algebra(node.args[0], scope))
        return self._algebra(node, scope) if node.op in ARITHMETIC else self._atom(node)

    def _from_algebra(self, value: Any) -> Expr:
        return self._restored(product(map(from_sympy, factors(value))))

    def _restored(self, formula: Expr) -> Expr:
        """With what each of sympy's symbols stood for."""
        nodes = {symbol.name: node for node, symbol in self._atoms.items()}

        def restored(node: Expr) -> Expr | None:
            if node.op == "pow" and node.args[1] == num(0.5):
                return call("sqrt", node.args[0].rewrite(restored))
            atom = nodes[node.value] if node.op == "name" else None
            return atom.args[0] if atom and atom.op == "group" else atom

        return formula.rewrite(restored)

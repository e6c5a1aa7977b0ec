"""From expressions to MathML.

libsbml writes numbers to 15 digits, which would change a model, so we build the XML ourselves.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Mapping
from decimal import Decimal
from xml.etree.ElementTree import Element

from crn._formats.sbml.distrib import SYMBOLS, written_draw
from crn._formats.sbml.tables import pieces_of
from crn._model.declarations import Table
from crn._model.expr import ONE, ZERO, Expr, call, name
from crn._model.operators import OPERATORS, TRUTHS

_TIME = "http://www.sbml.org/sbml/symbols/time"


class MathWriter:
    """`ids` gives the id of each name, and `defined` the names that assignment rules define."""

    def __init__(self, ids: Mapping[str, str], defined: Collection[str], chooser: str) -> None:
        self.ids = ids
        self.defined = defined
        self.chooser = chooser  # the id of a function that stands in for `piecewise`
        self.needs_chooser = False
        self.needs_distrib = False
        self.table_ids: dict[str, str] = {}

    def math(self, expr: Expr, *, truth: bool = False) -> Element:
        """With `truth`, the formula is a condition."""
        return _math(self.element(expr, truth))

    def function_definitions(self) -> Iterator[Element]:
        if self.needs_chooser:
            then, condition, otherwise = (_leaf("ci", x) for x in ("a", "condition", "b"))
            body = _piecewise([(then, condition)], otherwise)
            yield _function(self.chooser, [condition, then, otherwise], body)

    def table_definition(self, label: str, table: Table, key: str) -> Element:
        self.table_ids[label] = key
        write, x = MathWriter({"x": "x"}, (), "").element, name("x")
        *pieces, last = pieces_of(table, x)
        pairs = zip(pieces[::2], pieces[1::2], strict=True)
        body = _piecewise([(write(value), write(test, True)) for value, test in pairs], write(last))
        return _function(key, [write(x)], body)

    def element(self, expr: Expr, truth: bool = False) -> Element:
        # Many tools keep numbers and truth values apart, so convert between them in the open.
        if truth != (expr.op in TRUTHS):
            converted = call("ne", expr, ZERO) if truth else call("if", expr, ONE, ZERO)
            return self.element(converted, truth)
        if expr.op == "num":
            return _number(expr.value)
        if expr.op == "name":
            return _leaf("ci", self.ids[expr.value])
        if expr.op == "time":
            return _leaf("csymbol", "time", encoding="text", definitionURL=_TIME)
        if expr.op == "if":
            return self.conditional(expr)
        if expr.op == "table":
            return _parent(
                "apply", _leaf("ci", self.table_ids[expr.value]), self.element(expr.args[0])
            )
        if expr.op == "draw":
            if (written := written_draw(expr)) and written is not expr:
                return self.element(written)
            self.needs_distrib = True
            symbol = _leaf(
                "csymbol", expr.value, encoding="text", definitionURL=SYMBOLS + expr.value
            )
            return _parent("apply", symbol, *map(self.element, expr.args))
        tag = OPERATORS[expr.op].mathml
        if not isinstance(tag, str):
            return self.element(tag(*expr.args))
        operands = [self.element(arg, expr.op in ("and", "or", "not")) for arg in expr.args]
        return _parent("apply", Element(tag), *operands)

    def conditional(self, expr: Expr) -> Element:
        condition, *branches = expr.args
        if any(x.op == "name" and x.value in self.defined for b in branches for x in b.walk()):
            # libroadrunner 2.12 cannot compile a rule's variable that first appears inside a
            # piece. It evaluates a function's arguments beforehand, which avoids that.
            self.needs_chooser = True
            operands = self.element(condition, truth=True), *map(self.element, branches)
            return _parent("apply", _leaf("ci", self.chooser), *operands)
        pieces = []
        while expr.op == "if":
            condition, then, expr = expr.args
            pieces.append((self.element(then), self.element(condition, truth=True)))
        return _piecewise(pieces, self.element(expr))


def _function(key: str, arguments: list[Element], body: Element) -> Element:
    definition = Element("functionDefinition", id=key)
    definition.append(_math(_parent("lambda", *(_parent("bvar", x) for x in arguments), body)))
    return definition


def _math(content: Element) -> Element:
    root = Element("math", xmlns="http://www.w3.org/1998/Math/MathML")
    root.append(content)
    return root


def _piecewise(pieces: list[tuple[Element, Element]], otherwise: Element) -> Element:
    parts = [_parent("piece", *piece) for piece in pieces]
    return _parent("piecewise", *parts, _parent("otherwise", otherwise))


def _number(value: float) -> Element:
    if math.isnan(value):
        return Element("notanumber")
    if math.isinf(value):
        infinity = Element("infinity")
        return infinity if value > 0 else _parent("apply", Element("minus"), infinity)
    # MathML's real numbers have no exponent.
    return _leaf("cn", format(Decimal(repr(value)), "f").removesuffix(".0"))


def _leaf(tag: str, text: str, **attributes: str) -> Element:
    leaf = Element(tag, attributes)
    leaf.text = text
    return leaf


def _parent(tag: str, *children: Element) -> Element:
    parent = Element(tag)
    parent.extend(children)
    return parent

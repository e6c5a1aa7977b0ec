"""From expressions to MathML.

libsbml writes numbers to 15 digits, which would change a model, so we build the XML ourselves.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from decimal import Decimal
from xml.etree.ElementTree import Element

from crn._formats.sbml.vocabulary import MATHML_NAMES, TRUTHS
from crn._model.expr import ONE, ZERO, Expr, call

_TAGS = MATHML_NAMES | {"sub": "minus", "neg": "minus", "sqrt": "root", "log10": "log"}
_TIME = "http://www.sbml.org/sbml/symbols/time"


def mathml(expr: Expr, ids: Mapping[str, str], *, truth: bool = False) -> Element:
    """`ids` gives the id of each name. With `truth`, the formula is a condition."""
    root = Element("math", xmlns="http://www.w3.org/1998/Math/MathML")
    root.append(_element(expr, ids, truth))
    return root


def _element(expr: Expr, ids: Mapping[str, str], truth: bool = False) -> Element:
    # Many tools keep numbers and truth values apart, so convert between them in the open.
    if truth != (expr.op in TRUTHS):
        return _element(
            call("ne", expr, ZERO) if truth else call("if", expr, ONE, ZERO), ids, truth
        )
    if expr.op == "num":
        return _number(expr.value)
    if expr.op == "name":
        return _leaf("ci", ids[expr.value])
    if expr.op == "time":
        return _leaf("csymbol", "time", encoding="text", definitionURL=_TIME)
    if expr.op == "if":
        return _piecewise(expr, ids)
    if expr.op == "mod":
        a, b = expr.args
        return _element(a - b * call("floor", a / b), ids)
    operands = [_element(arg, ids, expr.op in ("and", "or", "not")) for arg in expr.args]
    return _parent("apply", Element(_TAGS[expr.op]), *operands)


def _piecewise(expr: Expr, ids: Mapping[str, str]) -> Element:
    pieces = []
    while expr.op == "if":
        condition, then, expr = expr.args
        pieces.append(_parent("piece", _element(then, ids), _element(condition, ids, truth=True)))
    return _parent("piecewise", *pieces, _parent("otherwise", _element(expr, ids)))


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

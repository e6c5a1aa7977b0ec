"""Tables of data as piecewise formulas, and back.

A table is searched by halves, whereas a solver must watch the condition of every piece.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import chain, pairwise

from crn._formats.sbml.vocabulary import unused
from crn._model.declarations import Table
from crn._model.draws import has_draw
from crn._model.expr import Expr, call, num

_MANY_PIECES = 16


def pieces_of(table: Table, x: Expr) -> list[Expr]:
    """The operands of `piecewise`: values and their conditions by turns, then the last value."""
    values = [num(table.ys[0])] + [
        num(y0) if table.stepwise else num(y0) + num(y1 - y0) * ((x - num(x0)) / num(x1 - x0))
        for (x0, y0), (x1, y1) in pairwise(zip(table.xs, table.ys, strict=True))
    ]
    conditions = [call("lt", x, num(end)) for end in table.xs]
    return [*chain.from_iterable(zip(values, conditions, strict=True)), num(table.ys[-1])]


class Tables:
    """The tables that have been found among a file's piecewise formulas."""

    def __init__(self) -> None:
        self.by_name: dict[str, Table] = {}

    def find(self, pieces: Sequence[Expr], name: str = "") -> Expr | None:
        """The same formula as a reading of a table, if it is one, and is named or long."""
        if len(pieces) % 2 == 0 or len(pieces) < (3 if name else 2 * _MANY_PIECES):
            return None
        x, ends = _ends(pieces[1::2])
        if x is None or has_draw(x) or not (table := _table(x, ends, pieces[::2])):
            return None
        name = unused(name or "table", self.by_name)
        self.by_name[name] = table
        return Expr("table", (x,), name)


def _ends(conditions: Sequence[Expr]) -> tuple[Expr | None, list[float]]:
    """If the conditions hold one formula below rising numbers, that formula and those numbers."""
    formulas, ends = set(), []
    for condition in conditions:
        if condition.op not in ("lt", "gt"):
            return None, []
        x, end = condition.args if condition.op == "lt" else reversed(condition.args)
        formulas.add(x)
        ends.append(end.value if end.op == "num" else math.nan)
    is_rising = all(a < b for a, b in pairwise([-math.inf, *ends, math.inf]))
    return formulas.pop() if is_rising and len(formulas) == 1 else None, ends


def _table(x: Expr, ends: list[float], values: Sequence[Expr]) -> Table | None:
    starts = [value.args[0] if value.op == "add" else value for value in values]
    if not all(start.op == "num" and math.isfinite(start.value) for start in starts):
        return None
    first, *ys = (start.value for start in starts)
    if starts != list(values):
        lines = Table(tuple(ends), tuple(ys), stepwise=False)
        return lines if pieces_of(lines, x)[::2] == list(values) else None
    if first != ys[0]:
        ends, ys = [ends[0] - max(1, abs(ends[0])), *ends], [first, *ys]
    return Table(tuple(ends), tuple(ys), stepwise=True)

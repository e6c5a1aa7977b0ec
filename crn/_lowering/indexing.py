"""Index sets as integer arrays, so that a family is expanded by joins and not by loops."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from crn import _limits
from crn._errors import ModelError
from crn._lowering.primitives import apply
from crn._model.declarations import Domain, Label, Model
from crn._model.expr import Expr

# Text labels get codes from here up; a whole number is its own code.
FIRST_TEXT_CODE = 2**52


@dataclass(frozen=True, eq=False)
class Frame:
    """The values of the bound indices: one row for each instance of a declaration."""

    size: int = 1
    columns: dict[str, np.ndarray] = field(default_factory=dict)

    def take(self, rows: np.ndarray) -> Frame:
        return Frame(len(rows), {index: column[rows] for index, column in self.columns.items()})

    def project(self, indices: set[str]) -> tuple[Frame, np.ndarray]:
        """The distinct rows of the given indices, and which of them each of our rows is."""
        kept = {index: column for index, column in self.columns.items() if index in indices}
        if not kept:
            return SCALAR, np.zeros(self.size, np.int64)
        keys = _row_keys(list(kept.values()), self.size)
        _, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
        return Frame(self.size, kept).take(first), inverse


SCALAR = Frame()


@dataclass(frozen=True, eq=False)
class Relation:
    """Rows of label codes: an index set, or the members of a family."""

    size: int
    columns: list[np.ndarray]

    @cached_property
    def row_of(self) -> dict[tuple[int, ...], int]:
        rows = zip(*(column.tolist() for column in self.columns), strict=True)
        return {codes: row for row, codes in enumerate(rows)}

    def match(self, wanted: dict[int, np.ndarray], count: int) -> tuple[np.ndarray, np.ndarray]:
        """Pair each of `count` queries with every row that agrees in the wanted columns."""
        both = [np.concatenate([self.columns[at], codes]) for at, codes in wanted.items()]
        keys = _row_keys(both, self.size + count)
        order = np.argsort(keys[: self.size], kind="stable")
        ours, theirs = keys[order], keys[self.size :]
        first = np.searchsorted(ours, theirs, "left")
        matches = np.searchsorted(ours, theirs, "right") - first
        if matches.sum() > _limits.INDEX_ROWS:
            raise ModelError(
                f"the indices give {matches.sum():,} combinations, over the limit of "
                f"{_limits.INDEX_ROWS:,}. Use a set that lists only the pairs that occur."
            )
        return np.repeat(np.arange(count), matches), order[spans(first, matches)]


def spans(starts: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """The ranges `start, ..., start + length - 1`, end to end."""
    ends = np.cumsum(lengths)
    return np.arange(lengths.sum()) + np.repeat(starts - ends + lengths, lengths)


def _row_keys(columns: list[np.ndarray], size: int) -> np.ndarray:
    """One integer for each row, equal exactly where the rows are."""
    keys = np.zeros(size, np.int64)
    for number, column in enumerate(columns):
        if number > 1:  # keeps the product below from overflowing
            keys = np.unique(keys, return_inverse=True)[1]
        distinct, ranks = np.unique(column, return_inverse=True)
        keys = keys * len(distinct) + ranks
    return keys


class Indexer:
    """The index sets of one model."""

    def __init__(self, model: Model) -> None:
        self._codes: dict[str, int] = {}
        self._texts: list[str] = []
        self._sets = {}
        for name, (arity, rows) in model.sets.items():
            codes = np.array([self.code(label) for row in rows for label in row], np.int64)
            self._sets[name] = Relation(len(rows), list(codes.reshape(len(rows), arity).T))

    def code(self, label: Label) -> int:
        if not isinstance(label, str):
            return label
        if label not in self._codes:
            self._codes[label] = FIRST_TEXT_CODE + len(self._texts)
            self._texts.append(label)
        return self._codes[label]

    def label(self, code: int) -> Label:
        is_text = 0 <= code - FIRST_TEXT_CODE < len(self._texts)
        return self._texts[code - FIRST_TEXT_CODE] if is_text else int(code)

    def expand(self, outer: Frame, domain: Domain | None) -> tuple[Frame, np.ndarray]:
        """The instances of a domain, and the row of `outer` that each lies within."""
        frame, parents = outer, np.arange(outer.size)
        if domain is None:
            return frame, parents
        for indices, set_name in domain.clauses:
            relation = self._sets[set_name]
            bound = {at: frame.columns[i] for at, i in enumerate(indices) if i in frame.columns}
            queries, rows = relation.match(bound, frame.size)
            frame = frame.take(queries)
            agree = np.ones(frame.size, bool)
            for index, column in zip(indices, relation.columns, strict=True):
                agree &= frame.columns.setdefault(index, column[rows]) == column[rows]
            frame, parents = frame.take(np.flatnonzero(agree)), parents[queries][agree]
        if domain.condition is not None:
            kept = np.flatnonzero(self.codes(domain.condition, frame))
            frame, parents = frame.take(kept), parents[kept]
        return frame, parents

    def codes(self, expr: Expr, frame: Frame) -> np.ndarray:
        """A subscript or an index condition, for every row."""
        if expr.op == "name" and expr.value in frame.columns:
            return frame.columns[expr.value]
        if expr.op in ("name", "label"):
            return np.full(frame.size, self.code(expr.value))
        if expr.op == "num":
            return np.full(frame.size, expr.value)
        if expr.op in ("and", "or", "if"):
            return self._guarded(expr, frame)
        read = self.codes if expr.op in ("eq", "ne") else self.numbers
        result = apply(expr.op, [read(arg, frame).astype(float) for arg in expr.args])
        for row in np.flatnonzero(~np.isfinite(result))[:1]:
            at = {index: self.label(column[row]) for index, column in frame.columns.items()}
            raise ModelError(f"a subscript or condition has no value at {at}.")
        return result

    def _guarded(self, expr: Expr, frame: Frame) -> np.ndarray:
        """Each operand is read only in the rows that those before it leave open."""
        result = (self.numbers(expr.args[0], frame) != 0).astype(float)
        if expr.op == "if":
            taken = np.flatnonzero(result), np.flatnonzero(result == 0)
            for rows, branch in zip(taken, expr.args[1:], strict=True):
                result[rows] = self.codes(branch, frame.take(rows))
            return result
        for operand in expr.args[1:]:
            rows = np.flatnonzero(result == (expr.op == "and"))
            result[rows] = self.numbers(operand, frame.take(rows)) != 0
        return result

    def numbers(self, expr: Expr, frame: Frame) -> np.ndarray:
        """The same, where it is used in arithmetic and so may not be text."""
        codes = self.codes(expr, frame)
        if expr.op in ("name", "label") and (codes >= FIRST_TEXT_CODE).any():
            raise ModelError(
                f"the label '{self.label(codes.max())}' is text, so it cannot be used as a "
                "number. Text labels can only be compared, with == and !=."
            )
        return codes

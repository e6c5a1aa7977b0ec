"""A network's formulas as a *tape*: rows of one operator each, which read and write *cells*.

The interpreter of a tape is compiled once and serves every network, so a new model starts at once.
The first cells are the graph's slots, then come the constants of `Laws.memory`, and then whatever
lies between the operators of a formula. Rows with the same operator run in one tight loop.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, lru_cache
from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from crn._jit.records import Indices, Record
from crn._lowering.graph import GIVEN, SUM, Nodes
from crn._lowering.indexing import spans
from crn._lowering.lowered import Lowered
from crn._lowering.primitives import PRIMITIVES
from crn._model.expr import Expr
from crn._model.operators import Primitive

# An opcode stands for an operator with a number of arguments. The first two are the graph's own.
# A `LONG_SUM` adds in another order, which is quicker, and `CALL` is a user's function.
LONG_SUM, CALL = 2, 3
_LONG = 12
_FORMS = [(op, each.arity or 2) for op, each in PRIMITIVES.items() if op != "guarded"]
FORMS = dict(enumerate([*_FORMS, ("add", 3), ("mul", 3), ("guarded", 3)], CALL + 1))
_OPCODES = {form: opcode for opcode, form in FORMS.items()}
_ARITIES = np.array([0] * (CALL + 1) + [arity for _, arity in FORMS.values()])
BLANKS = tuple(Expr("slot", (), n) for n in range(4))
# The columns of a row. A sum has its first operand, their count and its first weight as arguments.
LEVEL, OPCODE, RESULT, ARGUMENTS = 0, 1, 2, slice(3, 6)
_LEVELS_PER_NODE = 2**20


class Program(Record):
    starts: Indices  # the first row of each part
    opcodes: Indices
    ends: Indices  # for each row, where its run of one opcode ends
    cells: Annotated[Indices, 4]  # its result and its arguments
    inputs: Indices  # the cells that are read and never written


class Edges(NamedTuple):
    """The derivative of each owner by its operand is in the cell `partials`. Sorted by level."""

    owners: np.ndarray
    operands: np.ndarray
    partials: np.ndarray
    levels: np.ndarray


class Tape:
    """A row's level is above the levels of its arguments."""

    def __init__(self, lowered: Lowered) -> None:
        self.nodes = nodes = lowered.nodes
        self.first_constant = len(nodes.template)
        fixed = sum(len(each) for call in lowered.graph.calls for each in call.constants)
        self.size = self.first_constant + len(nodes.constants) + fixed
        self.literals: dict[float, int] = {}
        self._chunks = [np.zeros((0, 6), np.int64)]
        self.node_levels = _depths(nodes) * _LEVELS_PER_NODE
        self._top = int(self.node_levels.max())
        order = np.argsort(nodes.template, kind="stable")
        ends = np.cumsum(np.bincount(nodes.template, minlength=len(lowered.graph.templates)))
        for number, template in enumerate(lowered.graph.templates):
            if template.op not in ("given", "draw") and ends[number] > ends[number - 1]:
                self._add_nodes(template, order[ends[number - 1] : ends[number]])

    def reserve(self, count: int) -> int:
        """The first of some new cells."""
        self.size += count
        return self.size - count

    def literal(self, number: float) -> int:
        if number not in self.literals:
            self.literals[number] = self.reserve(1)
        return self.literals[number]

    def add(self, formulas: Sequence[Expr], blanks: np.ndarray) -> np.ndarray:
        """The cells of formulas in `BLANKS`, for each row of `blanks`: a column for each."""
        self._top += _LEVELS_PER_NODE
        levels = np.full(len(blanks), self._top)
        return self._add(tuple(formulas), lambda blank: blanks[:, blank.value], levels, None)

    @cached_property
    def rows(self) -> np.ndarray:
        rows = np.concatenate(self._chunks)
        lengths = np.where(rows[:, OPCODE] == SUM, rows[:, 4], 0)
        return rows[np.lexsort((lengths, rows[:, OPCODE], rows[:, LEVEL]))]

    @cached_property
    def graph(self) -> Nodes:
        """Every cell as a node, with its opcode for a template."""
        rows, nodes = self.rows, self.nodes
        opcodes, counts = np.zeros((2, self.size), np.int64)
        opcodes[rows[:, RESULT]] = rows[:, OPCODE]
        counts[: self.first_constant] = np.diff(nodes.operand_start)
        whole = np.flatnonzero((opcodes <= CALL) & (counts > 0))
        rows = rows[rows[:, OPCODE] > CALL]
        counts[rows[:, RESULT]] = arities = _ARITIES[rows[:, OPCODE]]
        starts = np.append(0, np.cumsum(counts))
        operands = np.empty(starts[-1], np.int32)
        operands[spans(starts[whole], counts[whole])] = nodes.operands_of(whole)
        arguments = rows[:, ARGUMENTS][np.arange(3) < arities[:, None]]
        operands[spans(starts[rows[:, RESULT]], arities)] = arguments
        return Nodes(opcodes, starts, operands, starts[:0], starts[:0])

    def by_operator(self, chosen: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
        """The rows that compute a mask of cells, each as its result and then its arguments."""
        rows = self.rows[self._computing(chosen) & (self.rows[:, OPCODE] > CALL)]
        for opcode in np.flatnonzero(np.bincount(rows[:, OPCODE])).tolist():
            op, arity = FORMS[opcode]
            yield op, rows[rows[:, OPCODE] == opcode, RESULT : RESULT + 1 + arity]

    def having(self, fact: Callable[[Primitive], bool]) -> np.ndarray:
        """A mask of the cells whose operator has some property."""
        wanted = [False] * (CALL + 1) + [fact(PRIMITIVES[op]) for op, _ in FORMS.values()]
        return np.array(wanted)[self.graph.template]

    def differentiate(self, chosen: np.ndarray) -> None:
        """Adds the partial derivatives between a mask of cells, but for users' functions'.

        The program `partials` then computes them, and `edges` says which cell holds which.
        """
        rows, nodes, first_partial = self.rows, self.nodes, self.size
        levels = np.zeros(self.size, np.int64)
        levels[rows[:, RESULT]] = rows[:, LEVEL]
        sums = np.flatnonzero(chosen[: self.first_constant] & (nodes.template == SUM))
        counts = nodes.operand_start[sums + 1] - nodes.operand_start[sums]
        weights = self.first_constant + spans(nodes.constant_start[sums], counts)
        sums, terms = np.repeat(sums, counts), nodes.operands_of(sums)
        groups = [(sums, terms, weights), (sums, weights, terms)]
        for op, cells in list(self.by_operator(chosen)):
            rules = PRIMITIVES[op].derivative(*BLANKS[: cells.shape[1]])
            for column, rule in enumerate(rules, 1):
                if len(used := cells[chosen[cells[:, column]]]):
                    groups.append((used[:, 0], used[:, column], self.add([rule], used)[:, 0]))
        owners, operands, partials = (np.concatenate(each) for each in zip(*groups, strict=True))
        kept = np.flatnonzero(chosen[operands])
        kept = kept[np.argsort(levels[owners[kept]], kind="stable")]
        columns = (each[kept].astype(np.int32) for each in (owners, operands, partials))
        self.edges = Edges(*columns, levels[owners[kept]])  # type: ignore[call-arg]
        self.differentiated = chosen
        self.partials = self.program(np.arange(self.size) >= first_partial)

    def program(
        self, chosen: np.ndarray, any_order: bool = False, results: Sequence[int] | np.ndarray = ()
    ) -> Program:
        """One part, which computes a mask of cells. `results` are the cells that its caller reads:
        any that it does not compute count among its inputs."""
        rows = self.rows[self._computing(chosen)]
        if any_order:
            rows[(rows[:, OPCODE] == SUM) & (rows[:, 4] >= _LONG), OPCODE] = LONG_SUM
        return self._program(rows, np.array([0, len(rows)]), np.array(results, int))

    def program_for(self, cells: ArrayLike) -> Program:
        """One part, which computes some cells from the state."""
        return self.program(self.graph.needed_by(cells))

    def programs(self, parts: np.ndarray, cells: np.ndarray, count: int) -> Program:
        """`count` parts, from pairs of a part and a cell that it computes."""
        row_of = np.full(self.size, -1)
        row_of[self.rows[:, RESULT]] = np.arange(len(self.rows))
        parts, numbers = parts[row_of[cells] >= 0], row_of[cells][row_of[cells] >= 0]
        order = np.lexsort((numbers, parts))
        starts = np.searchsorted(parts[order], np.arange(count + 1))
        return self._program(self.rows[numbers[order]], starts, starts[:0])

    def _computing(self, chosen: np.ndarray) -> np.ndarray:
        """A mask of rows, from a mask of cells that may be older than the latest."""
        return np.append(chosen, False)[np.minimum(self.rows[:, RESULT], len(chosen))]

    def _program(self, rows: np.ndarray, starts: np.ndarray, results: np.ndarray) -> Program:
        breaks = np.zeros(len(rows) + 1, bool)
        breaks[1:-1] = rows[1:, OPCODE] != rows[:-1, OPCODE]
        breaks[starts] = True
        sums, read = rows[rows[:, OPCODE] <= LONG_SUM], np.zeros(self.size, bool)
        read[self.graph.operands_of(rows[:, RESULT])] = read[spans(sums[:, 5], sums[:, 4])] = True
        read[results] = True
        read[rows[:, RESULT]] = False
        given = (self.graph.template == GIVEN) & (np.diff(self.graph.operand_start) > 0)
        read[np.flatnonzero(given)] = False  # functions' outputs, and draws
        inputs = np.flatnonzero(read)
        return Program(
            starts=starts,
            opcodes=rows[:, OPCODE],
            ends=np.flatnonzero(breaks)[np.cumsum(breaks[:-1])],
            cells=rows[:, RESULT:],
            inputs=inputs,
        )

    def _add_nodes(self, template: Expr, slots: np.ndarray) -> None:
        nodes, levels = self.nodes, self.node_levels[slots]
        first, constants = nodes.operand_start[slots], nodes.constant_start[slots]
        constants = self.first_constant + constants
        if template.op in ("sum", "call"):
            opcodes = np.full(len(slots), SUM if template.op == "sum" else CALL)
            counts = nodes.operand_start[slots + 1] - first
            self._chunks.append(np.stack([levels, opcodes, slots, first, counts, constants], 1))
            return

        def cells(blank: Expr) -> np.ndarray:
            if blank.op == "const":
                return constants + blank.value
            return nodes.operands[first + blank.value]

        self._add(
            (template if template.args else Expr("power1", (template,)),), cells, levels, slots
        )

    def _add(
        self,
        formulas: tuple[Expr, ...],
        cells: Callable[[Expr], np.ndarray],
        levels: np.ndarray,
        results: np.ndarray | None,
    ) -> np.ndarray:
        leaves, rows, outputs = _flattened(formulas)
        count, width = len(levels), len(leaves) + len(rows)
        table, fresh = np.empty((width, count), np.int64), len(rows) - (results is not None)
        for n, leaf in enumerate(leaves):
            table[n] = self.literal(leaf.value) if leaf.op == "num" else cells(leaf)
        new = self.reserve(fresh * count) + np.arange(fresh * count)
        table[len(leaves) : len(leaves) + fresh] = new.reshape(fresh, count)
        if results is not None:
            table[-1] = results
        if len(rows):
            chunk = np.empty((len(rows), count, 6), np.int64)
            chunk[..., LEVEL] = rows[:, LEVEL, None] + levels
            chunk[..., OPCODE] = rows[:, OPCODE, None]
            chunk[..., RESULT:] = table[rows[:, RESULT:]].transpose(0, 2, 1)
            self._chunks.append(chunk.reshape(-1, 6))
            self.__dict__.pop("rows", None)
        self.__dict__.pop("graph", None)
        return table[outputs].T


@lru_cache(maxsize=4096)
def _flattened(formulas: tuple[Expr, ...]) -> tuple[list[Expr], np.ndarray, list[int]]:
    """The leaves, the rows and the results, with the leaves and then the rows as cells."""
    leaves = list(dict.fromkeys(p for formula in formulas for p in formula.walk() if not p.args))
    known = {leaf: (n, 0) for n, leaf in enumerate(leaves)}
    rows: list[list[int]] = []

    def visit(part: Expr) -> tuple[int, int]:
        """Its cell and its level. Longer lists fold from the left, as compiled formulas do."""
        if part not in known:
            done, *waiting = map(visit, part.args)
            if not waiting and PRIMITIVES[part.op].arity is None:
                return done  # only derivatives hold a list of one, and there it is a truth
            takes = (3 if (part.op, 3) in _OPCODES else PRIMITIVES[part.op].arity or 2) - 1
            for first in range(0, len(waiting) or 1, takes or 1):
                args, levels = zip(done, *waiting[first : first + takes], strict=True)
                done = (len(leaves) + len(rows), max(levels) + 1)
                rows.append([done[1], _OPCODES[part.op, len(args)], done[0], *(args * 3)[:3]])
            known[part] = done
        return known[part]

    outputs = [visit(formula)[0] for formula in formulas]
    return leaves, np.array(rows, np.int64).reshape(-1, 6), outputs


def _depths(nodes: Nodes) -> np.ndarray:
    """The length of the longest path from the state to each node."""
    depths, owners, operands = (
        np.zeros(len(nodes.template), np.int64),
        nodes.owners(),
        nodes.operands,
    )
    depth = 0
    while len(owners):
        depths[owners] = depth = depth + 1
        deeper = depths[operands] == depth
        owners, operands = owners[deeper], operands[deeper]
    return depths

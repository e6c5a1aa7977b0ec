"""A network's formulas as functions of its state and its parameters, with their derivatives."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from crn._jit import jit
from crn._jit.frontend import library
from crn._jit.records import private_zeros
from crn._lowering.constants import unfolded
from crn._lowering.lowered import FIRST_SPECIES
from crn._system.evaluator import Evaluator, Laws
from crn._system.interpreter import FUNCTIONS, Cells
from crn._system.tape import Program, Tape

if TYPE_CHECKING:
    from scipy.sparse import csr_array


class System(Cells, Evaluator):
    """The values of a tape's cells, in one thread's own memory.

    Derivatives are taken where the values were last computed, between the cells that the tape has
    differentiated. They are exact, except that users' functions are differenced.
    """

    def __init__(
        self,
        laws: Laws,
        tape: Tape,
        code: jit.Library,
        program: Program | None = None,
        outputs: ArrayLike = (),
        owns: bool = False,
    ) -> None:
        """`code` holds the interpreter. With a `program` and its `outputs` the system serves as an
        observer. If it `owns` the laws, their memory becomes its cells, so that it sees each change
        of a constant."""
        values = private_zeros(tape.size)
        values[list(tape.literals.values())] = list(tape.literals)
        if owns:
            constants = values[tape.first_constant :][: len(laws.memory)]
            constants[:], laws.memory = laws.memory, constants
        super().__init__(
            laws,
            values,
            call_function=laws.value_code.address("evaluate") if laws.lowered.graph.calls else 0,
            program=program,
            is_single=np.zeros(tape.size, bool),
            outputs=outputs,
            state_size=laws.lowered.state_size,
        )
        self.tape, self.function = tape, code.address("observe")
        self._interpret = code.function("interpret", 3)

    @classmethod
    def of(cls, laws: Laws, slots: ArrayLike) -> System:
        """A system at the starting state, which can differentiate some slots by anything."""
        tape = Tape(laws.lowered)
        wanted = tape.graph.needed_by(slots)
        wanted[tape.first_constant :][: len(laws.memory)] = True
        tape.differentiate(wanted)
        system = cls(laws.private(), tape, library(*FUNCTIONS), owns=True)
        system.values[: laws.lowered.state_size] = laws.initial_state()
        return system

    @property
    def evaluator(self) -> Evaluator:
        return self

    def compute(self, program: Program, amounts: ArrayLike = ()) -> np.ndarray:
        """Runs a program of the tape, with new `amounts` in the slots from the first species on.

        The result is the system's own array of cells, which the next call overwrites.
        """
        self.values[FIRST_SPECIES : FIRST_SPECIES + np.size(amounts)] = amounts
        self._interpret(self.address, program.address, 0)
        self.check()
        return self.values

    def by_state(self, varied: np.ndarray, differences: np.ndarray | None = None) -> csr_array:
        """Each cell's derivative by the amounts, with columns of zeros outside the mask `varied`.

        The `differences` of users' functions may be brought along from a state close by.
        """
        columns = np.flatnonzero(varied)
        seeds = self._sparse(np.ones(len(columns)), FIRST_SPECIES + columns, columns, len(varied))
        return self._chained(seeds, differences)

    def by_parameters(
        self, parameters: Sequence[int], pinned: Collection[int] = ()
    ) -> tuple[csr_array, csr_array]:
        """The derivatives of each cell at a fixed state, and of each constant, by some constants.

        Starting values are among the constants. Those that are `pinned` follow no formula.
        """
        folding, slots = unfolded(self.laws.lowered, parameters, pinned)
        system = System.of(Laws(folding, np.array(folding.graph.constants)), slots)
        system.compute(system.tape.program_for(slots), self.laws.constants)
        count = len(parameters)
        seeds = system._sparse(np.ones(count), slots[parameters], np.arange(count), count)
        constants = system._chained(seeds)[slots]
        used = constants[self.laws.sources].tocoo()
        seeds = self._sparse(used.data, self.tape.first_constant + used.row, used.col, count)
        return self._chained(seeds), constants

    @np.errstate(all="ignore")
    def differences(self, sources: np.ndarray) -> np.ndarray:
        """The partial derivatives of users' functions by the inputs that follow from some cells.

        Each column of the result holds a derivative, the cell of its output and that of its input.
        """
        tape, values, found = self.tape, self.values, [np.zeros((3, 0))]
        for number, call in enumerate(self.laws.lowered.graph.calls):
            operands = np.unique(tape.nodes.operands_of(np.array([call.head])))
            constants = tape.first_constant + np.array(self.laws.memory_of(call), int)
            if np.isin(constants, sources).any():
                sources = np.append(sources, call.head)
            inputs, sizes = np.append(operands, constants), abs(values[operands])
            outputs = call.head + 1 + np.arange(call.outputs)
            moving = tape.graph.depending_on(sources) & tape.differentiated[call.head]
            for cell in inputs[moving[inputs]].tolist():
                outputs_at, here = partial(self._outputs_at, number, cell), values[cell]
                column = _differenced(outputs_at, here, sizes[sizes > 0].min())
                outputs_at(here)
                entries = np.stack(np.broadcast_arrays(column, outputs, cell))
                found.append(entries[:, column != 0])
        return np.hstack(found)

    def _outputs_at(self, number: int, cell: int, value: float) -> np.ndarray:
        call = self.laws.lowered.graph.calls[number]
        self.values[cell] = value
        self.calls[number].inputs[0] = 0  # or the function would overlook a changed constant
        self.evaluate(np.array([call.head], np.int32))
        return self.values[call.head + 1 :][: call.outputs].copy()

    def _sparse(
        self, slopes: np.ndarray, cells: np.ndarray, columns: np.ndarray, width: int
    ) -> csr_array:
        """It stores no zero, so what has no effect has none even where its slope is undefined."""
        from scipy.sparse import csr_array

        matrix = csr_array((slopes, (cells, columns)), (len(self.values), width))
        matrix.eliminate_zeros()
        return matrix

    def _chained(self, seeds: csr_array, differences: np.ndarray | None = None) -> csr_array:
        """The chain rule, as a sum over the paths of each length that start at a seed."""
        if differences is None:
            differences = self.differences(np.flatnonzero(np.diff(seeds.indptr)))
        edges = self.tape.edges
        slopes = np.append(self.compute(self.tape.partials)[edges.partials], differences[0])
        owners, operands = np.hstack([edges[:2], differences[1:].astype(np.int32)])
        partials = self._sparse(slopes, owners, operands, len(self.values))
        total = term = seeds
        while (term := partials @ term).nnz:
            total = total + term
        return total


def _differenced(f: Callable[[float], np.ndarray], x: float, typical: float) -> np.ndarray:
    """To second order. At 0 it is taken from above, as a function may need amounts to be so."""
    if x:
        return (f(x + 1e-5 * x) - f(x - 1e-5 * x)) / (2e-5 * x)
    here, step = f(0), 1e-6 * typical
    return (4 * (f(step) - here) - (f(2 * step) - here)) / (2 * step)

"""The memory that a tape runs in, and the ODE as a function of a vector."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from crn._jit.records import Record, private_zeros
from crn._solvers.ode import pruning
from crn._solvers.ode.equations import Equations, equations_of
from crn._solvers.ode.gmres import HESSENBERG_SIZE
from crn._solvers.ode.kernel import kernel
from crn._solvers.ode.layout import DORMANCY, KRYLOV_VECTORS, NEWTON, WIDTH
from crn._system.evaluator import Evaluator, Laws
from crn._system.interpreter import MACHINE
from crn._system.tape import PROGRAM


class Machine(Evaluator):
    """A value for each cell of a network's tape. With `outputs` it also serves as an observer."""

    def __init__(
        self, laws: Laws, program: Record | int = 0, outputs: ArrayLike = (), owns: bool = False
    ) -> None:
        """A machine that `owns` the laws takes their memory into its own, so that it sees each
        change of a constant."""
        tape = equations_of(laws.lowered).tape
        values = private_zeros(tape.size)
        values[list(tape.literals.values())] = list(tape.literals)
        if owns:
            constants = values[tape.first_constant :][: len(laws.memory)]
            constants[:], laws.memory = laws.memory, constants
        super().__init__(
            laws,
            values,
            MACHINE,
            evaluate=laws.value_code.address("evaluate") if laws.lowered.graph.calls else 0,
            program=program,
            single=np.zeros(tape.size),
            outputs=outputs,
            state_size=laws.lowered.state_size,
            output_count=np.size(outputs),
        )
        self.function = kernel().address("observe")

    @property
    def evaluator(self) -> Evaluator:
        return self

    def run(self, program: Record) -> None:
        kernel().function("interpret", 3)(self.record.address, program.address, 0)
        self.check()


class System:
    """`x` holds the values of `slots`: the state that reactions or rate rules move.

    The rest of the state, time included, is read from `state`.
    """

    def __init__(self, laws: Laws) -> None:
        self._equations = equations_of(laws.lowered)
        self.slots, self._derivatives = self._equations.rhs[:2]
        self.state = laws.initial_state()
        self.start = self.state[self.slots]
        self.machine = Machine(laws.private(), owns=True)

    def derivative(self, x: np.ndarray) -> np.ndarray:
        values = self.machine.values
        values[: len(self.state)] = self.state
        values[self.slots] = x
        self.machine.run(self._equations.fields["whole"])
        return values[self._derivatives]

    def jacobian(self, x: np.ndarray) -> np.ndarray:
        """As the solver works it out."""
        self.derivative(x)
        chain, newton = self._equations.chain, newton_record(self._equations)
        arguments = self.machine.record, self._equations.fields["partials"], newton
        kernel().function("jacobian", 3)(*(each.address for each in arguments))
        matrix = np.zeros((len(x), len(x)))
        matrix[chain.rows, chain.columns] = newton["entries"][chain.entries]
        return matrix


def newton_record(equations: Equations, pruned: bool = False) -> Record:
    fields, padded = equations.newton_fields, equations.fields["padded"]
    entries = np.zeros(fields["entry_count"])
    entries[: fields["size"]] = 1
    return Record(
        NEWTON,
        entries=entries,
        factors=np.zeros(len(fields["columns"])),
        work=np.zeros(padded),
        rows=np.zeros(padded),
        kept=np.zeros_like(fields["products"]) if pruned else fields["products"],
        kept_count=0 if pruned else fields["product_count"],
        basis=np.zeros(0 if fields["is_complete"] else (KRYLOV_VECTORS + 1) * padded),
        hessenberg=np.zeros(HESSENBERG_SIZE),
        **fields,
    )


def pruning_fields(equations: Equations, machine: Evaluator) -> dict[str, Any]:
    """Programs that may be rewritten, and the means to. The machine gets room for its sums."""
    if not equations.sleeps:
        return {"dormancy": 0}
    fields, cells = equations.fields, equations.tape.size
    operands, outputs = machine.record["operands"], np.concatenate(equations.outputs)
    blocks = np.concatenate([each[::WIDTH] for each in equations.outputs])
    machine.record["operands"] = np.tile(operands, 2)
    return {
        **{name: _rewritable(fields[name]) for name in ("flow", "partials")},
        "edges": np.zeros_like(fields["edges"]),
        "dormancy": Record(
            DORMANCY,
            full=fields["flow"],
            **{name: fields[name] for name in ("partials", "edges", "edge_count")},
            blocks=blocks,
            block_count=len(blocks),
            awake=np.zeros(cells, np.int32),
            needed=np.zeros(cells, np.int32),
            outputs=outputs,
            any_zero=pruning.ANY_ZERO,
            all_zero=pruning.ALL_ZERO,
            stirred=np.zeros(outputs.max(initial=0) + WIDTH),
            output_count=len(outputs),
            first_operand=len(operands),
            first_weight=equations.first_weight,
        ),
    }


def _rewritable(program: Record) -> Record:
    own = {name: program[name].copy() for name in ("starts", "opcodes", "ends", "cells")}
    return Record(PROGRAM, **{name: program[name] for name in PROGRAM.kinds} | own)

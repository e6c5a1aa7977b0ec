"""The working memory of Newton's method and of pruning."""

from __future__ import annotations

from typing import Any

import numpy as np

from crn._jit.records import Record
from crn._solvers.ode import pruning
from crn._solvers.ode.equations import Equations
from crn._solvers.ode.gmres import HESSENBERG_SIZE
from crn._solvers.ode.layout import DORMANCY, KRYLOV_VECTORS, NEWTON, WIDTH
from crn._system.evaluator import Evaluator
from crn._system.tape import PROGRAM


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

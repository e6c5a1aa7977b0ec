"""Runs the direct method's straight-line kernels, for small networks."""

from __future__ import annotations

from collections import defaultdict
from functools import lru_cache

import numpy as np

from crn._jit import jit
from crn._jit.records import private_zeros
from crn._solvers.batch import Batch
from crn._solvers.ssa.lanes import Lockstep
from crn._solvers.ssa.lockstep import source
from crn._solvers.ssa.outline import Outline, outline
from crn._solvers.worker import KernelWorker, Outputs
from crn._system.evaluator import Laws

# With fewer runs than this for each worker, most lanes would stand empty.
FEWEST_IN_LOCKSTEP = 3
# Channels and slots. Two vectors of runs hide each other's waits, until they run out of registers.
MOST_IN_TWO_VECTORS = 12


@lru_cache(maxsize=jit.KEPT)
def _kernel(outline: Outline, lanes: int, target: jit.Target) -> jit.Library:
    return jit.load_fixed(f"{outline!r} in {lanes}", lambda: source(outline, lanes))


class LockstepMethod:
    def __init__(self, laws: Laws, outputs: Outputs) -> None:
        self.laws, self.outputs, self.outline = laws, outputs, outline(laws, outputs.tracing)
        self._width = jit.host().lanes
        self._is_tiny = len(self.outline.rates) + self.outline.state_size <= MOST_IN_TWO_VECTORS
        self._spares: dict[int, list[_Worker]] = defaultdict(list)  # by lanes

    def source(self) -> str:
        return source(self.outline, 1)

    def worker(self, batch: Batch, sharers: int) -> KernelWorker:
        share, lanes = len(batch.runs) / sharers, self._width
        if share < FEWEST_IN_LOCKSTEP:
            lanes = 1
        elif self._is_tiny and share > lanes:
            lanes *= 2
        return _Worker.for_batch(self._spares[lanes], batch, self, lanes)


class _Worker(KernelWorker):
    first_budget = 2**17

    def __init__(self, method: LockstepMethod, lanes: int) -> None:
        super().__init__(method.laws, method.outputs, amounts=None)
        laws, size = self.laws, method.outline.state_size
        has_calls = bool(laws.lowered.graph.calls)
        # A function may remember things, so each lane then has its own evaluator and observer.
        shared = self.evaluator, self.runs[0].observer
        owners = [shared, *(self.equip() if has_calls else shared for _ in range(1, lanes))]
        self.runs = [self.new_run(own[0], own[1], private_zeros(size)) for own in owners]
        self.kernel = _kernel(method.outline, lanes, jit.host()).function("advance", 1)
        self.record = Lockstep(
            {
                "lanes": lanes,
                "state": size,
                "constants": len(laws.memory),
                "calls": max(len(laws.nodes.template), len(laws.nodes.operands)) * has_calls,
            },
            job=self.job,
            runs=self.runs,
            changes=np.ravel(method.outline.changes),
            table_data=laws.lowered.graph.tables,
            places=method.outline.places,
            evaluate=laws.value_code.address("evaluate"),
        )

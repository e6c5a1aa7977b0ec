"""Runs the direct method's straight-line kernels, for small networks."""

from __future__ import annotations

from collections import defaultdict
from functools import lru_cache

import numpy as np

from crn._errors import SimulationError
from crn._jit import jit
from crn._jit.records import private_zeros
from crn._lowering.graph import TIME_SLOT
from crn._solvers import faults
from crn._solvers.job import BAD_RATE, NO_BRANCH, Batch, Job, Worker
from crn._solvers.random.generator import WORDS
from crn._solvers.ssa.direct_unrolled_code import source
from crn._solvers.ssa.lanes import NO_RUN, STOCK, UNROLLED
from crn._solvers.ssa.outline import Outline, outline
from crn._solvers.worker import KernelWorker
from crn._system.evaluator import Laws

# With fewer runs than this for each worker, most lanes would stand empty.
FEWEST_IN_LOCKSTEP = 3
# Channels and slots. Two vectors of runs hide each other's waits, until they run out of registers.
MOST_IN_TWO_VECTORS = 12


@lru_cache(maxsize=256)
def _kernel(outline: Outline, lanes: int, target: jit.Target) -> jit.Library:
    return jit.load(source(outline, lanes))


class Unrolled:
    def __init__(self, laws: Laws, tracing: bool) -> None:
        self.laws, self.outline = laws, outline(laws, tracing)
        self.spares: dict[int, list[_Worker]] = defaultdict(list)  # by lanes

    def source(self) -> str:
        return source(self.outline, 1)

    def worker(self, batch: Batch, workers: int) -> Worker:
        share, width = len(batch.runs) / workers, jit.host().lanes
        is_tiny = len(self.outline.rates) + self.outline.state_size <= MOST_IN_TWO_VECTORS
        lanes = (
            1 if share < FEWEST_IN_LOCKSTEP else 2 * width if is_tiny and share > width else width
        )
        return _Worker.for_batch(self.spares[lanes], batch, self, batch.job, lanes)


class _Worker(KernelWorker):
    first_budget = 2**17

    def __init__(self, method: Unrolled, job: Job, lanes: int) -> None:
        super().__init__(method.laws, job, amounts=None)
        size, laws, calls = method.outline.state_size, self.laws, method.laws.lowered.graph.calls
        self._own = [(self.evaluator, self.observer)] * lanes
        if calls:
            self._own[1:] = [self.equip(job) for _ in range(1, lanes)]
            self.evaluators = [e for own, seer in self._own for e in (own, seer.evaluator)]
        floats = private_zeros((size + 3) * lanes + size)
        ints = private_zeros((WORDS + 4) * lanes, np.int64).reshape(-1, lanes)
        rows = floats[:-size].reshape(-1, lanes)
        self._state, self._fired, self._run = rows[:size], ints[WORDS], ints[WORDS + 1]
        self._run[:] = NO_RUN
        constants = private_zeros(len(laws.memory) * lanes)
        constants[:] = laws.memory.repeat(lanes)
        room = max(len(laws.nodes.template), len(laws.nodes.operands)) * lanes * bool(calls)
        self.attach(
            _kernel(method.outline, lanes, jit.host()).function("advance", 1),
            UNROLLED,
            changes=method.outline.changes,
            sample=floats[-size:],
            state=self._state,
            wait=rows[size],
            next_output=rows[size + 1],
            carry=rows[size + 2],
            lane_constants=constants,
            table_data=laws.lowered.graph.tables,
            stock=private_zeros(4 * STOCK),
            streams=ints[:WORDS],
            fired=self._fired,
            run=self._run,
            point=ints[WORDS + 2],
            channel=ints[WORDS + 3],
            **{name: private_zeros(room) for name in ("arguments", "inputs", "outputs")},
            evaluators=[evaluator.record.address for evaluator, _ in self._own],
            observers=[observer.record.address for _, observer in self._own],
            evaluate=laws.value_code.address("evaluate"),
            call_heads=[call.head for call in calls],
            call_count=len(calls),
        )

    def present(self) -> tuple[np.ndarray, int]:
        return self._state[:, self.record["culprit"]], int(self._run[self.record["culprit"]])

    def fault(self, outcome: int) -> SimulationError:
        state, row = self.present()
        place = self.laws_of(row), state, int(self.batch.runs[row])
        if outcome == NO_BRANCH:
            return faults.no_branch(*place, int(self.record["channel"][self.record["culprit"]]))
        return (faults.bad_rate if outcome == BAD_RATE else faults.overflow)(*place)

    def watch(self) -> None:
        for lane in np.flatnonzero(self._run != NO_RUN).tolist():
            self.watch_for_explosion(
                lane, self._state[:, lane], int(self._run[lane]), self._fired[lane]
            )

    def clocks(self) -> np.ndarray:
        return self._state[TIME_SLOT, self._run != NO_RUN]

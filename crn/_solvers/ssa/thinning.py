"""Runs the thinning kernel, which serves any network."""

from __future__ import annotations

from functools import cache
from typing import Any

import numpy as np

from crn._jit import jit
from crn._jit.records import private_zeros
from crn._lowering.graph import TIME_SLOT
from crn._solvers.job import Batch, Job, Worker
from crn._solvers.random.generator import WORDS
from crn._solvers.ssa.heads import SLOTS
from crn._solvers.ssa.layout import BLOCK, NEW_RUN, STREAMS, Features
from crn._solvers.ssa.parts import Queue
from crn._solvers.ssa.rssa import widths
from crn._solvers.ssa.tables import Tables
from crn._solvers.ssa.thinning_code import source
from crn._solvers.worker import KernelWorker
from crn._system.evaluator import Laws


@cache
def _kernel(queue: type[Queue], features: Features, target: jit.Target) -> jit.Library:
    return jit.load(source(queue(), features))


class Thinning:
    def __init__(self, laws: Laws, queue: type[Queue], rejection: bool, tracing: bool) -> None:
        self.queue = queue()
        tables = Tables(laws, tracing)
        self.laws = tables.laws
        self.fields: dict[str, Any] = tables.fields() | {"widths": widths(tables, rejection)}
        for name, value in self.fields.items():
            self.fields[name] = self.queue.layout.converted(name, value)
        self.kernel = _kernel(queue, tables.features, jit.host())
        self.spares: list[_Worker] = []

    def worker(self, batch: Batch, workers: int) -> Worker:
        return _Worker.for_batch(self.spares, batch, self, batch.job)


class _Worker(KernelWorker):
    def __init__(self, method: Thinning, job: Job) -> None:
        super().__init__(method.laws, job)
        laws, slots = self.laws, len(method.laws.nodes.template)
        # A firing applies up to three rows, and a slot that is NaN is stale at every look.
        most_exits = (3 + method.fields["most_deliveries"]) * slots + SLOTS
        self._state = self.evaluator.values[: laws.lowered.state_size]
        heads = private_zeros(len(method.fields["heads"]))
        heads[:] = method.fields["heads"]
        self.attach(
            method.kernel.function("advance", 1),
            method.queue.layout,
            **method.fields | {"heads": heads},
            **method.queue.memory(method.fields["channel_count"]),
            **{name: laws.value_code.address(name) for name in ("evaluate", "evaluate_all")},
            **{name: laws.bound_code.address(name) for name in ("bound", "bound_all")},
            **{name: self.evaluator.record[name] for name in ("values", "low", "high")},
            evaluator=self.evaluator.record,
            seen=private_zeros(slots),
            peaks=private_zeros(slots),
            truth=self.agenda.truth if self.agenda else [],
            coefficients=private_zeros(len(method.fields["coefficient_places"])),
            uniforms=private_zeros(BLOCK),
            exponentials=private_zeros(BLOCK),
            picks=private_zeros(BLOCK),
            streams=private_zeros(WORDS * STREAMS, np.int64),
            pending=private_zeros(slots // 64 + 2, np.int64),
            awake=private_zeros(2 * len(method.fields["followers"])),
            awake_places=private_zeros(len(method.fields["followers"]), np.int32),
            awake_end=private_zeros(slots, np.int32),
            pending_words=slots // 64 + 1,
            slot_count=slots,
            exits=private_zeros(most_exits, np.int32),
            stale=private_zeros(most_exits + slots, np.int32),
        )

    def present(self) -> tuple[np.ndarray, int]:
        return self._state, self.record["run"]

    def watch(self) -> None:
        self.watch_for_explosion(0, *self.present(), self.record["fired"])

    def clocks(self) -> np.ndarray:
        return self._state[TIME_SLOT : TIME_SLOT + (self.record["phase"] != NEW_RUN)]

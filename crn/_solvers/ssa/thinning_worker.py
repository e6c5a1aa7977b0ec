"""Runs the thinning kernel."""

from __future__ import annotations

from crn._jit.frontend import library
from crn._jit.records import IndexList, private_zeros, specialised
from crn._solvers.batch import Batch
from crn._solvers.random.blocks import RandomBlocks
from crn._solvers.ssa.heads import SLOTS
from crn._solvers.ssa.records import Dependents, Effects, Followers, Propagation, Queue, Thinning
from crn._solvers.ssa.rssa import widths
from crn._solvers.ssa.tables import Tables
from crn._solvers.ssa.thinning import advance
from crn._solvers.worker import KernelWorker, Outputs
from crn._system.evaluator import Laws


class ThinningMethod:
    def __init__(self, laws: Laws, outputs: Outputs, queue: type[Queue], rejection: bool) -> None:
        tables = Tables(laws, outputs.tracing)
        self.laws, self.outputs, self.queue = tables.laws, outputs, queue
        fields = tables.fields() | {"widths": widths(tables, rejection)}
        self.heads = fields["heads"]
        self.effects = Effects.picked_from(fields)
        self.bounded = Dependents.picked_from(fields)
        self.following = Followers.picked_from(fields)
        self.record = specialised(Thinning, features=tables.features, queue=queue)
        self.kernel = library(advance, record=self.record).function("advance", 1)
        self._spares: list[_Worker] = []

    def worker(self, batch: Batch, sharers: int) -> KernelWorker:
        return _Worker.for_batch(self._spares, batch, self)


class _Worker(KernelWorker):
    def __init__(self, method: ThinningMethod) -> None:
        super().__init__(method.laws, method.outputs)
        laws, slots = self.laws, len(method.laws.nodes.template)
        lengths = {
            "slots": slots,
            "words": slots // 64 + 2,
            "followers": len(method.following.followers),
            "readers": len(method.bounded.readers),
        }
        # A firing applies up to three rows, and a slot that is NaN is stale at every look.
        most_exits = (3 + method.effects.most_deliveries) * slots + SLOTS
        heads = private_zeros(method.heads.size).reshape(method.heads.shape)
        heads[:] = method.heads
        self.kernel = method.kernel
        self.record = method.record(
            lengths,
            job=self.job,
            run=self.runs[0],
            queue=method.queue(len(heads)),
            random=RandomBlocks(),
            effects=method.effects,
            bounded=method.bounded,
            following=method.following,
            propagation=Propagation(lengths),
            channel_count=len(heads),
            heads=heads,
            evaluator=self.evaluator,
            **{name: laws.value_code.address(name) for name in ("evaluate", "evaluate_all")},
            **{name: laws.bound_code.address(name) for name in ("bound", "bound_all")},
            **{name: getattr(self.evaluator, name) for name in ("values", "low", "high")},
            exits=IndexList.with_room(most_exits),
            stale=IndexList.with_room(most_exits + slots),
        )

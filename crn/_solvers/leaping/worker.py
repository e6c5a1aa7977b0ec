"""Runs the leaping kernel."""

from __future__ import annotations

import ctypes
import math
import warnings
from typing import Any, cast
from weakref import WeakKeyDictionary

import numpy as np

from crn._errors import SimulationError
from crn._jit import jit
from crn._jit.frontend import library
from crn._jit.records import IndexList
from crn._lowering.lowered import Lowered
from crn._solvers import faults
from crn._solvers.batch import Batch
from crn._solvers.events.records import NOT_NEGATIVE, WHOLE
from crn._solvers.leaping import records
from crn._solvers.leaping.factoring import SMOOTH
from crn._solvers.leaping.fallback import EXACT
from crn._solvers.leaping.kernel import advance
from crn._solvers.leaping.rates import OVERSHOOT
from crn._solvers.leaping.records import Catalogue, Fallback, Leaping
from crn._solvers.leaping.routes import tables
from crn._solvers.run import BAD_RATE, UNDECIDED, Run
from crn._solvers.ssa.choice import exact_method, fastest
from crn._solvers.ssa.lockstep_worker import LockstepMethod
from crn._solvers.worker import KernelWorker, Outputs
from crn._system.derivatives import partials_source
from crn._system.evaluator import LARGEST_OPTIMISED, Laws

DEFAULT_RTOL = 0.05
# A species that is near 0 for less of the time, as in the first moments, does little harm.
_SCARCE_SHARE = 0.05
# How many times cheaper a firing of the lockstep kernel is than one of the thinning kernel.
_LOCKSTEP_SPEEDUP = 4
# Nodes whose derivatives do not fit in this many entries go without.
_MOST_ENTRIES = 2**22
_tables: WeakKeyDictionary[Lowered, tuple[Catalogue, np.ndarray]] = WeakKeyDictionary()


class LeapingMethod:
    """One of the approximate methods, by name."""

    def __init__(self, laws: Laws, outputs: Outputs, name: str, rtol: float | None) -> None:
        self.laws, self.outputs, self.name, self.rtol = laws, outputs, name, rtol or DEFAULT_RTOL
        lowered = laws.lowered
        if lowered not in _tables:
            _tables[lowered] = tables(lowered)
        self.catalogue, self.operands = _tables[lowered]
        self.kernel = library(advance).function("advance", 1)
        self.is_smooth = self.catalogue.roles & SMOOTH != 0
        used = np.unique(lowered.nodes.template[self.is_smooth]).tolist()
        templates = {number: laws.templates[number] for number in used}
        small = sum(template.size for template in templates.values()) <= LARGEST_OPTIMISED / 4
        self.partials = jit.load(partials_source(templates), optimise=small)
        # The exact kernels know no rate rules. Their networks make do with minimal steps.
        falls_back = name != "langevin" and not lowered.rate_rules
        self.exact = exact_method(fastest(lowered), laws, outputs) if falls_back else None
        self._spares: list[_Worker] = []

    def worker(self, batch: Batch, sharers: int) -> KernelWorker:
        worker = _Worker.for_batch(self._spares, batch, self)
        if self.exact:
            speedup = _LOCKSTEP_SPEEDUP if isinstance(self.exact, LockstepMethod) else 1
            worker.fall_back_on(self.exact.worker(batch, sharers), speedup)
        return worker


def _lengths(method: LeapingMethod) -> dict[str, int]:
    catalogue, state_size = method.catalogue, method.laws.lowered.state_size
    unknowns = min(records.MOST_UNKNOWNS, state_size) + records.LANES
    return {
        "routes": len(catalogue.change_start),
        "changes": len(catalogue.changes),
        "slots": len(catalogue.roles),
        "branches": len(catalogue.branch_start) - 1,
        "operands": len(method.operands),
        "entries": 2 * state_size + min(_MOST_ENTRIES, state_size * int(method.is_smooth.sum())),
        "unknowns": unknowns,
        "matrix": unknowns * unknowns,
        "jumps": records.MOST_JUMPS,
    }


class _Worker(KernelWorker):
    first_budget = 16
    record: Leaping

    def __init__(self, method: LeapingMethod) -> None:
        has_counts = method.name != "langevin"
        super().__init__(method.laws, method.outputs, WHOLE if has_counts else NOT_NEGATIVE)
        laws, lengths = self.laws, _lengths(method)
        self.kernel, self.evaluator.operands = method.kernel, method.operands
        self._own_agenda = self.agenda
        self._exact: KernelWorker | None = None

        def lists(**rooms: str) -> dict[str, IndexList]:
            return {name: IndexList.with_room(lengths[room]) for name, room in rooms.items()}

        nodes = lists(needed="slots", varying="slots", inputs="slots", found="slots")
        parts = lists(leapt="routes", jumping="routes", unknowns="slots")
        self.record = Leaping(
            lengths,
            job=self.job,
            run=self.runs[0],
            catalogue=method.catalogue,
            routes=records.Routes(lengths, reaction_count=method.catalogue.reaction_count),
            active=records.ActiveSet(lengths, **lists(entries="routes"), **nodes),
            rates=records.Rates(lengths),
            survey=records.Survey(lengths),
            partition=records.Partition(lengths, **parts),
            matrix=records.Matrix(lengths),
            curvature=records.Curvature(lengths),
            leap=records.Leap(lengths),
            history=records.History(lengths),
            jumps=records.Jumps(lengths, **lists(entrants="routes", made="jumps")),
            rounding=records.Rounding(lengths),
            bridge=records.Bridge(lengths),
            fallback=None,
            evaluator=self.evaluator,
            evaluate_all=laws.value_code.address("evaluate_all"),
            bound_all=laws.bound_code.address("bound_all"),
            differentiate=method.partials.address("differentiate"),
            **{name: getattr(self.evaluator, name) for name in ("values", "low", "high")},
            rtol=method.rtol,
            has_counts=has_counts,
            averages=method.name == "hybrid",
            **lists(variables="slots", listed="routes"),
        )

    def fall_back_on(self, exact: KernelWorker, speedup: int) -> None:
        """Take turns with an exact worker that has taken up the same batch. Its agenda serves."""
        run, kernel = self.runs[0], cast(Any, exact.kernel)
        self._exact, run.phase = exact, EXACT
        self.job.agenda = self.agenda = exact.agenda or self._own_agenda
        if self.agenda and run.evaluators:
            run.evaluators = [*run.evaluators[:2], self.agenda.evaluator]
        self.record.fallback = Fallback(
            {"lanes": len(exact.runs)},
            kernel=exact.record,
            advance=ctypes.cast(kernel, ctypes.c_void_p).value,
            job=exact.job,
            runs=exact.runs,
            speedup=speedup,
            rows=np.full(len(exact.runs), -1),
        )

    def retire(self) -> None:
        scarce, covered = self.record.scarce.copy(), self.record.covered
        self.record.scarce[:] = self.record.covered = 0
        if self._exact:
            self._exact.retire()
        super().retire()
        if scarce.max() > _SCARCE_SHARE * covered:
            warnings.warn(
                f"'{self.laws.lowered.state_names[scarce.argmax()]}' stayed below {OVERSHOOT:g} "
                f"for over {_SCARCE_SHARE:.0%} of the time, and the Langevin equation is biased "
                "at such counts. Check the result with an exact method, or with 'tau-leaping'.",
                stacklevel=1,
            )

    def in_charge(self) -> KernelWorker:
        return self._exact if self._exact and self.runs[0].phase == EXACT else self

    def stall(self, run: Run) -> SimulationError | None:
        return self.agenda.stall(run.row, run.now) if self.agenda else None

    def fault(self, run: Run, status: int) -> SimulationError:
        if status == UNDECIDED and self.record.rates.total * math.ulp(run.now) > 1e-3:
            return faults.explosion(*self.place_of(run))
        lowered = self.laws.lowered
        rule = self.job.culprit - len(lowered.channels.rates)
        if status == BAD_RATE and rule >= 0:
            target, node = lowered.rate_rules[rule]
            inputs = faults.describe_inputs(self.place_of(run)[0], node, run.state)
            return SimulationError(
                f"The rate rule for '{lowered.state_names[target]}' gives "
                f"{self.evaluator.values[node]:g} at time {run.now:.6g}"
                f"{inputs}. Look for a division by 0 or an overflow, and guard it with if(...)."
            )
        return super().fault(run, status)

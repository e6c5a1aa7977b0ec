"""Runs the leaping kernel."""

from __future__ import annotations

import ctypes
import math
import warnings
from functools import cache
from typing import Any, cast
from weakref import WeakKeyDictionary

import numpy as np

from crn._errors import SimulationError
from crn._jit import jit
from crn._jit.records import private_zeros
from crn._lowering.graph import TIME_SLOT
from crn._lowering.lowered import Lowered
from crn._solvers import faults
from crn._solvers.events.layout import NOT_NEGATIVE, WHOLE
from crn._solvers.job import BAD_RATE, UNDECIDED, Batch, Job
from crn._solvers.leaping import layout
from crn._solvers.leaping.factoring import SMOOTH
from crn._solvers.leaping.kernel import source
from crn._solvers.leaping.layout import KERNEL
from crn._solvers.leaping.rates import OVERSHOOT
from crn._solvers.leaping.routes import tables
from crn._solvers.random.generator import WORDS
from crn._solvers.ssa.choice import exact_method, fastest
from crn._solvers.ssa.lanes import UNROLLED
from crn._solvers.worker import KernelWorker
from crn._system.derivatives import partials_source
from crn._system.evaluator import LARGEST_OPTIMISED, Laws

DEFAULT_RTOL = 0.05
# A species that is near 0 for less of the time, as in the first moments, does little harm.
_SCARCE_SHARE = 0.05
# How many times cheaper a firing of the unrolled kernel is than one of the thinning kernel.
_UNROLLED_HASTE = 4
_tables: WeakKeyDictionary[Lowered, dict[str, Any]] = WeakKeyDictionary()


@cache
def _kernel(target: jit.Target) -> jit.Library:
    return jit.load(source())


class Stepper:
    """One of the approximate methods, by name."""

    def __init__(self, laws: Laws, name: str, rtol: float | None) -> None:
        lowered = laws.lowered
        if lowered not in _tables:
            _tables[lowered] = tables(lowered)
        self.laws, self.kernel = laws, _kernel(jit.host())
        self.fields: dict[str, Any] = _tables[lowered] | {
            "rtol": rtol or DEFAULT_RTOL,
            "whole_counts": name != "langevin",
            "averages": name == "hybrid",
        }
        used = np.unique(lowered.nodes.template[self.fields["roles"] & SMOOTH != 0]).tolist()
        templates = {number: laws.templates[number] for number in used}
        small = sum(template.size for template in templates.values()) <= LARGEST_OPTIMISED / 4
        self.partials = jit.load(partials_source(templates), optimise=small)
        # The exact kernels know no rate rules. Their networks make do with careful steps.
        falls_back = name != "langevin" and not lowered.rate_rules
        self.exact = exact_method(fastest(lowered), laws, False) if falls_back else None
        self.spares: list[_Worker] = []

    def worker(self, batch: Batch, workers: int) -> _Worker:
        guest = cast(KernelWorker, self.exact.worker(batch, workers)) if self.exact else None
        try:
            worker = self.spares.pop()
        except IndexError:
            worker = _Worker(self, batch.job)
        worker.take_up(batch, self.spares)
        if guest:
            worker.host(guest)
        return worker


def _memory(fields: dict[str, Any], state_size: int) -> dict[str, np.ndarray]:
    catalogue = fields["catalogue"]
    unknowns = min(layout.MOST_UNKNOWNS, state_size) + layout.LANES
    lengths = {
        "route": len(catalogue["change_start"]),
        "factor": len(catalogue["factors"]),
        "change": len(catalogue["changes"]),
        "slot": max(fields["slot_count"], fields["branch_count"]),
        "unknown": unknowns,
        "entry": fields["entry_room"],
        "matrix": unknowns * unknowns,
        "operand": len(fields["operands"]),
        "jump": layout.MOST_JUMPS,
    }
    return {
        name: private_zeros(lengths[length], dtype)
        for arrays, dtype in ((layout.FLOATS, np.float64), (layout.INTEGERS, np.int32))
        for length, names in arrays.items()
        for name in names.split()
    } | {name: private_zeros(WORDS, np.int64) for name in layout.STREAMS.split()}


class _Worker(KernelWorker):
    first_budget = 16

    def __init__(self, method: Stepper, job: Job) -> None:
        fields = method.fields
        super().__init__(method.laws, job, WHOLE if fields["whole_counts"] else NOT_NEGATIVE)
        laws = self.laws
        self._state = self.evaluator.values[: laws.lowered.state_size]
        self._guest: KernelWorker | None = None
        self._own = self.agenda, self.evaluators
        self.evaluator.record["operands"] = fields["operands"]
        self.attach(
            method.kernel.function("advance", 1),
            KERNEL,
            **fields,
            **_memory(fields, len(self._state)),
            **{name: self.evaluator.record[name] for name in ("values", "low", "high")},
            **{name: np.zeros(1) for name in layout.BY_LANE.split()},
            **dict.fromkeys(("guest", "advance_guest", "unrolled", "lanes"), 0),
            haste=1,
            evaluator=self.evaluator.record,
            evaluate_all=laws.value_code.address("evaluate_all"),
            bound_all=laws.bound_code.address("bound_all"),
            differentiate=method.partials.address("differentiate"),
        )

    def host(self, guest: KernelWorker) -> None:
        """Take turns with an exact worker that has taken up the same batch. Its agenda serves."""
        unrolled = guest.record.layout is UNROLLED
        lanes, (agenda, evaluators) = len(guest.record["run"]) if unrolled else 1, self._own
        self._guest, self.agenda = guest, guest.agenda or agenda
        self.evaluators = evaluators + guest.evaluators
        self.record.update(
            {name: np.full(lanes, -1) for name in layout.BY_LANE.split()}
            | {
                "guest": guest.record,
                "advance_guest": ctypes.cast(cast(Any, guest.kernel), ctypes.c_void_p).value,
                "agenda": self.agenda.record if self.agenda else 0,
                "unrolled": unrolled,
                "haste": _UNROLLED_HASTE if unrolled else 1,
                "lanes": lanes,
                "phase": layout.EXACT,
            }
        )

    def retire(self) -> None:
        self._warn_of_scarcity()
        self.record["scarce"][:] = self.record["covered"] = 0
        if self._guest:
            self._guest.retire()
        self._guest, self.agenda = None, self._own[0]
        super().retire()

    @property
    def _busy_guest(self) -> KernelWorker | None:
        return self._guest if self.record["phase"] == layout.EXACT else None

    def _warn_of_scarcity(self) -> None:
        scarce = self.record["scarce"]
        if scarce.max() > _SCARCE_SHARE * self.record["covered"]:
            warnings.warn(
                f"'{self.laws.lowered.state_names[scarce.argmax()]}' stayed below {OVERSHOOT:g} "
                f"for over {_SCARCE_SHARE:.0%} of the time, and the Langevin equation is biased "
                "at such counts. Check the result with an exact method, or with 'tau-leaping'.",
                stacklevel=1,
            )

    def present(self) -> tuple[np.ndarray, int]:
        guest = self._busy_guest
        return guest.present() if guest else (self._state, self.record["run"])

    def watch(self) -> None:
        if self._busy_guest:
            self._busy_guest.watch()
        elif self.agenda:
            self.agenda.watch(self.record["run"], self._state[TIME_SLOT])

    def fault(self, outcome: int) -> SimulationError:
        if self._busy_guest:
            return self._busy_guest.fault(outcome)
        hurried = self.record["flow"] * math.ulp(self._state[TIME_SLOT]) > 1e-3
        if outcome == UNDECIDED and hurried:
            row = self.record["run"]
            return faults.explosion(self.laws_of(row), self._state, int(self.batch.runs[row]))
        lowered = self.laws.lowered
        rule = self.record["culprit"] - len(lowered.channels.rates)
        if outcome == BAD_RATE and rule >= 0:
            target, node = lowered.rate_rules[rule]
            inputs = faults.describe_inputs(self.laws_of(self.record["run"]), node, self._state)
            return SimulationError(
                f"The rate rule for '{lowered.state_names[target]}' gives "
                f"{self.evaluator.values[node]:g} at time {self._state[TIME_SLOT]:.6g}"
                f"{inputs}. Look for a division by 0 or an overflow, and guard it with if(...)."
            )
        return super().fault(outcome)

    def clocks(self) -> np.ndarray:
        if guest := self._busy_guest:  # read once, as the progress bar asks from another thread
            return guest.clocks()
        return self._state[TIME_SLOT : TIME_SLOT + (self.record["phase"] != layout.NEW_RUN)]

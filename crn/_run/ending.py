"""The state in which some runs ended, as the kernels left it."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from crn._lowering.binding import Draws
from crn._lowering.graph import TIME_SLOT
from crn._lowering.lowered import FIRST_SPECIES
from crn._results.ends import Ends
from crn._run import identities
from crn._solvers.plan import Plan
from crn._solvers.state import WHAT, State


class Ending(NamedTuple):
    """Under the same plan and values, the runs go on from `state` just as it is."""

    plan: Plan
    state: State
    overrides: dict[int, float]  # the constants that were set for all runs
    own: list[int]  # and those that were set for each
    origin: float  # the time of the starting values
    legs: int

    def take(self, rows: np.ndarray) -> Ending:
        return self._replace(state=self.state.take(rows))

    def suits(self, plan: Plan) -> bool:
        return plan.lowered is self.plan.lowered and plan.method_name == self.plan.method_name

    def by_name(self) -> Ends:
        lowered, state, runs = self.plan.lowered, self.state, len(self.state.runs)
        assert state.triggers is not None
        slots = np.broadcast_to(state.slots, (runs, lowered.state_size))
        events, pending = identities.event_signatures(lowered), state.pending.copy()
        pending[:, WHAT] += np.where(pending[:, WHAT] < 0, FIRST_SPECIES - 1, 0)
        starts, is_own = self.plan.names.starts.items(), set(self.own).__contains__
        own = {name: number for name, number in starts if is_own(number)}
        shared = {name: n for name, n in starts if n in self.overrides and not is_own(n)}
        return Ends(
            names=lowered.state_names[FIRST_SPECIES:],
            amounts=slots[:, FIRST_SPECIES:],
            clocks=slots[:, TIME_SLOT],
            events=events,
            triggers=state.triggers[:, : len(events)],
            pending=pending,
            shared_names=list(shared),
            shared=np.array([self.overrides[number] for number in shared.values()], float),
            own_names=list(own),
            own=self._by_run(np.array(list(own.values()), int)).T,
            origin=self.origin,
            legs=self.legs,
            method=self.plan.method_name,
            formulas=[*map(list, identities.formula_digests(lowered.model).items())],
            redeclared=lowered.model.redeclared,
            event_digests=identities.event_digests(lowered),
            **self._draws(),
        )

    def _by_run(self, numbers: int | np.ndarray) -> np.ndarray:
        values = self.state.varied.read(self.state.constants, np.atleast_1d(numbers))
        return np.broadcast_to(values, (len(values), len(self.state.runs)))

    def _draws(self) -> dict[str, Any]:
        names, values, digests = [], [], []
        for step in self.plan.lowered.graph.steps:
            if isinstance(step.detail, Draws):
                names += step.detail.names
                values.append(drawn := self._by_run(step.targets))
                arguments = [self._by_run(numbers) for numbers in step.inputs]
                digests.append(identities.draw_digests(step.detail.kind, arguments, drawn.shape))
        if not names:
            return {}
        return {"draw_names": names, "draws": np.vstack(values), "draw_digests": np.vstack(digests)}

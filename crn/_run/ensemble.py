"""What each *row* of an ensemble starts from. There is one for each run at each point of a grid."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import partial

import numpy as np

from crn._errors import Error
from crn._lowering.binding import Draws
from crn._lowering.constants import Varied, check_requirements, constants_by_run, steps_after
from crn._lowering.graph import ONE_SLOT, TIME_SLOT
from crn._lowering.lowered import FIRST_SPECIES
from crn._results.ends import Ends
from crn._run.continuation import Continuation
from crn._run.ending import Ending
from crn._run.request import Request
from crn._run.row_values import RowValues
from crn._solvers.batch import Leg
from crn._solvers.faults import require_counts
from crn._solvers.plan import FRACTIONAL_METHODS, ODE_METHODS
from crn._solvers.random.distributions import draw_starts
from crn._solvers.random.generator import seed_key
from crn._solvers.state import State

_NUMBERS_CHECKED_AT_ONCE = 2**20


class Ensemble:
    _values: RowValues | None = None  # unless all rows start alike, or go on just as they ended
    _ending: Ending | None = None  # if they do go on so
    _continuation: Continuation | None = None  # if they go on in any other way

    def __init__(self, request: Request, swept: Mapping[str, np.ndarray]) -> None:
        self.request, self.swept = request, swept
        try:
            self.plan = plan = request.plan()
        except KeyboardInterrupt as interrupt:
            vars(interrupt)["result"] = None
            raise
        self.runs, self._lowered, start = len(request.runs), plan.lowered, request.start
        self.points = math.prod(map(len, swept.values())) if swept else 1
        self.origin, self._legs = (start.origin, start.legs) if start else (request.t_start, 0)
        key = seed_key(request.seed, self._legs)
        self.leg = Leg(request.times, key, request.most_firings, request.keeps_failures)
        is_changed = request.values or request.per_run or swept
        if isinstance(start, Ending) and start.suits(plan) and not is_changed:
            self._ending = start
            self.overrides, self.constants = start.overrides, start.state.constants
            return
        self.overrides = plan.names.overrides(request.values) if request.values else {}
        if request.per_run or swept or start or self._lowered.draws_at_start:
            self._values = RowValues(plan.names, request.values, request.per_run, swept, self.runs)
        if start and self._values:
            ends = self._countable(start.by_name())
            self._continuation = Continuation(ends, plan.names, self._values.setters)
            new = {n: x for n, x in self.overrides.items() if n not in self._continuation.amounts}
            self.overrides = self._continuation.overrides | new
        self.constants = plan.constants(self.overrides, self.origin)

    @property
    def constants_by_row(self) -> int:
        """How many of them each row may have of its own."""
        if self._ending:
            return len(self._ending.state.varied.numbers)
        return len(self.constants) if self._values else 0

    def _countable(self, start: Ends) -> Ends:
        if self.request.method in ODE_METHODS or start.method == self.plan.method_name:
            return start
        from crn._run.rounding import rounded

        species = set(self._lowered.state_names[self._lowered.species])
        columns = [at for at, name in enumerate(start.names) if name in species]
        amounts = start.amounts.copy()
        amounts[:, columns] = rounded(
            self.request.net, [start.names[at] for at in columns], amounts[:, columns]
        )
        return start._replace(amounts=amounts)

    def check(self) -> None:
        """Try every given value, so that a bad one does not end a long ensemble halfway."""
        if self.swept or self.request.per_run:
            every = range(0, self.points * self.runs, 1 if self.request.per_run else self.runs)
            step = max(1, _NUMBERS_CHECKED_AT_ONCE // len(self.constants))
            for first in range(0, len(every), step) if self.swept or len(every) > step else ():
                self.state(every[first : first + step])

    def state(self, rows: range | np.ndarray) -> State:
        """Return the state from which some rows start."""
        numbers, failures = self.numbers(rows), self.request.earlier_failures
        if self._values:
            state = self._built(self._values, _listed(rows), numbers)
        elif not self._ending:
            return State(numbers, self.plan.start(self.constants), self.constants)
        elif len(rows) == len(self._ending.state.runs) == self.runs:
            state = State(numbers, *self._ending.state[1:])
        else:
            state = self._ending.state.take(self._sources(_listed(rows)))._replace(runs=numbers)
        if failures is None:
            return state
        return state._replace(failures=failures[self._sources(_listed(rows))])

    def numbers(self, rows: range | np.ndarray) -> np.ndarray:
        """Return the numbers of these rows' runs."""
        runs = self.request.runs
        if isinstance(rows, range) and self.points == 1:
            return _listed(runs[rows.start : rows.stop : rows.step])
        positions = _listed(rows) % self.runs
        return positions + runs.start if isinstance(runs, range) else runs[positions]

    def _sources(self, rows: np.ndarray) -> np.ndarray:
        """Return the position in `start` of the run that each row carries on."""
        return rows % self.runs % self.request.earlier_runs

    def _built(self, values: RowValues, rows: np.ndarray, numbers: np.ndarray) -> State:
        (varied, _, present), lowered = self._varied(values, rows), self._lowered
        slots = np.empty((len(rows), lowered.state_size))
        slots[:, TIME_SLOT], slots[:, ONE_SLOT] = self.origin, 1
        slots[:, FIRST_SPECIES:] = varied.read(self.constants, lowered.starts).T
        state = State(numbers, slots, self.constants, varied)
        if self._continuation:
            for slot, number in enumerate(lowered.starts.tolist(), FIRST_SPECIES):
                slots[:, slot] = present.get(number, slots[:, slot])
            state = self._continuation.resumed(state, self._sources(rows))
        try:
            check_requirements(lowered, self.constants, varied)
            if self.request.method not in ODE_METHODS:
                fractional = self._continuation and self.plan.method_name in FRACTIONAL_METHODS
                require_counts(lowered, slots, whole=not fractional)
        except Error as error:
            if (row := vars(error).pop("row", None)) is not None:
                error.args = (self.explained(str(error), rows[row]),)
            raise
        return state

    def _varied(
        self, values: RowValues, rows: np.ndarray
    ) -> tuple[Varied, list[int], dict[int, np.ndarray]]:
        """Return the constants by row; those among them that were set, and do not follow from
        others; and for runs that go on, the present values of what some constants once started."""
        lowered, going_on, sizes = self._lowered, self._continuation, values.sizes
        given = columns = values.columns(rows, going_on.amounts if going_on else ())
        present: dict[int, np.ndarray] = {}
        if going_on:
            sources = self._sources(rows)
            columns = {n: column[sources] for n, column in going_on.columns.items()}
            columns |= {n: column for n, column in given.items() if n not in going_on.amounts}
            present = {n: column[sources] for n, column in going_on.present.items()}
            present |= {n: given[n] for n in going_on.amounts}
        sample = partial(self._draw, rows)
        evaluate = partial(
            constants_by_run, lowered, self.constants, self.overrides, columns, len(rows), sample
        )
        varied = evaluate()
        for n, size in sizes.items():  # of the compartments of concentrations
            amounts = given[n] * present.get(size, varied.read(self.constants, size))
            (present if n in present else columns)[n] = amounts
        # What an event changed before may be a constant now. What was derived from it stays.
        if frozen := present.keys() - {*lowered.starts.tolist()}:
            following = steps_after(lowered, frozen, (), False)[1].tolist()
            derived = {*following} & {*self.plan.names.starts.values()}
            columns |= {n: np.resize(varied.read(self.constants, n), len(rows)) for n in derived}
            columns |= {n: present[n] for n in frozen}
        return evaluate() if sizes or frozen else varied, list(columns), present

    def _draw(self, rows: np.ndarray, draws: Draws, arguments: list[np.ndarray]) -> np.ndarray:
        runs = self.numbers(rows)
        fresh = draw_starts(self.leg.key, runs, draws.kind, draws.identities, arguments)
        if not self._continuation:
            return fresh
        return self._continuation.keep_draws(draws, arguments, fresh, self._sources(rows))

    def ending(
        self, rows: range | np.ndarray, slots: np.ndarray, triggers: np.ndarray, pending: np.ndarray
    ) -> Ending:
        """Join what the kernels left of some rows to those rows' constants."""
        if self._values:
            varied, own, _ = self._varied(self._values, _listed(rows))
        else:
            varied, own = self.state(rows).varied, self._ending.own if self._ending else []
        if self.request.until is not None:
            triggers[:, -1] = np.nan  # so that it can stop the next leg at once
        state = State(self.numbers(rows), slots, self.constants, varied, triggers, pending)
        return Ending(self.plan, state, self.overrides, own, self.origin, self._legs + 1)

    def explained(self, message: str, row: int) -> str:
        """Have a message say which values it came from."""
        rows, earlier = np.array([row]), self.request.earlier_failures
        is_old = earlier is not None and earlier[self._sources(rows)][0]
        given = self._values.by_name(rows) if self._values and not is_old else {}
        shown = [f"{name} = {value[0]:.15g}" for name, value in given.items() if value.ndim == 1]
        return f"At {', '.join(shown)}: {message}" if shown else message


def _listed(rows: range | np.ndarray) -> np.ndarray:
    return np.arange(rows.start, rows.stop, rows.step) if isinstance(rows, range) else rows

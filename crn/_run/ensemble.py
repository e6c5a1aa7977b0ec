"""What each *row* of an ensemble starts from. There is one for each run at each point of a grid."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial

import numpy as np

from crn._errors import Error
from crn._lowering.constants import (
    Varied,
    check_requirements,
    constants_by_run,
    steps_after,
)
from crn._lowering.graph import ONE_SLOT, TIME_SLOT
from crn._lowering.lowered import FIRST_SPECIES
from crn._model.draws import has_draw
from crn._model.expr import Expr
from crn._results.ends import Ends
from crn._run.continuation import Continuation, named_ends
from crn._run.request import Request
from crn._run.row_values import RowValues
from crn._solvers.batch import Leg
from crn._solvers.faults import require_counts
from crn._solvers.plan import FRACTIONAL_METHODS, ODE_METHODS
from crn._solvers.random.distributions import draw_starts
from crn._solvers.random.generator import seed_key
from crn._solvers.state import NOTHING_PENDING, State, entry_size

_NUMBERS_CHECKED_AT_ONCE = 2**20


class Ensemble:
    def __init__(self, request: Request, swept: Mapping[str, np.ndarray]) -> None:
        self.request, self.swept = request, swept
        try:
            self.plan = request.plan()
        except KeyboardInterrupt as interrupt:
            vars(interrupt)["result"] = None
            raise
        self.points, self.runs = math.prod(map(len, swept.values())), len(request.runs)
        self._lowered, names, start = self.plan.lowered, self.plan.names, request.start
        self.origin = start.origin if start else request.t_start
        key = seed_key(request.seed, start.legs if start else 0)
        self.leg = Leg(request.times, key)
        self.overrides, self._continuation = names.overrides(request.values), None
        self.is_uniform = not (request.per_run or swept or start or self._lowered.draws_at_start)
        if not self.is_uniform:
            self._values = RowValues(names, request.values, request.per_run, swept, self.runs)
        if start:
            self._continuation = Continuation(self._countable(start), names, self._values.setters)
            new = {n: x for n, x in self.overrides.items() if n not in self._continuation.amounts}
            self.overrides = self._continuation.overrides | new
        self.constants = self.plan.constants(self.overrides, self.origin)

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
        every = range(0, self.points * self.runs, 1 if self.request.per_run else self.runs)
        step = max(1, _NUMBERS_CHECKED_AT_ONCE // len(self.constants))
        if self.swept or (self.request.per_run and len(every) > step):
            for first in range(0, len(every), step):
                self.rows(every[first : first + step])

    def rows(self, chosen: range) -> State:
        rows = np.arange(chosen.start, chosen.stop, chosen.step)
        if self.is_uniform:
            return State(self.numbers(rows), self.plan.start(self.constants), self.constants)
        (varied, _, present), memory, carried = self._varied(rows), None, NOTHING_PENDING
        starts = np.empty((len(rows), self._lowered.state_size))
        starts[:, TIME_SLOT], starts[:, ONE_SLOT] = self.origin, 1
        starts[:, FIRST_SPECIES:] = varied.read(self.constants, self._lowered.starts).T
        if self._continuation:
            for slot, number in enumerate(self._lowered.starts.tolist(), FIRST_SPECIES):
                starts[:, slot] = present.get(number, starts[:, slot])
            memory, carried = self._continuation.apply(starts, self._sources(rows))
        with self.naming(chosen):
            check_requirements(self._lowered, self.constants, varied)
            if self.request.method not in ODE_METHODS:
                fractional = self._continuation and self.plan.method_name in FRACTIONAL_METHODS
                require_counts(self._lowered, starts, whole=not fractional)
        return State(
            self.numbers(rows % self.runs), starts, self.constants, varied, memory, carried
        )

    def numbers(self, positions: np.ndarray) -> np.ndarray:
        runs = self.request.runs
        return positions + runs.start if isinstance(runs, range) else runs[positions]

    def _sources(self, rows: np.ndarray) -> np.ndarray:
        assert self.request.start
        return rows % self.runs % len(self.request.start.clocks)

    def _varied(self, rows: np.ndarray) -> tuple[Varied, list[int], dict[int, np.ndarray]]:
        """The constants by row; those among them that were set, and do not follow from others;
        and for runs that go on, the present values of what some constants once started."""
        lowered, going_on, sizes = self._lowered, self._continuation, self._values.sizes
        given = columns = self._values.columns(rows, going_on.amounts if going_on else ())
        present: dict[int, np.ndarray] = {}
        if going_on:
            sources = self._sources(rows)
            columns = {n: column[sources] for n, column in going_on.columns.items()}
            columns |= {n: column for n, column in given.items() if n not in going_on.amounts}
            present = {n: column[sources] for n, column in going_on.present.items()}
            present |= {n: given[n] for n in going_on.amounts}
        sample = partial(draw_starts, self.leg.key, self.numbers(rows % self.runs))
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

    def ends(
        self, rows: np.ndarray, states: np.ndarray, memory: np.ndarray, left: list[np.ndarray]
    ) -> Ends:
        pending = np.concatenate([np.zeros((0, entry_size(self._lowered))), *left])
        pending = pending[np.isin(pending[:, 0], rows)]
        pending[:, 0] = np.searchsorted(rows, pending[:, 0])
        pending = pending[np.argsort(pending[:, 0], kind="stable")]
        values: dict[int, float | np.ndarray] = dict(self.overrides)
        if not self.is_uniform:
            varied, numbers, _ = self._varied(rows)
            for name, place in self._lowered.places.items():
                value = place.quantity.value
                if isinstance(value, Expr) and has_draw(value):
                    numbers += self.plan.names.targets(name)[0]
            kept = np.isin(varied.numbers, numbers)
            values |= zip(varied.numbers[kept].tolist(), varied.table[kept], strict=True)
        legs = 1 + (self.request.start.legs if self.request.start else 0)
        return named_ends(self.plan, states, memory, pending, values, self.origin, legs)

    @contextmanager
    def naming(self, rows: range | None = None) -> Iterator[None]:
        """Have an error say which values it came from. Its `row` counts within `rows`."""
        try:
            yield
        except Error as error:
            row = vars(error).get("row")
            if row is None or not (self.swept or self.request.per_run):
                raise
            given = self._values.by_name(np.array([row if rows is None else rows[row]]))
            shown = [
                f"{name} = {value[0]:.15g}" for name, value in given.items() if value.ndim == 1
            ]
            raise type(error)(f"At {', '.join(shown)}: {error}" if shown else str(error)) from None

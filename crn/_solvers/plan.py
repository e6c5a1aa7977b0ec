"""Everything that a simulation needs besides its times, seed and values, kept for the next call."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from crn._errors import ModelError, suggestion
from crn._forks import compiling
from crn._formats.text import parse_pieces
from crn._jit import jit
from crn._lowering.constants import (
    UNVARIED,
    Varied,
    check_requirements,
    evaluate_constants,
    steps_after,
)
from crn._lowering.lowered import Lowered, lower
from crn._lowering.names import Names, Output, Source
from crn._model.declarations import Event, Model
from crn._model.editing import rewritten
from crn._model.expr import Expr
from crn._model.members import Members
from crn._model.tallies import asked_tallies
from crn._model.validate import validate
from crn._solvers.faults import refuse_if_continuous, require_counts
from crn._solvers.ssa.choice import EXACT_METHODS, built_in, exact_method, fastest
from crn._solvers.ssa.outline import can_unroll
from crn._solvers.worker import Method, Outputs
from crn._system.evaluator import Laws

APPROXIMATE_METHODS = ("hybrid", "tau-leaping", "langevin")
ODE_METHODS = ("ode", "ode-explicit")
METHODS = ("auto", *EXACT_METHODS, *APPROXIMATE_METHODS, *ODE_METHODS)
FRACTIONAL_METHODS = ("langevin",)  # their amounts need not stay whole
_KEPT_LOWERINGS = 4
_KEPT_PLANS, _KEPT_PLANS_OF_LARGE, _LARGE = 32, 4, 200  # the last counts declarations


class Recording:
    """Turns the slots that a method records into the named outputs."""

    def __init__(self, lowered: Lowered, outputs: Sequence[Output]) -> None:
        self.names = [output.name for output in outputs]
        sources = [s for output in outputs for s in (output.source, output.divisor) if s]
        slots = [source.number for source in sources if not source.constant]
        self._as_recorded = len(slots) == len(sources) == len(outputs)
        self.slots = np.array(slots, np.int32)
        self.steps = lowered.nodes.steps_for(self.slots)
        self._divided = np.flatnonzero([output.divisor is not None for output in outputs])
        self._sources = self._located([output.source for output in outputs])
        self._divisors = self._located([output.divisor for output in outputs if output.divisor])

    def named(
        self, data: np.ndarray, constants: np.ndarray, varied: Varied = UNVARIED
    ) -> np.ndarray:
        """The last axis goes from slots to names. With `varied`, the others are runs and times."""
        if self._as_recorded:
            return data
        named = _read(self._sources, data, constants, varied)
        if len(self._divided):
            with np.errstate(all="ignore"):
                named[..., self._divided] /= _read(self._divisors, data, constants, varied)
        return named

    def _located(self, sources: Sequence[Source]) -> tuple[np.ndarray, ...]:
        """Each one's column in the data; and which of them are constants, with their numbers."""
        column_of = {slot: column for column, slot in enumerate(self.slots.tolist())}
        columns = [0 if each.constant else column_of[each.number] for each in sources]
        fixed = [(n, each.number) for n, each in enumerate(sources) if each.constant]
        return np.array(columns, np.intp), *np.array(fixed, np.intp).reshape(-1, 2).T


def _read(
    located: tuple[np.ndarray, ...], data: np.ndarray, constants: np.ndarray, varied: Varied
) -> np.ndarray:
    columns, fixed, numbers = located
    found = data.take(columns, -1) if data.shape[-1] else np.empty((*data.shape[:-1], len(columns)))
    by_run = varied.read(constants, numbers).T
    found[..., fixed] = by_run[:, None] if len(by_run) > 1 else by_run[0]
    return found


class Plan:
    """A lowered network, a method with its tolerances, and what to record."""

    def __init__(
        self,
        names: Names,
        method_name: str,
        record: tuple[str, ...] | None,
        rtol: float | None,
        atol: float | None,
        tracing: bool,
    ) -> None:
        self.names, self.lowered = names, names.lowered
        self.method_name = fastest(self.lowered) if method_name == "auto" else method_name
        self.recording = Recording(self.lowered, names.outputs(record))
        self.outputs = Outputs(self.recording.slots, self.recording.steps, tracing)
        self.rtol, self.atol = rtol, atol
        self.is_random = method_name not in ODE_METHODS or self.lowered.uses_chance
        self._usual = lru_cache(1)(self._usual_constants)
        self._constants = lru_cache(1)(self._changed_constants)
        exact = fastest(self.lowered) if method_name in APPROXIMATE_METHODS else self.method_name
        self._unrolled = exact == "direct" and can_unroll(self.lowered)
        self._start: tuple[np.ndarray, np.ndarray] | None = None
        self._method: tuple[np.ndarray, np.ndarray, Method] | None = None

    def constants(self, overrides: Mapping[int, float], t_start: float) -> np.ndarray:
        return self._constants(tuple(overrides.items()), t_start)

    def _changed_constants(
        self, overrides: tuple[tuple[int, float], ...], t_start: float
    ) -> np.ndarray:
        changes = dict(overrides)
        return evaluate_constants(self.lowered, changes, t_start, self._usual((*changes,), t_start))

    def _usual_constants(self, changed: tuple[int, ...], t_start: float) -> tuple[np.ndarray, Any]:
        steps, _ = steps_after(self.lowered, changed, changed, False) if changed else ([], None)
        if any(step.op == "call" for step in self.lowered.graph.steps):
            # A user's function is never given values that the user has replaced.
            return np.array(self.lowered.graph.constants), self.lowered.graph.steps
        return evaluate_constants(self.lowered, {}, t_start), steps

    @cached_property
    def laws(self) -> Laws:
        """With the model's own values."""
        return Laws(self.lowered, self.constants({}, 0.0))

    def start(self, constants: np.ndarray) -> np.ndarray:
        """The checked first state of runs that all have these constants, as one row."""
        last = self._start
        if last is None or last[0] is not constants:
            check_requirements(self.lowered, constants, UNVARIED)
            last = constants, self.lowered.initial_state(constants)[None]
            if self.method_name not in ODE_METHODS:
                require_counts(self.lowered, last[1])
            self._start = last
        return last[1]

    def built_in(self, constants: np.ndarray, varied: Varied = UNVARIED) -> np.ndarray:
        """What the method builds into its tables, by run. Runs can share a batch if it is equal."""
        exact = self.method_name not in ODE_METHODS + FRACTIONAL_METHODS  # or falls back on one
        return (
            built_in(self._unrolled, self.lowered, constants, varied) if exact else np.zeros((0, 1))
        )

    def method(self, constants: np.ndarray) -> Method:
        with compiling:
            if self._method and self._method[0] is constants:
                return self._method[2]
            key = self.built_in(constants)
            same = self._method and self._method[1].tobytes() == key.tobytes()
            method = (
                self._method[2]
                if self._method and same
                else self._new(Laws(self.lowered, constants))
            )
            self._method = constants, key, method
            return method

    def _new(self, laws: Laws) -> Method:
        if self.method_name in ODE_METHODS:
            from crn._solvers.ode.worker import OdeMethod

            return OdeMethod(laws, self.outputs, self.rtol, self.atol, self.method_name == "ode")
        if self.method_name in APPROXIMATE_METHODS:
            from crn._solvers.leaping.worker import LeapingMethod

            return LeapingMethod(laws, self.outputs, self.method_name, self.rtol)
        return exact_method(self.method_name, laws, self.outputs)


class Planner:
    """Makes plans for one model. It keeps the last few, and their lowerings."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._names = lru_cache(_KEPT_LOWERINGS)(self._lower)
        is_large = model.sets or len(model.parts) > _LARGE
        self._plans = lru_cache(_KEPT_PLANS_OF_LARGE if is_large else _KEPT_PLANS)(self._plan)

    def plan(
        self,
        method: str = "auto",
        *,
        record: tuple[str, ...] | None = None,
        until: str | None = None,
        rtol: float | None = None,
        atol: float | None = None,
        tracing: bool = False,
    ) -> Plan:
        if method not in METHODS:
            raise ModelError(
                f"There is no method '{method}'.{suggestion(str(method), METHODS)} "
                f"The methods are {', '.join(METHODS)}."
            )
        return self._plans(method, record, until, rtol, atol, tracing, jit.host())

    def _plan(
        self,
        method: str,
        record: Any,
        until: Any,
        rtol: Any,
        atol: Any,
        tracing: bool,
        target: jit.Target,
    ) -> Plan:
        if method not in ODE_METHODS:
            refuse_if_continuous(self._model, method == "hybrid")
        names = self._names(
            method not in ODE_METHODS, asked_tallies(self._model, record or ()), until
        )
        return Plan(names, method, record, rtol, atol, tracing)

    def _lower(self, stochastic: bool, tallies: tuple[str, ...], until: str | None) -> Names:
        model = self._model if until is None else _with_stop(self._model, until)
        return Names(lower(model, stochastic, tallies))


def _with_stop(model: Model, until: str) -> Model:
    """`until` is a last event. As in `record`, it may name a member by its bare label."""
    condition = until.strip()
    extended = parse_pieces([("until", f'event "(until)": when {condition}')], model)
    if len(extended.parts) != len(model.parts) + 1 or extended.events[-1] != Event(
        "(until)", extended.events[-1].trigger, ()
    ):
        raise ModelError("until must be one condition, such as 'I == 0'.")
    rows = Members(model.sets).of(model.by_name[""]) if "" in model.by_name else {}

    def bare_label(node: Expr) -> Expr | None:
        if node.op == "name" and (node.value,) in rows:
            return Expr("item", (Expr("label", (), node.value),), "")
        return node if node.op == "item" else None

    stop = rewritten(extended.events[-1], lambda formula: formula.rewrite(bare_label))
    extended = replace(extended, events=(*model.events, replace(stop, stops=True)))
    validate(extended)
    return extended

"""The checked settings that `simulate`, `summarize` and `sweep` have in common."""

from __future__ import annotations

import json
from typing import Any, NamedTuple

import numpy as np

from crn import _arguments as checked
from crn._analysis.steady.steady_state import SteadyState
from crn._errors import ModelError
from crn._formats.text import dumps
from crn._network import Network
from crn._results.ends import Ends, Resumable
from crn._results.result import Result
from crn._solvers.batch import NO_LIMIT
from crn._solvers.plan import Plan

_SOLVERS = {"ode": "Dormand-Prince 5, switching to BDF", "ode-explicit": "Dormand-Prince 5"}


class Request(NamedTuple):
    net: Network
    method: str
    t_start: float
    times: np.ndarray
    runs: range | np.ndarray
    seed: int
    values: dict[str, Any]
    record: tuple[str, ...] | None
    rtol: float | None
    atol: float | None
    threads: int | None  # None for one on each core
    per_run: dict[str, np.ndarray]
    until: str | None
    start: Resumable | None
    earlier_runs: int  # how many `start` has
    earlier_failures: np.ndarray | None  # and their messages, as in a `State`
    keeps_failures: bool
    most_firings: int
    tracing: bool = False

    @classmethod
    def checked(
        cls,
        net: Any,
        t_end: Any,
        *,
        points: Any,
        t_start: Any,
        times: Any,
        method: str,
        runs: Any,
        seed: Any,
        workers: Any,
        client: Any,
        values: Any,
        record: Any,
        rtol: Any,
        atol: Any,
        per_run: Any,
        until: Any,
        start: Any,
        errors: Any,
        max_firings: Any,
    ) -> Request:
        t_start, values = checked.finite("t_start", t_start), checked.overrides(values)
        columns, numbers = checked.values_by_run(per_run, values), checked.run_numbers(runs)
        net, keeps_failures = checked.network(net), checked.keeps_failures(errors)
        ends: Resumable | None = None
        earlier_runs, failures = 1, None
        if not (until is None or isinstance(until, str)):
            raise ModelError(f"until must be a condition as text, such as 'I == 0', not {until!r}.")
        for column in list(columns.values())[:1]:
            numbers = _agreed(numbers, range(len(column)), "per_run")
            if isinstance(start, Result) and len(start.run_ids) not in (1, len(column)):
                raise ModelError(
                    f"start has {len(start.run_ids):,} runs, and per_run {len(column):,}."
                )
        if isinstance(start, Result):
            if t_start not in (0, start.time[-1]):
                raise ModelError(f"start ends at time {start.time[-1]:g}. Leave t_start out.")
            ends, t_start = start._ended(), float(start.time[-1])
            earlier_runs, failures = len(start.run_ids), _failures(start, keeps_failures)
            if earlier_runs > 1 or len(numbers) == 1:
                numbers = _agreed(numbers, start.run_ids, "start")
        elif start is not None:
            ends = _at_rest(start, net, t_start)
        return cls(
            net=net,
            method=method,
            t_start=t_start,
            times=checked.output_times(t_start, t_end, points, times),
            runs=numbers,
            seed=checked.seed_or_fresh(seed),
            values=values,
            record=checked.recorded_names(record),
            rtol=checked.tolerance("rtol", rtol, method),
            atol=checked.tolerance("atol", atol, method),
            threads=None if workers is None else checked.worker_count(workers, client),
            per_run=columns,
            until=until,
            start=ends,
            earlier_runs=earlier_runs,
            earlier_failures=failures,
            keeps_failures=keeps_failures,
            most_firings=checked.most_firings(max_firings),
        )

    def plan(self) -> Plan:
        return self.net._planner.plan(
            self.method,
            record=self.record,
            until=self.until,
            rtol=self.rtol,
            atol=self.atol,
            tracing=self.tracing,
        )

    def labels(self, plan: Plan) -> dict[str, Any]:
        """The arguments that every kind of result takes."""
        return {
            "time": self.times,
            "names": plan.recording.names,
            "seed": self.seed if plan.is_random else None,
            "method": plan.method_name,
            "provenance": self.provenance,
        }

    def provenance(self) -> dict[str, str]:
        settings = {name: getattr(self, name) for name in ("t_start", "values", "rtol", "atol")}
        # A summary does not list its runs.
        settings["first_run"] = int(self.runs[0]) or None
        settings |= {"per_run": self.per_run or None, "until": self.until}
        settings["earlier_calls"] = self.start.legs if self.start else None
        settings["errors"] = "keep" if self.keeps_failures else None
        settings["max_firings"] = self.most_firings if self.most_firings < NO_LIMIT else None
        given = {name: value for name, value in settings.items() if value is not None}
        text = json.dumps(given, default=lambda value: np.asarray(value, float).tolist())
        solver = {"solver": _SOLVERS[self.method]} if self.method in _SOLVERS else {}
        return {"model": dumps(self.net._model), "settings": text, **solver}


def _agreed(asked: Any, given: Any, source: str) -> Any:
    """The numbers of the runs, where an argument has something for each."""
    if len(asked) != len(given) and (len(asked) > 1 or asked[0]):
        raise ModelError(f"{source} has {len(given):,} runs, not {len(asked):,}. Leave runs out.")
    return asked if len(asked) == len(given) and asked[0] else given


def _failures(start: Result, are_kept: bool) -> np.ndarray | None:
    if not start.failures:
        return None
    if not are_kept:
        raise ModelError(
            f"Run {min(start.failures)} of start has failed. To carry the failures along, pass "
            "errors='keep' (--errors keep). In Python, take() can select the other runs."
        )
    return np.array([start.failures.get(run) for run in start.run_ids.tolist()], object)


def _at_rest(steady: Any, net: Network, t_start: float) -> Ends:
    if not isinstance(steady, SteadyState):
        raise ModelError(
            f"start must be a crn.Result or a crn.SteadyState, not {steady!r:.40}. "
            "To give starting amounts, use values."
        )
    amounts, values = steady._amounts, steady._values
    names = net._planner.plan("ode").names if values else None
    overrides = names.overrides(values) if names else {}
    shared = {n: overrides[c] for n, c in names.starts.items() if c in overrides} if names else {}
    return Ends(
        names=list(amounts),
        amounts=np.array([list(amounts.values())], float),
        clocks=np.array([t_start]),
        events=[],
        triggers=np.zeros((1, 0)),
        pending=np.zeros((0, 4)),
        shared_names=list(shared),
        shared=np.array(list(shared.values())),
        own_names=[],
        own=np.zeros((1, 0)),
        origin=t_start,
        legs=0,
        formulas=[],
        method="ode",
    )

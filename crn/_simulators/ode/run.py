"""Solves the ODE of a batch, from event to event."""

from collections.abc import Callable

import numpy as np

from crn._errors import SimulationError
from crn._simulators.events import Events
from crn._simulators.job import Batch
from crn._simulators.ode.system import System


def run_ode(
    batch: Batch, rtol: float | None, atol: float | None, report: Callable[[float], None]
) -> None:
    for row, run in enumerate(batch.runs):
        _solve(batch, row, run, rtol or 1e-8, atol or 1e-12)
        batch.firings[row] = 0
        report(row + 1)


def _solve(batch: Batch, row: int, run: int, rtol: float, atol: float) -> None:
    from scipy.integrate import LSODA

    job, laws = batch.job, batch.job.laws
    system, events, observer = System(laws), Events(laws, False), job.observer()
    triggers = [event.trigger for event in laws.lowered.events]
    steps, state, point = laws.nodes.steps_for(triggers), system.state, 0
    events.begin(job.seed, run)

    def slope(t: float, x: np.ndarray) -> np.ndarray:
        state[0] = t
        return np.append(system.derivative(x[:-1]), 0)

    def move(t: float) -> bool:
        state[0], state[system.slots] = t, path(t)[:-1]
        system.evaluator.values[: len(state)] = state
        system.evaluator.evaluate(steps)
        return bool((system.evaluator.values[triggers] != events.truth).any())

    while True:
        events.process(state)
        while point < len(job.times) and job.times[point] <= state[0]:
            observer.observe(state, batch.data[row, point])
            point += 1
        if point == len(job.times):
            return
        stop, x = min(events.next_due, job.times[-1]), np.append(state[system.slots], 0)
        solver, fired = LSODA(slope, state[0], x, stop, rtol=rtol, atol=atol), False
        while solver.status == "running" and not fired:
            if solver.step() or not np.isfinite(solver.y).all():
                raise SimulationError(f"The ODE solver failed at time {solver.t:g}.")
            path, low, high = solver.dense_output(), solver.t_old, solver.t
            fired = move(high)
            while fired and low < (middle := (low + high) / 2) < high:
                low, high = (low, middle) if move(middle) else (middle, high)
            while job.times[point] < high:
                move(job.times[point])
                observer.observe(state, batch.data[row, point])
                point += 1
            move(high)

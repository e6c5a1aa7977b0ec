"""A rough solution of a network's ODE, which shows the states that a reduction must serve.

Implicit Euler steps grow from the fastest time scale to far beyond the slowest. Two networks that
take the same steps make nearly the same errors, so their courses can be compared.
"""

from __future__ import annotations

import math
from collections.abc import Hashable
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np

from crn._model.declarations import Event, Model
from crn._model.expr import name
from crn._model.flows import Flows
from crn._model.grounding import full_name
from crn._model.probes import (
    Probe,
    Probes,
    Tabulate,
    changing,
    rate_of_change,
    without_zeros,
)

_MOST_AMOUNTS = 100  # each step needs a dense Jacobian
_MOST_EVENTS = 4
_MOST_STEPS = 80
_WIDEST_SPAN = 1e11  # of time scales, beyond which rounding spoils a step
_MOST_TURN = 0.3  # in one step, of a mode that grows or swings
_NEWTON_TOLERANCE = 1e-3


class Course(NamedTuple):
    times: np.ndarray
    states: np.ndarray  # a column for each time
    event: str = ""  # the one that has just set its first state


class Ode:
    def __init__(self, model: Model, tabulate: Tabulate) -> None:
        self.model, self._tabulate = model, tabulate
        self.inputs = changing(model)
        state = self.probes({})
        self.names, self.families, self.start = state.names, state.families, state.start
        kinds = [model.by_name[x].kind for x in state.families]
        self._is_amount = np.array([kind == "species" for kind in kinds], bool)

    @cached_property
    def _rates(self) -> Probes:
        flows = Flows(self.model)
        return self.probes({x: rate_of_change(self.model.by_name[x], flows) for x in self.inputs})

    def probes(self, probes: dict[Hashable, Probe]) -> Probes:
        return Probes(self.model, self.inputs, probes, self._tabulate)

    def rates(self, states: np.ndarray, times: np.ndarray | float = 0.0) -> np.ndarray:
        return np.concatenate([states[:0], *self._rates(states, times).values()])

    def courses(self) -> list[Course]:
        """From the start, and from what each event makes of it. A large network has none."""
        if len(self.names) > _MOST_AMOUNTS:
            return []
        found = [self.follow(self.start)]
        for event in [each for each in self.model.events if not each.domain][:_MOST_EVENTS]:
            found.append(self.follow(self._after(event))._replace(event=event.name))
        return found

    def follow(self, state: np.ndarray, stops: np.ndarray | None = None) -> Course:
        """It ends early where no step succeeds. With `stops`, it gives only those times."""
        times, states, time, step = [0.0], [state], 0.0, math.inf
        peak, fastest = np.abs(state), 0.0
        for _ in range(_MOST_STEPS if stops is None else 2 * len(stops)):
            jacobian = self._jacobian(state, time, peak)
            if not np.isfinite(jacobian).all() or (stops is not None and time == stops[-1]):
                break
            if stops is None:
                modes = np.linalg.eigvals(jacobian)
                fastest = max(fastest, np.abs(modes).max(initial=0))
                lively = np.abs(modes[modes.real > -np.abs(modes.imag)]).max(initial=0)
                step = step if time else 1 / (fastest or 1e9)
                end = time + min(step, _MOST_TURN / lively if lively else math.inf)
            else:
                end = stops[len(times)]
            taken = self._step(state, time, end, jacobian, peak)
            if taken is None or (stops is None and (end - time) * fastest > _WIDEST_SPAN):
                break
            peak = np.maximum(peak, np.abs(taken[1]))
            change = np.max(np.abs(taken[1] - state) / np.where(peak, peak, 1), initial=0)
            step = (taken[0] - time) * np.clip(0.1 / (change or 1e-9), 1.5, 10)
            time, state = taken
            if stops is None or time == end:
                times.append(time)
                states.append(state)
        return Course(np.array(times), np.array(states).T)

    def _after(self, event: Event) -> np.ndarray:
        values: dict[Hashable, Probe] = {}
        for target, value, concentration in event.assignments:
            size = concentration and self.model.by_name[target.value].compartment
            if all(at.op in ("num", "label") for at in target.args):
                values[full_name(target)] = Probe(
                    name(""), None, value * name(size) if size else value
                )
        state = self.start.copy()
        for member, new in self.probes(values)(state[:, None]).items():
            state[self.names.index(str(member))] = new.item()
        return state

    def _jacobian(self, state: np.ndarray, time: float, peak: np.ndarray) -> np.ndarray:
        shifts = 1e-4 * np.maximum(np.abs(state), 1e-6 * without_zeros(peak))
        rates = self.rates(np.column_stack([state, state[:, None] + np.diag(shifts)]), time)
        with np.errstate(all="ignore"):
            return (rates[:, 1:] - rates[:, :1]) / shifts

    def _step(
        self, state: np.ndarray, time: float, end: float, jacobian: np.ndarray, peak: np.ndarray
    ) -> tuple[float, np.ndarray] | None:
        """The time and the state after a step, which is shortened until Newton's method works."""
        for _ in range(12):
            step, new = end - time, state
            with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
                inverse = np.linalg.inv(np.eye(len(state)) - step * jacobian)
                for _ in range(6):
                    shift = inverse @ (state + step * self.rates(new[:, None], end)[:, 0] - new)
                    new = new + shift
                    scale = np.abs(new) + 1e-3 * peak + 1e-12 * peak.max(initial=0)
                    if (np.abs(shift) <= _NEWTON_TOLERANCE * scale).all():
                        if (new < -_NEWTON_TOLERANCE * scale)[self._is_amount].any():
                            break
                        # Rounding must not seed an absent species, which might then invade.
                        new[(state == 0) & (np.abs(new) < 1e-14 * peak.max(initial=0))] = 0
                        return end, np.where(self._is_amount, np.maximum(new, 1e-6 * state), new)
            end = time + step / 3
        return None

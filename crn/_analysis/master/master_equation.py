"""The probability of every state of a small network, through time."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from crn import _arguments as checked
from crn import _limits
from crn._analysis.by_name import ByName
from crn._analysis.kinetics import AutonomousModel, Kinetics, refuse_unless_plain_jumps
from crn._analysis.master.state_space import StateSpace
from crn._errors import ModelError
from crn._network import Network
from crn._progress import progress
from crn._solvers.faults import whole_start

_PURPOSE = "the master equation"
# Below this, rounding error could be as large as the bound.
_LEAST_TOLERANCE = 1e-12


def master_equation(
    net: Network,
    t_end: float | None = None,
    *,
    points: int = 101,
    times: ArrayLike | None = None,
    values: Mapping[str, Any] | None = None,
    tolerance: float = 1e-6,
    max_states: int = _limits.PROJECTED_STATES,
) -> MasterEquation:
    """Solve the master equation from the initial amounts at time 0, by finite state projection.

    Args:
        net: a network with a stochastic meaning, and without events, delays or bursts.
        t_end: the last output time.
        points: the number of evenly spaced output times.
        times: the output times themselves, in place of `t_end` and `points`.
        values: overrides parameters and initial amounts, as in `crn.simulate`.
        tolerance: states are added until the probability of having left them is at most this.
        max_states: it refuses to use more.

    Returns:
        The probability of each state at each time, with a bound on the error.
    """
    from crn._analysis.master.projection import project

    grid = checked.output_times(0.0, t_end, points, times)
    most = checked.whole("max_states", max_states, 1)
    if not _LEAST_TOLERANCE <= checked.finite("tolerance", tolerance) < 1:
        raise ModelError(f"tolerance must be from {_LEAST_TOLERANCE} up to 1, not {tolerance!r}.")
    refuse_unless_plain_jumps(checked.network(net)._model, _PURPOSE)
    model = AutonomousModel(net._model, _PURPOSE, stochastic=True)
    kinetics = model.at(values)
    space = StateSpace(kinetics, whole_start(kinetics.laws)[model.lowered.species], most)
    rows, bounds = [], []
    with progress(grid[-1], "Solving the master equation") as report:
        for row, lost in project(space, grid, float(tolerance), report):
            if len(grid) * len(row) > _limits.STATE_COUNTS:
                raise ModelError(
                    f"{len(grid):,} times of {len(row):,} states are over the limit of "
                    f"{_limits.STATE_COUNTS:,} probabilities. Ask for fewer points."
                )
            rows.append(row)
            bounds.append(lost)
    probabilities = np.zeros((len(grid), len(space.opened)))
    for padded, row in zip(probabilities, rows, strict=True):
        padded[: len(row)] = row
    states = space.counts(space.opened)
    return MasterEquation(grid, np.array(bounds), probabilities, _named(kinetics, states))


def _named(kinetics: Kinetics, states: np.ndarray) -> ByName[np.ndarray]:
    table = np.array([kinetics.outputs(state) for state in states])
    return ByName(zip(kinetics.model.outputs, table.T, strict=True))


class MasterEquation:
    """What `crn.master_equation` returns.

    Attributes:
        time: the output times, of shape (points,).
        states: for each species or observable, its value in each state; shape (states,).
        probabilities: of each state at each time; shape (points, states). Each is at most the true
            probability.
        error_bound: the probability that is unaccounted for; shape (points,). The true
            probability of any set of states is at most this much above the sum of theirs.
    """

    def __init__(
        self,
        time: np.ndarray,
        error_bound: np.ndarray,
        probabilities: np.ndarray,
        states: Mapping[str, np.ndarray],
    ) -> None:
        self.time = time
        self.error_bound = error_bound
        self.probabilities = probabilities
        self.states = states

    @cached_property
    def mean(self) -> Mapping[str, np.ndarray]:
        """Each mean by name, of shape (points,), over the paths that stayed within `states`."""
        return ByName((name, self._moments(name)[0]) for name in self.states)

    @cached_property
    def variance(self) -> Mapping[str, np.ndarray]:
        """Each variance by name, of shape (points,), over the same paths as `mean`."""
        return ByName((name, self._moments(name)[1]) for name in self.states)

    def distribution(self, name: str) -> tuple[np.ndarray, np.ndarray]:
        """The distribution of one quantity at each output time.

        Args:
            name: a species or an observable.

        Returns:
            The values that it takes, rising, and their probabilities, of shape (points, values).
        """
        values, which = np.unique(self.states[name], return_inverse=True)
        return values, np.array([np.bincount(which, row) for row in self.probabilities])

    def __repr__(self) -> str:
        points, states = self.probabilities.shape
        return (
            f"<MasterEquation: {states:,} states at {points:,} times, "
            f"error at most {self.error_bound[-1]:.2g}>"
        )

    def _moments(self, name: str) -> tuple[np.ndarray, np.ndarray]:
        values, weights = self.distribution(name)
        weights /= weights.sum(axis=1, keepdims=True)
        # A ratio may be undefined in a state that has no probability yet.
        with np.errstate(invalid="ignore"):
            mean = (weights * values).sum(axis=1, where=weights > 0)
            return mean, (weights * (values - mean[:, None]) ** 2).sum(axis=1, where=weights > 0)

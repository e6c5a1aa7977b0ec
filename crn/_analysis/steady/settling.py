"""Follows the ODE from the initial amounts until it rests, or shows that it will not."""

from __future__ import annotations

from typing import Any

import numpy as np

from crn import _limits
from crn._analysis.kinetics import Kinetics
from crn._analysis.steady.fixed_point import FixedPoint
from crn._analysis.steady.invasion import Invasion
from crn._analysis.steady.newton import GONE, Newton, sinks_of
from crn._analysis.steady.oscillation import Oscillation
from crn._analysis.steady.pseudo_transient import implicit_euler
from crn._analysis.steady.stretch import FADED, Stretch
from crn._errors import ModelError, SimulationError
from crn._lowering.graph import TIME_SLOT
from crn._lowering.lowered import FIRST_SPECIES

# How close the path must come to a stable state, and to one that it may only be passing.
_CLOSE, _CLOSER = 1e-5, 1e-8
_NEARBY = 1e-3  # and to the end of a decay, whose remains may be much to a rare species
# The search ends at this amount or time, or once some growth has lasted for this ratio of times.
_HUGE, _LASTING = 1e60, 1e35
_WORK = 60_000_000  # steps times operands
_PATIENCE = 100  # after this much of Newton's method, it waits for the end of the path
_CLOSER_LOOK = 5000  # steps
_FOLLOWED = 1e-250  # an amount that the solver still has to full accuracy
_OF_SWING = 1e-6  # the tolerance for small waves
_SAMPLES, _SAMPLED_VALUES = 2000, 1_000_000
_NEAR = "To analyse a state that is not reached, give a guess with near= (--near)."


class _Stopped(ModelError, SimulationError):
    """The ODE cannot be solved as far as a steady state."""


def settle(kinetics: Kinetics) -> FixedPoint:
    """The point's active outcomes are those that can fire on the way there."""
    return _Approach(kinetics).run()


def _first_duration(kinetics: Kinetics) -> float:
    """About as long as it takes a rate of change to change, whatever the unit of time."""
    start, drift = kinetics.start, kinetics.drift(kinetics.start)
    gross = abs(kinetics.model.changes) @ abs(kinetics.rates(start))
    for duration in np.geomspace(1 / _HUGE, _HUGE, 61):
        change = abs(kinetics.drift(start + duration * drift) - drift)
        if not (change <= 0.01 * gross)[drift != 0].all():
            return duration
    return 1.0


def _plunged(path: np.ndarray) -> np.ndarray:
    """A mask of the variables that all but vanish."""
    return abs(path[-1]) + 1e-300 < GONE * abs(path[0])


class _Approach:
    """The path comes in stretches, each some times as long as the one before."""

    def __init__(self, kinetics: Kinetics) -> None:
        self._kinetics, self._names = kinetics, kinetics.model.variables
        self._time, self._amounts = 0.0, kinetics.start
        start, fired = kinetics.start, np.zeros(len(kinetics.model.channels), bool)
        self._newton = Newton(kinetics, fired, sinks_of(kinetics), abs(start), start < 0)
        self._growing_since = np.full(len(start), np.inf)
        self._duration = _first_duration(kinetics)  # of the next stretch
        self._invasion: Invasion | None = None  # one that has not succeeded so far
        self._invasions = 0
        self._followed_to_zero = len(start) <= _limits.DENSE_SPECIES
        self._dropped = np.zeros(len(start), bool)
        # The last stretch; the last in which anything moved; the last in which only traces did;
        # and the first to show that something is fed for ever.
        self._last: Stretch | None = None
        self._moved: Stretch | None = None
        self._fading: Stretch | None = None
        self._unending: Stretch | None = None
        # If the solver ran out of steps: the last whole state, and the time that it did not reach.
        self._stall: tuple[np.ndarray, float] | None = None

    def run(self) -> FixedPoint:
        if point := self._root(self._amounts, self._amounts, 1e-13):
            return point
        # The steps of a small network are cheap, so it gets more.
        size, waves = len(self._kinetics.laws.nodes.operands) + 100, None
        left = budget = max(_limits.SETTLING_STEPS, _WORK // size)
        samples = min(_SAMPLES, max(_SAMPLED_VALUES // max(len(self._amounts), 1), 100))
        # Those of a large one are dear. It is followed less closely, and not all the way to 0.
        rtol, floor = (1e-8, 0) if self._followed_to_zero else (1e-5, 1e-15)
        while self._time < _HUGE:
            times = self._time + np.linspace(0, self._duration, samples + 1)
            lost = abs(self._amounts) < (0 if self._invasion else floor) * self._newton.scales
            state = np.append([self._time, 1], np.where(lost, 0, self._amounts))
            # So many steps without waves mean that rounding error holds the solver back, unless
            # it is following a decay down to the least number, which will soon be over.
            allowed = left if waves else min(left, budget // 4)
            states, steps, error = self._solve(state, times, allowed, rtol)
            path, whole = states[:, FIRST_SPECIES:], len(states) == len(times)
            self._stall = None if whole or error else (states[-1], times[len(states)])
            if whole or not waves:
                waves = Oscillation.of(self._newton, times[: len(path)], path, waves)
            if whole:
                self._duration *= 2 if waves else 8 if steps > 100 else 64
            if len(path) > 1 and (point := self._follow(times[: len(path)], path)):
                return point
            if waves and waves.is_small:
                if point := waves.end():
                    return point
                rtol = min(rtol, _OF_SWING * waves.share)
            if waves and waves.is_sustained():
                raise ModelError(f"The ODE reaches no steady state: {waves.report()} {_NEAR}")
            # A power of time takes few steps, until rounding in faster reactions swamps it.
            is_swamped = self._last and self._last.slow.any() and steps > _CLOSER_LOOK
            if is_swamped and not (waves or self._invasion) and (point := self._faded()):
                return point
            plunging = not waves and len(path) > samples / 10 and _plunged(path).any()
            left -= steps // 4 if plunging else steps
            if error or left <= (2 * steps if waves else 0):
                break
            if not (whole or plunging):
                if point := self._faded():
                    return point
                if not (self._invasion or self._drop_traces()):
                    break
                left += steps // 2
        if waves and not error:
            if point := waves.end():
                return point
            raise self._unsettled(f"at time {self._time:.4g} {waves.report()}")
        # Dropping traces may itself have left a law without a value.
        return self._faded() or self._creep(None if self._dropped.any() else error)

    def _follow(self, times: np.ndarray, path: np.ndarray) -> FixedPoint | None:
        """Take in a stretch. Gives the state at which it ends, if it has all but stopped there."""
        newton = self._newton
        self._time, self._amounts = times[-1], path[-1]
        newton.scales = scales = np.maximum(newton.scales, abs(path).max(axis=0))
        newton.signed |= path.min(axis=0) < -1e-6 * scales
        for each in path[np.geomspace(len(path), 1, min(len(path), 8)).astype(int) - 1]:
            newton.active |= self._kinetics.rates(each) != 0
        if self._invasion and self._invasion.succeeds(path):
            self._invasion = None
        self._last = last = Stretch(times, path, scales, newton.sinks, self._last)
        self._watch_growth(last.rising & (abs(last.amounts) >= scales))
        if (abs(last.pace) > _CLOSE)[~newton.sinks].any():
            self._moved = last
        if last.unending.max() >= 3:
            self._unending = self._unending or last
        if last.is_calm and (last.swing <= _CLOSE * scales)[~newton.sinks].all():
            self._fading = last
        # Newton's method is slow to follow a power of time down to 0, and the solver is not.
        if not last.is_calm or last.slow.any() or newton.work > _PATIENCE:
            return None
        return self._root(last.amounts, last.amounts, _CLOSER)

    def _root(
        self, amounts: np.ndarray, guess: np.ndarray, passing: float, close: float = _CLOSE
    ) -> FixedPoint | None:
        """A state close to the amounts. One that does not attract must be within `passing`."""
        newton, scales = self._newton, self._newton.scales
        newton.admit(amounts)
        point = newton.solve(np.where(newton.signed, guess, abs(guess)), 2 * close * scales)
        if point is None:
            return None
        # A variable on its way to 0 is close by the measure of what it once was.
        distance = abs(point.amounts - amounts)
        sizes = np.where(abs(point.amounts) <= 1e-12 * scales, scales, abs(amounts))
        if (distance > close * sizes).any():
            return None
        if (
            self._unending
            and len(point.nonzero_eigenvalues(self._unending.slow)) < self._unending.slow.sum()
        ):
            raise self._still_changing(self._unending, self._unending.unending > 0)
        if len(point.invasions) and not self._invasion and self._invade(point):
            return None
        return point if point.attracts or (distance <= passing * sizes).all() else None

    def _invade(self, point: FixedPoint) -> bool:
        invasion = Invasion(point, self._newton.scales)
        if not invasion.seeded.any():
            return False
        if self._followed_to_zero and (self._amounts[invasion.seeded] > _FOLLOWED).all():
            return True  # the path is only passing through a trough
        self._invasion, self._invasions = invasion, self._invasions + 1
        if self._invasions > 3:
            raise self._unsettled(
                "time and again a species falls too close to 0 to be followed, and comes back. "
                f"The state without it ({point.where()}) is {point.verdict()}."
            )
        self._amounts = invasion.sown(self._amounts)
        self._duration = max(invasion.duration, 1e-9 * self._time) or self._duration
        return True

    def _faded(self) -> FixedPoint | None:
        """Once the solver has stopped: the end of a decay that it could not follow all the way."""
        if invasion := self._invasion:
            return invasion.point if invasion.followed and invasion.point.attracts else None
        if self._fading is None:
            return None
        last, self._fading = self._fading, None
        point = self._root(last.amounts, np.where(last.traces, 0, last.amounts), _NEARBY, _NEARBY)
        return point if point and point.stability != "unstable" else None

    def _drop_traces(self) -> bool:
        """The solver may be held up by what is all but gone, as at a threshold of extinction."""
        traces = (self._amounts > 0) & (self._amounts < FADED * self._newton.scales)
        if (traces <= self._dropped).all():
            return False
        self._dropped |= traces
        reduction = self._newton.reduction(self._amounts)
        self._amounts = reduction.place(np.where(traces, 0, self._amounts), self._amounts)
        return True

    def _creep(self, error: SimulationError | None) -> FixedPoint:
        """Go on where the solver cannot, though roughly."""
        moved, newton, reached, point = self._moved, self._newton, self._amounts, None
        # Where the solver seemed to stop, rounding may have swallowed the slow reactions.
        if moved:
            self._time, self._amounts = moved.time, moved.amounts
        newton.work, leeway = 0, _NEARBY * newton.scales
        first = self._time / 100 or _first_duration(self._kinetics)
        for time, amounts in implicit_euler(newton, self._time, self._amounts, first):
            if time > 2 * self._time:
                path = np.array([self._amounts, amounts])
                point = self._follow(np.array([self._time, time]), path)
            if point or self._invasion:  # such long steps would not let a trace grow
                break
        if not self._invasion and (point := point or self._faded()):
            # Where a path ends among neutral states depends on every step, and these are inexact.
            near = (abs(point.amounts - reached) <= leeway)[point.growth == 0].all()
            if point.stability == "stable" or (point.stability == "neutral" and near):
                return point
        if error:
            raise _Stopped(f"The search found no steady state: {error}")
        if self._unending:
            raise self._still_changing(self._unending, self._unending.unending > 0)
        if moved:
            raise self._still_changing(moved, ~newton.sinks, self._hindrance())
        raise self._unsettled("the rates do not balance, but move nothing by a measurable amount.")

    def _solve(self, *arguments: Any) -> tuple[np.ndarray, int, SimulationError | None]:
        # Imported late, so that a stochastic run does not wait for the solver's modules.
        from crn._solvers.ode import trajectory

        return trajectory(self._kinetics.laws, *arguments)

    def _hindrance(self) -> str:
        """What the solver spent its last steps on, from a closer look at where it stalled."""
        if self._stall is None:
            return ""
        state, end = self._stall
        times = np.linspace(state[TIME_SLOT], end, _SAMPLES)
        path = self._solve(state, times, _CLOSER_LOOK)[0][:, FIRST_SPECIES:]
        text = f" The solver ran out of steps before time {end:.4g}"
        for at in np.flatnonzero(_plunged(path)):
            return f"{text}, in following '{self._names[at]}' and any other that falls to 0 there."
        return f"{text}."

    def _still_changing(self, stretch: Stretch, suspects: np.ndarray, why: str = "") -> ModelError:
        at = int(np.argmax(abs(stretch.pace) * suspects))
        way = "rising" if stretch.pace[at] > 0 else "falling"
        return self._unsettled(
            f"'{self._names[at]}' is {stretch.amounts[at]:.4g} and still {way} at time "
            f"{stretch.time:.4g}.{why} See its course with method='ode'."
        )

    def _watch_growth(self, growing: np.ndarray) -> None:
        since = np.where(growing, np.minimum(self._growing_since, self._time), np.inf)
        self._growing_since = since
        huge = growing & (abs(self._amounts) > _HUGE)
        for at in np.flatnonzero(huge if huge.any() else self._time > _LASTING * since):
            raise self._unsettled(
                f"'{self._names[at]}' {'grows without bound' if huge[at] else 'keeps growing'}, "
                f"and is {self._amounts[at]:.4g} at time {self._time:.4g}."
            )

    def _unsettled(self, fate: str) -> ModelError:
        return ModelError(f"The search found no steady state: {fate} {_NEAR}")

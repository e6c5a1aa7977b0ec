"""Why an ODE cannot be solved any further, or has left the range that makes sense."""

from __future__ import annotations

import numpy as np

from crn._errors import SimulationError
from crn._lowering.graph import TIME_SLOT
from crn._solvers.faults import describe_inputs, no_branch, remedy_for_undefined
from crn._solvers.ode.equations import equations_of
from crn._solvers.ode.memory import kernel
from crn._system.evaluator import Laws
from crn._system.system import System

# A variable explodes if its relative growth rate, times the time elapsed, is over this.
_EXPLOSIVE = 1e9
_HUGE = 1e150
# Within this many tolerances, halving finds a derivative this much steeper only at a pole.
_REACH, _HALVINGS, _STEEPER = 100, 40, 1e3


class Diagnosis:
    """A state, with the reactions and rate rules that act on it: its *causes*, in that order."""

    def __init__(self, laws: Laws, state: np.ndarray, began: float) -> None:
        self._laws, self._lowered, self.state = laws, laws.lowered, state
        self._equations = equations_of(laws.lowered)
        self._when = f"at time {state[TIME_SLOT]:.6g}"
        self._system = System(laws.private(), self._equations.tape, kernel(), owns=True)
        self._elapsed = state[TIME_SLOT] - began
        self._system.values[: len(state)] = state
        self._slots = self._equations.rhs.slots
        self.derivatives = self._derivatives_at(state[self._slots])
        rules = np.array([node for _, node in self._lowered.rate_rules], np.int64)
        self._nodes = np.append(self._lowered.channels.rates, rules)
        self._values = self._system.compute(self._equations.tape.program_for(self._nodes)).copy()
        self._rates = self._values[self._nodes]

    def undefined(self) -> SimulationError | None:
        """The error for a state at which the right-hand side is not finite, if it is not."""
        rhs, x = self._equations.rhs, self.state[self._slots]
        strays = np.isnan(self._values[rhs.strays])
        if np.isfinite(self.derivatives).all() and np.isfinite(x).all() and not strays.any():
            return None
        if not self._elapsed and not np.isfinite(x).all():
            slot = self._slots[np.argmin(np.isfinite(x))]
            return SimulationError(
                f"'{self._lowered.state_names[slot]}' is {self.state[slot]:g} {self._when}, so "
                "its ODE cannot be solved. Give it a finite value."
            )
        if not abs(x).max() < _HUGE:
            return self._explosion(int(np.argmax(abs(x))))
        if not np.isfinite(self._rates).all():
            return self._bad_rate(int(np.argmin(np.isfinite(self._rates))))
        if strays.any():
            channel = rhs.strict_channels[np.argmax(strays)]
            return no_branch(self._laws, self.state, None, channel)
        variable = int(np.argmin(np.isfinite(self.derivatives)))
        cause = self._main_cause(variable)
        return SimulationError(
            f"The rate of change of '{self._name(variable)}' is {self.derivatives[variable]:g} "
            f"{self._when}, under {self._describe(cause)}. Look for an overflow, or for a weight "
            "in pick(...) that is not finite."
        )

    def is_at_pole(self, tolerances: np.ndarray) -> bool:
        """Whether the fastest variable is drawn, from both sides, to a pole close by."""
        x = self.state[self._slots]
        if not len(x):
            return False
        with np.errstate(all="ignore"):
            variable = int(np.argmax(abs(self.derivatives) / tolerances))
        direction = np.sign(self.derivatives[variable])

        def pull(position: float) -> float:
            x[variable] = position
            return float(direction * self._derivatives_at(x)[variable])

        before = x[variable]
        beyond = before + direction * _REACH * tolerances[variable]
        if not pull(beyond) < 0:
            return False
        for _ in range(_HALVINGS):
            middle = (before + beyond) / 2
            before, beyond = (middle, beyond) if pull(middle) > 0 else (before, middle)
        return bool(pull(before) > _STEEPER * abs(self.derivatives[variable]))

    def failure(self, tolerances: np.ndarray, implicit: bool) -> SimulationError:
        """The error for a solver that cannot get past this state."""
        x = self.state[self._slots]
        with np.errstate(all="ignore"):
            variable = int(np.argmax(abs(self.derivatives) / tolerances))
            growth = self.derivatives[variable] / x[variable] * self._elapsed
        if abs(x[variable]) > _HUGE or (abs(x[variable]) > 1 and growth > _EXPLOSIVE):
            return self._explosion(variable)
        cause = self._main_cause(variable)
        remedy = "loosen rtol and atol" if implicit else "the model is stiff: use method='ode'"
        return SimulationError(
            f"The ODE solver cannot get past time {self.state[TIME_SLOT]:.6g}, where "
            f"'{self._name(variable)}' is {x[variable]:.6g} and {self._describe(cause)} has the "
            f"rate {self._rates[cause]:.6g}. Look for a pole or a jump in that law. If it has "
            f"none, {remedy}."
        )

    def chatter(self, jump: int) -> SimulationError:
        users = self._equations.tape.graph.depending_on([jump])[self._nodes]
        cause = int(np.argmax(users))
        return SimulationError(
            f"A condition in {self._describe(cause)} flips back and forth without end "
            f"{self._when}{self._inputs(cause)}, as each side drives the state to the other. "
            "Make the law continuous, such as X / (X + 0.001) for if(X > 0, 1, 0)."
        )

    def drain(self, variable: int) -> str | None:
        """A warning, if a whole law still consumes this negative species."""
        channels = len(self._lowered.channels.rates)
        losses = (self._effects(variable) * self._rates)[:channels] * self._equations.whole_law
        if not losses.min() < 0:
            return None
        return (
            f"'{self._name(variable)}' is negative by time {self.state[TIME_SLOT]:.6g}, because "
            f"{self._describe(int(np.argmin(losses)))} keeps consuming it. The ODE uses a `rate` "
            "as written. To stop at 0, give a law that vanishes with its reactant."
        )

    def _derivatives_at(self, x: np.ndarray) -> np.ndarray:
        self._system.values[self._slots] = x
        values = self._system.compute(self._equations.fields["whole"])
        return values[self._equations.rhs.derivatives]

    def _explosion(self, variable: int) -> SimulationError:
        return SimulationError(
            f"'{self._name(variable)}' explodes {self._when}, driven by "
            f"{self._describe(self._main_cause(variable))}. Limit its growth, or end the run "
            "earlier."
        )

    def _bad_rate(self, cause: int) -> SimulationError:
        remedy = remedy_for_undefined(self._laws, self.state, self._nodes[cause])
        return SimulationError(
            f"The rate of {self._describe(cause)} is {self._rates[cause]:g} {self._when}"
            f"{self._inputs(cause)}. {remedy}"
        )

    def _effects(self, variable: int) -> np.ndarray:
        """What each cause does to a variable. A pool or a branch counts in full."""
        slot, channels = self._slots[variable], self._lowered.channels
        here = channels.slot == slot
        effects = np.zeros(len(channels.rates))
        np.add.at(effects, channels.channel[here], channels.change[here])
        for choices, sign in ((channels.pools, -1), (channels.branches, 1)):
            effects += sign * np.isin(choices.of_channel, choices.rows[choices.species == slot])
        effects += channels.otherwise == slot
        return np.append(effects, [target == slot for target, _ in self._lowered.rate_rules])

    def _main_cause(self, variable: int) -> int:
        return int(np.argmax(np.where(self._effects(variable), abs(self._rates), -1)))

    def _name(self, variable: int) -> str:
        return self._lowered.state_names[self._slots[variable]]

    def _inputs(self, cause: int) -> str:
        return describe_inputs(self._laws, self._nodes[cause], self.state)

    def _describe(self, cause: int) -> str:
        number = cause - len(self._lowered.channels.rates)
        if number < 0:
            return self._lowered.describe_channel(cause)
        name = self._lowered.state_names[self._lowered.rate_rules[number][0]]
        where = self._lowered.model.rate_rules[number].where
        return f"the rate rule for '{name}'" + (f" ({where})" if where else "")

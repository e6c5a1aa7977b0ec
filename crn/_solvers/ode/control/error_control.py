"""Says how large each variable's error in a step may be.

By default it is `rtol` times the variable's size, however small that gets, since a population may
come back from any depth and no unit of amount is special. Two cases need an absolute floor:

- A variable that *emerges* from 0 like a high power of time has no relative accuracy at first.
  Until it has, it is measured against the others that emerged in its *component*: those linked to
  it by reactions, which share its unit.
  So is a tiny one that a user's function starts to feed.
- A derivative may be mere rounding error, as in 1 - exp(-X) for a tiny X. Where steps are
  suspiciously short that *noise* is worked out, and no more accuracy is asked than it leaves.
"""

from math import inf
from typing import Any

from crn._jit.frontend import compiled
from crn._jit.intrinsics import unlikely, where
from crn._jit.records import Floats
from crn._solvers.ode.records import Solver
from crn._system.interpreter import interpret

LEAST_FLOOR = 1e-290
# The floor of an emerging variable, as shares of its component's size and of any other's.
_OF_COMPONENT, _OF_ANY = 1e-12, 1e-52
_OF_ITSELF = 1e-6  # once it no longer rises steeply
_STEEP = 10  # a power of time
# Its birth can be timed to this share of the clock, at best.
_OF_CLOCK = 1e-13
_BRIEF = 1e-10  # a step, as a share of the clock
_NOISE_MARGIN, _NOISE_ROUNDS = 8 * 2.0**-52, 3
# Not far below this, numbers lose digits.
_LEAST_NORMAL = 2.0**-1000


def weigh(ode: Solver, new: Floats) -> None:
    """Set the floors and the weights, for a step to `new`."""
    own = ode.tolerance
    for i in ode.variables:
        own.floors[i] = floor = own.atol + own.allowance[i] + noise_floor(ode, i)
        own.weights[i] = 1 / (own.rtol * max(abs(ode.step.terms[0, i]), abs(new[i])) + floor)


def slack(ode: Solver, i: Any) -> float:
    """An amount that is further below 0 than this is negative in earnest."""
    return 1000 * ode.tolerance.floors[i] + 1e-9 * ode.tolerance.peaks[i]


def start_emerging(ode: Solver) -> None:
    """At a restart, the variables that are 0 emerge."""
    own, found = ode.tolerance, False
    for i in ode.variables:
        mark_born(ode, i, ode.step.terms[0, i])
        found |= ode.variables.anywhere(own.emerging[i] != 0)
    own.is_emerging = found and own.follows_units


def mark_born(ode: Solver, i: Any, amounts: Any) -> None:
    own = ode.tolerance
    is_zero = amounts == 0 and own.born[i] >= 0
    own.emerging[i], own.born[i] = 1 if is_zero else own.emerging[i], 1 if is_zero else own.born[i]
    own.noise[i] = own.allowance[i] = 0


def ease_emergence(ode: Solver) -> None:
    """Where no step succeeds, as under X / (X + Y) while both are born, every variable of a
    component comes to count towards its size."""
    born = ode.tolerance.born
    for i in ode.variables:
        born[i] = born[i] if born[i] < 0 else 1


def _nears_corner(ode: Solver) -> bool:
    """Steps may be closing in on a corner of a user's function, which no root can mark."""
    return ode.rhs.has_functions and ode.step.length < _BRIEF * ode.step.clock


def emerge_again(ode: Solver) -> None:
    """After a failed step, an amount that leaps from next to nothing is as good as 0."""
    if unlikely(_nears_corner(ode)):
        own, start = ode.tolerance, ode.step.terms[0]
        for i in ode.variables:
            leaps = abs(ode.step.trial[i] - start[i]) > abs(start[i])
            own.emerging[i] = 1 if leaps else own.emerging[i]
        own.is_emerging = own.follows_units


def allow_for_emergence(ode: Solver, new: Floats, derivative: Floats | None = None) -> None:
    """Set `allowance` for a step to `new`. An explicit method gives its `derivative` there, since
    one that points back to 0 may be a sign of instability."""
    own, start, largest = ode.tolerance, ode.step.terms[0], ode.variables.zero()
    for i in ode.variables:
        own.scales[own.components[i]] = 0
    for i in ode.variables:
        for n in ode.variables.members(i):
            born_size = abs(new[n]) * own.born[n]
            own.scales[own.components[n]] = max(own.scales[own.components[n]], born_size)
            largest = max(largest, born_size)
    delay = _OF_CLOCK * ode.step.clock / ode.step.length
    for i in ode.variables:
        change, size = abs(new[i] - start[i]), abs(new[i])
        floor = _OF_COMPONENT * own.scales[own.components[i]] + _OF_ANY * largest + delay * change
        is_established = _is_gentle(ode, change, size) and change < size / 2
        if derivative is not None:
            turns_back = (derivative[i] < 0) != (new[i] < 0)
            is_established |= turns_back and size < 100 * abs(start[i])
        floor = min(floor, _OF_ITSELF * size) if is_established else floor
        own.allowance[i] = floor if own.emerging[i] != 0 else 0


def has_emerged(ode: Solver, i: Any, new: Any, error: Any) -> bool:
    """One that still rises steeply will outgrow its errors, and would only shorten the steps."""
    is_gentle = _is_gentle(ode, abs(ode.step.terms[1, i]), abs(new))
    return is_gentle and abs(error) < 0.1 * ode.tolerance.rtol * abs(new)


def _is_gentle(ode: Solver, change: float, size: float) -> bool:
    return ode.step.clock * change < _STEEP * ode.step.length * size


def end_emerging(ode: Solver, share: float) -> None:
    """This follows a step, whose error is a share of `error`."""
    own, found = ode.tolerance, False
    if own.is_emerging and not _nears_corner(ode):
        for i in ode.variables:
            is_over = has_emerged(ode, i, ode.step.terms[0, i], share * ode.step.error[i])
            own.emerging[i], own.allowance[i] = 0 if is_over else own.emerging[i], 0
            found |= ode.variables.anywhere(own.emerging[i] != 0)
        own.is_emerging = found


def noise_floor(ode: Solver, i: Any) -> float:
    """In a stiff variable, noise does not add up for longer than its `lag`."""
    return ode.tolerance.noise[i] * min(ode.tolerance.lag[i], ode.step.length)


def measure_noise(ode: Solver) -> None:
    """Noise that is of no account now is left out, lest it outlast a variable's fall. That of one
    variable passes on to others for a few rounds, and so cannot build up in a loop."""
    own, rhs, rounds = ode.tolerance, ode.rhs, 0
    own.is_noisy = True
    while own.is_noisy and rounds < _NOISE_ROUNDS:
        estimate_rounding(ode, 1 / _NOISE_MARGIN if rounds else 0)
        own.is_noisy, rounds = False, rounds + 1
        for i in ode.variables:
            own.noise[i] = _NOISE_MARGIN * rhs.errors[rhs.derivatives[i]]
            counts = noise_floor(ode, i) > 0.01 * (own.rtol * abs(ode.step.terms[0, i]) + own.atol)
            own.noise[i] = own.noise[i] if counts else 0
            own.is_noisy |= ode.variables.anywhere(counts)


@compiled
def estimate_rounding(ode: Solver, inherits: float) -> None:
    """Set the `errors` of the last evaluation, in units of roundoff. The variables bring along
    their own noise, times `inherits`."""
    rhs, edges = ode.rhs, ode.rhs.edges[: ode.rhs.edge_count]
    interpret(rhs.system, rhs.partials, 0)
    for edge in edges:
        for cell in edge[:2]:
            rhs.errors[cell] = abs(rhs.cells[cell]) + _LEAST_NORMAL
    for i in ode.variables:
        rhs.errors[rhs.slots[i]] = abs(rhs.cells[rhs.slots[i]]) + inherits * noise_floor(ode, i)
    for owner, operand, partial in edges:
        effect = abs(rhs.cells[partial]) * rhs.errors[operand]
        rhs.errors[owner] += where(effect < inf, effect, 0)
    ode.work += 3 * rhs.edge_count

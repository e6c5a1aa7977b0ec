"""At a stop, notes what the root functions show, and which of them have any effect."""

from math import isnan

from crn._jit.intrinsics import unlikely
from crn._lowering.graph import ONE_SLOT
from crn._solvers.ode.records import CHATTERING, Roots, Solver
from crn._solvers.ode.roots.choice import CORNER, JUMP, TURN
from crn._system.interpreter import interpret

_MOST_REBOUNDS = 100
_REST = 1e-9  # of the time elapsed


def differs(value: float, expected: float) -> bool:
    return value != expected and not (isnan(value) and isnan(expected))


def expect_present_values(ode: Solver, roots: Roots) -> bool:
    """Return whether a change has ended the solution's smoothness."""
    own, now, is_rough = roots.system, ode.step.reached, False
    for cell in roots.chains.inputs:
        own.values[cell] = own.low[cell] = own.high[cell] = ode.rhs.cells[cell]
        own.is_single[cell] = True
    elapsed = now - ode.step.began
    at_once = now - roots.last_stop <= 1e-11 * max(elapsed, ode.step.first_length)
    roots.last_stop = now
    for root, kind in enumerate(roots.kinds):
        interpret(own, roots.chains, root)
        value = own.values[roots.cells[root]]
        has_changed = differs(value, roots.expected[root]) and elapsed > 0
        has_changed &= roots.has_effect[roots.origins[root]]
        roots.expected[root], is_rough = value, is_rough or (has_changed and kind >= CORNER)
        # A jump rebounds when it changes back before the state has left its threshold.
        if root >= roots.clock_count and (roots.grace[root] > 0 or at_once):
            roots.rebounds[root] += has_changed and kind == JUMP
        else:
            roots.rebounds[root] = has_changed and kind == TURN
        if unlikely(roots.rebounds[root] > _MOST_REBOUNDS):
            ode.job.halt(CHATTERING, roots.cells[root])
    _find_effects(ode, roots)
    return is_rough


def _find_effects(ode: Solver, roots: Roots) -> None:
    has_effect, cells = roots.has_effect, ode.rhs.cells
    for gate in roots.gates:
        has_effect[gate[1]] = False
    for results in (ode.rhs.derivatives, ode.rhs.strays, [ONE_SLOT]):
        for cell in results:
            has_effect[cell] = True
    for owner, operand, first, second in roots.gates:
        has_effect[operand] |= has_effect[owner] and cells[first] != 0 and cells[second] != 0


def look_ahead(ode: Solver, roots: Roots) -> None:
    """Bring the stop forward to the first change that time alone makes."""
    step, now = ode.step, ode.step.reached
    for root in range(roots.clock_count):
        if roots.has_effect[roots.origins[root]]:
            found = roots.first_change(ode, root, now, step.stop)
            if roots.kinds[root] == TURN:  # at the very turn of sin(t) / t there is no value
                found += 1e-14 * abs(found)
            # Where a turn only touches 0, rounding would flip it at every tick of the clock.
            rest = _REST * (now - step.began) if roots.rebounds[root] > 0 else 0.0
            step.stop = min(step.stop, max(found, now + rest))

"""Searches for the first moment at which a root function changes its value.

Interval arithmetic clears whole stretches of time, so no change is missed however brief it is.
Stretches that it cannot clear are halved, down to neighbouring floating-point numbers.
"""

from math import inf, nextafter

from crn._jit.frontend import compiled
from crn._jit.records import row_of
from crn._lowering.graph import TIME_SLOT
from crn._solvers.arithmetic import horner
from crn._solvers.ode.dense_output import offset, terms_of, without_dips
from crn._solvers.ode.records import Roots, Solver
from crn._solvers.ode.roots.choice import TURN
from crn._solvers.ode.roots.watching import differs
from crn._system.interpreter import Cells, bound, interpret

# Bounds on a difference of two variables that move together are loose at any useful width. After
# this many stretches of one step, variables are sampled instead, while time is still bounded. Time
# is sampled too once a variable has kept pace with it, as in `time - X`, over as many again.
_MOST_STRETCHES = 2000
_SAMPLES = 64
_LEAP = 1e-4  # of the time elapsed
# The polynomial's error, as shares of a variable's value and of its change over the step.
_OF_VALUE, _OF_CHANGE = 2.0**-49, 2.0**-36


def first_change(ode: Solver, root: int, start: float, end: float) -> float:
    """Return infinity if there is none.

    After a restart a variable may sit on its threshold, where rounding alone would flip the root.
    It has a few steps' grace to move clear.
    """
    roots = ode.roots
    assert roots
    if roots.grace[root] == 0:
        return _march(ode, roots, root, start, end)
    now, width = start, (end - start) * 2.0**-60
    while now < end:
        until = min(max(start + width, nextafter(now, inf)), end)
        low, high = _range(ode, roots, root, (until, until), (until, until), blur=1)
        if low == high:
            roots.blurred[root] = max(roots.blurred[root], until - ode.step.origin)
            if low != roots.expected[root]:
                return _bisect(ode, roots, root, now, until)
            roots.grace[root] = 0
            return _march(ode, roots, root, until, end)
        now, width = until, 2 * (until - start)
    roots.grace[root] -= 1
    return inf


@compiled
def _march(ode: Solver, roots: Roots, root: int, start: float, end: float) -> float:
    """A long search of time alone gives up early, with the time that it has cleared."""
    now, width, finest, expected = start, end - start, 0.0, roots.expected[root]
    stretches = kept_pace = 0
    while now < end:
        stretches += 1
        if is_sampling := stretches > _MOST_STRETCHES:
            if root < roots.clock_count and now > start:
                # Bounds close in on a mere touch of 0 ever more slowly. A turn need not be exact.
                return now + (_LEAP * (now - ode.step.began) if roots.kinds[root] == TURN else 0)
            width = min(width, (end - start) / _SAMPLES)
        until = min(max(now + width, nextafter(now, inf)), end)
        time = until if kept_pace > _MOST_STRETCHES else now, until
        low, high = _range(ode, roots, root, time, (until if is_sampling else now, until))
        if low == high == expected:
            now, width, finest = until, 2 * width, finest / 2
            continue
        if is_sampling:  # does the root change if only the variables move on?
            kept_pace += _range(ode, roots, root, (now, now), (until, until))[0] != expected
        if width > finest and until > nextafter(now, inf):
            width = max(width / 2, finest)
        elif _has_changed(ode, roots, root, until):
            return _bisect(ode, roots, root, now, until)
        else:  # nothing can be proved here, as of time - time, so move on ever faster
            grown = max(4 * (until - now), (end - start) * 2.0**-70)
            width = finest = min(grown, (end - start) / _SAMPLES)
            now = until
    return inf


@compiled
def _bisect(ode: Solver, roots: Roots, root: int, before: float, after: float) -> float:
    while before < (middle := before + (after - before) / 2) < after:
        before, after = (
            (before, middle) if _has_changed(ode, roots, root, middle) else (middle, after)
        )
    return after


@compiled
def _has_changed(ode: Solver, roots: Roots, root: int, time: float) -> bool:
    values, at = roots.system.values, offset(ode.step, time)
    values[TIME_SLOT] = time
    for n in row_of(roots.input_start, roots.inputs, root):
        values[ode.rhs.slots[n]] = without_dips(ode, n, horner(terms_of(ode.step, n), at))
    interpret(roots.system, roots.chains, root)
    return differs(values[roots.cells[root]], roots.expected[root])


def _range(
    ode: Solver,
    roots: Roots,
    root: int,
    time: tuple[float, float],
    variables: tuple[float, float],
    blur: float = 0,
) -> tuple[float, float]:
    """Bound a root while time and the variables each run over a stretch."""
    _set_bounds(roots.system, TIME_SLOT, *time)
    _bound_over(ode, roots, root, *variables, blur)
    return roots.system.low[roots.cells[root]], roots.system.high[roots.cells[root]]


@compiled
def _bound_over(
    ode: Solver, roots: Roots, root: int, since: float, until: float, blur: float
) -> None:
    """`blur` is 1 to add the variables' rounding."""
    first, last = offset(ode.step, since), offset(ode.step, until)
    for n in row_of(roots.input_start, roots.inputs, root):
        terms = terms_of(ode.step, n)
        sizes, ends = [abs(term) for term in terms], (horner(terms, first), horner(terms, last))
        # Between its ends the curve can bow only so far.
        bends = [k * (k - 1) * size for k, size in enumerate(sizes[2:], 2)]
        bow = horner(bends, abs(first)) * (last - first) * (last - first) / 8
        moved = horner(sizes[1:], abs(last)) * abs(last)
        rounding = _OF_VALUE * sizes[0] + _OF_CHANGE * moved if sizes[1] + moved > 0 else 0.0
        margin = bow + blur * rounding
        low, high = [without_dips(ode, n, x) for x in (min(*ends) - margin, max(*ends) + margin)]
        _set_bounds(roots.system, ode.rhs.slots[n], low, high)
    bound(roots.system, roots.chains, root)
    ode.work += 50


def _set_bounds(system: Cells, cell: int, low: float, high: float) -> None:
    system.low[cell], system.high[cell], system.is_single[cell] = low, high, low == high

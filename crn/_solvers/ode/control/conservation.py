"""Keeps linear conservation laws as exact as their present terms allow.

Both methods keep such a law but for rounding. That error stays when the terms fall, until it is
larger than they are; and it builds up with every turnover of a fast reaction. So in both cases the
laws are *restored*: each gives the value of its largest term, from its total and its other terms.
The laws are first combined so that no such term is in two of them. This brings out any law among
small amounts alone, as B - C is in A + B and A + C.
"""

from __future__ import annotations

from math import inf
from typing import Any

import numpy as np

from crn._jit.frontend import compiled
from crn._jit.intrinsics import where
from crn._jit.records import Floats
from crn._solvers.ode.records import Conservation, ConservedSums, Solver

_FALL = 1e-3  # of an amount, from its greatest size since the laws were restored
# A law is left alone while it is off by less than this share of its largest term's tolerance.
_HARMLESS = 1e-4
_ROUNDOFF = 2.0**-53
_LARGEST_WEIGHT = 2.0**26  # products of two are still exact


def take_totals(ode: Solver) -> None:
    """This is for a run's start, and for an event that has changed a variable."""
    own = ode.conservation
    for n, slot in enumerate(ode.rhs.slots):
        own.origin[n], own.marks[n] = ode.state[slot], abs(ode.state[slot])
    own.has_fallen, own.restored_at, own.next_step = False, ode.step.reached, 0
    own.least = 0


def has_fallen(own: Conservation, i: Any, amounts: Any) -> bool:
    return abs(amounts) < _FALL * own.marks[i] and own.marks[i] >= own.least


def is_due(ode: Solver) -> bool:
    own, step, implicit = ode.conservation, ode.step, ode.bdf
    if ode.switching.is_stiff and implicit and own.may_drift and step.count >= own.next_step:
        pace = _ROUNDOFF * implicit.spectral_radius
        has_drifted = pace * (step.reached - own.restored_at) > 10 * _HARMLESS * ode.tolerance.rtol
        # Over a longer step Newton's matrix is all but singular, and would amplify a correction.
        if has_drifted and pace * step.length < 1:
            return True
    return own.has_fallen and own.may_shrink


@compiled
def restore(ode: Solver, sums: ConservedSums) -> None:
    own, x, laws, tolerance = ode.conservation, ode.step.terms[0], sums.combined, ode.tolerance
    for n, law in enumerate(sums.laws):
        laws[n, :] = law
    own.least = inf
    if _combine(sums, x):
        for law, largest in zip(laws, sums.largest, strict=True):
            excess = _excess(law, x, own.origin) / law[largest]
            allowed = tolerance.rtol * abs(x[largest]) + tolerance.atol
            if abs(excess) > _HARMLESS * allowed and excess / x[largest] < 1:  # it keeps its sign
                x[largest] -= excess
            own.least = min(own.least, abs(x[largest]))
    for i in ode.variables:
        own.marks[i] = abs(x[i])
    own.has_fallen, own.restored_at = False, ode.step.reached
    own.next_step = ode.step.count + 8 + 2 * len(laws)


def _combine(sums: ConservedSums, x: Floats) -> bool:
    """This is Gauss-Jordan elimination in whole numbers. Return whether they stayed exact."""
    laws = sums.combined
    for n, law in enumerate(laws):
        largest, size = 0, -inf
        for k, weight in enumerate(law):
            if weight != 0 and abs(weight * x[k]) > size:
                largest, size = k, abs(weight * x[k])
        sums.largest[n] = largest
        for m, other in enumerate(laws):
            if m != n and other[largest] != 0 and not _eliminate(other, law, largest):
                return False
    return True


def _eliminate(target: Floats, law: Floats, column: int) -> bool:
    own, theirs, divisor, most = law[column], target[column], 0.0, 0.0
    for k in range(len(target)):
        target[k] = weight = own * target[k] - theirs * law[k]
        most = max(most, abs(weight))
        while weight != 0 and abs(divisor) != 1:  # Euclid's algorithm
            divisor, weight = weight, divisor - weight * np.rint(divisor / weight)
    if abs(divisor) != 1:
        for k in range(len(target)):
            target[k] /= divisor
    return most < _LARGEST_WEIGHT * abs(divisor)


def _excess(law: Floats, x: Floats, origin: Floats) -> float:
    """The sum is compensated, since the terms at the origin may be far larger and cancel."""
    total = lost = 0.0
    for k, weight in enumerate(law):
        if weight != 0:
            for term in (weight * x[k], -weight * origin[k]):
                new = total + term
                lost += where(abs(total) >= abs(term), (total - new) + term, (term - new) + total)
                total = new
    return total + lost

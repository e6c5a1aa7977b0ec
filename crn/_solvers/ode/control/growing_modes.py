"""Keeps implicit steps short enough to let an unstable mode grow.

Long implicit steps damp every fast mode, even one that should grow. The error control cannot see
that while the mode is smaller than the tolerance, as it is when a resting state slowly loses its
stability. So from time to time the solver *inspects* the eigenvalues λ of the Jacobian. It takes
them from those of the inverse of I - γJ, whose factors are at hand: μ = 1 / (1 - γλ).
"""

from math import inf, sqrt
from typing import Any

from crn._jit.frontend import compiled
from crn._jit.intrinsics import unlikely, where
from crn._jit.records import Floats
from crn._solvers.ode.linear import eigenvalues, sparse_lu
from crn._solvers.ode.records import Bdf, GrowingModes, Solver

_RESOLVED = 0.4  # the longest step, times the size of a growing mode's eigenvalue
_LEEWAY = 1.5  # by which a step that is under way may pass that
# A mode that has not shown after so many e-folds is not excited at all, as in a symmetric state.
_MOST_GROWTH = 80
_AGREEMENT = 0.03  # the error in μ, as a share of its distance from the edge of stability
_BRISK = 0.02  # growth, as a share of the fastest rate
_LEAST_GROWTH = 0.1  # in e-folds over the rest of the run
# Inspections are spread over the run's time, and also over its steps. Each kind may take a share
# of the work, and the first has some operations to spare.
_SHARE, _SPARE = 0.02, 3000
_FEWEST, _MOST = 4, 32
# Rounding blurs μ by the first of these, and λ by the second times the fastest rate.
_BLUR, _OF_FASTEST = 1e-11, 1e-14


def reset(ode: Solver) -> None:
    own = ode.growing
    own.longest, own.rate, own.growth, own.suspect_until = inf, 0, 0, -inf
    own.next_time, own.next_step = inf, 0
    own.explicit_until = 0


def is_due(ode: Solver) -> bool:
    step, own = ode.step, ode.growing
    return step.reached + step.length >= own.next_time or step.count >= own.next_step


def allows_step(ode: Solver, bdf: Bdf) -> bool:
    """This follows a factorisation. If the step is too long, a shorter one is set."""
    step, own = ode.step, ode.growing
    is_suspect = (
        step.length > own.longest / 2 or step.reached < own.suspect_until or bdf.factors.is_inverted
    )
    is_first = own.next_step == 0
    if unlikely(is_due(ode) or (is_suspect and own.growth < _MOST_GROWTH)):
        _inspect(ode, bdf)
    if is_first and own.rate > _BRISK * bdf.spectral_radius > 0:
        # Explicit steps will soon show whether it is excited. They keep a symmetry exactly, where
        # the rounding in an implicit step would itself excite the mode.
        own.explicit_until = step.count + int(_MOST_GROWTH * bdf.spectral_radius / own.rate) + 1
        own.growth, own.longest = _MOST_GROWTH, inf
        return False
    if step.length <= _LEEWAY * own.longest:
        return True
    # The mode may start to grow anywhere in this step, so each shorter one is inspected too.
    own.suspect_until = max(own.suspect_until, step.reached + step.length)
    step.length = max(own.longest, step.length / 4)
    return False


def count_growth(own: GrowingModes, length: float) -> None:
    """This follows an accepted step. One that is short for other reasons does not count."""
    own.growth += where(length > own.longest / 4, own.rate * length, 0)
    own.longest = where(own.growth < _MOST_GROWTH, own.longest, inf)


@compiled
def _inspect(ode: Solver, bdf: Bdf) -> None:
    """A long chain of reactions has false eigenvalues, which change with the starting vector. So a
    growing mode counts only if it is found from two."""
    own, step, gamma = ode.growing, ode.step, bdf.factored_gamma
    own.rate, fastest, (first, second) = 0, 0.0, bdf.modes[:2]
    found = _find_modes(ode, bdf, bdf.scatter[0], first)
    for n in range(_find_modes(ode, bdf, bdf.scatter[1], second) if found else 0):
        mode = second[2 * n :]
        square = mode[0] * mode[0] + mode[1] * mode[1]
        excess = square - mode[0]
        gaps = (abs(first[2 * k] - mode[0]) + abs(first[2 * k + 1] - mode[1]) for k in range(found))
        if any(gap < _AGREEMENT * min(excess, sqrt(square)) for gap in gaps):
            own.rate = max(own.rate, excess / (square * gamma))
            fastest = max(fastest, sqrt(excess * excess + mode[1] * mode[1]) / (square * gamma))
    if own.rate == 0 and step.reached >= own.suspect_until:
        own.growth = 0
    own.longest = where(own.growth < _MOST_GROWTH, _RESOLVED / fastest, inf)
    _schedule(ode, bdf)


@compiled
def _find_modes(ode: Solver, bdf: Bdf, start: Floats, out: Floats) -> int:
    """Write the μ of the modes that seem to grow, and return their count."""
    spectrum, gamma, count = bdf.spectrum, bdf.factored_gamma, 0
    blur = _OF_FASTEST * gamma * bdf.spectral_radius
    if bdf.krylov or blur >= 1:  # the factors say too little of the Jacobian
        return 0
    # A variable at exactly 0 has no error that could grow.
    for i in ode.variables:
        spectrum.basis[0, i] = start[i] * _may_grow(bdf, i) if ode.step.trial[i] != 0 else 0
    eigenvalues.project(spectrum, ode.variables, _multiply, (ode, bdf))
    eigenvalues.find_values(spectrum)
    for n in range(spectrum.count):
        real, imaginary = spectrum.values[n, 0], spectrum.values[n, 1]
        square = real * real + imaginary * imaginary
        excess = square - real  # the rate of growth, times γ and that square
        counts = excess > _BLUR + blur * square
        counts &= excess * (ode.end_time - ode.step.reached) > _LEAST_GROWTH * square * gamma
        if counts and eigenvalues.residual(spectrum, real, imaginary) < _AGREEMENT * excess:
            out[2 * count], out[2 * count + 1] = real, imaginary
            count += 1
    return count


def _multiply(matrix: tuple[Solver, Bdf], vector: Floats, out: Floats) -> None:
    """Vectors are in units of the tolerances, so that no variable's size matters."""
    ode, bdf = matrix
    for i in ode.variables:
        out[i] = vector[i] / ode.tolerance.weights[i]
    sparse_lu.solve(bdf.factors, out)
    for i in ode.variables:
        out[i] *= ode.tolerance.weights[i] * _may_grow(bdf, i)


def _may_grow(bdf: Bdf, i: Any) -> float:
    """Return 0 for a variable that is a decaying mode of its own. No other mode depends on it."""
    return where(bdf.factors.rates[i] > 0, 1, bdf.feeds_back[i])


def _schedule(ode: Solver, bdf: Bdf) -> None:
    own, step, size, k = ode.growing, ode.step, ode.variables.size, bdf.spectrum.count + 1
    cost = k * (bdf.factors.solve_cost + k * size + 5 * k * k)
    per_step = 2 * (ode.rhs.cost + bdf.factors.solve_cost) + 20 * size
    count = min(max((_SPARE + _SHARE * per_step * step.count) / cost, _FEWEST), _MOST)
    own.next_time = step.reached + step.length + (ode.end_time - step.began) / count
    own.next_step = step.count + 20 + int(cost / (_SHARE * per_step))

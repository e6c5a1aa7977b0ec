"""A step of the backward differentiation formulas, of orders 1 to 5.

They are in Nordsieck's form with fixed coefficients, as in K. Radhakrishnan and A. C. Hindmarsh,
"Description and use of LSODE, the Livermore solver for ordinary differential equations" (1993).
The correction to the predicted solution, `error`, is a backward difference of order q + 1.
"""

from math import factorial, sqrt

import numpy as np

from crn._jit.frontend import compiled
from crn._jit.intrinsics import where
from crn._jit.records import Floats
from crn._solvers.arithmetic import rough_exp2, rough_log2
from crn._solvers.ode.control import growing_modes
from crn._solvers.ode.control.error_control import allow_for_emergence, end_emerging, weigh
from crn._solvers.ode.control.positivity import PROJECTED, REFUSED, judge
from crn._solvers.ode.control.pruning import prune_products
from crn._solvers.ode.dense_output import terms_of
from crn._solvers.ode.linear import gmres, jacobian, sparse_lu
from crn._solvers.ode.records import HIGHEST_ORDER, Bdf, Solver
from crn._solvers.ode.rhs import evaluate

_ORDERS = range(1, HIGHEST_ORDER + 1)
_FACTORIALS = [float(factorial(n)) for n in range(HIGHEST_ORDER + 1)]
# Term k gains this share of the correction: the coefficients of (1 + x)(1 + x/2)...(1 + x/q).
_SHARES = np.transpose(
    [np.pad(np.poly(-1 / np.arange(1, q + 1)), (0, HIGHEST_ORDER - q)) for q in _ORDERS]
).tolist()
_ITERATIONS = 3
# Newton's iteration may leave this share of the tolerance.
_CONVERGED = 0.1
# GMRES may leave this share of that. Any more would roughen the solution, and keep the order low.
_LINEAR = 0.01
# Steps are chosen for an error this many times below the tolerance, at the same or a new order.
_MARGIN, _MARGIN_UP = 6, 10
_LEAST_GROWTH, _MOST_GROWTH = 1.3, 10
# A Jacobian from a steep place makes every correction look small, and the solver would then take
# ever longer steps along a false path. So it is renewed once steps have grown this much.
_STALE_GROWTH = 30
_STEPS_PER_FACTORS, _STEPS_PER_DIFFERENCES = 20, 50


def begin(ode: Solver, bdf: Bdf) -> None:
    """Take over the polynomial of a Runge-Kutta step, or only its tangent if steps are failing."""
    step = ode.step
    bdf.order, bdf.next_order, bdf.hold = 4, 3, 2
    if step.rejections > 0:
        bdf.order, bdf.next_order, step.unit = 1, 1, step.length
        for i in ode.variables:
            for k in _ORDERS:
                step.terms[k, i] = step.length * step.stages[0, i] if k == 1 else 0
    bdf.factored_gamma = bdf.jacobian_gamma = 0
    bdf.factored_at = bdf.jacobian_at = -1


@compiled
def attempt(ode: Solver, bdf: Bdf) -> bool:
    """Try a step, set the length of the next, and return whether this one was accepted."""
    step, variables = ode.step, ode.variables
    _rescale(ode, bdf)
    shares, order = [by_order[bdf.order - 1] for by_order in _SHARES], bdf.order
    if not _converge(ode, bdf, step.length / shares[1], 1 / (order + 1)):
        if bdf.jacobian_at >= step.count - 1:
            _shrink(ode, bdf, 0.25)
        bdf.factored_gamma = bdf.jacobian_gamma = 0
        return False
    if bdf.factored_at == step.count and not growing_modes.allows_step(ode, bdf):
        bdf.hold = order + 1
        return False
    square = variables.mean_square(step.error[i] * ode.tolerance.weights[i] for i in variables)
    square /= (order + 1) * (order + 1)
    if not square <= 1:
        _reject(ode, bdf, square)
        return False
    if (verdict := judge(ode)) == REFUSED:
        _shrink(ode, bdf, 0.5)
        return False
    for i in variables:
        terms = _shifted(terms_of(step, i))
        step.terms[0, i] = step.trial[i]
        for k in _ORDERS:
            step.terms[k, i] = terms[k] + shares[k] * step.error[i]
    if verdict == PROJECTED:
        for i in variables:
            step.terms[0, i] = step.inner[i]
            for k in _ORDERS:
                step.terms[k, i] = 0 if step.inner[i] != step.trial[i] else step.terms[k, i]
    end_emerging(ode, 1 / (order + 1))
    growing_modes.count_growth(ode.growing, step.length)
    bdf.hold -= 1
    if bdf.hold <= 0:
        _choose_next(ode, bdf, square)
    for i in variables:
        bdf.last_error[i] = step.error[i]
    return True


def _shifted(terms: list[float]) -> list[float]:
    """Return the polynomial's terms about a point one unit later, by Pascal's triangle."""
    for low in range(HIGHEST_ORDER):
        for k in reversed(range(low, HIGHEST_ORDER)):
            terms = [*terms[:k], terms[k] + terms[k + 1], *terms[k + 1 :]]
    return terms


def _rescale(ode: Solver, bdf: Bdf) -> None:
    """Bring the polynomial to the chosen order and step, now that it has been read."""
    step, old, new = ode.step, bdf.order, bdf.next_order
    if new != old:
        share = 1 / _FACTORIALS[old + 1] if new > old else 0.0
        for i in ode.variables:
            step.terms[max(old, new), i] = share * bdf.last_error[i]
        bdf.order = new
    if step.length != step.unit:
        ratio = step.length / step.unit
        for i in ode.variables:
            power = ratio
            for k in _ORDERS:
                step.terms[k, i] *= power
                power *= ratio
        step.unit, bdf.hold = step.length, max(bdf.hold, 2)


def _converge(ode: Solver, bdf: Bdf, gamma: float, share: float) -> bool:
    """This is Newton's iteration for x - γ f(x), with a matrix that may be some steps old."""
    step, variables, (derivative, aim, change) = ode.step, ode.variables, ode.step.stages[:3]
    for i in variables:
        terms = terms_of(step, i)
        step.trial[i] = sum(terms[-2::-1], terms[-1])
        slope = sum((k * terms[k] for k in _ORDERS[-2::-1]), HIGHEST_ORDER * terms[-1])
        aim[i], step.error[i] = gamma / step.length * slope, 0
    clock, limit = step.clock + step.length, _CONVERGED / share
    iteration, last = 0, limit
    while evaluate(ode, clock, step.trial, derivative):
        if iteration == 0 and not _renew_factors(ode, bdf, gamma):
            break
        for i in variables:
            change[i] = gamma * derivative[i] - aim[i] - step.error[i]
        _solve(ode, bdf, change)
        if iteration == 0:
            _weigh_first_guess(ode, change)
        if bdf.krylov and not _refine(ode, bdf, bdf.krylov, clock, gamma, _LINEAR * limit):
            break
        # Factors for another γ are too strong or too weak in the stiff directions.
        damping = 1.0 if bdf.krylov else 2 / (1 + gamma / bdf.factored_gamma)
        for i in variables:
            change[i] = move = damping * change[i]
            step.error[i] += move
            step.trial[i] += move
        norm = sqrt(variables.mean_square(change[i] * ode.tolerance.weights[i] for i in variables))
        if iteration > 0:
            bdf.contraction = max(0.3 * bdf.contraction, norm / last)
        if norm * min(bdf.contraction, 1) <= limit:
            return True
        if iteration + 1 == _ITERATIONS or (iteration > 0 and not norm < 2 * last):
            break
        iteration, last = iteration + 1, norm
    return False


def _weigh_first_guess(ode: Solver, change: Floats) -> None:
    for i in ode.variables:
        ode.step.inner[i] = ode.step.trial[i] + change[i]
    if ode.tolerance.is_emerging:
        allow_for_emergence(ode, ode.step.inner)
    weigh(ode, ode.step.inner)


def _renew_factors(ode: Solver, bdf: Bdf, gamma: float) -> bool:
    """Factorise if the old factors no longer serve, and return whether there are usable ones."""
    lu, count = bdf.factors, ode.step.count
    # Dear factors are kept until as much has been spent on steps.
    lifetime = (bdf.jacobian.cost + lu.factor_cost) / (ode.rhs.cost + lu.solve_cost)
    is_old = count - bdf.factored_at >= max(lifetime, _STEPS_PER_FACTORS)
    is_old |= not bdf.krylov and growing_modes.is_due(ode)
    if abs(gamma / bdf.factored_gamma - 1) <= 0.3 and not is_old:
        return True
    is_stale = count - bdf.jacobian_at >= _STEPS_PER_DIFFERENCES
    is_stale |= not gamma < _STALE_GROWTH * bdf.jacobian_gamma
    # An analytic Jacobian costs less than the steps that a fresh one saves.
    if is_stale or not len(bdf.jacobian.blocks):
        if ode.dormancy:
            prune_products(bdf.jacobian, ode.dormancy)
        jacobian.compute(bdf.jacobian, ode.rhs)
        ode.work += bdf.jacobian.cost
        bdf.jacobian_gamma, bdf.jacobian_at = gamma, count
    is_usable = sparse_lu.factorise(lu, bdf.jacobian.entries, gamma, ode.variables.is_awake)
    ode.work += lu.factor_cost
    bdf.factored_gamma, bdf.factored_at, bdf.contraction, bdf.spectral_radius = gamma, count, 1, 0
    for n in range(ode.variables.size):
        rate = abs(lu.rates[n])
        ode.tolerance.lag[n] = 1 / rate
        bdf.spectral_radius = max(bdf.spectral_radius, where(ode.step.terms[0, n] != 0, rate, 0))
    return is_usable


def _solve(ode: Solver, bdf: Bdf, x: Floats) -> None:
    sparse_lu.solve(bdf.factors, x)
    ode.work += bdf.factors.solve_cost


@compiled
def _refine(
    ode: Solver, bdf: Bdf, krylov: gmres.Krylov, clock: float, gamma: float, tolerance: float
) -> bool:
    """Turn the preconditioned residual, which is the third of `stages`, into the solution."""
    change, weights, matrix = ode.step.stages[2], ode.tolerance.weights, (ode, bdf, clock, gamma)
    has_gained = gmres.solve(krylov, ode.variables, change, weights, tolerance, _multiply, matrix)
    ode.work += krylov.operations
    return has_gained


def _multiply(matrix: tuple[Solver, Bdf, float, float], vector: Floats, out: Floats) -> bool:
    """The Jacobian acts through a difference from `trial`, whose derivative is the first stage."""
    ode, bdf, clock, gamma = matrix
    step, weights = ode.step, ode.tolerance.weights
    for i in ode.variables:
        step.inner[i] = step.trial[i] + vector[i] / weights[i]
    is_finite = evaluate(ode, clock, step.inner, out)
    for i in ode.variables:
        out[i] = vector[i] / weights[i] - gamma * (out[i] - step.stages[0, i])
    _solve(ode, bdf, out)
    for i in ode.variables:
        out[i] *= weights[i]
    return is_finite


def _shrink(ode: Solver, bdf: Bdf, ratio: float) -> None:
    ode.step.length *= ratio
    bdf.hold = bdf.order + 1


def _reject(ode: Solver, bdf: Bdf, square: float) -> None:
    """Where the error fails again the higher terms are in doubt, and are dropped."""
    step, again = ode.step, ode.step.rejections > 0
    ratio = _growth(min(square, 1e30), bdf.order + 1, _MARGIN)
    _shrink(ode, bdf, min(ratio if ratio > 0.1 else 0.1, 0.2 if again else 0.9))
    if again:
        bdf.next_order = max(bdf.order - 1, 1)
        if bdf.order == 1 and evaluate(ode, step.clock, step.terms[0], step.stages[0]):
            for i in ode.variables:
                step.terms[1, i] = step.unit * step.stages[0, i]


def _choose_next(ode: Solver, bdf: Bdf, square: float) -> None:
    """Take the order that allows the longest step."""
    step, variables, weights, order = ode.step, ode.variables, ode.tolerance.weights, bdf.order
    top = _FACTORIALS[order - 1]
    lower = variables.mean_square(top * step.terms[order, i] * weights[i] for i in variables)
    changes = ((step.error[i] - bdf.last_error[i]) / (order + 2) * weights[i] for i in variables)
    higher = variables.mean_square(changes)
    same = _growth(square, order + 1, _MARGIN)
    down = _growth(lower, order, _MARGIN) if order > 1 else 0.0
    up = _growth(higher, order + 2, _MARGIN_UP) if order < HIGHEST_ORDER else 0.0
    best, bdf.hold = max(same, down, up), 2
    most = ode.growing.longest / step.length
    if most < min(best, _MOST_GROWTH):  # a growing mode sets the step, and low orders damp it
        bdf.next_order = order + 1 if up >= most else order
        step.length *= most if min(most, max(same, up)) >= _LEAST_GROWTH else 1
        bdf.hold = bdf.next_order + 1
    elif best >= _LEAST_GROWTH:
        bdf.next_order = order if best == same else order - 1 if best == down else order + 1
        step.length *= min(best, _MOST_GROWTH)
        bdf.hold = bdf.next_order + 1


def _growth(square: float, power: int, margin: float) -> float:
    """Return that of the step, for an error that goes as a power of it and has this mean square."""
    return rough_exp2(rough_log2(square * margin**2) / (-2 * power) - 0.06)

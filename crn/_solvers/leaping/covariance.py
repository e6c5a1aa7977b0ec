"""The covariance that the unknowns gain over a stretch of time, by the linear noise approximation.

The trapezoidal rule keeps a stationary covariance at any length of step, but a mode only reaches it
in steps near its own relaxation time. So the stretch is cut into steps that grow geometrically,
which is the ADI iteration for Lyapunov's equation.
"""

from crn._jit.frontend import compiled
from crn._jit.records import Floats
from crn._solvers.leaping import response
from crn._solvers.leaping.records import RARE, Leaping

_GROWTH = 8


def include_jumps(kernel: Leaping) -> None:
    """List as leapt the routes that jump only for a rare catalyst, since their noise is damped too.

    Linear noise says little of those that change a rare species, and they are left out.
    """
    parts, routes = kernel.partition, kernel.routes
    parts.relaxation_time = 0
    for route in parts.jumping:
        if not any(parts.kind[slot] == RARE and by != 0 for slot, by in routes.effects(route)):
            parts.leapt.append(route)


def fastest_relaxation(kernel: Leaping) -> float:
    fastest = 0.0
    for slot in kernel.partition.unknowns:
        fastest = max(fastest, kernel.survey.relaxation[slot])
    return fastest


def build(kernel: Leaping, length: float) -> None:
    """Set `covariance` to what is gained from a known state."""
    size, fastest = kernel.partition.unknowns.length, fastest_relaxation(kernel)
    kernel.curvature.covariance[: size * size] = 0
    reached = length
    while reached * fastest > 3:
        reached /= _GROWTH
    extend(kernel, reached)
    while reached < length / 2:
        extend(kernel, (_GROWTH - 1) * reached)
        reached *= _GROWTH


@compiled
def extend(kernel: Leaping, length: float) -> None:
    """Carry `covariance` on by one trapezoidal step."""
    own, place, size = kernel.curvature, kernel.partition.place, kernel.partition.unknowns.length
    response.factorise(kernel, length, 0.5)
    own.work[: size * size] = 0
    for route in kernel.partition.leapt:
        if kernel.routes.is_reaction(route):
            firings = length * max(kernel.rates.rate[route], kernel.history.usage[route])
            for first, one in kernel.routes.effects(route):
                for second, other in kernel.routes.effects(route):
                    if place[first] >= 0 and place[second] >= 0:
                        own.work[place[first] * size + place[second]] += firings * one * other
    _transform(kernel, own.work, 1, 0)
    _transform(kernel, own.covariance, 2, -1)
    for n in range(size * size):
        own.covariance[n] += own.work[n]


def keep_damped_part(kernel: Leaping, length: float) -> None:
    """Put in `work` the part of `covariance` that a leap of some length damps away."""
    own, size = kernel.curvature, kernel.partition.unknowns.length
    own.work[: size * size] = own.covariance
    response.factorise(kernel, length, 1)
    _transform(kernel, own.work, -1, 1)


def variance(kernel: Leaping, square: Floats, slot: int) -> float:
    at, size = kernel.partition.place[slot], kernel.partition.unknowns.length
    return square[at * size + at] if at >= 0 else 0.0


def with_node(kernel: Leaping, square: Floats, node: int) -> float:
    """Set `fluctuation` to each unknown's covariance with a node, and return the node's own."""
    parts, fluctuation, of_terms = kernel.partition, kernel.curvature.fluctuation, 0.0
    for slot in parts.unknowns:
        fluctuation[slot] = 0
    for term, slope in kernel.rates.gradient(node):
        if parts.place[term] >= 0:
            of_terms += slope * slope * abs(variance(kernel, square, term))
            row = square[parts.place[term] * parts.unknowns.length :]
            for n, slot in enumerate(parts.unknowns):
                fluctuation[slot] += slope * row[n]
    total = kernel.rates.along(node, fluctuation)
    # What is left of a conserved sum is rounding error.
    return 0.0 if total < 1e-12 * of_terms else total


@compiled
def _transform(kernel: Leaping, square: Floats, by_inverse: float, by_identity: float) -> None:
    """Turn S into M S Mᵀ, where M mixes the inverse of the factorised matrix with the identity."""
    size, vector = kernel.partition.unknowns.length, kernel.matrix.vector
    for across, along in ((size, 1), (1, size)):
        for line in range(size):
            entries = square[line * across :]
            for n in range(size):
                vector[n] = entries[n * along]
            response.solve(kernel)
            for n in range(size):
                entries[n * along] = by_inverse * vector[n] + by_identity * entries[n * along]

"""The errors that a step may make.

A check returns an *error ratio*: what would happen in the step, over what is allowed.
"""

from math import inf, isnan

from crn._jit.intrinsics import where
from crn._solvers.leaping.records import Leaping

# A rate is not held to a relative tolerance where the error is under this many firings.
_NEGLIGIBLE = 0.01
# Nor is the target of a rate rule, where the error is under this.
TINY = 1e-30


def error_ratio(found: float, allowed: float) -> float:
    ratio = where(found == 0, 0, found / allowed)
    return where(isnan(ratio), inf, ratio)


def damping(kernel: Leaping, slot: int, step: float) -> float:
    return 1 + 2 * max(kernel.survey.relaxation[slot], 0) * step


def variance_of_change(kernel: Leaping, slot: int, step: float) -> float:
    """Return that of a species' change: by its own firings, or by the last steps if more."""
    own = max(kernel.survey.diffusion[slot], kernel.history.spread[slot])
    return own * step / damping(kernel, slot, step)


def target_error(kernel: Leaping, slot: int) -> float:
    """Return the error that the target of a rate rule may have."""
    return kernel.rtol * kernel.rtol * abs(kernel.values[slot]) + TINY


def slack(kernel: Leaping, route: int) -> float:
    """Return an error in a route's extent that does not matter in one step."""
    if kernel.routes.is_reaction(route):
        return _NEGLIGIBLE
    target = kernel.routes.target(route)
    size = abs(kernel.values[target]) + abs(kernel.leap.end[target])
    return (
        kernel.rtol * kernel.rtol * damping(kernel, target, kernel.partition.length) * size + TINY
    )


def lasting_slack(kernel: Leaping, route: int, step: float) -> float:
    """Return an error in a route's rate that does not matter even if every step makes it."""
    if kernel.routes.is_reaction(route):
        return _NEGLIGIBLE / (abs(kernel.run.now) + step)
    return target_error(kernel, kernel.routes.target(route)) / (abs(kernel.run.now) + step)


def scale_of(kernel: Leaping, route: int) -> float:
    """Return what an error in a rate is compared with. A rule's terms may cancel at rest."""
    rate = abs(kernel.rates.rate[route])
    if kernel.routes.is_reaction(route):
        return rate
    target = kernel.routes.target(route)
    return rate + abs(kernel.values[target] * kernel.survey.relaxation[target])

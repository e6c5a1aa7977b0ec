"""Euler steps of the populations, until they rest."""

import numpy as np

from webworld._jit import cached
from webworld._parent.efforts import list_links, sweep
from webworld._parent.shortcuts import hopeless, jump_to_rest

# Steps are in lifetimes, and lengthen while no population changes by more than STEP_CHANGE in one.
STEP = 0.2
LONG_STEP = 2.0
STEP_CHANGE = 0.1
MAX_STEPS = 5_000
# A species that rests below FRAGILE could dip under 1 on its way there, so it is followed until
# no population changes by more than CALM of itself in a lifetime.
FRAGILE = 1.5
CALM = 0.05
# Efforts are converged tightly where a newcomer's fate hangs on them, then only tracked.
FIRST_TOLERANCE = 1e-4
DECISIVE = 0.03  # of the newcomer's rate of growth
TRACKING_TOLERANCE = 2e-2
MAX_SWEEPS = 200
# The links in play are listed afresh after this much relative change, or this many steps.
RENEW_CHANGE = 0.4
RENEW_STEPS = 50


def settle(
    scores: np.ndarray,
    alpha: np.ndarray,
    populations: np.ndarray,
    efforts: np.ndarray,
    b: float,
    efficiency: float,
    death: float,
    tolerance: float = 1e-7,
    newcomer: int = 0,
    shortcuts: bool = True,
) -> bool:
    """Run to rest in place, removing species that fall below 1; False if they never rest.

    A few webs with feeding loops cycle for ever, and are left after MAX_STEPS.
    Rest means that no population changes by more than `tolerance` of itself in a lifetime.
    `efforts` is a first guess, and may be zero. With a `newcomer`, that species joins a
    resting web at 1, and if it cannot grow everything is left as it was.
    """
    constants = (b, efficiency, death)
    living = populations > 0
    if (
        newcomer
        and shortcuts
        and hopeless(newcomer, scores, alpha, populations, efforts, *constants)
    ):
        return True
    living[0] = living[newcomer] = True
    kept = np.flatnonzero(living)
    # Rare species are mostly predators, and the resting point is found fastest from the top down.
    kept[1:] = kept[1:][np.argsort(-populations[kept[1:]], kind="stable")]
    n, watched = populations[kept], len(kept) - 1 if newcomer else 0
    if newcomer:
        n[watched] = 1.0
    s, a, f = (matrix.take(kept, 0).take(kept, 1) for matrix in (scores, alpha, efforts))
    rested, grew = _run(s, a, n, f, *constants, tolerance, watched, shortcuts)
    if grew:
        populations[kept], efforts[np.ix_(kept, kept)] = n, f
    return rested


@cached(nogil=True, error_model="numpy")
def _run(
    s: np.ndarray,
    a: np.ndarray,
    n: np.ndarray,
    f: np.ndarray,
    b: float,
    efficiency: float,
    death: float,
    tolerance: float,
    newcomer: int,
    shortcuts: bool,
) -> tuple[bool, bool]:
    """Whether the web came to rest, and whether the newcomer (if any) grew at first."""
    size, pace = len(n), death if death > 0 else 1.0
    load, lists = np.zeros((size, size)), np.zeros((2 * size, size + 1), np.int64)
    income, loss, work = np.zeros(size), np.zeros(size), np.zeros(size)
    for k in range(1, size):
        for j in range(size):
            load[j, k] = s[k, j] * f[k, j] * n[k] if n[j] > 0 else 0.0
    change, age, rested, tried = np.inf, 0, False, False
    fastest, growth, stepped = 1.0, 1.0, np.inf
    for count in range(MAX_STEPS):
        for _ in range(MAX_SWEEPS):
            if change > RENEW_CHANGE or age > RENEW_STEPS:
                list_links(s, a, n, load, b, lists)
                change, age = 0.0, 0
            moved = sweep(s, a, n, load, b, lists, income, work)
            change += moved
            if moved < TRACKING_TOLERANCE:
                fastest = _losses(s, n, load, lists, income, loss, efficiency, death) / pace
                growth = (efficiency * income[newcomer] - loss[newcomer]) / pace
                if count or moved < max(FIRST_TOLERANCE, DECISIVE * abs(growth)):
                    break
        if count == 0 and newcomer and growth <= 0:
            return True, False
        if shortcuts and (stepped == np.inf or (fastest < CALM and not tried)):
            tried = fastest < CALM
            safe = 1.0 if tried else FRAGILE
            rested = jump_to_rest(s, a, n, load, income, b, efficiency, death, safe)
        if count and not rested and max(fastest, moved) < tolerance:
            rested, change = age == 0, np.inf
        if rested:
            break
        step = min(max(STEP, STEP_CHANGE / fastest), LONG_STEP) / pace
        stepped = _advance(n, load, lists, income, loss, efficiency, step)
        change, age, tried = change + stepped, age + 1, tried and stepped < np.inf
    for k in range(1, size):
        for j in range(size):
            f[k, j] = load[j, k] / (s[k, j] * n[k]) if load[j, k] > 0 else 0.0
    return rested, True


@cached(error_model="numpy")
def _losses(
    s: np.ndarray,
    n: np.ndarray,
    load: np.ndarray,
    lists: np.ndarray,
    income: np.ndarray,
    loss: np.ndarray,
    efficiency: float,
    death: float,
) -> float:
    """Fill in each species' rate of loss for each head, and return the fastest net change."""
    size, fastest = len(n), 0.0
    for j in range(1, size):
        if n[j] > 0:
            eaten = 0.0
            for q in range(lists[size + j, 0]):
                k = lists[size + j, q + 1]
                eaten += income[k] * load[j, k] / s[k, j]
            loss[j] = death + eaten / n[j]
            fastest = max(fastest, abs(efficiency * income[j] - loss[j]))
    return fastest


@cached(error_model="numpy")
def _advance(
    n: np.ndarray,
    load: np.ndarray,
    lists: np.ndarray,
    income: np.ndarray,
    loss: np.ndarray,
    efficiency: float,
    step: float,
) -> float:
    """Take one Euler step, with losses implicit so that no population goes negative.

    The result is the largest relative change, which is infinite after an extinction.
    """
    change = 0.0
    for i in range(1, len(n)):
        if n[i] > 0:
            factor = (1 + step * efficiency * income[i]) / (1 + step * loss[i])
            change = max(change, abs(factor - 1))
            n[i] *= factor
            for p in range(lists[i, 0]):
                load[lists[i, p + 1], i] *= factor
            if n[i] < 1:
                n[i], change = 0.0, np.inf
                for k in range(len(n)):
                    load[i, k] = load[k, i] = 0.0
    return change

"""Two cases in which the outcome is known without following the dynamics."""

import numpy as np

from webworld._jit import cached
from webworld._parent.rest import predation, resting_point, share

# Allowance for the residents' response to one newcomer.
MARGIN = 1.05


@cached(error_model="numpy")
def hopeless(
    i: int,
    s: np.ndarray,
    a: np.ndarray,
    n: np.ndarray,
    f: np.ndarray,
    b: float,
    efficiency: float,
    death: float,
) -> bool:
    """Whether absent species i would decline even on its best prey, with no rival of its kind."""
    size, income = len(n), 0.0
    for j in range(size):
        if s[i, j] > 0 and n[j] > 0:
            income = max(income, 1 / _cycle_time(i, j, s, a, n, f, b))
    time, hunting = np.zeros(size), np.zeros(size, np.bool_)
    for k in range(1, size):
        if s[k, i] > 0 and n[k] > 0:
            time[k], hunting[k] = _cycle_time(k, np.argmax(f[k]), s, a, n, f, b), True
    x, users = np.zeros(size), np.empty(size, np.int64)
    share(s, i, a, hunting, time, b, x, x.copy(), users, np.empty((size, size)), x.copy())
    return MARGIN * efficiency * income < death + predation(s, i, time, x)


@cached(error_model="numpy")
def _cycle_time(
    i: int, j: int, s: np.ndarray, a: np.ndarray, n: np.ndarray, f: np.ndarray, b: float
) -> float:
    rivals = b * n[j]
    for k in range(1, len(n)):
        rivals += a[i, k] * s[k, j] * f[k, j] * n[k]
    return rivals / (s[i, j] * n[j])


@cached(error_model="numpy")
def jump_to_rest(
    s: np.ndarray,
    a: np.ndarray,
    n: np.ndarray,
    load: np.ndarray,
    income: np.ndarray,
    b: float,
    efficiency: float,
    death: float,
    safe: float,
) -> bool:
    """Move straight to rest, and say so.

    Nothing moves if the order of the coming extinctions decides who survives, or if a survivor
    that has some way to go will rest below `safe`.
    """
    size = len(n)
    time, x, present = np.empty(size), load.copy(), np.empty(size, np.bool_)
    for i in range(size):
        time[i], present[i] = 1 / income[i] if income[i] > 0 else efficiency / death, n[i] > 0
    rest = resting_point(s, a, present, n[0], b, efficiency, death, time, x)
    if len(rest) == 0:
        return False
    doomed = [i for i in range(1, size) if present[i] and rest[i] < 1]
    for i in doomed:
        present[i] = False
    # A doomed species may be saved if its doomed predators or rivals go first.
    if len(doomed) > 1:
        for i in doomed:
            present[i] = True
            rest = resting_point(s, a, present, n[0], b, efficiency, death, time, x)
            if len(rest) == 0 or rest[i] >= 1:
                return False
            present[i] = False
    if doomed:
        rest = resting_point(s, a, present, n[0], b, efficiency, death, time, x)
        if len(rest) == 0:
            return False
    for i in range(1, size):
        if present[i] and (rest[i] < 1 or (rest[i] < safe and abs(rest[i] - n[i]) > 0.01)):
            return False
    for j in range(size):
        n[j] = rest[j]
        for k in range(size):
            load[j, k] = x[j, k] * n[j]
    return True

"""Efforts that track the ESS as populations move: predators take turns at their best response.

`lists` holds the links in play. Row i lists i's prey, row size + j lists j's predators, and each
row starts with its length.
"""

import numpy as np

from webworld._jit import cached

# Links within this factor of a predator's cycle time stay in play.
NEARLY_USED = 1.1


@cached(error_model="numpy")
def list_links(
    s: np.ndarray, a: np.ndarray, n: np.ndarray, load: np.ndarray, b: float, lists: np.ndarray
) -> None:
    """List the links that are used, or nearly worth using."""
    size = len(n)
    time = np.empty((size, size))  # time[j, i] is the cycle time of i on j
    current = np.zeros(size)
    for j in range(size):
        for i in range(size):
            time[j, i] = b * n[j]
        for k in range(1, size):
            if load[j, k] > 0:
                for i in range(size):
                    time[j, i] += a[k, i] * load[j, k]
        for i in range(size):
            time[j, i] /= s[i, j] * n[j]
            if load[j, i] > 0:
                current[i] = max(current[i], time[j, i])
    for row in range(2 * size):
        lists[row, 0] = 0
    for j in range(size):
        for i in range(1, size):
            near = current[i] == 0 or time[j, i] < NEARLY_USED * current[i]
            if near and s[i, j] > 0 and n[i] > 0 and n[j] > 0:
                lists[i, 0] += 1
                lists[i, lists[i, 0]] = j
                lists[size + j, 0] += 1
                lists[size + j, lists[size + j, 0]] = i


@cached(error_model="numpy")
def sweep(
    s: np.ndarray,
    a: np.ndarray,
    n: np.ndarray,
    load: np.ndarray,
    b: float,
    lists: np.ndarray,
    income: np.ndarray,
    wait: np.ndarray,
) -> float:
    """Give each predator its best response, and return the largest relative change.

    With cycle time τ, a species puts max(0, τ N_j − wait_j) individuals on prey j, and τ is
    the value at which these add up to its population.
    """
    size, moved = len(n), 0.0
    for i in range(1, size):
        income[i] = 0.0
        links = lists[i, 0]
        if links == 0:
            continue
        for p in range(links):
            j = lists[i, p + 1]
            rivals = b * n[j] - load[j, i]
            for q in range(lists[size + j, 0]):
                k = lists[size + j, q + 1]
                rivals += a[i, k] * load[j, k]
            wait[p] = rivals / s[i, j]
        time = np.inf
        while True:
            individuals, food = n[i], 0.0
            for p in range(links):
                if time * n[lists[i, p + 1]] >= wait[p]:
                    individuals += wait[p]
                    food += n[lists[i, p + 1]]
            if not individuals / food < time:
                break
            time = individuals / food
        income[i] = 1 / time
        for p in range(links):
            j = lists[i, p + 1]
            new = max(0.0, time * n[j] - wait[p]) * s[i, j]
            # A change matters if it is large for the predator, or for the prey.
            moved = max(moved, abs(new - load[j, i]) / (s[i, j] * min(n[i], time * n[j])))
            load[j, i] = new
    return moved

"""Where the parent model comes to rest, found without following it there.

At the ESS a species has one cycle time τ on all its links, and the load x_ij = S_ij f_ij N_i / N_j
of each predator on prey j solves Σ_k α_ik x_kj = τ_i S_ij − b, whatever the populations are.
So at rest τ_i = λ / (d + Σ_k x_ki / (S_ki τ_k)) fixes every τ, and the populations follow from
the linear equations N_i = Σ_j N_j x_ij / S_ij.
"""

import numpy as np

from webworld._jit import cached

MAX_ROUNDS = 200
TOLERANCE = 1e-8


@cached(error_model="numpy")
def resting_point(
    s: np.ndarray,
    a: np.ndarray,
    present: np.ndarray,
    resource: float,
    b: float,
    efficiency: float,
    death: float,
    time: np.ndarray,
    x: np.ndarray,
) -> np.ndarray:
    """The resting populations of the `present` species, or an empty array if none is found.

    No extinction threshold applies. The cycle times and the loads `x[j, i]` start as a guess
    and end as the answer.
    """
    size = len(s)
    users = np.empty(size, np.int64)
    factor, work, crowding = np.empty((size, size)), np.empty(size), np.zeros((size, size))
    moved = np.ones(size)  # by prey: how far its predators' times moved since it was shared out
    for _ in range(MAX_ROUNDS):
        if moved.max() < TOLERANCE:
            return _populations(s, x, resource)
        for j in range(size - 1, -1, -1):
            if moved[j] < TOLERANCE:
                continue
            moved[j] = 0.0
            if not present[j]:
                x[j] = 0.0
                continue
            if not share(s, j, a, present, time, b, x[j], crowding[j], users, factor, work):
                return np.empty(0)
            loss = death + predation(s, j, time, x[j])
            change = abs(efficiency / (loss * time[j]) - 1)
            time[j] = efficiency / loss
            for prey in range(size):
                if x[prey, j] > 0 or time[j] * s[j, prey] > crowding[prey, j]:
                    moved[prey] += change
    return np.empty(0)


@cached(error_model="numpy")
def predation(s: np.ndarray, j: int, time: np.ndarray, x: np.ndarray) -> float:
    """The rate at which each individual of j is eaten, under these loads."""
    rate = 0.0
    for k in range(1, len(x)):
        if x[k] > 0:
            rate += x[k] / (s[k, j] * time[k])
    return rate


@cached(error_model="numpy")
def share(
    s: np.ndarray,
    j: int,
    a: np.ndarray,
    present: np.ndarray,
    time: np.ndarray,
    b: float,
    x: np.ndarray,
    crowding: np.ndarray,
    users: np.ndarray,
    factor: np.ndarray,
    load: np.ndarray,
) -> bool:
    """Share prey j among its predators by pivoting; False if α or the pivots forbid it.

    `crowding[i]` becomes b + Σ_k α_ik x_k, which τ_i S_ij must exceed for i to want the prey.
    """
    size, count = len(x), 0
    for i in range(1, size):
        if x[i] > 0 and present[i]:
            users[count] = i
            count += 1
    for _ in range(4 * size):
        for p in range(count):
            load[p] = time[users[p]] * s[users[p], j] - b
        if not _solve(a, users, count, factor, load):
            return False
        worst = 0
        for p in range(count):
            if load[p] < load[worst]:
                worst = p
        if count and load[worst] <= 0:
            count -= 1
            users[worst] = users[count]
            continue
        for i in range(size):
            crowding[i] = b
        for p in range(count):
            user, amount = users[p], load[p]
            for i in range(size):
                crowding[i] += a[user, i] * amount
        best, gain = 0, 1e-12
        for i in range(1, size):
            if time[i] * s[i, j] - crowding[i] > gain and present[i]:
                best, gain = i, time[i] * s[i, j] - crowding[i]
        if best == 0:
            x[:] = 0.0
            for p in range(count):
                x[users[p]] = load[p]
            return True
        users[count] = best
        count += 1
    return False


@cached(error_model="numpy", fastmath={"reassoc"})
def _solve(a: np.ndarray, rows: np.ndarray, n: int, lower: np.ndarray, rhs: np.ndarray) -> bool:
    """Solve with the block of `a` on the first n `rows` by Cholesky's method, in place."""
    for p in range(n):
        for q in range(p + 1):
            value = a[rows[p], rows[q]]
            for r in range(q):
                value -= lower[p, r] * lower[q, r]
            if q < p:
                lower[p, q] = value / lower[q, q]
            elif value > 1e-9:
                lower[p, p] = np.sqrt(value)
            else:
                return False
        for q in range(p):
            rhs[p] -= lower[p, q] * rhs[q]
        rhs[p] /= lower[p, p]
    for p in range(n - 1, -1, -1):
        rhs[p] /= lower[p, p]
        for q in range(p):
            rhs[q] -= lower[p, q] * rhs[p]
    return True


@cached(error_model="numpy")
def _populations(s: np.ndarray, x: np.ndarray, resource: float) -> np.ndarray:
    """Pass the resource up the links until the populations stop changing."""
    n = np.zeros(len(s))
    n[0] = resource
    passed = n.copy()
    for _ in range(MAX_ROUNDS):
        arriving, done = np.zeros(len(s)), True
        for j in range(len(s)):
            if passed[j] > TOLERANCE * n[j]:
                done = False
                for i in range(1, len(s)):
                    if x[j, i] > 0:
                        arriving[i] += passed[j] * x[j, i] / s[i, j]
        if done:
            return n
        for i in range(len(s)):
            n[i] += arriving[i]
        passed = arriving
    return np.empty(0)

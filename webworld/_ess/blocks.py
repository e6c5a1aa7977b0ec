"""How one prey is shared among the predators that use it.

Let u_kj = S_kj f_kj N_k / N_j. Every link in use has the cycle time of its predator,

    b + Σ_k α_ik u_kj = τ_i S_ij,

and on any other link the left side is no smaller. So f_ij N_i / N_j is linear in the τ of the
prey's users. The coefficients are the prey's *block*: one column for each user and one for b.
"""

from typing import Any

from webworld._ess.machine import LANES, add_row, fill_row, padded, short_loops, step
from webworld._ess.workspace import CREDIT, FILLED, PREY, Work

# Identical species would make a block singular. With this cap they share their prey evenly.
MOST_ALIKE = 1 - 1e-6
# So would species whose features combine each other's, as AB, Ab, aB and ab do.
LEAST_PIVOT = 1e-6
STALE, JOINED = -1, -2  # in place of a block; the second if it has gained a user


@step
def forget_blocks(w: Work) -> None:
    short_loops()
    w.count[FILLED] = w.count[CREDIT] = 0
    for p in range(w.count[PREY]):
        w.block[w.living[p]] = STALE


@step
def make_block(w: Work, j: int) -> bool:
    """Fill in the block at `block[j]`. False if α has a negative eigenvalue."""
    short_loops()
    m, first, at, pool = w.used[j], w.first[j], w.block[j], w.pool
    width = padded(m)
    fill_row(pool, at, (m + 1) * width, 0.0)
    for c in range(m):
        for a in range(m):
            alike = w.alpha[w.eater[first + a] * w.n + w.eater[first + c]]
            pool[at + c * width + a] = alike if a == c else min(alike, MOST_ALIKE)
    if not invert(pool, at, m, LEAST_PIVOT):
        return False
    for c in range(m):
        for a in range(m):
            entry = pool[at + c * width + a] / w.score[w.link[first + a]]
            pool[at + c * width + a] = entry * w.score[w.link[first + c]]
            pool[at + m * width + a] -= entry
    return True


@step
def invert(matrix: Any, at: int, m: int, least: float) -> bool:
    """Gauss–Jordan elimination in place. If `least` is not 0, pivots are to be at least that."""
    short_loops()
    width = padded(m)
    for k in range(m):
        lead = at + k * width
        pivot = matrix[lead + k]
        if least and not pivot > -least:
            return False
        inverse = 1 / (max(pivot, least) if least else pivot)
        for c in range(m):
            matrix[lead + c] *= inverse
        matrix[lead + k] = inverse
        for a in range(m):
            factor = matrix[at + a * width + k]
            if factor != 0 and a != k:
                add_row(matrix, at + a * width, matrix, lead, width, -factor, None)
                matrix[at + a * width + k] = -factor * inverse
    return True


@step
def measure_load(w: Work, j: int) -> None:
    """Set `load` to b + D_ij / N_j for every species i."""
    short_loops()
    fill_row(w.load, 0, padded(w.n), w.b)
    inverse = 1 / w.size[j]
    for slot in range(w.first[j], w.first[j] + w.used[j]):
        k = w.eater[slot]
        u = w.score[w.link[slot]] * w.share[slot] * w.size[k] * inverse
        # Whole vectors may run on into the next row of α, but not past its end.
        whole = padded(w.n) if k * w.n + padded(w.n) <= w.n * w.n else w.n & -LANES
        add_row(w.load, 0, w.alpha, k * w.n, whole, u, MOST_ALIKE)
        for i in range(whole, w.n):
            w.load[i] += u * min(w.alpha[k * w.n + i], MOST_ALIKE)
        w.left[k] = u
    for slot in range(w.first[j], w.first[j] + w.used[j]):
        k = w.eater[slot]
        w.load[k] += w.left[k] * max(w.alpha[k * w.n + k] - MOST_ALIKE, 0.0)

"""The ESS for a given set of links in use.

Let u_kj = S_kj f_kj N_k / N_j. Every link in use has the cycle time of its predator,

    b + Σ_k α_ik u_kj = τ_i S_ij,

and on any other link the left side is no smaller. Inverting each prey's block of α gives u
from τ, and Σ_j f_ij = 1 is then one linear system in τ. The inverses are kept between calls.
"""

from webworld._ess.workspace import FILLED, PREY, ROWS, Work, step

# Identical species would make a block singular. With this cap they share their prey evenly.
MOST_ALIKE = 1 - 1e-6
# So would species whose features combine each other's, as AB, Ab, aB and ab do.
LEAST_PIVOT = 1e-6
STARVING = 1e200  # the cycle time of a species that uses no link


@step
def solve_support(w: Work) -> bool:
    """Set `tau`, and `share` for the links in use. False if α has a negative eigenvalue."""
    if not _invert_blocks(w):
        return False
    _assemble(w)
    _eliminate(w)
    _share_out(w)
    return True


@step
def switch(w: Work, i: int, j: int) -> None:
    """Let species i start or stop using prey j."""
    slot = w.first[j]
    while w.eater[slot] != i:
        slot += 1
    leaving = slot < w.first[j] + w.used[j]
    edge = w.first[j] + w.used[j] - leaving
    w.used[j] += -1 if leaving else 1
    w.effort[w.link[slot]] = 0.0
    w.link[slot], w.link[edge] = w.link[edge], w.link[slot]
    w.eater[slot], w.eater[edge] = w.eater[edge], w.eater[slot]
    w.block[j] = -1


@step
def measure_load(w: Work, j: int) -> None:
    """Set `load` to b + D_ij / N_j for every species i."""
    for i in range(w.n):
        w.load[i] = w.b
    inverse = 1 / w.size[j]
    for slot in range(w.first[j], w.first[j] + w.used[j]):
        k = w.eater[slot]
        u = w.score[w.link[slot]] * w.share[slot] * w.size[k] * inverse
        for i in range(w.n):
            alike = w.alpha[k * w.n + i]
            w.load[i] += u * (alike if alike < MOST_ALIKE else MOST_ALIKE)
        w.load[k] += u * max(w.alpha[k * w.n + k] - MOST_ALIKE, 0.0)


@step
def forget_blocks(w: Work) -> None:
    w.count[FILLED] = 0
    for p in range(w.count[PREY]):
        w.block[w.living[p]] = -1


@step
def _invert_blocks(w: Work) -> bool:
    p, emptied = 0, False
    while p < w.count[PREY]:
        j = w.living[p]
        p += 1
        if w.block[j] >= 0:
            continue
        length = w.used[j] * (w.used[j] + 1)
        if w.count[FILLED] + length <= w.room:
            w.block[j] = w.count[FILLED]
            w.count[FILLED] += length
            if not _invert_block(w, j):
                return False
        elif emptied:
            return False
        else:
            forget_blocks(w)
            p, emptied = 0, True
    return True


@step
def _invert_block(w: Work, j: int) -> bool:
    """Store, for each user i of prey j, the coefficients of τ and of b in f_ij N_i / N_j."""
    m, first, at, pool = w.used[j], w.first[j], w.block[j], w.pool
    width = m + 1
    for a in range(m):
        for c in range(m):
            alike = w.alpha[w.eater[first + a] * w.n + w.eater[first + c]]
            pool[at + a * width + c] = alike if a == c else min(alike, MOST_ALIKE)
        pool[at + a * width + m] = 1.0
    for k in range(m):  # Gauss–Jordan elimination in place
        lead = at + k * width
        if not pool[lead + k] > -LEAST_PIVOT:
            return False
        inverse = 1 / max(pool[lead + k], LEAST_PIVOT)
        pool[lead + k] = 1.0
        for c in range(width):
            pool[lead + c] *= inverse
        for a in range(m):
            if a != k:
                line = at + a * width
                factor, pool[line + k] = pool[line + k], 0.0
                for c in range(width):
                    pool[line + c] -= factor * pool[lead + c]
    for a in range(m):
        inverse = 1 / w.score[w.link[first + a]]
        for c in range(m):
            pool[at + a * width + c] *= inverse * w.score[w.link[first + c]]
        pool[at + a * width + m] *= inverse
    return True


@step
def _assemble(w: Work) -> None:
    rows = w.count[ROWS]
    for k in range(rows * rows):
        w.matrix[k] = 0.0
    for r in range(rows):
        w.tau[r] = w.size[w.living[r]]
    for p in range(w.count[PREY]):
        j = w.living[p]
        m, first, at, size = w.used[j], w.first[j], w.block[j], w.size[j]
        for a in range(m):
            r = w.row[w.eater[first + a]]
            for c in range(m):
                w.matrix[r * rows + w.row[w.eater[first + c]]] += size * w.pool[at + c]
            w.tau[r] += w.b * size * w.pool[at + m]
            at += m + 1
    for r in range(rows):
        if w.matrix[r * rows + r] == 0:
            w.matrix[r * rows + r], w.tau[r] = 1.0, STARVING


@step
def _eliminate(w: Work) -> None:
    rows, matrix, tau = w.count[ROWS], w.matrix, w.tau
    for k in range(rows):
        inverse = matrix[k * rows + k] = 1 / matrix[k * rows + k]
        for r in range(k + 1, rows):
            if matrix[r * rows + k] != 0:  # only rivals are coupled
                factor = matrix[r * rows + k] * inverse
                for c in range(k + 1, rows):
                    matrix[r * rows + c] -= factor * matrix[k * rows + c]
                tau[r] -= factor * tau[k]
    for k in range(rows - 1, -1, -1):
        tau[k] *= matrix[k * rows + k]
        for r in range(k):
            tau[r] -= matrix[r * rows + k] * tau[k]


@step
def _share_out(w: Work) -> None:
    for r in range(w.count[ROWS]):
        w.total[r] = 0.0
    for p in range(w.count[PREY]):
        j = w.living[p]
        m, first, at = w.used[j], w.first[j], w.block[j]
        for a in range(m):
            share = -w.b * w.pool[at + m]
            for c in range(m):
                share += w.pool[at + c] * w.tau[w.row[w.eater[first + c]]]
            w.share[first + a] = share * w.size[j]
            w.total[w.row[w.eater[first + a]]] += share * w.size[j]
            at += m + 1
    for p in range(w.count[PREY]):
        j = w.living[p]
        for slot in range(w.first[j], w.first[j] + w.used[j]):
            w.share[slot] /= w.total[w.row[w.eater[slot]]]



"""The compiled function behind a scheme's `computed f[i,j] = ess(...)`."""

import numpy as np

from webworld._ess.homotopy import follow
from webworld._ess.iteration import iterate
from webworld._ess.pivoting import pivot
from webworld._ess.support import forget_blocks, measure_load
from webworld._ess.workspace import PREY, ROWS, Work, entry, step, unpack

# A species this much rarer than the commonest is lost in rounding, and counts as absent.
NEGLIGIBLE = 1e-12
TIE = 1 - 1e-9
# In place of a row, for an absent species.
RESPONDS, IGNORED = -1, -2


@entry
def solve(
    resource: float,
    populations: np.ndarray,
    score: np.ndarray,
    alpha: np.ndarray,
    b: float,
    place: np.ndarray,
    invaders: float,
    out: np.ndarray,
    memory: np.ndarray,
) -> None:
    """Fill `out` with the effort on each link, or with NaN if the inputs do not fit together.

    `place` is each link's position in the flattened matrix of scores, and stays fixed between
    calls. If `invaders` is true, a species of population 0 gets its best response.
    """
    n = len(populations)
    w = unpack(n, score, alpha, b, place, out, memory)
    fits = w.room >= 0 and len(alpha) == n * n and len(place) == len(out) == len(score)
    if fits and _take_census(w, resource, populations, invaders != 0):
        fits = _list_links(w)
    if not fits:
        for link in range(len(out)):
            out[link] = np.nan
        return
    solved = pivot(w) or follow(w)
    if not solved:
        iterate(w)
    for p in range(w.count[PREY]):
        j = w.living[p]
        for slot in range(w.first[j], w.first[j] + w.used[j]):
            w.effort[w.link[slot]] = w.share[slot]
    _respond(w)
    if not solved:
        w.count[PREY] = 0  # so that the next call lists the links afresh


@step
def _take_census(w: Work, resource: float, populations: np.ndarray, invaders: bool) -> bool:
    """Note the populations. True if the living species are not those of the last call."""
    largest = 0.0
    for i in range(w.n):
        largest = max(largest, populations[i])
    changed = w.count[PREY] == 0 or (resource > 0) != (w.size[w.n] > 0)
    rows = 0
    for i in range(w.n):
        if populations[i] > NEGLIGIBLE * largest:
            row, w.size[i], w.living[rows] = rows, populations[i], i
            rows += 1
        else:
            row, w.size[i] = RESPONDS if invaders or populations[i] != 0 else IGNORED, 0.0
        changed |= row != w.row[i]
        w.row[i] = row
    w.size[w.n], w.living[rows] = resource if resource > 0 else 0.0, w.n
    w.count[ROWS], w.count[PREY] = rows, rows + (resource > 0)
    return changed


@step
def _list_links(w: Work) -> bool:
    """Sort the links on living prey into slots: in use, unused, then those of absent species."""
    n = w.n
    for j in range(n + 1):
        w.end[j] = 0
    for link in range(w.links):
        if not n + 1 <= w.place[link] < (n + 1) ** 2:
            w.count[PREY] = 0
            return False
        w.end[(int(w.place[link]) + n) % (n + 1)] += 1
    slots = 0
    for j in range(n + 1):
        w.first[j] = slots
        slots += w.end[j]
        w.end[j] = w.first[j]
    for group in range(3):
        for link in range(w.links):
            i, j = int(w.place[link]) // (n + 1) - 1, (int(w.place[link]) + n) % (n + 1)
            if w.size[j] == 0 or w.row[i] == IGNORED:
                w.effort[link] = 0.0
                continue
            in_use = w.effort[link] > 0 and w.score[link] > 0
            if group == (2 if w.row[i] == RESPONDS else 0 if in_use else 1):
                w.link[w.end[j]], w.eater[w.end[j]] = link, i
                w.end[j] += 1
                w.effort[link] = w.effort[link] if in_use else 0.0
        for j in range(n + 1):
            if group == 0:
                w.used[j] = w.end[j] - w.first[j]
            elif group == 1:
                w.last[j] = w.end[j]
    forget_blocks(w)
    return True


@step
def _respond(w: Work) -> None:
    """Give absent species their best link. Equally good ones share by the size of the prey."""
    if w.count[ROWS] == w.n:
        return
    for i in range(w.n):
        w.merit[i], w.total[i] = 0.0, 1e-300
    for p in range(w.count[PREY]):
        j = w.living[p]
        if w.last[j] < w.end[j]:
            measure_load(w, j)
        for slot in range(w.last[j], w.end[j]):
            i = w.eater[slot]
            w.share[slot] = w.score[w.link[slot]] / w.load[i]
            w.merit[i] = max(w.merit[i], w.share[slot])
    for p in range(w.count[PREY]):
        j = w.living[p]
        for slot in range(w.last[j], w.end[j]):
            i = w.eater[slot]
            w.share[slot] = w.size[j] if w.share[slot] > TIE * w.merit[i] else 0.0
            w.total[i] += w.share[slot]
    for p in range(w.count[PREY]):
        for slot in range(w.last[w.living[p]], w.end[w.living[p]]):
            w.effort[w.link[slot]] = w.share[slot] / w.total[w.eater[slot]]

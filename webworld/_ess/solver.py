"""The compiled function behind a scheme's `computed f[i,j] = ess(...)`."""

import numpy as np

from webworld._ess.blocks import forget_blocks, measure_load
from webworld._ess.homotopy import follow
from webworld._ess.iteration import iterate
from webworld._ess.machine import entry, short_loops, step
from webworld._ess.pivoting import pivot
from webworld._ess.watch import UNSURVEYED
from webworld._ess.workspace import PREY, ROWS, WATCHED, Work, unpack

# The efforts of a species this much rarer than the commonest are lost in rounding. It is *faint*:
# it gets its best link, as an absent species does, but is still prey.
NEGLIGIBLE = 1e-12
# Below this share, the effort on a prey is in proportion to its size, and is found by scaling.
LEAST_SIZE = 1e-30
LEAST_AMOUNT = 1e-300  # not far below this, efforts lose their digits
TIE = 1 - 1e-9
# In place of a row, for an absent or faint species.
RESPONDS, IGNORED, FAINT = -1, -2, -3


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

    `place` is each link's position in the flattened matrix of scores. It ascends, and stays
    fixed between calls. With `invaders`, a species of population 0 gets its best response.
    """
    short_loops()
    n = len(populations)
    w = unpack(n, score, alpha, b, place, out, memory)
    fits = w.room >= 0 and len(alpha) == n * n and len(place) == len(out) == len(score)
    if not (fits and _find_diets(w)):
        for link in range(len(out)):
            out[link] = np.nan
        return
    if _take_census(w, resource, populations, invaders != 0) or _constants_moved(w):
        _note_constants(w)
        _list_links(w)
    solved = pivot(w) or follow(w)
    if not solved:
        iterate(w)
    for p in range(w.count[PREY]):
        j = w.living[p]
        for slot in range(w.first[j], w.first[j] + w.used[j]):
            w.effort[w.link[slot]] = w.share[slot]
    _respond(w)
    _scale_down(w)
    if not solved:
        w.count[PREY] = 0  # so that the next call lists the links afresh


@step
def _take_census(w: Work, resource: float, populations: np.ndarray, invaders: bool) -> bool:
    """Note the populations. True if the living species are not those of the last call."""
    short_loops()
    largest = 0.0
    for i in range(w.n):
        largest = max(largest, populations[i])
    changed = w.count[PREY] == 0 or (resource > 0) != (w.size[w.n] > 0)
    rows = faint = 0
    for i in range(w.n):
        if populations[i] > max(NEGLIGIBLE * largest, LEAST_AMOUNT):
            row, w.size[i], w.living[rows] = rows, populations[i], i
            rows += 1
        elif populations[i] > LEAST_AMOUNT:
            row, w.size[i] = FAINT, max(populations[i], LEAST_SIZE * largest)
            faint += 1
        else:
            row, w.size[i] = RESPONDS if invaders or populations[i] != 0 else IGNORED, 0.0
        changed |= row != w.row[i]
        w.row[i], w.amount[i] = row, max(populations[i], 0.0)
    w.size[w.n] = w.amount[w.n] = resource if resource > 0 else 0.0
    w.living[rows], w.count[ROWS], w.count[PREY] = w.n, rows, rows + (resource > 0)
    for i in range(w.n if faint else 0):
        if w.row[i] == FAINT:
            w.living[w.count[PREY]] = i
            w.count[PREY] += 1
    return changed


@step
def _find_diets(w: Work) -> bool:
    """Note each species' links, once. False unless their places are in order and in range."""
    short_loops()
    n, link, before = w.n, 0, w.n + 0.0
    if w.diet[n] == w.links:
        return True
    for i in range(n):
        w.diet[i] = link
        while link < w.links and before < w.place[link] < (i + 2) * (n + 1):
            before = w.place[link]
            w.prey[link] = (int(before) + n) % (n + 1)
            link += 1
    w.diet[n] = link
    return link == w.links


@step
def _list_links(w: Work) -> None:
    """Sort the links on living prey into slots: in use, unused, then those of absent species."""
    short_loops()
    for j in range(w.n + 1):
        w.used[j] = w.last[j] = w.end[j] = 0
    for i in range(w.n):
        for link in range(w.diet[i], w.diet[i + 1]):
            j = w.prey[link]
            listed = w.size[j] > 0 and w.row[i] != IGNORED
            if listed and w.row[i] >= 0 and w.effort[link] > 0 and w.score[link] > 0:
                w.used[j] += 1
            else:
                w.effort[link] = 0.0
                (w.last if w.row[i] >= 0 else w.end)[j] += listed
    slots = 0
    for j in range(w.n + 1):  # the counts become the next free slot of each kind
        w.first[j] = w.choice[j] = slots
        slots += w.used[j]
        w.last[j], slots = slots, slots + w.last[j]
        w.end[j], slots = slots, slots + w.end[j]
    for i in range(w.n):
        for link in range(w.diet[i], w.diet[i + (w.row[i] != IGNORED)]):
            j = w.prey[link]
            if w.size[j] > 0:
                free = w.choice if w.effort[link] > 0 else w.last if w.row[i] >= 0 else w.end
                w.link[free[j]], w.eater[free[j]] = link, i
                free[j] += 1
    forget_blocks(w)
    w.count[WATCHED] = UNSURVEYED


@step
def _constants_moved(w: Work) -> bool:
    """Whether an event, say, has changed b or a living species' scores or competition."""
    r, difference = 0, 0
    while r < w.count[ROWS]:
        start = stop = w.living[r]
        while r < w.count[ROWS] and w.living[r] == stop:  # neighbours are compared in one go
            r, stop = r + 1, stop + 1
        for k in range(start * w.n, stop * w.n):
            difference |= w.alpha[k] != w.old_alpha[k]
        for k in range(w.diet[start], w.diet[stop]):
            difference |= w.score[k] != w.old_score[k]
    return difference != 0 or w.b != w.old_score[w.links]


@step
def _note_constants(w: Work) -> None:
    short_loops()
    w.old_score[w.links] = w.b
    for r in range(w.count[ROWS]):
        i = w.living[r]
        for k in range(i * w.n, (i + 1) * w.n):
            w.old_alpha[k] = w.alpha[k]
        for link in range(w.diet[i], w.diet[i + 1]):
            w.old_score[link] = w.score[link]


@step
def _respond(w: Work) -> None:
    """Give absent and faint species their best link. Equally good ones share by the prey's size."""
    short_loops()
    if w.count[ROWS] == w.n:
        return
    for i in range(w.n):
        w.merit[i], w.total[i] = 0.0, 1e-300
    found = 0  # links that were the best so far
    for p in range(w.count[PREY]):
        j = w.living[p]
        if w.last[j] < w.end[j]:
            measure_load(w, j)
        for slot in range(w.last[j], w.end[j]):
            i, link = w.eater[slot], w.link[slot]
            w.effort[link] = 0.0
            if w.score[link] > TIE * w.merit[i] * w.load[i]:
                own = w.alpha[i * w.n + i] * w.score[link] * w.amount[i] / w.amount[j]
                w.share[slot], w.pressure[slot] = w.score[link] / (w.load[i] + own), w.size[j]
                w.merit[i] = max(w.merit[i], w.share[slot])
                w.shortlist[found] = slot
                found += 1
    for k in range(found):
        slot = w.shortlist[k]
        if w.share[slot] <= TIE * w.merit[w.eater[slot]]:
            w.pressure[slot] = 0.0
        w.total[w.eater[slot]] += w.pressure[slot]
    for k in range(found):
        slot = w.shortlist[k]
        w.effort[w.link[slot]] = w.pressure[slot] / w.total[w.eater[slot]]


@step
def _scale_down(w: Work) -> None:
    """Shrink the efforts on prey whose size was raised, and keep each species' sum at 1."""
    short_loops()
    raised = False
    for p in range(w.count[ROWS], w.count[PREY]):
        raised |= w.amount[w.living[p]] < w.size[w.living[p]]
    for i in range(w.n if raised else 0):
        total = 0.0
        for link in range(w.diet[i], w.diet[i + 1]):
            if w.effort[link] > 0:
                w.effort[link] *= w.amount[w.prey[link]] / w.size[w.prey[link]]
                total += w.effort[link]
        for link in range(w.diet[i], w.diet[i + (total > 0)]):
            w.effort[link] /= total

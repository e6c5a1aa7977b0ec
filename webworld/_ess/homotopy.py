"""The sure way to the ESS: follow it as the predators grow from nothing.

Cycle times, efforts and slacks all move in a straight line until a link falls out of use or
becomes worth using. Each such change is made where it happens, so that every set of links on
the way is the ESS for some populations. This is Katzenelson's piecewise-linear method.
"""

from webworld._ess.blocks import forget_blocks, measure_load
from webworld._ess.machine import short_loops, step
from webworld._ess.pivoting import LEAST_ACCURACY, LEAST_GAIN
from webworld._ess.support import solve_support, switch
from webworld._ess.watch import UNSURVEYED
from webworld._ess.workspace import PREY, WATCHED, Work


@step
def follow(w: Work) -> bool:
    """Set `share` to the ESS. This can fail where α has a negative eigenvalue."""
    short_loops()
    w.count[WATCHED] = UNSURVEYED
    _start(w)
    for _ in range(10 * w.links + 100):
        if not solve_support(w):
            return False
        error = _measure_slack(w)
        i, j = _advance(w, LEAST_GAIN + 8 * min(error, LEAST_ACCURACY))
        if j < 0:
            return error <= LEAST_ACCURACY
        switch(w, i, j)
    return False


@step
def _start(w: Work) -> None:
    """With no rivals, each species takes the prey of its highest score."""
    short_loops()
    for i in range(w.n):
        w.merit[i], w.choice[i] = 0.0, -1
    for p in range(w.count[PREY]):
        j = w.living[p]
        w.used[j] = 0
        for slot in range(w.first[j], w.last[j]):
            if w.score[w.link[slot]] > w.merit[w.eater[slot]]:
                w.merit[w.eater[slot]], w.choice[w.eater[slot]] = w.score[w.link[slot]], j
    for p in range(w.count[PREY]):
        for slot in range(w.first[w.living[p]], w.last[w.living[p]]):
            link = w.link[slot]
            w.effort[link] = 0.0
            w.margin[link] = w.b * (1 - w.score[link] / max(w.merit[w.eater[slot]], 1e-300))
    for i in range(w.n):
        if w.choice[i] >= 0:
            switch(w, i, w.choice[i])
    forget_blocks(w)


@step
def _measure_slack(w: Work) -> float:
    """Put each unused link's slack in `share`, and return the relative error on those in use."""
    short_loops()
    error = 0.0
    for p in range(w.count[PREY]):
        j = w.living[p]
        measure_load(w, j)
        for slot in range(w.first[j], w.last[j]):
            i = w.eater[slot]
            paid = w.tau[i] * w.score[w.link[slot]]
            if slot >= w.first[j] + w.used[j]:
                w.share[slot] = w.load[i] - paid
            else:
                miss = abs(w.load[i] / paid - 1)
                error = max(error, miss) if miss < 1 else 1.0
    return error


@step
def _advance(w: Work, tolerance: float) -> tuple[int, int]:
    """Move `margin` towards `share` until one reaches 0, and give that link's species and prey."""
    short_loops()
    nearest, first, i, j = 1.0, -1, -1, -1
    for p in range(w.count[PREY]):
        prey = w.living[p]
        for slot in range(w.first[prey], w.last[prey]):
            in_use, link = slot < w.first[prey] + w.used[prey], w.link[slot]
            if w.share[slot] < (0.0 if in_use else -tolerance * w.b):
                distance = w.margin[link] / (w.margin[link] - w.share[slot])
                if distance < nearest or (distance == nearest and link < first) or j < 0:
                    nearest, first, i, j = distance, link, w.eater[slot], prey
    for p in range(w.count[PREY]):
        for slot in range(w.first[w.living[p]], w.last[w.living[p]]):
            link = w.link[slot]
            moved = w.margin[link] + nearest * (w.share[slot] - w.margin[link])
            w.margin[link] = 0.0 if link == first else max(moved, 0.0)
    return i, j

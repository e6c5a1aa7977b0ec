"""The quick way to the ESS: from the last links in use, change those that are wrong.

Each answer is checked against the inputs themselves, so a stale inverse cannot go unnoticed.
"""

from webworld._ess.support import forget_blocks, measure_load, solve_support, switch
from webworld._ess.workspace import FILLED, PREY, ROWS, Work, step

ACCURACY = 1e-11
# What is accepted from fresh inverses, which lose digits for nearly identical species.
LEAST_ACCURACY = 1e-5


@step
def pivot(w: Work) -> bool:
    """Set `share` to the ESS, unless the changes go round in a circle."""
    fresh = w.count[FILLED] == 0
    for _ in range(w.count[ROWS] // 2 + 10):
        if not solve_support(w):
            return False
        if not _find_negative_efforts(w):
            error = _find_better_links(w)
            if error > (LEAST_ACCURACY if fresh else ACCURACY):
                if fresh:
                    return False
                forget_blocks(w)
                fresh = True
                continue
        if not _exchange(w):
            return True
    return False


@step
def _find_negative_efforts(w: Work) -> bool:
    """Choose each species' most negative effort."""
    for r in range(w.count[ROWS]):
        w.merit[w.living[r]], w.choice[w.living[r]] = 0.0, -1
    found = False
    for p in range(w.count[PREY]):
        j = w.living[p]
        for slot in range(w.first[j], w.first[j] + w.used[j]):
            if -w.share[slot] > w.merit[w.eater[slot]]:
                w.merit[w.eater[slot]], w.choice[w.eater[slot]] = -w.share[slot], j
                found = True
    return found


@step
def _find_better_links(w: Work) -> float:
    """Choose each species' best unused link, and return the relative error on those in use."""
    error = 0.0
    for p in range(w.count[PREY]):
        j = w.living[p]
        if w.first[j] == w.last[j]:
            continue
        measure_load(w, j)
        unused = w.first[j] + w.used[j]
        for slot in range(w.first[j], unused):
            i = w.eater[slot]
            miss = abs(w.tau[w.row[i]] * w.score[w.link[slot]] / w.load[i] - 1)
            error = max(error, miss) if miss < 1 else 1.0
        for slot in range(unused, w.last[j]):
            i = w.eater[slot]
            excess = w.tau[w.row[i]] * w.score[w.link[slot]] - w.load[i]
            if excess > w.merit[i] * w.load[i]:
                w.merit[i], w.choice[i] = excess / w.load[i], j
    for r in range(w.count[ROWS]):
        if w.merit[w.living[r]] < ACCURACY + 8 * error:  # a gain within rounding is none
            w.choice[w.living[r]] = -1
    return error


@step
def _exchange(w: Work) -> bool:
    """Start or stop using the chosen links. False if none was chosen."""
    changed = False
    for r in range(w.count[ROWS]):
        i = w.living[r]
        j = w.choice[i]
        # One change to a prey at a time, except for the starving: rivals would overshoot.
        if j >= 0 and (w.block[j] >= 0 or w.merit[i] > 1e100):
            switch(w, i, j)
            changed = True
    return changed

"""The quick way to the ESS: from the last links in use, change those that are wrong."""

from webworld._ess.machine import short_loops, step
from webworld._ess.support import solve_support, switch
from webworld._ess.watch import choose_better_links, list_holds, survey
from webworld._ess.workspace import PREY, ROWS, Work

LEAST_GAIN = 1e-9
# The equations lose this many digits only for nearly identical species.
LEAST_ACCURACY = 1e-5


@step
def pivot(w: Work) -> bool:
    """Set `share` to the ESS, unless the changes go round in a circle."""
    short_loops()
    for _ in range(w.count[ROWS] // 2 + 10):
        if not solve_support(w):
            return False
        if not _choose_negative_efforts(w):
            if not list_holds(w):
                w.error[0] = survey(w)
                if w.error[0] > LEAST_ACCURACY:
                    return False
            if not choose_better_links(w, LEAST_GAIN + 8 * w.error[0]):
                return True
        for r in range(w.count[ROWS]):
            i = w.living[r]
            j = w.choice[i]
            # One change to a prey at a time, except for the starving: rivals would overshoot.
            if j >= 0 and (w.block[j] >= 0 or w.merit[i] > 1e100):
                switch(w, i, j)
    return False


@step
def _choose_negative_efforts(w: Work) -> bool:
    """Choose each species' most negative effort. False if there is none."""
    short_loops()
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

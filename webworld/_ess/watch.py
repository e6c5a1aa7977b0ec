"""Finding unused links that have become worth using.

A *survey* looks at every link, and lists those that are nearly worth using. Only these need
watching until a cycle time has risen, or a prey's load has fallen, by more than `DRIFT`.
"""

from webworld._ess.blocks import MOST_ALIKE, measure_load
from webworld._ess.machine import short_loops, step
from webworld._ess.workspace import PREY, ROWS, WATCHED, Work

DRIFT = 0.04
NEAR = (1 - DRIFT) / (1 + DRIFT)
UNSURVEYED = -1  # in place of the number of watched links


@step
def survey(w: Work) -> float:
    """Renew the list, and return the relative error of the equations of the links in use."""
    short_loops()
    error, w.count[WATCHED] = 0.0, 0
    for r in range(w.count[ROWS]):
        w.ceiling[w.living[r]] = (1 + DRIFT) * w.tau[w.living[r]]
    for p in range(w.count[PREY]):
        j = w.living[p]
        measure_load(w, j)
        total, least = 0.0, 1e300
        for slot in range(w.first[j], w.first[j] + w.used[j]):
            i, link = w.eater[slot], w.link[slot]
            miss = abs(w.tau[i] * w.score[link] / w.load[i] - 1)
            error = max(error, miss) if miss < 1 else 1.0
            w.margin[link] = w.score[link] * w.share[slot] * w.size[i] / w.size[j]
            total += w.margin[link]
        for slot in range(w.first[j] + w.used[j], w.last[j]):
            i, link = w.eater[slot], w.link[slot]
            w.margin[link] = 0.0
            if w.tau[i] * w.score[link] > NEAR * w.load[i]:
                watch(w, link, i, j)
            else:
                least = min(least, w.load[i])
        w.floor[j] = total - DRIFT * least
    return error


@step
def watch(w: Work, link: int, i: int, j: int) -> None:
    at = w.count[WATCHED]
    if 0 <= at < w.links:
        w.watched[3 * at], w.watched[3 * at + 1], w.watched[3 * at + 2] = link, i, j
    w.count[WATCHED] = at + 1 if 0 <= at < w.links else UNSURVEYED


@step
def list_holds(w: Work) -> bool:
    """Put u in `pressure`. True if no link that is off the list can have become worth using."""
    short_loops()
    holds = w.count[WATCHED] != UNSURVEYED
    for r in range(w.count[ROWS]):
        holds &= w.tau[w.living[r]] <= w.ceiling[w.living[r]]
    for p in range(w.count[PREY]):
        j = w.living[p]
        kept, inverse = 0.0, 1 / w.size[j]
        for slot in range(w.first[j], w.first[j] + w.used[j]):
            link = w.link[slot]
            u = w.pressure[slot] = w.score[link] * w.share[slot] * w.size[w.eater[slot]] * inverse
            kept += u if u < w.margin[link] else w.margin[link]
        holds &= kept >= w.floor[j]
    return holds


@step
def choose_better_links(w: Work, least_gain: float) -> bool:
    """Choose each species' best watched link. False if none gains enough."""
    short_loops()
    found = False
    for at in range(w.count[WATCHED]):
        link, i, j = w.watched[3 * at], w.watched[3 * at + 1], w.watched[3 * at + 2]
        load = w.b
        for slot in range(w.first[j], w.first[j] + w.used[j]):
            alike = w.alpha[w.eater[slot] * w.n + i]
            load += w.pressure[slot] * (alike if alike < MOST_ALIKE else MOST_ALIKE)
            if w.eater[slot] == i:  # it has come into use since it was listed
                load = 1e300
        excess = w.tau[i] * w.score[link] - load
        if excess > least_gain * load and excess > w.merit[i] * load:
            w.merit[i], w.choice[i], found = excess / load, j, True
    return found

"""The paper's iteration of g and f: slow, but it needs nothing of α."""

from webworld._ess.blocks import measure_load
from webworld._ess.machine import short_loops, step
from webworld._ess.workspace import PREY, ROWS, Work

MOST_SWEEPS = 1_000_000
TOLERANCE = 1e-12
LEAST_EFFORT = 1e-8


@step
def iterate(w: Work) -> None:
    """Set `share` to an ESS. Afterwards every listed link counts as in use."""
    short_loops()
    for p in range(w.count[PREY]):
        j = w.living[p]
        w.used[j] = w.last[j] - w.first[j]
        for slot in range(w.first[j], w.last[j]):
            w.share[slot] = 1 / w.count[PREY]
    for _ in range(MOST_SWEEPS):
        if _sweep(w) < TOLERANCE:
            break
    for p in range(w.count[PREY]):
        for slot in range(w.first[w.living[p]], w.last[w.living[p]]):
            w.share[slot] = w.share[slot] if w.share[slot] > LEAST_EFFORT else 0.0


@step
def _sweep(w: Work) -> float:
    short_loops()
    for r in range(w.count[ROWS]):
        w.total[r] = 1e-300
    for p in range(w.count[PREY]):
        j = w.living[p]
        measure_load(w, j)
        for slot in range(w.first[j], w.last[j]):
            i, link = w.eater[slot], w.link[slot]
            w.margin[link] = max(w.share[slot], 1e-30) * w.score[link] / w.load[i]  # g
            w.total[w.row[i]] += w.margin[link]
    change = 0.0
    for p in range(w.count[PREY]):
        for slot in range(w.first[w.living[p]], w.last[w.living[p]]):
            share = w.margin[w.link[slot]] / w.total[w.row[w.eater[slot]]]
            change = max(change, abs(share - w.share[slot]))
            w.share[slot] = share
    return change

"""How much `webworld paper` simulates, in full and with --quick."""

import math
from dataclasses import dataclass

MUS = (0.01, 0.03, 0.1, 0.3, 1.0)
MU = 0.1
PAPER_OMEGAS = (10, 30, 100, 300)
T_END = 100
POINTS = 1001
# Stationary statistics use the second half of each run.
AFTER = 50
MU_OMEGA = 50
TABLE_OMEGA = 10
ISLAND_RESOURCE = 1e4


@dataclass(frozen=True)
class Plan:
    """Dictionaries give the number of runs at each Ω, or of islands at each R."""

    name: str
    island_a: dict[int, int]
    island_b: dict[int, int]
    runs_by_mu: int
    runs_by_variant: int
    islands: int
    parent_resources: tuple[float, ...]
    stochastic_resources: dict[float, int]
    reductions: int
    # The parent model takes the mainland down to here before the stochastic model starts.
    reduction_start: float


def _decades(first: float, last: float, step: float) -> tuple[float, ...]:
    count = round((last - first) / step) + 1
    return tuple(float(f"{10 ** (first + k * step):.3g}") for k in range(count))


FULL = Plan(
    name="full",
    island_a={10: 200, 30: 64, 100: 32, 300: 24, 3000: 4},
    island_b={10: 16, 30: 8, 100: 4, 300: 2},
    runs_by_mu=16,
    runs_by_variant=100,
    islands=100,
    parent_resources=_decades(1.25, 5, 0.25),
    stochastic_resources=dict.fromkeys(_decades(1.5, 4.5, 0.5), 100) | {1e5: 16},
    reductions=3,
    reduction_start=math.inf,
)
QUICK = Plan(
    name="quick",
    island_a={10: 32, 30: 8, 100: 4, 300: 4},
    island_b={10: 4, 30: 2, 100: 2},
    runs_by_mu=4,
    runs_by_variant=16,
    islands=4,
    parent_resources=_decades(1.5, 4.5, 0.5),
    stochastic_resources=dict.fromkeys(_decades(1.5, 4.5, 0.5), 4),
    reductions=2,
    reduction_start=1e5,
)

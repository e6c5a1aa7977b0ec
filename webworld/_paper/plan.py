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
# The age of the bundled mainland, which the others are grown to as well.
SPECIATIONS = 13_000


@dataclass(frozen=True)
class Trial:
    """A repeat of the islands or the reduction. None leaves a setting at the study's default."""

    # The number of a newly evolved mainland, in place of the bundled one.
    mainland: int | None = None
    immigration: float | None = None
    quiet: float | None = None
    decay: float | None = None
    # The parent model takes the mainland down to this resource before a reduction starts.
    start: float | None = None
    method: str | None = None

    @property
    def changes(self) -> dict[str, float | str]:
        return {key: value for key, value in vars(self).items() if value is not None}


@dataclass(frozen=True)
class Plan:
    """Dictionaries give the number of runs at each Ω, of islands at each R, or in each trial."""

    name: str
    island_a: dict[int, int]
    island_b: dict[int, int]
    runs_by_mu: int
    runs_by_variant: int
    islands: int
    # Variant Ib costs four times as much as the others, and differs plainly from them.
    costly_runs: int
    parent_resources: tuple[float, ...]
    stochastic_resources: dict[float, int]
    reductions: int
    # The parent model takes the mainland down to here before the stochastic model starts.
    reduction_start: float
    island_trials: dict[Trial, int]
    reduction_trials: dict[Trial, int]


def _decades(first: float, last: float, step: float) -> tuple[float, ...]:
    count = round((last - first) / step) + 1
    return tuple(float(f"{10 ** (first + k * step):.3g}") for k in range(count))


# A pilot with other seeds gave the sizes. Claim 2 needs the runs at Ω = 30 and claim 3 those at
# 300, where a gradient lies within 0.03 of its criterion.
FULL = Plan(
    name="full",
    island_a={10: 200, 30: 400, 100: 48, 300: 460, 3000: 4},
    island_b={10: 32, 30: 8, 100: 4, 300: 32},
    runs_by_mu=80,
    runs_by_variant=400,
    islands=100,
    costly_runs=24,
    parent_resources=_decades(1.25, 5, 0.25),
    stochastic_resources=dict.fromkeys(_decades(1.5, 4.5, 0.5), 100) | {1e5: 16},
    reductions=3,
    reduction_start=math.inf,
    island_trials={
        **{Trial(mainland=number): 12 for number in range(1, 5)},
        **{Trial(immigration=rate): 12 for rate in (0.03, 0.3)},
        **{Trial(quiet=time): 12 for time in (0, 40)},
    },
    reduction_trials={
        Trial(method="hybrid"): 8,
        **{Trial(mainland=number, method="hybrid"): 4 for number in range(1, 5)},
        Trial(decay=0.8): 3,
        Trial(decay=0.8, method="hybrid"): 8,
        Trial(decay=0.98, method="hybrid"): 4,
        Trial(decay=0.995, method="hybrid"): 3,
        Trial(decay=0.98, start=1e6): 3,
        Trial(decay=0.98, start=1e6, method="hybrid"): 4,
    },
)
QUICK = Plan(
    name="quick",
    island_a={10: 32, 30: 8, 100: 4, 300: 4},
    island_b={10: 4, 30: 2, 100: 2},
    runs_by_mu=4,
    runs_by_variant=16,
    islands=4,
    costly_runs=4,
    parent_resources=_decades(1.5, 4.5, 0.5),
    stochastic_resources=dict.fromkeys(_decades(1.5, 4.5, 0.5), 4),
    reductions=2,
    reduction_start=1e5,
    island_trials={},
    reduction_trials={Trial(decay=0.8): 2},
)

"""The benchmark's check that two simulators did the same work can pass, and can fail."""

import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np

import crn

check = SimpleNamespace(
    **runpy.run_path(str(Path(__file__).parents[1] / "benchmarks/same_work.py"))
)

# Every mean stays at 100 whatever k is, so only the movement can give a wrong k away.
RING = """
species A = 100, B = 100, C = 100
parameter k = 1
A -> B, k = k
B -> C, k = k
C -> A, k = k
"""


def amounts(**options):
    result = crn.simulate(crn.parse(RING), 5, workers=1, **options)
    return np.stack([result[name] for name in "ABC"], axis=-1)


def test_runs_agree_unless_a_rate_is_wrong():
    ours = check.fingerprints(amounts(runs=32, seed=1))
    equal = check.fingerprints(amounts(runs=32, seed=2))
    wrong = check.fingerprints(amounts(runs=32, seed=2, values={"k": 1.5}))
    assert check.sampling_gap(ours, equal) < 1
    assert check.sampling_gap(ours, equal[:1]) < 1
    assert check.sampling_gap(ours, wrong) > 1
    assert check.sampling_gap(ours, equal * np.nan) > 1


def test_trajectories_agree_unless_a_rate_is_wrong():
    decay = np.exp(-np.linspace(0, 5, 101))[:, None]
    assert check.trajectory_gap(decay, decay * (1 + 1e-6)) < 1
    assert check.trajectory_gap(decay, decay**1.01) > 1

"""Run i is one path, whatever the number of runs, the workers and the output times."""

import llvmlite.binding
import numpy as np
import pytest
from support.distributions import every_exact_method

import crn

PLAIN = """
    species S = 300, I = 5, R = 0
    S + I -> 2 I, k = 0.002
    I -> R, rate = 0.1 * I * (1 + exp(-R / 50))
"""
TIMED = (
    PLAIN
    + """
    0 -> I, rate = 1 + sin(time)
    event when I > 100 then S = floor(S / 2)
"""
)
pytestmark = [
    every_exact_method,
    pytest.mark.parametrize("text", [PLAIN, TIMED], ids=["plain", "timed"]),
]


def paths(text, method, **options):
    settings = {"t_end": 20, "points": 11, "runs": 40, "seed": 7, "workers": 1, **options}
    return crn.simulate(crn.parse(text), method=method, **settings)["I"]


def test_runs_and_workers_do_not_change_a_path(text, method):
    whole = paths(text, method)
    assert (paths(text, method, workers=3) == whole).all()
    assert (paths(text, method, runs=2) == whole[:2]).all()
    assert (paths(text, method, runs=range(33, 34)) == whole[33:34]).all()
    assert (paths(text, method, runs=range(5, 30), workers=2) == whole[5:30]).all()


def test_output_times_do_not_change_a_path(text, method):
    coarse = paths(text, method)
    assert (paths(text, method, points=1001)[:, ::100] == coarse).all()
    assert (paths(text, method, t_end=None, times=[6, 6, 14]) == coarse[:, [3, 3, 7]]).all()


def test_different_seeds_share_no_path(text, method):
    rows = np.concatenate([paths(text, method, seed=seed) for seed in (0, 1, 2, 2**64, 2**200)])
    assert len(np.unique(rows, axis=0)) == len(rows)


def test_vector_width_does_not_change_a_path(text, method, monkeypatch):
    if not llvmlite.binding.get_host_cpu_features().get("avx2"):
        pytest.skip("this processor has no narrower x86 level to test")
    widest = paths(text, method)
    for level in ("x86-64-v3", "x86-64"):
        monkeypatch.setenv("CRN_CPU", level)
        assert (paths(text, method) == widest).all()

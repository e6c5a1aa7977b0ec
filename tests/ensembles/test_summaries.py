"""Means and variances without the runs."""

import pickle
import time
from fractions import Fraction
from itertools import count, islice
from pathlib import Path

import numpy as np
import pytest
from support.progress import on_progress

import crn
import crn.cli
from crn._cli import main
from crn._run.moments import Tree, subtrees
from crn._run.pieces import Cutter, Done

ROOT = Path(__file__).parents[2]
SIR = ROOT / "examples" / "sir.crn"


@pytest.mark.parametrize("runs", [2, 7, 64, range(5, 1008)])
def test_a_summary_is_of_the_runs_that_simulate_makes(runs):
    settings = {"runs": runs, "seed": 1, "values": {"I": 3}, "record": ["I", "gamma"]}
    summary = crn.summarize(crn.load(SIR), 80, **settings)
    result = crn.simulate(crn.load(SIR), 80, **settings)
    assert np.allclose(summary.mean["I"], result["I"].mean(axis=0), rtol=1e-13, atol=0)
    assert np.allclose(summary.variance["I"], result["I"].var(axis=0, ddof=1), rtol=1e-12, atol=0)
    assert (summary.mean["gamma"] == 0.1).all()
    assert (summary.variance["gamma"] == 0).all()
    assert (summary.runs, summary.firings) == (len(result.run_ids), result.firings.sum())


def test_threads_change_no_bit():
    first, *others = (
        crn.summarize(crn.load(SIR), 50, runs=2501, seed=2, workers=n) for n in (1, 2, 5)
    )
    assert all(first.to_xarray().identical(other.to_xarray()) for other in others)


@pytest.mark.parametrize("runs", [1, 2, 3, 37, 1000, 1024])
def test_no_cut_or_order_changes_a_bit(runs):
    random = np.random.default_rng(runs)
    data, totals = random.normal(size=(runs, 4)), set()
    for _ in range(20):
        cutter, tree, pieces = Cutter(runs, 4, seconds=1), Tree(), []
        for rows, _ in cutter.cut(lambda: random.integers(1, 4)):
            pieces.append(rows)
            cutter.learn(Done(rows, None, None, 10 ** random.uniform(-2, 1)))
        assert [row for rows in pieces for row in rows] == list(range(runs))
        random.shuffle(pieces)
        for rows in pieces:
            for first, node in subtrees(data[rows], rows.start):
                tree.add(first, node)
        totals.add(tree.total().mean.tobytes() + tree.total().squares.tobytes())
    assert len(totals) == 1


def test_a_small_variance_survives_a_huge_mean():
    net = crn.parse("species X = 1e12\n0 -> X, k = 4")
    ends = [int(x) for x in crn.simulate(net, 1, runs=999, seed=3)["X"][:, -1]]
    exact = (sum(x * x for x in ends) - Fraction(sum(ends) ** 2, 999)) / 998
    found = crn.summarize(net, 1, runs=999, seed=3).variance["X"][-1]
    assert found == pytest.approx(float(exact), rel=1e-4)


def test_families_and_unknown_names():
    net = crn.parse("set s = 1..3\nspecies X[i] = i for i in s")
    summary = pickle.loads(pickle.dumps(crn.summarize(net, 1, points=2)))
    assert summary.mean["X"].tolist() == [[1, 2, 3]] * 2
    assert np.isnan(summary.variance["X[1]"]).all()
    with pytest.raises(crn.ModelError, match="'Y' was not recorded"):
        summary.mean["Y"]


def test_ctrl_c_keeps_a_summary_of_the_runs_so_far(monkeypatch):
    on_progress(monkeypatch, 50)
    with pytest.raises(KeyboardInterrupt) as caught:
        crn.summarize(crn.load(SIR), 50, runs=10**12, seed=4, workers=1)
    kept = caught.value.result
    assert kept.runs >= 50
    again = crn.summarize(crn.load(SIR), 50, runs=kept.runs, seed=4)
    assert kept.to_xarray().identical(again.to_xarray())


def test_files_tables_and_plots(tmp_path, capsys):
    summary = crn.summarize(crn.load(SIR), 20, points=3, runs=10, seed=5)
    command = ["simulate", str(SIR), "--t-end", "20", "--points", "3", "--runs", "10"]
    command += ["--seed", "5", "--summary"]
    assert main([*command, "-o", str(tmp_path / "s.nc"), "--plot", str(tmp_path / "s.svg")]) == 0
    stored = crn.load_result(tmp_path / "s.nc")
    assert stored.to_xarray().identical(summary.to_xarray())
    assert stored.provenance["model"] == summary.provenance["model"]
    assert main([*command, "-o", "-"]) == 0
    lines = capsys.readouterr().out.splitlines()
    assert lines[:2] == ["statistic,time,S,I,R", "mean,0,990,10,0"]
    assert lines[-1].split(",")[:3] == ["variance", "20", str(summary.variance["S"][-1])]
    assert list(summary.to_pandas().columns) == lines[0].split(",")
    assert main(command) == 0
    assert f"{np.sqrt(summary.variance['I'][-1]):.6g}" in capsys.readouterr().out

    from matplotlib.figure import Figure

    ax = summary.plot("I", ax=Figure().add_subplot())
    assert np.array_equal(ax.lines[0].get_ydata(), summary.mean["I"])
    top = (summary.mean["I"] + np.sqrt(summary.variance["I"])).max()
    assert ax.collections[0].get_paths()[0].vertices[:, 1].max() == top


def test_the_first_format_still_opens():
    stored = crn.load_result(ROOT / "tests" / "stored" / "summary-1.nc")
    assert (stored.runs, stored.seed, stored.names) == (4, 1, ("X",))
    assert stored.mean["X"].tolist() == [5, 0]
    assert stored.variance["X"].tolist() == [0, 0]


@pytest.mark.parametrize("workers", [1, 3])
def test_parallel_keeps_order_and_takes_items_lazily(workers):
    answers = crn.cli.parallel(
        lambda n: time.sleep(n % 3 / 1000) or n * n, count(), workers=workers
    )
    assert list(islice(answers, 20)) == [n * n for n in range(20)]

"""The quick ways of the exact kernels: lanes for small families, and streaks of proposals."""

import llvmlite.binding
import numpy as np
import pytest
from scipy import stats
from support.distributions import (
    assert_distribution,
    assert_follows,
    every_exact_method,
    final_states,
    master_equation,
)
from support.workers import noted_workers

import crn
from crn._solvers.ssa import choice


def shares(x, power, out, memory):
    """The second output tells how often it was called, so a shared memory would show."""
    memory[0] += 1
    out[0], out[1] = x[0] ** power / (1 + x[0] ** power + x[1]), 1 + memory[0] % 2


SHARES = {"shares": crn.Function(shares, 1)}
MIXED = """
    set cells = 0..2, two = 0..1
    parameter power = 2, k = 0.4
    species X[i] = 2 + i for i in cells
    computed f[j] = shares(X, power) for j in two
    computed g[j] = shares(X, 1) for j in two
    let crowd = sum(X[i] / 10 for i in cells)
    hop:   X[i] -> X[j], k = k / (1 + crowd) for i in cells, j in two
    swap:  any(X[*]) -> pick(X[0] by X[1], X[2] by g[0] else X[1]), k = 0.8
    stay:  X[1] -> pick(X[2] by g[0] else X[2]), k = 0.3
    loss:  any(X[0], X[2]) -> 0, rate = if(crowd > 0.6, 2, 0.1) * f[0]
"""
REMEMBERING = MIXED + "X[2] -> X[0], k = f[1]"


def is_unrolled(net, method="direct"):
    plan = net._planner.plan(method)
    return isinstance(plan.method(plan.laws.constants), choice.LockstepMethod)


@every_exact_method
def test_pools_branches_and_functions_against_the_master_equation(method):
    def moves(x):
        def moved(source, target):
            return tuple(n - (i == source) + (i == target) for i, n in enumerate(x))

        crowd = x[0] / 10 + x[1] / 10 + x[2] / 10
        f, g = (x[0] ** power / (1 + x[0] ** power + x[1]) for power in (2, 1))
        weights = {0: x[1], 2: g} if x[1] + g else {1: 1}
        for i in range(3):
            for j in (0, 1):
                yield 0.4 / (1 + crowd) * x[i], moved(i, j)
            for j, weight in weights.items():
                yield 0.8 * x[i] * weight / sum(weights.values()), moved(i, j)
        yield 0.3 * x[1], moved(1, 2)
        for i in (0, 2):
            yield (2 if crowd > 0.6 else 0.1) * f * x[i] / max(x[0] + x[2], 1), moved(i, None)

    net = crn.parse(MIXED, SHARES)
    assert is_unrolled(net)
    result = crn.simulate(net, times=[3], runs=20_000, seed=1, method=method, workers=1)
    assert_distribution(final_states(result, net.species), master_equation((2, 3, 4), moves, 3))


def test_a_lane_keeps_its_own_constants_and_memory(monkeypatch):
    net, powers = crn.parse(REMEMBERING, SHARES), np.linspace(0.5, 3, 21)
    options = {"t_end": 4, "points": 9, "seed": 3, "method": "direct", "until": "f[0] > 0.9"}
    options["record"] = ["X", "g", "fired(swap)"]

    def together():
        return crn.simulate(net, per_run={"power": powers, "k": powers / 5}, workers=1, **options)

    whole = together()
    assert 0 < np.isfinite(whole.stopped).sum() < len(powers)
    for run, power in enumerate(powers):
        values = {"power": power, "k": power / 5}
        alone = crn.simulate(net, values=values, runs=range(run, run + 1), **options)
        assert all((alone[name][0] == whole[name][run]).all() for name in whole.names)
    if llvmlite.binding.get_host_cpu_features().get("avx2"):
        monkeypatch.setenv("CRN_CPU", "x86-64")
        assert (together()["X"] == whole["X"]).all()


@every_exact_method
def test_a_trace_names_what_was_drawn(method):
    net = crn.parse(MIXED, SHARES)
    path = crn.trace(net, 30, seed=2, method=method, record=["X"])
    changes = {
        each.name: [each.products.get(x, 0) - each.reactants.get(x, 0) for x in net.species]
        for each in net.reactions
    }
    assert {name[:4] for name in path.reaction} == {"hop[", "swap", "stay", "loss"}
    steps = np.diff(path["X"], axis=0, prepend=[[2, 3, 4]])
    assert steps.tolist() == [changes[name] for name in path.reaction]
    whole = crn.simulate(net, 30, runs=9, seed=2, method=method, workers=1)
    assert (whole["X"][0, -1] == path["X"][-1]).all()


def test_a_branch_that_fails_in_one_lane_names_its_run():
    net = crn.parse("species A = 50, B = 0\nparameter w = 1\nsplit: A -> pick(B by w), k = 1")
    with pytest.raises(crn.SimulationError, match=r"'split'.* of run 5\."):
        crn.simulate(net, 1, per_run={"w": np.arange(9) != 5}, workers=1)


def made_streaks(worker):
    return worker.record.queue.proposed.any()


@pytest.mark.parametrize("size", [3, 40, 5000])
def test_streaks_change_no_path(size, monkeypatch):
    """A trace makes its proposals one by one."""
    net = crn.parse(f"""
        set cells = 1..{size}
        species X[i] = 400 for i in cells
        species Y = 30
        X[i] -> Y, k = 1 / {size} for i in cells
        Y -> X[i], k = 13 / {size} for i in cells
        any(X[*]) -> 0, rate = 20 / (1 + Y / 30)
    """)
    workers = noted_workers(monkeypatch)
    path = crn.trace(net, 12, seed=1, record=["Y"])
    for times in ([12], np.linspace(0.1, 12, 300), path.time[::7]):
        result = crn.simulate(net, times=times, seed=1, record=["Y"])
        assert (result["Y"][0] == path["Y"][np.searchsorted(path.time, times, "right") - 1]).all()
    assert [made_streaks(worker) for worker in workers] == [False, True, True, True]


def test_streaks_keep_a_distribution(monkeypatch):
    net = crn.parse("""
        species A = 600, B = 0, C = 0
        A -> B, k = 1
        B -> A, rate = 9 * abs(B)
        B -> C, k = 0.5
    """)
    workers = noted_workers(monkeypatch)
    result = crn.simulate(net, times=[2], runs=4000, seed=1, method="rejection", workers=1)
    assert made_streaks(workers[0])
    moves = {0: [(1, 1)], 1: [(9, 0), (0.5, 2)], 2: []}.get
    for place, chance in master_equation(0, moves, 2).items():
        assert_follows(result["ABC"[place]][:, -1], stats.binom(600, chance))


def chain(species, reactions):
    lines = [f"species X{n} = 1" for n in range(species)]
    return "\n".join(lines + [f"X{n % species} -> 0, k = 1" for n in range(reactions)]) + "\n"


@pytest.mark.parametrize(
    ("text", "method"),
    [
        (chain(1, 61), "direct"),
        (chain(1, 62), "rejection"),
        (chain(42, 20), "direct"),
        (chain(42, 21), "rejection"),
        (chain(2, 1) + "any(X0, X1) -> pick(X0 by 1, X1 by 2), k = 1", "direct"),
        (chain(1, 1) + "set s = 1..2\n0 -> X0, k = i for i in s", "rejection"),
        (chain(1, 1) + "0 -> X0, k = time", "rejection"),
        (chain(1, 1) + "event when X0 == 0 then X0 = 1", "rejection"),
        (chain(1, 1) + "0 -> 0, k = 1 then X0 after 1", "rejection"),
    ],
)
def test_the_rule_of_auto(text, method):
    net = crn.parse(text)
    assert net._planner.plan().method_name == method
    counters = tuple(f"fired({each.name})" for each in net.declarations if each.kind == "reaction")
    assert net._planner.plan(record=counters, until="X0 > 5").method_name == method


@pytest.mark.parametrize("method", ["auto", "hybrid"])
def test_a_table_of_a_count_with_fewer_runs_than_lanes(method):
    net = crn.parse("table f = {(0, 1), (5, 3)}\nspecies X = 9\nX -> 0, k = f(X)")
    assert is_unrolled(net)
    options = {"t_end": 0.5, "method": method, "seed": 1, "workers": 1}
    alone = [crn.simulate(net, runs=range(run, run + 1), **options)["X"][0] for run in range(3)]
    assert np.array_equal(crn.simulate(net, runs=3, **options)["X"], alone)

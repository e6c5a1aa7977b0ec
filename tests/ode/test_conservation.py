"""Linear conservation laws hold at the scale of their present terms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import crn
from crn._solvers.ode.conserved_sums import conserved_sums

E5 = """parameter u = 1; species A = 1.76e-3 * u, B = 0, C = 0, D = 0; A -> B + C, k = 7.89e-10
    A + C -> D, k = 1.1e7 / u; B + C -> 0, k = 1.13e9 / u; D -> C, k = 1.13e3"""
TITRATION = "parameter k = 1; species A = 3, B = 2, C = 0; 3 A + 2 B -> C, rate = k * A * B"


def parse(text):
    return crn.parse(text.replace(";", "\n"))


@pytest.mark.parametrize(("unit", "rtol"), [(1, 1e-8), (1, 1e-4), (1e20, 1e-8), (1e-20, 1e-11)])
def test_e5_keeps_its_difference(unit, rtol):
    """In the end B = C, so B' = -k B^2."""
    result = crn.simulate(
        parse(E5), times=[1e13, 1e25], method="ode", values={"u": unit}, rtol=rtol
    )
    for name in "BC":
        expected = [8.8612e-23, 1 / 1.13e34]
        assert_allclose(result[name][0] / unit, expected, rtol=max(1e-5, 30 * rtol))


@pytest.mark.parametrize("method", ["ode", "ode-explicit"])
def test_a_law_among_small_amounts_is_found_between_two_large_ones(method):
    result = crn.simulate(parse(TITRATION), times=[1e30], method=method)
    assert_allclose([result["A"][0, 0], result["B"][0, 0]], [1e-30 / 2, 1e-30 / 3], rtol=1e-6)


def test_an_event_sets_new_totals():
    net = parse(f"{TITRATION}; event when time > 1e20 then A = A + 1e-15")
    result = crn.simulate(net, times=[1e22], method="ode")
    assert_allclose([result["A"][0, 0], result["C"][0, 0]], [1e-15, 1], rtol=1e-6)


def test_runs_in_lanes_restore_their_laws_as_they_would_alone():
    net, values = parse(TITRATION), np.geomspace(0.1, 10, 11)
    settings = {"times": np.geomspace(1, 1e25, 26), "method": "ode"}
    together = crn.simulate(net, per_run={"k": values}, workers=1, **settings)
    for run, k in enumerate(values):
        assert_array_equal(
            together["A"][run], crn.simulate(net, values={"k": k}, **settings)["A"][0]
        )


def test_robertsons_network_keeps_its_total():
    net = parse("species A=1, B=0, C=0; A -> B, k=0.04; 2 B -> B + C, k=3e7; B + C -> A + C, k=1e4")
    result = crn.simulate(net, times=[1e11, 1e15], method="ode")
    assert result["A"][0, 0] == pytest.approx(2.08334015e-8, rel=1e-6)
    assert_allclose(result["A"] + result["B"] + result["C"], 1, rtol=1e-11)


@pytest.mark.parametrize("seed", range(10))
def test_the_laws_of_a_random_network_span_its_null_space(seed):
    random, size = np.random.default_rng(seed), 9
    lines = [f"species X{n} = 1" for n in range(size)]
    for _ in range(random.integers(3, 10)):
        a, b, c, d = (f"{random.integers(1, 4)} X{n}" for n in random.permutation(size)[:4])
        lines += [f"{a} + {b} <-> {c} + {d}, k = 1, 2"]
    net = crn.parse("\n".join(lines))
    changes = crn.structure(net).stoichiometry.toarray()
    changes = changes[changes.any(axis=1)]
    laws = conserved_sums(net._planner.plan("ode").lowered.rhs)
    assert not (laws @ changes).any()
    rank = np.linalg.matrix_rank(laws) if len(laws) else 0
    assert rank == len(laws) == len(changes) - np.linalg.matrix_rank(changes)

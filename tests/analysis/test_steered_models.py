"""Delays, bursts, draws, periodic events, tables and tallies are honoured or refused by name."""

import copy
import gc
import pickle
import subprocess
import sys

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import crn

ANALYSES = [crn.steady_state, crn.linear_noise, lambda net: crn.master_equation(net, 1)]


def parse(more):
    return crn.parse(f"species P = 0\nlose: P -> 0, k = 2\n{more}".replace(";", "\n"))


@pytest.mark.parametrize("analysis", ANALYSES)
@pytest.mark.parametrize(
    ("more", "reason"),
    [
        ("make: 0 -> 0, k = 1 then P after 2", "'make' has delayed products"),
        ("event dose: every 24 from 8 then P = P + 1", "event 'dose'"),
        ("species Q = poisson(3)", "'Q' follows from a random draw"),
        ("parameter a = uniform(1, 2); 0 -> P, k = a", "'a' follows from a random draw"),
        ("table f = {(0, 1), (2, 3)}; make: 0 -> P, k = f(time)", "'make'.* depends on time"),
    ],
)
def test_refusals(analysis, more, reason):
    with pytest.raises(crn.ModelError, match=reason):
        analysis(parse(more))


def test_a_drawn_value_may_be_given():
    net = parse("parameter a = uniform(1, 2); 0 -> P, k = a")
    state = crn.steady_state(net, values={"a": 6})
    assert (state["P"], state.sensitivity("a")["P"]) == approx((3, 0.5))


def test_a_burst_has_a_steady_state_and_nothing_else():
    net = parse("parameter p = 0.2; make: 0 -> geometric(p) P, k = 3")
    state = crn.steady_state(net)
    assert (state["P"], state.fluxes["make"], state.sensitivity("p")["P"]) == approx((6, 3, -37.5))
    for analysis in (*ANALYSES[1:], crn.structure):
        with pytest.raises(crn.ModelError, match="'make' makes a burst"):
            analysis(net)


def test_a_table_of_the_state_is_a_law_with_its_own_slope():
    net = parse("table f = {(0, 12), (6, 0)}; 0 -> P, k = f(P)")
    state = crn.steady_state(net)
    assert (state["P"], *state.eigenvalues) == approx((3, -4))
    assert crn.linear_noise(net).variance["P"] == approx(1.5)
    with pytest.raises(crn.ModelError, match="no derivative"):
        crn.steady_state(parse("table f = {(0, 12), (3, 6), (6, 6)}; 0 -> P, k = f(P)"))


def test_tallies_in_observables():
    net = parse("make: 0 -> P, k = 6; observable made = fired(make), loss = rate(lose)")
    assert dict(crn.steady_state(net)) == approx({"P": 3, "made": np.inf, "loss": 6})
    assert crn.linear_noise(net).variance == approx({"P": 3, "made": np.inf, "loss": 12})
    counts, found = crn.master_equation(net, 0.5, points=1).distribution("made")
    assert found[0] == approx(stats.poisson.pmf(counts, 3), abs=1e-6)
    structure = crn.structure(net)
    assert (structure.species, structure.deficiency) == (("P",), 0)


def test_a_tally_in_a_law():
    net = parse(
        "species Q = 0; make: 0 -> Q, rate = 5 - fired(make); more: 0 -> P, rate = fired(make)"
    )
    state = crn.steady_state(net)
    assert dict(state) == approx({"P": 2.5, "Q": 5})
    assert crn.structure(net).graph("dependencies").has_edge("make", "more")
    assert crn.simulate(net, 3, start=state, method="ode")["Q"] == approx(5)


def test_a_delayed_product_is_a_product_but_keeps_no_total():
    structure = crn.structure(
        crn.parse("species E = 1, C = 0, P = 0\nE -> C, k = 1\nC -> 0, k = 1 then E + 2 P after 3")
    )
    assert structure.stoichiometry.toarray().tolist() == [[-1, 1], [1, -1], [0, 2]]
    assert structure.conservation_laws == []
    assert structure.graph("dependencies").number_of_edges() == 4


def test_a_run_starts_from_a_steady_state_with_its_values():
    net = parse("species waste = 7; parameter a = 1; 0 -> P + waste, k = a")
    state = crn.steady_state(net, values={"a": 10})
    result = crn.simulate(net, 2, start=state, method="ode", points=2)
    assert (result["P"][0], result["waste"][0]) == (approx([5, 5]), approx([7, 27]))


def state_with_tables():
    """P = (supply(p) + 3 - P / 2) / 2, and the supply rises by 4 for each unit of p."""
    tables = "table supply = {(0, 1), (2, 9)}; table crowding = {(0, 3), (1, 2.5), (6, 0)}"
    net = parse(f"{tables}; parameter p = 1; 0 -> P, rate = supply(p) + crowding(P)")
    return crn.steady_state(net)


def test_a_pickled_steady_state_reads_its_tables_in_a_new_process():
    script = "import pickle, sys; print(pickle.load(sys.stdin.buffer).sensitivity('p')['P'])"
    printed = subprocess.check_output(
        [sys.executable, "-c", script], input=pickle.dumps(state_with_tables())
    )
    assert float(printed) == approx(4 / 2.5)


def test_a_copied_steady_state_reads_its_tables_when_the_original_is_gone():
    state = copy.deepcopy(state_with_tables())
    gc.collect()
    litter = [np.full(size, 2.0) for size in (5, 7, 12) * 100]  # in the memory that was freed
    assert (state["P"], state.sensitivity("p")["P"]) == approx((8 / 2.5, 4 / 2.5))
    del litter

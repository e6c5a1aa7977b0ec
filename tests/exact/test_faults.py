"""Runs that cannot start or go on, and arguments that make no sense."""

import pytest
from support.distributions import every_exact_method

import crn

DECAY = "species X = 5\nparameter k = 1\nobservable twice = 2 * X\nX -> 0, k = k"


@every_exact_method
@pytest.mark.parametrize("runs", [1, 20])
def test_a_count_past_exact_range_stops_the_run(method, runs):
    net = crn.parse("species X = 2^53 - 50\ninflow: 0 -> X, k = 100")
    with pytest.raises(crn.SimulationError, match=r"'X' passed 2\^53.*'inflow'"):
        crn.simulate(net, 10, method=method, runs=runs, seed=1)


@every_exact_method
def test_an_explosion_stops_the_run(method):
    net = crn.parse("species X = 10\nrunaway: 3 X -> 4 X, k = 1")
    with pytest.raises(crn.SimulationError, match=r"explodes at time 0\.\d+ .*'runaway'"):
        crn.simulate(net, 10, method=method, seed=1)


@every_exact_method
@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("k' = 1", "'k' follows a rate rule"),
        ("X -> 0.5 X, k = 1", "stoichiometry 0.5"),
        ('ode_only "amounts are in moles"', "amounts are in moles"),
    ],
)
def test_what_has_no_stochastic_meaning_is_refused_by_name(method, line, message):
    with pytest.raises(crn.ModelError, match=message):
        crn.simulate(crn.parse(f"{DECAY}\n{line}"), 1, method=method)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"t_end": None}, "either t_end"),
        ({"times": [1]}, "either t_end"),
        ({"t_end": -1}, "after the start"),
        ({"t_end": float("nan")}, "finite number"),
        ({"t_end": None, "times": [2, 1]}, "rising order"),
        ({"t_end": None, "times": []}, "one or more"),
        ({"points": 0}, "points must be"),
        ({"runs": 1.5}, "runs must be"),
        ({"runs": range(0, 9, 2)}, "range of runs"),
        ({"runs": 10**12}, "Record fewer"),
        ({"seed": -1}, "seed must be"),
        ({"workers": 0}, "workers must be"),
        ({"method": "next_reaction"}, "Did you mean 'next-reaction'"),
        ({"rtol": 1e-6}, "'langevin' alone"),
        ({"values": {"K": 2}}, "Did you mean 'k'"),
        ({"values": {"twice": 2}}, "a formula defines it"),
        ({"values": {"k": "fast"}}, "must be a number"),
        ({"values": {"k": None}}, "must be a number"),
        ({"record": ["x"]}, "Did you mean 'X'"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(crn.ModelError, match=message):
        crn.simulate(crn.parse(DECAY), **{"t_end": 1, **options})


def test_overrides_reach_what_is_derived_and_nothing_else():
    net = crn.parse("""
        compartment cell = 2
        parameter a = 3, b = 2 * a, c = 3
        species [X] in cell = b
        species Y = X + 1
    """)
    names = ["a", "b", "c", "X", "[X]", "Y", "cell"]

    def start(**values):
        result = crn.simulate(net, 1, values=values, record=names)
        return [result[name][0, -1] for name in names]

    assert start() == [3, 6, 3, 12, 6, 13, 2]
    assert start(a=5) == [5, 10, 3, 20, 10, 21, 2]
    assert start(b=1, cell=4) == [3, 1, 3, 4, 1, 5, 4]
    assert start(X=7) == [3, 6, 3, 7, 3.5, 8, 2]


@pytest.mark.parametrize("method", ["direct", "rejection", "hybrid"])
def test_a_bad_rate_lists_the_parameters_of_its_own_law_and_run(method):
    net = crn.parse("""
        set P = 1..3
        parameter beta = 1, other = 7, size = 2 * other, w[i] = i for i in P
        species X[i] = 5 for i in P
        X[i] -> 0, k = (beta - w[i]) / size for i in P""")
    with pytest.raises(
        crn.SimulationError, match=r"with X\[3\] = 5, beta = 2.5, size = 14, w\[3\] = 3\."
    ):
        crn.simulate(net, 1, per_run={"beta": [4, 2.5]}, method=method, workers=1)

"""Small models that other simulators have got wrong."""

import os
import signal
import subprocess
import sys
import textwrap

import numpy as np
import pytest
from scipy import stats
from support.distributions import EXACT_METHODS, assert_follows, assert_mean, every_exact_method

import crn


def run(text, method, t_end, **options):
    return crn.simulate(crn.parse(text), t_end, method=method, **{"seed": 1, **options})


@every_exact_method
def test_dimer_convention(method):
    text = "species A = 1, B = 999\nA + B <-> 2 A, k = 0.01, 0.01"
    assert_follows(run(text, method, 4, runs=400)["A"][:, -1], stats.binom(1000, 0.5))


@every_exact_method
def test_repeated_names_are_a_stoichiometry(method):
    texts = [f"species S = 50, P = 0\nS -> {p}, k = 1\n{p} -> S, k = 0.1" for p in ("P + P", "2 P")]
    first, second = (run(text, method, 2)["P"] for text in texts)
    assert first[0, -1] > 0 and (first == second).all()


@every_exact_method
def test_a_literal_law_waits_for_its_reactants(method):
    result = run("species X = 9, Y = 0\n2 X -> Y, rate = X^2", method, 100, runs=20)
    assert (result["X"][:, -1] == 1).all() and (result["Y"][:, -1] == 4).all()
    result = run("species X = 3\nX -> 0, rate = 5", method, 100, runs=20)
    assert (result["X"][:, -1] == 0).all() and (result.firings == 3).all()


@every_exact_method
@pytest.mark.parametrize("start", [0.5, -1, 1e16, float("inf")])
def test_a_start_that_is_no_count_is_refused(method, start):
    with pytest.raises(crn.ModelError, match="'X' starts at"):
        run("species X = 1\nX -> 0, k = 1", method, 1, values={"X": start})


@every_exact_method
def test_a_sample_is_the_state_before_the_next_jump(method):
    result = run("species A = 1\nA -> 0, k = 1", method, 1, runs=20_000, points=2)
    assert_follows(result["A"][:, -1], stats.bernoulli(np.exp(-1)))


@every_exact_method
def test_names_that_sympy_owns_are_the_users(method):
    template = """
        species {0} = 200, {1} = 0, {2} = 5, {3} = 0
        parameter {5} = 0.8, {6} = 0.2, {7} = 0.5
        observable {4} = {0} + {1} + {2} + {3}
        {0} + {2} -> {1} + {2}, k = {5} / {4}
        {1} -> {2}, k = {7}
        {2} -> {3}, k = {6}
    """
    names = ["S", "E", "I", "RR", "N", "beta", "gamma", "lambda"]
    captured = run(template.format(*names), method, 30)["RR"]
    assert captured[0, -1] > 0
    assert (captured == run(template.format(*"abcdefgh"), method, 30)["d"]).all()


@every_exact_method
def test_caret_is_a_power_and_division_is_real(method):
    text = "species A = 60, X = 0\nobservable law = (A/40)^5\n0 -> X, rate = (A/40)^5"
    result = run(text, method, 1, runs=5000, points=2)
    assert (result["law"] == 7.59375).all()
    assert_follows(result["X"][:, -1], stats.poisson(7.59375))


@every_exact_method
def test_a_vanished_large_rate_leaves_no_trace(method):
    text = "species A = 100, B = 100\nA -> 0, k = 1e8/3\nB -> 0, k = 0.1"
    result = crn.simulate(crn.parse(text), times=[10, 1e4], method=method, runs=3000, seed=1)
    assert (result.firings == 200).all()
    assert_follows(result["B"][:, 0], stats.binom(100, np.exp(-1)))


@every_exact_method
def test_a_vanished_large_term_leaves_no_trace_in_a_sum(method):
    text = """
        set kinds = 1..2
        parameter w[i] = {1e17, 0.3} for i in kinds
        species X[i] = 3 for i in kinds
        species Y = 0
        X[1] -> 0, k = 1e40
        0 -> Y, rate = sum(w[i] * X[i] for i in kinds)
    """
    assert_follows(run(text, method, 10, runs=3000, points=2)["Y"][:, -1], stats.poisson(9))


@every_exact_method
@pytest.mark.parametrize("runs", [1, 40])
@pytest.mark.parametrize(
    ("law", "value"), [("rate = exp(X)", "inf"), ("rate = log(-X)", "nan"), ("k = -2", "-2000")]
)
def test_a_bad_rate_names_the_reaction_time_and_state(method, runs, law, value):
    text = f"species X = 1000, Y = 0\n0 -> Y, k = 1e6\ndecay: X -> 0, {law}"
    with pytest.raises(crn.SimulationError, match=f"'decay'.* is {value} at time 0 .*X = 1000"):
        run(text, method, 1, runs=runs)


@every_exact_method
def test_a_rate_is_judged_only_in_states_that_occur(method):
    """Beside the path, within any bracket, these laws are negative or undefined."""
    text = "species X = 900, Y = 0\n0 -> X, rate = sqrt(1000 - X)\n0 -> Y, rate = (1000 - X) / 100"
    assert run(text, method, 1000)["X"][0, -1] == 1000
    with pytest.raises(crn.SimulationError, match=r"is -0\.5 .*X = 1001"):
        run("species X = 900, Y = 0\n0 -> X, k = 9\n0 -> Y, rate = 1000.5 - X", method, 1000)


def test_hash_order_does_not_change_a_path():
    script = f"""
        import crn
        net = crn.parse('''
            set kinds = {{ant, bee, cow}}
            species X[i] = 30 for i in kinds
            species A = 9, B = 9, C = 9
            A + B -> C, k = 1
            C -> B + A, k = 2
            any(X[*]) -> pick(X[i] by 1 for i in kinds), k = 1
        ''')
        for method in {EXACT_METHODS}:
            print(crn.simulate(net, 3, method=method, seed=1, points=4)["X"].tolist())
    """
    outputs = {
        subprocess.run(
            [sys.executable, "-c", textwrap.dedent(script)],
            env={**os.environ, "PYTHONHASHSEED": hash_seed},
            capture_output=True,
            check=True,
        ).stdout
        for hash_seed in "12"
    }
    assert len(outputs) == 1


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs POSIX timers")
@every_exact_method
@pytest.mark.parametrize(("runs", "workers"), [(1, 1), (40, 2)])
def test_an_endless_run_can_be_interrupted(method, runs, workers):
    net = crn.parse("species X = 1\nX -> 2 X, k = 1")
    options = {"method": method, "runs": runs, "workers": workers, "seed": 1}
    before = crn.simulate(net, 3, **options)["X"]
    handler = signal.signal(signal.SIGALRM, signal.default_int_handler)
    signal.setitimer(signal.ITIMER_REAL, 0.2)
    try:
        with pytest.raises(KeyboardInterrupt):
            crn.simulate(net, 1000, **options)
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, handler)
    assert (crn.simulate(net, 3, **options)["X"] == before).all()


@every_exact_method
def test_seeded_runs_differ_from_each_other(method):
    x = run("species X = 0\n0 -> X, k = 10", method, 1, runs=1000)["X"][:, -1]
    assert_mean((x - 10) ** 2, 10, 10 + 2 * 10**2)

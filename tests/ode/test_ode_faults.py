"""A run that cannot go on says where and why, and the solver itself prints nothing."""

import _thread
import threading

import pytest

import crn

FAULTS = [
    ("species X = 1\nboom: 2 X -> 3 X, k = 1", r"'X' explodes at time (1|0\.99999).*'boom'.*Limit"),
    ("species X = 1\nboom: X -> 2 X, k = 100", r"'X' explodes at time 7\.0.*'boom'"),
    ("species X = 1000\nr: X -> 0, rate = exp(X)", r"'r'.* is inf at time 0, with X = 1000"),
    ("species X = 0\nr: 0 -> X, rate = sqrt(2 - time)", r"'r'.* is nan at time 2\b.*Guard"),
    ("parameter x = 1\nx' = log(x - 2)", r"rate rule for 'x'.* is nan at time 0"),
    ("parameter x = 1\nx' = -1 / x", r"cannot get past time 0\.5.*rate rule for 'x'.*pole"),
    ("parameter z = 0, x = 1 / z\nx' = 1", r"'x' is inf at time 0.*finite value"),
    (
        "species X = 1\n0 -> X, k = 1\nr: X -> 0, rate = if(X > 0, 2, 0)",
        r"'r'.*flips back and forth without end at time 1\b.*continuous",
    ),
    (
        "species A = 1, B = 0\nr: A -> pick(B by max(0, 3 - time)), k = 1",
        r"pick\(...\) of reaction 'r'.* at time 3\b.*`else`",
    ),
    (
        "species S = 0\n0 -> S, k = 1\nuse: S -> 0, rate = if(S > 0, 5, 0)",
        r"'use'.*flips back and forth",
    ),
    ("species X = 2000\nr: 0 -> X, rate = X^100 / (1000^100 + X^100)", r"'r'.*overflows"),
    ("parameter y = 0\ny' = 1 / (time - 3.3)", r"time 3\.3\b.*rate rule for 'y'"),
    (
        "species X = 0\n0 -> X, k = 1\nevent cap: when X > 5 then X = 5",
        r"Event 'cap' \(line 3\) fires again and again at time 5\b",
    ),
    (
        "species X = 100, Y = 1\nX -> 0, k = 1\nY -> 0, k = 9\nevent low: when X < 1 then X = 1",
        r"Event 'low'.*again and again at time 4\.605",
    ),
]


@pytest.mark.parametrize(("text", "message"), FAULTS)
def test_faults(text, message, capfd):
    with pytest.raises(crn.SimulationError, match=message):
        crn.simulate(crn.parse(text), 10, method="ode")
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(("text", "message"), [FAULTS[n] for n in (0, 2, 3, 5, 7)])
def test_faults_under_each_solver(solve, text, message):
    with pytest.raises(crn.SimulationError, match=message):
        solve(text, 10)


@pytest.mark.parametrize("pole", [0, 3])
def test_a_pole_stops_a_solver_that_hops_over_it(pole):
    net = crn.parse(f"parameter x = {pole + 1}\nx' = -1 / (x - {pole})")
    with pytest.raises(crn.SimulationError, match=r"cannot get past time 0\.[45].*pole"):
        crn.simulate(net, 1000, method="ode", rtol=1e-5, atol=1e-4)


@pytest.mark.parametrize("law", ["1 / (1.53 - x)", "(1.53 - x)^-1", "log(1.53 - x)"])
def test_a_pole_of_a_faint_term_is_not_stepped_over(law):
    net = crn.parse(f"parameter x = 1\nx' = 1 + 1e-12 * {law}")
    with pytest.raises(crn.SimulationError, match=r"time 0\.5"):
        crn.simulate(net, 1, method="ode")


@pytest.mark.parametrize("level", [0, 0.5])
@pytest.mark.parametrize("t_end", [2, 100])
def test_a_step_past_a_guard_leaves_the_other_conditions_as_they_were(solve, level, t_end):
    text = f"""parameter y = 1, w = 1, z = 0
        y' = -1
        w' = if(y > 0, 1e-9 * y^2.5, 0)
        z' = if(y > {level}, 1, 0)"""
    assert solve(text, t_end)["z"][-1] == pytest.approx(1 - level)


def fail_late(x, out, memory):
    if x > 2:
        raise ValueError
    out[0] = 1


def test_a_function_that_raises():
    text = "species X = 0\ncomputed k = f(X)\n0 -> X, k = k"
    with pytest.raises(crn.SimulationError, match="function 'f'"):
        crn.simulate(crn.parse(text, {"f": crn.Function(fail_late)}), 10, method="ode")


@pytest.mark.parametrize("reactant", ["X", "any(X, Y)"])
def test_a_constant_drain_goes_negative_with_one_warning(solve, reactant):
    with pytest.warns(UserWarning, match="'X' is negative.*'drain'.*keeps consuming") as caught:
        run = solve(f"species X = 3, Y = 0\ndrain: {reactant} -> 0, rate = 5", 1, runs=2)
    assert len(caught) == 1
    assert run["X"][-1] == pytest.approx(-2)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "text", ["species X = 3\nX -> 0, rate = 50 * X", "species X = -1\nX -> 0, rate = 5"]
)
def test_no_warning_without_a_drain_through_zero(solve, text):
    assert solve(text, 100)["X"][-1] < 1e-9


@pytest.mark.filterwarnings("error")
def test_no_warning_for_a_drain_that_is_stopped_in_time(solve):
    text = "species X = 5\nX -> 0, rate = 1"
    assert solve(text, 100, until="X == 0")["X"][-1] == pytest.approx(0, abs=1e-9)
    assert solve(text + "\nevent when X < 0 then X = 5", 12)["X"][-1] == pytest.approx(3)


def test_a_run_that_would_take_for_ever_says_so():
    with pytest.raises(crn.SimulationError, match="cannot get past"):
        crn.simulate(crn.parse("parameter x = 0, v = 1\nx' = v\nv' = -x"), 1e20, method="ode")


def test_ctrl_c_stops_an_endless_run(solve):
    circle = "parameter x = 0, v = 1\nx' = v\nv' = -x"
    solve(circle, 1)
    timer = threading.Timer(0.2, _thread.interrupt_main)
    with pytest.raises(KeyboardInterrupt):
        timer.start()
        solve(circle, 1e12)
    timer.join()

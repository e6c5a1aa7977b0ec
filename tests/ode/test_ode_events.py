"""Triggers and pulses are found however long the solver's steps are."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

import crn

# X is the time, and the solver crosses the whole run in a few steps.
CLOCK = "species X = 0, N = 0, T = -1\n0 -> X, k = 1\n"


def watch(trigger, model=CLOCK):
    return f"{model}event e: when {trigger} then N = N + 1, T = time"


@pytest.mark.parametrize(
    ("trigger", "count", "last"),
    [
        ("time > 1 and time < 1.001", 1, 1),
        ("time == 5", 1, 5),
        ("time >= 10", 1, 10),
        ("time > 10", 0, -1),
        ("time >= 0", 1, 0),
        ("time > 0", 1, 0),
        ("sin(100 * time) > 0.999", 159, (math.asin(0.999) + 158 * math.tau) / 100),
        ("mod(time, 1) > 0.25 and mod(time, 1) < 0.25001", 10, 9.25),
        ("X > 7 and X < 7.000001", 1, 7),
        ("abs(X - 7) < 1e-6", 1, 7 - 1e-6),
        ("X > 2 and sin(100 * time) > 0.999", 127, (math.asin(0.999) + 158 * math.tau) / 100),
        ("X > 0", 1, 0),
        ("X < 0", 0, -1),
        ("X == 7.3", 1, 7.3),
        ("3 * time == 0.7", 1, 0.7 / 3),
        ("time * time == 2", 1, math.sqrt(2)),
        ("floor(X) * 2 == 5", 0, -1),
        ("time - time > 0", 0, -1),
        ("X > time + 1e-9 or time > 4", 1, 4),
        ("X - X > 0 or time > 4", 1, 4),
    ],
)
def test_triggers(solve, trigger, count, last):
    run = solve(watch(trigger), 10, points=2)
    assert (run["N"][-1], run["T"][-1]) == (count, pytest.approx(last, abs=1e-9))


def test_triggers_without_any_ode(solve):
    run = solve(watch("time > 1 and time < 1.001", "species N = 0, T = 0\n"), 10, points=2)
    assert (run["N"][-1], run["T"][-1]) == (1, math.nextafter(1, 2))


def test_strictness_shows_at_an_output_time(solve):
    assert solve(watch("time >= 1"), 2, points=3)["N"].tolist() == [0, 1, 1]
    assert solve(watch("time > 1"), 2, points=3)["N"].tolist() == [0, 0, 1]
    assert solve(watch("X >= 0"), 2, points=3)["N"].tolist() == [1, 1, 1]
    assert solve(watch("X > 0"), 2, points=3)["N"].tolist() == [0, 1, 1]


def test_a_threshold_crossed_and_left_within_one_step(solve):
    arc = "species N = 0, T = 0\nparameter X = 0\nX' = 10 - 2 * time\n"
    run = solve(watch("X > 24.9999", arc), 10, points=2, rtol=1e-10)
    assert (run["N"][-1], run["T"][-1]) == (1, pytest.approx(4.99, abs=1e-5))


def test_rounding_at_a_threshold_fires_once(solve):
    slow = "species X = 1000, N = 0, T = 0, Y = 1\nX -> 2 X, k = 1e-7\nY -> 0, k = 3\n"
    for n in range(1, 10):
        assert solve(watch(f"X > 1000 + {n}e-4", slow), 10, points=2)["N"][-1] == 1


def test_many_events_between_two_outputs(solve):
    text = "species X = 0\nparameter due = 1\n"
    text += "event e: when time >= due then X = X + 1, due = due + 1"
    assert solve(text, 10.5, points=2)["X"].tolist() == [0, 10]


def test_an_event_changes_a_rate(solve):
    text = "species X = 0\nparameter k = 1\n0 -> X, k = k\nevent e: when X > 5 then k = 0"
    assert solve(text + " with delay = 1", 10)["X"][-1] == pytest.approx(6)


def test_a_bouncing_ball(solve):
    text = "species N = 0, T = 0\nparameter h = 1, v = 0\nh' = v\nv' = -2\n"
    run = solve(watch("h < 0", text) + ", v = -v / 2", 2.8)
    assert (run["N"][-1], run["T"][-1]) == (4, pytest.approx(2.75, rel=1e-6))


def test_tied_priorities_make_runs_differ():
    net = crn.parse("""
        species X = 0
        event a: when time > 1 then X = 1 with priority = 1
        event b: when time > 1 then X = 2 with priority = 1
    """)
    ends = crn.simulate(net, 2, method="ode", runs=40, seed=1)["X"][:, -1]
    assert set(ends) == {1, 2}
    later = crn.simulate(net, 2, method="ode", runs=range(30, 40), seed=1)["X"][:, -1]
    assert later.tolist() == ends[30:].tolist()


def halve(x, out, memory):
    out[0] = x / 2


def test_a_trigger_on_a_computed_quantity():
    text = watch("half > 2", CLOCK + "computed half = halve(X)\n")
    result = crn.simulate(crn.parse(text, {"halve": crn.Function(halve)}), 10, method="ode")
    assert (result["N"][0, -1], result["T"][0, -1]) == (1, pytest.approx(4))


@pytest.mark.parametrize(
    ("law", "area"),
    [
        ("if(time > 50 and time < 50.01, 100, 0)", 1),
        ("if(C > 50 and C < 50.01, 100, 0)", 1),
        ("if(mod(time, 10) < 0.01, 100, 0)", 10),
        ("floor(time + 0.001) - floor(time)", 0.1),
        ("floor(C)", 4950),
        ("mod(time, 10)", 500),
        ("max(0, 0.01 - mod(time - 5, 10))", 5e-4),
        ("max(0, 1 - 100 * abs(time - 50))", 0.01),
        ("max(0, 1 - 100 * abs(C - 50))", 0.01),
        ("max(0, (time - 50) * (50.1 - time))", 1e-3 / 6),
        ("exp(-((time - 50) / 0.01)^2)", 0.01 * math.sqrt(math.pi)),
        ("tanh(1e4 * (time - 50)) - tanh(1e4 * (time - 50.01))", 0.02),
        ("sin(pi * time / 100)^100000", 100 * math.sqrt(2 / math.pi / 100000.5)),
        ("if(C < 1, sqrt(1 - C), 0)", 2 / 3),
    ],
)
def test_pulses(solve, law, area):
    text = f"species X = 0, C = 0\n0 -> C, k = 1\n0 -> X, rate = {law}"
    assert solve(text, 100, points=2)["X"][-1] == pytest.approx(area, rel=1e-5)


@pytest.mark.parametrize(
    ("law", "area"), [("min(time, Y)", 4 * math.log(4) - 3), ("if(time > Y, 1, 0)", 3)]
)
def test_a_variable_that_sets_off_at_the_pace_of_time(solve, law, area):
    text = f"species X = 0, Y = 0\n0 -> Y, rate = exp(-Y)\n0 -> X, rate = {law}"  # Y = log(1 + t)
    assert solve(text, 3, points=2)["X"][-1] == pytest.approx(area, rel=1e-6)


def test_a_guarded_drain_stops_at_zero(solve):
    run = solve("species X = 3\nX -> 0, rate = if(X > 0, 5, 0)", 2)
    assert_allclose(run["X"], np.maximum(3 - 5 * run["time"], 0), atol=1e-12)


@pytest.mark.parametrize("start", [0, 1])
@pytest.mark.parametrize(
    ("law", "area"),
    [
        ("exp(-(log(time / 500) / 0.01)^2)", 5 * math.sqrt(math.pi) * math.exp(0.01**2 / 4)),
        ("exp(-((sqrt(time) - 20) / 1e-3)^2)", 0.04 * math.sqrt(math.pi)),
        ("1 / cosh(100 * (time - 2 * sqrt(time) - 360))^2", 0.02 / 0.95),
        ("exp(1e6 * (log(time / 430) - time / 430 + 1))", 0.43 * math.sqrt(math.tau)),
    ],
)
def test_smooth_pulses(solve, law, area, start):
    run = solve(f"species X = {start}\n0 -> X, rate = {law}", 1000, t_start=1, points=2)
    assert run["X"][-1] - start == pytest.approx(area, rel=1e-4)


def test_a_hundred_thousand_events_and_no_variable():
    text = "parameter Q = 0, last = 0\nevent when time - last >= 0.001 then last = time, Q = Q + 1"
    result = crn.simulate(crn.parse(text), 100, method="ode", record=["Q"])
    assert result["Q"][0, -1] == pytest.approx(1e5, abs=1)


@pytest.mark.parametrize("atol", [None, 1e-12, 1e-6])
def test_an_event_that_guards_against_errors_does_not_chase_them(solve, atol):
    text = """species V = 0.01, I = 0.01
        V -> 0, k = 6e5
        0 -> V, rate = 510 * I
        0 -> I, rate = 34 * V
        I -> 0, k = 20
        event when V < 0 then V = 0"""
    assert solve(text, 100, atol=atol)["I"][-1] == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize(
    "law",
    [
        "if(time < 1799.99, 0, if(time > 1800, 1, 0.5 + 0.5 * sin(3e9 * (time - 1799.995))))",
        "if(time > 2000, wave, 0)",
        "(time > 2000) * (wave > 0)",
        "if(X > 2, floor(1e9 * time), 0)",
        "off * abs(wave)",
    ],
)
def test_what_is_not_in_force_is_not_sought(solve, law):
    """Each would take a million million stops."""
    text = "species X = 1\nparameter off = 0\nlet wave = sin(3e9 * time)\nX -> 0, k = 0.01\n"
    run = solve(f"{text}0 -> X, rate = {law}", 1000)
    assert run["X"][-1] == pytest.approx(math.exp(-10), rel=1e-5)


def test_factors_that_are_both_off_are_sought_in_turn(solve):
    text = "species X = 0\n0 -> X, rate = (time > 7) * (mod(time, 2) > 1.999) * (time > 3)"
    assert solve(text, 20.5, points=2)["X"][-1] == pytest.approx(0.007, rel=1e-6)

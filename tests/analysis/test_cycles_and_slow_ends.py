"""Cycles, the edge of a Hopf point, decays without end, and time that has been switched off."""

import re

import pytest

import crn

# The predator rests where N = 4 / 13, and the cycle is born at K = 1 / 3 + 2 N.
PREY, HOPF = 4 / 13, 37 / 39


def parse(text):
    return crn.parse(text.replace(";", "\n"))


def predation(capacity, unit=1):
    return parse(
        f"parameter u = {unit}, K = {capacity} * u; species N = 0.5 * u, P = 0.3 * u;"
        "N -> 2 N, k = 1; 2 N -> N, k = 1 / K; N + P -> 2 P, k = 5 / (u + 3 * N); P -> 0, k = 0.8"
    )


def predators(capacity):
    return (1 - PREY / capacity) * (1 + 3 * PREY) / 5


@pytest.mark.parametrize(("capacity", "unit"), [(2, 1), (5, 1), (5, 1e-12), (5, 1e12), (20, 1)])
def test_the_state_that_is_named_lies_inside_the_cycle(capacity, unit):
    with pytest.raises(crn.ModelError, match="limit cycle") as refusal:
        crn.steady_state(predation(capacity, unit))
    inside = re.search(r"inside \(N = (\S+), P = (\S+)\) is unstable", str(refusal.value))
    expected = [PREY * unit, predators(capacity) * unit]
    assert list(map(float, inside.groups())) == pytest.approx(expected, rel=1e-5, abs=0)


@pytest.mark.parametrize("distance", [1e-3, 2e-4, 1e-6])
def test_waves_die_away_just_below_a_hopf_point(distance):
    capacity = HOPF * (1 - distance)
    state = crn.steady_state(predation(capacity))
    assert state.stable
    assert [state["N"], state["P"]] == pytest.approx([PREY, predators(capacity)], rel=1e-12)


def test_waves_last_just_above_a_hopf_point():
    with pytest.raises(crn.ModelError, match=r"keeps oscillating.* is unstable"):
        crn.steady_state(predation(HOPF * (1 + 1e-5)))


@pytest.mark.parametrize("unit", [1, 1e-9, 1e9])
def test_robertsons_network_ends_as_its_product(unit):
    net = parse(
        f"species A = {unit}, B = 0, C = 0; A -> B, k = 0.04;"
        f"2 B -> B + C, k = 3e7 / {unit}; B + C -> A + C, k = 1e4 / {unit}"
    )
    assert dict(crn.steady_state(net)) == pytest.approx({"A": 0, "B": 0, "C": unit}, abs=0)


@pytest.mark.parametrize(
    "rate",
    [
        "1 + dose * if(time < 5, 0, 1)",
        "1 + dose * X * sin(time)^2",
        "exp(-dose * time)",
        "if(time < 5, 1, 1 + dose)",
        "if(dose > 0, time, 1)",
        "if(dose > 0 and time > 3, 2, 1)",
        "if(time > 1 / dose, 3, 1)",
    ],
)
def test_time_that_a_value_switches_off_is_no_obstacle(rate):
    net = parse(f"species X = 0; parameter dose = 0; 0 -> X, rate = {rate}; X -> 0, k = 1")
    assert crn.steady_state(net)["X"] == pytest.approx(1)
    assert crn.linear_noise(net).variance["X"] == pytest.approx(1)
    with pytest.raises(crn.ModelError, match="depends on time"):
        crn.steady_state(net, values={"dose": 1})


def test_a_change_that_would_switch_time_on_has_no_sensitivity():
    net = parse("species X = 0; parameter a = 0, d = 2; 0 -> X, k = 1 + a * time; X -> 0, k = d")
    state = crn.steady_state(net)
    assert state.sensitivity("d")["X"] == pytest.approx(-1 / 4)
    with pytest.raises(crn.ModelError, match="would depend on time"):
        state.sensitivity("a")

"""Events whose firings pile up towards one moment are reported at that moment."""

import math
import re

import pytest

import crn

FALL = math.sqrt(2 / 9.81)


def solve(text, end):
    return crn.simulate(crn.parse(text.replace(";", "\n")), times=[end], method="ode")


def moment_of_pile_up(text, end):
    with pytest.raises(crn.SimulationError, match="fires again and again") as error:
        solve(text, end)
    return float(re.search(r"at time ([\d.e+-]*\d)", str(error.value))[1])


@pytest.mark.parametrize(("height", "floor"), [(1, 0), (1, 1), (1, 1e3), (1e-20, 0), (1e12, 0)])
@pytest.mark.parametrize("bounce", [0.1, 0.9, 0.99])
def test_a_bouncing_ball_never_falls_through_the_floor(height, floor, bounce):
    text = f"""parameter h = {floor + height}, v = 0; h' = v; v' = -9.81
        event when h <= {floor} then v = -{bounce} * v"""
    expected = FALL * math.sqrt(height) * (1 + bounce) / (1 - bounce)
    assert moment_of_pile_up(text, 3 * expected) == pytest.approx(expected, rel=2e-4, abs=0)


def test_two_tanks_share_too_little_water():
    text = """parameter a = 1, b = 1, s = 0; a' = 1.5 * s - 1; b' = 0.5 - 1.5 * s
        event when a <= 0 then s = 1; event when b <= 0 then s = 0"""
    assert moment_of_pile_up(text, 20) == pytest.approx(4)


def test_an_event_halves_its_own_wait():
    text = (
        "species X = 1; parameter due = 1; event when time >= due then due = due + X / 2, X = X / 2"
    )
    assert moment_of_pile_up(text, 20) == pytest.approx(2)


@pytest.mark.parametrize("least", [1e-3, 1e-9])
def test_a_ball_that_is_brought_to_rest_is_no_fault(least):
    text = f"""parameter h = 1, v = 0, g = 9.81; h' = v; v' = -g
        event when h <= 0 then v = if(v < -{least}, -0.9 * v, 0), g = if(v < -{least}, g, 0)"""
    assert solve(text, 20)["h"][0, 0] == pytest.approx(0, abs=1e-15)


def test_resets_that_dwindle_to_nothing_get_a_warning_and_the_run_goes_on():
    text = "parameter x = 0, y = 1; x' = 1; y' = -1; event when x > y then x = 0"
    with pytest.warns(UserWarning, match="at time 1: its firings pile up"):
        assert solve(text, 3)["x"][0, 0] == pytest.approx(2)


def test_firings_that_only_speed_up_are_no_fault():
    text = "species X = 0, N = 0; 0 -> X, k = exp(time); event when X >= 1 then X = 0, N = N + 1"
    assert solve(text, 8)["N"][0, 0] == math.floor(math.exp(8) - 1)

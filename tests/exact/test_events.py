"""Events in stochastic runs."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats
from support.distributions import assert_follows, every_exact_method

import crn

pytestmark = every_exact_method


def run(text, method, times, runs=1):
    return crn.simulate(crn.parse(text), times=times, method=method, runs=runs, seed=1)


def test_events_between_outputs_are_not_missed(method):
    text = """
        species X = 0
        parameter next = 1
        event when time >= next then X = X + 1, next = next + 1
    """
    assert run(text, method, [0, 10.5])["X"].tolist() == [[0, 10]]


@pytest.mark.parametrize(
    ("trigger", "count"),
    [
        ("time > 7 and time < 7.000001", 1),
        ("time == 5", 1),
        ("sin(10 * time) > 0.999999", 16),
        ("mod(time, 1) < 0.5", 11),
        ("time > 0", 1),
    ],
)
def test_brief_triggers_are_found(method, trigger, count):
    text = f"species X = 0, Y = 0\n0 -> Y, k = 3\nevent when {trigger} then X = X + 1"
    assert run(text, method, [10.1])["X"][0, 0] == count


def test_a_strict_trigger_comes_after_the_output_at_its_time(method):
    text = "species X = 0, Y = 0\nevent when time >= 2 then X = 1\nevent when time > 2 then Y = 1"
    result = run(text, method, [2, np.nextafter(2, 3)])
    assert result["X"].tolist() == [[1, 1]] and result["Y"].tolist() == [[0, 1]]


def test_rates_follow_an_event_at_once(method):
    text = "species X = 0\nparameter k = 1\n0 -> X, k = k\nevent when X > 5 then k = 0"
    assert (run(text, method, [1000], runs=20)["X"] == 6).all()


def test_a_threshold_within_a_bracket_is_found(method):
    text = """
        species X = 10000, Caught = 0
        0 -> X, k = 1000
        X -> 0, k = 0.01
        event when X > 10400 then Caught = X
    """
    assert (run(text, method, [2], runs=20)["Caught"] == 10401).all()


def test_a_delayed_event_sees_the_state_of_its_choice(method):
    text = """
        species X = 0, Early = 0, Late = 0
        0 -> X, k = 4
        event when X >= 3 then Early = X with delay = 2
        event when X >= 3 then Late = X with delay = 2, values_at_trigger = false
    """
    result = run(text, method, [20], runs=1000)
    assert (result["Early"] == 3).all()
    assert_follows(result["Late"][:, 0] - 3, stats.poisson(8))


def test_an_event_that_does_not_persist_is_cancelled(method):
    text = """
        species A = 1, Survived = 0
        A -> 0, k = 1
        event when A > 0 then Survived = 1 with delay = 0.5, persistent = false
    """
    assert_follows(
        run(text, method, [1], runs=2000)["Survived"][:, 0], stats.bernoulli(np.exp(-0.5))
    )


def test_priorities_order_events_and_ties_are_fair(method):
    text = """
        species X = 1, Y = 0
        event when time >= 1 then X = X * 3 with priority = 1, values_at_trigger = false
        event when time >= 1 then X = X + 1 with priority = 2, values_at_trigger = false
        event when time >= 2 then Y = 0 with priority = 1
        event when time >= 2 then Y = 1 with priority = 1
    """
    result = run(text, method, [3], runs=500)
    assert (result["X"] == 6).all()
    assert_follows(result["Y"][:, 0], stats.bernoulli(0.5))


def test_an_event_may_mend_a_rate_at_the_instant_that_it_turns_bad(method):
    text = "species X = 0\n0 -> X, rate = 4.5 - X\nevent when X >= 5 then X = 0"
    result = run(text, method, np.arange(100))
    assert result.firings[0] > 10 and result["X"].max() == 4


@pytest.mark.parametrize(
    ("events", "message"),
    [
        ("event half: when time > 1 then X = 0.5", r"'half'.* sets 'X' to 0\.5 at time 1"),
        ("event late: when time > 1 then X = 1 with delay = -1", "'late'.* has the delay -1"),
        ("event when X == 0 then X = 1\nevent when X == 1 then X = 0", "endless cascade"),
        ("event when time - time > 0 then X = 1", "cannot be bounded"),
    ],
)
def test_impossible_events_stop_the_run(method, events, message):
    with pytest.raises(crn.SimulationError, match=message):
        run(f"species X = 0\n{events}", method, [2])


def test_threads_may_share_a_network(method):
    net = crn.parse("""
        species X = 20
        parameter k = 1
        0 -> X, rate = 20 * (1 + sin(time))
        X -> 0, k = k
        event cull: when X > 30 then X = 5, k = 2 * k with delay = 0.1
    """)

    def path(call):
        options = {"points": 2 + call % 3, "values": {"k": 0.5 + call // 20}, "seed": call % 4}
        return crn.simulate(net, 3, method=method, runs=3, **options)["X"][:, -1].tolist()

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(path, range(40))) == [path(call) for call in range(40)]

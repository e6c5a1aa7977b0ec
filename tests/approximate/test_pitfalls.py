"""Small models that other simulators have got wrong, under the approximate methods."""

import _thread
import threading
from math import exp

import pytest
from support.distributions import assert_mean, every_approximate_method

import crn

pytestmark = pytest.mark.filterwarnings("ignore:.*Langevin equation is biased")
RUNS = 1000


def final(text, method, t_end, runs=RUNS):
    result = crn.simulate(crn.parse(text), t_end, points=2, method=method, runs=runs, seed=1)
    return result["X"][:, -1]


@every_approximate_method
@pytest.mark.parametrize(
    ("text", "t_end", "mean", "variance"),
    [
        ("species X = 1, B = 999\nX + B <-> 2 X, k = 1, 1", 0.05, 500, 250),
        ("species X = 0, A = 60\n0 -> X, rate = (A/40)^5", 100, 759.375, 759.375),
        ("species X = 0\n0 -> X, rate = 2 * time", 30, 900, 900),
    ],
)
def test_means(method, text, t_end, mean, variance):
    # From one individual, only whole firings make sure that it spreads.
    text = text if method != "langevin" else text.replace("1, B = 999", "100, B = 900")
    assert_mean(final(text, method, t_end, runs=100), mean, variance)


@pytest.mark.parametrize(
    ("text", "end"),
    [
        ("species X = 9, Y = 0\n2 X -> Y, rate = X^2", 1),
        ("species X = 3\nX -> 0, rate = 5", 0),
        ("species X = 0\nparameter k = 1\n0 -> X, k = k\nevent when X > 5 then k = 0", 6),
    ],
)
def test_where_leaping_ends(text, end):
    assert (final(text, "tau-leaping", 100) == end).all()


def test_leaping_at_small_counts_and_far_apart_rates():
    p = exp(-1)
    assert_mean(final("species X = 1\nX -> 0, k = 1", "tau-leaping", 1), p, p * (1 - p))
    stiff = "species A = 100, X = 100\nA -> 0, k = 1e8 / 3\nX -> 0, k = 0.1"
    assert_mean(final(stiff, "tau-leaping", 10), 100 * p, 100 * p * (1 - p))


@every_approximate_method
def test_repeated_names_are_a_stoichiometry(method):
    twice, doubled = (
        final(f"species S = 5000, X = 0\nS -> {side}, k = 1", method, 1, runs=3)
        for side in ("X + X", "2 X")
    )
    assert (twice == doubled).all()


@every_approximate_method
def test_events_between_outputs_are_not_missed(method):
    events = "".join(f"event when time >= {t} then X = X + 1\n" for t in range(1, 11))
    assert (final("species X = 0\n" + events, method, 10.5, runs=2) == 10).all()


@every_approximate_method
def test_a_trigger_at_the_very_start(method):
    text = "species X = 0, Z = 1000\n0 -> Z, k = 300\nevent when time > 0 then X = X + 1"
    assert (final(text, method, 10, runs=2) == 1).all()


@every_approximate_method
@pytest.mark.parametrize("start", [0.5, -1])
def test_a_start_that_is_no_count_is_refused(method, start):
    with pytest.raises(crn.ModelError, match="'X'"):
        final(f"species X = {start}\nX -> 0, k = 1", method, 1)


@every_approximate_method
def test_an_endless_run_can_be_interrupted(method):
    text = "species X = 1000, Y = 1000\nX <-> Y, k = 1, 1"
    text += "\nparameter a = 1\na' = cos(time)" * (method == "hybrid")  # or it leaps to the end
    final(text, method, 1, runs=1)
    timer = threading.Timer(0.2, _thread.interrupt_main)
    with pytest.raises(KeyboardInterrupt):
        timer.start()
        final(text, method, 1e12, runs=1)
    timer.join()

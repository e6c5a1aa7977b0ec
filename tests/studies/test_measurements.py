"""Measurements of webs and series whose answers are known."""

from functools import partial

import numpy as np
import pytest
from matplotlib.figure import Figure

import crn
import webworld

A = webworld.load("island-a")
PAIR = A.subweb(["P1", "P2"])


def test_island_a_has_the_papers_structure():
    found = webworld.structure(A)
    assert (found.species, found.links, found.levels) == (6, 10, 2)
    assert (found.top, found.basal) == pytest.approx((1 / 6, 4 / 6))
    graph = webworld.graph(A)
    assert graph["H1"]["H2"]["effort"] == pytest.approx(0.0277, abs=1e-4)
    assert graph.nodes["H2"] == {"population": 4.5821, "level": 2}


def test_weak_links_and_extinct_species_do_not_count():
    efforts = webworld.ess(A)
    efforts[6, 5] = 0.01
    assert webworld.structure(A, efforts).top == pytest.approx(2 / 6)
    starving = A.replace(populations=[0, 5, 0, 5, 1, 0])
    assert webworld.structure(starving).links == 2
    assert webworld.graph(starving).nodes["H1"]["level"] is None


def test_a_drawing_has_a_row_for_each_level_and_keeps_names_as_text():
    web = A.replace(species=["$x^$", *A.species[1:]])
    figure = Figure()
    ax = webworld.draw(web, ax=figure.add_subplot())
    figure.draw_without_rendering()
    heights = {text.get_text(): text.get_position()[1] for text in ax.texts}
    assert [heights[name] for name in ("environment", "P2", "H1", "H2")] == [0, 1, 2, 2]
    assert len(ax.patches) == 10


def test_runs_with_an_extinction_are_timed_and_left_out():
    series = {"P1": np.array([[9, 4, 4], [9, 0, 0], [9, 8, 8]]), "P2": np.zeros((3, 3))}
    measured = webworld.Measurements(PAIR, series | {"time": np.arange(3.0)}, after=1)
    assert measured.extinction_times()["P1"].tolist() == [np.inf, 1, np.inf]
    assert np.isnan(measured.extinction_times()["P2"]).all()
    assert measured.intact.tolist() == [True, False, True]
    assert measured.mean("P1") == pytest.approx((6, 2))
    with pytest.raises(crn.ModelError, match="Did you mean 'P1'"):
        measured.mean("p1")


def test_variance_over_mean_and_its_error():
    random = np.random.default_rng(1)
    total = random.poisson(100, (200, 50))
    part = random.binomial(total, random.beta(20, 20, total.shape))
    series = {"time": np.arange(50.0), "P1": part, "P2": total - part}
    measured = webworld.Measurements(PAIR, series)
    value, error = measured.variance_over_mean(["P1", "P2"])
    assert error == pytest.approx((2 / total.size) ** 0.5, rel=0.2)
    assert value == pytest.approx(1, abs=4 * error)
    value, error = measured.variance_over_mean("P1")
    assert value == pytest.approx(1 + 100**2 / (4 * 41) / 50, abs=4 * error)


def test_a_lagged_correlation():
    random = np.random.default_rng(1)
    signal, noise = random.normal(size=(2, 50, 203))
    follower = 100 - 2 * signal[:, :-3] + 2 * noise[:, 3:]
    series = {"time": 0.1 * np.arange(200), "P1": 100 + signal[:, 3:], "P2": follower}
    measured = webworld.Measurements(PAIR, series)
    fit = measured.correlation("P1", "P2")
    assert fit.offset == pytest.approx(0.3)
    assert measured.correlation("P2", "P1").offset == pytest.approx(-0.3)
    assert fit.slope.error == pytest.approx(2 / signal.size**0.5, rel=0.4)
    for estimate, truth in ((fit.r2, 0.5), (fit.slope, -2), (fit.gradient, -(8**0.5))):
        assert estimate.value == pytest.approx(truth, abs=4 * estimate.error)


def test_a_weak_link_is_lost_without_mutation_but_not_in_variant_i():
    def occupancy(variant, links):
        net = webworld.network(A, variant, mu=0, omega=10)
        result = crn.simulate(net, 20, runs=4, seed=1, record=[*A.species, *links])
        return webworld.Measurements(A, result, after=15).occupancy()

    inherited = occupancy("IIb", ["hungry", "sated"])
    assert (len(inherited), inherited["P4", "environment"]) == (10, 1)
    assert inherited["H2", "H1"] < 0.5 < occupancy("Ib", ["f"])["H2", "H1"]
    with pytest.raises(crn.ModelError, match="record="):
        occupancy("IIb", [])


@pytest.mark.parametrize("efforts", [{("H1", "P1"): 3}, "ess", np.ones((6, 6)), A.scores * np.nan])
def test_efforts_must_be_numbers_in_the_shape_of_the_scores(efforts):
    with pytest.raises(crn.ModelError, match="efforts must"):
        webworld.structure(A, efforts)


def test_measurements_need_runs_by_times():
    summary = crn.summarize(crn.parse("species P1 = 1, P2 = 1"), 1, runs=2)
    with pytest.raises(crn.ModelError, match=r"the result of crn\.simulate"):
        webworld.Measurements(PAIR, summary)
    swept = {"P1": np.ones((3, 3, 3)), "P2": np.ones((3, 3, 3)), "time": np.arange(3.0)}
    with pytest.raises(crn.ModelError, match="runs by times"):
        webworld.Measurements(PAIR, swept).mean("P1")


@pytest.mark.parametrize("species", [3, None, [3], [["P1"]], np.ones((2, 2)), []], ids=repr)
def test_a_species_is_given_by_name(species):
    series = {"P1": np.ones((2, 3)), "P2": np.ones((2, 3)), "time": np.arange(3.0)}
    measured = webworld.Measurements(PAIR, series)
    for call in (measured.mean, measured.variance_over_mean, partial(measured.correlation, "P1")):
        with pytest.raises(crn.ModelError, match="species"):
            call(species)

"""The ESS, against the paper's iteration and against its definition."""

import numpy as np
import pytest
from support.webs import incomes, iterated_ess, random_web, regret, three_levels

import crn
import webworld
from webworld._ess import ess_function

ISLAND_A = webworld.load("island-a")


class WarmSolver:
    """Calls the solver as a simulation does, with the same memory each time."""

    def __init__(self, web):
        self.place = np.flatnonzero(web.scores)
        self.solver = ess_function(len(web.species), self.place)
        self.out = np.zeros(len(self.place))
        # The margin shows a write past the end.
        self.guarded = np.zeros(self.solver.memory + 8)

    def __call__(self, web, populations=None, invaders=1.0):
        populations = np.array(web.populations if populations is None else populations, float)
        constants = web.scores.flat[self.place], web.competition.flatten(), web.b, self.place * 1.0
        memory = self.guarded[:-8]
        self.solver.function(web.resource, populations, *constants, invaders, self.out, memory)
        assert not self.guarded[-8:].any()
        efforts = np.zeros(web.scores.shape)
        efforts.flat[self.place] = self.out
        return efforts


def test_island_a_has_the_reference_efforts():
    efforts = webworld.ess(ISLAND_A)
    # The file gives populations to five digits.
    assert efforts[5] == pytest.approx([0, 0.18709, 0, 0.81291, 0, 0, 0], abs=2e-5)
    assert efforts[6] == pytest.approx([0, 0.05961, 0.36162, 0, 0.55108, 0.02770, 0], abs=2e-5)
    assert (efforts[1:5, 0] == 1).all()


@pytest.mark.parametrize("web", [three_levels(), random_web(8, 0), random_web(20, 1)], ids=repr)
def test_agrees_with_the_iteration(web):
    assert webworld.ess(web) == pytest.approx(iterated_ess(web), abs=1e-7)


@pytest.mark.parametrize("competition", [None, 0, 0.5, 0.99, 1])
def test_no_individual_gains_by_changing_prey(competition):
    for seed in range(60):
        web = random_web([1, 2, 3, 8, 17, 30][seed % 6], seed, competition)
        assert regret(web, webworld.ess(web)) < (1e-5 if competition == 1 else 1e-8)


@pytest.mark.parametrize("n", [5, 14, 40])
@pytest.mark.parametrize("noise", [0.002, 0.05, 0.6])
def test_warm_start_gives_the_cold_answer(n, noise):
    rng = np.random.default_rng(n)
    web = random_web(n, 3)
    solve, sizes, alive = WarmSolver(web), web.populations.copy(), np.ones(n, bool)
    for _ in range(60):
        sizes *= np.exp(noise * rng.normal(size=n))
        alive ^= rng.random(n) < 0.1 / n
        now = web.replace(
            populations=sizes * alive, resource=web.resource * (1 + noise * rng.random())
        )
        np.testing.assert_allclose(solve(now), webworld.ess(now), atol=1e-6)


@pytest.mark.parametrize("n", [6, 30])
def test_changed_constants_are_noticed(n):
    web = random_web(n, 4)
    solve = WarmSolver(web)
    rng = np.random.default_rng(0)
    for change in (
        {},
        {"b": 0.5},
        {"competition": 0.7},
        {"scores": web.scores * rng.uniform(0.5, 2, web.scores.shape)},
        {"scores": web.scores * (rng.random(web.scores.shape) < 0.5)},
        {"scores": web.scores},
        {"resource": 0},
        {"resource": 50},
    ):
        web = web.replace(**change)
        assert regret(web, solve(web)) < 1e-8


def test_identical_species_follow_the_same_strategy():
    scores = np.zeros((5, 5))
    scores[1:3, 0] = 5
    scores[3:, 1:3] = 4, 5
    alpha = np.kron([[0.5, 0], [0, 0.5]], np.ones((2, 2))) + 0.5
    twins = webworld.Web(list("abxy"), scores, 1e3, competition=alpha, populations=[50, 40, 3, 3])
    merged = twins.subweb(["a", "b", "x"]).replace(populations=[50, 40, 6])
    efforts = webworld.ess(twins)
    assert efforts[3] == pytest.approx(efforts[4], abs=1e-6)
    assert efforts[3, :4] == pytest.approx(webworld.ess(merged)[3], abs=1e-6)


def test_competition_that_is_not_positive_definite():
    for seed in range(20):
        upper = np.triu(np.random.default_rng(seed).choice([0.1, 1.0], (7, 7)), 1)
        web = random_web(7, seed, upper + upper.T + np.eye(7))
        solve = WarmSolver(web)
        assert max(regret(web, solve(web)), regret(web, solve(web))) < 1e-5


def test_extinct_prey_gets_no_effort():
    efforts = webworld.ess(ISLAND_A.replace(populations=[0, 16, 0, 25, 1, 4]))
    assert not efforts[5].any()
    assert not efforts[6, [1, 3]].any()
    assert efforts[6].sum() == pytest.approx(1)


def test_absent_species_gets_the_limit_of_few_individuals():
    for k in range(12):
        web = random_web(12, 5)
        absent, few = (
            web.replace(populations=np.where(np.arange(12) == k, size, web.populations))
            for size in (0, 1e-6)
        )
        assert webworld.ess(absent)[k + 1] == pytest.approx(webworld.ess(few)[k + 1], abs=1e-3)


def test_equally_good_prey_share_an_absent_species_by_size():
    scores = [[0, 0, 0, 0], [5, 0, 0, 0], [5, 0, 0, 0], [0, 7, 7, 0]]
    for size in (0, 1e-3):
        web = webworld.Web(list("abc"), scores, 1e3, populations=[30, 10, size])
        assert webworld.ess(web)[3] == pytest.approx([0, 0.75, 0.25, 0])


@pytest.mark.parametrize("size", [1e-300, 1e-14, -1e-9, -0.0])
def test_rounding_error_of_an_ode_solver_counts_as_absence(size):
    absent = ISLAND_A.replace(populations=[0, 16, 21, 25, 0, 4])
    efforts = WarmSolver(absent)(absent, [size, 16, 21, 25, size, 4])
    assert efforts == pytest.approx(webworld.ess(absent))
    assert efforts[5].argmax() == incomes(absent, efforts)[5].argmax()


def test_populations_of_very_different_sizes():
    for seed in range(20):
        sizes = 10 ** np.random.default_rng(seed).uniform(-2, 8, 20)
        web = random_web(20, seed, resource=1e9).replace(populations=sizes)
        assert regret(web, webworld.ess(web)) < 1e-5


def test_absent_species_can_be_left_out():
    solve = WarmSolver(ISLAND_A)
    assert solve(ISLAND_A, invaders=0.0)[5].any()
    assert not solve(ISLAND_A, [5, 16, 21, 25, 0, 4], invaders=0.0)[5].any()


@pytest.mark.parametrize("wrong", [-1, 3, 49, np.nan, 1e30])
def test_misplaced_link_gives_nan(wrong):
    solve = WarmSolver(ISLAND_A)
    place = np.append(solve.place[:-1], wrong).astype(float)
    scores, alpha = ISLAND_A.scores.flat[solve.place], ISLAND_A.competition.flatten()
    solve.solver.function(1.0, np.ones(6), scores, alpha, 0.1, place, 1.0, solve.out, solve.guarded)
    assert np.isnan(solve.out).all()


@pytest.mark.filterwarnings("ignore:the ESS gives")
@pytest.mark.parametrize("share", [1e-13, 1e-29, 1e-31, 1e-250])
def test_the_effort_on_a_vanishing_prey_falls_in_proportion(share):
    def efforts(share):
        return webworld.ess(
            ISLAND_A.replace(populations=ISLAND_A.populations * [1, share, *[1] * 4])
        )

    assert efforts(1e-9)[6, 2] > 0
    assert efforts(share)[6, 2] / share == pytest.approx(efforts(1e-9)[6, 2] / 1e-9, rel=1e-6)
    assert efforts(share)[1:].sum(axis=1) == pytest.approx(1)


@pytest.mark.filterwarnings("ignore:the ESS gives")
@pytest.mark.parametrize("seed", range(20))
def test_no_common_species_gains_by_changing_among_vanishing_prey(seed):
    web, random = random_web(12, seed), np.random.default_rng(seed)
    shares = np.where(random.random(12) < 0.3, 10 ** random.uniform(-28, -16, 12), 1)
    web = web.replace(populations=web.populations * shares)
    efforts = webworld.ess(web)
    efforts[1:][shares < 1] = 0
    gains = incomes(web, efforts)
    for i in 1 + np.flatnonzero((shares == 1) & web.scores[1:].any(axis=1)):
        assert gains[i, efforts[i] > 0] == pytest.approx(gains[i].max(), rel=1e-6, abs=0)


@pytest.mark.parametrize("scale", [1e-200, 1e-300, 1e-310, 1e-320])
def test_efforts_stay_finite_as_the_whole_web_vanishes(scale):
    efforts = webworld.ess(ISLAND_A.replace(populations=ISLAND_A.populations * scale))
    assert efforts[1:5, 0] == pytest.approx(1)
    assert np.isfinite(efforts).all()


@pytest.mark.parametrize(("variant", "start"), [("parent", "N0"), ("Ia", "start")])
def test_a_dying_plant_keeps_its_rate_of_decline_at_any_depth(variant, start):
    net = webworld.network(ISLAND_A, variant, omega=10)
    times = np.linspace(0, 4000, 41)
    result = crn.simulate(net, times=times, method="ode", values={f"{start}[H1]": 0})
    falls = np.diff(np.log(result["P2"][0, 3:]))
    assert result["P2"][0, -1] < 1e-200
    assert falls == pytest.approx(falls[0], rel=1e-3)

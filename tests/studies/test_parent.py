"""The parent model's way to rest, against closed forms and the paper's equations."""

import numpy as np
import pytest
from support import webs

import webworld
from webworld._parent import settle


def arrays(web):
    return web.scores.copy(), np.pad(web.competition, (1, 0)), webs.nodes(web), 0 * web.scores


def at_rest(web, **options):
    scores, alpha, nodes, efforts = arrays(web)
    assert settle(scores, alpha, nodes, efforts, web.b, web.efficiency, web.death, **options)
    return web.replace(populations=nodes[1:]), efforts


def plant(resource, population=5.0):
    return webworld.Web(["P"], [[0, 0], [4, 0]], resource, populations=[population])


@pytest.mark.parametrize("shortcuts", [True, False])
class TestRest:
    def test_a_lone_plant(self, shortcuts):
        web, _ = at_rest(plant(1000), shortcuts=shortcuts)
        assert web.populations == pytest.approx([(0.1 * 4 - 0.005) * 1000 / 4], rel=1e-5)

    def test_a_species_below_one_is_extinct(self, shortcuts):
        assert at_rest(plant(10.0), shortcuts=shortcuts)[0].populations == [0]
        assert at_rest(plant(10.3), shortcuts=shortcuts)[0].populations > 1

    def test_island_a(self, shortcuts):
        start = webworld.load("island-a").replace(populations=[10, 10, 20, 20, 2, 3])
        reference = [5.8892, 16.7255, 21.5819, 25.5061, 1.2790, 4.5821]
        web, _ = at_rest(start, shortcuts=shortcuts)
        assert web.populations == pytest.approx(reference, abs=3e-4)

    @pytest.mark.parametrize("seed", range(4))
    def test_the_papers_equations_balance(self, shortcuts, seed):
        web, efforts = at_rest(webs.random_web(15, seed, resource=1e5), shortcuts=shortcuts)
        n = webs.nodes(web)
        g = efforts * webs.incomes(web, efforts)
        change = web.efficiency * g.sum(axis=1) * n - n @ g - web.death * n
        living = np.flatnonzero(n)[1:]
        assert len(living) > 1
        assert np.abs(change[living] / n[living]).max() < 1e-5
        assert efforts[living] == pytest.approx(webworld.ess(web)[living], abs=1e-4)


def test_identical_species_share_one_niche():
    scores = [[0, 0, 0], [4, 0, 0], [4, 0, 0]]
    web, _ = at_rest(webworld.Web(["A", "B"], scores, 1000, competition=1, populations=[5, 15]))
    assert web.populations.sum() == pytest.approx(98.75, rel=1e-4)


def test_shortcuts_seldom_change_who_survives():
    mainland = webworld.load("mainland")
    empty = mainland.replace(resource=2e4, populations=0 * mainland.populations)
    scores, alpha, nodes, efforts = arrays(empty)
    invasions = differences = other_digits = 0
    for newcomer in np.random.default_rng(1).integers(1, len(nodes), 1200):
        if nodes[newcomer] == 0:
            before, plain = nodes > 0, nodes.copy()
            common = (0.005, 0.1, 1.0, 1e-5, int(newcomer))
            settle(scores, alpha, plain, efforts.copy(), *common, False)
            settle(scores, alpha, nodes, efforts, *common)
            invasions += (before != (plain > 0)).any()
            differences += ((nodes > 0) != (plain > 0)).any()
            other_digits += (nodes != plain).any()
    assert invasions > 40 and other_digits > 40
    assert differences <= 0.05 * invasions

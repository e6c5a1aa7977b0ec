"""Islands and reduction, against closed forms, and resumed."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from support import webs
from support.cluster import loopback_cluster
from support.interrupts import interrupt_on_call

import crn
import webworld
from webworld._studies import islands

A = webworld.load("island-a")
SHORT = {"immigration": 1, "duration": 8, "quiet": 2}


def assert_same(a, b):
    assert len(a) == len(b)
    for x, y in zip(a, b, strict=True):
        assert (x.run, x.web.species, x.web.resource) == (y.run, y.web.species, y.web.resource)
        assert np.array_equal(x.web.populations, y.web.populations)
        assert np.array_equal(x.efforts, y.efforts)


@pytest.mark.parametrize("variant", ["Ia", "Ib", "IIa", "IIb"])
def test_arrivals_are_poisson_and_stop(variant):
    # Nothing is born, so the census is of an immigration and death process.
    scores = [[0, 0, 0], [1e-3, 0, 0], [1e-3, 0, 0]]
    barren = webworld.Web(["A", "B"], scores, 1, efficiency=0, populations=[1, 1])
    settings = {"immigration": 4, "duration": 1, "quiet": 0.5, "runs": 400, "seed": 1}
    study = webworld.island(barren, 1, variant=variant, **settings)
    totals = np.array([census.web.populations.sum() for census in study])
    mean = 2 * 4 * (1 - np.exp(-1)) * np.exp(-0.5)
    assert totals.mean() == pytest.approx(mean, abs=4 * (mean / 400) ** 0.5)
    assert totals.var() == pytest.approx(mean, abs=4 * ((mean + 2 * mean**2) / 400) ** 0.5)


def test_a_herbivore_cannot_settle_without_its_plant():
    study = webworld.island(A.subweb(["H1", "H2"]), 1e4, runs=4, seed=1, **SHORT | {"quiet": 30})
    assert study.table["species"].tolist() == study.table["levels"].tolist() == [0] * 4
    assert np.isnan(study.table["top"]).all()


def test_nothing_can_invade_a_finished_parent_island():
    mainland = webworld.load("mainland")
    for census in webworld.island(mainland, 1000, variant="parent", runs=2, seed=1):
        residents = census.web.species
        assert len(residents) > 3
        for name in sorted(set(mainland.species) - set(residents)):
            tried = mainland.subweb([*residents, name])
            tried = tried.replace(resource=1000, populations=[*census.web.populations, 1])
            efforts = webworld.ess(tried)
            g = efforts * webs.incomes(tried, efforts)
            if 0.1 * g[-1].sum() - 1 - webs.nodes(tried) @ g[:, -1] > 0:
                later = crn.simulate(webworld.network(tried, "parent"), 30, method="ode")
                assert later[name].min() < 1, name


def test_a_rich_parent_island_is_its_mainland():
    (census,) = webworld.island(A, 9200, variant="parent", seed=1)
    assert census.web.populations == pytest.approx(10 * A.populations, rel=1e-4)
    assert census.structure == webworld.structure(A)


@pytest.mark.parametrize(
    ("study", "options", "owner", "name"),
    [
        (webworld.island, {"variant": "parent"}, islands, "_assemble"),
        (webworld.island, SHORT, crn, "simulate"),
        (webworld.island, SHORT | {"variant": "Ib"}, crn, "simulate"),
        (webworld.reduce, {"points": 4, "decay": 0.5}, crn, "simulate"),
    ],
)
def test_an_interrupted_study_resumes_to_the_same(
    study, options, owner, name, tmp_path, monkeypatch
):
    whole = study(A, 500, runs=5, seed=1, workers=2, **options)
    options = options | {"runs": 5, "workers": 1, "checkpoint": tmp_path / "state"}
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt) as caught:
        interrupt_on_call(patch, owner, name, 3)
        study(A, 500, seed=1, **options)
    finished = caught.value.result
    assert 0 < len(finished) < len(whole)
    assert_same(finished, whole[: len(finished)])
    assert_same(study(A, 500, **options), whole)
    interrupt_on_call(monkeypatch, owner, name, 1)
    fewer = study(A, 500, **options | {"runs": 2})
    assert_same(fewer, whole[: len(whole) * 2 // 5])


def test_a_checkpoint_knows_its_mainland(tmp_path):
    path = shutil.copy(Path(__file__).parents[1] / "stored" / "islands-1.npz", tmp_path)
    settings = {"variant": "parent", "runs": 3, "checkpoint": path}
    study = webworld.island(A, 9200, **settings)
    assert (study.seed, study.table["species"].tolist()) == (7, [6, 6, 6])
    with pytest.raises(crn.ModelError, match="has mainland ="):
        webworld.island(A.replace(b=0.01), 9200, **settings)


def test_a_cluster_gives_the_same_islands(tmp_path):
    with loopback_cluster(tmp_path) as cluster:
        for options in (SHORT, {"variant": "parent"}):
            here = webworld.island(A, 500, runs=5, seed=1, **options)
            with cluster.at_work():
                there = webworld.island(A, 500, runs=5, seed=1, client=cluster.address, **options)
            assert_same(there, here)


def test_the_parent_model_loses_its_rarest_species_where_it_reaches_one():
    threshold = A.resource / A.populations.min()
    before = webworld.reduce(A, threshold * 1.001, points=2, variant="parent")[-1].web
    after = webworld.reduce(A, threshold * 0.999, points=2, variant="parent")[-1].web
    assert before.populations == pytest.approx(A.populations * before.resource / 920, rel=1e-4)
    assert "H1" not in after.species


def test_the_parent_models_path_does_not_depend_on_the_censuses():
    mainland = webworld.load("mainland")
    coarse, fine = (webworld.reduce(mainland, 10, points=n, variant="parent") for n in (4, 31))
    assert [c.web.species for c in coarse] == [c.web.species for c in fine[::10]]
    assert fine.table["species"][[0, -1]].tolist() == [len(mainland.species), 0]


def test_a_plant_lags_behind_a_shrinking_resource():
    # With b → 0 births come at the rate λR(t), so N' = λ R₀ 0.92^t − N.
    web = webworld.Web(["P"], [[0, 0], [5, 0]], 4000, populations=[400], b=1e-4)
    study = webworld.reduce(web, 400, points=2, runs=40, seed=1)
    left = np.array([census.web.populations.sum() for census in study[1::2]])
    expected = 0.1 * 400 / (1 + np.log(0.92))
    assert left.mean() == pytest.approx(expected, abs=4 * (expected / 40) ** 0.5)


@pytest.mark.parametrize(
    ("study", "options", "message"),
    [
        (webworld.island, {"resource": 0}, "above 0"),
        (webworld.island, {"runs": 0}, "runs must be from 1"),
        (webworld.island, {"mu": 2}, "from 0 to 1"),
        (webworld.island, {"quiet": -1}, "0 or more"),
        (webworld.island, {"variant": "parent", "duration": 5}, "no meaning"),
        (webworld.reduce, {"resource": 1000}, "below the web's own"),
        (webworld.reduce, {"decay": 1}, "below 1"),
        (webworld.reduce, {"variant": "Ib"}, "Choose IIa, IIb or parent"),
    ],
)
def test_bad_arguments(study, options, message):
    with pytest.raises(crn.ModelError, match=message):
        study(A, **{"resource": 100} | options)


@pytest.mark.parametrize("study", [webworld.island, webworld.reduce])
@pytest.mark.parametrize("workers", [1.5, "2", -1])
def test_a_bad_number_of_workers_is_named(study, workers):
    with pytest.raises(crn.ModelError, match="workers must be"):
        study(webworld.load("island-a"), 20, workers=workers)

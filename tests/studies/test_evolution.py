"""Evolution: its rules, and its checkpoints."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from support.interrupts import interrupt_on_call

import crn
import webworld
from webworld._studies import evolution, features

STORED = Path(__file__).parents[1] / "stored"


def assert_same(a, b):
    assert (a.web.species, a.seed, a.history.tolist()) == (
        b.web.species,
        b.seed,
        b.history.tolist(),
    )
    assert np.array_equal(a.web.populations, b.web.populations)
    assert np.array_equal(a.web.scores, b.web.scores)


def test_scores_and_competition_follow_from_features():
    random = np.random.default_rng(1)
    matrix = features.draw_matrix(random)
    sets = [features.draw_species(random) for _ in range(3)]
    sets.append(features.mutate(sets[2], random))
    scores, alpha = np.zeros((4, 4)), np.zeros((4, 4))
    for i in (1, 2, 3):
        features.relate(i, np.array(sets), matrix, scores, alpha)
    assert np.array_equal(matrix, -matrix.T)
    assert not scores[0].any()
    assert alpha[2, 3] == pytest.approx(0.95)
    for i, j in np.ndindex(3, 4):
        advantage = sum(matrix[a, b] for a in sets[i + 1] for b in sets[j]) / 10
        assert scores[i + 1, j] == pytest.approx(max(0, advantage), abs=1e-12)
        assert alpha[i + 1, j] == pytest.approx(0.5 + len({*sets[i + 1]} & {*sets[j]}) / 20)


def test_an_evolved_web_is_at_rest_and_has_no_duplicates():
    grown = webworld.evolve(1500, 1e5, seed=1)
    web = grown.web
    assert len(web.species) == grown.history[-1] > 5
    assert web.populations.min() >= 1
    assert (web.competition == 1).sum() == len(web.species)
    later = crn.simulate(webworld.network(web, "parent"), 5, points=2, method="ode")
    assert [later[name][0, -1] for name in web.species] == pytest.approx(web.populations, rel=1e-3)


def test_bundled_webs():
    mainland, island = webworld.load("mainland"), webworld.load("island-b")
    assert 90 <= len(mainland.species) <= 110
    assert webworld.structure(mainland).levels >= 3
    assert "--seed 1" in mainland.notes[0]
    assert set(webworld.graph(island).pred["C1"]) == {"H1", "H2", "H3", "H4"}
    origins = [pair.split(" is ")[1] for pair in island.notes[1][7:-1].split(", ")]
    assert np.array_equal(island.scores, mainland.subweb(origins).scores)


@pytest.mark.parametrize(
    ("count", "options"),
    [(300, {}), (6, {"variant": "IIb", "interval": 2}), (4, {"variant": "Ia", "interval": 2})],
)
def test_an_interrupted_evolution_resumes_to_the_same_web(count, options, tmp_path, monkeypatch):
    whole = webworld.evolve(count, 2000, seed=3, **options)
    path = tmp_path / "state"
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        interrupt_on_call(patch, evolution._World, "_join", count // 2 + 2)
        webworld.evolve(count, 2000, seed=3, checkpoint=path, **options)
    assert 0 < len(np.load(path)["history"]) < count
    assert_same(webworld.evolve(count, 2000, checkpoint=path, **options), whole)


def test_a_stochastic_founder_grows_from_one_individual_to_the_lone_plants_rest():
    web = webworld.evolve(0, 2000, seed=1, variant="IIb", interval=15).web
    score = web.scores[1, 0]
    expected = (0.1 * score - 0.005) * 2000 / score
    assert (web.populations % 1 == 0).all()
    assert web.populations == pytest.approx([expected], abs=4 * expected**0.5)


def test_a_checkpoint_of_format_1_resumes(tmp_path):
    path = shutil.copy(STORED / "evolution-1.npz", tmp_path)
    grown = webworld.evolve(60, 1e4, checkpoint=path)
    assert grown.seed == 7
    assert grown.history[:50].tolist() == np.load(STORED / "evolution-1.npz")["history"].tolist()
    assert len(grown.history) == 60


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seed": 2}, "has seed = 1, not 2"),
        ({"resource": 5e3}, "has resource = 10000.0, not 5000.0"),
        ({"speciations": 5}, "already at speciation 10"),
    ],
)
def test_a_checkpoint_of_other_work_is_refused_and_kept(change, message, tmp_path):
    settings = {"speciations": 10, "resource": 1e4, "seed": 1, "checkpoint": tmp_path / "state"}
    webworld.evolve(**settings)
    before = settings["checkpoint"].read_bytes()
    with pytest.raises(crn.ModelError, match=message):
        webworld.evolve(**settings | change)
    assert settings["checkpoint"].read_bytes() == before


def test_a_damaged_checkpoint_is_refused_or_harmless(tmp_path):
    path, whole = tmp_path / "state", (STORED / "evolution-1.npz").read_bytes()
    path.write_bytes(whole)
    expected, random = webworld.evolve(52, 1e4, checkpoint=path), np.random.default_rng(1)
    refusals = 0
    for place in random.integers(len(whole), size=60):
        flipped = whole[:place] + bytes([whole[place] ^ 0x55]) + whole[place + 1 :]
        for damaged in (whole[:place], flipped):
            path.write_bytes(damaged)
            try:
                assert_same(webworld.evolve(52, 1e4, checkpoint=path), expected)
            except crn.ModelError:
                refusals += 1
                assert path.read_bytes() == damaged
    assert refusals >= 60


def test_a_newer_checkpoint_is_refused(tmp_path):
    np.savez(tmp_path / "state.npz", header=json.dumps({"format": 2}))
    with pytest.raises(crn.ModelError, match="newer release"):
        webworld.evolve(1, checkpoint=tmp_path / "state.npz")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"speciations": 1.5}, "whole number"),
        ({"resource": float("nan")}, "above 0"),
        ({"resource": 5}, "no founder can live"),
        ({"seed": -1}, "seed must be"),
        ({"mu": 0.3}, "no meaning in the parent model"),
        ({"variant": "IIB"}, "Did you mean 'IIb'"),
        ({"variant": "IIb", "interval": 0}, "above 0"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(crn.ModelError, match=message):
        webworld.evolve(**{"speciations": 1} | options)


@pytest.mark.parametrize("line", ["parameter z = 0\nz' = 1", "species z = 0.5", "parameter mass"])
def test_no_error_advises_an_argument_that_evolve_lacks(line):
    with pytest.raises(crn.ModelError, match="Change the scheme") as error:
        webworld.evolve(1, 1000, scheme=f'extends "IIb"\n{line}\n', seed=1)
    assert "=" not in str(error.value)

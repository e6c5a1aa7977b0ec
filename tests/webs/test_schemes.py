"""A user's scheme, in every study."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import crn
import webworld
from webworld import _schemes
from webworld._cli import main

A = webworld.load("island-a")
STORED = Path(__file__).parents[1] / "stored"
SHORT = {"immigration": 1, "duration": 8, "quiet": 2}
# Nothing is born, and nothing says how an immigrant lands.
PLAIN = """
set consumers
parameter d, start[i] for i in consumers
species asleep[i] = 0, awake[i] = start[i] for i in consumers
observable [i] = awake[i] + asleep[i] for i in consumers
nap: awake[i] -> asleep[i], k = 5 for i in consumers
death: any(awake[i], asleep[i]) -> 0, k = d for i in consumers
"""


def summary(study):
    return [(c.web.species, c.web.populations.tolist(), c.efforts.tolist()) for c in study]


def renamed(variant):
    return webworld.scheme(variant).replace("hungry", "searching_").replace("sated", "full")


@pytest.mark.parametrize("variant", ["Ia", "IIb"])
def test_the_states_may_have_any_names(variant):
    def evolved(**scheme):
        grown = webworld.evolve(4, 2000, seed=3, interval=2, **scheme)
        return grown.web.species, grown.web.populations.tolist()

    usual, other = {"variant": variant}, {"scheme": renamed(variant)}
    first, second = (webworld.island(A, 500, seed=1, **SHORT, **x) for x in (usual, other))
    assert summary(first) == summary(second) and first[0].web.species
    assert evolved(**usual) == evolved(**other)
    if variant == "IIb":
        first, second = (webworld.reduce(A, 300, points=3, seed=1, **x) for x in (usual, other))
        assert summary(first) == summary(second)


@pytest.mark.parametrize(
    "scheme",
    [
        PLAIN,
        PLAIN + "parameter landings\nlanding: 0 -> asleep[i], rate = landings for i in consumers",
        """extends "IIb"
        species resting[i] = 0 for i in consumers
        let N[i] = sum(hungry[i,*], sated[i,*]) + resting[i] for i in consumers
        resting: any(hungry[i,*]) -> resting[i], k = 50 for i in consumers
        death: any(hungry[i,*], sated[i,*], resting[i]) -> 0, k = d for i in consumers
        """,
    ],
    ids=["no landing", "own landing", "third state"],
)
def test_a_census_counts_what_the_scheme_counts(scheme):
    scores = [[0, 0, 0], [1e-3, 0, 0], [1e-3, 0, 0]]
    barren = webworld.Web(["A", "B"], scores, 1, efficiency=0, populations=[1, 1])
    settings = {"immigration": 40, "duration": 1, "quiet": 0.5, "runs": 50, "seed": 1}
    study = webworld.island(barren, 1, scheme=scheme, **settings)
    mean = 2 * 40 * (1 - np.exp(-1)) * np.exp(-0.5)
    totals = [census.web.populations.sum() for census in study]
    assert np.mean(totals) == pytest.approx(mean, abs=4 * (mean / 50) ** 0.5)


@pytest.mark.parametrize(
    ("name", "variant", "values"), [("Ib", "Ib", None), ("refuge", "IIb", {"burrows": 0})]
)
def test_a_scheme_of_the_first_release_is_the_same_model(name, variant, values):
    old, new = (
        crn.simulate(net, 3, method="ode", rtol=1e-9, values=given)
        for net, given in (
            (webworld.network(A, omega=30, scheme=STORED / f"scheme-{name}-1.crn"), values),
            (webworld.network(A, variant, omega=30), None),
        )
    )
    for family in ("hungry", "sated"):
        np.testing.assert_allclose(old[family], new[family], rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize("name", ["Ib", "refuge"])
def test_a_scheme_of_the_first_release_fills_an_island(name):
    path = STORED / f"scheme-{name}-1.crn"
    study = webworld.island(A, 2000, scheme=path, runs=10, seed=1, **SHORT)
    # About nine in ten such islands have a herbivore, and all have plants.
    assert np.median(study.table["levels"]) == 2
    assert all(census.efforts[:, 0].max() == 1 for census in study)


@pytest.mark.parametrize(
    ("name", "study", "options"),
    [
        ("islands-IIb", webworld.island, {"resource": 500, **SHORT}),
        (
            "islands-scheme",
            webworld.island,
            {"resource": 500, **SHORT, "variant": "Ib", "scheme": STORED / "scheme-Ib-1.crn"},
        ),
        ("reduction", webworld.reduce, {"resource": 100, "points": 3}),
    ],
)
def test_censuses_of_the_first_release_are_resumed(name, study, options, tmp_path):
    path = shutil.copy(STORED / f"{name}-1.npz", tmp_path)
    old = np.load(STORED / f"{name}-1.npz")["populations"]
    for runs in (3, 4):
        found = study(A, runs=runs, checkpoint=path, **options)
        assert found[-1].run == runs - 1
        assert [c.web.populations.sum() for c in found[: len(old)]] == old.sum(axis=1).tolist()


@pytest.mark.parametrize("variant", ["Ib", "IIb"])
def test_an_evolution_of_the_first_release_keeps_its_individuals(variant, tmp_path, monkeypatch):
    path = shutil.copy(STORED / f"evolution-{variant}-1.npz", tmp_path)
    old, simulate = dict(np.load(path)), crn.simulate
    monkeypatch.setattr(crn, "simulate", lambda net, _, **rest: simulate(net, 1e-12, **rest))
    grown = webworld.evolve(6, 2000, variant=variant, interval=3, checkpoint=path)
    assert grown.web.populations.tolist() == [*old["populations"][1:-1], 1]


def test_a_checkpoint_knows_its_reactions(tmp_path, monkeypatch):
    (tmp_path / "base.crn").write_text('extends "IIb"\n')
    (tmp_path / "mine.crn").write_text('extends "base.crn"\n')
    calls = [
        lambda: webworld.island(A, 500, checkpoint=tmp_path / "a", **SHORT),
        lambda: webworld.reduce(A, 800, checkpoint=tmp_path / "b", scheme=tmp_path / "mine.crn"),
        lambda: webworld.evolve(
            1, 500, seed=1, checkpoint=tmp_path / "c", variant="IIb", interval=1
        ),
    ]
    for call in calls:
        call()
    bundled = _schemes.bundled
    monkeypatch.setattr(_schemes, "bundled", lambda name: bundled(name).replace("= d ", "= 2*d "))
    for call in calls:
        with pytest.raises(crn.ModelError, match="made with other reactions"):
            call()
    monkeypatch.undo()
    (tmp_path / "base.crn").write_text('extends "IIa"\n')
    with pytest.raises(crn.ModelError, match="made with other reactions"):
        calls[1]()


def test_one_line_changes_a_variant():
    net = webworld.network(A, scheme='extends "IIb"\nparameter d = 2\n')
    assert (net.values["d"], net.values["b"], net.name) == (2, 0.005, "Island A")
    assert [r.name for r in net.reactions] == [r.name for r in webworld.network(A).reactions]


def test_a_value_is_kept_however_it_is_written():
    text = webworld.scheme().replace(
        "R, b, lambda, d", "R, b, \\\n lambda\nparameter d = 2\nparameter top = max(1, d, lambda)"
    )
    values = webworld.network(A, scheme=text).values
    assert (values["d"], values["top"], values["lambda"]) == (2, 2, 0.1)


def test_the_ess_is_frozen_however_it_is_written(tmp_path):
    scheme, out = tmp_path / "mine.crn", tmp_path / "out.crn"
    scheme.write_text(webworld.scheme().replace("computed f[i,j] =", "computed f[i, j] \\\n ="))
    assert scheme.read_text() != webworld.scheme()
    assert main(["convert", "island-a", str(out), "--scheme", str(scheme), "--freeze-ess"]) == 0
    assert crn.load(out).values["f[H1,P3]"] == pytest.approx(0.81291, abs=1e-5)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            'extends "IIb"\n\ndeath: hungry[i,j] -> 0, k = dd for (i,j) in links',
            r"mine.crn:3: .*'dd'",
        ),
        ('# mine\nextends "iib"', r"mine.crn:2: .*Did you mean 'IIb'"),
        (
            'extends "IIb"\nlanding: 0 -> hungry[i], rate = landings for i in consumers',
            "mine.crn:2",
        ),
        (PLAIN.replace("observable [i]", "let all[i]"), "what is counted"),
        (PLAIN.replace("awake[i] = start[i]", "awake[i] = 0"), "how an immigrant lands"),
    ],
)
def test_a_message_points_into_the_users_file(text, message, tmp_path):
    (tmp_path / "mine.crn").write_text(text)
    with pytest.raises(crn.ModelError, match=message):
        webworld.island(A, 500, scheme=tmp_path / "mine.crn")


def test_a_reduction_needs_a_resource():
    with pytest.raises(crn.ModelError, match="no resource to shrink"):
        webworld.reduce(A, 500, scheme=PLAIN)

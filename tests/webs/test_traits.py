"""Traits of a web, of its species and of its links."""

import pickle
from pathlib import Path

import numpy as np
import pytest

import crn
import webworld

STORED = Path(__file__).parents[1] / "stored" / "web-format-1-traits.toml"
TRAITS = {
    "temperature": -1.5,
    "mass": {"daphnia": 0.001, "perch": 16},
    "fin rays": {"perch": 14},
    "handling": {("alga", "environment"): 0.02, ("perch", "daphnia"): 0.1},
}


@pytest.fixture
def lake():
    return webworld.load(STORED)


def test_stored_traits_open_and_are_written_the_same(lake, tmp_path):
    assert lake.traits == TRAITS
    lake.save(tmp_path / "copy.toml")
    assert (tmp_path / "copy.toml").read_text() == STORED.read_text()


def test_traits_survive_copies_and_cannot_be_changed(lake):
    for web in (lake, lake.replace(resource=1), pickle.loads(pickle.dumps(lake))):
        assert web.traits == TRAITS
        assert not web.scores.flags.writeable
        with pytest.raises(TypeError, match="immutable"):
            web.traits["mass"]["perch"] = 1


def test_a_web_pickled_before_traits_opens(lake):
    del vars(lake)["traits"]
    assert pickle.loads(pickle.dumps(lake)).replace(resource=1).traits == {}


def test_traits_follow_their_species(lake):
    assert lake.subweb(["perch", "daphnia", "alga"]).traits == TRAITS
    assert lake.subweb(["daphnia", "alga"]).traits == {
        "temperature": -1.5,
        "mass": {"daphnia": 0.001},
        "handling": {("alga", "environment"): 0.02},
    }
    renamed = lake.replace(species=["alga", "flea", "pike"]).traits
    assert (renamed["mass"]["pike"], renamed["handling"]["pike", "flea"]) == (16, 0.1)


def test_other_ways_to_give_traits(lake):
    given = {"mass": np.array([np.nan, 0.001, 16]), "handling": {"perch": {"daphnia": 1}}}
    expected = {"mass": TRAITS["mass"], "handling": {("perch", "daphnia"): 1}}
    assert lake.replace(traits=given).traits == expected


@pytest.mark.parametrize(
    ("traits", "message"),
    [
        ({"mass": {"Perch": 1}}, "'Perch', which is no species. Did you mean 'perch'"),
        ({"mass": {"perch": "big"}}, "'mass' of 'perch' must be a number"),
        ({"mass": {"perch": 1, ("perch", "alga"): 2}}, "either by species or"),
        ({"mass": [1, 2]}, "must be a number"),
        ({"mass": np.inf}, "must be a number"),
        ({1: 1}, "needs a name"),
        ([1], "must be a dict"),
    ],
)
def test_bad_traits(lake, traits, message):
    with pytest.raises(crn.ModelError, match=message):
        lake.replace(traits=traits)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("mass = 16.0", 'mass = "16"', ":24: the trait 'mass' must be a number"),
        ("daphnia = 0.1", "dafnia = 0.1", ":25: there is no species 'dafnia'. Did you mean"),
        ("temperature", "mass", ":20: the trait 'mass' belongs to the web, to species or"),
        ("{ daphnia = 0.1 }", "0.1", ":25: 'handling' must be a table"),
        ("traits = { mass = 0.001 }", "mass = 1", ":20: .*traits = { mass ="),
    ],
)
def test_bad_traits_in_a_file(old, new, message, tmp_path):
    (tmp_path / "web.toml").write_text(STORED.read_text().replace(old, new))
    with pytest.raises(crn.ModelError, match=message):
        webworld.load(tmp_path / "web.toml")


@pytest.mark.parametrize("values", [[1, 2], [1, [2, 3]], [[1, 2]] * 6, [1, 2, 3, 4, 5, [6, 7]]])
def test_a_list_has_one_number_for_each_species(values):
    with pytest.raises(crn.ModelError, match="the trait 'mass'"):
        webworld.load("island-a").replace(traits={"mass": values})


def test_labelled_arrays_are_read_by_their_labels_as_traits_are():
    pandas = pytest.importorskip("pandas")
    web = webworld.load("island-a")
    nodes = ["environment", *web.species]
    same = web.replace(
        scores=pandas.DataFrame(web.scores, nodes, nodes).iloc[::-1, ::-1],
        competition=pandas.DataFrame(web.competition, web.species, web.species).iloc[::-1],
        populations=pandas.Series(web.populations, web.species).iloc[::-1],
    )
    for name in ("scores", "competition", "populations"):
        np.testing.assert_array_equal(getattr(same, name), getattr(web, name))

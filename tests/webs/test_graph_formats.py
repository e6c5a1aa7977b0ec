"""Field webs as graphs: GraphML, GML, Pajek and networkx."""

import warnings

import networkx as nx
import pytest
from support.field_webs import POND, diets, notes, pond

import crn
import webworld
from webworld._cli import main

pytestmark = pytest.mark.filterwarnings("ignore:(?s).*(field web|Windows-1252)")

PAJEK = """% a comment
*partition ECO types / pond
*vertices 7
1\n2\n1\n1\n3\n4\n5
*network pond
*vertices 7
 1 "alga"\n 2 "weed"\n 3 "snail"\n 4 fish 0.1 0.2\n 5 "Input"\n 6 "Output"\n 7 "Respiration"
*arcs
 5 1 50\n 1 3 3\n 2 3 1\n 3 4 2 c Red\n 4 2 9\n 4 6 1\n 3 7 1
*vector bio-masses / pond
*vertices 7
9\n8\n7\n6\n0\n0\n0
"""


@pytest.mark.parametrize(
    ("write", "name"),
    [(nx.write_graphml, "w.graphml"), (nx.write_gml, "w.gml"), (nx.write_pajek, "w.net")],
)
def test_graph_files(write, name, tmp_path):
    write(pond(), tmp_path / name)
    web = webworld.load(tmp_path / name)
    assert diets(web) == POND and "target eats the source" in notes(web)
    write(pond().reverse(), tmp_path / name)
    assert diets(webworld.load(tmp_path / name, columns=("source", "target"))) == POND
    write(pond().to_undirected(), tmp_path / name)
    with pytest.raises(crn.ModelError, match="who eats whom"):
        webworld.load(tmp_path / name)


def test_a_flow_network(load):
    web = load(PAJEK, "pond.paj")
    assert diets(web) == POND
    assert web.traits == {"biomass": {"alga": 9, "weed": 8, "snail": 7, "fish": 6}}


def test_a_networkx_graph_with_its_numbers():
    graph = pond()
    graph.graph["temperature"], graph.nodes["fish"]["mass"] = 12, 16
    graph.edges["snail", "fish"]["handling"] = 0.1
    web = webworld.load(graph)
    assert diets(web) == POND
    assert web.traits == {
        "temperature": 12,
        "mass": {"fish": 16},
        "handling": {("fish", "snail"): 0.1},
    }


def test_the_graph_of_a_web_loads_with_its_scores():
    web = webworld.load("island-a")
    graph = webworld.graph(web)
    again = webworld.load(graph)
    assert diets(again) == {k: v for k, v in diets(web).items() if graph.has_edge(*k[::-1])}


def test_balance_from_the_command_line(load, tmp_path, capsys):
    load(PAJEK, "pond.paj")
    with warnings.catch_warnings(action="always"):
        assert (
            main(["convert", str(tmp_path / "pond.paj"), str(tmp_path / "p.toml"), "--balance"])
            == 0
        )
    assert "resting point is stable" in capsys.readouterr().err
    assert webworld.load(tmp_path / "p.toml").populations.min() >= 10


def test_names_in_a_graph_are_never_taken_for_headings(load):
    graph = nx.DiGraph([("source", "target", {"prey": 3, "predator": 4}), ("target", "c")])
    web = load("\n".join(nx.generate_gml(graph)), "web.gml")
    assert diets(web) == {("target", "source"): 10, ("c", "target"): 10}
    with pytest.raises(crn.ModelError, match="source and target"):
        webworld.load(graph, columns=("prey", "target"))
    star = "*vertices 4\n1 weight\n*arcs\n1 2 1\n1 3 1\n1 4 1\n"
    assert diets(load(star, "web.net")) == {(eater, "weight"): 10 for eater in "234"}


def test_a_pajek_matrix_of_two_modes(load):
    text = "*vertices 4 2\n1 alga\n2 weed\n3 snail\n4 fish\n*matrix\n3 0\n1 2\n"
    expected = {("snail", "alga"): 7.5, ("snail", "weed"): 2.5, ("fish", "weed"): 10}
    assert diets(load(text, "web.net")) == expected
    with pytest.raises(crn.ModelError, match=":7: a row of this matrix needs 4 entries"):
        load(text.replace("4 2", "4"), "web.net")


def test_non_living_matter_is_eaten_whichever_way_the_arcs_point(load):
    text = "*vertices 2\n1 mud\n2 worm\n*arcs\n2 1\n*partition ECO types\n2\n1\n"
    assert diets(load(text, "web.paj", columns=("source", "target"))) == {("worm", "mud"): 10}


def test_a_pajek_vector_needs_a_value_for_each_vertex(load):
    with pytest.raises(crn.ModelError, match="'bio-masses' has 6 values for 7 vertices"):
        load(PAJEK.replace("9\n8\n", "9\n"), "web.paj")

from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
import sympy
from matplotlib.figure import Figure

import crn
import webworld

ENZYME = """
species S = 100, E = 10, C = 0, P = 0
bind: S + E -> C, k = 1
free: C -> S + E, k = 1
make: C -> E + P, k = 1
"""


def law_matrix(structure):
    rows = [[law.get(name, 0) for name in structure.species] for law in structure.conservation_laws]
    return np.array(rows, int).reshape(len(rows), len(structure.species))


def test_an_enzyme_conserves_itself_and_its_substrate():
    structure = crn.structure(crn.parse(ENZYME))
    assert structure.species == ("S", "E", "C", "P")
    assert structure.reactions == ("bind", "free", "make")
    expected = [[-1, 1, 0], [-1, 1, 1], [1, -1, -1], [0, 0, 1]]
    assert structure.stoichiometry.toarray().tolist() == expected
    assert structure.conservation_laws == [{"S": 1, "C": 1, "P": 1}, {"E": 1, "C": 1}]
    assert structure.linkage_classes == [("S + E", "C", "E + P")]


@pytest.mark.parametrize(
    ("reactions", "complexes", "classes", "rank", "deficiency", "reversible"),
    [
        ("A -> B; B -> C; C -> A", 3, 1, 2, 0, True),
        ("A -> B; B -> C", 3, 1, 2, 0, False),
        ("A -> 2 A; A + B -> 2 B; B -> 0", 6, 3, 2, 1, False),  # Lotka and Volterra
        ("2 A -> 3 A; 3 A -> A + A; 0 -> A; A -> 0", 4, 2, 1, 1, True),  # Schlögl
        # Edelstein
        ("A -> 2 A; 2 A -> A; A + B -> C; C -> B + A; C -> B; B -> C", 5, 2, 2, 1, True),
        ("A + F -> B; B -> A", 2, 1, 1, 0, True),  # F is fixed
    ],
)
def test_deficiency(reactions, complexes, classes, rank, deficiency, reversible):
    lines = [f"{reaction}, k = 1" for reaction in reactions.split(";")]
    found = crn.structure(
        crn.parse("\n".join(["species A=1, B=1, C=1", "fixed species F=1", *lines]))
    )
    assert (len(found.complexes), len(found.linkage_classes)) == (complexes, classes)
    assert (found.rank, found.deficiency, found.weakly_reversible) == (rank, deficiency, reversible)


@pytest.mark.parametrize("seed", range(25))
def test_laws_of_random_networks_span_the_exact_null_space(seed):
    rng = np.random.default_rng(seed)
    names = [f"X{n}" for n in range(9)]

    def side():
        return " + ".join(f"{rng.integers(1, 4)} {name}" for name in rng.choice(names, 2))

    reactions = [f"{side()} -> {side()}, k = 1" for _ in range(rng.integers(1, 9))]
    structure = crn.structure(crn.Network(dict.fromkeys(names, 1), reactions=reactions))
    changes, laws = structure.stoichiometry.toarray().astype(int), law_matrix(structure)
    assert structure.rank == sympy.Matrix(changes).rank()
    assert not (laws @ changes).any()
    assert len(laws) == sympy.Matrix(laws).rank() == len(names) - structure.rank
    assert (np.gcd.reduce(laws, axis=1) == 1).all()


@pytest.mark.parametrize("seed", range(10))
def test_laws_count_building_blocks_in_whatever_order_species_come(seed):
    rng = np.random.default_rng(seed)
    names = rng.permutation(["A", "B", "C", "AB", "BC", "ABC", "ABB"]).tolist()
    steps = ["A + B -> AB", "B + C -> BC", "AB + C -> ABC", "A + BC -> ABC", "AB + B -> ABB"]
    net = crn.Network(
        dict.fromkeys(names, 1), reactions=[f"{s}, k=1" for s in rng.permutation(steps)]
    )
    laws = crn.structure(net).conservation_laws
    assert len(laws) == 3
    for block in "ABC":
        assert {name: name.count(block) for name in names if block in name} in laws


def test_a_law_may_need_a_negative_weight():
    net = crn.parse("species A = 0, B = 0\n0 -> A + 2 B, k = 1")
    assert crn.structure(net).conservation_laws == [{"A": 2, "B": -1}]


def test_fractions_and_huge_weights_are_exact():
    net = crn.parse("species A=1, B=0\nA -> 0.1 B + 0.2 B, k=1\n3 B -> 10 A, k=1")
    assert crn.structure(net).conservation_laws == [{"A": 3, "B": 10}]
    chain = crn.Network(
        {f"X{n}": 0 for n in range(60)}, reactions=[f"3 X{n} -> 2 X{n + 1}, k=1" for n in range(59)]
    )
    (law,) = crn.structure(chain).conservation_laws
    assert Fraction(law["X59"], law["X0"]) == Fraction(3, 2) ** 59


@pytest.mark.parametrize("line", ["event dose: when time > 1 then S = S + 5", "S' = 1"])
def test_what_an_event_or_rate_rule_changes_is_not_conserved(line):
    text = "species S = 1, A = 1, B = 0\nA -> B, k = S\n"
    assert {"S": 1} in crn.structure(crn.parse(text)).conservation_laws
    changed = crn.structure(crn.parse(text + line))
    assert (changed.conservation_laws, changed.rank) == ([{"A": 1, "B": 1}], 1)


def test_the_laws_of_a_large_network_count_its_five_molecules(shared):
    structure = crn.structure(crn.load(shared / "models" / "egfr_net.net"))
    laws = law_matrix(structure)
    assert len(laws) == np.linalg.matrix_rank(laws) == 5
    assert structure.rank == np.linalg.matrix_rank(structure.stoichiometry.toarray())
    assert laws.min() == 0
    assert not (laws @ structure.stoichiometry).any()


def test_a_food_web_has_the_matrix_of_its_explicit_reactions():
    net = webworld.network(webworld.load("island-a"))
    structure = crn.structure(net)
    expected = [
        [each.products.get(name, 0) - each.reactants.get(name, 0) for each in net.reactions]
        for name in net.species
    ]
    assert structure.stoichiometry.toarray().tolist() == expected
    assert structure.conservation_laws == []


def test_graphs():
    structure = crn.structure(crn.parse("species A=1, B=0\nA: 2 A -> B, k=1\nagain: A+A -> B, k=1"))
    reactions = structure.graph()
    assert nx.is_bipartite(reactions)
    assert reactions.edges[("species", "A"), ("reaction", "A")] == {"count": 2}
    assert list(reactions.successors(("reaction", "again"))) == [("species", "B")]
    complexes = structure.graph("complexes")
    assert list(complexes.edges(data="reactions")) == [("2 A", "B", ["A", "again"])]
    with pytest.raises(crn.ModelError, match="Did you mean 'dependencies'"):
        structure.graph("dependency")


def test_dependencies_follow_definitions_and_ignore_catalysts():
    net = crn.parse("""
        species G = 1, M = 0, P = 0
        let total = M + P
        copy: G -> G + M, k = 1 / (1 + total)
        make: M -> M + P, k = 1
        lose: P -> 0, rate = 5
    """)
    assert set(crn.structure(net).graph("dependencies").edges) == {
        *[("copy", "copy"), ("copy", "make")],
        *[("make", "copy"), ("make", "lose"), ("lose", "copy"), ("lose", "lose")],
    }


@pytest.mark.parametrize("kind", ["reactions", "complexes", "dependencies"])
def test_a_drawing_shows_every_node_as_plain_text(kind):
    net = crn.parse('species "$\\\\bad$" = 1, B = 0, C = 0\n"$^$": "$\\\\bad$" -> B, k = 1')
    structure, figure = crn.structure(net), Figure()
    ax = structure.draw(kind, figure.add_subplot())
    figure.draw_without_rendering()
    assert sum(bool(text.get_text()) for text in ax.texts) == len(structure.graph(kind))


def test_a_graph_too_large_to_read_is_not_drawn():
    net = crn.parse("set s = 1..200\nspecies X[i] = 1 for i in s\nX[i] -> 0, k = 1 for i in s")
    with pytest.raises(crn.ModelError, match="400 nodes"):
        crn.structure(net).draw()

"""The explicit list, against laws worked out by hand."""

import pytest
import sympy

import crn
from crn import _limits
from crn._model.explicit import scalar_model

A, B, C, k, u, v = sympy.symbols("A B C k u v")
HEADER = "species A = 1, B = 1, C = 1\nparameter k = 1, u = 1, v = 1\n"


def reactions(text):
    return crn.parse(HEADER + text).reactions


def test_mass_action_has_two_laws():
    (reaction,) = reactions("A + B + 2 A -> C + C, k = k")
    assert (reaction.reactants, reaction.products) == ({"A": 3, "B": 1}, {"C": 2})
    assert reaction.rate_law == k * A * (A - 1) * (A - 2) * B
    assert reaction.ode_rate == k * A**3 * B


def test_a_high_order_keeps_its_falling_factorial():
    law = reactions("30 A -> 0, k = 1")[0].rate_law
    assert [law.subs(A, count) for count in (29, 32)] == [0, sympy.ff(32, 30)]


def test_a_whole_law_is_used_as_written_with_definitions_filled_in():
    (reaction,) = reactions("2 A -> 0, rate = N^2 * time\nobservable N = A + M\nlet M = B / k")
    assert reaction.rate_law == reaction.ode_rate == (A + B / k) ** 2 * sympy.Symbol("time")


def test_members_that_coincide_are_one_reactant():
    listed = reactions("species X[i] = 1 for i in 1..2\nX[1] + X[j] -> 0, k = j for j in 1..2")
    one, two = sympy.Symbol("X[1]"), sympy.Symbol("X[2]")
    assert [each.rate_law for each in listed] == [one * (one - 1), 2 * one * two]


def test_a_pool_member_is_one_more_reactant():
    listed = reactions("eat: A + any(B, C) -> 2 A, k = k")
    assert [(each.name, each.rate_law) for each in listed] == [
        ("eat(B)", k * A * B),
        ("eat(C)", k * A * C),
    ]


def test_a_pool_shares_a_whole_law_by_counts():
    listed = reactions("any(B, C) -> 0, rate = 8")
    assert [each.rate_law.subs({B: 1, C: 3}) for each in listed] == [2, 6]
    assert [each.rate_law.subs({B: 0, C: 0}, simultaneous=True) for each in listed] == [0, 0]


def test_a_branch_shares_by_weights_and_falls_back():
    listed = reactions("A -> pick(B by u, C by v else A), k = 8")
    assert [each.products for each in listed] == [{"B": 1}, {"C": 1}, {"A": 1}]
    assert [each.rate_law.subs({A: 2, u: 1, v: 3}) for each in listed] == [4, 12, 0]
    assert [each.rate_law.subs({A: 2, u: 0, v: 0}, simultaneous=True) for each in listed] == [
        0,
        0,
        16,
    ]


def test_generated_names_are_distinct():
    listed = reactions('r: A -> pick(B by 1, B by 2), k = 1\n"r(B)": A -> 0, k = 1')
    assert [each.name for each in listed] == ["r(B)_2", "r(B)_3", "r(B)"]


def test_bound_indices_join():
    listed = reactions("""
        set links = {(a, x), (a, y), (b, y)}, hunters = {a}
        species X[i,j] = 1 for (i,j) in links
        X[i,j] -> 0, rate = sum(X[m,j] for (m,j) in links) for (i,j) in links, i in hunters
    """)
    ax, ay, by = (sympy.Symbol(f"X[{pair}]") for pair in ("a,x", "a,y", "b,y"))
    assert [(each.name, each.rate_law) for each in listed] == [
        ("r1[a,x]", ax),
        ("r1[a,y]", ay + by),
    ]


def test_odes_honour_fixed_species_and_rate_rules():
    net = crn.parse(HEADER + "fixed species F = 1\nF + 2 A -> A + 0.5 B, k = k\nu' = v\nA' = 1")
    rate = k * sympy.Symbol("F") * A**2
    assert net.odes() == {"A": 1 - rate, "B": 0.5 * rate, "C": 0, "F": 0, "u": v}


FAMILIES = """
    set s = {a, b}
    parameter a = 2, w[i] = {1, 3} for i in s
    species X[i] = 10 * w[i] for i in s
    observable [i] = X[i] for i in s
    any(X[*]) -> pick(X[i] by w[i] for i in s else 0), k = a / sum(X[*])
    event when X[a] > 1 then a = sum(w[*])
"""


def test_the_explicit_network_is_the_same_system():
    net = crn.parse(FAMILIES)
    flat = net.explicit()
    assert flat.odes() == net.odes()
    assert list(flat.reactions) == list(net.reactions)
    assert all(rule.mass_action and not (rule.pool or rule.branch) for rule in flat._model.rules)


def test_a_scalar_model_has_no_families_and_keeps_bare_labels():
    net = crn.parse(FAMILIES)
    flat = crn.Network._from_model(scalar_model(net._model))
    assert not flat._model.sets
    assert (flat.observables, flat.parameters) == (("a", "b"), ("a_", "w[a]", "w[b]"))
    assert flat.odes()["X[a]"] == net.odes()["X[a]"].subs("a", sympy.Symbol("a_"))
    assert 'species "X[b]" = 10 * "w[b]"' in str(flat)
    assert 'when "X[a]" > 1 then a_ = "w[a]" + "w[b]"' in str(flat)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("X[i] -> X[i + 1], k = 1 for i in s", r"line 5: X\[4\] is no member"),
        ("X[i] -> X[i / 2], k = 1 for i in s", r"X\[0.5\] is no member"),
        ("X[1] + any(X[*]) -> 0, k = 1", r"X\[1\] is in any\(...\) and is a reactant again"),
        ("set t = {a}\nA -> 0, k = i for i in t", "the text 'a'"),
        ("A -> 0, k = 1 for i in 1..9999, j in 1..9999", "passes 2,000,000 reactions"),
        ("A -> 0, k = 1 for i in 1..9999, j in 1..9999 if i == j", "combinations"),
    ],
)
def test_faults_that_depend_on_the_sets(text, message):
    with pytest.raises(crn.ModelError, match=message):
        reactions(f"set s = 1..3\nspecies X[i] = 1 for i in s\n{text}")


def test_the_limit_counts_pools_and_branches_exactly(monkeypatch):
    text = "any(A, B) -> pick(C by i for i in 1..3 else 0), k = j for j in 1..3 if j != 2"
    monkeypatch.setattr(_limits, "EXPLICIT_REACTIONS", 16)
    assert len(reactions(text)) == 16
    monkeypatch.setattr(_limits, "EXPLICIT_REACTIONS", 15)
    with pytest.raises(crn.ModelError, match="passes 15 reactions"):
        reactions(text)


@pytest.mark.parametrize(
    ("condition", "count"),
    [("i != j", 30 * 20 - 20), ("i * j == 12 and not i > j", 3), ("mod(j, 2)", 300), ("1", 600)],
)
def test_the_limit_counts_what_a_condition_keeps(condition, count, monkeypatch):
    text = f"species X = 1\nX -> 0, k = i + j for i in 1..30, j in 1..20 if {condition}"
    monkeypatch.setattr(crn._limits, "EXPLICIT_REACTIONS", count)
    assert len(crn.parse(text).reactions) == count
    monkeypatch.setattr(crn._limits, "EXPLICIT_REACTIONS", count - 1)
    with pytest.raises(crn.ModelError, match="explicit list passes"):
        len(crn.parse(text).reactions)


def test_a_law_may_compare_text_labels():
    net = crn.parse(
        "set s = {a, b}\nspecies X = 0\n0 -> X, k = if(i == j, 1, 2) for i in s, j in s"
    )
    assert [reaction.rate_law for reaction in net.reactions] == [1, 2, 2, 1]

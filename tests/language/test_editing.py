"""Reading a network's values, and making new networks from it."""

import pickle

import numpy as np
import pandas as pd
import pytest
import sympy

import crn

SIR = """
species S = 990, I = 10, R = 2 * I
parameter beta = 3e-4, gamma = 0.1
function saturating(x) = x / (1 + x)
infection: S + I -> 2 I, k = beta
recovery: I -> R, k = gamma
waning: R <-> S, k = 0.01, 0.02
0 -> S, rate = saturating(R)
event lockdown: when I > 200 then beta = beta / 2
"""
CHAIN = """
set cells = {a, b, c}
parameter speed[i] = {1, 2, 3} for i in cells
species X[i] = 10 for i in cells
decay: X[i] -> 0, k = speed[i] for i in cells
"""


def names(net):
    return [reaction.name for reaction in net.reactions]


def test_values_are_evaluated_and_read_only():
    net = crn.parse(SIR)
    assert net.values == {"S": 990, "I": 10, "R": 20, "beta": 3e-4, "gamma": 0.1}
    with pytest.raises(TypeError):
        net.values["beta"] = 1
    assert crn.parse(CHAIN).values["speed[b]"] == 2
    assert pickle.loads(pickle.dumps(net)).values == net.values


def test_a_statement_replaces_its_namesake_in_place():
    net = crn.parse(SIR)
    new = net.extend("species I = 1\nrecovery: I -> 0, k = 2 * gamma\nR -> 0, k = 1")
    assert names(new) == [*names(net), "r2"]
    assert new.reactions["recovery"].products == {}
    assert (new.species, new.values["R"], net.values["R"]) == (net.species, 2, 20)


def test_a_reversible_statement_is_replaced_and_removed_whole():
    net = crn.parse(SIR)
    assert "waning_reverse" not in names(net.extend("waning: R -> S, k = 1"))
    assert names(net.extend("waning: R <-> S, k = 1, 2")) == names(net)
    assert names(net.without("waning")) == ["infection", "recovery", "r4"]
    assert names(net.without("waning_reverse", "r4")) == ["infection", "recovery", "waning"]


def test_a_new_function_reaches_the_laws_that_use_it():
    net = pickle.loads(pickle.dumps(crn.parse(SIR)))
    new = net.extend("parameter c = 2").extend("function saturating(y) = c * y")
    assert new.reactions["r4"].rate_law == sympy.sympify("c * R")
    assert (
        net.extend("r4: 0 -> S, rate = 7").extend("function saturating(y) = y").odes()["S"].has(7)
    )
    used = net.extend("a: 0 -> I, rate = saturating(gamma)").reactions["a"].rate_law
    assert used.subs("gamma", 1) == sympy.Rational(1, 2)


def test_listed_values_follow_their_labels_when_a_set_changes():
    net = crn.parse(CHAIN)
    for new in (net.extend("set cells = {c, a}"), net.extend("", {"cells": ["c", "a"]})):
        assert dict(new.values) == {"speed[c]": 3, "speed[a]": 1, "X[c]": 10, "X[a]": 10}
    with pytest.raises(crn.ModelError, match=r"'speed\[d\]' has no value"):
        net.extend("set cells = {a, b, d}")
    assert net.extend("set cells = {d}", {"speed": [5]}).values["speed[d]"] == 5


def test_without_takes_events_members_and_unused_quantities():
    assert "lockdown" not in crn.parse(SIR).without("lockdown").describe()
    net = crn.parse(CHAIN).without("decay[b]")
    assert names(net) == ["decay[a]", "decay[c]"]
    end = crn.simulate(net, 1, method="ode")["X"][0, -1]
    assert np.allclose(end, 10 * np.exp([-1, 0, -3]))
    assert net.without("decay", "speed").parameters == ()


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("recover", "Did you mean 'recovery'"),
        ("beta", "still used at line 5"),
        ("recovery[1]", r"called 'recovery\[1\]'"),
        (3, "must be text"),
    ],
)
def test_without_refuses_what_it_cannot_take(name, message):
    with pytest.raises(crn.ModelError, match=message):
        crn.parse(SIR).without(name)


@pytest.mark.parametrize("base", ["base.crn", "base.xml"])
def test_a_file_extends_its_neighbour(tmp_path, base):
    crn.parse(SIR).save(tmp_path / base)
    mine = tmp_path / "mine.crn"
    mine.write_text(f'extends "{base}"\nwithout lockdown\nrecovery: I -> R, k = gamma / 2')
    assert crn.load(mine).reactions["recovery"].rate_law.subs("I", 1) == sympy.Symbol("gamma") / 2
    mine.write_text(f'extends "{base}"\nrecovery: I -> R, k = gama')
    with pytest.raises(crn.ModelError, match=r"mine.crn:2: unknown name 'gama'.*'gamma'"):
        crn.load(mine)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('extends "mine.crn"', "mine.crn:1: .*extends itself"),
        ('extends "mime.crn"', "mine.crn:1: cannot extend .*Did you mean 'mine.crn'"),
        ('species A = 1\nextends "mine.crn"', "mine.crn:2: .*first statement"),
    ],
)
def test_a_bad_extends(tmp_path, text, message):
    (tmp_path / "mine.crn").write_text(text)
    with pytest.raises(crn.ModelError, match=message):
        crn.load(tmp_path / "mine.crn")


def test_the_parser_asks_for_what_is_left_open():
    base = "set s\nparameter d, w[i] \\\n for i in s\nparameter top = max(1, d, 3)\nspecies X"
    answers, asked = {"base": base, "s": ["u", "v"], "d": 5, "w": [1, 2]}, []

    def supply(wanted):
        asked.append(wanted[:4])
        return answers.get(wanted.name)

    net = crn.parse('extends "base"\nspecies X = top', supply)
    assert net.values["X"] == 5
    assert asked == [
        ("base", "model", 0, None),
        ("s", "set", 1, None),
        ("d", "parameter", 0, None),
        ("w", "parameter", 1, (("u",), ("v",))),
    ]
    assert [each.kind for each in net.declarations] == ["set", *["parameter"] * 3, "species"]
    with pytest.raises(crn.ModelError, match="base:5: the species 'X' has no value"):
        crn.parse('extends "base"', supply)


def weighted(x, weights, power, out, memory):
    out[0] = weights.sum() * x**power


def test_a_function_takes_fixed_arguments_and_can_be_replaced():
    function = crn.Function(weighted, args=([1, 2], 2))
    net = crn.parse("species X = 2\ncomputed c = f(X)\nparameter c0 = c", {"f": function})
    assert net.values["c0"] == crn.simulate(net, 1, record="c")["c"][0, 0] == 12
    assert net.extend("parameter c = 1")._model.functions == {}


@pytest.mark.parametrize("label", ["1", "a,b"])
def test_without_takes_a_member_whose_text_label_looks_like_something_else(label):
    net = crn.parse(CHAIN, data={"cells": [label, "b", "c"]})
    assert names(net.without(f"decay[{label}]")) == ["decay[b]", "decay[c]"]


def test_without_takes_any_number_of_members():
    net = crn.parse("species X = 1\nr: X -> 0, k = i for i in 1..200")
    assert names(net.without(*(f"r[{i}]" for i in range(2, 201)))) == ["r[1]"]
    with pytest.raises(crn.ModelError, match="one member by its labels"):
        net.extend("without r[1.5]")


def saved(net, folder):
    net.save(folder / "saved.crn")
    return crn.load(folder / "saved.crn")


def test_a_reversible_statement_is_still_whole_in_a_saved_file(tmp_path):
    net = saved(crn.parse(SIR), tmp_path)
    assert str(net) == str(crn.parse(SIR))
    assert names(net.without("waning")) == names(crn.parse(SIR).without("waning"))
    apart = crn.parse("species A = 1, B = 0\nr: A -> B, k = 1\nr_reverse: B -> A, k = 2")
    assert names(saved(apart, tmp_path).without("r")) == ["r_reverse"]


@pytest.mark.parametrize("reaction", ["r", '"first step"'])
@pytest.mark.parametrize("change", [lambda net: net, crn.Network.explicit])
def test_a_tally_reads_back(tmp_path, reaction, change):
    net = crn.parse(f"species A = 5\n{reaction}: A -> 0, k = 1\nobservable n = fired({reaction})")
    result = crn.simulate(saved(change(net), tmp_path), 1, method="ode")
    assert result["n"][0, -1] == pytest.approx(5 * (1 - np.exp(-1)), rel=1e-4)


@pytest.mark.parametrize(
    ("table", "formula"), [("exp", "exp(2)"), ("gamma", "gamma(1, 2)"), ("rate", "rate(r)")]
)
def test_a_table_that_hides_a_function_in_use_is_not_saved(tmp_path, table, formula):
    net = crn.parse(f"species A = 1\nr: A -> 0, k = 1\nevent when A < 1 then A = {formula}")
    with pytest.raises(crn.ModelError, match=f"the table '{table}' hides a function"):
        saved(net.extend(f"table {table} = {{(0, 1)}}"), tmp_path)


def test_a_new_list_goes_by_the_new_rows_of_its_set():
    text, data = "parameter w[i] = {7, 8, 9} for i in cells", {"cells": ["c", "b", "a"]}
    values = crn.parse(CHAIN).extend(text, data).values
    assert (values["w[c]"], values["speed[c]"]) == (7, 3)


def test_values_with_labels_go_by_them():
    def start(value):
        result = crn.simulate(crn.parse(CHAIN), 1, method="ode", values={"X": value})
        return [result[f"X[{label}]"][0, 0] for label in "abc"]

    labelled = {"c": 3, "a": 1, "b": 2}
    for value in (
        labelled,
        pd.Series(labelled),
        *(pd.Series([1, 2, 3], i) for i in (None, [*"xyz"])),
    ):
        assert start(value) == [1, 2, 3]
    with pytest.raises(crn.ModelError, match=r"each member's label once. Check X\[c\]"):
        start(pd.Series({"a": 1, "b": 2, "d": 3}))

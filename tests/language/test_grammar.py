import math
from pathlib import Path

import numpy as np
import pytest
import sympy

import crn
from crn._formats.text import dumps, parse
from crn._model.expr import TIME, name, num


def law(text, declarations="parameter a = 1, b = 1, c = 1"):
    return crn.parse(f"species X = 0\n{declarations}\n0 -> X, rate = {text}").reactions[0].rate_law


def same(one, other):
    assert dumps(parse(one)) == dumps(parse(other))


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1 + 2 * 3", 7),
        ("2^3^2", 512),
        ("2**3**2", 512),
        ("-2^2", -4),
        ("2^-1", 0.5),
        ("2^-1 * 4", 2),
        ("8 / 4 / 2", 1),
        ("8 / 4 * 2", 4),
        ("8 - 4 - 2", 2),
        ("8 - 4 + 2 + 1", 7),
        ("(60/40)^5", 7.59375),
        ("1.5e2 + .5 + 2. + 1E-1", 152.6),
        ("mod(-1, 3)", 2),
        ("min(3, 1, 2) + max(4)", 5),
        ("if(1 < 2 and not 2 < 1, 3, 4)", 3),
        ("1 or 0 and 0", 1),
        ("(2 >= 2) + (2 != 2)", 1),
        ("log(exp(2)) + log10(1000) + factorial(4)", 29),
        ("cos(pi)", -1),
        ("3 × 10⁻² ÷ 2 − 1", -0.985),
        ("1" + " - 1 + 2" * 2000, 2001),
    ],
    ids=lambda each: str(each)[:20],
)
def test_arithmetic(text, value):
    assert float(law(text)) == pytest.approx(value)


@pytest.mark.parametrize(
    "line",
    [
        "2 A + B <-> 0, k = 1e-3, μ",
        "2A+B<->0,k=1e-3,μ",
        "A + B + A ⇌ ∅, k = 0.001, \N{MICRO SIGN}",
        "\t2\u00a0A + B ↔ 0 , k = 1e−3, μ  # it's a “comment”",
        "2*A + B <=> , k = 1e-3, μ",
        "2 “A” + \u200bB <--> 0, k = 1e-3, μ",
        "2 A +\r\n B <-> 0,\r# between\n k = 1e-3, \\\n μ",
    ],
)
def test_spellings_of_one_reaction(line):
    forward, back = crn.parse(f"species A = 1, B = 1\nparameter μ = 1\n{line}").reactions
    assert (forward.name, forward.reactants, forward.products) == ("r1", {"A": 2, "B": 1}, {})
    assert (back.name, back.reactants, back.products) == ("r1_reverse", {}, {"A": 2, "B": 1})
    a, b, mu = sympy.symbols("A B μ")
    assert (forward.rate_law, back.rate_law) == (0.001 * a * (a - 1) * b, mu)


@pytest.mark.parametrize(
    ("side", "counts"),
    [
        ("2E1", {"E1": 2}),
        ("2E1 + 3E", {"E1": 2, "E": 3}),
        ("2E1a", {"E1a": 2}),
        ("2E+2S", {"E": 2, "S": 2}),
        ("2E", {"E": 2}),
        ("1e3 S", {"S": 1000}),
        ("2.5E1", {"E1": 2.5}),
    ],
)
def test_a_count_may_touch_its_species(side, counts):
    net = crn.parse(f"species E = 0, E1 = 0, E1a = 0, S = 0\n{side}->0, k = 1")
    assert net.reactions[0].reactants == counts


@pytest.mark.parametrize(
    "word",
    "time pi inf nan not exp sum k rate species event set for in if and any pick lambda I".split(),  # noqa: SIM905
)
def test_any_declared_name_is_the_users(word):
    net = crn.parse(f"parameter c = 2\n{word} -> 0, rate = c * {word} + exp(0)\nspecies {word} = 1")
    assert net.odes() == {word: -(sympy.Symbol("c") * sympy.Symbol(word) + 1)}


def test_a_quoted_time_leaves_the_clock_alone():
    (rule,) = parse('parameter "time" = 1, "pi" = 3\n0 -> 0, k = time * "time" * pi * "pi"').rules
    assert rule.law.args == (TIME, name("time"), num(math.pi), name("pi"))


def test_unnamed_reactions_avoid_given_names():
    net = crn.parse("species A = 1\nA -> 0, k = 1\nr1: 0 -> A, k = 1\nA -> 2 A, k = 1")
    assert [reaction.name for reaction in net.reactions] == ["r2", "r1", "r4"]


def test_statements_continue_over_lines():
    same(
        "set s = {a,\n b,\n}\nspecies X[i] = (1\n+ 2)\n  for i in s\n  if i != a\n"
        "event e:\n when time > 1\n and time < 2\n then X[b] = 1\n with delay = 1",
        "set s = {a, b}\nspecies X[i] = 1 + 2 for i in s if i != a\n"
        "event e: when time > 1 and time < 2 then X[b] = 1 with delay = 1",
    )


def test_function_arguments_capture_nothing():
    a, b, c = sympy.symbols("a b c")
    functions = "parameter a = 1, b = 1, c = 1\nfunction f(a) = g(a) + a\nfunction g(b) = a * b"
    assert law("f(c)", functions) == a * c + c
    assert law("f(g(b))", functions) == a * a * b + a * b
    assert law("f(3)", "function f(time) = time^2") == 9
    inside = "compartment c = 2\nspecies Y in c = 1\nfunction f(c) = [Y] * c"
    assert law("f(3)", inside) == 3 * sympy.Symbol("Y") / c


def test_a_sum_in_a_function_joins_only_on_its_arguments():
    net = crn.parse("""
        set s = 1..3, pairs = {(1, 2), (1, 3), (2, 3)}
        function everything(x) = sum(x * i for i in s)
        function onward(a) = sum(b for (a, b) in pairs)
        0 -> 0, k = everything(i) + 100 * onward(i) for i in s
        0 -> 0, k = everything(everything(1))
    """)
    assert [reaction.rate_law for reaction in net.reactions] == [506, 312, 18, 36]


FAMILY = "set links(2)\nparameter b = 1, S[j,i] for (i,j) in links"
LINKS = [("a", 1), ("b", 2)]


@pytest.mark.parametrize(
    "given", [[3, 4], (3.0, 4.0), np.array([3, 4]), {(2, "b"): 4, (1, "a"): 3}, iter([3, 4])]
)
def test_data_gives_a_family_its_values(given):
    net = crn.parse(FAMILY, {"links": LINKS, "S": given, "b": np.float32(2)})
    assert net.parameters == ("b", "S[1,a]", "S[2,b]")
    assert [quantity.value for quantity in net._model.quantities] == [num(2), (3, 4)]


def test_data_takes_arrays_and_sets():
    text = "set s, t\nparameter m[i,j] for i in s, j in t"
    net = crn.parse(text, {"s": {"b", "a"}, "t": np.arange(2), "m": np.array([[1, 2], [3, 4]])})
    assert net.parameters == ("m[a,0]", "m[a,1]", "m[b,0]", "m[b,1]")
    assert net._model.quantities[0].value == (1, 2, 3, 4)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"link": []}, "Did you mean 'links'"),
        ({"S": [1]}, "2 members, but 1 values"),
        ({"S": {(1, "a"): 1}}, r"no value for S\[2,b\]"),
        ({"S": {(1, "c"): 1}}, r"S\[1,c\], no member"),
        ({"S": ["1", "2"]}, "numbers only"),
        ({"S": None}, "numbers only"),
        ({"S": {1, 2}}, "in the order of its members"),
        ({"S": np.ones((2, 1))}, "has the shape"),
        ({"b": [1, 2]}, "one number"),
        ({"links": "ab"}, "list of labels"),
        ({"links": ["a"]}, "must have 2 labels"),
        ({"links": [("a", 1.5)]}, "text or a whole number"),
        ({"links": [("a", 10**20)]}, "15 digits"),
        ({"links": [("a", 1), ("a", "1")]}, "a,1 twice"),
    ],
)
def test_bad_data(change, message):
    with pytest.raises(crn.ModelError, match=message):
        crn.parse(FAMILY, {"links": LINKS, "S": 1} | change)


def test_format_1_still_opens():
    net = crn.load(Path(__file__).parents[1] / "stored" / "model-1.crn")
    assert net.species == ("X", "food", "Y[1]", "Y[2]", "Y[3]")
    assert len(net.reactions) == 2 + 2 + 3 * 3
    x, cell = sympy.symbols("X cell")
    assert net.reactions["hop[2]"].rate_law.subs({x: 4, cell: 2}) == sympy.Rational(4, 5)
    assert net._model.by_name["X"].value == num(5) * name("cell")
    (event,) = net._model.events
    assert (event.delay, event.persistent, event.fires_at_start) == (num(1), False, True)
    assert [each.concentration for each in event.assignments] == [False, True]


@pytest.mark.parametrize("word", ["k₊", "k₋₁", "Na⁺", "Ca²⁺", "SO₄²⁻", "x\u0304", "बाघ"])
def test_a_pasted_name_may_hold_signs_and_marks(word):
    network = crn.parse(f"species {word} = 3\nobservable square = {word}*{word}^1*10⁻¹")
    assert list(network.species) == [word]
    assert crn.simulate(network, times=[1], record=["square"])["square"] == pytest.approx(0.9)
    assert f"species {word} = 3" in str(network)


@pytest.mark.parametrize("method", ["direct", "ode"])
@pytest.mark.parametrize(
    ("member", "condition", "emptied"),
    [
        ("i", "i > 0 and mod(6, i) == 0", [1, 2, 3, 6]),
        ("i", "i == 0 or 6 / i > 2", [0, 1, 2]),
        ("i", "not (i == 0 or mod(6, i))", [1, 2, 3, 6]),
        ("i", "if(i == 3, 1, 6 / (i - 3) > 2)", [3, 4, 5]),
        ("if(i > 0, 6 / i, 0)", "i < 3", [0, 3, 6]),
    ],
)
def test_a_condition_guards_what_follows_it(method, member, condition, emptied):
    network = crn.parse(f"""
        species X[i] = 1 for i in 0..300
        X[{member}] -> 0, k = 1 for i in 0..300 if {condition}
        observable left = sum(X[{member}] for i in 0..300 if {condition})
    """)
    assert len(network.reactions) == len(emptied)
    result = crn.simulate(network, times=[0, 50], method=method, seed=1)
    assert [i for i in range(301) if result[f"X[{i}]"][0, -1] < 0.5] == emptied
    assert result["left"][0, 0] == len(emptied)


def test_a_guard_that_comes_too_late_is_no_guard():
    with pytest.raises(crn.ModelError, match="has no value at"):
        crn.simulate(crn.parse("species X[i] = 1 for i in 0..6 if mod(6, i) == 0 and i > 0"), 1)

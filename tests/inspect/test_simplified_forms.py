"""Whatever is printed has the value that the kernel computes."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from support import kernel
from support.families import draw_network

import crn
import webworld
from crn._inspect.listing import Lister
from crn._model.constants import Constants
from crn._model.declarations import Quantity
from crn._model.expr import num
from crn._model.operators import OPERATORS
from crn._model.simplify import Simplifier

NAMES = ["gene_expression", "invasion", "lockdown", "oscillator", "predator_prey", "schloegl"]
EXAMPLES = [Path(__file__).parents[2] / "examples" / f"{name}.crn" for name in NAMES]
VARIANTS = ["Ia", "Ib", "IIa", "IIb", "parent"]
SHIFTS = """
    set odd = {1, 3, 5, 9}, pairs = {(1, 2), (2, 2), (3, 1)}
    parameter j = 2, w[k] = {0, 1, 2, 3, 4} for k in 1..5
    species X[k] = 1 for k in 1..5
    species Y[i] = 1 for i in odd
    species Z[a,b] = 1 for (a,b) in pairs
    X[i] -> X[mod(i, 5) + 1], k = j * w[i] for i in 1..5
    X[i - 1] + X[i + 1] -> 3 X[i], k = i for i in 2..4
    Y[i] -> Y[i + 2], rate = Y[i] / (1 + X[i]) for i in odd if i < 5
    X[2] -> Y[9] + Z[2,2], k = j
    Z[a,b] -> Z[b,2], k = sum(Z[c,b] for (c,b) in pairs) for (a,b) in pairs
    X[a] -> Z[a,a], k = 3 for a in 1..5 if a == 2
    any(Z[*,2], Y[1]) -> 0, rate = 4
    X[3]' = -j
"""


def network(case):
    if case in VARIANTS:
        return webworld.network(webworld.load("island-a"), case)
    if isinstance(case, int):
        return draw_network(np.random.default_rng(case))
    return crn.load(case) if isinstance(case, Path) else crn.parse(SHIFTS)


def at_start(model, quantities, state):
    """The values of more quantities, which the compiler works out from the formulas."""
    net = crn.Network._from_model(replace(model, quantities=(*model.quantities, *quantities)))
    amounts = {
        each.name: tuple(x for name, x in state.items() if name.startswith(f"{each.name}["))
        or num(state[each.name])
        for each in model.quantities
        if each.kind == "species"
    }
    started = tuple(replace(q, value=amounts.get(q.name, q.value)) for q in net._model.quantities)
    values = crn.Network._from_model(replace(model, quantities=started)).values
    return {name: value for name, value in values.items() if name.startswith("probe")}


CASES = pytest.mark.parametrize(
    "case",
    [*EXAMPLES, *VARIANTS, "shifts", *range(8)],
    ids=lambda case: getattr(case, "stem", None),
)


@CASES
def test_equations_of_families_and_of_members(case):
    net = network(case)
    state = kernel.some_state(net, 1)
    expected = kernel.derivatives(net, state)
    for members, numbers in ((False, False), (True, False), (True, True)):
        equations = Lister(net._model, None, numbers, True).derived(False, True, members).odes
        probes = [
            Quantity(
                f"probe{at}",
                "parameter",
                value,
                tuple(i.value for i in target.args if domain),
                domain,
            )
            for at, (target, value, domain) in enumerate(equations)
        ]
        found = list(at_start(net._model, probes, state).values())
        scale = max(map(abs, expected.values())) * (1e-4 if numbers else 1e-12)
        assert found == pytest.approx(list(expected.values()), abs=scale)


@CASES
def test_explicit_laws(case):
    net = network(case)
    state = kernel.some_state(net, 2)
    listed = Lister(net._model, None, False).derived(True, False, True).explicit
    for stochastic in (False, True)[: 1 + (case not in ("parent", "shifts"))]:
        laws = [each.propensity if stochastic else each.ode_rate for each in listed]
        probes = [Quantity(f"probe{at}", "parameter", law) for at, law in enumerate(laws)]
        plenty = {name: amount + 3 for name, amount in state.items()}
        found = list(at_start(net._model, probes, plenty).values())
        assert found == pytest.approx(kernel.rates(net, stochastic, plenty), rel=1e-12)


@pytest.mark.parametrize(
    "case", [*EXAMPLES, *VARIANTS], ids=lambda case: getattr(case, "stem", None)
)
def test_the_printed_text_alone_gives_the_right_hand_side(case):
    """So it reads back after wrapping, and every symbol in it is defined."""
    net = network(case)
    state = kernel.some_state(net, 3)
    text = net.describe(odes=True, expand=True, width=60)
    assert max(map(len, text.split("\n"))) <= 60
    statements = re.sub(r"\n {4,}", " ", text).split("\n")
    meanings = statements[statements.index("where") + 1 :]
    known = dict(state) | {"time": 0.0}
    formulas = dict(
        each.split(" = ")
        for line in meanings
        for each in line.strip().split(",  ")
        if re.fullmatch(r"\S+ = .*", each) and " for " not in each
    )
    if any(line.startswith("  computed f") for line in meanings):
        result = crn.simulate(net, 1e-9, points=2, method="ode", values=state, record=["f"])
        known |= {name: result[name][0, 0] for name in result.names}
    functions = {name: each.value for name, each in OPERATORS.items()} | {"pi": np.pi}
    functions["when"] = lambda test, a, b: a if test else b

    def value(formula):
        def named(match):
            name = match[0]
            if name in functions:
                return name.replace("if", "when")
            return f"number({float(known[name] if name in known else value(formulas[name]))!r})"

        python = re.sub(r"(?<![\w.])[A-Za-z]\w*(\[.*?\])?", named, formula).replace("^", "**")
        with np.errstate(all="ignore"):
            return eval(python, functions | {"number": np.float64})

    found = {m[1]: value(m[2]) for line in statements if (m := re.match(r"d (.*)/dt = (.*)", line))}
    assert found == pytest.approx(kernel.derivatives(net, state), rel=1e-9, abs=1e-9)


def simplified(formula, **options):
    net = crn.parse(f"species A = 1, B = 2\nparameter a = 2, b = 3, off = 0\nlet x = {formula}")
    simplify = Simplifier(Constants(net._model, crn._network.starting_values), **options)
    return crn._formats.text.format_expr(simplify(net._model.by_name["x"].value))


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("a * A + A * a - B + B", "2 * a * A"),
        ("a * A * B - b * B", "(a * A - b) * B"),
        ("(1 - a) * b * A + a * b * A", "b * A"),
        ("if(B == 0, 0, a * A * B / B) + if(B == 0, a * A, 0)", "a * A"),
        ("if(a > 0 and A > 1, A, 0) + if(off, B, 0)", "if(A > 1, A, 0)"),
        ("0.1 * A + 0.2 * A", "0.3 * A"),
        ("A / 3 + A / 3", "2 / 3 * A"),
        ("if(A > 0, 1 / A, 0) + B / A", "if(A > 0, 1 / A, 0) + B / A"),
        ("3 * (1 - 1 / (1 + b)) * (1 + b)", "3 * b"),
        ("A / 0", "A / 0"),
        ("(A / B)^4", "(A / B)^4"),
    ],
)
def test_forms(formula, expected):
    assert simplified(formula) == expected


def test_random_formulas_keep_their_value():
    rng = np.random.default_rng(1)
    forms = ["({} + {})", "({} - {})", "({} * {})", "({} * {})", "({} / {})", "(-{})", "({}^2)"]
    forms += ["if({} > {}, {}, 0)", "if({} == {}, 0, {})", "if(not {}, {}, {})", "min({}, {})"]
    forms += ["({} < {})", "({} and {})", "({} or {})", "({}^-1)", "exp(-abs({}))"]

    def draw(depth):
        if depth == 0 or rng.random() < 0.15:
            return rng.choice(["A", "B", "A", "a", "b", "off", "0", "1", "2", "0.5"])
        return rng.choice(forms).format(*(draw(depth - 1) for _ in range(3)))

    formulas = [draw(4) for _ in range(300)]
    head = "species A = 1.25, B = -0.75\nparameter a = 2.5, b = 0.375, off = 0\n"
    net = crn.parse(head + "".join(f"parameter x{n} = {f}\n" for n, f in enumerate(formulas)))
    model, compared = net._model, 0
    for options in ({}, {"to_read": True, "zeros": True}):
        simplify = Simplifier(Constants(model, lambda _: net.values), **options)
        quantities = tuple(replace(q, value=simplify(q.value)) for q in model.quantities)
        after = crn.Network._from_model(replace(model, quantities=quantities)).values
        for n, formula in enumerate(formulas):
            parts = [
                node for node in model.by_name[f"x{n}"].value.walk() if node.op in ("div", "pow")
            ]
            if not parts or _all_finite(net, parts):
                compared += 1
                assert after[f"x{n}"] == pytest.approx(net.values[f"x{n}"], abs=1e-9), formula
    assert compared > 300


def _all_finite(net, nodes):
    def value(node):
        if not node.args:
            return np.float64(node.value if node.op == "num" else net.values[node.value])
        return np.float64(OPERATORS[node.op].value(*map(value, node.args)))

    with np.errstate(all="ignore"):
        return all(np.isfinite(value(node)) for node in nodes)

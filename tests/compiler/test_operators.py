"""Each operator three ways: compiled, as a constant in numpy, and bounded over intervals."""

import itertools

import numpy as np
import pytest

import crn
from crn._formats.text import format_expr
from crn._inspect.latex import Typesetter
from crn._lowering.primitives import apply
from crn._model.expr import call, name
from crn._model.operators import OPERATORS, UNARY_FUNCTIONS
from crn._model.scope import Scope
from crn._system.evaluator import Evaluator

FORMULAS = [f"{name}(x)" for name in UNARY_FUNCTIONS] + [
    *(f"x {sign} y" for sign in ("+", "-", "*", "/", "^", "<", "<=", ">", ">=", "==", "!=")),
    *("-x", "not x", "x and y", "x or y", "min(x, y, 1)", "max(x, y)", "mod(x, y)", "mod(x, 1.5)"),
    *("x^2", "x^3", "x^-1", "x^-2", "x^0.5", "x^20", "2^x", "-3 * x", "x * 2 * y", "x / -2"),
    *("if(x, y, 2)", "if(x > y, 1 / x, y)", "sqrt(x) < 1", "abs(x) * y", "abs(x) * abs(y)"),
    *("min(sqrt(x), y)", "1 / abs(x)", "abs(log(x))", "(x > 0) * (1 / y)"),
    *(
        "x / (1 + 1 / y)",
        "min(x / y, 2)",
        "exp(-x / (floor(y / 9) * x))",
        "atan(1 / (x * (y > 0)))",
        "if(log(x) != y, x, y)",
        "abs(x - 1)^-1 > 0.5",
        "x * y >= 0",
        "min(x + y, 1)",
        "atan(x * y)",
        "max(x - y, 0) < 1",
        "not x * y",
        "abs(x)^y",
        "tanh(x / y)",
    ),
]


@pytest.fixture(scope="module", params=["species x = 0", "let x = time"])
def machine(request):
    """Formulas of time are bounded by code of their own."""
    lines = [f"let f{n} = {formula}" for n, formula in enumerate(FORMULAS)]
    net = crn.parse("\n".join(["species y = 0", request.param, *lines]))
    plan = net._planner.plan("ode", record=tuple(f"f{n}" for n in range(len(FORMULAS))))
    inputs = net._planner.plan("ode", record=("x", "y")).recording.slots
    return net, Evaluator(plan.laws), plan.recording, inputs


def in_numpy(expr, point):
    if expr.op in ("name", "num"):
        return point.get(expr.value, expr.value)
    return apply(expr.op, [in_numpy(arg, point) for arg in expr.args])


def boxes(count):
    """Ends that are often whole, 0 or equal, where mistakes hide."""
    rng = np.random.default_rng(0)
    for _ in range(count):
        ends = rng.normal(size=(2, 1)) * 3 + rng.normal(size=(2, 2)) * rng.choice(
            [0, 0.1, 2], (2, 1)
        )
        low, high = np.sort(np.where(rng.random((2, 2)) < 0.3, np.rint(ends) + 0.0, ends)).T
        inside = low + rng.random((6, 2)) * (high - low)
        yield low, high, np.clip([low, high, *inside, *np.rint(inside[:2]) + 0.0], low, high)


def values_at(machine, point):
    _, evaluator, recording, inputs = machine
    evaluator.values[inputs] = point
    evaluator.evaluate(recording.steps)
    return evaluator.values[recording.slots]


def test_compiled_formulas_agree_with_numpy(machine):
    points = np.concatenate([inside for _, _, inside in boxes(50)])
    compiled = np.array([values_at(machine, point) for point in points])
    for n, formula in enumerate(FORMULAS):
        expected = in_numpy(
            machine[0]._model.by_name[f"f{n}"].value, dict(zip("xy", points.T, strict=True))
        )
        np.testing.assert_allclose(compiled[:, n], expected, rtol=1e-12, err_msg=formula)


def test_bounds_hold_and_mostly_say_something(machine):
    _, evaluator, recording, inputs = machine
    finite = np.zeros(len(FORMULAS))
    for low, high, inside in boxes(3000):
        evaluator.low[inputs], evaluator.high[inputs] = low, high
        evaluator.bound(recording.steps)
        least, most = evaluator.low[recording.slots], evaluator.high[recording.slots]
        known = np.isfinite(least) & np.isfinite(most)
        finite += known
        for point in inside:
            values = values_at(machine, point)
            wrong = (values < least) | (values > most) | (known & np.isnan(values))
            assert not wrong.any(), (np.array(FORMULAS)[wrong], low, high, point)
    assert finite.min() > 300


EDGES = [-np.inf, -1e200, -2, -1, -0.5, -1e-200, -0.0, 0.0, 1e-200, 0.5, 1, 2, 1e200, np.inf]


def test_bounds_hold_at_zeros_signs_and_infinities(machine):
    _, evaluator, recording, inputs = machine
    # Axes: the value of x, the value of y, the formula.
    values = np.array([[values_at(machine, (x, y)) for y in EDGES] for x in EDGES])
    spans = list(itertools.combinations_with_replacement(range(len(EDGES)), 2))
    for (a, b), (c, d) in itertools.product(spans, repeat=2):
        evaluator.low[inputs], evaluator.high[inputs] = (EDGES[a], EDGES[c]), (EDGES[b], EDGES[d])
        evaluator.bound(recording.steps)
        least, most = evaluator.low[recording.slots], evaluator.high[recording.slots]
        inside, finite = values[a : b + 1, c : d + 1], np.isfinite(least) & np.isfinite(most)
        wrong = ((inside < least) | (inside > most) | (finite & np.isnan(inside))).any(axis=(0, 1))
        assert not wrong.any(), (np.array(FORMULAS)[wrong], EDGES[a], EDGES[b], EDGES[c], EDGES[d])


@pytest.mark.parametrize("op", OPERATORS)
def test_each_entry_of_the_table_is_whole_and_agrees_with_itself(op, tmp_path):
    entry = OPERATORS[op]
    assert all(getattr(entry, part) for part in ("value", "code", "bounds", "derivative"))
    assert all(getattr(entry, part) for part in ("sympy", "mathml", "text", "latex"))
    point = dict(zip("xyz", [1.7 if op == "acosh" else 0.7, 0.3, 0.9][: entry.arity], strict=False))
    law = call(op, *map(name, point))
    expected = float(in_numpy(law, point))
    net = crn.Network({"A": 0}, point, {"f": format_expr(law)}, ["0 -> A, rate = f"])
    assert net._model.by_name["f"].value == law
    assert float(net.odes()["A"].subs(point)) == pytest.approx(expected, rel=1e-14)
    assert all(letter in Typesetter(Scope(net._model))(law) for letter in point)
    net.save(tmp_path / "net.xml")
    read = crn.load(tmp_path / "net.xml")._model.by_name["f"].value
    assert in_numpy(read, point) == pytest.approx(expected, rel=1e-14)
    for letter, rule in zip(point, entry.derivative(law, *law.args), strict=True):
        up, down = (in_numpy(law, point | {letter: point[letter] + h}) for h in (1e-6, -1e-6))
        assert in_numpy(rule, point) == pytest.approx((up - down) / 2e-6, abs=1e-8)
    assert any(entry.text in formula for formula in FORMULAS)

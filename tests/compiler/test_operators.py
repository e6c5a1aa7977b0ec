"""Each operator three ways: compiled, as a constant in numpy, and bounded over intervals."""

import itertools

import numpy as np
import pytest

import crn
from crn._formats.text import format_expr
from crn._inspect.latex import Typesetter
from crn._lowering.primitives import PRIMITIVES, apply
from crn._lowering.tables import TABLE_PRIMITIVES
from crn._model.expr import call, name, num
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


FACTUAL = [op for op in PRIMITIVES if op not in TABLE_PRIMITIVES]


def arguments_for(op):
    """A row for each argument, with many zeros, ties and whole numbers."""
    rng = np.random.default_rng(1)
    xs = rng.normal(size=(PRIMITIVES[op].arity or 3, 4000)) * 2
    return np.where(rng.random(xs.shape) < 0.3, np.rint(xs) + 0.0, xs)


def with_rows(xs, rows, values):
    changed = xs.copy()
    changed[rows] = values
    return changed


@pytest.mark.parametrize("op", FACTUAL)
def test_declared_zeros_and_signs(op):
    entry, xs = PRIMITIVES[op], arguments_for(op)
    xs = xs[:, np.isfinite(apply(op, xs))]
    y = apply(op, xs)
    assert len(y) > 1000
    for n in range(len(xs))[entry.factors]:
        assert not apply(op, with_rows(xs, n, 0)).any()
    if len(xs[entry.terms]):
        others = xs[entry.terms, ::-1]
        mixed = with_rows(xs, entry.terms, xs[entry.terms] - 3 * others)
        expected = y - 3 * apply(op, with_rows(xs, entry.terms, others))
        np.testing.assert_allclose(apply(op, mixed), expected, atol=1e-13)
    assert not entry.keeps_zero or not apply(op, 0 * xs).any()
    assert not entry.never_negative or y.min() >= 0
    assert entry.may_be_negative or not (apply(op, abs(xs)) < 0).any()
    assert not entry.is_truth or set(y) == {0, 1}
    assert not entry.is_homogeneous or (apply(op, 2 * xs) == 2 * y).all()
    assert not entry.crosses_zero or (y * apply(op, xs * [[3], [1], [1]][: len(xs)]) < 0).any()


@pytest.mark.parametrize("op", FACTUAL)
def test_declared_poles_and_undefined_values(op):
    entry, xs = PRIMITIVES[op], arguments_for(op)
    y, point = apply(op, xs), dict(zip("xyz", xs, strict=False))
    poles = [in_numpy(pole, point) for pole in entry.poles(*map(name, point))]
    if entry.is_arithmetic or poles:
        assert not np.isinf(y[np.all(np.array(poles) != 0, axis=0)]).any()
    if entry.divisor is not None:
        assert np.isinf(y).any() and not xs[entry.divisor, np.isinf(y)].any()
    assert not entry.undefined_below_zero or (np.isnan(y) == (xs[0] < 0)).all()
    for n in range(len(xs)):
        assert not entry.settled_by_nan or len(np.unique(apply(op, with_rows(xs, n, np.nan)))) == 1
        for bad in (np.inf, -np.inf, np.nan) if entry.is_polynomial else ():
            assert np.isfinite(y).all() and not np.isfinite(apply(op, with_rows(xs, n, bad))).any()


@pytest.mark.parametrize("op", [op for op in FACTUAL if op not in ("if", "guarded", "positive")])
def test_declared_jumps_corners_and_turns(op):
    """Along a line in the first argument. Only tests, which mark their own jumps, are left out."""
    entry, x = PRIMITIVES[op], np.linspace(0 if op == "factorial" else -3.3, 3.4, 20_000)
    point = dict(zip("xyz", [x, 2.0, 2.5][: entry.arity or 3], strict=False))
    args = list(map(name, point))
    y = apply(op, list(point.values()))
    steps = np.diff(y)

    def changes(formulas):
        """A mask of the steps near which one of the stepwise formulas changes."""
        found = np.zeros(len(steps))
        for formula in formulas:
            found += np.diff(in_numpy(formula, point) + 0 * x) != 0
        return np.convolve(found, np.ones(5), "same") > 0

    if entry.stepwise:
        assert np.count_nonzero(steps) < 8
        return
    corners = changes(entry.corners(*args))
    poles = changes(call("gt", pole, num(0)) for pole in entry.poles(*args))
    assert entry.wraps == (abs(steps[corners]) > 0.1).any()
    slopes = in_numpy(entry.derivative(call(op, *args), *args)[0], point) + 0 * x
    # Between corners and poles, the mean slope of a step lies between the slopes at its ends.
    excess = abs(steps / np.diff(x) - slopes[1:]) - abs(np.diff(slopes))
    assert not (excess > 1e-5 * (1 + abs(slopes[1:])))[~(corners | poles)].any()
    bends = abs(np.diff(slopes)) > 0.5
    assert not bends[~(corners | poles) & (abs(slopes[1:]) < 5)].any()
    zero = [call("gt", args[0], num(0))] * entry.turns_at_zero
    marked = corners | poles | changes([*entry.turns(*args), *zero])
    turns = (slopes[1:] * slopes[:-1] < 0) & ~marked & np.isfinite(steps)
    assert turns.sum() == (op == "factorial")  # whose one trough is too wide to step over

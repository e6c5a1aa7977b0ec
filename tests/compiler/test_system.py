"""The system's derivatives by state and by parameter, against central differences."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.families import draw_network

import crn
from crn._formats.text import dumps
from crn._jit import jit
from crn._lowering.constants import evaluate_constants
from crn._lowering.lowered import FIRST_SPECIES, lower
from crn._lowering.names import Names
from crn._system.evaluator import Evaluator, Laws
from crn._system.system import System

# These replace the weights and starting amounts of a random network with ones that are derived.
DERIVED = """
    table dose = {(0, 1), (0.9, 3), (40, 2)}
    parameter a = 0.7, b = 1.9, c = a * b^2 * dose(a) * (1 + a) / max(a, b, 1)
    parameter u[i] = exp(-a * i) + c / (1 + i) for i in cells
    parameter v[i] = u[i] / sum(u[*]) + min(u[m] for m in cells) for i in cells
    parameter w[i,j] = sqrt(v[i] + b * j) for (i,j) in links
    species X[i] = v[i] * (2 + i) + b, Y = sum(X[*]) / c for i in cells
    fixed species F[i] = 1 + u[i] for i in cells
    Y -> X[0], rate = dose(Y * a) * Y^b / (c + Y^b)
"""
COMPUTED = """
    computed g[i] = blend(X, u, c) for i in cells
    parameter d = g[1] * a
    X[i] -> Y, k = g[i] * d for i in cells
"""
PARAMETERS = ["a", "b", "c", "u[1]", "v[2]", "X[0]", "F[1]"]


def blend(amounts, weights, scale, out, memory):
    for n in range(len(out)):
        out[n] = weights[n] * amounts[n] / (scale + amounts.sum())


def values_at(lowered, overrides, amounts, slots):
    """Through compiled laws and numpy's constants, which share nothing with the tape."""
    laws = Laws(lowered, evaluate_constants(lowered, overrides, 0.0))
    evaluator = Evaluator(laws)
    evaluator.values[: lowered.state_size] = [0, 1, *amounts]
    evaluator.evaluate(lowered.nodes.steps_for(slots))
    return np.append(evaluator.values[slots], laws.constants[lowered.starts])


def slope(f, x):
    return (f(x * (1 + 1e-6)) - f(x * (1 - 1e-6))) / (2e-6 * x)


@pytest.mark.parametrize("seed", range(12))
def test_random_networks(seed):
    rng = np.random.default_rng(seed)
    net = draw_network(rng).extend(DERIVED)
    if seed % 3 == 0:
        net = crn.parse(dumps(net._model) + COMPUTED, {"blend": crn.Function(blend)})
    lowered = lower(net._model, stochastic=seed % 4 == 1)
    names = Names(lowered)
    pinned = names.overrides([{}, {"c": 2.2}, {"v[2]": 0.4, "X[1]": 3}][seed // 4])
    constants = evaluate_constants(lowered, pinned, 0.0)
    slots = lowered.channels.rates if lowered.rhs is None else lowered.rhs.derivatives
    amounts = rng.uniform(2.1, 4.9, len(lowered.starts))
    system = System.of(Laws(lowered, constants), slots)
    found = system.compute(system.tape.program_for(slots), amounts)[slots]
    assert_allclose(found, values_at(lowered, pinned, amounts, slots)[: len(slots)], 1e-13)
    tolerances = {"rtol": 1e-6, "atol": 1e-8 * abs(found).max()}

    by_state = system.by_state(np.ones(len(amounts), bool))[slots].toarray()
    for n, column in enumerate(by_state.T):

        def with_amount(x, n=n):
            moved = np.where(np.arange(len(amounts)) == n, x, amounts)
            return values_at(lowered, pinned, moved, slots)[: len(slots)]

        assert_allclose(column, slope(with_amount, amounts[n]), **tolerances)

    parameters = [names.starts[name] for name in PARAMETERS]
    of_cells, of_constants = system.by_parameters(parameters, pinned)
    by_parameter = np.vstack([of_cells[slots].toarray(), of_constants[lowered.starts].toarray()])
    for number, column in zip(parameters, by_parameter.T, strict=True):

        def with_parameter(x, number=number):
            return values_at(lowered, pinned | {number: x}, amounts, slots)

        assert_allclose(column, slope(with_parameter, constants[number]), **tolerances)
    assert by_state.any() and by_parameter[: len(slots), :3].any(axis=0).all()
    assert_allclose(system.values[FIRST_SPECIES:][: len(amounts)], amounts, 0)


def test_the_analysis_of_a_new_model_compiles_nothing(monkeypatch):
    def analyse(law):
        net = crn.parse(f"species X = 3\nparameter p = 2\n0 -> X, rate = {law}\nX -> 0, k = 1")
        crn.master_equation(net, 0.1)
        return crn.linear_noise(net), crn.steady_state(net).sensitivity("p")["X"]

    analyse("p")
    monkeypatch.setattr(jit, "load", lambda *args, **options: pytest.fail("It compiled."))
    # X (1 + X) = p, so dX/dp = 1 / (1 + 2 X) at X = 1.
    assert analyse("p / (1 + sqrt(X^2))")[1] == pytest.approx(1 / 3)

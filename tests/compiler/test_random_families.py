"""Random families, pools and branches, against the same network written out in plain Python."""

from itertools import combinations_with_replacement

import numpy as np
import pytest
from support.distributions import EXACT_METHODS, assert_distribution, final_states, master_equation
from support.families import MOLECULES, draw_network

import crn
from crn._analysis.kinetics import AutonomousModel
from crn._lowering.primitives import apply
from crn._model.explicit import scalar_model
from crn._system.evaluator import Evaluator


class Twin:
    """The written-out network, in numpy. `states` has a row for each state."""

    def __init__(self, net, names):
        self.model, self.names = scalar_model(net._model), names
        self.changes = np.array(
            [
                self._counts(rule.products) - self._counts(rule.reactants)
                for rule in self.model.rules
            ]
        ).reshape(-1, len(names))

    def _counts(self, side):
        return np.array(
            [sum(n for ref, n in side if ref.value == name) for name in self.names], int
        )

    def _value(self, expr, known):
        if expr.op == "name" and expr.value not in known:
            known[expr.value] = self._value(self.model.by_name[expr.value].value, known)
        if expr.op in ("name", "num"):
            return known.get(expr.value, expr.value)
        return apply(expr.op, [self._value(arg, known) for arg in expr.args])

    def rates(self, states, stochastic):
        known = dict(zip(self.names, states.T.astype(float), strict=True))
        rates = np.ones((len(states), len(self.changes)))
        for rate, rule in zip(rates.T, self.model.rules, strict=True):
            rate *= self._value(rule.law, known)
            molecules = [ref for ref, count in rule.reactants for _ in range(int(count))]
            for n, ref in enumerate(molecules):
                left = self._value(ref, known) - stochastic * molecules[:n].count(ref)
                if rule.mass_action:
                    rate *= np.maximum(left, 0)
                elif stochastic and ref.value in self.names:
                    rate *= left > 0
        return rates


def compiled(laws, states, slots):
    evaluator, steps = Evaluator(laws), laws.nodes.steps_for(slots)
    evaluator.values[:2] = 0, 1
    for state in states:
        evaluator.values[laws.lowered.species] = state
        evaluator.evaluate(steps)
        yield evaluator.values[slots]


@pytest.mark.parametrize("number", range(12))
def test_random_family(number):
    rng = np.random.default_rng(number)
    net = draw_network(rng)
    exact, ode = (net._planner.plan(method).laws for method in ("direct", "ode"))
    species = exact.lowered.species
    names = exact.lowered.state_names[species]
    twin = Twin(net, names)

    states = combinations_with_replacement(range(len(names)), MOLECULES)
    states = np.array([np.bincount(state, minlength=len(names)) for state in states])
    rates = twin.rates(states, stochastic=True)
    totals = np.sum(list(compiled(exact, states, exact.lowered.channels.rates)), axis=1)
    np.testing.assert_allclose(totals, rates.sum(axis=1), rtol=1e-12, atol=1e-14)

    amounts, flows = states * rng.uniform(0.5, 1, states.shape), ode.lowered.rhs
    slopes = np.zeros(states.shape)
    slopes[:, flows.slots - species.start] = list(compiled(ode, amounts, flows.derivatives))
    expected = twin.rates(amounts, stochastic=False) @ twin.changes
    np.testing.assert_allclose(slopes, expected, rtol=1e-11, atol=1e-11)

    rates_in = dict(zip(map(tuple, states.tolist()), rates, strict=True))

    def moves(state):
        return zip(rates_in[state], map(tuple, (state + twin.changes).tolist()), strict=True)

    truth = master_equation(tuple(exact.initial_state()[species].astype(int).tolist()), moves, 1)
    for method in EXACT_METHODS:
        result = crn.simulate(net, 1, points=2, method=method, runs=4000, seed=number)
        assert_distribution(final_states(result, names), truth)


@pytest.mark.parametrize("stochastic", [True, False])
@pytest.mark.parametrize("number", range(12))
def test_routes_make_each_change_at_the_rate_of_the_explicit_reactions(number, stochastic):
    rng = np.random.default_rng(number)
    net = draw_network(rng)
    model = AutonomousModel(net._model, "this test", stochastic)
    kinetics, twin = model.at(None), Twin(net, model.variables)
    changes = np.vstack([model.changes.T.toarray(), twin.changes])
    kinds = np.unique(changes, axis=0, return_inverse=True)[1].ravel()
    states = rng.multinomial(MOLECULES, [0.25] * 4, 20)
    for state, expected in zip(states, twin.rates(states, stochastic), strict=True):
        gaps = np.bincount(kinds, np.append(kinetics.rates(state), -expected))
        np.testing.assert_allclose(gaps, 0, atol=1e-12 * expected.sum())

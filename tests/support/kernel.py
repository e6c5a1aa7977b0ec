"""The compiled laws of a network, evaluated at one state."""

import numpy as np

from crn._lowering.constants import evaluate_constants
from crn._lowering.lowered import lower
from crn._lowering.names import Names
from crn._system.evaluator import Evaluator, Laws


def _evaluated(net, method, values, time, slots_of):
    lowered = lower(net._model, method != "ode")
    laws = Laws(lowered, evaluate_constants(lowered, Names(lowered).overrides(values or {}), time))
    evaluator, state = Evaluator(laws), laws.initial_state()
    evaluator.values[: len(state)] = state
    slots = np.asarray(slots_of(laws.lowered), np.int32)
    evaluator.evaluate(laws.lowered.nodes.steps_for(slots))
    return evaluator.values[slots], laws.lowered


def derivatives(net, values=None, time=0.0):
    """The ODE's right-hand side by name, with 0 for a species that nothing moves."""
    numbers, lowered = _evaluated(net, "ode", values, time, lambda each: each.rhs.derivatives)
    names = [lowered.state_names[slot] for slot in lowered.rhs.slots]
    return dict.fromkeys(net.species, 0.0) | dict(zip(names, numbers.tolist(), strict=True))


def rates(net, stochastic, values=None, time=0.0):
    """The propensity or flux of each explicit reaction."""
    method = "direct" if stochastic else "ode"
    return _evaluated(net.explicit(), method, values, time, lambda each: each.channels.rates)[0]


def some_state(net, seed):
    rng = np.random.default_rng(seed)
    return {name: float(rng.integers(1, 30)) for name in net.species}

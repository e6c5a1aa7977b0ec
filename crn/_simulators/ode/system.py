"""The ODE of a network as a function of a vector, for analysis."""

import numpy as np

from crn._compiler.evaluator import Evaluator, Laws


class System:
    """`x` holds the values of `slots`: the state that reactions or rate rules move.

    The rest of the state, time included, is read from `state`. One thread's own.
    """

    def __init__(self, laws: Laws) -> None:
        flows = laws.lowered.flows
        assert flows is not None
        self.laws = laws
        self.slots = flows.slots
        self.state = laws.initial_state()
        self.start = self.state[self.slots]
        self.evaluator = Evaluator(laws)
        self._derivatives = flows.derivatives
        self._steps = laws.nodes.steps_for(flows.derivatives)

    def derivative(self, x: np.ndarray) -> np.ndarray:
        values = self.evaluator.values
        values[: len(self.state)] = self.state
        values[self.slots] = x
        self.evaluator.evaluate(self._steps)
        return values[self._derivatives]

    def jacobian(self, x: np.ndarray) -> np.ndarray:
        sizes = 1e-6 * np.where(x == 0, 1e-3, abs(x))
        ends = [self.derivative(x + d) - self.derivative(x - d) for d in np.diag(sizes)]
        return np.reshape(ends, (len(x), len(x))).T / (2 * sizes)

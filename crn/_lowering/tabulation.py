"""Evaluates a model's formulas at many states at once, with numpy and without compiling."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from crn._errors import ModelError
from crn._lowering.binding import Binder
from crn._lowering.constants import evaluate_constants, run_step, steps_after
from crn._lowering.graph import numbers_of
from crn._model.declarations import STORED, Model


class Tabulation:
    """Gives the stored quantities `outputs` as they would start, if `inputs` had other values.

    Every other stored quantity keeps the value with which it really starts.
    """

    def __init__(self, model: Model, inputs: Sequence[str], outputs: Sequence[str]) -> None:
        self._binder = binder = Binder(model, stochastic=False)
        self._constants = evaluate_constants(binder, {}, 0.0)
        stored = (q.name for q in model.quantities if q.kind in STORED)
        pinned = self._numbers(list(set(stored).difference(outputs)))
        self._inputs, self._outputs = self._numbers(inputs), self._numbers(outputs)
        sources = [binder.start_time, *self._inputs.tolist()]
        steps, _ = steps_after(binder, sources, pinned.tolist(), draws=False)
        is_free = np.ones(len(self._constants), bool)
        is_free[pinned] = False
        self._steps = [step for step in steps if is_free[step.targets].any()]
        self.start = self._constants[self._inputs]

    def members(self, name: str) -> list[str]:
        return self._binder.places[name].names

    def __call__(self, states: np.ndarray, times: np.ndarray | float) -> np.ndarray:
        """The states and the answer have a row for each member, and a column for each state."""
        binder, columns = self._binder, range(states.shape[1])
        table = np.repeat(self._constants[:, None], len(columns), axis=1)
        table[self._inputs], table[binder.start_time] = states, times
        for step in self._steps:
            inputs = [table[n] for n in step.inputs]
            if step.op in ("call", "sum"):
                for at in columns:
                    column = [each[..., at].copy()[()] for each in inputs]
                    try:
                        table[step.targets, at] = run_step(binder, step, column)
                    except ModelError:  # a user's function need not serve every state
                        table[step.targets, at] = np.nan
            else:
                table[step.targets] = run_step(binder, step, inputs)
        return table[self._outputs]

    def _numbers(self, names: Sequence[str]) -> np.ndarray:
        places = (self._binder.places[name] for name in names)
        numbers = [numbers_of(place.start, place.frame.size) for place in places if place.start]
        return np.concatenate([np.zeros(0, np.int64), *numbers])

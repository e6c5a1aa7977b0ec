"""A network's compiled laws, joined to its tables and to working memory of their own."""

from __future__ import annotations

import copy
from collections.abc import Callable, Hashable
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from crn._errors import SimulationError
from crn._jit import jit
from crn._jit.records import private_zeros
from crn._lowering.graph import TIME_SLOT, Call, Nodes
from crn._lowering.lowered import Lowered
from crn._model.expr import Expr
from crn._system.law_code import FunctionCall, Observation, Slots, bound_source, value_source
from crn._system.numba_call import entry_point

# Optimising takes far longer than this past a few thousand operators, and gains little.
LARGEST_OPTIMISED = 4000


@lru_cache(maxsize=jit.KEPT)
def _library(
    write: Callable[..., str], target: jit.Target, templates: tuple[Expr, ...], *details: Hashable
) -> jit.Library:
    source = write(templates, *details)
    return jit.load(
        source, optimise=sum(template.size for template in templates) <= LARGEST_OPTIMISED
    )


class Laws:
    """A lowered network with numbers for its constants. Threads may share it."""

    def __init__(self, lowered: Lowered, constants: np.ndarray, nodes: Nodes | None = None) -> None:
        self.lowered = lowered
        self.constants = constants
        self.nodes = lowered.nodes if nodes is None else nodes
        self.templates = tuple(lowered.graph.templates)
        # Generated code reads `memory`: the constants of nodes, then those of users' functions.
        inputs = [each for call in lowered.graph.calls for each in call.constants]
        self.sources = np.concatenate([self.nodes.constants, *inputs])
        self.memory = constants[self.sources]

    @property
    def node_constants(self) -> np.ndarray:
        return self.memory[: len(self.nodes.constants)]

    def memory_of(self, call: Call) -> range:
        """Where in `memory` the constant inputs of a user's function are."""
        earlier = (other for other in self.lowered.graph.calls if other.head < call.head)
        first = len(self.nodes.constants) + sum(len(c) for each in earlier for c in each.constants)
        return range(first, first + sum(map(len, call.constants)))

    def private(self) -> Laws:
        """A copy whose constants may be changed."""
        own = copy.copy(self)
        own.constants, own.memory = self.constants.copy(), private_zeros(len(self.memory))
        own.memory[:] = self.memory
        return own

    def load(self, constants: np.ndarray) -> None:
        self.constants[: len(constants)] = constants
        self.constants.take(self.sources, out=self.memory, mode="clip")

    @cached_property
    def value_code(self) -> jit.Library:
        return _library(value_source, jit.host(), self.templates)

    @property
    def bound_code(self) -> jit.Library:
        return _library(bound_source, jit.host(), self.templates, self.lowered.timed_templates)

    def initial_state(self) -> np.ndarray:
        return self.lowered.initial_state(self.constants)


class Evaluator(Slots):
    """A value for every slot, and the means to compute nodes. It is one thread's own."""

    def __init__(self, laws: Laws, values: np.ndarray | None = None, **more: Any) -> None:
        """A subclass may bring longer `values`, and `more` fields."""
        self.laws, nodes = laws, laws.nodes
        values = private_zeros(len(nodes.template)) if values is None else values
        super().__init__(
            **more,
            values=values,
            low=private_zeros(len(values)),
            high=private_zeros(len(values)),
            constants=laws.node_constants,
            table_data=laws.lowered.graph.tables,
            template=nodes.template,
            operand_start=nodes.operand_start,
            operands=nodes.operands,
            constant_start=nodes.constant_start,
            calls=[_call_record(laws, call, values) for call in laws.lowered.graph.calls],
        )

    def evaluate(self, steps: np.ndarray) -> None:
        """Compute nodes in order. `steps` is an int32 array, as from `Nodes.steps_for`."""
        evaluate_all = self.laws.value_code.function("evaluate_all", 3)
        evaluate_all(self.address, steps.ctypes.data, len(steps))
        self.check()

    def bound(self, steps: np.ndarray) -> None:
        """Do the same for `low` and `high`."""
        self.laws.bound_code.function("bound_all", 3)(self.address, steps.ctypes.data, len(steps))

    def check(self) -> None:
        if error := self.failure():
            raise error

    def failure(self) -> SimulationError | None:
        """Return the error of a user's function that has raised an exception, and clear it."""
        number, self.failed_call = self.failed_call - 1, 0
        if number < 0:
            return None
        call = self.laws.lowered.graph.calls[number]
        return SimulationError(
            f"The function '{call.function}', which computes '{call.quantity}', raised an "
            f"exception by time {self.values[TIME_SLOT]:g}. Call it from Python to see why."
        )


class Observer(Observation):
    """It computes chosen slots from a state, in memory of its own so that no run is disturbed."""

    def __init__(self, laws: Laws, slots: np.ndarray, steps: np.ndarray) -> None:
        size, self.function = laws.lowered.state_size, laws.value_code.address("observe")
        super().__init__(evaluator=Evaluator(laws), steps=steps, outputs=slots, state_size=size)


def _call_record(laws: Laws, call: Call, values: np.ndarray) -> FunctionCall:
    function = laws.lowered.model.functions[call.function]
    changing = 1 + sum(entry for entry in call.inputs if isinstance(entry, int))
    # The first input is always 1, so a function that has seen only zeros is stale.
    inputs = private_zeros(changing)
    constants = laws.memory[laws.memory_of(call).start :]
    arguments, next_input, next_constant = [], inputs.ctypes.data + 8, constants.ctypes.data
    for entry in call.inputs:
        if isinstance(entry, int):
            arguments.append((next_input, entry))
            next_input += 8 * entry
        else:
            arguments.append((next_constant, len(entry)))
            next_constant += 8 * len(entry)
    template = laws.templates[laws.nodes.template[call.head]]
    kinds = tuple(kind.op for kind in template.args)
    return FunctionCall(
        function=entry_point(function.function, call.function, kinds)[0],
        head=call.head,
        inputs=inputs,
        constants=constants,
        outputs=values[call.head + 1 :][: call.outputs],
        memory=private_zeros(function.memory),
        arguments=arguments,
    )

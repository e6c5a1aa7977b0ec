"""The Jacobian, by the chain rule through the tape. Users' functions are differenced."""

from crn._jit.frontend import compiled
from crn._jit.intrinsics import where
from crn._jit.records import Indices
from crn._solvers.ode.records import Jacobian, RightHandSide
from crn._system.interpreter import Cells, interpret

# The step of a difference, as a share of the input, or of a thousandth of the largest input.
_DIFFERENCE = 1e-7


@compiled
def compute(jacobian: Jacobian, rhs: RightHandSide) -> None:
    """Fill `entries`, for the state at which the right-hand side was last evaluated."""
    entries, products = jacobian.entries, jacobian.kept[: jacobian.kept_count]
    for head, outputs, first, end, partials in jacobian.blocks:
        _take_differences(rhs.system, head, outputs, jacobian.block_inputs[first:end], partials)
    interpret(rhs.system, rhs.partials, 0)
    for target, _, _ in products:
        entries[target] = 0
    for target, partial, source in products:
        outer, inner = rhs.cells[partial], entries[source]
        # What has no effect has none even where its own slope is undefined.
        entries[target] += where((outer == 0) | (inner == 0), 0, outer * inner)


def _take_differences(system: Cells, head: int, count: int, inputs: Indices, partials: int) -> None:
    """Inputs are only ever raised, as a function may be undefined for negative amounts."""
    values, outputs, largest = system.values, system.values[head + 1 :], 0.0
    for cell in inputs:
        largest = max(largest, abs(values[cell]))
    for n, cell in enumerate(inputs):
        before, values[cell] = values[cell], _raised(values[cell], largest)
        system.call_function(system, head)
        values[partials + n * count :][:count] = outputs
        values[cell] = before
    system.call_function(system, head)
    for n, cell in enumerate(inputs):
        row, step = values[partials + n * count :], _raised(values[cell], largest) - values[cell]
        for k in range(count):
            row[k] = (row[k] - outputs[k]) / step


def _raised(value: float, largest: float) -> float:
    scale = max(abs(value), 1e-3 * largest)
    return value + _DIFFERENCE * (scale if scale > 0 else 1)

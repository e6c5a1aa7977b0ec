"""Fetches what coming firings will need, in a network whose tables do not fit the cache."""

from crn._jit.values import INT32, VOID, Array, Value
from crn._solvers.ssa.parts import Code


def foresee(code: Code, channel: Value) -> None:
    """`channel` is a guess at the proposal after the next. The last guess's head has come by now.

    Bounds will change before then, so the true channel may be a neighbour.
    """
    for neighbour in (-1, 0, 1):
        fetch(code.head(channel + neighbour).changes)
    fetch(code.dependents.at(channel))
    head = code.head(code.foreseen.value)
    fetch(code.high.at(code.dependents[code.foreseen.value]))
    for slot in (head.slots[0], head.slots[1]):
        for table in (code.values, code.low, code.high, code.kinds):
            fetch(table.at(slot))
        fetch(code.widths.at(3 * slot))
        first = code.reader_start[slot]
        fetch(code.readers.at(2 * first))
        fetch(code.coefficients.at(first))
    code.foreseen.value = channel


def fetch(place: Array) -> None:
    builder, name = place.pointer.builder, "llvm.prefetch.p0"
    builder.module.declarations[name] = f"declare void @{name}(ptr, i32, i32, i32)"
    # For reading, into the nearest cache, as data.
    builder.call(name, VOID, place.pointer, *(builder.constant(n, INT32) for n in (0, 3, 1)))

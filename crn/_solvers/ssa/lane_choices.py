"""Draws from pools and branches in straight-line code, for any number of lanes."""

import math
import operator
from collections.abc import Iterator, Sequence
from functools import reduce
from itertools import accumulate

from crn._jit.values import Value
from crn._lowering.channels import NONE
from crn._solvers.ssa.outline import Choice, Outline

# A species' slot, and the lanes in which it is drawn.
Drawn = tuple[int, Value]


def any_of(flags: Sequence[Value]) -> Value:
    return reduce(operator.or_, flags)


def victims(
    outline: Outline, values: dict[int, Value], chosen: list[Value], uniform: Value
) -> Iterator[Drawn]:
    for pool in outline.pools:
        if pool.species:
            sums = list(accumulate(values[slot] for slot in pool.weights))
            yield from _draw(pool, sums, any_of([chosen[n] for n in pool.channels]), uniform)


def products(
    outline: Outline, values: dict[int, Value], channel: Value, uniform: Value
) -> tuple[list[Drawn], list[Drawn], Value]:
    """The options drawn, the `else` products, and the lanes in which there can be neither."""
    drawn: list[Drawn] = []
    fallen_back, failures = [], []
    for branch in outline.branches:
        weights = [(values[slot] >= 0).choose(values[slot], math.inf) for slot in branch.weights]
        sums = list(accumulate(weights)) or [uniform.builder.constant(0)]
        taken, total = any_of([channel == n for n in branch.channels]), sums[-1]
        failures.append(taken & ~(total < math.inf))
        drawn += _draw(branch, sums, taken & (total > 0), uniform)
        for n in branch.channels:
            empty = (channel == n) & (total == 0)
            if outline.otherwise[n] == NONE:
                failures.append(empty)
            else:
                fallen_back.append((outline.otherwise[n], empty))
    return drawn, fallen_back, any_of(failures)


def _draw(choice: Choice, sums: list[Value], taken: Value, uniform: Value) -> Iterator[Drawn]:
    target, reached = uniform * sums[-1], taken
    for slot, partial_sum in zip(choice.species[:-1], sums, strict=False):
        beyond = taken & (partial_sum <= target)
        yield slot, reached & ~beyond
        reached = beyond
    for slot in choice.species[-1:]:
        yield slot, reached

"""Means and variances that come out the same to the last bit, however the runs are shared out.

Runs are the leaves of one fixed binary tree. A node is always merged from its two halves, by Chan,
Golub and LeVeque's update, so it does not matter where or when a subtree is worked out.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import reduce
from typing import NamedTuple

import numpy as np


class Moments(NamedTuple):
    runs: int
    mean: np.ndarray
    squares: np.ndarray  # the sum of squared deviations from the mean

    def part(self, rows: int | slice) -> Moments:
        return Moments(self.runs, self.mean[rows], self.squares[rows])

    def variance(self) -> np.ndarray:
        """The unbiased estimate, which is NaN for one run."""
        return self.squares / (self.runs - 1 or np.nan)


def merge(left: Moments, right: Moments) -> Moments:
    runs = left.runs + right.runs
    with np.errstate(all="ignore"):
        gap = right.mean - left.mean
        mean = gap * (right.runs / runs)
        mean += left.mean
        gap *= gap
        gap *= left.runs * right.runs / runs
        gap += left.squares
        gap += right.squares
    return Moments(runs, mean, gap)


def subtrees(data: np.ndarray, first: int = 0) -> Iterator[tuple[int, Moments]]:
    """The whole subtrees over the runs from `first` on, each with its first run."""
    while len(data):
        size = first & -first or len(data)
        yield from ((first + row, node) for row, node in _aligned_subtrees(data[:size]))
        data, first = data[size:], first + size


def _aligned_subtrees(data: np.ndarray) -> Iterator[tuple[int, Moments]]:
    level = Moments(1, data, np.broadcast_to(0.0, data.shape))
    while count := len(level.mean):
        if count % 2:
            runs, mean, squares = level.part(-1)
            # Copies let the larger arrays go.
            yield (count - 1) * runs, Moments(runs, mean.copy(), squares.copy())
        level = merge(level.part(slice(0, count - 1, 2)), level.part(slice(1, count, 2)))


class Tree:
    """Takes subtrees in any order, and holds only those whose other half has yet to come."""

    def __init__(self) -> None:
        self.runs = 0
        self._nodes: dict[int, Moments] = {}

    def add(self, first: int, node: Moments) -> None:
        self.runs += node.runs
        while (other := self._nodes.get(first ^ node.runs)) and other.runs == node.runs:
            del self._nodes[first ^ node.runs]
            on_right = first & node.runs
            first, node = first - on_right, merge(other, node) if on_right else merge(node, other)
        self._nodes[first] = node

    def total(self) -> Moments:
        return reduce(merge, (self._nodes[first] for first in sorted(self._nodes)))

"""Adds the ODE's right-hand side to a graph, so that it is one evaluation of nodes in order."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from crn._lowering.channels import NONE, Channels, Choices
from crn._lowering.graph import ONE_SLOT, Graph, leaf, numbers_of
from crn._model.expr import ONE, ZERO, Expr, call, num


class RightHandSide(NamedTuple):
    slots: np.ndarray  # the state that reactions or rate rules move
    derivatives: np.ndarray  # the node of each one's rate of change
    # Channels with a branch and no `else`, and nodes that are NaN when their flux has no product.
    strict_channels: np.ndarray
    strays: np.ndarray
    terms: tuple[np.ndarray, ...]  # of the derivatives: a variable's number, a node, and its factor


class _Terms(NamedTuple):
    """Each node, times its factor, adds to the derivative of its target."""

    targets: np.ndarray
    nodes: np.ndarray
    factors: np.ndarray | float


def add_right_hand_side(
    graph: Graph, channels: Channels, rate_rules: Sequence[tuple[int, int]]
) -> RightHandSide:
    ruled, rules = np.array(rate_rules, np.int64).reshape(-1, 2).T
    totals = weight_totals(graph, channels.branches)
    groups = [
        _net_changes(channels),
        _Terms(ruled, rules, 1),
        _pool_losses(graph, channels),
        _branch_gains(graph, channels, totals),
        _fallback_gains(graph, channels, totals),
    ]
    targets, nodes, factors = (
        np.concatenate(parts)
        for parts in zip(*(np.broadcast_arrays(*group) for group in groups), strict=True)
    )
    kept = targets != ONE_SLOT
    slots, owners = np.unique(targets[kept], return_inverse=True)
    distinct, which = np.unique(factors[kept].astype(float), return_inverse=True)
    weights = graph.new_constants(distinct.tolist())[which]
    derivatives = graph.sums(len(slots), owners, nodes[kept], weights)
    terms = owners, nodes[kept], factors[kept]
    return RightHandSide(slots, derivatives, *_strays(graph, channels, totals), terms)


def _net_changes(channels: Channels) -> _Terms:
    """A catalyst's two entries cancel here, not in rounded arithmetic."""
    width = len(channels.rates) or 1
    pairs, which = np.unique(channels.slot * width + channels.channel, return_inverse=True)
    net = np.bincount(which, channels.change, len(pairs))
    slots, firing = np.divmod(pairs[net != 0], width)
    return _Terms(slots, channels.rates[firing], net[net != 0])


def add_nodes(graph: Graph, bound: Expr, size: int) -> np.ndarray:
    """A network that needs none of these nodes gets no code for their template either."""
    return numbers_of(graph.formula(bound), size) if size else np.zeros(0, np.int64)


def _add_up(graph: Graph, size: int, owners: np.ndarray, terms: np.ndarray) -> np.ndarray:
    return graph.sums(size, owners, terms, np.full(len(terms), graph.constant(ONE)))


def _pool_losses(graph: Graph, channels: Channels) -> _Terms:
    pools = channels.pools
    used = pools.of_channel[pools.of_channel != NONE]
    each = _add_up(graph, len(pools.start) - 1, used, channels.rates_per_member)
    loss = call("gated", leaf("slot", each[pools.rows]), leaf("slot", pools.species))
    return _Terms(pools.species, add_nodes(graph, loss, len(pools.species)), -1)


def weight_totals(graph: Graph, branches: Choices) -> np.ndarray:
    return _add_up(graph, len(branches.start) - 1, branches.rows, branches.weights)


def shares(branches: Choices, totals: np.ndarray) -> Expr:
    """The probability of each entry, which is 0 where all the weights are."""
    total = leaf("slot", totals[branches.rows])
    return call("if", total, leaf("slot", branches.weights) / total, ZERO)


def _branch_gains(graph: Graph, channels: Channels, totals: np.ndarray) -> _Terms:
    branches, rows = channels.branches, channels.branches.rows
    users = branches.of_channel != NONE
    inflow = _add_up(graph, len(totals), branches.of_channel[users], channels.rates[users])
    flux, share = leaf("slot", inflow[rows]), shares(branches, totals)
    return _Terms(branches.species, add_nodes(graph, call("gated", share, flux), len(rows)), 1)


def _unplaced(channels: Channels, totals: np.ndarray, chosen: np.ndarray) -> Expr:
    """The flux of some channels while their weights are all 0."""
    total = leaf("slot", totals[channels.branches.of_channel[chosen]])
    return call("if", total, ZERO, leaf("slot", channels.rates[chosen]))


def _fallback_gains(graph: Graph, channels: Channels, totals: np.ndarray) -> _Terms:
    chosen = np.flatnonzero(channels.otherwise > ONE_SLOT)
    gains = add_nodes(graph, _unplaced(channels, totals, chosen), len(chosen))
    return _Terms(channels.otherwise[chosen], gains, 1)


def _strays(graph: Graph, channels: Channels, totals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    chosen = np.flatnonzero((channels.branches.of_channel != NONE) & (channels.otherwise == NONE))
    stray = call("if", call("gt", _unplaced(channels, totals, chosen), ZERO), num(math.nan), ZERO)
    return chosen, add_nodes(graph, stray, len(chosen))

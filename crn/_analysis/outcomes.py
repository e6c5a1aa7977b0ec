"""Every way in which a lowered network can change its state, as arrays."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from crn._lowering.channels import NONE
from crn._lowering.graph import ONE_SLOT, leaf
from crn._lowering.lowered import FIRST_SPECIES, Lowered
from crn._lowering.right_hand_side import add_nodes, shares, weight_totals
from crn._lowering.routes import expand
from crn._model.expr import ONE, ZERO, call

if TYPE_CHECKING:
    from scipy.sparse import csc_array


class Outcomes(NamedTuple):
    """An outcome is a route that has somewhere to go, or a rate rule.

    Its rate is the product of three slots: the channel's rate for each individual in the pool, the
    member's amount, and the product's share.
    """

    channels: np.ndarray  # NONE for a rate rule
    factors: np.ndarray  # of shape (3, outcomes)
    changes: csc_array  # variables by outcomes


def add_outcomes(lowered: Lowered) -> Outcomes:
    """Some of the factors are new nodes in the graph."""
    from scipy.sparse import csc_array

    graph, channels, branches = lowered.graph, lowered.channels, lowered.channels.branches
    routes, totals = expand(channels), weight_totals(graph, branches)
    unplaced = add_nodes(graph, call("if", leaf("slot", totals), ZERO, ONE), len(totals))
    share = np.append(unplaced, ONE_SLOT)[branches.of_channel[routes.channel]]
    of_options = add_nodes(graph, shares(branches, totals), len(branches.weights))
    share[routes.option != NONE] = of_options[routes.option[routes.option != NONE]]
    factors = np.stack([_rates_per_member(lowered)[routes.channel], routes.member, share])

    ruled, rules = np.array(lowered.rate_rules, int).reshape(-1, 2).T
    of_rules = len(share) + np.arange(len(rules)), ruled, np.ones(len(rules))
    outcome, slot, change = map(np.append, routes.changes, of_rules)
    changes = csc_array((change, (slot, outcome)), (lowered.state_size, len(share) + len(rules)))
    changes.eliminate_zeros()
    kept = np.flatnonzero(np.append(routes.product, ruled) != NONE)
    return Outcomes(
        np.append(routes.channel, np.full(len(rules), NONE))[kept],
        np.hstack([factors, np.broadcast_arrays(rules, ONE_SLOT, ONE_SLOT)])[:, kept],
        changes[FIRST_SPECIES:, kept],
    )


def _rates_per_member(lowered: Lowered) -> np.ndarray:
    """By channel. One with no pool has its whole rate."""
    channels, pools = lowered.channels, lowered.channels.pools.of_channel
    rates, pooled = channels.rates.copy(), np.flatnonzero(pools != NONE)
    if lowered.rhs is not None:
        rates[pooled] = channels.rates_per_member
    else:
        total = leaf("slot", channels.pool_totals[pools[pooled]])
        each = call("if", total, leaf("slot", rates[pooled]) / total, ZERO)
        rates[pooled] = add_nodes(lowered.graph, each, len(pooled))
    return rates

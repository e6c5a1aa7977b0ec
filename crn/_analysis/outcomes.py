"""Every way in which a lowered network can change its state, as arrays."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from crn._lowering.channels import NONE, Choices
from crn._lowering.graph import ONE_SLOT, leaf, numbers_of
from crn._lowering.indexing import spans
from crn._lowering.lowered import FIRST_SPECIES, Lowered
from crn._model.expr import ONE, ZERO, call

if TYPE_CHECKING:
    from scipy.sparse import csc_array


class Outcomes(NamedTuple):
    """An outcome is a channel with one member of its pool and one product of its branch.

    Each rate rule is one more. An outcome's rate is the product of three slots: the channel's rate
    for each individual in the pool, the member's amount, and the product's share.
    """

    channels: np.ndarray  # NONE for a rate rule
    factors: np.ndarray  # of shape (3, outcomes)
    changes: csc_array  # variables by outcomes


def add_outcomes(lowered: Lowered) -> Outcomes:
    """Some of the factors are new nodes in the graph."""
    from scipy.sparse import coo_array, hstack

    channels, pools = lowered.channels, lowered.channels.pools
    each = channels.rates.copy()
    each[pools.of_channel != NONE] = _rates_per_member(lowered)
    channel, entry = _entries(pools, np.arange(len(each)))
    member = np.append(pools.species, ONE_SLOT)[entry]
    options, shares, products = _options(lowered)
    row, entry = _entries(options, channel)
    channel, member = channel[row], member[row]
    product = np.where(products[entry] == NONE, channels.otherwise[channel], products[entry])
    kept = product != NONE
    channel, member, product, share = (x[kept] for x in (channel, member, product, shares[entry]))
    ruled, rules = np.array(lowered.rate_rules, int).reshape(-1, 2).T

    def unit(slots: np.ndarray) -> csc_array:
        places = (slots, np.arange(len(slots)))
        return coo_array((np.ones(len(slots)), places), (lowered.state_size, len(slots))).tocsc()

    shape = (lowered.state_size, len(each))
    plain = coo_array((channels.change, (channels.slot, channels.channel)), shape).tocsc()
    changes = hstack([plain[:, channel] - unit(member) + unit(product), unit(ruled)], "csc")
    factors = np.full((3, changes.shape[1]), ONE_SLOT)
    factors[0], factors[1:, : len(channel)] = np.append(each[channel], rules), (member, share)
    return Outcomes(np.append(channel, np.full(len(rules), NONE)), factors, changes[FIRST_SPECIES:])


def _rates_per_member(lowered: Lowered) -> np.ndarray:
    channels, pools = lowered.channels, lowered.channels.pools.of_channel
    pooled = np.flatnonzero(pools != NONE)
    if len(channels.rates_per_member) == len(pooled):  # the ODE has them already
        return channels.rates_per_member
    rate = leaf("slot", channels.rates[pooled])
    total = leaf("slot", channels.pool_totals[pools[pooled]])
    return numbers_of(lowered.graph.formula(call("if", total, rate / total, ZERO)), len(pooled))


def _entries(choices: Choices, channels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Pairs of a position in `channels` and an entry of its row. With no row the entry is last."""
    start, rows = np.append(choices.start, choices.start[-1] + 1), choices.of_channel[channels]
    counts = np.diff(start)[rows]
    return np.repeat(np.arange(len(channels)), counts), spans(start[:-1][rows], counts)


def _options(lowered: Lowered) -> tuple[Choices, np.ndarray, np.ndarray]:
    """The branches with an entry for `else`, whose product is NONE; their shares and products."""
    graph, branches = lowered.graph, lowered.channels.branches
    count, ends, shares = len(branches.start) - 1, branches.start[1:], np.zeros(0, int)
    if count:
        rows = np.repeat(np.arange(count), np.diff(branches.start))
        totals = graph.sums(count, rows, branches.weights, np.full(len(rows), graph.constant(ONE)))
        total = leaf("slot", totals[rows])
        share = graph.formula(call("if", total, leaf("slot", branches.weights) / total, ZERO))
        unplaced = graph.formula(call("if", leaf("slot", totals), ZERO, ONE))
        shares = np.insert(numbers_of(share, len(rows)), ends, numbers_of(unplaced, count))
    products = np.insert(branches.species, ends, NONE)
    widened = branches._replace(start=branches.start + np.arange(count + 1))
    return widened, np.append(shares, ONE_SLOT), np.append(products, ONE_SLOT)

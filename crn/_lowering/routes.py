"""Expands pools and branches, for the methods and analyses that need every change to be fixed.

A *route* is a channel with one member of its pool and one option of its branch. The tests compare
this with `_model/explicit.py`, which does the same in plain Python.
"""

from typing import NamedTuple

import numpy as np

from crn._lowering.channels import NONE, Channels
from crn._lowering.graph import ONE_SLOT
from crn._lowering.indexing import spans


class Routes(NamedTuple):
    """They are in order of channel, then of member, and then of option with `else` first.

    A route with no pool or no branch has `ONE_SLOT` for its member or its product.
    """

    channel: np.ndarray
    member: np.ndarray
    option: np.ndarray  # its entry in the branches, or NONE for `else` and where there is no branch
    product: np.ndarray  # NONE where the `else` is missing
    changes: tuple[np.ndarray, ...]  # routes, slots and what is added. A pair may appear again.


def route_counts(channels: Channels) -> np.ndarray:
    """How many routes each channel has."""
    return channels.pools.lengths(default=1) * (channels.branches.lengths(default=0) + 1)


def expand(channels: Channels) -> Routes:
    pools, branches, counts = channels.pools, channels.branches, route_counts(channels)
    channel, first = np.repeat(np.arange(len(counts)), counts), np.cumsum(counts) - counts
    routes, repeats = np.arange(len(channel)), counts[channels.channel]
    in_pool, in_branch = np.divmod(routes - first[channel], branches.lengths(0)[channel] + 1)
    pool, branch = pools.of_channel[channel], branches.of_channel[channel]
    entry = np.where(pool == NONE, NONE, pools.start[pool] + in_pool)
    member = np.append(pools.species, ONE_SLOT)[entry]
    option = np.where(in_branch == 0, NONE, branches.start[branch] + in_branch - 1)
    product = np.append(branches.species, ONE_SLOT)[option]
    is_else = (branch != NONE) & (option == NONE)
    product[is_else] = channels.otherwise[channel[is_else]]

    route = np.concatenate([spans(first[channels.channel], repeats), routes, routes])
    slot = np.concatenate([np.repeat(channels.slot, repeats), member, product])
    change = np.append(np.repeat(channels.change, repeats), np.repeat([-1, 1], len(routes)))
    changes = tuple(each[slot > ONE_SLOT] for each in (route, slot, change))
    return Routes(channel, member, option, product, changes)

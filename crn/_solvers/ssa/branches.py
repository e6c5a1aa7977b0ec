"""Finds the branches that offer no choice, so that their weights need never be computed."""

from dataclasses import replace

import numpy as np

from crn._lowering.channels import NONE, Channels
from crn._lowering.graph import ONE_SLOT


def without_idle_branches(channels: Channels) -> Channels:
    """A branch whose only option is also its `else` becomes an ordinary product."""
    branches = channels.branches
    users = np.flatnonzero(branches.of_channel != NONE)
    users = users[np.diff(branches.start)[branches.of_channel[users]] == 1]
    products = branches.species[branches.start[branches.of_channel[users]]]
    idle = (products == channels.otherwise[users]) & (products != ONE_SLOT)
    of_channel = branches.of_channel.copy()
    of_channel[users[idle]] = NONE
    return replace(
        channels,
        channel=np.append(channels.channel, users[idle]),
        slot=np.append(channels.slot, products[idle]),
        change=np.append(channels.change, np.ones(np.count_nonzero(idle))),
        branches=branches._replace(of_channel=of_channel),
    )

"""A channel's *head*: all that deciding and making an ordinary firing needs, in one cache line.

A channel is *plain* if it has no pool, branch or follower, and changes at most three slots: a
first that falls, a second that rises, and any third. It is a *simple product* if its rate is a
coefficient times one or two counts.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from crn._jit.records import Floats, Indices

if TYPE_CHECKING:
    from scipy import sparse

SLOTS = 3
# Shorter rows are padded with slots that nothing reads: several, so that no sum waits for another.
SPARES = 16
# A bound that is found to be this many times its rate is narrowed.
LOOSE = 4

# The rate is at least `floor` times the two `factors`. For a simple product it is just that, and
# otherwise the factors are 1. A proposal above `doubt` times as much needs a closer look.
_HEAD = np.dtype(
    [
        ("changes", float, SLOTS),
        ("floor", float),
        ("doubt", float),
        ("slots", np.int32, SLOTS),
        ("factors", np.int32, 2),
        ("plain", np.int32),
    ]
)
FLOOR, _DOUBT = SLOTS, SLOTS + 1
HEAD_SIZE = _HEAD.itemsize // 8


def table(
    rows: sparse.csr_array, may_be_plain: np.ndarray, is_product: np.ndarray, factors: np.ndarray
) -> np.ndarray:
    """The heads of all channels as numbers, from their rows of changes. Floors are left out."""
    count, size = rows.shape
    heads = np.zeros(count, _HEAD)
    heads["slots"] = size - 1 - np.arange(count * SLOTS).reshape(-1, SLOTS) % SPARES
    heads["factors"], heads["doubt"] = factors, np.where(is_product, LOOSE, 1)
    channels, rises = np.repeat(np.arange(count), np.diff(rows.indptr)), rows.data > 0
    order = np.lexsort((rises, channels))
    kinds = (2 * channels + rises)[order]
    is_first = np.diff(kinds, prepend=-1) != 0
    plain = may_be_plain & (np.bincount(channels[~is_first], minlength=count) <= 1)
    kept = plain[channels]
    where = channels[kept], np.where(is_first, kinds % 2, 2)[kept]
    heads["slots"][where], heads["changes"][where] = (
        rows.indices[order][kept],
        rows.data[order][kept],
    )
    heads["plain"] = plain
    return heads.view(float).reshape(-1, HEAD_SIZE)


class Head(NamedTuple):
    """One head, as a kernel reads it."""

    numbers: Floats  # the changes come first

    @property
    def doubt(self) -> float:
        return self.numbers[_DOUBT]

    @property
    def slots(self) -> Indices:
        return self._integers[:SLOTS]

    @property
    def factors(self) -> Indices:
        return self._integers[SLOTS : SLOTS + 2]

    @property
    def is_plain(self) -> bool:
        return self._integers[SLOTS + 2] != 0

    @property
    def _integers(self) -> Indices:
        return self.numbers[_DOUBT + 1 :].view(np.int32)

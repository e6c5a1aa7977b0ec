"""How wide a bracket the rejection method puts around each tracked slot.

The method is RSSA (Thanh, Priami and Zunino 2014). The widths affect its speed and never its
distribution. A half-width is min(share * |x| + offset, spread * sqrt|x|), rounded down for counts.
"""

import numpy as np

from crn._limits import EXACT_COUNT
from crn._lowering.graph import ONE_SLOT
from crn._solvers.ssa.records import FACTOR_ONLY, SPECIES, WHOLE
from crn._solvers.ssa.tables import Tables

COUNT_SHARE = 0.25
FACTOR_SHARE = 0.5
REAL_SHARE = 0.01
# A bracket round a rare species with one reader costs more in rejections than it saves.
LONE_OFFSET = 2
# A real sum that no law reads is added up afresh when it has moved this far.
UNREAD_SHARE = 0.5


def widths(tables: Tables, rejection: bool) -> np.ndarray:
    """Without `rejection`, whatever a law reads has no slack, so that bounds are the rates."""
    whole = (tables.kinds & WHOLE) != 0
    readers = tables.reader_counts
    share, spread, offset = np.zeros((3, tables.size))
    if rejection:
        # Rejections grow as width / x, and updates fall as readers / width.
        share[:] = np.where(whole, COUNT_SHARE, REAL_SHARE)
        spread[:] = np.where(whole, np.sqrt(readers), np.inf)
        # A factor of simple products is read exactly, so that its width costs only rejections.
        factor = (tables.kinds & FACTOR_ONLY) != 0
        share[factor], spread[factor] = FACTOR_SHARE, np.maximum(spread[factor] / 2, 1)
        offset[factor & (readers == 1) & ((tables.kinds & SPECIES) != 0)] = -LONE_OFFSET
    unread = readers == 0
    share[unread], spread[unread] = UNREAD_SHARE, np.inf
    offset[unread & whole] = EXACT_COUNT
    lowered = tables.laws.lowered
    for unmoving in (ONE_SLOT, slice(lowered.species.stop, lowered.state_size)):
        share[unmoving] = 0
    return np.column_stack([share, spread, offset])

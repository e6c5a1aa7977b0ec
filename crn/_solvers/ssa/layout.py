"""The record of the thinning kernel. `tables.py` explains its terms."""

from typing import NamedTuple

from crn._jit.records import Layout
from crn._solvers.job import JOB

# A coefficient below this is finite even times two of the largest counts.
SURELY_FINITE = 1e250
# Bits that describe a tracked slot.
WHOLE, NONNEGATIVE, SPECIES, RESUMMED, SIGNED, AFRESH, FACTOR_ONLY = 1, 2, 4, 8, 16, 32, 64
# What the kernel does next: take a run, execute events, rebuild everything from the state, or fire.
NEW_RUN, EVENTS, SETTLE, FIRING = range(4)
# Random numbers are made in blocks, from this many streams side by side.
STREAMS, BLOCK = 8, 128


class Features(NamedTuple):
    """What a network needs of the kernel. Code for the rest is left out."""

    followers: bool
    sweeps: bool  # followers are so few that all are recomputed, and none is told of a change
    chains: bool
    deliveries: bool
    tracing: bool


_TABLES = Layout(
    int32s="""change_start change_slots reader_start readers dependents input_start
        inputs template chain_start chains follower_start followers followed
        output_counts tracked computed gated_start gated lazy swept exposed kinds
        coefficient_places product_places delivers
        pool_of pool_start pool_species pool_totals
        branch_of branch_start branch_species branch_weights own_start own otherwise""",
    floats="changes follower_weights widths",
    sizes="""channel_count dependent_count tracked_count computed_count lazy_count swept_count
        exposed_count most_deliveries""",
)
KERNEL = Layout(
    JOB,
    _TABLES,
    addresses="evaluator evaluate evaluate_all bound bound_all",
    floats="values low high seen peaks heads truth coefficients uniforms exponentials picks awake",
    ints="streams pending",
    int32s="exits stale awake_end awake_places",
    sizes="pending_words slot_count",
    # The time is the clock and its `carry`, which keeps waits that are shorter than a tick.
    int_cells="""phase run point fired rebuild_at foreseen cursor picks_left exit_count stale_count
        instants""",
    float_cells="horizon window stop carry",
)

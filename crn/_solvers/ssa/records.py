"""The records of the thinning kernel. `tables.py` explains its terms."""

from __future__ import annotations

from collections.abc import Callable
from typing import Annotated, ClassVar, NamedTuple

from crn._jit.records import Flags, Floats, IndexList, Indices, Ints, Record, zeros
from crn._solvers.random.blocks import RandomBlocks
from crn._solvers.run import Job, Run
from crn._solvers.ssa.heads import HEAD_SIZE, Head
from crn._system.law_code import Slots

# A coefficient below this is finite even times two of the largest counts.
SURELY_FINITE = 1e250
# Bits that describe a tracked slot.
WHOLE, NONNEGATIVE, SPECIES, RESUMMED, SIGNED, AFRESH, FACTOR_ONLY = 1, 2, 4, 8, 16, 32, 64


class Features(NamedTuple):
    """What a network needs of the kernel. Code for the rest is left out."""

    followers: bool
    sweeps: bool  # followers are so few that all are recomputed, and none is told of a change
    chains: bool
    deliveries: bool
    tracing: bool


class Effects(Record):
    """What each channel does. Lists are compressed rows, each with the array of their starts."""

    change_start: Indices  # by channel, and then by slot of the state, for one more individual
    change_slots: Indices
    changes: Floats
    pool_of: Indices
    pool_start: Indices
    pool_species: Indices
    pool_totals: Indices
    branch_of: Indices
    branch_start: Indices
    branch_species: Indices
    branch_weights: Indices
    otherwise: Indices
    lazy: Indices
    own_start: Indices
    own: Indices
    delivers: Flags
    most_deliveries: int


class Dependents(Record):
    """The rates and then the triggers, and the tracked slots on which their bounds rest."""

    dependents: Indices
    input_start: Indices
    inputs: Indices
    chain_start: Indices
    chains: Indices
    product_places: Indices  # of the coefficient, for a simple product, or else -1
    reader_start: Indices  # by slot
    readers: Annotated[Indices, 2]  # a dependent, and its gate
    coefficient_places: Indices  # like `product_places`, but by entry of `readers`
    tracked: Indices
    computed: Indices  # the tracked slots that are nodes
    kinds: Indices
    widths: Annotated[Floats, 3]  # of brackets: see `rssa.py`


class Followers(Record):
    """For each slot, the tracked nodes that read it."""

    follower_start: Indices
    followers: Indices
    followed: Indices
    follower_weights: Floats
    gated_start: Indices  # by gate
    gated: Indices
    output_counts: Indices  # by slot, for users' functions
    swept: Indices
    exposed: Indices  # the swept nodes that a dependent reads


class Propagation(Record):
    """What is needed to pass a change on to followers."""

    seen: Floats = zeros("slots")  # the value that a slot's followers last heard of
    marks: Ints = zeros("words")  # a bit for each slot that is waiting to be visited
    # Those that are awake are listed without gaps, so that sleepers cost nothing. Each has a
    # weight, and then as 32-bit integers the follower and its entry in `Followers`.
    awake: Annotated[Floats, 2] = zeros("followers", 2)
    awake_end: Indices = zeros("slots")
    awake_places: Indices = zeros("followers")


class Queue(Record):
    """It proposes the next firing from the channels' upper bounds. The kernel then accepts that
    with the probability rate / bound, which makes the process exact for any sound bounds."""

    def __init__(self, channels: int) -> None:
        raise NotImplementedError

    def clear(self, kernel: Thinning) -> None:
        raise NotImplementedError

    def set_bound(self, kernel: Thinning, channel: int, bound: float) -> None:
        raise NotImplementedError

    def is_zero(self, channel: int) -> bool:
        raise NotImplementedError

    def commit(self, kernel: Thinning) -> None:
        """This follows any number of new bounds, and any stop of the clock short of an arrival."""

    def take_streak(self, kernel: Thinning, most: int) -> None:
        """Take up to so many proposals in a quicker way with the same result, if there is one."""

    def arrival(self, kernel: Thinning) -> tuple[float, float, float]:
        """Return the time of the next proposal, its rounding error, and a token for `take`."""
        raise NotImplementedError

    def take(self, kernel: Thinning, token: float) -> tuple[int, float]:
        """Return the channel, and a number, uniform below its bound, that its rate must exceed."""
        raise NotImplementedError


class Thinning(Record):
    features: ClassVar[Features]

    job: Job
    run: Run
    queue: Queue
    random: RandomBlocks
    effects: Effects
    bounded: Dependents
    following: Followers
    propagation: Propagation
    channel_count: int
    heads: Annotated[Floats, HEAD_SIZE]
    evaluator: Slots
    evaluate: Callable[[Slots, int], float]
    evaluate_all: Callable[[Slots, Indices, int], None]
    bound: Callable[[Slots, int], None]
    bound_all: Callable[[Slots, Indices, int], None]
    values: Floats  # these three are the evaluator's
    low: Floats
    high: Floats
    exits: IndexList  # the slots that a firing has changed, and that others must hear of
    stale: IndexList  # the slots that have new brackets
    coefficients: Floats = zeros("readers")
    peaks: Floats = zeros("slots")  # the greatest size of a running sum since it was added up
    rebuild_at: int = 0  # a number of firings
    window: float = 0  # the width of the clock's bracket
    narrow_windows: int = 0  # how many in a row have been a few bits wide
    horizon: float = 0  # until then there is no output, no event and no end of the window
    stop: float = 0  # when the agenda is next due

    def head(self, channel: int) -> Head:
        return Head(self.heads[channel])

    def recompute(self, slot: int) -> float:
        return self.evaluate(self.evaluator, slot)

    def recompute_all(self, slots: Indices) -> None:
        self.evaluate_all(self.evaluator, slots, len(slots))

    def is_outside(self, slot: int, value: float) -> bool:
        return not (value >= self.low[slot]) & (value <= self.high[slot])

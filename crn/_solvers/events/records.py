"""The agenda's record."""

from collections.abc import Callable
from typing import Annotated

from crn._jit.records import Flags, Floats, Indices, Ints, Record, zeros
from crn._solvers.batch import Batch
from crn._solvers.events.lists import Entries
from crn._solvers.random.generator import WORDS
from crn._system.law_code import Slots

# The formulas are computed in groups. The first gives the watched nodes. Each event then has four
# groups, and each channel one.
WATCHED = 0
TIMING, VALUES, SCALES, PRIORITY = range(1, 5)
GROUPS_PER_EVENT = 4
# What a species may hold.
ANY_AMOUNT, NOT_NEGATIVE, WHOLE = range(3)
# The outcome of a call.
GO_ON, STOPPED, BAD_DELAY, BAD_PRIORITY, BAD_AMOUNT, BAD_COUNT, BAD_DRAW, CASCADE, FULL = range(9)


class Events(Record):
    """A network's events and deliveries. A formula is a slot, or -1 if there is none."""

    delay: Indices
    priority: Indices
    period: Indices
    first: Indices
    persistent: Flags
    fires_at_start: Flags
    values_at_trigger: Flags
    rounds: Flags
    stops: Flags
    assignment_start: Indices
    assignments: Annotated[Indices, 3]  # a target, a value and a scale
    delivery_start: Indices  # by channel
    deliveries: Annotated[Indices, 3]  # a species, a count and a delay
    watched: Indices  # the triggers, and then the sign and the epoch of each crossing
    crossing_flags: Indices
    step_start: Indices  # by group
    steps: Indices
    draw_kinds: Indices  # by slot, or -1
    first_channel_group: int
    state_size: int
    species_end: int


class Agenda(Record):
    """Each function takes the agenda and a run's state, and leaves its verdict in `outcome`."""

    begin: Callable[[Record, Floats, Batch, int], None]
    process: Callable[[Record, Floats, bool], None]
    hand_over: Callable[[Record, Floats, int], None]
    take: Callable[[Record, Floats], int]
    finish: Callable[[Record, Floats, Batch, int], None]
    events: Events
    evaluator: Slots
    evaluate_all: Callable[[Slots, Indices, int], None]
    draw: Callable[[Ints, int, Floats, int], float]  # compiled only for a network that draws
    amounts: int  # what a species may hold
    pending: Entries  # the events that have been triggered
    arriving: Entries  # a heap of delayed products
    left: Entries  # what finished runs have left of both
    truth: Floats = zeros("watched")  # what the watched nodes were when last seen
    # Time number n of a periodic event is (first + n * period) / scale.
    schedules: Annotated[Floats, 3] = zeros("events", 3)
    next_number: Floats = zeros("events")
    next_time: Floats = zeros("events")
    stream: Ints = zeros(WORDS)
    next_event: float = 0
    next_due: float = 0  # the same, or the arrival of a product
    outcome: int = 0
    culprit: int = 0  # a group of the fault, or else of the last event that was executed
    amount: float = 0  # the count of a product that was taken, or a fault's bad value
    executions: int = 0
    began: float = 0
    cascade: int = 0  # how many executions have come at about one time
    cascade_since: float = 0

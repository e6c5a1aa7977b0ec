"""The records of the leaping kernel. Each is filled by the module that its docstring names."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Annotated

from crn._jit.records import Flags, Floats, IndexList, Indices, Ints, Record, row_of, zeros
from crn._lowering.lowered import FIRST_SPECIES
from crn._solvers.random.generator import WORDS
from crn._solvers.run import Job, Run
from crn._system.law_code import Slots

# How a step treats a variable. Time and the targets of rate rules count as abundant.
RARE, AVERAGED, ABUNDANT = range(3)
# A route's rate is its coefficient times this many factors, and its share of a branch.
FACTORS = 3
# The most variables that are solved for together, and the lanes in which that is done.
MOST_UNKNOWNS, LANES = 512, 8
# The most firings that a step makes one at a time.
MOST_JUMPS = 2**16


class Routes(Record):
    """The routes that are in play, numbered as they come into it (`active_set.py`)."""

    reaction_count: int  # later channels are those of rate rules, and of time
    channel: Indices = zeros("routes")
    coefficient: Indices = zeros("routes")
    pool_total: Indices = zeros("routes")
    branch: Indices = zeros("routes")
    weight: Indices = zeros("routes")
    traits: Indices = zeros("routes")
    factors: Annotated[Indices, FACTORS] = zeros("routes", FACTORS)
    change_start: Indices = zeros("routes")
    change_slots: Indices = zeros("changes")
    changes: Floats = zeros("changes")

    def effects(self, route: int) -> Iterator[tuple[int, float]]:
        """Give each slot that a route changes, and by how much. A catalyst is listed with 0."""
        entries = range(self.change_start[route], self.change_start[route + 1])
        return ((self.change_slots[n], self.changes[n]) for n in entries)

    def fire(self, state: Floats, route: int, extent: float) -> None:
        for slot, change in self.effects(route):
            state[slot] += change * extent

    def is_reaction(self, route: int) -> bool:
        return self.channel[route] < self.reaction_count

    def target(self, rule: int) -> int:
        return self.change_slots[self.change_start[rule]]


class Catalogue(Routes):
    """All routes of a network, and how its laws read the state (`routes.py`, `factoring.py`)."""

    first_route: Indices  # by channel
    needs: Annotated[Indices, 2]  # what must be awake for a channel to be in play
    gates: Annotated[Indices, 2]  # and for a route
    roles: Indices  # by slot
    grain: Floats  # the most that a firing changes a slot by, or 0 if it only accumulates
    always: Indices  # the nodes that every step evaluates
    bounded: Indices  # those that it bounds, and the given slots that they read
    givens: Indices
    watched: Indices
    continuous: Indices  # time, and the targets of rate rules
    branch_start: Indices
    branch_weights: Indices
    branch_species: Indices
    species_end: int
    has_stale_weights: bool  # whether a user's function computes weights from time


class ActiveSet(Record):
    """The part of the network that is in play (`active_set.py`)."""

    entries: IndexList  # the catalogue's entry for each route
    needed: IndexList  # the nodes to evaluate
    varying: IndexList  # those to differentiate
    inputs: IndexList
    found: IndexList
    route_of: Indices = zeros("routes")  # by entry, plus 1
    is_awake: Flags = zeros("slots")
    awake_until: Indices = zeros("slots")  # a step's number
    is_wanted: Flags = zeros("slots")
    branch_totals: Floats = zeros("branches")


class Rates(Record):
    """The rates at the start of a step, and their derivatives (`rates.py`)."""

    rate: Floats = zeros("routes")
    share: Floats = zeros("routes")  # of the pool and the branch
    per_factors: Floats = zeros("routes")  # the rate, over the product of the factors
    per_coefficient: Floats = zeros("routes")
    slopes: Annotated[Floats, FACTORS] = zeros("routes", FACTORS)  # by each factor
    total: float = 0  # of the reactions
    partials: Floats = zeros("operands")
    # The nodes' sparse gradients. A variable's own is the entry with its number.
    row_start: Indices = zeros("slots")
    row_end: Indices = zeros("slots")
    entry_slots: Indices = zeros("entries")
    entry_slopes: Floats = zeros("entries")
    last_entry: Indices = zeros("slots")  # of each variable

    def gradient(self, node: int) -> Iterator[tuple[int, float]]:
        """Give each variable that a node depends on, and the derivative by it."""
        entries = range(self.row_start[node], self.row_end[node])
        return ((self.entry_slots[n], self.entry_slopes[n]) for n in entries)

    def along(self, node: int, change: Floats) -> float:
        """Return how much a node changes, to first order, with a change of the variables."""
        return sum((slope * change[slot] for slot, slope in self.gradient(node)), 0.0)


class Survey(Record):
    """What the routes do to each variable, whatever the step's length (`partition.py`)."""

    is_small: Flags = zeros("slots")
    traffic: Floats = zeros("slots")  # the usage of the routes that change it
    tied: Floats = zeros("slots")  # that of the routes that it shares with other small species
    busiest: Indices = zeros("slots")  # a route
    relaxation: Floats = zeros("slots")
    diffusion: Floats = zeros("slots")
    gain: Floats = zeros("slots")
    loss: Floats = zeros("slots")
    load: Floats = zeros("slots")  # of an input: the rate of the routes that read it
    # Linked lists of the gradients' entries in which a variable enters an input.
    first_reader: Indices = zeros("slots")
    next_reader: Indices = zeros("entries")
    entry_nodes: Indices = zeros("entries")
    input_change: Floats = zeros("slots")


class Partition(Record):
    """How one step treats each variable and route (`partition.py`)."""

    leapt: IndexList
    jumping: IndexList
    unknowns: IndexList  # the variables that are solved for
    place: Indices = zeros("slots")  # among the unknowns, or -1
    kind: Indices = zeros("slots")
    is_barred: Flags = zeros("slots")  # from being averaged, since its traffic has dried up
    is_critical: Flags = zeros("slots")  # if it is rare, any change of it ends the step
    ends_steps_until: Indices = zeros("slots")  # a step's number, if its traffic has done so lately
    by_jumps: Floats = zeros("slots")  # the part of its traffic that is made by jumps
    shifts_total: Flags = zeros("routes")  # whether a route changes a cluster's total
    length: float = 0  # of the step
    relaxation_time: float = 0  # of the slowest averaged species
    is_implicit: bool = False
    is_minimal: bool = False  # whether the step would hold almost no firings


class Matrix(Record):
    """The factors of I - γhJ, with a row for each cause (`response.py`)."""

    upper: Floats = zeros("matrix")
    lower: Floats = zeros("matrix")
    reciprocals: Floats = zeros("unknowns")  # of the pivots
    order: Indices = zeros("unknowns")
    lowest: Floats = zeros("unknowns")  # the least that each diagonal entry has been
    vector: Floats = zeros("unknowns")
    relaxed: Floats = zeros("slots")  # how far each variable relaxes in the step, from 0 to 1


class Curvature(Record):
    """How the laws bend over the range of the noise (`curvature.py`, `covariance.py`)."""

    longest: float = 0  # step that the last probe allowed, or infinity if it found no limit
    safe_step: float = 0  # the step that it passed
    cost: float = 0  # of the probes since the run started to leap, in steps
    safe_length: Floats = zeros("routes")  # of a step, as far as a probe has tried this route
    safe_until: Ints = zeros("routes")  # a step's number
    probed_state: Floats = zeros("slots")
    covariance: Floats = zeros("matrix")
    work: Floats = zeros("matrix")
    damped: Floats = zeros("slots")  # the variance of a variable or a sum that the step damps
    reach: float = 0  # the standard deviations that no fluctuation is likely to pass
    fluctuation: Floats = zeros("slots")
    bends_above: Floats = zeros("routes")
    bends_below: Floats = zeros("routes")
    allowed_shift: Floats = zeros("routes")


class Leap(Record):
    """A leap over a stretch of time (`response.py`, `step.py`)."""

    offset: Floats = zeros("slots")  # of the variables, from where the rates were taken
    displaced: Floats = zeros("slots")  # the same, before the stretch's own jumps
    shift: Floats = zeros("slots")  # what jumps add to them
    force: Floats = zeros("slots")
    mean: Floats = zeros("slots")  # their displacement over the stretch
    end: Floats = zeros("slots")  # and at its end
    expected: Floats = zeros("routes")  # the firings without noise
    drawn: Floats = zeros("routes")
    noise: Floats = zeros("routes")
    taken: Floats = zeros("routes")  # the firings, once the rates have responded to the noise


class History(Record):
    """What earlier steps have shown (`step.py`)."""

    usage: Floats = zeros("routes")  # the rate of firing over the last few steps
    lag: Floats = zeros("routes")  # the mean square of the share of a jump's rate that was missed
    predicted: Floats = zeros("routes")  # the rate that the last step foresaw for this one
    allowed_error: Floats = zeros("routes")  # of that prediction
    defect: Floats = zeros("routes")  # what this step makes up for
    spread: Floats = zeros("slots")  # the squared departure from the prediction, per unit of time
    pushed: Floats = zeros("slots")  # the change by jumps, per unit of time
    span: float = 0  # the time that those averages cover
    long_span: float = 0  # and that `lag` covers
    drift_share: float = 0  # how much of the variables' movement was steady
    last_length: float = 0  # of the last step, or infinity if it was cut short
    next_length: float = 0  # to try


class Jumps(Record):
    """The firings that are made one at a time (`jumps.py`). An *entrant* is a route among them."""

    entrants: IndexList
    first: Floats = zeros("routes")  # by entrant, the steady part of its rate at the start
    last: Floats = zeros("routes")  # and at the end
    ceiling: Floats = zeros("routes")
    weights: Floats = zeros("routes")  # the ceiling times the moving factors
    block_weights: Floats = zeros("routes")
    influence: Floats = zeros("routes")  # squared, or -1 until it is needed
    moving: Annotated[Indices, FACTORS] = zeros("routes", FACTORS)
    # Linked lists of the entrants that each variable is a moving factor of.
    first_mover: Indices = zeros("slots")
    next_mover: Annotated[Indices, FACTORS] = zeros("routes", FACTORS)
    last_fired: Floats = zeros("routes")
    made: IndexList  # the route of each jump of this step
    times: Floats = zeros(MOST_JUMPS)
    most: int = 0
    final_route: int = 0  # that of a firing before which the step must end, or -1


class Rounding(Record):
    """What keeps the amounts whole (`rounding.py`)."""

    whole: Floats = zeros("slots")
    correction: Floats = zeros("slots")  # what rounding changed at the start of this step
    owed: Floats = zeros("routes")
    dither: Floats = zeros("routes")


class Bridge(Record):
    """A state within a step (`bridge.py`)."""

    sample: Floats = zeros("slots")
    step_end: Floats = zeros("slots")
    # Of what a route drew, `cell` lies in the cell that holds the time, `held` in the cell before,
    # and `passed` between that and the last stretch.
    cell: Floats = zeros("routes")
    held: Floats = zeros("routes")
    passed: Floats = zeros("routes")
    half: Floats = zeros("routes")
    extent: Floats = zeros("routes")  # in one stretch
    total: Floats = zeros("routes")
    key: Ints = zeros(WORDS)
    stream: Ints = zeros(WORDS)


class Fallback(Record):
    """The exact kernel to which runs are left while leaps do not pay (`fallback.py`)."""

    kernel: Record
    advance: Callable[[Record], None]
    job: Job
    runs: list[Run]
    speedup: int  # of its firings, over those of the thinning kernel
    rows: Ints = zeros("lanes")  # the row that the next two belong to
    quota: Ints = zeros("lanes")
    backoff: Ints = zeros("lanes")
    lane: int = 0  # from which the present run was taken
    credit: float = 0


class Leaping(Record):
    job: Job
    run: Run
    catalogue: Catalogue
    routes: Routes
    active: ActiveSet
    rates: Rates
    survey: Survey
    partition: Partition
    matrix: Matrix
    curvature: Curvature
    leap: Leap
    history: History
    jumps: Jumps
    rounding: Rounding
    bridge: Bridge
    fallback: Fallback | None
    evaluator: Slots
    evaluate_all: Callable[[Slots, Indices, int], None]
    bound_all: Callable[[Slots, Indices, int], None]
    differentiate: Callable[[Slots, Indices, int, Floats], None]
    values: Floats  # these three are the evaluator's
    low: Floats
    high: Floats
    rtol: float
    has_counts: bool  # as all methods but `langevin` have
    averages: bool  # as `hybrid` alone does
    variables: IndexList  # the slots of the state that are awake
    listed: IndexList  # the routes that can fire
    stream: Ints = zeros(WORDS)
    began: float = 0  # when this run last started to leap
    steps: int = 0  # since then
    tiny_steps: int = 0  # how many in a row have hardly moved the clock
    fired: float = 0
    cost: float = 0  # of a step, in exact firings
    stop: float = 0  # when the agenda is next due
    # Of the time `covered` by all runs, each species that is read was near 0 for `scarce`.
    covered: float = 0
    scarce: Floats = zeros("slots")

    @property
    def fires_singly(self) -> bool:
        """This is whether every firing is a jump, and ends the step."""
        return self.partition.is_minimal and self.has_counts

    @property
    def firings_made(self) -> int:
        return as_count(self.fired)

    @property
    def may_trigger(self) -> bool:
        """This is whether the bounds leave the truth of some trigger open."""
        return any(self.low[node] != self.high[node] for node in self.catalogue.watched)

    def bound_nodes(self) -> None:
        self.bound_all(self.evaluator, self.catalogue.bounded, len(self.catalogue.bounded))

    def is_species(self, slot: int) -> bool:
        return FIRST_SPECIES <= slot < self.catalogue.species_end

    def has_role(self, slot: int, role: int) -> bool:
        return self.catalogue.roles[slot] & role != 0

    def operands(self, node: int) -> Indices:
        return row_of(self.evaluator.operand_start, self.evaluator.operands, node)


def as_count(firings: float) -> int:
    return int(min(max(firings + 0.5, 0), 2.0**62))

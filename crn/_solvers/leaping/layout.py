"""The record of the leaping kernel, and what its parts share while their code is written."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from crn._jit.records import Layout
from crn._jit.values import FLOAT, INT, POINTER, VOID, Array, Cell, Type, Value
from crn._solvers.job import JOB
from crn._solvers.kernel_code import KernelCode
from crn._solvers.random.samplers import Stream

# What the kernel does next: take a run, start leaping afresh, make a step, or fire exactly.
NEW_RUN, RESTART, LEAPING, EXACT = range(4)
# How a step treats a variable. Time and the targets of rate rules count as abundant.
RARE, AVERAGED, ABUNDANT = range(3)
# A route's rate is its coefficient times this many factors, and its share of a branch.
FACTORS = 3
# The most variables that are solved for together, and the lanes in which that is done.
MOST_UNKNOWNS, LANES = 512, 8
# The most firings that a step makes one at a time.
MOST_JUMPS = 2**16

BY_ROUTE = "channel coefficient pool_total branch weight traits"
# Working memory, by its length. Each name is explained where it is set.
FLOATS = {
    "route": """share strength scale rate owed dither taken usage expected drawn noise extent
        defect lag foreseen leeway last_fired influence first last ceiling weights block_weights
        cell half held passed total""",
    "factor": "slopes",
    "change": "changes",
    "slot": """whole sample traffic tied borrowed relaxation diffusion settled load spread gain loss
        pushed rounded offset displaced shift force mean end step_end scarce change
        branch_totals""",
    "unknown": "vector reciprocals lowest",
    "entry": "entry_slopes",
    "matrix": "matrix lower",
    "operand": "partials",
    "jump": "jump_times",
}
INTEGERS = {
    "route": f"{BY_ROUTE} change_start seat seated listed leapt jumping entrants jolts",
    "factor": "factors moving next_mover",
    "change": "change_slots",
    "slot": """variables unknowns place awake rest kind small barred spoils touchy busiest
        first_mover first_reader row_start row_end marks wanted found needed varying inputs""",
    "entry": "entry_slots entry_nodes next_reader",
    "unknown": "order",
    "jump": "jump_routes",
}
STREAMS, BY_LANE = "stream side_stream bridge_key", "lane_runs quota patience"
LISTS = "seated listed leapt jumping entrants variables unknowns found needed varying inputs"
FIXED_LISTS = "always bounded givens watched continuous"

# The tables of all routes. The kernel copies those in play to arrays of the same names.
ROUTES = Layout(
    int32s=f"{BY_ROUTE} factors change_start change_slots first_route gates needs",
    floats="changes",
)
KERNEL = Layout(
    JOB,
    Layout(floats=" ".join(FLOATS.values()), int32s=" ".join(INTEGERS.values())),
    addresses="catalogue evaluator evaluate_all bound_all differentiate guest advance_guest",
    int32s=f"{FIXED_LISTS} branch_start branch_weights branch_species operand_start operands roles",
    floats="grain values low high",
    ints=f"{STREAMS} {BY_LANE}",
    sizes="""channel_count reaction_count branch_count slot_count species_end
        entry_room whole_counts averages stale_weights
        unrolled lanes haste """
    + " ".join(f"{name}_count" for name in FIXED_LISTS.split()),
    int_cells="phase run point steps crawl careful implicit ender jump_count most_jumps lane "
    + " ".join(f"{name}_count" for name in LISTS.split()),
    float_cells="""rtol began stop fired trial window settling previous span long_span drifting
        flow cost credit covered""",
)


class Code(KernelCode):
    """One function of the kernel. Its attributes are the fields of the record."""

    def __init__(self, pointer: Value) -> None:
        super().__init__(KERNEL, pointer)

    @property
    def random(self) -> Stream:
        return Stream(self.stream)

    @property
    def tolerance(self) -> Value:
        return self.rtol.value

    @property
    def has_guest(self) -> Value:
        return self.guest.to_int() != 0

    @property
    def single(self) -> Value:
        """Whether every firing is made singly, and ends the step."""
        return (self.careful.value != 0) & (self.whole_counts != 0)

    @property
    def firings_made(self) -> Value:
        return (self.fired.value + 0.5).greatest(0).least(2.0**62).to_int()

    def number(self, initial: float = 0, of: Type = FLOAT) -> Cell:
        return self.builder.variable(self.builder.constant(initial, of))

    def count(self, name: str) -> Any:
        return getattr(self, f"{name}_count")

    @contextmanager
    def each(self, name: str) -> Iterator[Value]:
        """The members of one of `LISTS` or `FIXED_LISTS`."""
        count = self.count(name)
        with self.builder.range(0, count.value if isinstance(count, Cell) else count) as n:
            yield getattr(self, name)[n]

    def append(self, name: str, member: Value) -> Value:
        """Gives its position."""
        position = self.count(name).value
        getattr(self, name)[position], self.count(name).value = member, position + 1
        return position

    def compute(self, function: Value, name: str, *more: Value) -> None:
        """Evaluate, bound or differentiate the nodes of a list."""
        count = self.count(name)
        count = count.value if isinstance(count, Cell) else count
        self.builder.call(function, VOID, self.evaluator, getattr(self, name).pointer, count, *more)

    @contextmanager
    def effects(self, route: Value) -> Iterator[tuple[Value, Value]]:
        """Each slot that a route changes, and by how much. A catalyst is listed with 0."""
        with self.builder.row(self.change_start, route) as n:
            yield self.change_slots[n], self.changes[n]

    def fire(self, state: Array, route: Value, extent: Value | float) -> None:
        with self.effects(route) as (slot, change):
            state[slot] += change * extent

    @contextmanager
    def gradient(self, node: Value) -> Iterator[tuple[Value, Value]]:
        """Each variable that a node depends on, and its derivative."""
        with self.builder.range(self.row_start[node], self.row_end[node]) as n:
            yield self.entry_slots[n], self.entry_slopes[n]

    def factors_of(self, route: Value) -> list[Value]:
        return [self.factors[route * FACTORS + n] for n in range(FACTORS)]

    def reacts(self, route: Value) -> Value:
        """Whether it is a reaction's, and not time's or a rate rule's."""
        return self.channel[route] < self.reaction_count

    def is_species(self, slot: Value) -> Value:
        return (slot > 1) & (slot < self.species_end)


# Every function of the kernel, by name: how to write it, its result and its parameters.
PARTS: dict[str, tuple[Callable[..., Any], Type, tuple[Type, ...]]] = {}


def part(*parameters: Type, returns: Type = VOID) -> Callable[[Callable[..., Any]], Any]:
    """Makes a function of the kernel. To call it from Python is to write a call of it.

    Its first parameter, left unsaid, is the record. A `POINTER` is an array of floats.
    """

    def register(write: Callable[..., Any]) -> Callable[..., Value]:
        name = f"_{write.__module__.rpartition('.')[2]}.{write.__name__}"

        def define(pointer: Value, *given: Value) -> None:
            arguments = [Array(x, FLOAT) if x.type == POINTER else x for x in given]
            result = write(Code(pointer), *arguments)
            if result is not None:
                pointer.builder.give(result)

        def call(code: Code, *given: Any) -> Value:
            arguments = [
                x if isinstance(x, Value | Array) else code.builder.constant(x, of)
                for x, of in zip(given, parameters, strict=True)
            ]
            return code.run_part(name, *arguments, returns=returns)

        PARTS[name] = define, returns, parameters
        return call

    return register


def flag(condition: Value) -> Value:
    """For storing in an array of integers."""
    return condition.choose(condition.builder.constant(1, INT), 0)

"""The records of the ODE solver. Each is kept by the module that its docstring names."""

from __future__ import annotations

from collections.abc import Callable
from typing import Annotated, ClassVar

from crn._jit.records import Flags, Floats, FloatTable, Indices, Record, zeros
from crn._solvers.ode.linear.eigenvalues import MOST_VECTORS, Spectrum
from crn._solvers.ode.linear.gmres import Krylov
from crn._solvers.ode.linear.sparse_lu import Factors
from crn._solvers.ode.variables import Variables
from crn._solvers.run import Job, Run
from crn._system.interpreter import Cells
from crn._system.tape import Program

HIGHEST_ORDER = 5
STAGES = 7
GAPS = 4
# Statuses beside those of `run.py`. The worker can deal with the second line of them.
FAILED, CHATTERING, PILED_UP = range(100, 103)
RESETS_PILE_UP, NEGATIVE, NEEDS_JACOBIAN, NEEDS_LAWS, STRUGGLING = range(103, 108)


class RightHandSide(Record):
    """The equations (`rhs.py`)."""

    system: Cells
    cells: Floats  # its values
    whole: Program
    flow: Program  # only what changes between restarts
    partials: Program
    edges: Annotated[Indices, 3]  # an owner, an operand, and the cell of the partial derivative
    slots: Indices  # these two are padded with a spare cell, which stays 0
    derivatives: Indices
    strays: Indices
    cost: int  # in operations
    is_timed: bool
    has_functions: bool
    errors: Floats = zeros("cells")  # how far rounding may have moved each cell
    held: Floats = zeros("inputs")
    trouble: Floats = zeros("state")  # the last state at which it was not finite
    edge_count: int = 0
    undefined: int = 0  # how often it has not been finite since time last moved on


class Step(Record):
    """The last step, and the one that is being tried (`stepping.py`, `restarts.py`).

    Over the last, variable i is the sum over k of terms[k, i] * ((time - origin - clock) / unit)^k,
    which is Nordsieck's array.
    """

    terms: FloatTable = zeros(HIGHEST_ORDER + 1, "padded")
    stages: FloatTable = zeros(STAGES, "padded")
    trial: Floats = zeros("padded")  # where the step would end
    error: Floats = zeros("padded")
    inner: Floats = zeros("padded")  # any other state that is tried
    probes: FloatTable = zeros(3, "padded")  # and derivatives there
    began: float = 0  # the time of the run's start
    origin: float = 0
    clock: float = 0
    unit: float = 0
    reached: float = 0  # the time up to which the run is final
    stop: float = 0
    latest: float = 0  # the last time before the stop, which is the latest that laws see
    length: float = 0  # of the next step
    first_length: float = 0
    last_norm: float = 0  # the logarithm of the last explicit step's mean square error
    count: int = 0
    rejections: int = 0  # in a row
    failure_score: int = 0  # it grows while over a quarter of the steps fail
    most_failure_score: int = 0
    is_smooth: bool = False  # whether the stop was reached with no root changing


class Tolerance(Record):
    """What a step's error is measured by (`error_control.py`)."""

    rtol: float
    atol: float
    follows_units: bool  # whether the user has given no `atol`
    components: Indices
    drainable: Floats  # 1 where a whole rate law may take a variable below 0
    weights: Floats = zeros("padded")  # the reciprocals of the tolerances
    floors: Floats = zeros("padded")  # their absolute parts
    peaks: Floats = zeros("padded")
    drains: Floats = zeros("padded")  # 1 where a negative amount is still to be reported
    noise: Floats = zeros("padded")
    lag: Floats = zeros("padded")  # the time in which each variable relaxes
    born: Floats = zeros("padded")  # 1 once it has been 0 at a restart, and -1 for the padding
    emerging: Floats = zeros("padded")
    scales: Floats = zeros("padded")  # by component
    allowance: Floats = zeros("padded")
    is_emerging: bool = False
    is_noisy: bool = False


class Poles(Record):
    """The cells that are divided by (`poles.py`)."""

    denominators: Indices
    last: Floats = zeros("denominators")
    sizes: Floats = zeros("denominators")  # of the terms that each is made of


class ConservedSums(Record):
    """The linear conservation laws, as rows of whole weights (`conservation.py`)."""

    laws: FloatTable
    combined: FloatTable
    largest: Indices  # by combined law, the variable that it gives


class Conservation(Record):
    """What has happened since the conservation laws were restored (`conservation.py`)."""

    origin: Floats = zeros("padded")  # the state that sets their totals
    marks: Floats = zeros("padded")  # each variable's greatest size
    least: float = 0  # of the variables that the laws gave. No law is of smaller terms alone.
    has_fallen: bool = False
    restored_at: float = 0
    next_step: int = 0
    sums: ConservedSums | None = None  # they are found when they are first needed
    may_drift: bool = True  # these two hold until the laws show otherwise
    may_shrink: bool = True


class GrowingModes(Record):
    """What the last inspection of the eigenvalues found (`growing_modes.py`)."""

    rate: float = 0  # of the fastest growth
    longest: float = 0  # the step that resolves every growing mode
    growth: float = 0  # in e-folds, since a mode began to grow
    suspect_until: float = 0
    explicit_until: int = 0  # a step's number
    next_time: float = 0
    next_step: int = 0


class Firings(Record):
    """By event, the gaps between its firings (`pile_up.py`)."""

    last: Floats = zeros("events")  # the time
    gaps: FloatTable = zeros("events", GAPS)  # the latest first
    widest: Floats = zeros("events")
    is_reported: Flags = zeros("events")


class Switching(Record):
    """The choice of method (`switching.py`)."""

    stiff_limit: float
    is_allowed: bool = True  # whether the user allows implicit steps
    is_stiff: bool = False
    stiff_steps: float = 0  # how many explicit steps have lately looked stiff
    reluctance: float = 0  # it doubles each time that the implicit method fails to pay
    # The implicit method's progress is measured from these.
    next_review: int = 0
    review_clock: float = 0
    review_work: int = 0


class Jacobian(Record):
    """The chain rule, as `chain_rule.py` plans it (`jacobian.py`)."""

    products: Annotated[Indices, 3]
    ends: Annotated[Indices, 2]
    kept: Annotated[Indices, 3]  # the products that are not dormant
    # For each user's function: its node, its outputs' count, where its inputs start and end, and
    # the first cell of its partial derivatives.
    blocks: Annotated[Indices, 5]
    block_inputs: Indices
    entries: Floats
    cost: int
    kept_count: int = 0
    generation: int = 0  # that of the pruning from which `kept` follows


class Bdf(Record):
    """The implicit method (`bdf.py`). It is set up when it is first needed."""

    jacobian: Jacobian
    factors: Factors
    krylov: Krylov | None  # if the factors only serve to precondition
    spectrum: Spectrum
    scatter: FloatTable  # two vectors, each with a part in every mode
    feeds_back: Floats  # 1 for a variable that may be in a loop with others
    modes: FloatTable = zeros(2, 2 * MOST_VECTORS)  # what was found from each
    last_error: Floats = zeros("padded")
    order: int = 0
    next_order: int = 0
    hold: int = 0  # the steps until length and order are chosen again
    contraction: float = 0  # of Newton's iteration
    spectral_radius: float = 0
    # The γ and the step's number at which the factors and the Jacobian were made.
    factored_gamma: float = 0
    factored_at: int = 0
    jacobian_gamma: float = 0
    jacobian_at: int = 0


class Roots(Record):
    """The root functions, as `roots/choice.py` describes them (`roots/search.py`)."""

    first_change: Callable[[Record, int, float, float], float]
    system: Cells  # one of their own
    chains: Program  # a part for each
    cells: Indices
    kinds: Indices
    origins: Indices
    gates: Annotated[Indices, 4]
    clock_count: int
    input_start: Indices
    inputs: Indices  # the variables behind each
    most_grace: Indices
    expected: Floats = zeros("roots")
    grace: Indices = zeros("roots")  # the steps for which it may still sit on its threshold
    blurred: Floats = zeros("roots")  # the longest time that it has taken to move clear
    rebounds: Indices = zeros("roots")
    has_effect: Flags = zeros("cells")
    last_stop: float = 0


class Dormancy(Record):
    """What is left out of the equations (`dormancy.py`, `pruning.py`)."""

    flow: Program  # these three are as they were before any pruning
    partials: Program
    edges: Annotated[Indices, 3]
    outputs: Indices  # of users' functions
    blocks: Indices  # the starts of vectors that cover those
    any_zero: Indices
    all_zero: Indices
    first_operand: int  # pruned sums keep their operands and weights from these on
    first_weight: int
    is_awake: Flags = zeros("cells")
    is_needed: Flags = zeros("cells")
    stirred: Floats = zeros("outputs")  # the last step in which each output was not 0
    generation: int = 0


class Solver(Record):
    in_lanes: ClassVar[bool] = False  # whether each number is a vector over runs

    job: Job
    run: Run
    variables: Variables
    rhs: RightHandSide
    step: Step
    tolerance: Tolerance
    poles: Poles
    conservation: Conservation
    growing: GrowingModes
    firings: Firings
    switching: Switching
    roots: Roots | None
    dormancy: Dormancy | None
    observer: Cells
    for_events: Cells | None  # the agenda's evaluator
    state: Floats  # at a stop: the run's, with room for the spare cell
    before_events: Floats = zeros("state")
    bdf: Bdf | None = None
    work: int = 0  # in operations

    @property
    def end_time(self) -> float:
        times = self.job.batch.times
        return times[len(times) - 1]

"""The records that the solver's generated code shares with Python."""

from crn._jit.records import Layout
from crn._solvers.job import JOB

# Vectors of variables are padded to this many, on every processor, so that all round alike.
WIDTH = 4
HIGHEST_ORDER = 5
STAGES = 7
KRYLOV_VECTORS = 20

# The right-hand side. `whole` is the program for all of it, and `flow` for what changes between
# restarts. `trouble` is the last state at which it was not finite.
_RHS = Layout(
    addresses="machine whole flow partials dormancy",
    floats="cells errors last_denominators denominator_sizes held trouble",
    # The first two are padded with a spare cell, which stays 0.
    int32s="slots derivatives strays denominators edges chunks is_awake",
    int_cells="edge_count chunk_count",  # `chunks` has the first variable of each that is awake
    sizes="size padded stray_count denominator_count rhs_cost",
)
# What a step's error is measured by. `floors` are the present absolute tolerances.
_TOLERANCES = Layout(
    floats="weights floors peaks noise lag born emerging scales allowance",
    int32s="components",
    float_cells="rtol atol",
    int_cells="follows_units is_emerging is_noisy",
)
# The solver's `clock` starts at `origin`. Over the last step, variable n is the sum over k of
# terms[k * padded + n] * ((time - origin - clock) / unit) ** k: Nordsieck's array.
_STEPS = Layout(
    floats="terms stages trial inner probe error last_error",
    float_cells="began origin clock unit step reached stop latest first_step last_norm",
    # `strain` grows while over a quarter of the steps fail.
    int_cells="steps rejections undefined strain most_strain",
)
_BDF = Layout(
    float_cells="factored_gamma fresh_gamma contraction spectral_radius",
    int_cells="order next_order hold factored_at jacobian_at",
)
_SWITCHING = Layout(
    float_cells="stiff_limit regret patience mark_clock",
    int_cells="newton is_stiff mark_work mark_steps work",
)
# `Roots`, with a machine of their own. `search` is the address of `first_change`.
_ROOTS = Layout(
    addresses="searcher chains search",
    floats="root_values low high single expected",
    int32s="roots kinds origins gates input_start inputs first_settling settling rebounds effects",
    sizes="clock_count root_count gate_count",
    float_cells="last_stop",
)
SOLVER = Layout(
    JOB, _RHS, _TOLERANCES, _STEPS, _BDF, _SWITCHING, _ROOTS,
    floats="values before drainable drains",  # `values` is the state at a stop
    sizes="is_timed",
    int_cells="run point phase is_smooth lane_memory",
)  # fmt: skip
# A `Chain`, a `Pattern`, and the factors of I - γJ. Each block is a function's node, its output
# count, and where its inputs and its partials start; then comes where the last one's inputs end.
NEWTON = Layout(
    floats="entries factors work basis hessenberg",
    int_cells="generation kept_count row_count",  # of the products and rows that are not dormant
    int32s="""products ends kept rows blocks block_inputs sources
        order row_start columns diagonal places""",
    sizes="""size product_count entry_count block_count source_count first_dense
        is_complete jacobian_cost factor_cost solve_cost""",
)
# The first three are what is pruned. Pruned sums keep their operands and weights from
# `first_operand` and `first_weight` on. `outputs` are the functions', and `blocks` start the
# vectors that cover them. `stirred` has the last step in which each cell of those was not 0.
DORMANCY = Layout(
    addresses="full partials",
    int32s="edges awake needed outputs blocks any_zero all_zero",
    floats="stirred",
    sizes="edge_count output_count block_count first_operand first_weight",
    int_cells="generation",
)

# Where a run is.
NEW, AT_STOP, STEPPING = range(3)
# Statuses beside those of `job.py`.
FAILED, CHATTERING, NEGATIVE, UNPLANNED, STRAINED = range(100, 105)

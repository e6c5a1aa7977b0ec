"""The agenda's record, and the lists in it that grow."""

from crn._jit.records import Layout

FUNCTIONS = "begin process hand_over take finish"
# Events that are triggered, delayed products, and what finished runs have left of both.
LISTS = ("pending", "arriving", "left")
AGENDA = Layout(
    addresses=f"{FUNCTIONS} evaluator evaluate_all",
    # What to compute is listed in rows: see `WATCHED` and those after it.
    int32s="""step_start steps draw_kinds operand_start operands watched flags
        options formulas assignment_start assignments delivery_start deliveries""",
    floats="values truth schedules memory carried",
    ints="key runs stream carried_start",
    sizes="""event_count watched_count crossing_count state_size species_end amounts entry_size
        first_channel_row""",
    int_cells=" ".join(f"{name}_address {name}_length {name}_room" for name in LISTS)
    + " outcome culprit cascade executions",
    float_cells="next_due next_event amount began cascade_since",
)
# The first row gives the watched nodes. Each event then has four rows, and each channel one.
WATCHED = 0
TIMING, VALUES, SCALES, PRIORITY = range(1, 5)
ROWS_PER_EVENT = 4
# An event's `formulas`: the slots of these, or -1.
FORMULAS = ("delay", "priority", "period", "first")
# Its `options` are bits, in this order.
OPTIONS = ("persistent", "fires_at_start", "values_at_trigger", "rounds", "stops")
# What a species may hold.
ANY_AMOUNT, NOT_NEGATIVE, WHOLE = range(3)
# A pending entry is its time; an event's number, or minus a product's slot; and then its values.
DUE, WHAT, FIRST_VALUE = range(3)
MOST_PENDING_NUMBERS = 2**27
# Executions within this share of the time elapsed count as one cascade.
CROWDED = 1e-9
# The outcome of a call. The culprit of a fault is a row, and for some `amount` is the bad value.
# With no fault, the culprit is a row of the last event that was executed.
GO_ON, STOPPED, BAD_DELAY, BAD_PRIORITY, BAD_AMOUNT, BAD_COUNT, BAD_DRAW, CASCADE, FULL = range(9)

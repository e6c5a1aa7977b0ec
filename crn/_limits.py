"""Limits that turn a runaway input into a quick refusal. `docs/limits.md` lists them."""

FILE_BYTES = 256 * 2**20
TABLE_CELLS = 20_000_000
NESTING = 100
DEFINITION_DEPTH = 200
EXPRESSION_SIZE = 200_000
EXPANDED_SIZE = 2_000_000
RANGE_ROWS = 2_000_000
INDEX_ROWS = 20_000_000
EXPLICIT_REACTIONS = 2_000_000
LISTED_SIZE = 5_000_000
TRACED_FIRINGS = 10_000_000
EVENT_CASCADE = 100_000
# Doubles hold every whole number up to here.
EXACT_COUNT = 2.0**53
# libsbml works by recursion, and turns an operator's operands into as many levels.
XML_NESTING = 1_000
XML_OPERANDS = 20_000
IMPORTED_FILES = 100
SUBMODELS = 10_000
# The antimony library takes quadratic time or worse, in several ways.
ANTIMONY_OPERATORS = 5_000
ANTIMONY_SECONDS = 10
ANTIMONY_SECONDS_PER_MB = 600
GRAPH_EDGES = 2_000_000
DRAWN_NODES = 300
DRAWN_EDGES = 2_000
# Steady states and linear noise work on dense matrices of species by species.
DENSE_SPECIES = 2_000
SETTLING_STEPS = 100_000
PROJECTED_STATES = 200_000
STATE_COUNTS = 100_000_000
# In entries of sparse products: a few minutes.
PROJECTION_WORK = 3e11

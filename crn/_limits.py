"""Limits that turn a runaway input into a quick refusal. `docs/limits.md` lists them."""

FILE_BYTES = 256 * 2**20
NESTING = 100
DEFINITION_DEPTH = 200
EXPRESSION_SIZE = 200_000
EXPANDED_SIZE = 2_000_000
RANGE_ROWS = 2_000_000
INDEX_ROWS = 20_000_000
EXPLICIT_REACTIONS = 2_000_000
EVENT_CASCADE = 100_000
# Doubles hold every whole number up to here.
EXACT_COUNT = 2.0**53
# libsbml works by recursion, and turns an operator's operands into as many levels.
XML_NESTING = 1_000
XML_OPERANDS = 20_000
IMPORTED_FILES = 100
SUBMODELS = 10_000

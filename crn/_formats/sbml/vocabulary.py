"""What the reader and the writer must agree on."""

from collections.abc import Container

# Annotations in this namespace say what SBML cannot, so that a network survives a round trip.
NAMESPACE = "urn:crn:sbml"
FORMAT = 1

MATHML_NAMES = {
    **{op: op for op in ("exp", "abs", "floor", "factorial", "min", "max", "and", "or", "not")},
    **{op: op for op in ("sin", "cos", "tan", "sinh", "cosh", "tanh", "lt", "gt", "eq")},
    **{f"a{op}": f"arc{op}" for op in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    "add": "plus",
    "mul": "times",
    "div": "divide",
    "pow": "power",
    "log": "ln",
    "ceil": "ceiling",
    "le": "leq",
    "ge": "geq",
    "ne": "neq",
}
TRUTHS = ("lt", "le", "gt", "ge", "eq", "ne", "and", "or", "not")


def unused(wanted: str, taken: Container[str]) -> str:
    """`wanted`, with a number after it if it is taken."""
    candidate, number = wanted, 1
    while candidate in taken:
        number += 1
        candidate = f"{wanted}_{number}"
    return candidate

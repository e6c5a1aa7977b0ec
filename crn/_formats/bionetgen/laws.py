"""BioNetGen's named rate laws. Each gives a law, and whether it is a mass-action coefficient."""

from __future__ import annotations

from collections.abc import Sequence

from crn._errors import located
from crn._model.expr import ONE, Expr, call, num, product, total

Law = tuple[Expr, bool]


def named_law(kind: str, constants: Sequence[Expr], reactants: Sequence[Expr], where: str) -> Law:
    if kind == "Ele" and len(constants) == 1:
        return constants[0], True
    if kind == "Sat" and 1 <= len(constants) <= len(reactants) + 1:
        return _saturation(constants, reactants)
    if kind == "MM" and len(constants) == 2 and len(reactants) >= 2:
        return _michaelis_menten(constants, reactants)
    if kind == "Hill" and len(constants) == 3 and reactants:
        return _hill(constants, reactants)
    raise located(
        where,
        f"the law {kind} does not take {len(constants)} constant(s) with "
        f"{len(reactants)} reactant(s). Write 'Sat k K', 'MM kcat Km' or 'Hill V K n'.",
    )


def _saturation(constants: Sequence[Expr], reactants: Sequence[Expr]) -> Law:
    rate, *halves = constants
    if not halves:
        return rate, False
    return rate / product(half + x for half, x in zip(halves, reactants, strict=False)), True


def _michaelis_menten(constants: Sequence[Expr], reactants: Sequence[Expr]) -> Law:
    """The species count total substrate and enzyme, so the free substrate solves a quadratic."""
    turnover, half = constants
    substrate, enzyme = reactants[0], total(reactants[1:])
    excess = substrate - half - enzyme
    free = num(0.5) * (excess + call("sqrt", excess * excess + num(4) * substrate * half))
    return turnover * enzyme * free / (half + free), False


def _hill(constants: Sequence[Expr], reactants: Sequence[Expr]) -> Law:
    top, half, order = constants
    first, *others = reactants
    below = call("pow", half, order) + call("pow", first, order)
    if len(set(reactants)) < len(reactants):
        # Repeated reactants count as a falling factorial, which only a coefficient can say.
        return top * call("pow", first, order - ONE) / below, True
    return product([top * call("pow", first, order) / below, *others]), False

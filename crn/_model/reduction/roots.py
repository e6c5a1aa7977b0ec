"""The root of one rational equation, with a bound on sympy's work.

sympy multiplies everything out to cancel or to factor, which can take for ever. So it gets only
formulas that stay small when multiplied out.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import sympy

from crn._errors import ModelError

_MOST_TERMS = 400


def coefficients(equation: Any, unknown: Any) -> list[Any] | None:
    """Of the numerator, from the highest power, with the sign of the whole. None if not found."""
    if equation.has(sympy.Piecewise):
        return None
    hidden: dict[Any, Any] = {}
    if not _is_small(equation):
        equation = _with_coefficients_hidden(equation, unknown, hidden)
    if not _is_small(equation):
        return None
    top, bottom = sympy.cancel(equation).as_numer_denom()
    polynomial = (-top if _is_negative(bottom.xreplace(hidden)) else top).as_poly(unknown)
    if polynomial is None or any(each.has(unknown) for each in polynomial.all_coeffs()):
        return None
    return [each.xreplace(hidden) for each in polynomial.all_coeffs()]


def falling_root(polynomial: list[Any] | None, title: str) -> Any:
    """The root at which the polynomial falls, and so the state to which the species returns."""
    if polynomial is None:
        raise no_closed_form(title, "its balance is no polynomial of low degree")
    if len(polynomial) == 1:
        raise ModelError(
            f"cannot eliminate '{title}': no reaction takes it away at a rate that depends on it, "
            "so it has no quasi-steady state. Of species that only turn into each other, keep one."
        )
    first, *middle, last = polynomial
    if not middle:
        return -last / first
    if last != 0 and all(each == 0 for each in middle):
        return (-last / first) ** sympy.Rational(1, len(middle) + 1)
    if len(middle) == 1 and (last != 0 or _is_never_positive(first)):
        return _quadratic_root(first, middle[0], last)
    several = f"its balance has degree {len(middle) + 1}, and may have several solutions"
    raise no_closed_form(title, several)


def _quadratic_root(a: Any, b: Any, c: Any) -> Any:
    """In forms that subtract nothing, and so lose no digits."""
    if c == 0:  # a population, which dies out unless it grows while it is rare
        return sympy.Max(0, -b / a)
    a, b, c = map(sympy.factor_terms, (a, b, c))
    root = sympy.sqrt(b**2 - 4 * a * c)
    if _is_never_positive(b):
        return 2 * c / (root - b)
    return sympy.Piecewise(((root + b) / (-2 * a), b > 0), (2 * c / (root - b), True))


def _is_never_positive(value: Any) -> bool:
    positive = {symbol: sympy.Dummy(positive=True) for symbol in value.free_symbols}
    return bool(value.xreplace(positive).is_nonpositive)


def no_closed_form(title: str, reason: str) -> ModelError:
    return ModelError(f"there is no closed form for the quasi-steady state of '{title}': {reason}.")


def factors(value: Any) -> Iterator[Any]:
    """With 1 - x where sympy would have -(x - 1)."""
    if not _is_small(value):
        yield value
        return
    number, parts = sympy.factor(value).as_coeff_mul()
    for base, power in (each.as_base_exp() for each in parts):
        if power.is_Integer and _is_negative(base):
            number, base = number * (-1) ** power, -base
        yield base**power
    yield number


def _with_coefficients_hidden(value: Any, unknown: Any, hidden: dict[Any, Any]) -> Any:
    """With one symbol for each part that is free of the unknown."""
    if not value.has(unknown):
        if not value.is_Atom:
            hidden[symbol := sympy.Dummy()] = value
            return symbol
        return value
    like = defaultdict(list)
    for term in sympy.Add.make_args(value):
        coefficient, rest = term.as_independent(unknown, as_Add=False)
        like[rest].append(coefficient)
    terms = []
    for rest, parts in like.items():
        inner = [_with_coefficients_hidden(arg, unknown, hidden) for arg in rest.args]
        coefficient = _with_coefficients_hidden(sympy.Add(*parts), unknown, hidden)
        terms.append(coefficient * (rest.func(*inner) if inner else rest))
    return sympy.Add(*terms)


def _is_small(value: Any) -> bool:
    return max(_terms(value)) <= _MOST_TERMS


@lru_cache(maxsize=4096)
def _terms(value: Any) -> tuple[int, int]:
    """At most how many terms the numerator and the denominator have, over a common denominator."""
    if value.is_Pow:
        sizes, power = _terms(value.base), math.ceil(abs(value.exp))
        top, bottom = (math.comb(min(n, _MOST_TERMS + 1) + power - 1, power) for n in sizes)
        return (bottom, top) if value.exp < 0 else (top, bottom)
    if value.is_Add:
        # Terms over the same denominator add up first.
        tops: dict[Any, int] = defaultdict(int)
        for term in value.args:
            below = [f for f in sympy.Mul.make_args(term) if _terms(f)[1] > 1]
            tops[sympy.Mul(*below)] += _terms(term)[0]
        bottom = math.prod(_terms(each)[1] for each in tops)
        return sum(n * bottom // _terms(each)[1] for each, n in tops.items()), bottom
    parts = list(map(_terms, value.args))
    return math.prod(top for top, _ in parts), math.prod(bottom for _, bottom in parts)


def _is_negative(value: Any) -> bool:
    """Where every quantity is small and positive."""
    return bool(value.xreplace(dict.fromkeys(value.free_symbols, sympy.Float(1e-3))).is_negative)

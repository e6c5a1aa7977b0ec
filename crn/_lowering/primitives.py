"""The operators of templates: the user's, those of `tables.py`, and four of the lowering's own.

- `power2`, `power3`, ... for small whole exponents;
- `positive`, the greater of a count's excess and 0;
- `guarded(rate, amount, needed, ...)`, which is 0 unless each amount is at least what is needed;
- `gated(k, x)`, a product that is 0 where x is, even if k is 0/0.
"""

import math
import operator
from collections.abc import Sequence
from functools import reduce
from typing import Any

import numpy as np

from crn._jit import intervals
from crn._jit.intervals import Interval
from crn._lowering.tables import TABLE_PRIMITIVES
from crn._model.expr import ONE, ZERO, Expr, call, num
from crn._model.operators import ARITHMETIC, EVERY, FIRST, OPERATORS, Primitive

POWERS = {n: f"power{n}" for n in range(1, 17)}


def _whole_power(n: int) -> Primitive:
    def raised(x: Any, n: int = n) -> Any:
        if n == 1:
            return x
        half = raised(x, n // 2)
        return half * half * x if n % 2 else half * half

    def bounds(x: Interval) -> Interval:
        return (intervals.rising if n % 2 else intervals.even)(raised)(x)._replace(
            is_count=x.is_count and n <= 3
        )

    def derivative(y: Expr, x: Expr) -> list[Expr]:
        return [num(n) * call(POWERS[n - 1], x) if n > 1 else ONE]

    return Primitive(
        value=raised, code=raised, bounds=bounds, derivative=derivative,
        factors=FIRST, keeps_sign=True, turns_at_zero=n % 2 == 0,
    )  # fmt: skip


def _enough(needs: Sequence[Any]) -> Any:
    return reduce(operator.and_, map(operator.ge, needs[::2], needs[1::2]))


def _guarded_bounds(rate: Interval, *needs: Interval) -> Interval:
    zero = rate.low.builder.constant(0)
    enough = reduce(intervals.both, map(intervals.at_most, needs[1::2], needs[::2]))
    return intervals.conditional(enough, rate, Interval(zero, zero))


def _gated_derivative(y: Expr, k: Expr, x: Expr) -> list[Expr]:
    return [x, call("if", call("or", x, call("lt", call("abs", k), num(math.inf))), k, ZERO)]


PRIMITIVES: dict[str, Primitive] = {
    **OPERATORS,
    **TABLE_PRIMITIVES,
    **{name: _whole_power(n) for n, name in POWERS.items()},
    "positive": Primitive(
        value=lambda x: np.maximum(x, 0.0),
        code=lambda x: x.greatest(0),
        bounds=lambda x: Interval(x.low.greatest(0), x.high.greatest(0), True),
        derivative=lambda y, x: [call("ge", x, ZERO)],
        never_negative=True,
        tests_counts=True,
    ),
    "guarded": Primitive(
        arity=None,
        value=lambda rate, *needs: np.where(_enough(needs), rate, 0.0),
        code=lambda rate, *needs: _enough(needs).choose(rate, 0),
        bounds=_guarded_bounds,
        derivative=lambda y, rate, *needs: [call("guarded", ONE, *needs)] + [ZERO] * len(needs),
        keeps_sign=True,
        tests_counts=True,
    ),
    "gated": Primitive(
        arity=2,
        value=lambda k, x: np.where(x == 0, 0.0, k * x),
        code=lambda k, x: ((x == 0) & ~(abs(k) < math.inf)).choose(0, k * x),
        bounds=intervals.multiply,
        derivative=_gated_derivative,
        factors=EVERY,
    ),
}
# Their derivative is 0 wherever they have one.
FLAT = tuple(name for name, each in PRIMITIVES.items() if each.stepwise)
JUMPING = tuple(name for name, each in PRIMITIVES.items() if each.jumps)
CANCELLING = tuple(name for name in ARITHMETIC if PRIMITIVES[name].may_be_negative)


def with_tables(op: str, args: Sequence[Any], tables: Any) -> list[Any]:
    """What an operator's `value`, `code` and `bounds` take."""
    return [*args, tables] if op in TABLE_PRIMITIVES else [*args]


def apply(op: str, args: Sequence[Any], tables: np.ndarray | None = None) -> np.ndarray:
    """One operator on floats or float arrays. Infinities and NaN pass through, unreported."""
    with np.errstate(all="ignore"):
        return np.asarray(PRIMITIVES[op].value(*with_tables(op, args, tables)), float)

"""Every operator that a formula may use, with all that any part of crn knows about it.

A new function is one entry here. Truth is a number: a comparison gives 1 or 0, and anything but 0
is true. `mod` has the sign of its divisor, `log` is natural, and `factorial(x)` is Γ(x + 1).
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import reduce
from itertools import combinations
from typing import Any

import numpy as np

from crn._jit import intervals
from crn._jit.intervals import Interval, even, falling, rising, wave
from crn._jit.values import Value
from crn._model.expr import ONE, ZERO, Expr, call, num, product, total

# How tightly an operator binds.
OR, AND, NOT, COMPARE, ADD, MULTIPLY, SIGN, POWER, ATOM = range(1, 10)
# Which of an operator's arguments a fact is about.
FIRST, EVERY = slice(1), slice(None)


@dataclass(frozen=True, kw_only=True)
class Primitive:
    """What the compiler needs. A fact that is left out is never assumed."""

    arity: int | None = 1  # None for two or more
    value: Callable[..., Any]  # on numpy arrays
    code: Callable[..., Value]
    bounds: Callable[..., Interval]
    # From the result and the arguments, a formula for the derivative by each argument.
    derivative: Callable[..., Sequence[Expr]]

    # Its kind.
    is_arithmetic: bool = False  # a sum, difference, product, quotient or change of sign
    is_truth: bool = False  # gives only 1 or 0
    is_homogeneous: bool = False  # doubling all arguments doubles the result

    # Zeros and signs. The result is a multiple of each of its `factors`, and so is 0 if any is. It
    # is linear in its `terms`, and so is 0 if all are.
    factors: slice = field(default_factory=lambda: slice(0))
    terms: slice = field(default_factory=lambda: slice(0))
    keeps_zero: bool = False  # gives 0 if all arguments are 0
    keeps_sign: bool = False  # gives nothing negative unless an argument is negative
    never_negative: bool = False
    crosses_zero: bool = False  # can change its sign though no argument does

    # Where it is not finite. `poles` gives formulas that are 0 where the result may be infinite.
    poles: Callable[..., Iterable[Expr]] = lambda *args: ()
    divisor: int | None = None  # the argument that is 0 at a pole which a step may pass over
    undefined_below_zero: bool = False
    settled_by_nan: bool = False  # one argument that is NaN decides the result
    tests_counts: bool = False  # what it compares is a count, and so is finite

    # Smoothness. `corners` gives stepwise formulas that change where the result bends or wraps
    # round, and `turns` gives such that change where it may have a peak or a trough.
    stepwise: bool = False  # constant between jumps
    wraps: bool = False  # jumps at its corners
    corners: Callable[..., Iterable[Expr]] = lambda *args: ()
    turns: Callable[..., Iterable[Expr]] = lambda *args: ()
    turns_at_zero: bool = False  # may have a trough where its first argument is 0

    @property
    def jumps(self) -> bool:
        return self.stepwise or self.wraps

    @property
    def is_polynomial(self) -> bool:
        """Such a result is smooth, and is finite just where its arguments are."""
        return self.is_arithmetic and self.divisor is None

    @property
    def may_be_negative(self) -> bool:
        """Whether it may be so although no argument is."""
        return not (self.keeps_sign or self.never_negative)


@dataclass(frozen=True, kw_only=True)
class Operator(Primitive):
    """One that users write, and so see."""

    text: str  # a sign, or a function's name
    level: int = ATOM
    # A sign to stand between the arguments. Or a form, in which #1 is the first argument, @1 the
    # same in brackets unless it is an atom, and #* all of them.
    latex: str
    python: str = ""  # a sign if it differs from `text`, or a call in which #* is the arguments
    mathml: str | Callable[..., Expr]  # a tag, or the same thing in other operators
    sympy: str | Callable[..., Any]  # a name in sympy, or a function of the module and arguments


# Facts that several operators share.
_ARITHMETIC = dict[str, Any](is_arithmetic=True, settled_by_nan=True)
_LINEAR = dict[str, Any](terms=EVERY, keeps_zero=True, is_homogeneous=True, **_ARITHMETIC)
_TRUTH = dict[str, Any](stepwise=True, is_truth=True, never_negative=True)
_RISES_FROM_ZERO = dict[str, Any](keeps_zero=True, keeps_sign=True)
_LOGARITHM = dict[str, Any](poles=lambda x: [x], undefined_below_zero=True, crosses_zero=True)


def _folded(pairwise: Callable[[Any, Any], Any]) -> Callable[..., Any]:
    return lambda *args: reduce(pairwise, args)


def _power(x: Any, n: Any) -> Any:
    """numpy takes these short cuts, which can change the last bit, only if `n` is one number."""
    if np.ndim(n) == 0:
        return np.power(x, n)
    return np.select([n == 2, n == 0.5, n == -1], [x * x, np.sqrt(x), np.divide(1, x)], x**n)


def _libm(name: str) -> Callable[..., Value]:
    return lambda x, *others: x.builder.math(name, x, *others)


def _intrinsic(name: str) -> Callable[[Value], Value]:
    return lambda x: x.builder.intrinsic(name, x)


def _flat(y: Expr, *args: Expr) -> list[Expr]:
    return [ZERO] * len(args)


def _function(
    name: str, bounds: Callable[..., Any], slope: Callable[[Expr, Expr], Expr], **differences: Any
) -> Operator:
    """A function y of one argument x. By default numpy, C, sympy and MathML all call it `name`."""
    spelt = f"arc{name[1:]}" if name[1:4] in ("sin", "cos", "tan") else name
    code = differences.pop("code", None) or _libm(name)
    usual: dict[str, Any] = {
        "value": getattr(np, spelt, None),
        "text": name,
        "latex": rf"\operatorname{{{name}}}\left(#1\right)",
        "python": f"np.{spelt}(#*)",
        "mathml": spelt,
        "sympy": name,
    }
    return Operator(
        code=code, bounds=bounds(code), derivative=lambda y, x: [slope(x, y)], **usual | differences
    )


def _rounding(name: str, mathml: str, latex: str) -> Operator:
    names = {"mathml": mathml, "sympy": mathml, "latex": latex} | _RISES_FROM_ZERO
    return _function(name, rising, lambda x, y: ZERO, code=_intrinsic(name), stepwise=True, **names)


def _comparison(
    name: str, text: str, latex: str, mathml: str, bounds: Callable[..., Interval]
) -> Operator:
    compare = getattr(operator, name)
    return Operator(
        arity=2, value=compare, code=lambda a, b: compare(a, b).to_float(), bounds=bounds,
        derivative=_flat, settled_by_nan=True, **_TRUTH,
        text=text, level=COMPARE, latex=latex, mathml=mathml, sympy=name.title(),
    )  # fmt: skip


def _connective(name: str, level: int, bounds: Callable[..., Interval]) -> Operator:
    join = getattr(operator, f"{name}_")
    return Operator(
        arity=None, value=_folded(getattr(np, f"logical_{name}")),
        code=lambda *args: reduce(join, [arg != 0 for arg in args]).to_float(),
        bounds=_folded(bounds), derivative=_flat, **_TRUTH,
        text=name, level=level, latex=rf"\l{name}", mathml=name, sympy=name.title(),
    )  # fmt: skip


def _extreme(name: str, code: Callable[..., Value]) -> Operator:
    def shares(y: Expr, *args: Expr) -> list[Expr]:
        """1 for the last argument that equals the result, so that max(0, x) follows x at 0."""
        later = [[call("ne", x, y) for x in args[n + 1 :]] for n in range(len(args))]
        return [call("and", call("eq", x, y), *rest) for x, rest in zip(args, later, strict=True)]

    return Operator(
        arity=None, value=_folded(getattr(np, f"{name}imum")), code=code, bounds=rising(code),
        derivative=shares, corners=lambda *xs: [call("gt", *two) for two in combinations(xs, 2)],
        is_homogeneous=True, settled_by_nan=True, **_RISES_FROM_ZERO,
        text=name, latex=rf"\{name}\left(#*\right)", python=f"{name}(#*)",
        mathml=name, sympy=name.title(),
    )  # fmt: skip


def _other_factors(factors: Sequence[Expr]) -> list[Expr]:
    """For each factor the product of the rest, by halves so that the products are shared."""
    if len(factors) == 1:
        return [ONE]
    left, right = factors[: len(factors) // 2], factors[len(factors) // 2 :]
    halves = ((left, product(right)), (right, product(left)))
    return [rest * other for half, other in halves for rest in _other_factors(half)]


def _remainder(x: Value, by: Value) -> Value:
    rest = x.builder.math("fmod", x, by)
    return ((rest != 0) & ((rest < 0) ^ (by < 0))).choose(rest + by, rest)


def _gamma(x: float) -> float:
    try:
        return math.gamma(x)
    except OverflowError:
        return math.inf
    except ValueError:
        return math.inf if x == 0 else math.nan


def _digamma(x: Expr) -> Expr:
    """By reflection to x ≥ 1/2, recurrence to x ≥ 10, and the asymptotic series."""
    mirrored, pi = call("lt", x, num(0.5)), num(math.pi)
    near = call("if", mirrored, ONE - x, x)
    far, series = near + num(10), ZERO
    for weight in (1 / 132, -1 / 240, 1 / 252, -1 / 120, 1 / 12):
        series = (series + num(weight)) / (far * far)
    result = call("log", far) - num(0.5) / far - series
    result -= total(ONE / (near + num(n)) for n in range(10))
    return call("if", mirrored, result - pi / call("tan", pi * x), result)


def _quarters(x: Expr) -> list[Expr]:
    return [call("floor", x / num(math.pi / 2))]


def _over_root(x: Expr) -> Expr:
    return ONE / call("sqrt", x)


# fmt: off
OPERATORS: dict[str, Operator] = {
    "add": Operator(
        arity=None, value=_folded(np.add), code=_folded(operator.add),
        bounds=_folded(intervals.add), derivative=lambda y, *args: [ONE] * len(args),
        keeps_sign=True, crosses_zero=True, **_LINEAR,
        text="+", level=ADD, latex="+", mathml="plus", sympy="Add",
    ),
    "sub": Operator(
        arity=2, value=np.subtract, code=operator.sub,
        bounds=intervals.subtract, derivative=lambda y, a, b: [ONE, num(-1)],
        crosses_zero=True, **_LINEAR,
        text="-", level=ADD, latex="-", mathml="minus", sympy=lambda sympy, a, b: a - b,
    ),
    "mul": Operator(
        arity=None, value=_folded(np.multiply), code=_folded(operator.mul),
        bounds=_folded(intervals.multiply), derivative=lambda y, *args: _other_factors(args),
        factors=EVERY, keeps_sign=True, **_ARITHMETIC,
        text="*", level=MULTIPLY, latex=r"\,", mathml="times", sympy="Mul",
    ),
    "div": Operator(
        arity=2, value=np.divide, code=operator.truediv,
        bounds=intervals.divide, derivative=lambda y, a, b: [ONE / b, -y / b],
        poles=lambda a, b: [b], divisor=1, factors=FIRST, keeps_sign=True, **_ARITHMETIC,
        text="/", level=MULTIPLY, latex=r"\frac{#1}{#2}", mathml="divide",
        sympy=lambda sympy, a, b: a / b,
    ),
    "neg": Operator(
        value=np.negative, code=operator.neg,
        bounds=falling(operator.neg), derivative=lambda y, x: [num(-1)], factors=FIRST, **_LINEAR,
        text="-", level=SIGN, latex="-@1", mathml="minus", sympy=lambda sympy, x: -x,
    ),
    "pow": Operator(
        arity=2, value=_power, code=_libm("pow"), bounds=intervals.power(_libm("pow")),
        derivative=lambda y, x, n: [
            call("if", n, n * call("pow", x, n - ONE), ZERO),
            call("if", y, y * call("log", x), ZERO),
        ],
        poles=lambda x, n: [call("if", call("lt", n, ZERO), x, ONE)],
        divisor=0, keeps_sign=True, turns_at_zero=True,
        text="^", level=POWER, latex="{@1}^{#2}", python="**", mathml="power", sympy="Pow",
    ),
    "mod": Operator(
        arity=2, value=np.mod, code=_remainder, bounds=intervals.remainder(_remainder),
        derivative=lambda y, x, by: [ONE, (y - x) / by],
        corners=lambda x, by: [call("floor", x / by)], wraps=True, settled_by_nan=True,
        text="mod", latex=r"\mathrm{mod}\left(#*\right)", python="np.mod(#*)", sympy="Mod",
        mathml=lambda x, by: x - by * call("floor", x / by),
    ),
    "if": Operator(
        arity=3, value=lambda test, a, b: np.where(test != 0, a, b),
        code=lambda test, a, b: (test != 0).choose(a, b), bounds=intervals.conditional,
        derivative=lambda y, test, a, b: [ZERO, call("ne", test, ZERO), call("not", test)],
        terms=slice(1, 3), keeps_sign=True,
        text="if", mathml="piecewise",
        latex=r"\begin{cases} #2 & \text{if } #1 \\ #3 & \text{otherwise} \end{cases}",
        sympy=lambda sympy, test, a, b: sympy.Piecewise((a, test), (b, True)),
    ),
    "not": Operator(
        value=np.logical_not, code=lambda x: (~(x != 0)).to_float(),
        bounds=intervals.negation, derivative=_flat, **_TRUTH,
        text="not", level=NOT, latex=r"\neg @1", mathml="not", sympy="Not",
    ),
    "and": _connective("and", AND, intervals.both),
    "or": _connective(
        "or", OR, lambda *two: intervals.negation(intervals.both(*map(intervals.negation, two)))
    ),
    "lt": _comparison("lt", "<", "<", "lt", intervals.less),
    "le": _comparison("le", "<=", r"\leq", "leq", intervals.at_most),
    "gt": _comparison("gt", ">", ">", "gt", lambda a, b: intervals.less(b, a)),
    "ge": _comparison("ge", ">=", r"\geq", "geq", lambda a, b: intervals.at_most(b, a)),
    "eq": _comparison("eq", "==", "=", "eq", intervals.equal),
    "ne": _comparison(
        "ne", "!=", r"\neq", "neq", lambda a, b: intervals.negation(intervals.equal(a, b))
    ),
    "min": _extreme("min", intervals.minimum),
    "max": _extreme("max", intervals.maximum),
    "floor": _rounding("floor", "floor", r"\left\lfloor #1\right\rfloor "),
    "ceil": _rounding("ceil", "ceiling", r"\left\lceil #1\right\rceil "),
    "abs": _function(
        "abs", even, lambda x, y: call("if", call("lt", x, ZERO), num(-1), ONE),
        code=abs, corners=lambda x: [call("gt", x, ZERO)], latex=r"\left|#1\right|", sympy="Abs",
        keeps_zero=True, never_negative=True, is_homogeneous=True,
    ),
    "sqrt": _function(
        "sqrt", rising, lambda x, y: num(0.5) / y,
        code=_intrinsic("sqrt"), latex=r"\sqrt{#1}", mathml="root",
        keeps_zero=True, never_negative=True, undefined_below_zero=True,
    ),
    "exp": _function("exp", rising, lambda x, y: y, never_negative=True),
    "log": _function("log", rising, lambda x, y: ONE / x, mathml="ln", **_LOGARITHM),
    "log10": _function(
        "log10", rising, lambda x, y: num(math.log10(math.e)) / x, **_LOGARITHM,
        mathml="log", sympy=lambda sympy, x: sympy.log(x, 10),
    ),
    "factorial": _function(
        "factorial", intervals.factorial, lambda x, y: y * _digamma(x + ONE), latex="@1!",
        value=np.vectorize(lambda x: _gamma(x + 1), otypes=[float]),
        code=lambda x: x.builder.math("tgamma", x + 1), python="math.gamma(1 + (#*))",
        keeps_sign=True,
    ),
    "sin": _function("sin", wave(crest=math.pi / 2), lambda x, y: call("cos", x), turns=_quarters),
    "cos": _function("cos", wave(crest=0), lambda x, y: -call("sin", x), turns=_quarters),
    "tan": _function(
        "tan", intervals.tangent, lambda x, y: ONE + y * y, poles=lambda x: [call("cos", x)],
    ),
    "asin": _function("asin", rising, lambda x, y: _over_root(ONE - x * x)),
    "acos": _function("acos", falling, lambda x, y: -_over_root(ONE - x * x)),
    "atan": _function("atan", rising, lambda x, y: ONE / (ONE + x * x), **_RISES_FROM_ZERO),
    "sinh": _function("sinh", rising, lambda x, y: call("cosh", x), **_RISES_FROM_ZERO),
    "cosh": _function(
        "cosh", even, lambda x, y: call("sinh", x), never_negative=True, turns_at_zero=True,
    ),
    "tanh": _function(
        "tanh", rising, lambda x, y: ONE / call("cosh", x) / call("cosh", x), **_RISES_FROM_ZERO,
    ),
    "asinh": _function("asinh", rising, lambda x, y: _over_root(x * x + ONE)),
    "acosh": _function("acosh", rising, lambda x, y: _over_root(x * x - ONE)),
    "atanh": _function("atanh", rising, lambda x, y: ONE / (ONE - x * x)),
}
# fmt: on

# Those that are written as calls, and among them those of one argument.
FUNCTIONS = tuple(name for name, each in OPERATORS.items() if each.level == ATOM)
UNARY_FUNCTIONS = tuple(name for name in FUNCTIONS if OPERATORS[name].arity == 1)
COMPARISONS = tuple(name for name, each in OPERATORS.items() if each.level == COMPARE)
TRUTHS = tuple(name for name, each in OPERATORS.items() if each.is_truth)
CONNECTIVES = tuple(name for name in TRUTHS if name not in COMPARISONS)
ARITHMETIC = tuple(name for name, each in OPERATORS.items() if each.is_arithmetic)
POLYNOMIAL = tuple(name for name, each in OPERATORS.items() if each.is_polynomial)
LINEAR = tuple(name for name, each in OPERATORS.items() if each.terms == EVERY)
HOMOGENEOUS = tuple(name for name, each in OPERATORS.items() if each.is_homogeneous)
KEEPS_ZERO = tuple(name for name, each in OPERATORS.items() if each.keeps_zero)
KEEPS_SIGN = tuple(name for name, each in OPERATORS.items() if each.keeps_sign)
NEVER_NEGATIVE = tuple(name for name, each in OPERATORS.items() if each.never_negative)

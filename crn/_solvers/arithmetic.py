"""Small functions for kernels. They take numbers or vectors, and round alike on every system."""

from collections.abc import Sequence

from crn._jit.intrinsics import bits_of, from_bits


def horner(coefficients: Sequence[float], x: float) -> float:
    """Evaluate a polynomial, whose coefficients start with the constant term."""
    result = coefficients[-1]
    for coefficient in reversed(coefficients[:-1]):
        result = result * x + coefficient
    return result


def rough_log2(x: float) -> float:
    """The result is within 0.09, which is enough to choose a step."""
    return bits_of(x) * 2.0**-52 - 1023


def rough_exp2(x: float) -> float:
    return from_bits(int((min(max(x, -1000), 1000) + 1023) * 2.0**52))

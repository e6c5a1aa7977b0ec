"""Compiled kernels against the same functions run by Python, and what the front end refuses."""

import inspect
import math
from typing import NamedTuple

import numpy as np
import pytest

from crn._jit.frontend import KernelError, compiled, library
from crn._jit.intrinsics import bits_of, count_bits, lanes, lowest_bit, mask, scratch, where
from crn._jit.records import Floats, FloatTable, IndexList, Ints, Record, zeros

SIZE = 12


class Case(Record):
    x: Floats
    n: Ints
    chosen: IndexList
    nothing: IndexList | None
    out: Floats = zeros(4 * SIZE)
    table: FloatTable = zeros(SIZE, 3)
    total: float = 0
    count: int = 0
    flag: bool = False

    @property
    def mean(self) -> float:
        return self.total / max(self.count, 1)

    def add(self, number: float, times: int = 1) -> None:
        self.total += number * times
        self.count += times

    def contents(self):
        arrays = [self.out, self.table.ravel(), [*self.chosen]]
        return np.concatenate([*arrays, [self.total, self.count, self.flag]])


def arithmetic(case: Case) -> None:
    for i, (x, n) in enumerate(zip(case.x, case.n, strict=True)):
        case.out[i] = -x * n + n / 4 - abs(x) / (1 + x * x) + int(x) + abs(n) + 2**3
        case.out[SIZE + i] = (n << 3 ^ n & 5 | abs(n) >> 1) + ~n + (x > 0) + (n < x)
        case.table[i, :] = min(x, n, 1) + max(x, 0) + math.sqrt(abs(x)) + np.floor(x)
        case.count += count_bits(bits_of(x)) + lowest_bit(abs(n) + 1)


def branches(case: Case) -> None:
    for i, x in enumerate(case.x):
        if -1 < x <= 1 and case.n[i]:
            sign = 0.5
        elif not x < 0 or case.n[i] == 2:
            sign = 1.0
        else:
            sign = -1.0
        case.out[i] = sign if case.n[i] > 0 else where(x < 0, x, 3)
        case.flag = case.flag != (x > 1 or x < -2)


def _noted(case: Case, truth: bool) -> bool:
    case.count += 1
    return truth


def short_circuits(case: Case) -> None:
    for x in case.x:
        if (x > 0 and _noted(case, x > 1)) or _noted(case, x < -1):
            case.total += x if _noted(case, x > 2) else _noted(case, True)
    if case.nothing is None and not case.nothing:
        case.flag = any(_noted(case, n > 3) for n in case.n)


def loops(case: Case) -> None:
    previous, current = 0, 1
    for i in range(len(case.n) - 1, -1, -2):
        if case.n[i] < 0:
            continue
        left = case.n[i]
        while True:
            previous, current = current, previous + current
            if (left := left - 1) < 0:
                break
        for j in reversed(range(3)):
            if j == case.n[i]:
                break
            case.table[i, j] = current - j
    case.count = current


class Span(NamedTuple):
    low: float
    high: float


def _span(numbers: Floats) -> Span:
    span = Span(math.inf, -math.inf)
    for x in numbers:
        if x > 4:
            return Span(x, x)
        span = Span(min(span.low, x), max(span.high, x))
    return span


@compiled
def _sign_of(x: float) -> int:
    if x == 0:
        return 0
    return 1 if x > 0 else -1


def calls(case: Case) -> None:
    case.out[0], case.out[1] = _span(case.x[2:9])
    for i, n in enumerate(case.n):
        case.add(case.x[i], times=_sign_of(n) + 1)
        if _sign_of(case.x[i]) > 0:
            case.chosen.append(i)
    case.out[2] = case.mean + sum((case.x[i] for i in case.chosen), 0.0)
    for rank, i in enumerate(reversed(case.chosen), 3):
        case.out[rank] = math.prod([case.x[i] + k for k in (1, 2)])


def arrays_and_vectors(case: Case) -> None:
    copy = scratch(SIZE, np.float64)
    copy[:] = case.x
    for first in range(0, SIZE, 4):
        four = copy[lanes(first, 4)]
        case.out[lanes(first, 4)] = where(four > 0, four * four, 1 - four)
        case.count = case.count * 16 + mask(four < 0)
    case.out[SIZE:][:5] = copy[7:]
    case.table[1][2] += case.out[SIZE + 1]


@pytest.mark.parametrize(
    "kernel", [arithmetic, branches, short_circuits, loops, calls, arrays_and_vectors]
)
def test_a_kernel_does_what_python_does(kernel):
    machine_code = library(kernel).function(kernel.__name__, 1)
    for seed in range(50):
        random = np.random.default_rng(seed)
        x, n = random.normal(0, 2, SIZE).round(seed % 4), random.integers(-3, 6, SIZE)
        ours, pythons = (
            Case(x=x, n=n, chosen=IndexList.with_room(SIZE), nothing=None) for _ in range(2)
        )
        machine_code(ours.address)
        kernel(pythons)
        assert pythons.contents().any()
        np.testing.assert_array_equal(ours.contents(), pythons.contents())


def a_dictionary(case: Case) -> None:
    case.total = {1: 2.0}[case.count]  # here


def a_try(case: Case) -> None:
    try:  # here
        case.count = 1
    finally:
        case.count = 2


def a_missing_field(case: Case) -> None:
    case.count = 1
    case.totl = 1  # here


def a_fixed_field(case: Case) -> None:
    case.x = case.out  # here


def a_float_as_an_integer(case: Case) -> None:
    case.count = case.total  # here


def a_type_that_changes(case: Case) -> None:
    total = 0
    for x in case.x:  # here
        total += x


def a_name_that_may_be_unset(case: Case) -> None:
    if case.flag:
        total = 1.0
    case.total = total  # here


def an_index_from_the_end(case: Case) -> None:
    case.total = case.x[-1]  # here


def a_remainder(case: Case) -> None:
    case.count %= 3  # here


def a_foreign_function(case: Case) -> None:
    print(case.total)  # here


def a_sum_of_floats_from_an_integer(case: Case) -> None:
    case.total = sum(case.x)  # here


def a_recursion(case: Case) -> None:
    if case.flag:
        a_recursion(case)  # here


REFUSED = [value for name, value in [*globals().items()] if name.startswith(("a_", "an_"))]


@pytest.mark.parametrize("kernel", REFUSED)
def test_what_is_outside_the_subset_is_refused_with_its_line(kernel):
    lines, first = inspect.getsourcelines(kernel)
    (line,) = (number for number, text in enumerate(lines, first) if "# here" in text)
    with pytest.raises(KernelError, match=rf"test_front_end\.py:{line}: "):
        library(kernel)

"""The random numbers of each step of straight-line code: an exponential one, then uniform ones."""

from crn._jit.ir import Builder, Module
from crn._jit.records import View
from crn._jit.values import INT, POINTER, VOID, Array, Value
from crn._solvers.random.generator import WORDS, Generator, as_exponential, as_uniform
from crn._solvers.ssa.lanes import STOCK, UNROLLED

_WIDTH = 8


class Streamed:
    """From each lane's own stream. Until `use_up`, the next step gets the same numbers."""

    def __init__(self, job: View, lanes: int) -> None:
        builder, self._job, self._lanes = job.pointer.builder, job, lanes
        self._words = [builder.variable(job.streams.load(n * lanes, lanes)) for n in range(WORDS)]

    def exponential(self) -> Value:
        self._generator = Generator([word.value for word in self._words])
        return self._generator.exponential()

    def uniform(self) -> Value:
        return self._generator.uniform()

    def use_up(self) -> None:
        self._generator.store(self._words)

    def save(self) -> None:
        for n, word in enumerate(self._words):
            self._job.streams[n * self._lanes] = word.value


class Stocked:
    """The same numbers for a single lane, made in advance so that the logarithms share vectors."""

    def __init__(self, job: View) -> None:
        self._job, self._used = job, job.pointer.builder.variable(job.used.value)

    def exponential(self) -> Value:
        builder, self._row = self._job.pointer.builder, 0
        with builder.when(self._used.value == STOCK, likely=False):
            builder.call("_restock", VOID, self._job.pointer)
            self._used.value = 0
        return self._job.stock[self._used.value]

    def uniform(self) -> Value:
        self._row += 1
        return self._job.stock[self._row * STOCK + self._used.value]

    def use_up(self) -> None:
        self._used.value += 1

    def save(self) -> None:
        self._job.used.value = self._used.value


def define_restock(module: Module, uniforms: int) -> None:
    with module.function("_restock", VOID, POINTER, attributes="noinline") as builder:
        _restock(builder, uniforms)


def _restock(builder: Builder, uniforms: int) -> None:
    job = View(UNROLLED, builder.parameters[0])
    bits = Array(job.stock.pointer, INT)
    words = [builder.variable(job.streams[n]) for n in range(WORDS)]
    with builder.range(0, STOCK) as step:
        generator = Generator([word.value for word in words])
        for row in range(1 + uniforms):
            bits[row * STOCK + step] = generator.bits()
        generator.store(words)
    for n, word in enumerate(words):
        job.streams[n] = word.value
    with builder.range(0, STOCK, _WIDTH) as step:
        job.stock[step] = as_exponential(bits.load(step, _WIDTH))
        for row in range(1, 1 + uniforms):
            job.stock[row * STOCK + step] = as_uniform(bits.load(row * STOCK + step, _WIDTH))

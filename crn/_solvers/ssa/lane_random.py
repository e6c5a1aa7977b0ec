"""The random numbers of each step of straight-line code: an exponential one, then uniform ones."""

from crn._jit.frontend import call
from crn._jit.values import Value
from crn._jit.views import View
from crn._solvers.random.generator import WORDS, as_exponential, as_uniform, next_bits
from crn._solvers.ssa.lanes import STOCK, restock


class Streamed:
    """From each lane's own stream. Until `use_up`, the next step gets the same numbers."""

    def __init__(self, kernel: View, lanes: int) -> None:
        self._builder, self._streams, self._lanes = kernel.pointer.builder, kernel.streams, lanes
        loaded = [self._streams.load(n * lanes, lanes) for n in range(WORDS)]
        self._words = list(map(self._builder.variable, loaded))

    def exponential(self) -> Value:
        bits, self._next = call(self._builder, next_bits, [word.value for word in self._words])
        return call(self._builder, as_exponential, bits)

    def uniform(self) -> Value:
        bits, self._next = call(self._builder, next_bits, self._next)
        return call(self._builder, as_uniform, bits)

    def use_up(self) -> None:
        for word, value in zip(self._words, self._next, strict=True):
            word.value = value

    def save(self) -> None:
        for n, word in enumerate(self._words):
            self._streams.at(n * self._lanes)[0] = word.value


class Stocked:
    """The same numbers for a single lane, made in advance."""

    def __init__(self, kernel: View) -> None:
        self._kernel, self._used = kernel, kernel.pointer.builder.variable(kernel.used)

    def exponential(self) -> Value:
        builder, self._row = self._kernel.pointer.builder, 0
        with builder.when(self._used.value == STOCK, likely=False):
            call(builder, restock, self._kernel)
            self._used.value = 0
        return self._kernel.stock[0, self._used.value]

    def uniform(self) -> Value:
        self._row += 1
        return self._kernel.stock[self._row, self._used.value]

    def use_up(self) -> None:
        self._used.value += 1

    def save(self) -> None:
        self._kernel.used = self._used.value

"""How the solver lays out the one float array that it keeps between calls."""

from typing import Any, NamedTuple

import numba
import numpy as np
from numba.extending import intrinsic

from webworld._jit import cached

# Without reference counts, passing an array costs nothing. Nothing here may allocate.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "fastmath": {"contract"}}
entry = cached(no_cfunc_wrapper=True, **_OPTIONS)
step = numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)


@intrinsic
def pointer(_context: Any, array: Any, offset: Any, dtype: Any) -> Any:
    """The address of `array[offset]`. Unlike a slice, it costs nothing to make or to index."""
    result = numba.types.CPointer(dtype.instance_type)

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        data = context.make_array(array)(context, builder, arguments[0]).data
        return builder.bitcast(builder.gep(data, [arguments[1]]), context.get_value_type(result))

    return result(array, numba.intp, dtype), generate


class Work(NamedTuple):
    """Pointers to the inputs and into `memory`.

    Species are numbered from 0 and the environment is n. The links between living species
    are listed prey by prey in *slots*, and each prey's links in use come first.
    """

    n: int
    links: int
    b: float
    score: Any  # by link
    alpha: Any  # n × n
    place: Any  # by link: its position in the matrix of scores
    effort: Any  # by link: the output
    count: Any  # see ROWS, PREY, FILLED
    row: Any  # by species: its row in the linear system, or negative if it is absent
    size: Any  # by species: the population, or 0 if it is absent
    living: Any  # the living species, and then the environment
    first: Any  # by prey: its first slot
    last: Any  # by prey: one past the last slot of a living species
    end: Any  # by prey: one past the last slot of an absent one
    used: Any  # by prey: how many links are in use
    block: Any  # by prey: where its inverse lies in `pool`, or -1
    choice: Any  # by species: the prey that it should start or stop eating, or -1
    merit: Any  # by species: how much that change is needed
    tau: Any  # by row: the cycle time
    total: Any  # by row
    load: Any  # by species: b + D/N on the prey at hand
    link: Any  # by slot
    eater: Any  # by slot
    share: Any  # by slot in use: the effort
    margin: Any  # by link: its effort if it is in use, and otherwise its slack
    matrix: Any
    pool: Any
    room: int  # the length of `pool`


ROWS, PREY, FILLED = range(3)  # living species, living prey, and the part of `pool` in use
_COUNTS, _BY_SPECIES, _BY_SLOT = 3, 13, 4


def memory_size(n: int, place: np.ndarray) -> int:
    """The length of `memory` for n species with these links."""
    eaters = np.bincount(place.astype(int) % (n + 1))
    # Few of the possible links are ever in use at once.
    pool = min(int(eaters @ (eaters + 1)), 1_000_000) + 4 * n * n
    return _COUNTS + _BY_SPECIES * (n + 1) + _BY_SLOT * len(place) + n * n + pool


@step
def unpack(n: int, score: Any, alpha: Any, b: float, place: Any, out: Any, memory: Any) -> Work:
    links, width, whole, real = len(score), n + 1, np.int64, np.float64
    slots = _COUNTS + _BY_SPECIES * width
    pool = slots + _BY_SLOT * links + n * n
    return Work(
        n,
        links,
        b,
        pointer(score, 0, real),
        pointer(alpha, 0, real),
        pointer(place, 0, real),
        pointer(out, 0, real),
        pointer(memory, 0, whole),
        pointer(memory, _COUNTS, whole),
        pointer(memory, _COUNTS + width, real),
        pointer(memory, _COUNTS + 2 * width, whole),
        pointer(memory, _COUNTS + 3 * width, whole),
        pointer(memory, _COUNTS + 4 * width, whole),
        pointer(memory, _COUNTS + 5 * width, whole),
        pointer(memory, _COUNTS + 6 * width, whole),
        pointer(memory, _COUNTS + 7 * width, whole),
        pointer(memory, _COUNTS + 8 * width, whole),
        pointer(memory, _COUNTS + 9 * width, real),
        pointer(memory, _COUNTS + 10 * width, real),
        pointer(memory, _COUNTS + 11 * width, real),
        pointer(memory, _COUNTS + 12 * width, real),
        pointer(memory, slots, whole),
        pointer(memory, slots + links, whole),
        pointer(memory, slots + 2 * links, real),
        pointer(memory, slots + 3 * links, real),
        pointer(memory, slots + 4 * links, real),
        pointer(memory, pool, real),
        len(memory) - pool,
    )

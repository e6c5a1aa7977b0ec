"""How the solver lays out the one float array that it keeps between calls."""

from typing import Any, NamedTuple

import numpy as np

from webworld._ess.machine import LANES, padded, pointer, step


class Work(NamedTuple):
    """Pointers to the inputs and into `memory`.

    Species are numbered from 0 and the environment is n. The links on living prey are listed
    prey by prey in *slots*: those in use, the unused, and then those of absent species.
    """

    n: int
    links: int
    b: float
    score: Any  # by link
    alpha: Any  # n × n
    place: Any  # by link: its position in the matrix of scores
    effort: Any  # by link: the output
    count: Any  # see ROWS and the rest
    row: Any  # by species: its row in the linear system, or negative if it is absent
    living: Any  # the living species, and then the environment
    first: Any  # by prey: its first slot
    last: Any  # by prey: one past the last slot of a living species
    end: Any  # by prey: one past the last slot of an absent one
    used: Any  # by prey: how many links are in use
    block: Any  # by prey: where its block lies in `pool`, or negative if that is out of date
    diet: Any  # by species: its first link
    choice: Any  # by species: the prey that it should start or stop eating, or -1
    merit: Any  # by species: how much that change is needed
    size: Any  # by species: the population, or 0 if it is absent
    tau: Any  # by species: the cycle time
    total: Any  # by species
    load: Any  # by species: b + D/N on the prey at hand
    ceiling: Any  # by species: the cycle time up to which the watch list holds
    floor: Any  # by prey: the same for the sum of u
    error: Any  # one number: the relative error that the last survey found
    noise: Any  # by row: the rounding error of its equation
    left: Any  # two spare vectors
    right: Any
    link: Any  # by slot
    eater: Any  # by slot
    share: Any  # by slot in use: the effort
    pressure: Any  # by slot in use: u
    margin: Any  # by link: u at the last survey; the slower methods have their own use for it
    watched: Any  # a link, its predator and its prey, for each on the watch list
    shortlist: Any  # slots
    prey: Any  # by link
    old_score: Any  # the scores and then b, as they were when the blocks were made
    old_alpha: Any
    inverse: Any  # of the linear system, by columns
    pool: Any
    room: int  # the length of `pool`


# Living species, living prey, the part of `pool` in use, the work that may still be spent
# on refining with `inverse` before a new one is cheaper, and the links on the watch list.
ROWS, PREY, FILLED, CREDIT, WATCHED = range(5)
_COUNTS, _BY_SPECIES, _BY_LINK = 8, 20, 11


def memory_size(n: int, place: np.ndarray) -> int:
    """The length of `memory` for n species with these links."""
    width, eaters = n + LANES, np.bincount(place.astype(int) % (n + 1))
    # In a large web, few of the possible links are ever in use at once.
    pool = min(int((eaters + LANES) @ (eaters + 1)), 1_000_000) + 4 * n * n
    return _COUNTS + (_BY_SPECIES + 2 * n) * width + _BY_LINK * (len(place) + LANES) + pool + LANES


@step
def unpack(n: int, score: Any, alpha: Any, b: float, place: Any, out: Any, memory: Any) -> Work:
    links, width, whole, real = padded(len(score) + 1), padded(n + 1), np.int64, np.float64
    slots = _COUNTS + _BY_SPECIES * width
    pool = slots + _BY_LINK * links + 2 * n * width
    return Work(
        n,
        len(score),
        b,
        pointer(score, 0, real),
        pointer(alpha, 0, real),
        pointer(place, 0, real),
        pointer(out, 0, real),
        pointer(memory, 0, whole),
        pointer(memory, _COUNTS, whole),
        pointer(memory, _COUNTS + width, whole),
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
        pointer(memory, _COUNTS + 13 * width, real),
        pointer(memory, _COUNTS + 14 * width, real),
        pointer(memory, _COUNTS + 15 * width, real),
        pointer(memory, _COUNTS + 16 * width, real),
        pointer(memory, _COUNTS + 17 * width, real),
        pointer(memory, _COUNTS + 18 * width, real),
        pointer(memory, _COUNTS + 19 * width, real),
        pointer(memory, slots, whole),
        pointer(memory, slots + links, whole),
        pointer(memory, slots + 2 * links, real),
        pointer(memory, slots + 3 * links, real),
        pointer(memory, slots + 4 * links, real),
        pointer(memory, slots + 5 * links, whole),
        pointer(memory, slots + 8 * links, whole),
        pointer(memory, slots + 9 * links, whole),
        pointer(memory, slots + 10 * links, real),
        pointer(memory, slots + 11 * links, real),
        pointer(memory, slots + 11 * links + n * width, real),
        pointer(memory, pool, real),
        len(memory) - pool,
    )

"""How the solver lays out the one float array that it keeps between calls.

`Work` is the table: each field's type says what it holds and how long it is.
"""

from typing import Annotated, Any, NamedTuple, get_type_hints

import numpy as np

from webworld._ess.machine import LANES, carver, padded, pointer, step

_FEW, _SPECIES, _LINKS, _TRIPLES, _MATRIX, _REST = range(6)  # positions in `_lengths`
Counters = Annotated[Any, np.int64, _FEW]
Numbers = Annotated[Any, np.float64, _FEW]
SpeciesInts = Annotated[Any, np.int64, _SPECIES]
SpeciesFloats = Annotated[Any, np.float64, _SPECIES]
LinkInts = Annotated[Any, np.int64, _LINKS]
LinkFloats = Annotated[Any, np.float64, _LINKS]
LinkTriples = Annotated[Any, np.int64, _TRIPLES]
Matrix = Annotated[Any, np.float64, _MATRIX]
Rest = Annotated[Any, np.float64, _REST]


class Work(NamedTuple):
    """Pointers to the inputs and into `memory`.

    Species are numbered from 0 and the environment is n. The links on living prey are listed
    prey by prey in *slots*: those in use, the unused, and then those of absent species.
    """

    n: int
    links: int
    room: int  # the length of `pool`
    b: float
    score: Any  # by link
    alpha: Any  # n × n
    place: Any  # by link: its position in the matrix of scores
    effort: Any  # by link: the output
    count: Counters  # see ROWS and the rest
    row: SpeciesInts  # by species: its row in the linear system, or negative if it is absent
    living: SpeciesInts  # the living species, the environment, and the faint species
    first: SpeciesInts  # by prey: its first slot
    last: SpeciesInts  # by prey: one past the last slot of a living species
    end: SpeciesInts  # by prey: one past the last slot of an absent one
    used: SpeciesInts  # by prey: how many links are in use
    block: SpeciesInts  # by prey: where its block lies in `pool`, or negative if out of date
    diet: SpeciesInts  # by species: its first link
    choice: SpeciesInts  # by species: the prey that it should start or stop eating, or -1
    merit: SpeciesFloats  # by species: how much that change is needed
    amount: SpeciesFloats  # by species: the population, or 0 if it is absent
    size: SpeciesFloats  # by species: the same, but raised if it is tiny
    tau: SpeciesFloats  # by species: the cycle time
    total: SpeciesFloats  # by species
    load: SpeciesFloats  # by species: b + D/N on the prey at hand
    ceiling: SpeciesFloats  # by species: the cycle time up to which the watch list holds
    floor: SpeciesFloats  # by prey: the same for the sum of u
    error: Numbers  # one number: the relative error that the last survey found
    noise: SpeciesFloats  # by row: the rounding error of its equation
    left: SpeciesFloats  # two spare vectors
    right: SpeciesFloats
    link: LinkInts  # by slot
    eater: LinkInts  # by slot
    share: LinkFloats  # by slot in use: the effort
    pressure: LinkFloats  # by slot in use: u
    margin: LinkFloats  # by link: u at the last survey; the slower methods reuse it
    watched: LinkTriples  # a link, its predator and its prey, for each on the watch list
    shortlist: LinkInts  # slots
    prey: LinkInts  # by link
    old_score: LinkFloats  # the scores and then b, as they were when the blocks were made
    old_alpha: Matrix
    inverse: Matrix  # of the linear system, by columns
    pool: Rest


# Living species, living prey, the part of `pool` in use, the work that may still be spent
# on refining with `inverse` before a new one is cheaper, and the links on the watch list.
ROWS, PREY, FILLED, CREDIT, WATCHED = range(5)

_HINTS = get_type_hints(Work, include_extras=True).values()
_PARTS = [hint.__metadata__ for hint in _HINTS if hasattr(hint, "__metadata__")]
_carve = carver(_PARTS)


@step
def _lengths(n: int, links: int) -> tuple[int, ...]:
    species, slots = padded(n + 1), padded(links + 1)
    return 8, species, slots, 3 * slots, n * species, 0


def memory_size(n: int, place: np.ndarray) -> int:
    """The length of `memory` for n species with these links."""
    lengths, eaters = _lengths.py_func(n, len(place)), np.bincount(place.astype(int) % (n + 1))
    # In a large web, few of the possible links are ever in use at once.
    pool = min(int((eaters + LANES) @ (eaters + 1)), 1_000_000) + 4 * n * n
    return int(sum(lengths[length] for _, length in _PARTS)) + pool + LANES


@step
def unpack(n: int, score: Any, alpha: Any, b: float, place: Any, out: Any, memory: Any) -> Work:
    parts, taken = _carve(memory, _lengths(n, len(score)))
    given = pointer(score), pointer(alpha), pointer(place), pointer(out)
    return Work(n, len(score), len(memory) - taken, b, *(given + parts))

"""What a simulation is asked for, and the contract between an ensemble and a method."""

from __future__ import annotations

from typing import NamedTuple, Protocol

import numpy as np

from crn._jit.records import Layout
from crn._lowering.constants import Varied
from crn._lowering.lowered import Lowered
from crn._solvers.events.layout import FIRST_VALUE

UNFINISHED = -1

# The fields that every kernel's record starts with. `patches` are pairs of a place in `constants`,
# and the place in `varied` at which the runs' values for it start.
JOB = Layout(
    floats="times data starts ends stopped constants varied log",
    ints="key runs firings next_run patches",
    addresses="observer observe agenda",
    sizes="points width run_count state_size start_stride patch_count log_room pauses",
    int_cells="budget unspent status culprit logged",
)
# A kernel's status. It does not return for an `EVENT`, unless the agenda meets a fault.
WORKING, IDLE, STARTED, EVENT, BAD_RATE, OVERFLOW, NO_BRANCH, UNDECIDED, AGENDA_FAULT = range(9)
# A row of the log of firings has these, and then what is recorded.
LOGGED = ("time", "channel", "victim", "product")
NO_FIRING = -1  # the channel of a row for an event, or for the arrival of a product


class Job(NamedTuple):
    times: np.ndarray
    slots: np.ndarray  # what to record
    steps: np.ndarray  # the nodes that give those slots from a state
    key: np.ndarray  # of the random streams
    tracing: bool = False


class Rows(NamedTuple):
    """What some runs start from."""

    runs: np.ndarray  # their numbers, which choose their random streams
    starts: np.ndarray  # a state for each, or one for all
    varied: Varied
    # From earlier runs that these go on from: each event's trigger, and the agenda's entries, each
    # behind its row and in the order of those.
    memory: np.ndarray | None = None
    carried: np.ndarray | None = None


class Batch:
    """Some runs of a job, with room for their results. Workers take the next as they come free."""

    def __init__(self, job: Job, lowered: Lowered, constants: np.ndarray, rows: Rows) -> None:
        self.job, self.constants = job, constants
        self.runs, self.starts, self.varied, memory, carried = rows
        count = len(self.runs)
        self.data = np.empty((count, len(job.times), len(job.slots)))
        self.ends, self.stopped = np.empty((count, lowered.state_size)), np.empty(count)
        self.firings = np.empty(count, np.int64)
        self.firings.fill(UNFINISHED)  # set last, when a run is whole
        self.next_run = np.zeros(1, np.int64)
        self.memory = np.empty((count, len(lowered.events))) if memory is None else memory
        if memory is None:
            self.memory.fill(np.nan)
        self.carried = np.zeros((0, 1)) if carried is None else carried
        self.left: list[np.ndarray] = []  # like `carried`, at the end of the runs
        self.log: list[np.ndarray] = []
        self.has_warned = False


def entry_size(lowered: Lowered) -> int:
    """How many numbers a pending event or product takes."""
    return FIRST_VALUE + max([1, *(len(event.assignments) for event in lowered.events)])


class Worker(Protocol):
    """One thread's share of a batch."""

    def advance(self) -> bool:
        """Work for some tens of milliseconds at most. False when nothing is left to do.

        An error has the batch's row that it came from as its `row`.
        """

    def clocks(self) -> np.ndarray:
        """The present time in each run that is under way."""


class Method(Protocol):
    """A method made ready for one network. Each batch brings its own constants."""

    def worker(self, batch: Batch, workers: int) -> Worker: ...

"""An agenda's tables and memory, and the errors for its faults."""

from __future__ import annotations

import ctypes
import weakref
from functools import cache
from typing import Any

import numpy as np

from crn._errors import SimulationError
from crn._jit import jit
from crn._jit.records import Record, private_zeros
from crn._limits import EVENT_CASCADE
from crn._lowering.graph import GIVEN, TIME_SLOT
from crn._model.draws import requirement
from crn._solvers.events import layout
from crn._solvers.events.code import SCHEDULE_SIZE, source
from crn._solvers.job import Batch, entry_size
from crn._solvers.random.distributions import KINDS
from crn._solvers.random.generator import WORDS
from crn._system.evaluator import Evaluator, Laws

# A run is stuck if `EVENT_CASCADE` executions gain so small a share of the time elapsed.
_STALL = 1e-5


@cache
def _library(target: jit.Target) -> jit.Library:
    return jit.load(source())


class Agenda:
    """One worker's own. `amounts` is one of `ANY_AMOUNT`, `NOT_NEGATIVE` and `WHOLE`."""

    def __init__(self, evaluator: Evaluator, evaluate_all: int, amounts: int) -> None:
        self.evaluator, self._lowered = evaluator, evaluator.laws.lowered
        library, self._amounts = _library(jit.host()), amounts
        self.truth = private_zeros(len(self._lowered.watched))
        self.record = Record(
            layout.AGENDA,
            **{name: library.address(name) for name in layout.FUNCTIONS.split()},
            **_tables(evaluator.laws),
            **dict.fromkeys(("key", "runs", "memory", "carried", "carried_start"), ()),
            evaluator=evaluator.record,
            evaluate_all=evaluate_all,
            values=evaluator.values,
            truth=self.truth,
            schedules=private_zeros(SCHEDULE_SIZE * len(self._lowered.events)),
            stream=private_zeros(WORDS, np.int64),
            amounts=amounts,
        )
        weakref.finalize(self, _release, library, self.record)

    def take_up(self, batch: Batch) -> None:
        rows = np.searchsorted(batch.carried[:, 0], np.arange(len(batch.runs) + 1))
        self.record.update({"key": batch.job.key, "runs": batch.runs, "memory": batch.memory})
        self.record.update({"carried": batch.carried[:, 1:], "carried_start": rows})
        self._checkpoint = (-1, 0.0, 0)

    def collect(self, batch: Batch) -> None:
        """Move what finished runs have left pending into their batch."""
        record = self.record
        if count := record["left_length"]:
            numbers = ctypes.cast(record["left_address"], ctypes.POINTER(ctypes.c_double))
            batch.left.append(
                np.ctypeslib.as_array(numbers, (count, 1 + record["entry_size"])).copy()
            )
            record["left_length"] = 0

    def error(self, state: np.ndarray) -> SimulationError:
        outcome, when = self.record["outcome"], f"at time {state[TIME_SLOT]:.6g}"
        if outcome == layout.FULL:
            return SimulationError(
                f"The events and products that are pending {when} need over 1 GB. Shorten their "
                "delays, or end the run earlier."
            )
        fault, remedy = self._explained(outcome, self.record["amount"], state)
        return SimulationError(f"{self._culprit()} {fault} {when}. {remedy}")

    def watch(self, row: int, now: float) -> None:
        """For a method with continuous amounts, which may return to a trigger in no time."""
        executions, (last_row, then, executions_then) = self.record["executions"], self._checkpoint
        if row != last_row or executions - executions_then > EVENT_CASCADE:
            self._checkpoint = row, now, executions
            is_stuck = row == last_row and now - then <= _STALL * (then - self.record["began"])
            if is_stuck and (error := self.crowding(now)):
                raise error

    def crowding(self, now: float) -> SimulationError | None:
        """The error for a run that makes no headway, if a cascade of events is holding it up."""
        since, began = self.record["cascade_since"], self.record["began"]
        if not (self.record["cascade"] and now - since <= 2 * layout.CROWDED * (now - began)):
            return None
        return SimulationError(
            f"{self._culprit()} fires again and again at time {now:.6g}, as its change is undone "
            "at once. Move the amount further from its trigger, or give the event a delay."
        )

    def _culprit(self) -> str:
        row, first_channel_row = self.record["culprit"], self.record["first_channel_row"]
        if row >= first_channel_row:
            return f"The {self._lowered.describe_channel(row - first_channel_row)}"
        event = self._lowered.events[(row - 1) // layout.ROWS_PER_EVENT]
        return f"Event '{event.name}'" + (f" ({event.source.where})" if event.source.where else "")

    def _explained(self, outcome: int, value: float, state: np.ndarray) -> tuple[str, str]:
        number = "a whole number" if self._amounts == layout.WHOLE else "an amount"
        needed = f"A stochastic run needs {number} from 0 up to 2^53: use floor() and max()."
        match outcome:
            case layout.BAD_DELAY:
                return f"has the delay {value:g}", "Make it at least 0."
            case layout.BAD_PRIORITY:
                return "has the priority NaN", "Check its formula."
            case layout.BAD_COUNT:
                return f"makes {value:.15g} of a product", needed
            case layout.BAD_AMOUNT:
                name = self._lowered.state_names[int(value)]
                return f"sets '{name}' to {state[int(value)]:.15g}", needed
            case layout.BAD_DRAW:
                kind = KINDS[self.record["draw_kinds"][int(value)]]
                slots = self.evaluator.laws.nodes.operands_of(np.array([int(value)]))
                given = ", ".join(f"{x:.15g}" for x in self.evaluator.values[slots])
                return f"draws {kind}({given})", f"{requirement(kind)}."
        return (
            f"is in an endless cascade of over {EVENT_CASCADE:,} executions",
            "Stop the events from triggering each other, or give one a delay.",
        )


def _release(library: jit.Library, record: Record) -> None:
    library.function("release", 1)(record.address)


def _tables(laws: Laws) -> dict[str, Any]:
    lowered, nodes = laws.lowered, laws.nodes
    events, (channels, *deliveries) = lowered.events, lowered.channels.deliveries
    rows: list[list[int | None]] = [lowered.watched.tolist()]
    for event in events:
        _, values, scales = zip(*event.assignments, strict=True) if event.assignments else ((),) * 3
        rows += [[event.delay, event.period, event.first], [*values], [*scales], [event.priority]]
    pairs = [(row, slot) for row, slots in enumerate(rows) for slot in slots if slot is not None]
    owners, roots = np.array(pairs, np.int64).reshape(-1, 2).T
    owners = np.concatenate([owners, *[len(rows) + channels] * 2])
    roots = np.concatenate([roots, *deliveries[1:]])
    owners, steps = nodes.behind(owners[roots >= 0], roots[roots >= 0])
    kept = (steps < lowered.state_size) | (nodes.template[steps] != GIVEN)
    every_channel = np.arange(len(lowered.channels.rates) + 1)
    kinds = [KINDS.index(each.value) if each.op == "draw" else -1 for each in laws.templates]
    formulas = [getattr(event, name) for event in events for name in layout.FORMULAS]
    return {
        "step_start": np.searchsorted(owners[kept], np.arange(len(rows) + len(every_channel))),
        "steps": steps[kept],
        "draw_kinds": np.array(kinds)[nodes.template],
        "operand_start": nodes.operand_start,
        "operands": nodes.operands,
        "watched": lowered.watched,
        "flags": [crossing.flag for crossing in lowered.crossings],
        "options": [
            sum(getattr(event.source, name) << bit for bit, name in enumerate(layout.OPTIONS))
            for event in events
        ],
        "formulas": [-1 if slot is None else slot for slot in formulas],
        "assignment_start": np.cumsum([0, *(len(event.assignments) for event in events)]),
        "assignments": [change for event in events for change in event.assignments],
        "delivery_start": np.searchsorted(channels, every_channel),
        "deliveries": np.column_stack(deliveries),
        "event_count": len(events),
        "watched_count": len(lowered.watched),
        "crossing_count": len(lowered.crossings),
        "state_size": lowered.state_size,
        "species_end": lowered.species.stop,
        "entry_size": entry_size(lowered),
        "first_channel_row": len(rows),
    }

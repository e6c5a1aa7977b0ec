"""Sets up an agenda for a network, and explains its faults."""

from __future__ import annotations

import weakref
from typing import Any

import numpy as np

from crn._errors import SimulationError
from crn._jit.frontend import library
from crn._limits import EVENT_CASCADE
from crn._lowering.graph import GIVEN, TIME_SLOT
from crn._model.draws import requirement
from crn._solvers.events import kernel
from crn._solvers.events import records as codes
from crn._solvers.events.lists import Entries, release
from crn._solvers.events.records import Agenda, Events
from crn._solvers.random.distributions import KINDS, draw_library
from crn._solvers.state import FIRST_VALUE, entry_size
from crn._system.evaluator import Evaluator, Laws

# A run is stuck if `EVENT_CASCADE` executions gain so small a share of the time elapsed.
_STALL = 1e-5
_FUNCTIONS = (kernel.begin, kernel.process, kernel.hand_over, kernel.take, kernel.finish)


class NetworkAgenda(Agenda):
    """One worker's own. `amounts` is one of `ANY_AMOUNT`, `NOT_NEGATIVE` and `WHOLE`."""

    def __init__(self, evaluator: Evaluator, evaluate_all: Any, amounts: int) -> None:
        self._lowered = lowered = evaluator.laws.lowered
        self._nodes = evaluator.laws.nodes
        code, width = library(*_FUNCTIONS, release), entry_size(lowered)
        super().__init__(
            lengths={"watched": len(lowered.watched), "events": len(lowered.events)},
            **{function.__name__: code.address(function.__name__) for function in _FUNCTIONS},
            events=(events := _tables(evaluator.laws)),
            draw=draw_library().address("draw") if (events.draw_kinds >= 0).any() else 0,
            evaluator=evaluator,
            evaluate_all=evaluate_all,
            amounts=amounts,
            pending=Entries(width=width),
            arriving=Entries(width=FIRST_VALUE + 1),
            left=Entries(width=width),
        )
        self.checkpoint = (-1, 0.0, 0)
        lists = self.pending, self.arriving, self.left
        weakref.finalize(self, _release, code.function("release", 1), lists)

    def error(self, state: np.ndarray) -> SimulationError:
        outcome, when = self.outcome, f"at time {state[TIME_SLOT]:.6g}"
        if outcome == codes.FULL:
            return SimulationError(
                f"The events and products that are pending {when} need over 1 GB. Shorten their "
                "delays, or end the run earlier."
            )
        fault, remedy = self._explained(outcome, self.amount, state)
        return SimulationError(f"{self._culprit()} {fault} {when}. {remedy}")

    def stall(self, row: int, now: float) -> SimulationError | None:
        """This is for a method with continuous amounts, which may return to a trigger at once."""
        executions, (last_row, then, executions_then) = self.executions, self.checkpoint
        if row != last_row or executions - executions_then > EVENT_CASCADE:
            self.checkpoint = row, now, executions
            if row == last_row and now - then <= _STALL * (then - self.began):
                return self.crowding(now)
        return None

    def crowding(self, now: float) -> SimulationError | None:
        """The error for a run that makes no headway, if a cascade of events is holding it up."""
        since, began = self.cascade_since, self.began
        if not (self.cascade and now - since <= 2 * kernel.CROWDED * (now - began)):
            return None
        return SimulationError(
            f"{self._culprit()} fires again and again at time {now:.6g}, as its change is undone "
            "at once. Move the amount further from its trigger, or give the event a delay."
        )

    def pile_up(self, now: float) -> SimulationError:
        return SimulationError(
            f"{self._culprit()} fires again and again at time {now:.6g}: its firings pile up "
            "without end, so the model says nothing of later times. End the run earlier, or add "
            "an event that brings it to rest once the changes are small."
        )

    def _culprit(self) -> str:
        group, first_of_channels = self.culprit, self.events.first_channel_group
        if group >= first_of_channels:
            return f"The {self._lowered.describe_channel(group - first_of_channels)}"
        event = self._lowered.events[(group - 1) // codes.GROUPS_PER_EVENT]
        return f"Event '{event.name}'" + (f" ({event.source.where})" if event.source.where else "")

    def _explained(self, outcome: int, value: float, state: np.ndarray) -> tuple[str, str]:
        number = "a whole number" if self.amounts == codes.WHOLE else "an amount"
        needed = f"A stochastic run needs {number} from 0 up to 2^53: use floor() and max()."
        match outcome:
            case codes.BAD_DELAY:
                return f"has the delay {value:g}", "Make it at least 0."
            case codes.BAD_PRIORITY:
                return "has the priority NaN", "Check its formula."
            case codes.BAD_COUNT:
                return f"makes {value:.15g} of a product", needed
            case codes.BAD_AMOUNT:
                name = self._lowered.state_names[int(value)]
                return f"sets '{name}' to {state[int(value)]:.15g}", needed
            case codes.BAD_DRAW:
                kind = KINDS[self.events.draw_kinds[int(value)]]
                slots = self._nodes.operands_of(np.array([int(value)]))
                given = ", ".join(f"{x:.15g}" for x in self.evaluator.values[slots])
                return f"draws {kind}({given})", f"{requirement(kind, len(slots))}."
        return (
            f"is in an endless cascade of over {EVENT_CASCADE:,} executions",
            "Stop the events from triggering each other, or give one a delay.",
        )


def _release(function: Any, lists: tuple[Entries, ...]) -> None:
    for entries in lists:
        function(entries.address)


def _tables(laws: Laws) -> Events:
    lowered, nodes = laws.lowered, laws.nodes
    events, (channels, *deliveries) = lowered.events, lowered.channels.deliveries
    groups: list[list[int | None]] = [lowered.watched.tolist()]
    for event in events:
        _, values, scales = zip(*event.assignments, strict=True) if event.assignments else ((),) * 3
        groups += [[event.delay, event.period, event.first], [*values], [*scales], [event.priority]]
    pairs = [(n, slot) for n, slots in enumerate(groups) for slot in slots if slot is not None]
    owners, roots = np.array(pairs, np.int64).reshape(-1, 2).T
    owners = np.concatenate([owners, *[len(groups) + channels] * 2])
    roots = np.concatenate([roots, *deliveries[1:]])
    owners, steps = nodes.behind(owners[roots >= 0], roots[roots >= 0])
    kept = (steps < lowered.state_size) | (nodes.template[steps] != GIVEN)
    every_channel = np.arange(len(lowered.channels.rates) + 1)
    kinds = [KINDS.index(each.value) if each.op == "draw" else -1 for each in laws.templates]
    fields: dict[str, Any] = {
        "assignments": [change for event in events for change in event.assignments],
        "crossing_flags": [crossing.flag for crossing in lowered.crossings],
    }
    for name in ("delay", "priority", "period", "first"):
        slots = [getattr(event, name) for event in events]
        fields[name] = [-1 if slot is None else slot for slot in slots]
    for name in ("persistent", "fires_at_start", "values_at_trigger", "rounds", "stops"):
        fields[name] = [getattr(event.source, name) for event in events]
    return Events(
        **fields,
        assignment_start=np.cumsum([0, *(len(event.assignments) for event in events)]),
        delivery_start=np.searchsorted(channels, every_channel),
        deliveries=np.column_stack(deliveries),
        watched=lowered.watched,
        step_start=np.searchsorted(owners[kept], np.arange(len(groups) + len(every_channel))),
        steps=steps[kept],
        draw_kinds=np.array(kinds)[nodes.template],
        first_channel_group=len(groups),
        state_size=lowered.state_size,
        species_end=lowered.species.stop,
    )

"""Computes a lowered network's constants from its parameters and the user's overrides."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from crn._errors import ModelError, UnrunnableError
from crn._lowering.binding import Binder, Draws
from crn._lowering.graph import Graph, Step, leaf, numbers_of
from crn._lowering.lowered import Lowered
from crn._lowering.primitives import apply
from crn._model.declarations import STORED, Model
from crn._model.expr import ONE, Expr
from crn._model.tallies import with_tallies

# It is given the distribution's arguments, and returns the draws by run.
Sampler = Callable[[Draws, list[np.ndarray]], np.ndarray]


class Varied(NamedTuple):
    """The constants that differ between runs."""

    numbers: np.ndarray  # in rising order
    table: np.ndarray  # by constant and run

    def read(self, constants: np.ndarray, wanted: Any) -> np.ndarray:
        """Any constants, with a last axis of runs. Its length is 1 if none of them differs."""
        usual = constants[wanted][..., None]
        if not len(self.numbers):
            return usual
        rows = np.minimum(np.searchsorted(self.numbers, wanted), len(self.numbers) - 1)
        differs = self.numbers[rows] == wanted
        return np.where(differs[..., None], self.table[rows], usual) if differs.any() else usual


UNVARIED = Varied(np.zeros(0, np.int64), np.zeros((0, 1)))


def starting_values(model: Model) -> dict[str, float]:
    """Every species, parameter and compartment at time 0. What is drawn is NaN."""
    binder = Binder(with_tallies(model, False), stochastic=False)
    constants = evaluate_constants(binder, {}, 0.0)
    places = [binder.places[each.name] for each in model.quantities if each.kind in STORED]
    starts = [(p.names, constants[numbers_of(p.start, p.frame.size)]) for p in places if p.start]
    return {name: x for names, xs in starts for name, x in zip(names, xs.tolist(), strict=True)}


def evaluate_constants(
    lowered: Lowered | Binder,
    overrides: Mapping[int, float],
    t_start: float,
    usual: tuple[np.ndarray, list[Step]] | None = None,
) -> np.ndarray:
    """`overrides` maps constants to values. Whatever is derived from them follows.

    `usual` saves work: the constants without overrides, and the steps that follow from these.
    """
    before, steps = usual or (lowered.graph.constants, lowered.graph.steps)
    constants = np.array(before)
    constants[lowered.start_time] = t_start
    pinned, values = list(overrides), list(overrides.values())
    constants[pinned] = values
    for step in steps:
        constants[step.targets] = run_step(lowered, step, [constants[n] for n in step.inputs])
        if pinned and step.op == "copy":
            constants[pinned] = values
    return constants


def steps_after(
    lowered: Lowered | Binder, sources: Collection[int], pinned: Collection[int], draws: bool
) -> tuple[list[Step], np.ndarray]:
    """The steps that follow from some constants, and perhaps from draws; and all they change."""
    changed, held = np.zeros((2, len(lowered.graph.constants)), bool)
    changed[list(sources)] = held[list(pinned)] = True
    steps = []
    for step in lowered.graph.steps:
        if (draws and step.op == "draw") or any(changed[n].any() for n in step.inputs):
            steps.append(step)
            changed[step.targets] |= ~held[step.targets]
    return steps, np.flatnonzero(changed)


def unfolded(
    lowered: Lowered, sources: Collection[int], pinned: Collection[int]
) -> tuple[Lowered, np.ndarray]:
    """The steps that follow from some constants as a graph of nodes, and each constant's slot.

    The first slots after time and 1 must be given the constants' values.
    """
    graph = Graph()
    graph.constants, graph.tables = [*lowered.graph.constants], lowered.graph.tables
    slots = graph.given(len(lowered.graph.constants))
    is_pinned = np.isin(np.arange(len(slots)), list(pinned))
    for step in steps_after(lowered, sources, pinned, draws=False)[0]:
        targets, inputs = np.atleast_1d(step.targets), [leaf("slot", slots[n]) for n in step.inputs]
        if step.op == "sum":
            terms = slots[step.inputs[0]]
            ones = np.full(len(terms), graph.constant(ONE))
            nodes = graph.sums(len(targets), np.asarray(step.detail), terms, ones)
        elif step.op == "call":
            nodes = graph.call(str(step.detail), str(step.detail), inputs, len(targets))
        elif step.op == "draw":
            continue
        else:
            formula = inputs[0] if step.op == "copy" else Expr(step.op, tuple(inputs))
            nodes = numbers_of(graph.formula(formula, len(targets)), len(targets))
        slots[targets] = np.where(is_pinned[targets], slots[targets], nodes)
    return replace(lowered, graph=graph, nodes=graph.nodes()), slots


def constants_by_run(
    lowered: Lowered,
    constants: np.ndarray,
    pinned: Collection[int],
    columns: Mapping[int, np.ndarray],
    runs: int,
    sample: Sampler,
) -> Varied:
    """What follows from constants that have a value for each run, and from draws."""
    steps, numbers = steps_after(lowered, columns, [*pinned, *columns], draws=True)
    varied = Varied(numbers, np.empty((len(numbers), runs)))
    free = np.isin(np.arange(len(constants)), np.setdiff1d(numbers, list(columns)))
    for number, column in columns.items():
        varied.table[np.searchsorted(numbers, number)] = column
    for step in steps:
        inputs = [varied.read(constants, n) for n in step.inputs]
        if isinstance(step.detail, Draws):
            result = sample(step.detail, inputs)
        elif step.op in ("call", "sum"):
            by_run = [np.broadcast_to(each, (*each.shape[:-1], runs)) for each in inputs]
            rows = ([each[..., run].copy()[()] for each in by_run] for run in range(runs))
            result = np.stack([run_step(lowered, step, row) for row in rows], axis=-1)
        else:
            result = run_step(lowered, step, inputs)
        targets = np.atleast_1d(step.targets)
        result = np.broadcast_to(result, (len(targets), runs))
        varied.table[np.searchsorted(numbers, targets[free[targets]])] = result[free[targets]]
    return varied


def check_requirements(lowered: Lowered, constants: np.ndarray, varied: Varied) -> None:
    for numbers, where, message, shown in lowered.requirements:
        holds = np.atleast_2d(varied.read(constants, numbers))
        for member, row in np.argwhere(holds == 0)[:1].tolist():
            if shown is not None:
                value = np.broadcast_to(varied.read(constants, shown), holds.shape)[member, row]
                message = f"{value:g}".join(message.rsplit("{}", 1))
            error = UnrunnableError(f"{where}: {message}." if where else f"{message}.")
            vars(error)["row"] = row if holds.shape[1] > 1 else None
            raise error


def run_step(lowered: Lowered | Binder, step: Step, inputs: list[np.ndarray]) -> np.ndarray:
    if step.op == "copy":
        return inputs[0]
    if step.op == "sum":
        return np.bincount(np.asarray(step.detail), inputs[0], np.size(step.targets))
    if step.op == "draw":  # it has a value only in a run
        return np.full(np.shape(step.targets), np.nan)
    if step.op != "call":
        return apply(step.op, inputs, lowered.graph.tables)
    function = lowered.model.functions[str(step.detail)]
    out = np.zeros(np.size(step.targets))
    try:
        function.function(*inputs, out, np.zeros(function.memory))
    except Exception as error:
        raise ModelError(f"the function '{step.detail}' failed at the start: {error}") from error
    return out.reshape(np.shape(step.targets))

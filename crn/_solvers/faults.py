"""Why a stochastic run cannot start, or cannot go on."""

import math
from typing import Any

import numpy as np

from crn._errors import ModelError, SimulationError, located
from crn._limits import EXACT_COUNT
from crn._lowering.graph import TIME_SLOT, is_constant, numbers_of
from crn._lowering.lowered import FIRST_SPECIES, Lowered
from crn._lowering.primitives import apply
from crn._model.declarations import STORED, Model
from crn._model.expr import Expr
from crn._model.scaling import is_lifted
from crn._system.evaluator import Evaluator, Laws

_SCALING = "count it in individuals with net.scaled(size) or --size"
_MOST_LISTED = 8
FIRINGS_TO_EXPLODE = 100_000


def refuse_if_continuous(model: Model, honours_rate_rules: bool = False) -> None:
    if model.ode_only:
        reasons = [reason.rstrip(".") for reason in model.ode_only]
        listed = "; ".join(reasons[:2]) + (f"; and {len(reasons) - 2} more" if reasons[2:] else "")
        other = f", or {_SCALING}" if all(map(is_lifted, reasons)) else ""
        raise ModelError(
            f"This model has no stochastic meaning: {listed}. Use method='ode'{other}."
        )
    for rule in () if honours_rate_rules else model.rate_rules:
        raise located(
            rule.where,
            f"'{rule.target.value}' follows a rate rule, which this method cannot honour. "
            "Use method='hybrid' or method='ode', or write it as a formula of time.",
        )


def whole_start(laws: Laws) -> np.ndarray:
    """The first state, with every species a count."""
    require_counts(laws.lowered, states := laws.initial_state()[None])
    return states[0]


def require_counts(lowered: Lowered, states: np.ndarray, whole: bool = True) -> None:
    """Check starting states, and remove rounding error from them, as in 0.1 * 30."""
    amounts = states[:, lowered.species]
    counts = np.rint(amounts) if whole else amounts
    with np.errstate(invalid="ignore"):
        fine = (abs(amounts - counts) <= 1e-14 * counts) & (counts < EXACT_COUNT)
    if not fine.all():
        row, column = np.argwhere(~fine)[0].tolist()
        state, slot = states[row], FIRST_SPECIES + column
        name = lowered.state_names[slot]
        place = next(place for place in lowered.state if name in place.names)
        advice = f", use method='ode', or {_SCALING}" if 0 < state[slot] < EXACT_COUNT else ""
        error = located(
            place.quantity.where,
            f"'{name}' starts at {state[slot]:.15g}, but a stochastic run needs a whole number "
            f"from 0 up to 2^53. Change its initial amount{advice}.",
        )
        vars(error)["row"] = row
        raise error
    amounts[:] = counts + 0.0  # and -0 becomes 0


def _moment(state: np.ndarray, run: int | None) -> str:
    return f"at time {state[TIME_SLOT]:.6g}" + ("" if run is None else f" of run {run}")


def _rates(laws: Laws, state: np.ndarray) -> np.ndarray:
    evaluator, rates = Evaluator(laws), laws.lowered.channels.rates
    evaluator.values[: len(state)] = state
    evaluator.evaluate(laws.nodes.steps_for(rates))
    return evaluator.values[rates]


def _inputs(laws: Laws, channel: int, state: np.ndarray) -> str:
    return describe_inputs(laws, laws.lowered.channels.rates[channel], state)


def describe_inputs(laws: Laws, node: int, state: np.ndarray) -> str:
    """For a message, the first few amounts and parameters that a node is computed from."""
    lowered, nodes = laws.lowered, laws.lowered.nodes
    needed = nodes.needed_by([node])
    slots = FIRST_SPECIES + np.flatnonzero(needed[FIRST_SPECIES : len(state)])
    amounts = [(lowered.state_names[slot], state[slot]) for slot in slots]
    numbers = nodes.constants[np.repeat(needed, np.diff(nodes.constant_start))]
    parameters = [(name, laws.constants[n]) for name, n in _parameters_behind(lowered, numbers)]
    listed = []
    for group in (amounts, parameters):
        listed += [f"{name} = {value:.15g}" for name, value in group[:_MOST_LISTED]]
        listed += ["..."] * (len(group) > _MOST_LISTED)
    return f", with {', '.join(listed)}" if listed else ""


def _parameters_behind(lowered: Lowered, numbers: np.ndarray) -> list[tuple[str, int]]:
    """The name and the constant of each parameter that a law's constants are made from."""
    behind = np.zeros(len(lowered.graph.constants), bool)
    behind[numbers] = True
    for step in reversed(lowered.graph.steps):
        wanted = np.atleast_1d(behind[step.targets])
        if step.op != "copy" and wanted.any():  # a copy is a parameter, and ends the search
            wanted = wanted[np.asarray(step.detail)] if step.op == "sum" else wanted
            for given in map(np.atleast_1d, step.inputs):
                behind[given[wanted] if len(given) == len(wanted) else given] = True
    return [
        (name, number)
        for place in lowered.places.values()
        if place.quantity.kind in STORED and place.stored and is_constant(place.stored)
        for name, number in zip(
            place.names, numbers_of(place.stored, place.frame.size), strict=True
        )
        if behind[number]
    ]


def remedy_for_undefined(laws: Laws, state: np.ndarray, node: int) -> str:
    """Advice for a node that is not finite at a state."""
    evaluator, nodes, steps = Evaluator(laws), laws.nodes, laws.nodes.steps_for([node])
    evaluator.values[: len(state)] = state
    evaluator.evaluate(steps)
    overflows = []

    def value(part: Expr, slot: int) -> Any:
        if part.op == "const":
            return laws.node_constants[nodes.constant_start[slot] + part.value]
        if not part.args:
            return evaluator.values[nodes.operands[nodes.operand_start[slot] + part.value]]
        args = [value(arg, slot) for arg in part.args]
        result = apply(part.op, args, laws.lowered.graph.tables)
        if np.isinf(result) and np.isfinite(args).all() and np.all(args):
            overflows.append(part.op)
        return result

    for slot in steps.tolist():
        if (template := laws.templates[nodes.template[slot]]).op not in ("sum", "call"):
            value(template, slot)
    if overflows:
        return (
            "A part of the law overflows the largest number, about 1e308. Rearrange it, as in "
            "1 / (1 + (K / X)^n) for X^n / (K^n + X^n), or cap it with min(...)."
        )
    if math.isnan(evaluator.values[node]):
        return "Guard 0/0, and logarithms and roots of negative numbers, with if(...)."
    return "Look for a division by 0 or an overflow, or cap the law with min(...)."


def bad_rate(laws: Laws, state: np.ndarray, run: int, channel: int) -> SimulationError:
    """The channel is negative if the kernel does not know it."""
    rates = _rates(laws, state)
    if channel < 0:
        channel = int(np.argmax(np.where(rates >= 0, rates, np.inf)))
    rate = rates[channel]
    remedy = "Write each direction as its own reaction, or clip the law with max(0, ...)."
    if not rate < 0:
        remedy = remedy_for_undefined(laws, state, laws.lowered.channels.rates[channel])
    return SimulationError(
        f"The rate of {laws.lowered.describe_channel(channel)} is {rate:.6g} "
        f"{_moment(state, run)}{_inputs(laws, channel, state)}. {remedy}"
    )


def overflow(laws: Laws, state: np.ndarray, run: int) -> SimulationError:
    lowered, channels = laws.lowered, laws.lowered.channels
    slot = FIRST_SPECIES + int(np.argmax(state[lowered.species]))
    makers = channels.channel[(channels.slot == slot) & (channels.change > 0)]
    cause = ""
    if len(makers):
        cause = (
            f", fed by {lowered.describe_channel(makers[np.argmax(_rates(laws, state)[makers])])}"
        )
    return SimulationError(
        f"'{lowered.state_names[slot]}' passed 2^53, the largest exact count, by time "
        f"{state[TIME_SLOT]:.6g} of run {run}{cause}. Limit its growth, or use method='ode'."
    )


def explosion(laws: Laws, state: np.ndarray, run: int) -> SimulationError:
    rates = _rates(laws, state)
    channel = int(np.argmax(rates))
    return SimulationError(
        f"The system explodes {_moment(state, run)}: {laws.lowered.describe_channel(channel)} "
        f"has the rate {rates[channel]:.3g}{_inputs(laws, channel, state)}, too fast for "
        "the clock to tell firings apart. Limit the growth, or end the run earlier."
    )


def no_branch(laws: Laws, state: np.ndarray, run: int | None, channel: int) -> SimulationError:
    return SimulationError(
        f"The weights in pick(...) of {laws.lowered.describe_channel(channel)} are all 0, or one "
        f"is negative or not finite, {_moment(state, run)}. For all 0, add an `else` product."
    )


def undecided(state: np.ndarray, run: int | None) -> SimulationError:
    return SimulationError(
        f"A trigger or rate cannot be bounded over any stretch of time {_moment(state, run)}. "
        "Rewrite it so that terms in `time` do not cancel each other, and guard with if(...) any "
        "part that has no value there."
    )


def too_many_firings(most: int, before: float, run: int) -> SimulationError:
    return SimulationError(
        f"Run {run} passed {most:,} firings by time {before:.6g}. End it earlier, or raise "
        "max_firings."
    )

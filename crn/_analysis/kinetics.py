"""A network's rates and named quantities as functions of its variables, with their derivatives."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from crn import _arguments as checked
from crn._analysis.outcomes import add_outcomes
from crn._analysis.time_dependence import timed_cells
from crn._errors import ModelError, located
from crn._lowering.channels import NONE
from crn._lowering.constants import UNVARIED, check_requirements, evaluate_constants
from crn._lowering.graph import ONE_SLOT, SUM, TIME_SLOT
from crn._lowering.lowered import FIRST_SPECIES, lower
from crn._lowering.names import Names, Source
from crn._lowering.primitives import PRIMITIVES
from crn._model.declarations import Model
from crn._model.expr import Expr
from crn._solvers.faults import refuse_if_continuous
from crn._system.evaluator import Laws
from crn._system.system import System

if TYPE_CHECKING:
    from scipy.sparse import csr_array

# Two amounts so small that a derivative there is its limit from above 0, or shows that it has none.
_TRACES = (1e-60, 1e-70)


class AutonomousModel:
    """A model whose future depends on its *variables* alone: species, and targets of rate rules.

    Any other is refused, and `purpose` names the analysis in messages. The rates are propensities
    if `stochastic`, and otherwise the ODE's fluxes. The *outputs* are what a simulation records.
    """

    def __init__(self, model: Model, purpose: str, stochastic: bool) -> None:
        for event in model.events:
            raise located(
                event.where,
                f"the model has the event '{event.name}', which {purpose} cannot honour. "
                "Remove the event, or use crn.simulate.",
            )
        self.declared, self.purpose = model, purpose
        lowered = lower(model, stochastic)
        self.channels, self.factors, self.changes = add_outcomes(lowered)
        self.lowered = lowered = replace(lowered, nodes=lowered.graph.nodes())
        self.is_plain = bool((self.factors[1:] == ONE_SLOT).all())  # it has no pool or branch
        self.variables = lowered.state_names[FIRST_SPECIES:]
        self.names = Names(lowered)
        timed = lowered.nodes.depending_on([TIME_SLOT])
        self.reads_time = bool(timed[self.factors].any())
        outputs = self.names.outputs(None)
        self.outputs = {n: s for n, s, _ in outputs if s.constant or not timed[s.number]}
        slots = [ONE_SLOT if s.constant else s.number for s in self.outputs.values()]
        self.output_slots = np.array(slots, int)

    def at(self, values: Mapping[str, Any] | None) -> Kinetics:
        return Kinetics(self, self.names.overrides(checked.overrides(values)))

    def describe(self, outcome: int) -> str:
        if self.channels[outcome] != NONE:
            return self.lowered.describe_channel(self.channels[outcome])
        return f"change of '{self.variables[self.changes[:, [outcome]].indices[0]]}'"


class Derivatives(NamedTuple):
    """A row for each outcome or output, and a column for each variable."""

    rates: csr_array
    outputs: csr_array


class Kinetics:
    """A model with numbers for its parameters. `amounts` has a value for each variable."""

    def __init__(self, model: AutonomousModel, overrides: dict[int, float]) -> None:
        self.model = model
        self.overrides = overrides
        self.laws = Laws(model.lowered, evaluate_constants(model.lowered, overrides, 0.0))
        for name, constant in model.names.starts.items() if model.lowered.draws_at_start else ():
            if np.isnan(self.laws.constants[constant]):
                raise ModelError(
                    f"The value of '{name}' follows from a random draw, which an analysis cannot "
                    "honour. Give numbers for what is drawn, with values= (--set)."
                )
        check_requirements(model.lowered, self.laws.constants, UNVARIED)
        self.start = self.laws.initial_state()[FIRST_SPECIES:]
        slots = np.append(model.factors, model.output_slots)
        self._system = system = System.of(self.laws, slots)
        self._rates, self._whole = map(system.tape.program_for, (model.factors.ravel(), slots))
        self._refuse_if_timed("depends on time")

    def __reduce__(self) -> tuple[Any, ...]:
        """Machine code cannot be pickled, so it is made again."""
        return Kinetics, (self.model, self.overrides)

    def rates(self, amounts: np.ndarray) -> np.ndarray:
        """Of the outcomes."""
        values = self._system.compute(self._rates, amounts)
        if self.model.is_plain:
            return values[self.model.factors[0]]
        each, member, share = values[self.model.factors]
        return _product(each, member * share)

    def drift(self, amounts: np.ndarray) -> np.ndarray:
        return self.model.changes @ self.rates(amounts)

    def firing_near(self, amounts: np.ndarray) -> np.ndarray:
        """A mask of the outcomes with a rate here, or with every amount changed a little."""
        return (self.rates(amounts) != 0) | (self.rates(nudged(amounts, 1e-4)) != 0)

    def switched_off(self) -> np.ndarray:
        """A mask of the outcomes whose rate is 0 in every state, as with a coefficient of 0."""
        nodes, factors = self.laws.nodes, self.model.factors
        rough = np.array([n > SUM and _is_rough(t) for n, t in enumerate(self.laws.templates)])
        off = ~nodes.depending_on(np.flatnonzero(rough[nodes.template]))[factors].any(axis=0)
        # A smooth formula that is 0 at unrelated amounts of every size is 0 everywhere.
        program = self._system.tape.program_for(factors[:, off].ravel())
        for size in (1, *np.geomspace(1e-30, 1e30, 20)):
            amounts = nudged(np.full(len(self.start), size), 0.5)
            values = self._system.compute(program, amounts)
            off[off] = (values[factors[:, off]] == 0).any(axis=0)
            if not off.any():
                break
        return off

    def outputs(self, amounts: np.ndarray) -> np.ndarray:
        return _read(self.model.outputs.values(), self._values(amounts), self.laws.constants)

    def read(self, amounts: np.ndarray, sources: list[Source]) -> np.ndarray:
        program = self._system.tape.program_for([s.number for s in sources if not s.constant])
        return _read(sources, self._system.compute(program, amounts), self.laws.constants)

    def derivatives(
        self, amounts: np.ndarray, varied: np.ndarray, wanted: np.ndarray | None = None
    ) -> Derivatives:
        """Only the columns of the mask `varied` are filled in, and with `wanted` only those rates.

        At an amount of 0 a derivative is the limit from above, which `if(X > 0, ...)` would hide.
        A rate that falls to 0 more slowly than the amount has an infinite one.
        """
        system, count = self._system, len(self.model.channels)
        absent, values = varied & (amounts == 0), self._values(amounts)
        differences = system.differences(FIRST_SPECIES + np.flatnonzero(varied))
        found = self._readout(values, wanted) @ system.by_state(varied & ~absent, differences)
        if absent.any():
            traces = [np.where(absent, trace, amounts) for trace in _TRACES]
            far, near = (abs(self._values(each)) for each in traces)
            lasting, sides = ~(near < 0.9 * far), []
            for each in traces:
                readout = self._readout(self._values(each) * lasting, wanted)
                sides.append(readout @ system.by_state(absent, differences))
            limit = _limit(*sides)
            found += limit + self._jumps(amounts, traces, absent, limit)
        return Derivatives(found[:count], found[count:])

    def effects(self, amounts: np.ndarray, constant: int) -> list[np.ndarray]:
        """The derivatives by a constant of the rates, the initial amounts and the outputs."""
        model, values = self.model, self._values(amounts)
        found = self._system.by_parameters([constant], self.overrides)
        slots, changes = (each.toarray()[:, 0] for each in found)
        rates = (self._readout(values, None) @ slots)[: len(model.channels)]
        changing = self._system.tape.first_constant + np.flatnonzero(changes[self.laws.sources])
        self._refuse_if_timed("would depend on time after that change", changing)
        return [rates, changes[model.lowered.starts], _read(model.outputs.values(), slots, changes)]

    def _refuse_if_timed(self, fault: str, changing: ArrayLike = ()) -> None:
        model = self.model
        if model.reads_time:
            self._values(self.start)
            timed = timed_cells(self._system, changing)[model.factors].any(axis=0)
            for outcome in np.flatnonzero(timed).tolist():
                raise ModelError(
                    f"The rate of {model.describe(outcome)} {fault}, which {model.purpose} "
                    "cannot honour. Put a parameter in its place, or use crn.simulate."
                )

    def _jumps(
        self, amounts: np.ndarray, traces: list[np.ndarray], absent: np.ndarray, limit: csr_array
    ) -> csr_array:
        """Infinite derivatives for the rates that a trace switches on, as in `if(X > 0, 5, 0)`."""
        from scipy.sparse import csr_array

        none, far, near = map(self.rates, (amounts, *traces))
        rows = np.flatnonzero((none == 0) & (far > 0) & (near > 0.9 * far))
        rows = np.setdiff1d(rows, limit.tocoo().row[np.isinf(limit.data)])
        rows, slots = self.laws.nodes.behind(np.tile(rows, 3), self.model.factors[:, rows].ravel())
        read = np.isin(slots, FIRST_SPECIES + np.flatnonzero(absent))
        places = rows[read], slots[read] - FIRST_SPECIES
        return csr_array((np.full(read.sum(), np.inf), places), limit.shape)

    def _readout(self, values: np.ndarray, wanted: np.ndarray | None) -> csr_array:
        """The derivatives of the rates, and then of the outputs, by the slots that give them."""
        from scipy.sparse import csr_array

        model, count, outputs = self.model, len(self.model.channels), len(self.model.outputs)
        others = _product(*(values[np.roll(model.factors, n, 0)] for n in (1, 2)))
        data = np.append(
            (others if wanted is None else np.where(wanted, others, 0)).T,
            np.full(outputs, wanted is None),
        )
        starts = np.append(3 * np.arange(count), 3 * count + np.arange(outputs + 1))
        places = np.append(model.factors.T, model.output_slots)
        return _without_zeros(csr_array((data, places, starts), (count + outputs, len(values))))

    def _values(self, amounts: np.ndarray) -> np.ndarray:
        return self._system.compute(self._whole, amounts)


def refuse_unless_plain_jumps(model: Model, purpose: str) -> None:
    """Each firing must change the counts at once, by numbers that the reaction states."""
    refuse_if_continuous(model)
    for rule in (rule for rule in model.rules if rule.deliveries):
        what = "makes a burst" if rule.delay is None else "has delayed products"
        raise located(
            rule.where, f"'{rule.name}' {what}, which {purpose} cannot honour. Use crn.simulate."
        )


def scatter(size: int) -> np.ndarray:
    """Numbers between -1 and 1, with no simple relation between them."""
    return np.sin(1 + np.arange(size) ** 2)


def nudged(amounts: np.ndarray, share: float | np.ndarray) -> np.ndarray:
    return amounts * (1 + share * scatter(len(amounts)))


def _is_rough(template: Expr) -> bool:
    """Whether it may bend or jump."""
    primitives = [(PRIMITIVES.get(term.op), term.args) for term in template.walk() if term.args]
    return any(not p or p.stepwise or any(p.corners(*args)) for p, args in primitives)


@np.errstate(all="ignore")
def _product(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """It is 0 where either factor is, even if the other is undefined."""
    return np.where((a == 0) | (b == 0), 0, a * b)


def _read(sources: Any, slots: np.ndarray, constants: np.ndarray) -> np.ndarray:
    return np.array([(constants if s.constant else slots)[s.number] for s in sources])


def _without_zeros(matrix: Any) -> csr_array:
    matrix = matrix.tocsr()
    matrix.eliminate_zeros()
    return matrix


def _limit(far: csr_array, near: csr_array) -> csr_array:
    """Of two traces' derivatives. One trace that dilutes another is no cause of its rate."""
    shrinks, grows = abs(far) * 0.9 > abs(near), abs(near) > 1.1 * abs(far)
    # Terms that cancel may leave exactly 0 at one trace, and a rounding error at the other.
    steep = (far > 0).multiply(near > 0).multiply(grows).astype(float)
    steep.data *= np.inf
    return _without_zeros(near - near.multiply(shrinks + grows) + steep)

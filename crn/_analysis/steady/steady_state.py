"""A steady state of the ODE, with its stability and sensitivities."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from crn import _arguments as checked
from crn._analysis.by_name import ByName
from crn._analysis.kinetics import AutonomousModel, Kinetics
from crn._analysis.steady.eigenvalues import refuse_if_too_many
from crn._analysis.steady.fixed_point import FixedPoint, Stability
from crn._analysis.steady.linearisation import Reduction, restricted
from crn._analysis.steady.newton import Newton, sinks_of
from crn._analysis.steady.sensitivity import sensitivity
from crn._analysis.steady.settling import settle
from crn._errors import ModelError, suggestion
from crn._lowering.graph import ONE_SLOT
from crn._lowering.lowered import FIRST_SPECIES
from crn._lowering.names import Source
from crn._network import Network
from crn._progress import progress
from crn._results.text_table import report

_last_reached: WeakKeyDictionary[Network, tuple[dict[int, float], tuple]] = WeakKeyDictionary()


def steady_state(
    net: Network,
    *,
    values: Mapping[str, Any] | None = None,
    near: Mapping[str, float] | None = None,
) -> SteadyState:
    """The steady state that the ODE reaches from the initial amounts.

    Args:
        net: a network without events, whose rates do not depend on time.
        values: overrides parameters and initial amounts, as in `crn.simulate`.
        near: a guess at some species' amounts. The state is then the one that Newton's method
            finds from there, stable or not. The initial amounts still set the conserved totals.

    Returns:
        The state, with its fluxes, stability and sensitivities. Where there is none, a
        `crn.ModelError` says what the ODE does instead.
    """
    return SteadyState(find(net, "a steady-state analysis", values, near), values)


@np.errstate(all="ignore")
def find(net: Network, purpose: str, values: Any, near: Any) -> FixedPoint:
    kinetics = AutonomousModel(checked.network(net)._model, purpose, stochastic=False).at(values)
    names, start = kinetics.model.variables, kinetics.start
    refuse_if_too_many(int(np.count_nonzero(start)))
    for at in np.flatnonzero(~np.isfinite(start)):
        raise ModelError(f"'{names[at]}' starts at {start[at]}. Give it a finite amount.")
    with progress(None, "Finding the steady state"):
        point = _reached(net, kinetics) if near is None else _from_guess(kinetics, near)
        point.refuse_if_corner()
    if point.growth.any() and not point.moving.any():
        at = np.flatnonzero(point.growth)[0]
        raise ModelError(
            f"The search found no steady state: '{names[at]}' grows without bound, by "
            f"{point.growth[at]:.4g} in each unit of time, and nothing else comes to rest."
        )
    return point


class SteadyState(Mapping[str, float]):
    """What `crn.steady_state` returns: a mapping from species and observables to their values.

    A product that only accumulates has the value inf, and no part in the stability.
    """

    def __init__(self, reached: FixedPoint, values: Mapping[str, Any] | None) -> None:
        self._reached = reached
        self._outputs = by_output(reached, reached.kinetics.outputs(reached.limit))
        # For a run that starts here, in which what accumulates starts afresh.
        self._values = checked.overrides(values)
        amounts = np.where(reached.growth == 0, reached.amounts, reached.kinetics.start)
        self._amounts = dict(zip(reached.kinetics.model.variables, amounts.tolist(), strict=True))

    def __getitem__(self, name: str) -> float:
        return self._outputs[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._outputs)

    def __len__(self) -> int:
        return len(self._outputs)

    @cached_property
    def concentrations(self) -> Mapping[str, float]:
        """Each species' amount over the size of its compartment, which is 1 outside any."""
        kinetics = self._reached.kinetics
        places = kinetics.model.lowered.places.values()
        held = [p for p in places if p.quantity.kind == "species" or p.quantity.compartment]
        names = [name for place in held for name in place.names if name in self]
        outputs = kinetics.model.names.outputs(f"[{name}]" for name in names)
        sizes = [output.divisor or Source(False, ONE_SLOT) for output in outputs]
        with np.errstate(all="ignore"):
            ratios = [self[name] for name in names] / kinetics.read(self._reached.limit, sizes)
        return ByName(zip(names, ratios.tolist(), strict=True))

    @cached_property
    def fluxes(self) -> Mapping[str, float]:
        """The rate of each reaction, or member of a family, in firings for each unit of time."""
        kinetics = self._reached.kinetics
        lowered = kinetics.model.lowered
        slots = lowered.channels.rates.tolist()
        rates = kinetics.read(self._reached.limit, [Source(False, slot) for slot in slots])
        return ByName(
            zip(map(lowered.channel_name, range(len(slots))), rates.tolist(), strict=True)
        )

    @property
    def eigenvalues(self) -> np.ndarray:
        """The Jacobian's eigenvalues, with the largest real part first.

        Each conservation law would add an eigenvalue of 0, which is left out.
        """
        return self._whole.eigenvalues.copy()

    @property
    def stability(self) -> Stability:
        """The stability, from the largest real part of an eigenvalue.

        It is "stable" if that is below 0, "neutral" if it is 0, and "unstable" if it is above.
        """
        return self._whole.stability

    @property
    def stable(self) -> bool:
        """Whether `stability` is "stable"."""
        return self.stability == "stable"

    def sensitivity(self, name: str) -> Mapping[str, float]:
        """How the steady state moves when one value of the model changes.

        Args:
            name: a parameter, or a species for its initial amount.

        Returns:
            The derivative of each species and observable by that value. It is NaN for a product
            that only accumulates.
        """
        with np.errstate(all="ignore"):
            found = sensitivity(self._reached, str(name))
        return by_output(self._reached, np.where(self._reached.resting_outputs(), found, np.nan))

    def __repr__(self) -> str:
        return f"<SteadyState: {self._reached.where()}>"

    def _repr_html_(self) -> str:
        columns = [("value", list(self.values()))]
        return report(f"Steady state, {self.stability}", list(self), columns).html

    @cached_property
    def _whole(self) -> FixedPoint:
        """The same state, open to species that were absent all along."""
        point = self._reached
        active = point.active | _possible(point.kinetics, point.amounts)
        return point if (active == point.active).all() else point.within(active)


def by_output(point: FixedPoint, numbers: np.ndarray) -> ByName[float]:
    return ByName(zip(point.kinetics.model.outputs, numbers.tolist(), strict=True))


def _reached(net: Network, kinetics: Kinetics) -> FixedPoint:
    """The last is kept, so that the noise about a steady state does not need a second search."""
    overrides, parts = _last_reached.get(net, (None, ()))
    if overrides == kinetics.overrides:
        return FixedPoint(kinetics, *parts)
    point = settle(kinetics)
    parts = point.amounts, point.error, point.growth, point.active
    _last_reached[net] = kinetics.overrides, parts
    return point


def _possible(kinetics: Kinetics, amounts: np.ndarray) -> np.ndarray:
    """A mask of the outcomes that fire once there is a trace of every species."""
    return kinetics.firing_near(np.where(amounts == 0, 1e-40, amounts))


def _from_guess(kinetics: Kinetics, near: Any) -> FixedPoint:
    if not isinstance(near, Mapping):
        raise ModelError("near must map species to amounts, as in {'X': 250}.")
    number_of = {name: at for at, name in enumerate(kinetics.model.variables)}
    guess, guessed = kinetics.start.copy(), np.zeros(len(number_of), bool)
    for name, amount in near.items():
        if name not in number_of:
            raise ModelError(
                f"near gives '{name}', which is no species that reacts."
                f"{suggestion(str(name), number_of)}"
            )
        guess[number_of[name]] = checked.finite(f"near['{name}']", amount)
        guessed[number_of[name]] = True
    active, sinks = _possible(kinetics, guess), sinks_of(kinetics)
    # The species that were not guessed make up the conserved totals.
    changes = restricted(kinetics.model.changes, ~sinks, active)
    preference = np.where(guessed, 0, abs(guess) + 1e-300)
    placed = Reduction(changes, 0.0 * active, preference).place(guess, kinetics.start)
    signed = (kinetics.start < 0) | (guess < 0)
    signed[[slot - FIRST_SPECIES for slot, _ in kinetics.model.lowered.rate_rules]] = True
    guess = np.where(signed | (placed >= 0), placed, guess)
    point = Newton(kinetics, active, sinks, abs(guess), signed).solve(guess, iterations=150)
    if point is None:
        raise ModelError(
            "Newton's method found no steady state from this guess, with the conserved totals of "
            "the initial amounts. Guess closer, or guess more species."
        )
    return point

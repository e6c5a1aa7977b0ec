"""The same model, counted in individuals: one unit of amount becomes `size` of them.

A rate f(x) becomes size * f(n / size), the density-dependent form, whose ODE is the original's
times `size` and whose relative noise falls as 1/√size.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from crn._errors import ModelError
from crn._model import discreteness
from crn._model.constants import Evaluate
from crn._model.declarations import Model, Rule
from crn._model.discreteness import some_of
from crn._model.editing import assembled, unused
from crn._model.expr import ZERO, call
from crn._model.laws import multiplied, ode_rate, whole_multiple
from crn._model.probes import Tabulate
from crn._model.scaling.check import differences
from crn._model.scaling.dimensions import Dimensions
from crn._model.scaling.scaler import Scaler
from crn._model.signs import Signs
from crn._model.tallies import with_tallies

# Scaling lifts a reason for `ode_only` that has one of these phrases. Saved files hold them too.
NOT_COUNTS = "not in molecules"
NET_LAW = "cannot be split"
_LARGEST_MULTIPLE = 10
_MOVED_MEAN = (
    "A truncated binomial whose n follows an amount now draws individuals. Its bounds cut off "
    "another share of its values, so its mean per unit can differ from the original's."
)


def is_lifted(reason: str) -> bool:
    return NOT_COUNTS in reason or NET_LAW in reason


def scaled(
    model: Model, size: float | None, evaluate: Evaluate, tabulate: Tabulate
) -> tuple[Model, list[str]]:
    """The scaled model, and any reasons why its runs may not be what the user expects."""
    if not (size := size or model.molecules_per_unit):
        raise ModelError(
            "This model declares no unit of amount, or several. Say how many individuals one "
            "unit is, as in net.scaled(1000) or --size 1000."
        )
    try:
        dimensions = Dimensions(with_tallies(model, stochastic=False))
        directed, doubts = _by_sign(model)
        scaler = Scaler(dimensions, size)
        counted = _scaled(directed, scaler)
        if scaler.moves_a_mean and size != 1:
            doubts.append(_MOVED_MEAN)
        doubts += [*dimensions.doubts(), *differences(dimensions, counted, size, tabulate)]
        return counted, [*doubts, *discreteness.doubts(directed, evaluate)]
    except RecursionError:
        raise ModelError("A chain of formulas is nested too deeply to scale. Shorten it.") from None


def _scaled(model: Model, scaler: Scaler) -> Model:
    model = replace(model, rules=tuple(_in_whole_numbers(rule, model) for rule in model.rules))
    parts = [scaler.part(part) for part in model.parts]
    reasons = tuple(reason for reason in model.ode_only if not is_lifted(reason))
    model = replace(model, ode_only=reasons, molecules_per_unit=0.0)
    return assembled(model, [*parts, *scaler.inputs.values()])


def _is_plain(rule: Rule, model: Model) -> bool:
    """Whether it only turns reactants into products, and no formula counts its firings."""
    tallies = {f"fired({rule.name})", f"rate({rule.name})"}
    return not (rule.pool or rule.branch or rule.deliveries) and tallies.isdisjoint(model.tallies)


def _in_whole_numbers(rule: Rule, model: Model) -> Rule:
    """H2 + 0.5 O2 -> H2O becomes 2 H2 + O2 -> 2 H2O, at half the rate."""
    multiple = whole_multiple(rule, _LARGEST_MULTIPLE)
    return multiplied(rule, multiple) if multiple > 1 and _is_plain(rule, model) else rule


def _by_sign(model: Model) -> tuple[Model, list[str]]:
    """A reaction whose rate may turn negative gains a way back, which then takes that rate."""
    if not (model.molecules_per_unit or any(map(is_lifted, model.ode_only))):
        return model, []  # it was written for counts, so a negative rate is a mistake
    signs, taken = Signs(model), {rule.name for rule in model.rules}
    unclear = []

    def directions(rule: Rule) -> Iterator[Rule]:
        if not _is_plain(rule, model) or signs.never_negative(rule.law):
            yield rule
            return
        unclear.append(rule.name)
        rate, back = ode_rate(rule), unused(f"{rule.name}_reverse", taken)
        forward = replace(rule, law=call("max", rate, ZERO), mass_action=False)
        yield forward
        law = call("max", -rate, ZERO)
        yield replace(forward, name=back, reactants=rule.products, products=rule.reactants, law=law)

    rules = tuple(each for rule in model.rules for each in directions(rule))
    doubt = (
        f"The law of {some_of(unclear)} may turn negative, so it runs forwards or backwards by "
        "its sign. If it is the net rate of two directions, its noise is understated."
    )
    return replace(model, rules=rules), [doubt] if unclear else []

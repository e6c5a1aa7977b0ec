"""`fired(r)`, `rate(r)` and the mean of a burst, as ordinary declarations.

`fired(r)` is a hidden species that the reaction also makes, and `rate(r)` is a hidden `let`. No
method needs to know of either.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable
from dataclasses import replace

from crn._errors import located, suggestion
from crn._model.declarations import Model, Quantity, Rule, is_tally, split_tally
from crn._model.draws import expectation
from crn._model.editing import assembled, nodes_of, rewritten
from crn._model.expr import WILD, ZERO, Expr, call, name, num, product, total
from crn._model.laws import sum_of


def asked_tallies(model: Model, record: Iterable[str]) -> tuple[str, ...]:
    """The families, or single reactions, that names such as `fired(hop[3])` need."""
    tallies, rules = filter(is_tally, record), {rule.name for rule in model.rules}
    whole = (t if split_tally(t)[1] in rules else t[:-1].partition("[")[0] + ")" for t in tallies)
    return tuple(dict.fromkeys(whole))


def with_tallies(model: Model, stochastic: bool, asked: Iterable[str] = ()) -> Model:
    """Declare those that the model's formulas use, and those that are `asked` for."""
    rules = {rule.name: rule for rule in model.rules}
    used = {
        node.value: part.where
        for part in (model.parts if model.tallies else ())
        for node in nodes_of(part)
        if node.op in ("name", "item") and node.value in model.tallies
    }
    hidden: dict[str, Quantity] = {}
    for title, where in (dict.fromkeys(asked, "") | used).items():
        kind, reaction = split_tally(title)
        if title in model.by_name:
            continue
        if reaction not in rules:
            hint = suggestion(reaction, rules)
            raise located(where, f"in {title}, no reaction is called '{reaction}'.{hint}")
        rule = rules[reaction]
        indices = rule.domain.indices if rule.domain else ()
        hidden[title] = Quantity(title, "species", ZERO, indices, rule.domain, where=rule.where)
        if kind == "rate":
            hidden[title] = replace(hidden[title], kind="let", value=rate(rule, model, stochastic))
        else:
            counter = Expr("item" if indices else "name", tuple(map(name, indices)), title)
            rules[reaction] = replace(rule, products=(*rule.products, (counter, 1.0)))
    if not hidden:
        return model

    def whole_family(node: Expr) -> Expr | None:
        """In a formula, a family's tally without subscripts is the sum over its members."""
        if node.op in ("item", "call"):
            return node
        if node.op == "name" and node.value in hidden and (indices := hidden[node.value].indices):
            return Expr("sum", (Expr("item", (WILD,) * len(indices), node.value),))
        return None

    quantities = (*model.quantities, *hidden.values())
    model = replace(model, quantities=quantities, rules=(*rules.values(),), tallies=(*hidden,))
    if not any(hidden[title].indices for title in used.keys() & hidden.keys()):
        return model
    return assembled(model, (rewritten(p, lambda f: f.rewrite(whole_family)) for p in model.parts))


def without_tallies(model: Model, hidden: Collection[str]) -> Model:
    """Take out again the declarations that `with_tallies` added."""
    rules = (
        replace(rule, products=tuple(term for term in rule.products if term[0].value not in hidden))
        for rule in model.rules
    )
    quantities = tuple(each for each in model.quantities if each.name not in hidden)
    return replace(model, quantities=quantities, rules=tuple(rules)) if hidden else model


def rate(rule: Rule, model: Model, stochastic: bool) -> Expr:
    """A reaction's whole propensity or flux, as a formula under its own indices."""
    factors, enough = [], []
    for at, (species, count) in enumerate(rule.reactants):
        if not stochastic:
            factors.append(species if count == 1 else call("pow", species, num(count)))
            continue
        # X[i] + X[j] is 2 X[i] where i is j.
        twins = [(other, n) for other, n in rule.reactants[:at] if other.value == species.value]
        left = total([species, *(-num(n) * _is_same(other, species) for other, n in twins)])
        orders = range(int(count) if rule.mass_action else 0)
        factors += [call("max", left - num(n), ZERO) if n or twins else left for n in orders]
        if not model.by_name[species.value].fixed:
            enough.append(call("ge", left, num(count)))
    if rule.pool:
        enough.append(sum_of(rule.pool))
        factors.append(enough[-1])
    law = rule.law
    if rule.mass_action and factors:
        law, enough = law * product(factors), [product(factors)]
    return call("if", product(enough), law, ZERO) if enough else law


def _is_same(first: Expr, second: Expr) -> Expr:
    return product(call("eq", *pair) for pair in zip(first.args, second.args, strict=True))


def deterministic(model: Model) -> Model:
    """The model that the ODE solves, in which a burst is a steady inflow of its mean size."""
    inflows = []
    for rule in model.rules:
        if rule.delay is not None:
            raise located(
                rule.where,
                f"'{rule.name}' has delayed products, which the ODE cannot honour. Use a "
                "stochastic method, or put a chain of steps in place of the delay.",
            )
        for species, count, _ in rule.deliveries:
            if (mean := expectation(count)) is None:
                raise located(
                    rule.where,
                    f"the ODE needs the mean count of '{species.value}' in '{rule.name}', but that "
                    "is not linear in its draw, or has a truncated draw whose arguments are not "
                    "plain numbers. Write the mean, or use a stochastic method.",
                )
            if any(node.op == "num" and math.isnan(node.value) for node in mean.walk()):
                raise located(
                    rule.where,
                    f"the count of '{species.value}' in '{rule.name}' has no mean for the ODE to "
                    "use. Check its draw's distribution and bounds.",
                )
            title, law = f"{rule.name}({species.value})", rate(rule, model, False) * mean
            inflows.append(
                Rule(title, (), ((species, 1.0),), law, False, (), None, rule.domain, rule.where)
            )
    if not inflows:
        return model
    return replace(model, rules=(*(replace(r, deliveries=()) for r in model.rules), *inflows))

"""The tables of the leaping kernel.

After the routes of the reactions come routes without noise: one for each rate rule, and one for
time.
"""

from typing import Any

import numpy as np

from crn._errors import ModelError
from crn._limits import EXPLICIT_REACTIONS
from crn._lowering.channels import NONE
from crn._lowering.graph import GIVEN, ONE_SLOT, TIME_SLOT
from crn._lowering.lowered import Lowered
from crn._lowering.routes import expand, route_counts
from crn._solvers.leaping import factoring
from crn._solvers.leaping.factoring import Factored, Reading
from crn._solvers.leaping.records import FACTORS, Catalogue

# In place of a weight's slot: the route that is taken where all weights are 0, or a dead end.
OTHERWISE, DEAD_END = -1, -2


def tables(lowered: Lowered) -> tuple[Catalogue, np.ndarray]:
    """Return the catalogue, and the operands of the factored laws. No parameter affects them."""
    channels, branches = lowered.channels, lowered.channels.branches
    continuous, rules = np.array([*lowered.rate_rules, (TIME_SLOT, ONE_SLOT)]).T
    watched = lowered.watched
    factored = factoring.factor(lowered, np.concatenate([rules, branches.weights, watched]))
    routes = _routes(lowered, factored, rules)
    nodes, coefficient = factored.nodes, routes["coefficient"]
    others = np.concatenate([branches.weights, watched, np.unique(routes["pool_total"])])
    reading = Reading(lowered, nodes, rules, others)

    weight = np.maximum(routes["weight"], ONE_SLOT)
    weighed = reading.moving[weight] & (reading.formula[weight] | (weight < lowered.state_size))
    is_rule = routes["channel"] >= len(channels.rates)
    timed = reading.timed[coefficient]
    counted = nodes.depending_on(np.arange(lowered.species.start, lowered.species.stop))
    bounded = timed | (is_rule & reading.jumpy[coefficient])
    bounded |= reading.rough[coefficient] & (~is_rule | counted[coefficient])
    blind = reading.computed[coefficient] | reading.moving[weight]
    blind |= routes["pool_total"] != ONE_SLOT
    deferred = np.isin(routes["channel"], channels.deliveries.channel)
    # Bounds stop at a function's outputs, which count as fixed.
    roots = np.concatenate([coefficient[bounded], weight[weighed], watched, rules[:-1]])
    cone = nodes.needed_by(np.unique(roots))
    lists = {
        "always": nodes.steps_for(others),
        "bounded": np.flatnonzero(cone & reading.formula),
        "givens": np.flatnonzero(cone & (nodes.template == GIVEN)),
        "watched": watched,
        "continuous": continuous,
    }
    effects = _effects(lowered, routes, continuous)
    roles = reading.roles + factoring.BRACKETED * cone
    roles[routes["factors"]] |= factoring.READ
    fields = {
        **routes,
        **effects,
        **lists,
        "traits": factoring.BOUNDED * bounded
        + factoring.WEIGHED * weighed
        + factoring.TIMED * timed
        + factoring.BLIND * blind
        + factoring.DEFERRED * deferred,
        "roles": roles,
        "grain": _grain(effects, roles),
        "has_stale_weights": (reading.timed & reading.computed)[branches.weights].any(),
        "species_end": lowered.species.stop,
        "branch_start": branches.start,
        "branch_weights": branches.weights,
        "branch_species": branches.species,
    }
    return Catalogue(**fields), nodes.operands


def _routes(lowered: Lowered, factored: Factored, rules: np.ndarray) -> dict[str, Any]:
    channels = lowered.channels
    pools, branches = channels.pools, channels.branches

    def extended(entries: np.ndarray, filler: Any) -> np.ndarray:
        return np.concatenate([entries, np.full((len(rules), *entries.shape[1:]), filler)])

    counts = extended(route_counts(channels), 1)
    if counts.sum() > EXPLICIT_REACTIONS:
        raise ModelError(
            f"An approximate method needs all {counts.sum():,} explicit reactions, which is over "
            f"the limit of {EXPLICIT_REACTIONS:,}. Use an exact method."
        )
    routes, channel = expand(channels), np.repeat(np.arange(len(counts)), counts)
    pool, branch = (extended(each.of_channel, NONE)[channel] for each in (pools, branches))
    factors = extended(factored.factors, ONE_SLOT)[channel]
    factors[pool != NONE, -1] = routes.member[routes.member != ONE_SLOT]
    pool[extended(factored.per_member, False)[channel]] = NONE
    option, product = extended(routes.option, NONE), extended(routes.product, ONE_SLOT)
    weight = np.append(branches.weights, ONE_SLOT)[option]
    rest = (branch != NONE) & (option == NONE)
    weight[rest] = np.where(product[rest] == NONE, DEAD_END, OTHERWISE)
    return {
        "reaction_count": len(channels.rates),
        "needs": extended(factored.factors, ONE_SLOT)[:, :-1],
        "gates": np.column_stack([factors[:, -1], np.where(rest, ONE_SLOT, product)]),
        "first_route": np.append(0, np.cumsum(counts)),
        "channel": channel,
        "coefficient": np.concatenate([channels.rates, rules])[channel],
        "factors": factors,
        "changes": routes.changes,
        "pool_total": np.append(channels.pool_totals, ONE_SLOT)[pool],
        "branch": branch,
        "weight": weight,
    }


def _effects(lowered: Lowered, routes: dict[str, Any], continuous: np.ndarray) -> dict[str, Any]:
    """Each route's net changes, as compressed rows. A factor is listed even where it has none."""
    every, size = np.arange(routes["first_route"][-1]), lowered.state_size
    first_rule = len(every) - len(continuous)
    groups: list[tuple[Any, ...]] = [
        routes.pop("changes"),
        (every[first_rule:], continuous, 1),
        (np.repeat(every, FACTORS), routes["factors"].ravel(), 0),
    ]
    route, slot, change = map(
        np.concatenate, zip(*(np.broadcast_arrays(*group) for group in groups), strict=True)
    )
    real = slot != ONE_SLOT
    pairs, which = np.unique(route[real] * size + slot[real], return_inverse=True)
    net = np.bincount(which, change[real])
    route, slot = np.divmod(pairs, size)
    for ruled in slot[(net != 0) & (slot >= lowered.species.stop) & (route < first_rule)][:1]:
        raise ModelError(
            f"'{lowered.state_names[ruled]}' follows a rate rule, and reactions change it too, so "
            "it is neither a count nor continuous. Write the rule as reactions, or use the ODE."
        )
    kept = (net != 0) | (routes["factors"][route] == slot[:, None]).any(1)
    return {
        "change_start": np.searchsorted(route[kept], np.arange(len(every) + 1)),
        "change_slots": slot[kept],
        "changes": net[kept],
    }


def _grain(effects: dict[str, Any], roles: np.ndarray) -> np.ndarray:
    """The most that a firing takes from each slot, or half the most that one adds. It is 0 for a
    slot that only accumulates."""
    slots, changes = effects["change_slots"], effects["changes"]
    grain, matters = np.zeros(len(roles)), roles & factoring.READ != 0
    np.maximum.at(grain, slots, np.maximum(np.maximum(-changes, changes / 2), 1))
    matters[slots[changes < 0]] = True
    return grain * matters

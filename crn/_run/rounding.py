"""Rounds amounts to whole counts that keep the conservation laws."""

import numpy as np

from crn._analysis.structure.conservation import NullSpace, readable_basis
from crn._analysis.structure.stoichiometry import Stoichiometry
from crn._limits import DENSE_SPECIES
from crn._network import Network


def rounded(net: Network, names: list[str], amounts: np.ndarray) -> np.ndarray:
    """By run and name. A gene that is half on and half off must not round to no gene at all."""
    amounts = np.where(amounts > -0.5, amounts.clip(0), amounts)
    if not (np.isfinite(amounts) & (amounts >= 0)).all():
        return np.where(amounts < 0, amounts, np.rint(amounts))  # for the caller to refuse
    if (np.rint(amounts) == amounts).all() or len(names) > DENSE_SPECIES:
        return np.rint(amounts)
    known = [law for law in _laws(net) if law.keys() <= {*names}]
    laws = np.array([[law.get(name, 0) for name in names] for law in known]).reshape(-1, len(names))
    distinct, which = np.unique(amounts, axis=0, return_inverse=True)
    return np.array([_nearest(each, laws) for each in distinct])[which.ravel()]


def _laws(net: Network) -> list[dict[str, int]]:
    """The sums that hold between events. What comes in a burst or after a delay is in none."""
    model = net._explicit
    table = Stoichiometry(model, hidden=model.tallies)
    late = [table.vector(((each[0], 1),)) for rule in model.rules for each in rule.deliveries]
    basis = readable_basis(NullSpace(len(table.species), [*table.changes, *late]))
    return [{table.species[at]: int(weight) for at, weight in law.items()} for law in basis]


def _nearest(amounts: np.ndarray, laws: np.ndarray) -> np.ndarray:
    """A law whose total is not whole has nothing to keep."""
    counts, totals = np.rint(amounts), laws @ amounts
    whole = abs(totals - np.rint(totals)) < 1e-3
    laws, lacking = laws[whole], np.rint(totals[whole]) - laws[whole] @ counts
    if not lacking.any():
        return counts
    from scipy.optimize import Bounds, LinearConstraint, milp

    # The unknowns are how many to add to each count, and how many to take from it.
    excess = counts - amounts
    found = milp(
        np.concatenate([1 + 1.9 * excess, 1 - 1.9 * excess]),
        integrality=1,
        bounds=Bounds(0, np.concatenate([np.full(len(counts), np.inf), counts])),
        constraints=LinearConstraint(np.hstack([laws, -laws]), lacking, lacking),
    )
    return counts + np.subtract(*np.rint(found.x).reshape(2, -1)) if found.success else counts

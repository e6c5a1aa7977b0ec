"""The tables that drive the thinning kernel: what a firing changes, and who must hear of it.

A slot is *tracked* if the kernel keeps its value up to date:

- the state;
- a *linear sum*, of species alone, through each channel's row of changes. A sum that a firing
  leaves unchanged has no entry in that row, and so costs nothing;
- any other node that a law needs, when an operand changes and tells it as a *follower*.

A follower is *awake* unless its gate is 0: see `dormancy.py`.

A *dependent* is a channel's rate or an event's trigger. It is bounded over the brackets of the
tracked slots that it reads, and over a window of time. Nodes that depend on time are not tracked,
but bounded along with each dependent that needs them, as its *chain*.

A node that only branches need is *lazy*: it is computed when one is drawn. A lazy weight that no
other weight needs is its branch's *own*, and waits for that very branch.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from crn._errors import located
from crn._lowering.graph import GIVEN, ONE_SLOT, SUM, TIME_SLOT, Nodes
from crn._model.expr import Expr
from crn._solvers.ssa import heads
from crn._solvers.ssa.branches import without_idle_branches
from crn._solvers.ssa.dormancy import gates
from crn._solvers.ssa.records import (
    AFRESH,
    FACTOR_ONLY,
    NONNEGATIVE,
    RESUMMED,
    SIGNED,
    SPECIES,
    SURELY_FINITE,
    WHOLE,
    Features,
)
from crn._solvers.ssa.ties import deciding_sums, is_small_whole
from crn._system.evaluator import Laws

_SIMPLE_PRODUCTS = (["const", "count"], ["const", "count", "count"])
# A user's function changes most of what follows it. Up to this many operands, recomputing all
# followers in order beats the unpredictable jumps of finding which.
MOST_SWEPT_OPERANDS = 400


class Tables:
    def __init__(self, laws: Laws, tracing: bool) -> None:
        lowered, self.channels = laws.lowered, without_idle_branches(laws.lowered.channels)
        laws = _with_spares(laws)
        self.size = len(laws.nodes.template)
        self.afresh = deciding_sums(laws)
        self.linear, self.weights = _linear_sums(laws, self.afresh)
        self.laws = _with_flat_sums(laws, self.linear, self.weights)
        self.nodes = nodes = self.laws.nodes
        triggers = np.array([event.trigger for event in lowered.events], np.int64)
        self.dependents = np.concatenate([self.channels.rates, triggers])
        self.timed = nodes.depending_on([TIME_SLOT])
        self.reads = _matrix(nodes.owners(), nodes.operands, 1, (self.size, self.size))

        for_laws = nodes.needed_by(np.concatenate([self.dependents, self.channels.pool_totals]))
        for_branches = nodes.needed_by(self.channels.branches.weights)
        self._refuse_timed_calls(for_laws)
        self.tracked = (for_laws & ~self.timed) | (for_branches & self.linear)
        self.tracked[self.dependents] = False
        self.tracked[ONE_SLOT : lowered.state_size] = True
        for call in lowered.graph.calls:
            self.tracked[call.head + 1 : call.head + 1 + call.outputs] = self.tracked[call.head]
        lazy = for_branches & ~self.tracked & (nodes.template != GIVEN)
        self.lazy = lazy & nodes.needed_by(nodes.operands_of(np.flatnonzero(for_branches)))
        self.own = lazy & ~self.lazy

        self.kinds = self._kinds()
        self.chains, self.inputs = self._chains_and_inputs()
        self.reader_counts = np.bincount(self.inputs.indices, minlength=self.size)
        self.factors, self.coefficients = self._products()
        is_bounded = np.bincount(self.inputs[self.coefficients < 0].indices, minlength=self.size)
        self.kinds[(is_bounded == 0) & (self.reader_counts > 0)] |= FACTOR_ONLY
        self.follows = self.tracked & ~self.linear & (nodes.template != GIVEN)
        self.followers, self.gates = self._followers(for_laws | for_branches)
        self.features = Features(
            followers=bool(self.follows.any()),
            sweeps=any(self.follows[call.head] for call in lowered.graph.calls)
            and self.followers.nnz <= MOST_SWEPT_OPERANDS,
            chains=bool(self.chains.nnz),
            deliveries=bool(len(self.channels.deliveries.channel)),
            tracing=tracing,
        )

    def fields(self) -> dict[str, Any]:
        """The values of the kernel's tables, but for those of brackets."""
        channels, nodes = self.channels, self.nodes
        outputs = np.zeros(self.size, np.int32)
        for call in self.laws.lowered.graph.calls:
            outputs[call.head] = call.outputs
        is_read = self.reader_counts > 0
        is_read[: self.laws.lowered.state_size] = False
        is_own = self.own[channels.branches.weights]
        deliveries = np.bincount(channels.deliveries.channel, minlength=len(channels.rates))
        lists = {
            "tracked": self.tracked,
            "computed": self.tracked & (nodes.template != GIVEN),
            "lazy": self.lazy,
            "swept": self.follows,
            "exposed": is_read & ~self.linear,
        }
        return {
            **{name: np.flatnonzero(mask) for name, mask in lists.items()},
            **self._changes(),
            **self._readers(),
            "dependents": self.dependents,
            "input_start": self.inputs.indptr,
            "inputs": self.inputs.indices,
            "chain_start": self.chains.indptr,
            "chains": self.chains.indices,
            "follower_start": self.followers.indptr,
            "followers": self.followers.indices,
            "followed": np.repeat(np.arange(self.size), np.diff(self.followers.indptr)),
            "gated_start": np.append(0, np.cumsum(np.bincount(self.gates, minlength=self.size))),
            "gated": np.argsort(self.gates, kind="stable"),
            "follower_weights": self.followers.data,
            "output_counts": outputs,
            "kinds": self.kinds,
            "delivers": deliveries > 0,
            "most_deliveries": deliveries.max(initial=0),
            "pool_of": channels.pools.of_channel,
            "pool_start": channels.pools.start,
            "pool_species": channels.pools.species,
            "pool_totals": channels.pool_totals,
            "branch_of": channels.branches.of_channel,
            "branch_start": channels.branches.start,
            "branch_species": channels.branches.species,
            "branch_weights": channels.branches.weights,
            "own_start": np.append(0, np.cumsum(is_own))[channels.branches.start],
            "own": channels.branches.weights[is_own],
            "otherwise": channels.otherwise,
        }

    def _kinds(self) -> np.ndarray:
        nodes, weights = self.nodes, self.laws.node_constants
        owners = np.repeat(np.arange(self.size), np.diff(nodes.constant_start))
        whole, signed = self.linear.copy(), np.zeros(self.size, bool)
        whole[owners[~is_small_whole(weights)]] = False
        signed[owners[weights < 0]] = True
        kinds = np.where(
            nodes.template == SUM, RESUMMED | SIGNED * signed | AFRESH * self.afresh, 0
        )
        kinds[whole] = WHOLE
        kinds[whole & ~signed] |= NONNEGATIVE
        kinds[self.laws.lowered.species] = WHOLE | NONNEGATIVE | SPECIES
        return kinds

    def _refuse_timed_calls(self, for_laws: np.ndarray) -> None:
        for call in self.laws.lowered.graph.calls:
            if for_laws[call.head] and self.timed[call.head]:
                raise located(
                    self.laws.lowered.places[call.quantity].quantity.where,
                    f"'{call.quantity}' is computed from time and used in a law or trigger, so no "
                    "exact method can bound it. Use it in pick(...) alone, or use method='ode'.",
                )

    def _chains_and_inputs(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        """For each dependent, the nodes of time below it, and the tracked slots that it reads."""
        is_link = self.timed & (self.nodes.template != GIVEN)
        reached = step = self.reads[self.dependents]
        while (step := _columns(step, is_link) @ self.reads).nnz:
            step.data[:] = 1
            reached = reached + step
        is_input = ~is_link
        is_input[ONE_SLOT] = False
        return _columns(reached, is_link), _columns(reached, is_input)

    def _followers(self, needed: np.ndarray) -> tuple[sparse.csr_array, np.ndarray]:
        """For each slot, the tracked nodes that read it, with its weight in those that are sums.
        Each such entry also has a gate."""
        nodes = self.nodes
        owners = nodes.owners()
        entries = np.flatnonzero(self.follows[owners] & (nodes.operands != ONE_SLOT))
        owners, weights = owners[entries], np.zeros(len(entries))
        in_sum = nodes.template[owners] == SUM
        position = entries - nodes.operand_start[owners] + nodes.constant_start[owners]
        weights[in_sum] = self.laws.node_constants[position[in_sum]]
        slots, shape = nodes.operands[entries], (self.size, self.size)
        followers = _matrix(slots, owners, weights, shape)
        if not len(entries):
            return followers, entries
        may_sleep = self.follows.copy()
        may_sleep[self.channels.branches.weights] = may_sleep[self.channels.pool_totals] = False
        each = gates(self.laws, needed, may_sleep, np.diff(followers.indptr) > 0)[entries]
        # A node may read a slot twice, and is gated only if it is both times.
        pairs = slots.astype(np.int64) * self.size + owners
        order = np.argsort(pairs, kind="stable")
        firsts = np.flatnonzero(np.diff(pairs[order], prepend=-1))
        least, most = (f.reduceat(each[order], firsts) for f in (np.minimum, np.maximum))
        return followers, np.where(least == most, most, ONE_SLOT)

    def _changes(self) -> dict[str, Any]:
        """A row for each channel, then a row for one more individual in each slot of the state."""
        channels, lowered = self.channels, self.laws.lowered
        count, species = len(channels.rates), np.arange(lowered.species.start, lowered.species.stop)
        of_species = _matrix(
            np.concatenate([channels.channel, count + species]),
            np.concatenate([channels.slot, species]),
            np.concatenate([channels.change, np.ones(len(species))]),
            (count + lowered.state_size, self.size),
        )
        rows = _columns(of_species + of_species @ self.weights.T, self.tracked)
        followed = _columns(rows, np.diff(self.followers.indptr) > 0)
        plain = np.diff(followed.indptr)[:count] == 0
        plain &= (channels.pools.of_channel < 0) & (channels.branches.of_channel < 0)
        plain[channels.deliveries.channel] = False
        is_product = self.coefficients[:count] >= 0
        factors = np.where(is_product[:, None], self.factors[:count], ONE_SLOT)
        return {
            "change_start": rows.indptr,
            "change_slots": rows.indices,
            "changes": rows.data,
            "heads": heads.table(rows[:count], plain, is_product, factors),
            "product_places": self.coefficients,
        }

    def _products(self) -> tuple[np.ndarray, np.ndarray]:
        """For each dependent, two counts that are factors of its rate, or else 1. And the place of
        its coefficient if it is a simple product, or else -1."""
        nodes = self.nodes
        factors = np.full((len(self.dependents), 2), ONE_SLOT)
        coefficients = np.full(len(self.dependents), -1)
        templates = nodes.template[self.channels.rates]
        for number in np.unique(templates).tolist():
            users, template = np.flatnonzero(templates == number), self.laws.templates[number]
            rates = self.dependents[users]
            for n, blank in enumerate(_gates(template)[:2]):
                factors[users, n] = nodes.operands[nodes.operand_start[rates] + blank]
            if template.op == "mul" and [factor.op for factor in template.args] in _SIMPLE_PRODUCTS:
                places = nodes.constant_start[rates]
                k = self.laws.node_constants[places]
                coefficients[users] = np.where((k >= 0) & (k < SURELY_FINITE), places, -1)
        return factors, coefficients

    def _readers(self) -> dict[str, Any]:
        """For each slot, the dependents that rest on it.

        Each has a *gate*, which is its other factor. While that is 0 it can be passed over.
        """
        readers = self.inputs.T.tocsr()
        first, second = self.factors[readers.indices].T
        slots = np.repeat(np.arange(self.size), np.diff(readers.indptr))
        return {
            "reader_start": readers.indptr,
            "readers": np.column_stack([readers.indices, np.where(first == slots, second, first)]),
            "coefficient_places": self.coefficients[readers.indices],
        }


def _gates(template: Expr) -> list[int]:
    """The blanks of the counts that make a rate 0 by being 0."""
    if template.op == "mul" and all(f.op in ("const", "count", "positive") for f in template.args):
        return [factor.value for factor in template.args if factor.op == "count"]
    if template.op == "guarded":
        return [left.value for left in template.args[1::2] if left.op == "count"]
    return []


def _matrix(rows: Any, columns: Any, values: Any, shape: tuple[int, int]) -> sparse.csr_array:
    values = np.broadcast_to(np.asarray(values, float), len(rows))
    return sparse.csr_array((values, (rows, columns)), shape=shape)


def _columns(matrix: sparse.csr_array, keep: np.ndarray) -> sparse.csr_array:
    """Only the nonzero entries in the kept columns, in order."""
    kept = matrix.copy()
    kept.data[~keep[kept.indices]] = 0
    kept.eliminate_zeros()
    kept.sort_indices()
    return kept


def _linear_sums(laws: Laws, afresh: np.ndarray) -> tuple[np.ndarray, sparse.csr_array]:
    """Which nodes are linear sums, and the weight of each species, and of 1, in each."""
    nodes, size = laws.nodes, len(laws.nodes.template)
    is_term = np.zeros(size, bool)
    is_term[laws.lowered.species] = is_term[ONE_SLOT] = True
    others = np.flatnonzero(~is_term & ((nodes.template != SUM) | afresh))
    linear = ~nodes.depending_on(np.append(others, _weighted_differences(laws))) & ~is_term
    operands, constants = linear[nodes.owners()], np.repeat(linear, np.diff(nodes.constant_start))
    direct = _matrix(
        nodes.owners()[operands],
        nodes.operands[operands],
        laws.node_constants[constants],
        (size, size),
    )
    weights = direct
    while (nested := _columns(weights, linear)).nnz:
        weights = _columns(weights, is_term) + nested @ direct
    return linear, _columns(weights, is_term)


def _weighted_differences(laws: Laws) -> np.ndarray:
    """Sums like w * (A - B), which rounding would keep from 0 if they were multiplied out."""
    nodes = laws.nodes
    is_sum, owners = nodes.template == SUM, nodes.owners()
    terms, owners = nodes.operands[is_sum[owners]], owners[is_sum[owners]]
    weights = laws.node_constants[np.repeat(is_sum, np.diff(nodes.constant_start))]
    signed = nodes.depending_on(owners[weights < 0])
    return owners[signed[terms] & ~is_small_whole(weights)]


def _with_spares(laws: Laws) -> Laws:
    nodes, more = laws.nodes, (0, heads.SPARES)
    padded = nodes._replace(
        template=np.pad(nodes.template, more, constant_values=GIVEN),
        operand_start=np.pad(nodes.operand_start, more, "edge"),
        constant_start=np.pad(nodes.constant_start, more, "edge"),
    )
    return Laws(laws.lowered, laws.constants, padded)


def _with_flat_sums(laws: Laws, linear: np.ndarray, weights: sparse.csr_array) -> Laws:
    """Laws whose linear sums read species directly, so that none needs another tracked."""
    nodes, flat = laws.nodes, weights.tocoo()

    def merged(
        start: np.ndarray, old: np.ndarray, new: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        owners = np.repeat(np.arange(len(linear)), np.diff(start))
        kept = ~linear[owners]
        owners = np.concatenate([owners[kept], flat.row])
        order = np.argsort(owners, kind="stable")
        start = np.searchsorted(owners[order], np.arange(len(linear) + 1))
        return start.astype(np.int32), np.concatenate([old[kept], new])[order].astype(np.int32)

    added = len(laws.constants) + np.arange(flat.nnz)
    rewritten = Nodes(
        nodes.template,
        *merged(nodes.operand_start, nodes.operands, flat.col),
        *merged(nodes.constant_start, nodes.constants, added),
    )
    return Laws(laws.lowered, np.concatenate([laws.constants, flat.data]), rewritten)

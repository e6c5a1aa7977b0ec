"""The tables that drive the general kernel: what a firing changes, and who must hear of it.

A slot is *tracked* if the kernel keeps its value up to date:

- the state;
- a *linear sum*, of species alone, through each channel's row of changes. A sum that a firing
  leaves unchanged has no entry in that row, and so costs nothing;
- any other node that a law needs, when an operand changes and tells it as a *follower*.

A *watcher* is a channel's rate or an event's trigger. It is bounded over the brackets of the
tracked slots that it reads, and over a window of time. Nodes that depend on time are not tracked,
but bounded along with each watcher that needs them, as its *chain*.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from crn._compiler.evaluator import Laws
from crn._compiler.graph import GIVEN, ONE_SLOT, SUM, TIME_SLOT, Nodes
from crn._errors import located
from crn._model.expr import Expr
from crn._simulators.exact.layout import HEAD, NONNEGATIVE, RESUMMED, SPECIES, WHOLE, Features


class Tables:
    def __init__(self, laws: Laws) -> None:
        lowered, self.channels = laws.lowered, laws.lowered.channels
        self.size = len(laws.nodes.shape)
        self.linear, self.weights = _linear_sums(laws)
        self.laws = _with_flat_sums(laws, self.linear, self.weights)
        self.nodes = nodes = self.laws.nodes
        triggers = np.array([event.trigger for event in lowered.events], np.int64)
        self.watchers = np.concatenate([self.channels.rates, triggers])
        self.timed = nodes.depending_on([TIME_SLOT])
        self.reads = _matrix(nodes.owners(), nodes.operands, 1, (self.size, self.size))

        for_laws = nodes.needed_by(np.concatenate([self.watchers, self.channels.pool_totals]))
        for_branches = nodes.needed_by(self.channels.branches.weights)
        self._refuse_timed_calls(for_laws)
        self.tracked = (for_laws & ~self.timed) | (for_branches & self.linear)
        self.tracked[self.watchers] = False
        self.tracked[ONE_SLOT : lowered.state_size] = True
        for call in lowered.graph.calls:
            self.tracked[call.head + 1 : call.head + 1 + call.outputs] = self.tracked[call.head]
        self.lazy = for_branches & ~self.tracked & (nodes.shape != GIVEN)

        self.chains, self.inputs = self._chains_and_inputs()
        self.followers = self._followers()
        self.features = Features(followers=bool(self.followers.nnz), chains=bool(self.chains.nnz))

    def fields(self) -> dict[str, Any]:
        """The values of the kernel's tables, but for those of brackets."""
        channels, nodes = self.channels, self.nodes
        outputs = np.zeros(self.size, np.int32)
        for call in self.laws.lowered.graph.calls:
            outputs[call.head] = call.outputs
        tracked = np.flatnonzero(self.tracked)
        computed = np.flatnonzero(self.tracked & (nodes.shape != GIVEN))
        lazy = np.flatnonzero(self.lazy)
        return {
            **self._changes(),
            **self._readers(),
            "watchers": self.watchers,
            "shape": nodes.shape,
            "channel_count": len(channels.rates),
            "watcher_count": len(self.watchers),
            "input_start": self.inputs.indptr,
            "inputs": self.inputs.indices,
            "chain_start": self.chains.indptr,
            "chains": self.chains.indices,
            "follower_start": self.followers.indptr,
            "followers": self.followers.indices,
            "follower_weights": self.followers.data,
            "output_counts": outputs,
            "tracked": tracked,
            "tracked_count": len(tracked),
            "computed": computed,
            "computed_count": len(computed),
            "lazy": lazy,
            "lazy_count": len(lazy),
            "kinds": self.kinds(),
            "pool_of": channels.pools.of_channel,
            "pool_start": channels.pools.start,
            "pool_species": channels.pools.species,
            "pool_totals": channels.pool_totals,
            "branch_of": channels.branches.of_channel,
            "branch_start": channels.branches.start,
            "branch_species": channels.branches.species,
            "branch_weights": channels.branches.weights,
            "otherwise": channels.otherwise,
        }

    def kinds(self) -> np.ndarray:
        kinds = np.where(self.nodes.shape == SUM, RESUMMED, 0)
        weights = self.weights.tocoo()
        inexact = (weights.data != np.rint(weights.data)) | (abs(weights.data) > 2**20)
        whole, signed = self.linear.copy(), np.zeros(self.size, bool)
        whole[weights.row[inexact]] = False
        signed[weights.row[weights.data < 0]] = True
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
        """For each watcher, the nodes of time below it, and the tracked slots that it rests on."""
        is_link = self.timed & (self.nodes.shape != GIVEN)
        reached = step = self.reads[self.watchers]
        while (step := _columns(step, is_link) @ self.reads).nnz:
            step.data[:] = 1
            reached = reached + step
        is_input = ~is_link
        is_input[ONE_SLOT] = False
        return _columns(reached, is_link), _columns(reached, is_input)

    def _followers(self) -> sparse.csr_array:
        """For each slot, the tracked nodes that read it, with its weight in those that are sums."""
        nodes = self.nodes
        owners = nodes.owners()
        follows = self.tracked & ~self.linear & (nodes.shape != GIVEN)
        entries = np.flatnonzero(follows[owners] & (nodes.operands != ONE_SLOT))
        owners, weights = owners[entries], np.zeros(len(entries))
        in_sum = nodes.shape[owners] == SUM
        position = entries - nodes.operand_start[owners] + nodes.constant_start[owners]
        weights[in_sum] = self.laws.node_constants[position[in_sum]]
        return _matrix(nodes.operands[entries], owners, weights, (self.size, self.size))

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
        lengths = np.diff(rows.indptr)[:count]
        followed = _columns(rows, np.diff(self.followers.indptr) > 0)
        plain = (lengths <= HEAD) & (np.diff(followed.indptr)[:count] == 0)
        plain &= (channels.pools.of_channel < 0) & (channels.branches.of_channel < 0)
        head_slots, head_changes = np.full((count, HEAD + 1), ONE_SLOT), np.zeros((count, HEAD))
        for n in range(HEAD):
            has = np.flatnonzero(plain & (lengths > n))
            head_slots[has, n] = rows.indices[rows.indptr[has] + n]
            head_changes[has, n] = rows.data[rows.indptr[has] + n]
        head_slots[:, HEAD] = plain
        return {
            "change_start": rows.indptr,
            "change_slots": rows.indices,
            "changes": rows.data,
            "head_slots": head_slots,
            "head_changes": head_changes,
        }

    def _readers(self) -> dict[str, Any]:
        """For each slot, the watchers that rest on it. Each has a *gate*: another count that is a
        factor of its rate, so that while the gate is 0 the watcher can be passed over."""
        readers = self.inputs.T.tocsr()
        factors = np.full((len(self.watchers), 2), ONE_SLOT)
        shapes = self.nodes.shape[self.watchers]
        for number in np.unique(shapes[: len(self.channels.rates)]).tolist():
            users = np.flatnonzero(shapes[: len(self.channels.rates)] == number)
            starts = self.nodes.operand_start[self.watchers[users]]
            for n, blank in enumerate(_gates(self.laws.shapes[number])[:2]):
                factors[users, n] = self.nodes.operands[starts + blank]
        first, second = factors[readers.indices].T
        slots = np.repeat(np.arange(self.size), np.diff(readers.indptr))
        gates = np.where(first == slots, second, first)
        return {
            "reader_start": readers.indptr,
            "readers": np.column_stack([readers.indices, gates]),
        }


def _gates(shape: Expr) -> list[int]:
    """The blanks of the counts that make a rate 0 by being 0."""
    if shape.op == "mul" and all(f.op in ("const", "count", "positive") for f in shape.args):
        return [factor.value for factor in shape.args if factor.op == "count"]
    if shape.op == "guarded":
        return [left.value for left in shape.args[1::2] if left.op == "count"]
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


def _linear_sums(laws: Laws) -> tuple[np.ndarray, sparse.csr_array]:
    """Which nodes are linear sums, and the weight of each species, and of 1, in each."""
    nodes, size = laws.nodes, len(laws.nodes.shape)
    is_term = np.zeros(size, bool)
    is_term[laws.lowered.species] = is_term[ONE_SLOT] = True
    linear = ~nodes.depending_on(np.flatnonzero(~is_term & (nodes.shape != SUM))) & ~is_term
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
        nodes.shape,
        *merged(nodes.operand_start, nodes.operands, flat.col),
        *merged(nodes.constant_start, nodes.constants, added),
    )
    return Laws(laws.lowered, np.concatenate([laws.constants, flat.data]), rewritten)

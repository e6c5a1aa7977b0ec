"""Independent truth for stochastic tests, and tolerances that follow from the sample size."""

from collections import Counter

import numpy as np
import pytest
from scipy import sparse, stats
from scipy.sparse.linalg import expm_multiply

EXACT_METHODS = ["direct", "next-reaction", "rejection"]
every_exact_method = pytest.mark.parametrize("method", EXACT_METHODS)
every_approximate_method = pytest.mark.parametrize("method", ["hybrid", "tau-leaping", "langevin"])

# The chance that one check fails a correct simulator. There are about a thousand checks.
FALSE_ALARM = 1e-6
Z = stats.norm.isf(FALSE_ALARM / 2)


def assert_distribution(samples, probabilities):
    """Pearson's test of outcomes against {outcome: probability}, with rare ones pooled."""
    samples = np.asarray(samples)
    counts = Counter(map(tuple, samples.tolist()) if samples.ndim > 1 else samples.tolist())
    impossible = [outcome for outcome in counts if outcome not in probabilities]
    assert not impossible, f"impossible outcomes {impossible[:5]}"
    common = [outcome for outcome, p in probabilities.items() if p * len(samples) >= 10]
    observed = np.array([counts[outcome] for outcome in common])
    expected = np.array([probabilities[outcome] for outcome in common]) * len(samples)
    rest_observed, rest_expected = len(samples) - observed.sum(), len(samples) - expected.sum()
    if rest_expected >= 10:
        observed, expected = np.append(observed, rest_observed), np.append(expected, rest_expected)
    else:
        assert rest_observed <= stats.poisson.isf(FALSE_ALARM, max(rest_expected, 1e-9))
    statistic = ((observed - expected) ** 2 / expected).sum()
    assert statistic < stats.chi2.isf(FALSE_ALARM, len(observed)), (statistic, len(observed))


def assert_follows(samples, law):
    """The same, against a discrete distribution of scipy."""
    outcomes = np.arange(law.ppf(1e-13), law.isf(1e-13) + 1)
    assert_distribution(samples, dict(zip(outcomes.tolist(), law.pmf(outcomes), strict=True)))


def assert_mean(samples, mean, variance):
    assert abs(np.mean(samples) - mean) < Z * np.sqrt(variance / len(samples))


def master_equation(start, moves, t):
    """The distribution at t over a finite state space. `moves(state)` yields (rate, next state)."""
    number, states, entries = {start: 0}, [start], []
    for state in states:
        for rate, target in moves(state):
            if rate > 0:
                if target not in number:
                    number[target] = len(states)
                    states.append(target)
                entries += [(rate, number[target], number[state]), (-rate, *[number[state]] * 2)]
    rates, rows, columns = zip(*entries, (0, 0, 0), strict=True)
    generator = sparse.csc_array((rates, (rows, columns)), shape=(len(states),) * 2, dtype=float)
    return dict(zip(states, expm_multiply(generator * t, np.eye(1, len(states))[0]), strict=True))


def final_states(result, names):
    return np.column_stack([result[name][:, -1] for name in names])

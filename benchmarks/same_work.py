"""Whether two simulators did the same work.

Each check returns the worst disagreement as a multiple of what is allowed: above 1 it fails.
"""

import numpy as np

GROUPS = 12
WINDOWS = 4
FALSE_ALARM = 1e-5
ODE_TOLERANCE = 1e-3  # of each species' peak: at 1e-8 a step, an oscillator's phase still drifts


def fingerprints(amounts):
    """A few numbers for each run of an array of shape (runs, points, species).

    Species are summed in groups, since a rare one is far from normal. A group gives its mean
    in each window of time, and how far its members move between points. A wrong rate changes
    that even where it leaves every mean alone, as on a ring.
    """
    amounts = np.asarray(amounts, dtype=float)
    windows = np.array_split(amounts[:, 1:], WINDOWS, axis=1)
    movement = np.abs(np.diff(amounts, axis=1)).mean(axis=1)
    each = np.stack([*(window.mean(axis=1) for window in windows), movement], axis=1)
    groups = [each[..., i::GROUPS].sum(axis=-1) for i in range(min(GROUPS, each.shape[-1]))]
    return np.concatenate(groups, axis=1)


def sampling_gap(ours, theirs):
    """Student's test on every column of two sets of runs. One run of theirs is enough."""
    from scipy.special import stdtrit

    ours, theirs = (np.reshape(side, (len(side), -1)).astype(float) for side in (ours, theirs))
    freedom = len(ours) + len(theirs) - 2
    variance = (len(ours) * ours.var(axis=0) + len(theirs) * theirs.var(axis=0)) / freedom
    # Runs that all agree may have missed a rare molecule, which the floor allows for.
    error = np.sqrt((variance + 0.1) * (1 / len(ours) + 1 / len(theirs)))
    allowed = -stdtrit(freedom, FALSE_ALARM / (2 * ours.shape[1]))
    return _worst(np.abs(ours.mean(axis=0) - theirs.mean(axis=0)) / (allowed * error))


def trajectory_gap(ours, theirs):
    """Two solutions of an ODE, of shape (points, species)."""
    return _worst(np.abs(ours - theirs) / (ODE_TOLERANCE * np.abs(ours).max(axis=0) + 1e-5))


def _worst(gaps):
    return float(np.nan_to_num(gaps, nan=1e9, posinf=1e9).max())

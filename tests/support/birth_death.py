"""Solutions of the master equation for one count that changes by one at a time."""

import numpy as np


def log_weights(births, deaths, counts):
    """The logarithms of the stationary probabilities of consecutive counts, less a constant."""
    return np.append(0, np.cumsum(np.log(births(counts[:-1]) / deaths(counts[1:]))))


def passage_time(births, deaths, start, end, ceiling):
    """The mean time to fall from `start` to `end`. The count never passes `ceiling`."""
    counts = np.arange(end + 1, ceiling + 1.0)
    weights = log_weights(lambda x: np.maximum(births(x), 1e-300), deaths, counts)
    above = np.logaddexp.accumulate(weights[::-1])[::-1]
    return (np.exp(above - weights) / deaths(counts))[: start - end].sum()

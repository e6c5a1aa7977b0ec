"""Species as sets of features, from which their scores and competition follow."""

import numpy as np

from webworld._web import DEFAULTS

FEATURES = 500
LENGTH = 10
# By the number of shared features.
_COMPETITION = np.linspace(DEFAULTS["competition"], 1, LENGTH + 1)


def draw_matrix(random: np.random.Generator) -> np.ndarray:
    """How useful each feature is against each other one."""
    upper = np.triu(random.standard_normal((FEATURES, FEATURES)), 1)
    return upper - upper.T


def draw_species(random: np.random.Generator) -> np.ndarray:
    return random.choice(FEATURES, LENGTH, replace=False)


def mutate(parent: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """The parent with one feature replaced by one that it lacks."""
    mutant, taken = parent.copy(), parent.tolist()
    while True:
        place, feature = divmod(int(random.integers(LENGTH * FEATURES)), FEATURES)
        if feature not in taken:
            mutant[place] = feature
            return mutant


def relate(
    i: int, features: np.ndarray, matrix: np.ndarray, scores: np.ndarray, alpha: np.ndarray
) -> None:
    """Fill in row and column i of the scores and competition, against species 0 to i."""
    others = features[: i + 1]
    advantage = matrix[features[i]].sum(axis=0)[others].sum(axis=1) / LENGTH
    advantage[i] = 0
    scores[i, : i + 1] = np.maximum(advantage, 0)
    scores[1 : i + 1, i] = np.maximum(-advantage[1:], 0)
    held = np.zeros(FEATURES, int)
    held[features[i]] = 1
    alpha[i, : i + 1] = alpha[: i + 1, i] = _COMPETITION[held[others].sum(axis=1)]

"""Food webs for tests, and the Webworld model written out plainly to compare with."""

import numpy as np

import webworld


def random_web(n, seed, competition=None, resource=1e4):
    """Species made of features, as evolution makes them, at populations far from rest."""
    rng = np.random.default_rng(seed)
    pool = 30
    features = np.array([rng.permutation(pool) < 10 for _ in range(n + 1)], float)
    m = np.triu(rng.normal(size=(pool, pool)), 1)
    scores = np.round(np.maximum(features @ (m - m.T) @ features.T, 0), 9)
    scores[0] = 0
    alpha = 0.5 + 0.05 * features[1:] @ features[1:].T
    return webworld.Web(
        [f"s{k}" for k in range(n)],
        scores,
        resource,
        competition=alpha if competition is None else competition,
        populations=10 ** rng.uniform(0, 3, n),
    )


def three_levels():
    """Unequal α, and so large a b that many are sated: variants a and b differ clearly."""
    names = ["grass", "moss", "hare", "vole", "fox"]
    scores = np.zeros((6, 6))
    scores[1:3, 0] = 6, 5
    scores[3, 1:3] = 6, 4
    scores[4, 1:3] = 3, 7
    scores[5, 2:5] = 1, 8, 6
    alpha = np.full((5, 5), 0.5) + 0.5 * np.eye(5)
    alpha[0, 1] = alpha[1, 0] = 0.6
    alpha[2, 3] = alpha[3, 2] = 0.8
    alpha[3, 4] = alpha[4, 3] = 0.55
    populations = [70, 50, 14, 12, 6]
    return webworld.Web(
        names, scores, 1500, competition=alpha, populations=populations, b=0.25, efficiency=0.3
    )


def nodes(web):
    return np.append(web.resource, web.populations)


def denominators(web, efforts):
    return np.pad(web.competition, (1, 0)) @ (web.scores * efforts * nodes(web)[:, None])


def incomes(web, efforts):
    """g_ij / f_ij: what an individual would get from each prey, and 0 from an extinct one."""
    n = nodes(web)
    return web.scores * n / (web.b * n + denominators(web, efforts) + (n == 0))


def iterated_ess(web, sweeps=200_000):
    """The paper's iteration."""
    efforts = (web.scores > 0) / len(web.scores)
    for _ in range(sweeps):
        g = efforts * incomes(web, efforts)
        efforts, before = g / np.maximum(g.sum(axis=1, keepdims=True), 1e-300), efforts
        if np.abs(efforts - before).max() < 1e-13:
            break
    return efforts


def regret(web, efforts):
    """The most that an individual could gain by changing its prey, as a part of its income."""
    income = incomes(web, efforts)
    best = income.max(axis=1)
    fed = best > 0
    assert (efforts >= 0).all() and not efforts[income == 0].any()
    np.testing.assert_allclose(efforts.sum(axis=1), fed, atol=1e-7)
    return (1 - (efforts * income).sum(axis=1)[fed] / best[fed]).max(initial=0)

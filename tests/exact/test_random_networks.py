"""Random closed networks: every method against the master equation of the same draw."""

import math

import numpy as np
import pytest
from support.distributions import EXACT_METHODS, assert_distribution, final_states, master_equation

import crn

NAMES = "ABCD"
# Each law as text, and the same in Python.
FACTORS = [
    ("{0} / (2 + {0})", lambda x: x / (2 + x)),
    ("1 / (1 + ({0} / 4)^2)", lambda x: 1 / (1 + (x / 4) ** 2)),
    ("exp(-{0} / 5) * {0}", lambda x: math.exp(-x / 5) * x),
    ("abs({0} - 3)", lambda x: abs(x - 3)),
    ("if({0} > 4, 2, 0.5)", lambda x: 2 if x > 4 else 0.5),
    ("1 + sin({0})", lambda x: 1 + math.sin(x)),
]


def draw_network(rng):
    """Each reaction keeps the number of molecules, so the state space is finite."""
    start = tuple(rng.multinomial(rng.integers(6, 22), [0.5, 0.3, 0.2, 0]).tolist())
    lines = ["species " + ", ".join(f"{n} = {x}" for n, x in zip(NAMES, start, strict=True))]
    reactions = []
    for _ in range(rng.integers(3, 9)):
        order = rng.integers(1, 4)
        left, right = rng.integers(4, size=(2, order))
        k, read = float(rng.uniform(0.2, 2) / 5.0 ** (order - 1)), rng.integers(4)
        text, factor = FACTORS[rng.integers(len(FACTORS))]
        style = rng.choice(["plain", "coefficient", "whole"])
        law = f"{k!r} * ({text.format(NAMES[read])})"
        law = {"plain": f"k = {k!r}", "coefficient": f"k = {law}", "whole": f"rate = {law}"}[style]
        sides = [" + ".join(NAMES[n] for n in side) for side in (left, right)]
        lines.append(f"{sides[0]} -> {sides[1]}, {law}")
        reactions.append(
            (*(np.bincount(s, minlength=4) for s in (left, right)), k, factor, read, style)
        )

    def moves(state):
        for taken, made, k, factor, read, style in reactions:
            ways = math.prod(map(math.perm, state, taken.tolist()))
            rate = k if style == "plain" else k * factor(state[read])
            yield (
                rate * (ways > 0 if style == "whole" else ways),
                tuple((state + made - taken).tolist()),
            )

    return crn.parse("\n".join(lines)), start, moves


@pytest.mark.parametrize("number", range(12))
def test_random_network(number, tmp_path):
    net, start, moves = draw_network(np.random.default_rng(number))
    truth = master_equation(start, moves, 0.8)
    copies = []
    for name in ("copy.crn", "copy.xml"):
        net.save(tmp_path / name)
        copies.append(crn.load(tmp_path / name))
    for method in EXACT_METHODS:
        options = {"points": 5, "method": method, "seed": number}
        result = crn.simulate(net, 0.8, runs=5000, **options)
        assert_distribution(final_states(result, NAMES), truth)
        counts = np.array([result[name] for name in NAMES])
        assert counts.min() >= 0 and (counts.sum(axis=0) == sum(start)).all()
        for copy in copies:
            assert (crn.simulate(copy, 0.8, runs=2, **options)["A"] == result["A"][:2]).all()

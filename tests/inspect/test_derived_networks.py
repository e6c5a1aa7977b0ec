"""Reduced and scaled networks against the random networks that they came from."""

import warnings
from collections import Counter

import numpy as np
import pytest
import scipy.linalg

import crn

# X is short-lived. Each reaction is slow or fast, and has the rate constant 1 at amounts near 1.
FAST_PARTS = [
    ["a + b -> X fast", "X -> a + b fast"],  # binding
    ["a + b -> X fast", "X -> a + b fast", "X -> a + c slow"],  # an enzyme
    ["a + b -> X fast", "X -> a + b fast", "X -> X + c slow"],  # a promoter
    ["2 a -> X fast", "X -> 2 a fast", "X -> X + a slow"],  # a dimer that feeds back
    ["a + b -> X slow", "X -> a fast", "X -> 2 a fast"],  # handling
    ["a -> X fast", "X -> a fast", "X + b -> b slow"],  # an arena
    ["a -> X slow", "X -> b fast", "X -> c fast"],  # an intermediate
    ["a -> 3 X slow", "X -> a fast", "X -> 0 fast"],  # a litter
    ["a -> 2 X slow", "2 X -> b fast"],  # radicals
    ["X -> 2 X fast", "2 X -> X fast", "X + a -> a fast", "X -> X + b slow"],  # a resource
]
SLOW_PARTS = [
    ["a -> b slow"],
    ["a -> b slow", "b -> a slow"],
    ["a + b -> c slow"],
    ["0 -> a slow", "a -> 0 slow"],
    ["a + b -> 2 a slow"],
    ["2 a -> a slow"],
]
BISTABLE = ["0 -> A, k = 0.6", "A -> 0, k = 2.75", "2 A -> 3 A, k = 3", "3 A -> 2 A, k = 0.833"]


def random_network(rng):
    """Its text, its short-lived species, and times at which those have forgotten their start."""
    unit, tick = 10.0 ** rng.choice([-9, 0, 9]), 10.0 ** rng.choice([-6, 0, 6])
    speeds = {"slow": 1, "fast": 10.0 ** rng.choice([0.5, 2, 4, 7])}
    fast = ["X", "Y"][: rng.integers(1, 3)]
    parts = [(FAST_PARTS[rng.integers(len(FAST_PARTS))], name) for name in fast]
    parts += [(SLOW_PARTS[rng.integers(len(SLOW_PARTS))], "") for _ in range(2)]
    reactions, starts = [], {name: 10 ** rng.uniform(-1.5, 1) for name in "ABCD"}
    for part, name in parts:
        partners = [*"ABCD", "X"] if name == "Y" else [*"ABCD"]
        names = dict(zip("abcX", [*rng.permutation(partners)[:3], name], strict=True))
        starts |= {name: float("X -> 2 X fast" in part)} if name else {}
        for line in part:
            *words, speed = line.split()
            k = speeds[speed] * 10 ** rng.uniform(-0.7, 0.7)
            reactions.append((" ".join(names.get(word, word) for word in words), k))
    if rng.random() < 0.25:
        reactions += [(line.split(",")[0], float(line.split("=")[1])) for line in BISTABLE]
    lines = [f"species {name} = {amount * unit:.6g}" for name, amount in starts.items()]
    lines += [f"observable free_{name} = {name}" for name in starts]
    for reaction, k in reactions:
        terms = [term.split() for term in reaction.split(" -> ")[0].split(" + ")]
        order = sum(int(term[0]) if term[0].isdigit() else 1 for term in terms)
        lines.append(f"{reaction}, k = {k / tick / unit ** (order - 1):.3g}")
    return "\n".join(lines), fast, tick * 1.1 ** np.arange(-7 if speeds["fast"] > 10 else 15, 30)


def stoichiometry(net, species):
    return np.array(
        [[r.products.get(x, 0) - r.reactants.get(x, 0) for x in species] for r in net.reactions],
        float,
    ).reshape(-1, len(species))


def reduced_quietly(net, names):
    """The reduced network, and whether it came without a warning."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        return net.eliminate(*names), not caught


def assert_same_course(full, reduced, times):
    """Within a tenth of each amount's peak, at a time within a tenth."""
    names = list(full.observables)
    a, b = (crn.simulate(n, times=times, method="ode", record=names) for n in (full, reduced))
    early = crn.simulate(full, times=times[0] * np.geomspace(1e-3, 1, 20), method="ode")
    for name in names:
        right, near = a[name][0, 1:-1], np.lib.stride_tricks.sliding_window_view(b[name][0], 3)
        gaps = np.maximum(near.min(axis=1) - right, right - near.max(axis=1))
        peak = max(right.max(), early[name].max(), 1e-9 * full.values["A"])
        assert gaps.max() <= 0.1 * peak, f"{name} in\n{full}"


def check_elimination(seed):
    text, fast, times = random_network(np.random.default_rng(seed))
    net = crn.parse(text)
    try:
        reduced, is_quiet = reduced_quietly(net, fast)
    except crn.ModelError as error:
        assert "no closed form" in str(error), text
        return "refused"
    laws = scipy.linalg.null_space(stoichiometry(net, net.species))
    changes = stoichiometry(reduced, net.species)
    assert (changes % 1 == 0).all(), text
    assert changes @ laws == pytest.approx(0, abs=1e-9), text
    if not is_quiet:
        return "warned"
    assert_same_course(net, reduced, times)
    first, is_quiet = reduced_quietly(net, fast[:1]) if fast[1:] else (None, False)
    if is_quiet:
        try:  # as text, the first result knows nothing of where it came from
            in_turn, is_quiet = reduced_quietly(crn.parse(str(first)), fast[1:])
        except crn.ModelError:
            return "right"
        if is_quiet:
            assert_same_course(net, in_turn, times)
    return "right"


def test_a_reduced_network_is_right_or_says_that_it_is_not():
    outcomes = Counter(map(check_elimination, range(12)))
    assert outcomes["right"] >= 5  # a quarter have nothing fast, and some have no closed form


LAWS = ["k = 0.5", "k = K / (K + {x})", "rate = {a} * exp(-{x})", "k = share", "k = 1e4"]
LAWS += ["k = min({x}, 0.3)", "k = if({x} > K, K, {x})", "k = {x}^2 / (A0^2 + {x}^2)", "k = v"]
SIDES = ["0", "{x}", "{x} + {y}", "2 {x}", "poisson(2 * share) {x}", "(K / (K + {y})) {x}"]
SIDES += ["pick({x} by {y}, {y} by K)", "geometric(1 / (1 + share)) {x}"]
EVENTS = ["every 0.7 then {x} = {x} / 2 + K", "when {x} < 0.61 * K then v = 1 / (1 + {y})"]
EVENTS += ["when time > 0.4 then {x} = A0 with delay = share", "every 0.9 then K = {x} + 0.1"]
COUNTS = {"sum": "A + 2 * B", "lost": "A0 - A", "mean": "sqrt(A * A0)", "most": "max(A, B, C)"}
OTHERS = {"share": "A / (A + B + K)", "left": "A / A0", "odds": "B / (K + C)", "rich": "A > K"}


def check_scaling(seed):
    rng = np.random.default_rng(seed)
    lines = [f"species {name} = {rng.integers(1, 40) / 16}" for name in "ABC"]
    lines += [f"parameter K = {rng.uniform(0.3, 2)}, A0 = A, v = 1"]
    lines += [f"observable {name}_ = {value}" for name, value in COUNTS.items()]
    lines += [f"observable {name} = {value}" for name, value in OTHERS.items()]
    lines += BISTABLE if rng.random() < 0.3 else ["2 A -> A, k = 1"]
    lines += ["2 B -> B, k = 1", "2 C -> C, k = 1"]
    for _ in range(4):
        a, x, y = rng.permutation([*"ABC"])
        law = rng.choice(LAWS)
        left = a if "rate" in law else rng.choice([a, f"{a} + {y}", f"any({a}, {y})"])
        right = x if "1e4" in law else rng.choice(SIDES)
        lines.append(f"{left} -> {right}, {law}".format(a=a, x=x, y=y))
    lines.append(f"event {rng.choice(EVENTS)}".format(x=x, y=y))
    net, size = crn.parse("\n".join(lines)), 2.0 ** rng.choice([4, 12, 70])
    counts = [*net.species, *(f"{name}_" for name in COUNTS)]
    names = [*counts, *OTHERS, "K", "v", "A0"]
    before, after = (
        crn.simulate(each, 2, points=4, method="ode", rtol=1e-9, record=names)
        for each in (net, net.scaled(size))
    )
    for name in names:
        expected = pytest.approx(before[name], rel=1e-5, abs=1e-5)
        assert after[name] / (size if name in counts else 1) == expected, (name, lines)
    if size == 2**12:  # every firing moves whole individuals
        assert crn.simulate(net.scaled(16), 1, points=2, seed=seed).firings.all(), lines


def test_a_scaled_network_has_the_ode_of_its_source():
    for seed in range(12):
        check_scaling(seed)

"""What `start=` carries on is matched by what it is, and a run in parts is like a whole one."""

import json
import os
import pickle
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import stats
from support.distributions import FALSE_ALARM

import crn
import webworld

NETWORKS = int(os.environ.get("CRN_RANDOM_NETWORKS", "12"))
METHODS = ["direct", "next-reaction", "rejection", "hybrid", "tau-leaping", "ode"]


def parse(text):
    return crn.parse(text.replace(";", "\n"))


def random_network(random):
    """It is nonlinear and bounded, with draws, delays, bursts and events of every kind."""

    def species():
        return random.choice(list("ABC"))

    def number(low=0.3, high=2):
        return f"{random.uniform(low, high):.3f}"

    extras = [
        f"{species()} -> 0, k = {number()} then {species()} after {number()}",
        f"0 -> 0, k = 3 then {species()} after gamma(2, {number(0.1, 0.5)})",
        f"0 -> geometric(0.4) {species()}, k = {number()}",
        f"A <-> B, k = {number(20, 40)}, {number(20, 40)}",
        f"0 -> {species()}, rate = 40 * C^2 / (100 + C^2) * (1 + sin(3 * time))",
        f"event when A > {random.integers(8, 20)}.5 then B = B + 7 with delay = {number()}",
        f"event every {number(0.4, 0.9)} then C = floor(C / 2)",
        f"event when time >= {number()} then k = 3 * k",
    ]
    lines = [
        "species A = poisson(8), B = 10, C = 5; parameter k = lognormal(0, 0.4), first = A",
        "0 -> A, k = 6 * k + first; A -> B, k = 0.5; B -> C, k = 0.5; C -> 0, k = 0.5",
        f"{species()} + {species()} -> {species()}, k = {number(0.01, 0.1)}",
        *random.choice(extras, 4, replace=False),
    ]
    return ";".join(lines)


@pytest.mark.parametrize("seed", range(NETWORKS))
def test_a_run_in_parts_is_like_a_whole_run(seed):
    random, method = np.random.default_rng(seed), METHODS[seed % len(METHODS)]
    text = random_network(random)
    while method == "ode" and " then " in "".join(s for s in text.split(";") if "->" in s):
        text = random_network(random)
    net, cuts = parse(text), [*np.sort(random.uniform(0.1, 2.9, 3)), 3]
    settings = {"method": method, "seed": seed, "points": 2, "workers": 1}
    runs = 5 if method == "ode" else 1500
    # A stochastic comparison needs independent runs, and the ODE needs the same draws.
    whole = crn.simulate(
        net, 3, runs=runs if method == "ode" else range(runs, 2 * runs), **settings
    )
    by_slot = by_name = crn.simulate(net, cuts[0], runs=runs, **settings)
    for cut in cuts[1:]:
        by_slot = crn.simulate(net, cut, start=by_slot, **settings)
        by_name = crn.simulate(net, cut, start=pickle.loads(pickle.dumps(by_name)), **settings)
    for name in "ABC":
        assert_array_equal(by_slot[name], by_name[name], text)
        ours, theirs = by_slot[name][:, -1], whole[name][:, -1]
        if method == "ode":
            assert ours == pytest.approx(theirs, rel=1e-5), text
        else:
            assert stats.ks_2samp(ours, theirs, method="asymp").pvalue > FALSE_ALARM, text
            assert stats.ttest_ind(ours, theirs, equal_var=False).pvalue > FALSE_ALARM, text


def test_a_result_keeps_the_values_that_ran():
    net = parse("species X = 0; parameter k[i] = 1 for i in 1..2; 0 -> X, k = k[1]; X -> 0, k = 1")
    given = np.array([2.0, 3])
    result = crn.simulate(net, 1, values={"k": given})
    steady = crn.steady_state(net, values={"k": given})
    given[:] = 0
    assert json.loads(result.provenance["settings"])["values"] == {"k": [2, 3]}
    assert crn.simulate(net, 1, start=steady, method="ode")["X"][0, -1] == pytest.approx(2)


OLD, NEW = "event when time >= 1 then X = X + 1", "event when time >= 5 then X = X + 10"
EACH = "event when time >= 1 + i / 9 then X = X + 1"
SLOW = "event when time >= 2 then X = X + 100 with delay = 2"


@pytest.mark.parametrize(
    ("before", "after", "total"),
    [
        ([OLD], [NEW, OLD], 11),
        ([NEW, OLD], [OLD], 1),
        ([OLD, SLOW], [NEW, SLOW, OLD], 111),
        ([SLOW, OLD], [OLD], 1),
        ([OLD], [NEW, OLD.replace("+ 1", "+ 2")], 11),
        ([OLD], [OLD, OLD], 2),
        ([OLD], ["event when time >= 3 then X = X + 10"], 11),
        ([f"{EACH} for i in 1..2"], [NEW, f"{EACH} for i in 0..2"], 13),
    ],
)
def test_unnamed_events_are_known_by_their_text(before, after, total):
    first = crn.simulate(parse(";".join(["species X = 0", *before])), 3)
    later = crn.simulate(parse(";".join(["species X = 0", *after])), 9, start=first)
    assert later["X"][0, -1] == total


def test_a_parameter_that_is_declared_again_takes_its_value_once():
    net = parse("species X = 0; parameter k = 1; 0 -> X, k = k; event every 4 from 1 then k = 0")
    again, first = net.extend("parameter k = 1"), crn.simulate(net, 2, method="ode")
    assert crn.simulate(net, 4, start=first, method="ode")["X"][0, -1] == pytest.approx(1)
    second = crn.simulate(again, 6, start=first, method="ode")
    assert second["X"][0, -1] == pytest.approx(4)
    third = crn.simulate(again, 8, start=pickle.loads(pickle.dumps(second)), method="ode")
    assert third["X"][0, -1] == pytest.approx(4)


def test_a_draw_is_kept_while_its_distribution_stays():
    net = parse("species X = 0; parameter m = 1, s = 1, k = m * lognormal(0, s), c = k + 1")
    settings = {"record": ["k", "c"], "points": 2}
    first = crn.simulate(net, 1, runs=50, seed=1, **settings)
    off = crn.simulate(net, 2, start=first, values={"m": 0}, **settings)
    assert not off["k"].any() and (off["c"] == 1).all()
    doubled = crn.simulate(net, 3, start=off.take(range(49, -1, -1)), values={"m": 2}, **settings)
    assert_array_equal(doubled["k"], 2 * first["k"][::-1])
    assert (crn.simulate(net, 2, start=first, values={"s": 0}, **settings)["k"] == 1).all()
    anew = net.extend("parameter k = m * lognormal(0, s)")
    assert (crn.simulate(anew, 2, start=first, **settings)["k"] != first["k"]).all()


def test_a_familys_draws_follow_their_members():
    text = "species X = 0; set s = {{{}}}; parameter k[i] = uniform(0, 1) for i in s"
    first = crn.simulate(parse(text.format("a, b")), 1, runs=3, record="k")
    later = crn.simulate(parse(text.format("c, b, a")), 2, start=first, record="k")
    assert_array_equal(later["k"][..., :0:-1], first["k"])


def test_public_objects_survive_pickling_to_a_new_process():
    net = parse("""
        species X = 3; parameter k = 2; table f = {(0, 1), (9, 4)}
        0 -> X, rate = k * f(X) / (1 + X); X -> 0, k = 1
    """)
    web, sir = webworld.load("island-a"), parse("species I = 3, R = 0; I -> R, k = 1")
    objects = {
        "net": (net, "crn.simulate(it, 1, seed=1)['X']"),
        "reaction": (net.reactions[0], "str(it)"),
        "result": (crn.simulate(net, 1, runs=3).take([2, 2]), "it['X'], it.provenance"),
        "summary": (crn.summarize(net, 1, runs=3), "it.variance['X']"),
        "trace": (crn.trace(net, 1), "it['X'], it.reaction"),
        "steady": (crn.steady_state(net), "it.sensitivity('k')['X'], it.eigenvalues"),
        "noise": (crn.linear_noise(net), "str(it)"),
        "master": (crn.master_equation(sir, 1), "str(it)"),
        "structure": (crn.structure(net), "str(it)"),
        "declaration": (net.declarations[0], "it"),
        "measurements": (webworld.structure(web), "str(it)"),
        "evolution": (webworld.evolve(5, 1e3, seed=1), "str(it)"),
        "study": (webworld.reduce(web, points=2, variant="parent"), "str(it)"),
        "web": (web, "webworld.network(it, omega=1).species"),
    }
    program = (
        "import pickle, sys, crn, webworld\n"
        "for it, question in pickle.load(sys.stdin.buffer): print(repr(repr(eval(question))))"
    )
    done = subprocess.run(
        [sys.executable, "-c", program],
        input=pickle.dumps([*objects.values()]),
        capture_output=True,
    )
    expected = [
        repr(repr(eval(question, globals(), {"it": it}))) for it, question in objects.values()
    ]
    assert done.stdout.decode().splitlines() == expected, done.stderr.decode()

"""The saved module, against the simulator."""

import ast
import importlib.util
from pathlib import Path

import numba
import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support import kernel
from support.families import draw_network

import crn
import webworld
from crn._model.operators import FUNCTIONS, OPERATORS

EXAMPLES = Path(__file__).parents[2] / "examples"
PLAIN = ["gene_expression", "invasion", "oscillator", "predator_prey", "schloegl", "sir"]


@pytest.fixture
def saved(tmp_path):
    def load(net):
        net.save(tmp_path / "model.py")
        spec = importlib.util.spec_from_file_location("model", tmp_path / "model.py")
        module = importlib.util.module_from_spec(spec)
        exec(compile((tmp_path / "model.py").read_bytes(), "model.py", "exec"), vars(module))
        return module, np.array(list(module.PARAMETERS.values()))

    return load


def assert_same_laws(net, module, p, state, time=0.0, wrap=lambda f: f):
    x = np.array([(net.values | state)[name] for name in module.SPECIES])
    expected = kernel.derivatives(net, state, time)
    assert wrap(module.rhs)(time, x, p) == pytest.approx(
        [expected[n] for n in module.SPECIES], abs=1e-9
    )
    if not (net._model.rate_rules or net._model.ode_only):
        found = wrap(module.propensities)(time, x, p)
        assert found == pytest.approx(kernel.rates(net, True, state, time))


@pytest.mark.parametrize("example", PLAIN)
def test_scipy_solves_it_as_we_do(saved, example):
    net = crn.load(EXAMPLES / f"{example}.crn")
    module, p = saved(net)
    assert tuple(module.SPECIES) == net.species
    assert module.PARAMETERS | dict(zip(module.SPECIES, module.INITIAL, strict=True)) == net.values
    changes = [
        [r.products.get(s, 0) - r.reactants.get(s, 0) for r in net.reactions] for s in net.species
    ]
    assert module.STOICHIOMETRY.tolist() == changes
    theirs = solve_ivp(module.rhs, (0, 3), module.INITIAL, args=(p,), rtol=1e-9, atol=1e-9).y[:, -1]
    ours = crn.simulate(net, 3, method="ode", rtol=1e-9, atol=1e-9)
    assert theirs == pytest.approx([ours[name][0, -1] for name in net.species], rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_families_pools_and_branches_also_where_species_run_out(saved, seed):
    net = draw_network(np.random.default_rng(seed))
    for state in ({}, kernel.some_state(net, seed)):
        assert_same_laws(net, *saved(net), state)


def test_numba_compiles_every_operator(saved):
    calls = [
        f"{f}({', '.join(['A / 7', 'c', 'time'][: OPERATORS[f].arity or 3])})" for f in FUNCTIONS
    ]
    laws = [law.replace("acosh(A / 7", "acosh(A") for law in calls]
    laws += [
        "(A > 1) + (c > 1) + (not A or c and time)",
        "2^-c^2 - (-A)^3",
        "A - (c - time)",
        "A / (c / A)",
    ]
    laws += ["steps(A) + 10 * steps(time) + 100 * steps(c) + lines(A) + lines(time)"]
    net = crn.parse(
        "species A = 3, B = 0\nparameter c = 2\npair: 2 A -> 0, k = c\nB -> A, k = 1 / B\n"
        "table steps = {(1, 1), (2, 5), (2.5, 7)} with steps\ntable lines = {(1, 1), (5, 3)}\n"
        + "".join(f"A -> 2 A, rate = 9 + {law}\n" for law in laws)
    )
    for wrap in (lambda f: f, numba.njit):
        assert_same_laws(net, *saved(net), {}, 0.5, wrap)


def test_tallies_count_and_follow_the_kind_of_law(saved):
    text = "species A = 3\npair: 2 A -> 0, k = 2\n0 -> A, rate = rate(pair) + fired(pair)"
    module, p = saved(crn.parse(text))
    assert module.SPECIES == ["A", "fired(pair)"]
    assert module.propensities(0, np.array([3.0, 100]), p).tolist() == [12, 112]
    assert module.rhs(0, np.array([3.0, 100]), p).tolist() == [118 - 36, 18]


def test_guards_follow_the_parameters_that_are_passed(saved):
    module, p = saved(
        crn.parse("species A = 1\nparameter c = 0\n0 -> A, rate = if(c > 0, 1 / c, 0)")
    )
    assert [module.rhs(0, module.INITIAL, p + c)[0] for c in (0, 4)] == [0, 0.25]


def test_rate_rules_extend_the_state(saved):
    net = crn.parse("compartment v = 2\nspecies [A] in v = 3\nA -> 0, rate = [A]\nv' = v\nA' = 1")
    module, p = saved(net)
    assert (module.SPECIES, module.INITIAL.tolist()) == (["A", "v"], [6, 2])
    assert_same_laws(net, module, p, {})


def test_a_computed_quantity_is_supplied_as_a_function(saved):
    web = webworld.load("island-a")
    net = webworld.network(web, "parent")
    module, p = saved(net)
    with pytest.raises(NotImplementedError, match="supply the function ess"):
        module.rhs(0, module.INITIAL, p)
    module.ess = lambda R, N, S, alpha, b: webworld.ess(web.replace(populations=N))[web.scores > 0]
    assert_same_laws(net, module, p, kernel.some_state(net, 1))


def test_names_stay_text(saved):
    names = [
        "lambda",
        "x",
        "np",
        "a b",
        "a_b",
        "2nd",
        "ﬁ",
        "fi",
        "μ",
        "日本",
        "'",
        "\\",
        "x²",
        "",
        "abs",
    ]
    names[-2] = '"""\nraise SystemExit  # coding: utf-7\r\u2028\x00\u202e'
    reactions = [crn.Reaction(name, [], k="abs(c)", name=name) for name in names]
    net = crn.Network(dict.fromkeys(names, 2), {"c": 3, "p": 1}, reactions=reactions)
    net = net.extend('model "\\nraise SystemExit"\nnote "\\rraise SystemExit\\\\"')
    module, p = saved(net)
    assert module.SPECIES == list(module.REACTIONS) == names
    assert_same_laws(net, module, p, kernel.some_state(net, 1))
    assert not any(isinstance(node, ast.Raise) for node in ast.walk(ast.parse(net._python())))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("event dose: when time > 1 then A = 5", "the event 'dose'"),
        ("parameter c = uniform(0, 1)", "'c' is drawn anew"),
        ("make: A -> A, k = 1 then A after 2", "'make' has delayed products"),
        ("make: A -> geometric(0.5) A, k = 1", "'make' has delayed products or a burst"),
    ],
)
def test_what_it_cannot_hold_is_refused_by_name(tmp_path, line, message):
    path = tmp_path / "old.py"
    path.write_text("old")
    with pytest.raises(crn.ModelError, match=message):
        crn.parse(f"species A = 1\n{line}").save(path)
    assert path.read_text() == "old"

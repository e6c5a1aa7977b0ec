"""Quasi-steady states, against the textbook's laws and against the full network."""

import re
import warnings
from pathlib import Path

import numpy as np
import pytest
import sympy
from support import kernel
from support.distributions import EXACT_METHODS
from support.reductions import ENZYME, island, parse

import crn
import webworld

E, S, I, k1, km1, k2 = sympy.symbols("E S I k1 km1 k2")  # noqa: E741
KM = (km1 + k2) / k1


def assert_follows(full, reduced, names, t_end, rel):
    both = (crn.simulate(net, t_end, points=5, method="ode") for net in (full, reduced))
    a, b = (np.array([result[name][0, 1:] for name in names]) for result in both)
    assert (np.abs(a - b).max(axis=1) <= rel * np.abs(a).max(axis=1)).all()


def test_a_complex_gives_michaelis_and_menten():
    reduced = parse(ENZYME).eliminate("C")
    (reaction,) = reduced.reactions
    assert reduced.species == ("E", "S", "P")
    assert (reaction.reactants, reaction.products) == ({"E": 1, "S": 1}, {"E": 1, "P": 1})
    assert sympy.cancel(reaction.rate_law - k2 * E * S / (KM + S)) == 0
    assert_follows(parse(ENZYME), reduced, ["P", "C"], 40, 0.02)


@pytest.mark.parametrize("inhibitor", [0, 1, 500])
@pytest.mark.parametrize("at_once", [True, False])
def test_two_complexes_give_competitive_inhibition(inhibitor, at_once):
    net = parse(f"{ENZYME}; species I = {inhibitor}, EI = 0; E + I <-> EI, k = 0.01, 2")
    reduced = net.eliminate("C", "EI") if at_once else net.eliminate("C").eliminate("EI")
    law = sympy.nsimplify(reduced.odes()["P"])
    assert sympy.cancel(law - k2 * E * S / (KM * (1 + I / 200) + S)) == 0


def ends(net, t_end, *names):
    result = crn.simulate(net, t_end, points=2, method="ode")
    return [result[name][0, -1] for name in names]


@pytest.mark.parametrize("unit", [1, 1e-9, 1e12])
def test_receptors_bind_no_more_ligands_than_they_are(unit):
    net = parse(f"""species L = 0, R = {10 * unit}, LR = 0; L + R <-> LR, k = {1 / unit}, 200
        0 -> L, k = {100 * unit}; L -> 0, k = 0.1""")
    assert ends(net.eliminate("LR"), 200, "LR") == pytest.approx([unit * 10 * 1000 / 1200], 1e-4)


@pytest.mark.parametrize("turns", [["H F"], ["H", "F"], ["F", "H"]])
def test_a_fight_holds_two_individuals(turns):
    net = parse("""fixed species N = 5000; species S = 100, H = 0, F = 0
        S + N -> H, k = 0.1; H -> S, k = 500; S + H <-> F, k = 100, 500""")
    for names in turns:
        with warnings.catch_warnings(action="error" if names == turns[-1] else "ignore"):
            net = net.eliminate(*names.split())
    handling = (np.sqrt(4 + 160) - 2) / 0.8  # S = H, F = H^2 / 5, and S + H + 2 F = 100
    assert ends(net, 1, "H", "F") == pytest.approx([handling, handling**2 / 5])


def test_an_arena_and_a_handling_time_go_together_as_in_turn():
    net = parse("""species N = 9000, V = 0, P = 10, H = 0
        N <-> V, k = 1, 1000; V + P -> H, k = 5; H -> P, k = 100""")
    in_turn = crn.parse(str(net.eliminate("V"))).eliminate("H")
    for reduced in (net.eliminate("V", "H"), in_turn):
        assert ends(reduced, 20, "N") == pytest.approx([sum(ends(net, 20, "N", "V"))], rel=1e-3)


@pytest.mark.parametrize("consumers", [0, 10, 99, 150])
def test_a_fast_logistic_resource_lives_only_where_it_can_grow(consumers):
    net = parse(f"""species R = 1000, C = {consumers}
        R -> 2 R, k = 100; 2 R -> R, k = 0.1; R + C -> 2 C, k = 1; C -> 0, k = 2""")
    with warnings.catch_warnings(record=True, action="always") as caught:
        reduced = net.eliminate("R")
    assert bool(caught) == bool(consumers)  # they grow too quickly for the resource to follow
    start = crn.simulate(reduced, 1, method="ode")["R"][0, 0]
    assert start == pytest.approx(max(0, 1000 - 10 * consumers))


def test_each_of_a_litter_survives_by_its_own_chance():
    reduced = parse("""species A = 100, J = 0
        A -> 4 J, k = 1; J -> A, k = 200; J -> 0, k = 200; 2 A -> A, k = 0.001""").eliminate("J")
    births = [each for each in reduced.reactions if each.reactants == {"A": 1}]
    rates = {r.products.get("A", 0): float(r.rate_law.subs("A", 16)) for r in births}
    assert rates == pytest.approx({0: 1, 2: 6, 3: 4, 4: 1})
    assert crn.simulate(reduced, 10, seed=1)["A"][0, -1] > 500


@pytest.mark.parametrize("more", ["", "; R -> Q, k = 30"])
def test_steps_that_fire_apart_keep_a_conservation_law(more):
    net = parse(f"species A = 100, R = 0, P = 0, Q = 0; A -> 2 R, k = 1; 2 R -> P, k = 1e5{more}")
    result = crn.simulate(net.eliminate("R"), 3, runs=5, seed=1)
    assert (2 * result["A"] + 2 * result["P"] + result["Q"] == 200).all()
    assert result["P"][:, -1].all()


@pytest.mark.parametrize(
    "change", ["species E = 200", "event when time > 0.1 then E = E + 200", "0 -> E, k = 200"]
)
def test_plentiful_enzyme_holds_its_substrate(change):
    net = parse(ENZYME).extend(f"{change}\nobservable all = S + C + P")
    reduced = net.eliminate("C")
    assert_follows(net, reduced, ["P", "C"], 1, 0.03)
    assert ends(reduced, 1, "all") == pytest.approx([300])


def test_an_enzyme_that_never_lets_go_holds_its_substrate_if_it_must():
    net = parse("species E = 100, S = 100, C = 0, P = 0; E + S -> C, k = 100; C -> E + P, k = 1")
    assert_follows(net, net.eliminate("C"), ["P", "C"], 2, 0.02)


def test_a_ping_pong_mechanism_runs_out_without_a_warning():
    net = parse("""species E = 1, A = 100, B = 100, F = 0, P = 0, Q = 0
        E + A -> F + P, k = 1; F + B -> E + Q, k = 2""")
    assert_follows(net, net.eliminate("F"), ["P", "Q"], 2, 0.02)


def test_a_species_counts_with_its_quickest_partner():
    net = parse("species A = 100, X = 0, B = 0; A <-> X, k = 1, 1; X <-> B, k = 1e3, 2e3")
    assert_follows(net, net.eliminate("X"), ["A", "X"], 2, 0.01)


def test_several_prey_and_quarrels_give_beddington_and_deangelis():
    reduced = parse("""species N[i] = 3e6 * i, H[i] = 0 for i in 1..2; species P = 1e3, W = 0
        N[i] + P -> H[i], k = 2e-6 * i for i in 1..2; H[i] -> P, k = 100 / i for i in 1..2
        P -> W, k = 0.05 * (P + W + sum(H[*])); W -> P, k = 100""").eliminate("H", "W")
    attacks = np.array([6, 24])
    eaten = 1e3 * attacks / (1 + attacks @ [0.01, 0.02] + 0.5)
    found = kernel.derivatives(reduced)
    assert [found["N[1]"], found["N[2]"]] == pytest.approx(-eaten)


def test_a_family_of_substrates_competes_for_one_enzyme():
    net = parse("""
        species E = 1, S[i] = 100, C[i] = 0, P[i] = 0 for i in 1..3
        bind: E + S[i] <-> C[i], k = i, 50 for i in 1..3
        C[i] -> E + P[i], k = 10 * i for i in 1..3
    """)
    loads = np.array([100 * i / (50 + 10 * i) for i in (1, 2, 3)])
    found = kernel.derivatives(net.eliminate("C"))
    assert [found[f"P[{i}]"] for i in (1, 2, 3)] == pytest.approx(
        [10, 20, 30] * loads / (1 + sum(loads))
    )
    with pytest.warns(UserWarning, match="'E' turns over"):
        assert "C[2]" in net.eliminate("C[1]").species


@pytest.mark.parametrize(
    ("text", "fast", "watched"),
    [
        ("species A = 100, I = 0, B = 0; A -> I, k = 1; I -> B, k = 1e3", "I", "A B I"),
        ("species A = 100, I = 0, B = 0; A <-> I, k = 1e3, 2e3; I -> B, k = 1", "I", "B I"),
        ("species M = 100, D = 0; 2 M <-> D, k = 1e2, 1e4; M -> 0, k = 1", "D", "D"),
        ("species M = 1e-9, D = 0; 2 M <-> D, k = 1e2, 1e4; M -> 0, k = 1", "D", "M"),
        ("species A = 100, R = 0, P = 0; A -> 2 R, k = 1; 2 R -> P, k = 1e5", "R", "P R"),
        (
            "species G = 0, on = 3, M = 0; G <-> on, k = 1e3, 2e3;"
            "on -> on + M, k = 9; M -> 0, k = 1",
            "on",
            "M on",
        ),
        (  # an ordered mechanism with two substrates
            "species E = 0.1, A = 100, B = 80, EA = 0, EAB = 0, P = 0; E + A <-> EA, k = 9, 200;"
            "EA + B <-> EAB, k = 5, 300; EAB <-> E + P, k = 400, 1",
            "EA EAB",
            "P B EA",
        ),
        (  # a pool that takes only the free carrier, and a branch into a fast species
            "species H = 50, X = 0, Y = 0, Z = 0, P = 0; H -> pick(X by 1, Y by 3), k = 500;"
            "X -> H + P, k = 1e3; Y -> H, k = 2e3; any(H, Z) -> 0, k = 1; any(H, X, Y) -> Z, k = 1",
            "X Y",
            "P Z X",
        ),
        (
            f"{ENZYME}; observable free = E; event when time > 1 then E = E + 2",
            "C",
            "P free",
        ),
        (
            "compartment v = 2; species [E] in v = 1, [S] in v = 200, C in v = 0, P in v = 0;"
            "E + S -> C, rate = v * 9 * [E] * [S]; C -> E + P, rate = v * 90 * [C]",
            "C",
            "P",
        ),
    ],
)
def test_the_reduced_ode_follows_the_full_one(text, fast, watched):
    net = parse(text)
    assert_follows(net, net.eliminate(*fast.split()), watched.split(), 3, 0.02)


def test_variant_iia_gives_the_functional_response_of_the_paper():
    """Two rivals on one prey. The paper's g = S N / (b N + D) is what is left without b d."""
    scores = [[0, 0, 0, 0], [5, 0, 0, 0], [0, 6, 0, 0], [0, 7, 0, 0]]
    web = webworld.Web(["p", "x", "y"], scores, 1e3, populations=[50, 4, 3])
    reduced = webworld.network(web, "IIa", mu=0).eliminate("sated")
    names = "hungry[p,environment] hungry[x,p] hungry[y,p] S[x,p] S[y,p] alpha[x,x] alpha[x,y] b d"
    prey, x, y, score, rival, own, alpha, b, d = map(sympy.Symbol, names.split())
    eats = sum(
        each.ode_rate.subs("mu", 0)
        for each in reduced.reactions
        if each.name.startswith("predation") and "[x,p]" in each.name.partition("(")[0]
    )
    competition = own * score * x + alpha * rival * y
    g = score * prey / (b * prey + competition)
    assert sympy.cancel(eats.subs(d, 0) - g * x) == 0
    with_bd = score * prey / (b * prey * score / (score + b * d) + competition)
    assert sympy.cancel(eats - with_bd * x) == 0


@pytest.mark.parametrize("variant", ["Ia", "IIa"])
def test_a_reduced_web_follows_the_full_ode(variant):
    net = island(variant, omega=10)
    assert_follows(net, net.eliminate("sated"), net.observables, 10, 0.01)


@pytest.mark.parametrize(("variant", "omega"), [("Ia", 1), ("IIa", 300)])
def test_links_that_nobody_uses_raise_no_doubt(variant, omega):
    net = webworld.network(webworld.load("island-b"), variant, omega=omega)
    with warnings.catch_warnings(action="error"):
        assert not any(name.startswith("sated") for name in net.eliminate("sated").species)


def test_a_handling_time_gives_hollings_response():
    web = webworld.Web(["p", "x"], [[0, 0, 0], [5, 0, 0], [0, 6, 0]], 1e3, populations=[50, 4])
    net = webworld.network(web, scheme="rosenzweig-macarthur").without("death")
    reduced = net.eliminate("handling")
    values = reduced.values
    attack = values["attack"] * 6 / values["R"]
    eaten = attack * 50 * 4 / (1 + attack * values["h"] * 50)
    assert kernel.derivatives(reduced)["hungry[x]"] == pytest.approx(values["lambda"] * eaten)


def test_the_reduced_web_has_the_same_noise_with_a_tenth_of_the_firings():
    net, runs = island(omega=10), 150
    full, reduced = (
        crn.simulate(each, 5, points=2, runs=runs, seed=seed, workers=1, record=net.observables)
        for seed, each in enumerate((net, net.eliminate("sated")))
    )
    assert 0.08 < reduced.firings.sum() / full.firings.sum() < 0.14
    for name in net.observables:
        a, b = full[name][:, -1], reduced[name][:, -1]
        for x, y in ((a, b), ((a - a.mean()) ** 2, (b - b.mean()) ** 2)):
            assert abs(x.mean() - y.mean()) < 4 * np.sqrt((x.var() + y.var()) / runs)


def test_an_edited_scheme_gives_its_own_functional_response():
    net = island(scheme=Path(__file__).parents[2] / "examples" / "webs" / "quarrels.crn")
    assert_follows(net, net.eliminate("sated", "angry"), net.observables, 10, 0.01)
    text = net.without("death").eliminate("sated", "angry").describe(width=200)
    assert "= S[i,j] / ((1 + meetings * quarrel * N[i]) * D[i,j] + b * N[j]) for" in text


def test_sympy_is_spared_formulas_that_it_would_never_finish():
    others = ", ".join(f"K{n} = {n + 1}, Y{n} = 1" for n in range(14))
    losses = "".join(f"; X -> 0, k = 99 * Y{n} / (K{n} + Y{n})" for n in range(14))
    net = parse(f"species X = 0, {others}; Y0 -> X, k = 1{losses}")
    assert_is_the_full_ode_at_rest(net, ["X"])
    with pytest.raises(crn.ModelError, match="no closed form"):
        parse(
            f"species X = 0, {others}; 0 -> X, k = 1{losses.replace('+ Y', '+ X + Y')}"
        ).eliminate("X")


def test_the_work_does_not_depend_on_the_web():
    small, large = (
        webworld.network(webworld.load(name), "IIa").eliminate("sated")._model
        for name in ("island-a", "mainland")
    )
    assert small.rules == large.rules


def test_the_result_is_an_ordinary_network(tmp_path):
    text = webworld.scheme("IIa").replace(
        "computed f[i,j] = ess(R, N, S, alpha, b)", "parameter f[i,j] = 1"
    )
    reduced = island(scheme=text).eliminate("sated")
    for suffix in ("crn", "xml"):
        reduced.save(tmp_path / f"web.{suffix}")
        back = crn.load(tmp_path / f"web.{suffix}")
        assert sorted(kernel.derivatives(back).values()) == pytest.approx(
            sorted(kernel.derivatives(reduced).values())
        )
    fished = reduced.extend("catch: hungry[H2,j] -> 0, k = 100 for j in consumers if j == P1")
    for method in (*EXACT_METHODS, "tau-leaping", "ode"):
        result = crn.simulate(fished, 0.5, points=2, method=method, seed=1)
        assert np.isfinite(result["sated"]).all()
    assert crn.steady_state(reduced).stable


def test_bursts_delays_draws_and_tallies_go_through():
    text = ENZYME.replace("E + P, k = k2", "E + poisson(3) P, k = k2 then Q after 2")
    net = parse(f"""{text.replace("E = 2", "E = poisson(2)")}; species Q = 0
        table wind = {{(0, 1), (1, 2)}}
        blow: 0 -> S, k = wind(time); observable n = fired(blow)""")
    reduced = crn.parse(str(net.eliminate("C")))
    assert reduced.reactions[0].products == {"E": 1, "P": "poisson(3)", "Q": 1}
    a, b = (crn.simulate(n, 4, points=2, runs=400, seed=1, workers=1) for n in (net, reduced))
    for name in ("P", "Q", "n"):
        x, y = a[name][:, -1], b[name][:, -1]
        assert abs(x.mean() - y.mean()) < 4 * np.sqrt((x.var() + y.var()) / 400)


def assert_is_the_full_ode_at_rest(net, fast):
    """With the fast species at their formulas they rest, and the totals change as in the full."""
    with warnings.catch_warnings(action="ignore"):
        reduced = net.extend("\n".join(f"let free_{x} = {x}" for x in net.species)).eliminate(*fast)
    resting = reduced.extend("\n".join(f"parameter at_{x} = free_{x}" for x in net.species)).values
    state = {name: resting[f"at_{name}"] for name in net.species}
    scale = 1e-9 * np.abs(kernel.rates(net, False, state)).max()
    full = kernel.derivatives(net, state)
    assert [full[name] for name in fast] == pytest.approx([0] * len(fast), abs=scale)
    found = kernel.derivatives(reduced)
    assert found == pytest.approx({name: full[name] for name in found}, abs=scale)


def test_random_networks():
    rng, solved = np.random.default_rng(1), 0
    sides = [
        "0",
        "A",
        "B",
        "E",
        "X",
        "Y",
        "X",
        "Y",
        "A + E",
        "B + E",
        "X + B",
        "Y + A",
        "2 A",
        "2 X",
    ]
    sides += ["any(A, E)", "any(E, X)", "any(E, X, Y) + B"]
    for _ in range(20):
        lines = [
            "species A = 3, B = 5, E = 7, X = 0, Y = 0",
            "A + E <-> X, k = 2, 3",
            "Y -> E, k = 5",
        ]
        for _ in range(3):
            products = rng.choice([*sides[:14], "pick(X by A, B by 2)", "E + pick(A by 1, B by X)"])
            lines.append(f"{rng.choice(sides)} -> {products}, k = {rng.integers(1, 9)}")
        try:
            assert_is_the_full_ode_at_rest(crn.parse("\n".join(lines)), ["X", "Y"])
            solved += 1
        except crn.ModelError as error:
            assert re.search("no closed form|no reaction takes", str(error)), lines
        except AssertionError as error:
            raise AssertionError(lines) from error
    assert solved > 10


@pytest.mark.parametrize(("over", "expected"), [("max", 5 / 6), ("min", 1 / 6), ("count", 4)])
def test_an_extreme_over_a_carrier_and_its_complex(over, expected):
    net = parse(f"""set s = {{a, b}}; species E[i] = 1, C[i] = 0 for i in s
        species S = 100, Z = 0; E[i] + S <-> C[i], k = 1, 20 for i in s
        report: 0 -> Z, rate = {over}(E[*], C[*])""")
    result = crn.simulate(net.eliminate("C"), 1, method="ode")
    assert result["Z"][0, -1] == pytest.approx(expected)


@pytest.mark.parametrize(
    "reactions",
    [
        "A -> X + Y, k = 1; X -> pick(P by 1, Q by 3), k = 1e4; Y -> R, k = 1e4",
        "A -> X + Y, k = 1; X -> pick(P by 1, Q by 3), k = 1e4; Y -> pick(R by 1, U by 1), k = 1e4",
        "A + any(U, V) -> X, k = 0.1; 0 -> Y, k = 30; Y -> R, k = 1e4; X + Y -> P + Q, k = 1e8",
    ],
)
def test_a_path_through_two_fast_species_keeps_its_pools_and_branches(reactions):
    net = parse(f"species A = 10, U = 5, V = 5, X = 0, Y = 0, P = 0, Q = 0, R = 0; {reactions}")
    with warnings.catch_warnings(action="ignore"):
        reduced = net.eliminate("X", "Y")
    assert_follows(net, reduced, ["A", "U", "P", "Q", "R"], 1, 0.01)

"""Steady states that are steep, stiff or nearly neutral, or have parts that never rest."""

import pickle

import numpy as np
import pytest
import sympy
from pytest import approx

import crn


def parse(text):
    return crn.parse(text.replace(";", "\n"))


@pytest.mark.parametrize("K", [1e-9, 1e-24, 1e12])
def test_a_saturating_birth_rate_invades_at_any_half_saturation(K):
    net = parse(f"species X=0; X -> 2 X, rate=2*{K}*X/({K}+X); X -> 0, k=1")
    state = crn.steady_state(net)
    assert (state.stability, state.eigenvalues) == ("unstable", approx([1], rel=1e-14))


@pytest.mark.parametrize(
    ("birth", "eigenvalue"),
    [
        ("if(X > 0, 3 * X, 0)", 2),
        ("3 * max(X, 0)", 2),
        ("3 * abs(-X)", 2),
        ("3 * X^1.5", -1),
        ("3 * X^2", -1),
        ("if(X > 0, X^2 / (X + X^2), 0) / 4", -0.75),
        ("sqrt(X)", np.inf),
        ("if(X > 0, 1e-9, 0)", np.inf),
    ],
)
def test_the_derivative_at_an_absent_species_is_that_from_above(birth, eigenvalue):
    state = crn.steady_state(parse(f"species X=0; X -> 2 X, rate={birth}; X -> 0, k=1"))
    assert state.eigenvalues == approx([eigenvalue])


@pytest.mark.parametrize(("growth", "stability"), [(0.9, "stable"), (1.1, "unstable")])
def test_an_invader_with_a_resource_to_itself_is_fed_at_once(growth, stability):
    net = parse(f"""species hungry=0, fed=0; hungry -> fed, k=5/(hungry+fed)
        fed -> hungry, k=7; fed -> 2 hungry, k={growth}; any(hungry, fed) -> 0, k=1""")
    state = crn.steady_state(net)
    assert (state.stability, state.eigenvalues) == (stability, approx([growth - 1, -np.inf]))


@pytest.mark.parametrize("width", [30, 0.1])
def test_a_steep_switch_narrows_the_noise(width):
    net = parse(f"species X=999000; 0 -> X, rate=2/(1+exp((X-1e6)/{width})); X -> 0, k=1e-6")
    assert crn.linear_noise(net).variance["X"] == approx(1 / (0.5 / width + 1e-6), rel=1e-8)


@pytest.mark.parametrize("K", [1e-9, 1e-25, 1e15])
def test_sensitivity_to_a_parameter_that_is_zero(K):
    net = parse(f"species Y=0; parameter u=0, K={K}; 0 -> Y, rate=K/(K+u); Y -> 0, k=1")
    assert crn.steady_state(net).sensitivity("u")["Y"] == approx(-1 / K, rel=1e-14, abs=0)


@pytest.mark.parametrize("K", [1e-3, 1e-6])
def test_a_zero_order_switch_is_smooth(K):
    net = parse(f"species X=0.5; 0 -> X, rate=2*(1-X)/({K}+1-X); X -> 0, rate=X/({K}+X)")
    state = crn.steady_state(net)
    rest = 2 * K / (1 + 3 * K + np.sqrt((1 + 3 * K) ** 2 - 4 * K))  # 1 - X
    assert 1 - state["X"] == approx(rest, rel=1e-7)
    assert state.eigenvalues == approx([-2 * K / (K + rest) ** 2 - K / (K + 1 - rest) ** 2])


@pytest.mark.parametrize(("fast", "slow"), [(1e6, 1e-5), (1e12, 1e-12)])
def test_a_slow_loss_behind_a_fast_exchange(fast, slow):
    net = parse(f"species A=0, B=0; 0 -> A, k=1; A <-> B, k={fast}, {fast}; B -> 0, k={slow}")
    state, noise = crn.steady_state(net), crn.linear_noise(net)
    assert state["B"] == approx(1 / slow, rel=1e-12)
    assert state.eigenvalues == approx([-slow / 2, -2 * fast], rel=1e-9, abs=0)
    assert state.sensitivity("A")["B"] == 0
    assert noise.variance == approx({"A": 1 / slow, "B": 1 / slow}, rel=1e-9)


@pytest.mark.parametrize("fast", [1e6, 1e15])
def test_a_slow_loss_after_a_fast_step(fast):
    net = parse(f"species A=0, B=0; 0 -> A, k=1; A -> B, k={fast}; B -> 0, k={1 / fast}")
    assert crn.steady_state(net).stable
    assert crn.linear_noise(net).variance == approx({"A": 1 / fast, "B": fast}, rel=1e-9, abs=0)


@pytest.mark.parametrize("seed", range(6))
def test_rates_that_span_twenty_orders_against_long_arithmetic(seed):
    """A first-order network with inflow rests in independent Poisson distributions."""
    import mpmath

    rng, size = np.random.default_rng(seed), 7
    pairs = [(n, (n + 1) % size) for n in range(size)]
    pairs += [rng.choice(size, 2, replace=False) for _ in range(6)]
    rates = 10 ** rng.uniform(-10, 10, len(pairs) + 1)
    lines = [f"X{a} -> X{b}, k={k}" for (a, b), k in zip(pairs, rates[1:], strict=True)]
    species = ", ".join(f"X{n}=0" for n in range(size))
    net = parse(f"species {species}; 0 -> X0, k=1; X3 -> 0, k={rates[0]};" + ";".join(lines))
    with mpmath.workdps(80):
        matrix = mpmath.zeros(size)
        matrix[3, 3] = -rates[0]
        for (a, b), k in zip(pairs, rates[1:], strict=True):
            matrix[int(a), int(a)] -= k
            matrix[int(b), int(a)] += k
        rest = [float(x) for x in mpmath.lu_solve(matrix, [-1] + [0] * (size - 1))]
        eigenvalues = [complex(x) for x in mpmath.eig(matrix, right=False)]
    state = crn.steady_state(net)
    assert list(state.values()) == approx(rest, rel=1e-9, abs=0)
    assert state.eigenvalues.real == approx(np.sort(np.real(eigenvalues))[::-1], rel=1e-6, abs=0)
    variances = list(crn.linear_noise(net).variance.values())
    assert variances == approx(rest, rel=1e-6, abs=0)


def test_a_rate_close_to_its_cap_is_not_negative():
    net = parse("species C=0; 0 -> C, rate=1e5*(1e4-C); C -> 0, k=1")
    assert crn.linear_noise(net).variance["C"] == approx(1e9 / (1e5 + 1) ** 2)


@pytest.mark.parametrize(
    "law", ["X' = (1 - X)^2", "X' = (1 - X)^3", "0 <-> X, k=1, 2; 2 X -> 3 X, k=1"]
)
def test_where_steady_states_merge_the_eigenvalue_is_zero(law):
    state = crn.steady_state(parse(f"species X=0; {law}"))
    assert (state["X"], state.stability) == (approx(1, rel=1e-6), "neutral")


@pytest.mark.parametrize("margin", [1e-4, 1e-10])
@pytest.mark.parametrize("side", [-1, 1])
def test_either_side_of_a_threshold_of_survival(margin, side):
    net = parse(f"species X=5; X -> 2 X, k={1 + side * margin}; X -> 0, k=1; 2 X -> X, k=1")
    state = crn.steady_state(net)
    assert state["X"] == approx(max(side * margin, 0), rel=1e-4, abs=0)
    assert state.eigenvalues == approx([-margin], rel=1e-4, abs=0)


def test_waves_that_take_thousands_of_periods_to_die():
    net = parse("parameter x=1, v=0; x' = v; v' = 0.5 - x - 2e-5 * v")
    state = crn.steady_state(net)
    assert dict(state) == approx({"x": 0.5, "v": 0})
    assert state.eigenvalues == approx([-1e-5 + 1j, -1e-5 - 1j])


def test_a_law_with_no_value_on_the_way_is_named():
    with pytest.raises(crn.SimulationError, match=r"no steady state: .*'root'"):
        crn.steady_state(parse("species X=0, Y=0; 0 <-> X, k=2, 1; root: 0 -> Y, rate=sqrt(1 - X)"))


def test_each_set_of_values_gets_its_own_search():
    net = parse("species X=0; parameter k=1; 0 <-> X, k=k, 1")
    found = [crn.steady_state(net, values={"k": k})["X"] for k in (2, 2, 3, 2)]
    assert [*found, crn.linear_noise(net).variance["X"]] == approx([2, 2, 3, 2, 1])


@pytest.mark.parametrize(
    ("lines", "reason"),
    [
        ("0 -> X, k=1; X -> Y, k=2.00001; 2 X + Y -> 3 X, k=1; X -> 0, k=1", r"every 6\.\d"),
        ("species Z=0; 0 <-> X, k=1, 1; X -> Y, k=1; Y <-> Z, k=1, 1", "'[YZ]' .*(grow|rising)"),
        ("0 -> X, k=1e-6; X -> 0, k=1e-6; X + Y -> 2 Y, k=3; Y -> 0, k=1", "too close to 0"),
        ("2 X -> 0, k=100; X -> X + Y, k=0.05", "'Y' .* still rising"),
        ("3 X -> 0, k=1; X -> X + Y, k=1", "'Y' .* still rising"),
    ],
)
def test_the_reason_for_no_steady_state_is_true(lines, reason):
    with pytest.raises(crn.ModelError, match=reason):
        crn.steady_state(parse(f"species X=1, Y=1; {lines}"))


def test_the_reason_names_a_decay_that_used_up_the_solvers_steps(monkeypatch):
    monkeypatch.setattr("crn._analysis.steady.settling._WORK", 0)
    monkeypatch.setattr("crn._limits.SETTLING_STEPS", 4000)
    monkeypatch.setattr("crn._analysis.steady.pseudo_transient._STEPS", 0)
    # Twenty supplies are cut off one after another, between two samples of the path.
    net = parse("""set n = 1..20; species X=1e3; X -> 0, k=1e-3; species Y[i]=1 for i in n
        0 -> Y[i], rate=if(X > 950 - i/1000, 1e7, 0) for i in n; Y[i] -> 0, k=1e7 for i in n""")
    with pytest.raises(crn.ModelError, match=r"ran out of steps before time .* following 'Y"):
        crn.steady_state(net)


def test_a_steady_state_can_be_pickled():
    net = parse("species X=0; parameter k=1; 0 <-> X, k=k^2, 1")
    state = pickle.loads(pickle.dumps(crn.steady_state(net, values={"k": 3})))
    assert [state["X"], state.sensitivity("k")["X"], *state.eigenvalues] == approx([9, 6, -1])


def test_a_prey_that_could_invade_alone_goes_down_with_its_predator():
    """The predation depends on their ratio, so it does not ease as both become rare."""
    net = parse("""species N=1, P=1, Z=0; 0 <-> Z, k=4, 1; N -> 2 N, rate=N*(1-N); P -> 0, k=0.2
        N + P -> P, k=3/(N+P); N + P -> N + 2 P, k=1/(N+P)""")
    assert crn.simulate(net, 500, method="ode")["N"][0, -1] < 1e-30
    assert dict(crn.steady_state(net)) == {"N": 0, "P": 0, "Z": approx(4)}
    assert crn.linear_noise(net).variance == {"N": 0, "P": 0, "Z": approx(4)}


def test_a_law_that_rounds_badly():
    net = parse("species X=0; 0 -> X, k=1e-7; X -> 0, rate=1 - exp(-X)")
    assert crn.steady_state(net)["X"] == approx(-np.log1p(-1e-7), rel=1e-8, abs=0)


def test_a_reaction_that_fires_only_briefly_breaks_its_law():
    net = parse("""species A=100, B=0; A -> B, k=1
        B -> 0, rate=if(A > 50 and A < 51, 1000, 0)""")
    assert crn.steady_state(net)["B"] == approx(100 - 1000 * np.log(51 / 50), rel=1e-5)


def test_rate_rules_rest_with_the_reactions():
    net = parse("""species X=1; parameter v=3, target=-2; compartment cell=1; species Y in cell=0
        v' = target - v; cell' = 4 - cell; 0 -> X, rate=v^2; X -> Y, k=2; Y -> 0, rate=[Y]""")
    state = crn.steady_state(net)
    assert dict(state) == approx({"X": 2, "Y": 16, "v": -2, "cell": 4})
    assert state.concentrations == approx({"X": 2, "Y": 4})
    assert state.eigenvalues == approx([-0.25, -1, -1, -2])
    assert state.sensitivity("target") == approx({"X": -2, "Y": -16, "v": 1, "cell": 0})
    assert crn.steady_state(net, near={"v": 1}) == approx(dict(state))
    with pytest.raises(crn.ModelError, match="follows a rate rule"):
        crn.linear_noise(net)


PATHWAY = """
compartment cell = 2
species S in cell = 0, E in cell = 10, C in cell = 0, P in cell = 0
parameter supply = 3
observable enzyme = E + C, made = 2 * P
feed: 0 -> S, k = supply
bind: S + E -> C, k = 1
turn: C -> E + P, k = 0.5
"""


@pytest.mark.parametrize("more", ["", "P -> 0, k = 0", "parameter area = 0; area' = P"])
def test_a_product_that_only_accumulates_leaves_the_rest_steady(more):
    state = crn.steady_state(parse(PATHWAY + more))
    assert [state[name] for name in ("S", "E", "C", "enzyme")] == approx([0.75, 4, 6, 10])
    assert state["P"] == state["made"] == np.inf
    assert state.concentrations == approx({"S": 0.375, "E": 2, "C": 3, "P": np.inf})
    assert [state.fluxes[name] for name in ("feed", "bind", "turn")] == approx([3, 3, 3])
    assert state.stable and len(state.eigenvalues) == 2
    by_supply = state.sensitivity("supply")
    assert by_supply["C"] == approx(2) and np.isnan(by_supply["P"])


def test_the_noise_beside_a_product_that_only_accumulates():
    noise = crn.linear_noise(crn.parse(PATHWAY))
    without = crn.linear_noise(crn.parse(PATHWAY.replace("E + P", "E")))
    assert noise.variance == approx({**without.variance, "P": np.inf, "made": np.inf})


@pytest.mark.parametrize(
    ("more", "reason"),
    [
        ("S -> 2 S, rate = 5", "'S' keeps growing"),
        ("P + E -> P, k = 1", "'S' keeps growing"),
    ],
)
def test_what_acts_on_the_rest_does_not_merely_accumulate(more, reason):
    with pytest.raises(crn.ModelError, match=reason):
        crn.steady_state(parse(PATHWAY + more))


@pytest.mark.parametrize(("best", "stability"), [(0.9, "stable"), (1.1, "unstable")])
def test_thousands_of_absent_species_are_judged_as_invaders(best, stability):
    net = parse(f"""set s = 1..3000; species R=1, X[i]=if(i <= 2, 1, 0) for i in s
        parameter r[i]=if(i == 1, 1, {best} * i / 3000) for i in s; 0 <-> R, k=11, 1
        X[i] + R -> 2 X[i], k=r[i] for i in s; X[i] -> 0, k=1 for i in s""")
    state = crn.steady_state(net)
    assert (state["R"], state["X[1]"], state["X[2]"]) == approx((1, 10, 0), rel=1e-12, abs=0)
    assert (state.stability, state.eigenvalues[0]) == (stability, approx(best - 1))
    assert len(state.eigenvalues) == 3001
    assert crn.linear_noise(net).variance["X[3000]"] == 0


def test_fluxes_of_a_family_with_a_pool_and_a_branch():
    net = parse("""set s = 1..2; species X[i]=0 for i in s
        make: 0 -> pick(X[m] by m for m in s), k=3*i for i in s; lose: any(X[*]) -> 0, k=2""")
    state = crn.steady_state(net)
    assert dict(state) == approx({"X[1]": 1.5, "X[2]": 3})
    assert state.fluxes == approx({"make[1]": 3, "make[2]": 6, "lose": 9})


def test_pools_and_branches_are_analysed_as_their_explicit_reactions():
    net = parse("""species A=30, B=5, C=0, D=2
        any(A, B) + D -> C, k=0.1
        any(A, B) -> pick(A by B, B by C + 1), rate=2 * A + B
        C -> D + pick(A by 0, B by 0 else A), k=3""")
    compact, explicit = (crn.steady_state(each) for each in (net, net.explicit()))
    assert dict(compact) == approx(dict(explicit), rel=1e-12)
    assert compact.eigenvalues == approx(explicit.eigenvalues) and len(compact.eigenvalues) == 2
    assert crn.linear_noise(net).variance == approx(crn.linear_noise(net.explicit()).variance)


def test_an_empty_pool_still_has_its_losses():
    net = parse("species A=0, B=0; A -> 2 A, k=1; B -> 2 B, k=2; any(A, B) -> 0, rate=3*(A+B)")
    assert crn.steady_state(net).eigenvalues == approx([-1, -2])


def test_sensitivity_through_derived_constants_and_starting_amounts():
    net = parse("""set s = 1..3; parameter a=0.7, w[i]=a^i for i in s
        parameter k=sum(w[*])*tanh(a), n=1+a; species A=exp(a)*k, B=0; observable o=B^n/k
        A <-> B, k=k, max(a, 0.1)""")
    a = sympy.Symbol("a")
    k = (a + a**2 + a**3) * sympy.tanh(a)
    B = sympy.exp(a) * k * k / (k + a)
    expected = {"B": B, "o": B ** (1 + a) / k}
    found = crn.steady_state(net).sensitivity("a")
    for name, formula in expected.items():
        assert found[name] == approx(float(formula.diff(a).subs(a, 0.7)), rel=1e-13)
    # A value that is given no longer follows its formula.
    found = crn.steady_state(net, values={"k": 2, "A": 9}).sensitivity("a")
    assert found["B"] == approx(-18 / 2.7**2, rel=1e-13)


def test_a_computed_quantity_is_differenced():
    def halve(x, p, out, memory):
        out[0] = p * p / (1 + x)

    text = "species X=0\nparameter p=2\ncomputed f=g(X, p)\n0 -> X, rate=f\nX -> 0, k=2"
    state = crn.steady_state(crn.parse(text, {"g": crn.Function(halve)}))
    assert (state["X"], *state.eigenvalues) == approx((1, -3), rel=1e-9)
    assert state.sensitivity("p")["X"] == approx(2 / 3, rel=1e-9)


@pytest.mark.parametrize("a", np.arange(1, 31) / 10)
def test_rounding_in_a_square_of_absent_species_is_no_infinite_derivative(a):
    law = f"{a} * (C - 3 * B)^2 + (3 * {a} * B - (3 * {a} + 1) * A - C)^2"
    text = f"species A=0, B=0, C=0; 0 -> A, rate={law}; A -> B, k=1; B -> C, k=2; C -> 0, k=3"
    assert crn.steady_state(parse(text)).eigenvalues == approx([-1, -2, -3])

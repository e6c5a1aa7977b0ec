"""What SBML's constructs mean, against closed forms."""

from math import e, exp, isnan, log, pi, sqrt

import libsbml
import numpy as np
import pytest
from pytest import approx
from support import sbml
from support.distributions import every_exact_method
from support.sbml import (
    assign,
    compartment,
    event,
    initial,
    load,
    parameter,
    rate,
    reaction,
    solve,
    species,
)

import crn

RUNS = 4000
DECAY = (
    compartment("cell", 3),
    species("X", initialConcentration=10),
    parameter("k", 1),
    reaction("X ->", "cell * k * X"),
)


@every_exact_method
def test_a_net_reversible_law_keeps_its_noise(tmp_path, method):
    net = load(tmp_path, species("A", 100), species("B", 0), reaction("A <-> B", "A - B"))
    final = crn.simulate(net, 8, points=2, method=method, runs=RUNS, seed=1)["A"][:, -1]
    assert final.mean() == approx(50, abs=4 * sqrt(25 / RUNS))
    assert final.var() == approx(25, rel=4 * sqrt(2 / RUNS))


@every_exact_method
def test_a_concentration_is_simulated_as_an_amount(tmp_path, method):
    result = crn.simulate(load(tmp_path, *DECAY), 1, points=2, method=method, runs=RUNS, seed=1)
    assert (result["X"][:, 0] == 30).all()
    assert result["X"][:, 1].mean() == approx(30 / e, abs=4 * sqrt(30 / e * (1 - 1 / e) / RUNS))


def test_amount_and_concentration_under_the_ode(tmp_path):
    net = load(tmp_path, *DECAY)
    assert solve(net, "X", "[X]", "J") == approx([30 / e, 10 / e, 30 / e])
    assert solve(net, "X", "[X]", values={"cell": 5}) == approx([50 / e, 10 / e])


def unit(kind, scale=0, multiplier=1):
    part = sbml.tag("unit", kind=kind, exponent=1, scale=scale, multiplier=multiplier)
    return sbml.tag("unitDefinition", sbml.tag("listOfUnits", part), id="u")


@every_exact_method
@pytest.mark.parametrize(
    ("declared", "amount", "units"),
    [
        ({"substanceUnits": "mole"}, 1e-21, "mole"),
        ({"substanceUnits": "u"}, 1, "1e-21 mole"),
        ({"substanceUnits": "item", "extentUnits": "mole"}, 1, "mole"),
    ],
)
def test_moles_are_not_taken_for_molecules(tmp_path, method, declared, amount, units):
    parts = unit("mole", -21), species("X", amount), reaction("X ->", "X")
    with pytest.raises(crn.ModelError, match=f"units of .*{units}"):
        crn.simulate(load(tmp_path, *parts, **declared), 1, method=method)


@pytest.mark.parametrize("count", [unit("item"), unit("mole", 0, 1 / 6.02214076e23)])
def test_a_defined_unit_may_be_a_count(tmp_path, count):
    net = load(tmp_path, count, species("X", 5), reaction("X ->", "X"), substanceUnits="u")
    assert crn.simulate(net, 100, seed=1).firings[0] == 5


FORMULAS = {
    "rem(-7, 2) + 10 * rem(7, -2)": 9,
    "quotient(-7, 2)": -3,
    "root(3, -8)": -2,
    "log(2, 8) + log10(100) + ln(exponentiale)": 6,
    "xor(true, true, true) + 2 * xor(3, 1) + 4 * implies(false, false)": 5,
    "lt(1, 2, 3) + 2 * lt(1, 3, 2) + 4 * and(5) + 8 * or() + 16 * and()": 21,
    "plus() + times() + plus(2) + max(4)": 7,
    "arccot(1) + arcsec(2) + arccsc(2)": pi / 4 + pi / 2,
    "arccoth(2) + sech(0) + factorial(4)": log(3) / 2 + 25,
    "avogadro / 1e23": 6.02214179,
    "twice(twice(time)) + swap(1, 5)": 8,
    " - ".join(["1000", *["1"] * 150]): 850,
    " + ".join(["time"] * 900): 900,
    "piecewise(" + ", ".join(f"{i}, 301 * time < {i}" for i in range(400)) + ", -1)": 302,
}


def test_mathml(tmp_path):
    names = [f"p{i}" for i in range(len(FORMULAS))]
    net = load(
        tmp_path,
        sbml.function("swap", "lambda(y, x, minus_(x, y))"),
        sbml.function("minus_", "lambda(y, x, y - x)"),
        sbml.function("twice", "lambda(p0, 2 * p0)"),
        *map(parameter, [*names, "undefined"]),
        *map(assign, names, FORMULAS),
        assign("undefined", "piecewise(1, time > 5)"),
    )
    *values, undefined = solve(net, *names, "undefined")
    assert values == approx(list(FORMULAS.values()))
    assert isnan(undefined)


def test_local_parameters_shadow_and_can_be_overridden(tmp_path):
    decay = reaction("X ->", "k * X * J_k", local={"k": 2})
    net = load(tmp_path, species("X", 1), parameter("k", 9), parameter("J_k", 1), decay)
    assert solve(net, "X") == approx([exp(-2)])
    assert solve(net, "X", values={"J_k_2": 3}) == approx([exp(-3)])


@pytest.mark.parametrize("growth", [rate("cell", "1"), assign("cell", "2 + time")])
def test_a_rate_rule_on_a_concentration_in_a_growing_compartment(tmp_path, growth):
    parts = compartment("cell", 2), species("X", initialConcentration=4), rate("X", "-X")
    assert solve(load(tmp_path, *parts, growth), "[X]", "X") == approx([4 / e, 12 / e])


def test_a_rule_defined_species_is_recorded_as_an_amount(tmp_path):
    parts = compartment("cell", 2), species("X", initialConcentration=0), assign("X", "time")
    assert crn.simulate(load(tmp_path, *parts), 3, method="ode")["X"][0, -1] == approx(6)


def test_rate_of_a_concentration_includes_dilution(tmp_path):
    net = load(
        tmp_path,
        *(species("X", initialConcentration=1), rate("cell", "1"), reaction("-> X", "3")),
        *(parameter("r"), assign("r", "rateOf(X)")),
    )
    assert solve(net, "r") == approx([2 / 4])  # the slope of (1 + 3t) / (1 + t)


def test_a_size_may_start_from_the_concentration_in_it(tmp_path):
    parts = species("X", initialConcentration=3), parameter("p"), assign("p", "2 * X")
    assert solve(load(tmp_path, *parts, initial("cell", "p")), "cell", "X") == approx([6, 18])


def test_an_event_sets_a_concentration_in_the_compartment_as_it_was(tmp_path):
    parts = compartment("cell", 2), species("X", initialConcentration=1)
    net = load(tmp_path, *parts, event("time > 0.5", cell="10", X="3"))
    assert solve(net, "X") == approx([6])


def test_assigned_stoichiometry_follows_overrides(tmp_path):
    parts = species("X", 0), parameter("p", 2), initial("n", "2 * p"), reaction("-> n X", "1")
    net = load(tmp_path, *parts)
    assert solve(net, "X") + solve(net, "X", values={"p": 5}) == approx([4, 10])
    with pytest.raises(crn.ModelError, match="stoichiometry of 'X'"):
        crn.simulate(net, 1)


def test_constant_stoichiometry_cannot_be_overridden_in_vain(tmp_path):
    text = sbml.document(sbml.model(species("X", 0), reaction("-> n X", "1")))
    net = sbml.load_text(tmp_path, text.replace('id="n"', 'id="n" stoichiometry="3"'))
    assert solve(net, "X", "n") == approx([3, 3])
    with pytest.raises(crn.ModelError, match="'n'"):
        solve(net, "X", values={"n": 5})


def test_conversion_factors(tmp_path):
    net = load(
        tmp_path,
        *(species("A", 9), species("B", 0, conversionFactor="g"), reaction("A -> 2 B", "1")),
        *(parameter("f", 3), parameter("g", 5)),
        conversionFactor="f",
    )
    assert solve(net, "A", "B") == approx([6, 10])
    with pytest.raises(crn.ModelError, match="conversion factor"):
        crn.simulate(net, 1)


@pytest.mark.parametrize(
    ("version", "level"), [(2, 1), *[(v, 2) for v in range(1, 6)], (1, 3)], ids=str
)
def test_older_levels_mean_the_same(tmp_path, level, version):
    document = libsbml.readSBMLFromString(sbml.document(sbml.model(*DECAY)))
    assert document.setLevelAndVersion(level, version, False)
    net = sbml.load_text(tmp_path, libsbml.writeSBMLToString(document))
    assert solve(net, "X") == approx([30 / e])
    assert crn.simulate(net, 100, seed=1).firings[0] == 30


LEVEL_1 = """<sbml xmlns="http://www.sbml.org/sbml/level1" level="1" version="1"><model name="m">
<listOfCompartments><compartment name="c"/></listOfCompartments>
<listOfSpecies><specie name="Pi" compartment="c" initialAmount="8"/></listOfSpecies>
<listOfParameters><parameter name="p" value="0"/></listOfParameters>
<listOfRules><parameterRule name="p" formula="log(sqr(Pi))"/></listOfRules>
<listOfReactions><reaction name="J"><listOfReactants>
<specieReference specie="Pi" stoichiometry="1" denominator="2"/></listOfReactants>
<kineticLaw formula="k * Pi"><listOfParameters><parameter name="k" value="4"/></listOfParameters>
</kineticLaw></reaction></listOfReactions></model></sbml>"""


def test_level_1_has_text_formulas_and_fractions(tmp_path):
    net = sbml.load_text(tmp_path, LEVEL_1)
    assert solve(net, "Pi", "p") == approx([8 * exp(-2), 2 * (log(8) - 2)])


def test_what_is_assumed_is_said(tmp_path):
    parts = compartment("cell", None), species("X"), reaction("-> n X", "cell")
    with pytest.warns(UserWarning) as caught:
        net = load(tmp_path, *parts, sbml.tag("constraint", sbml.math("X < 9")))
    said = " ".join(str(warning.message) for warning in caught)
    for words in ("start at 0: X", "size 1: cell", "taken as 1: J", "constraints are not checked"):
        assert words in said
    assert np.allclose(solve(net, "X"), 1)

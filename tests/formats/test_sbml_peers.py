"""SBML as other programs write and read it."""

import math

import libsbml
import numpy as np
import pytest
from scipy import stats
from support import sbml

import crn

DRAW = '<distribution xmlns="http://sbml.org/annotations/distribution" definition="{}"/>'
SYMBOL = '<symbols xmlns="http://sbml.org/annotations/symbols" definition="{}"/>'
UNCERTML, WIKIPEDIA = "http://www.uncertml.org/distributions/", "http://en.wikipedia.org/wiki/"
RUNS = 2000
# The Dvoretzky–Kiefer–Wolfowitz bound, which fails by chance once in a million.
BOUND = math.sqrt(math.log(2e6) / (2 * RUNS))


def annotated(note, formula):
    body = sbml.tag("annotation", note) + sbml.math(formula)
    return sbml.tag("functionDefinition", body, id="f")


def distance(network, name, law):
    drawn = crn.simulate(network, times=[1], runs=RUNS, seed=1, record=[name])[name]
    quantiles = law.ppf(np.linspace(0.05, 0.95, 19))
    return abs((drawn <= quantiles).mean(axis=0) - law.cdf(quantiles)).max()


@pytest.mark.parametrize(
    ("page", "arguments", "law"),
    [
        (UNCERTML + "uniform", "1, 3", stats.uniform(1, 2)),
        (UNCERTML + "normal", "1, 3", stats.norm(1, 3)),
        (UNCERTML + "gamma", "2, 3", stats.gamma(2, scale=3)),
        (UNCERTML + "poisson", "3", stats.poisson(3)),
        (UNCERTML + "log-normal", "0, 2", stats.lognorm(2)),
        (WIKIPEDIA + "Uniform_distribution_(continuous)", "1, 3", stats.uniform(1, 2)),
        (WIKIPEDIA + "Chi-squared_distribution", "3", stats.chi2(3)),
        (WIKIPEDIA + "Truncated_normal_distribution", "0, 1, 2, 3", stats.truncnorm(2, 3)),
    ],
)
def test_a_function_that_is_annotated_as_a_draw(tmp_path, page, arguments, law):
    names = ", ".join("abcd"[: arguments.count(",") + 1])
    function = annotated(DRAW.format(page), f"lambda({names}, a)")
    network = sbml.load(
        tmp_path, function, sbml.parameter("p"), sbml.initial("p", f"f({arguments})")
    )
    assert distance(network, "p", law) < BOUND


def test_draws_that_libsbml_turned_into_annotations(tmp_path):
    laws = {"exponential(4)": stats.expon(scale=0.25), "rayleigh(2)": stats.rayleigh(scale=2)}
    for formula, law in laws.items():
        model = sbml.model(sbml.parameter("p", 0), sbml.event("time > 0.5", p=formula))
        document = libsbml.readSBMLFromString(sbml.document(model, "distrib"))
        options = libsbml.ConversionProperties()
        options.addOption("convert distrib to annotations", True)
        assert document.convert(options) == libsbml.LIBSBML_OPERATION_SUCCESS
        network = sbml.load_text(tmp_path, libsbml.writeSBMLToString(document))
        assert distance(network, "p", law) < BOUND


def test_a_function_that_is_annotated_as_a_rate(tmp_path):
    network = sbml.load(
        tmp_path,
        annotated(SYMBOL.format(WIKIPEDIA + "Derivative"), "lambda(a, NaN)"),
        *(sbml.species("X", 5), sbml.reaction("X ->", "2 * X")),
        *(sbml.parameter("p"), sbml.assign("p", "f(X)")),
    )
    assert sbml.solve(network, "p") == pytest.approx([-10 * math.exp(-2)])


@pytest.mark.parametrize(
    ("note", "named"),
    [(DRAW.format(UNCERTML + "weibull"), "weibull"), (SYMBOL.format(WIKIPEDIA + "Lag"), "Lag")],
)
def test_an_unknown_meaning_is_refused_and_its_stand_in_is_not_used(tmp_path, note, named):
    function = annotated(note, "lambda(a, b, a)")
    with pytest.raises(crn.ModelError, match=f"{named}.*not supported"):
        sbml.load(tmp_path, function, sbml.parameter("p"), sbml.initial("p", "f(1, 2)"))


def test_published_models_from_copasi(shared):
    def solve(number, name, **options):
        network = crn.load(shared / "biomodels" / f"BIOMD0000000{number}.xml")
        return crn.simulate(network, times=[0, 10], method="ode", record=[name], **options)[name]

    assert len(set(solve(589, "a1", runs=3, seed=1)[:, 0])) == 3
    # These are COPASI's answers.
    assert solve(775, "gg")[0] == pytest.approx([-1.1088e-4, -1.0776e-4], rel=1e-4)
    assert solve(952, "Stotal")[0] == pytest.approx([60, 60])


EVENT = """
    species X = 9
    parameter n = 0, v = 0, mode = 1
    let phase = mod(time, 2)
    v' = 1
    X -> 0, k = 1
    event dose: {} then n = n + 1
"""


@pytest.mark.parametrize(
    "trigger",
    ["phase == 0.3", "time == 3", "v != 2", "X == 5 and mode", "phase > 1.9", "sin(time) > 0.99"],
)
def test_a_trigger_that_other_simulators_miss_is_saved_with_a_warning(tmp_path, trigger):
    with pytest.warns(UserWarning, match="other simulators may step over the trigger of 'dose'"):
        crn.parse(EVENT.format(f"when {trigger}")).save(tmp_path / "out.xml")


@pytest.mark.parametrize("trigger", ["every 2.1", "when mode == 1 and v >= 3", "when X < 5"])
def test_other_triggers_are_saved_silently_and_a_peer_agrees(tmp_path, trigger):
    roadrunner = pytest.importorskip("roadrunner")
    network = crn.parse(EVENT.format(trigger))
    network.save(tmp_path / "out.xml")
    peer = roadrunner.RoadRunner(str(tmp_path / "out.xml"))
    peer.simulate(0, 20, 2)
    assert [peer["n"]] == sbml.solve(network, "n", t_end=20) != [0]


@pytest.mark.parametrize("form", ["", "with steps"])
@pytest.mark.parametrize("count", [2, 300])
def test_a_table_is_read_back_as_a_table(tmp_path, form, count):
    steps, values = np.random.default_rng(1).lognormal(0, 3, (2, count))
    text = f'table "rain fall" {form}\nspecies X = 0\n0 -> X, rate = "rain fall"(time)'
    points = list(zip(steps.cumsum() - 50, values, strict=True))
    network = crn.parse(text, data={"rain fall": points})
    network.save(tmp_path / "out.xml")
    document = libsbml.readSBMLFromFile(str(tmp_path / "out.xml"))
    document.checkConsistency()
    assert document.getNumErrors(libsbml.LIBSBML_SEV_ERROR) == 0
    assert crn.load(tmp_path / "out.xml")._model.tables == network._model.tables


@pytest.mark.parametrize(
    ("piece", "is_table"),
    [
        ("{0}, time < {0}", True),
        ("{0}, {0} > time", True),
        ("{0}, time < 50 - {0}", False),
        ("{0} + time, time < {0}", False),
    ],
)
def test_a_long_piecewise_formula_keeps_its_values(tmp_path, piece, is_table):
    formula = f"piecewise({', '.join(piece.format(n) for n in range(1, 41))}, 7)"
    network = sbml.load(tmp_path, sbml.parameter("p"), sbml.assign("p", formula))
    assert bool(network._model.tables) == is_table
    times = np.arange(-3, 52, 0.5)
    pieces = [[eval(piece.format(n), {"time": t}) for n in range(1, 41)] for t in times]
    expected = [next((value for value, holds in row if holds), 7) for row in pieces]
    result = crn.simulate(network, times=times, t_start=-3, method="ode", record=["p"])
    assert result["p"][0].tolist() == expected

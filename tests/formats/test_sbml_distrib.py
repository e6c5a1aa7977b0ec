"""Draws as SBML's distrib package, against scipy's distributions."""

import libsbml
import numpy as np
import pytest
from scipy import stats
from support import sbml

import crn

RUNS = 3000
OURS = {
    "uniform(1, 3)": stats.uniform(1, 2),
    "normal(1, 3)": stats.norm(1, 3),
    "lognormal(1, 0.5)": stats.lognorm(0.5, scale=np.e),
    "exponential(4)": stats.expon(scale=0.25),
    "gamma(2, 3)": stats.gamma(2, scale=3),
    "poisson(3)": stats.poisson(3),
    "binomial(7, 0.3)": stats.binom(7, 0.3),
    "geometric(0.3)": stats.geom(0.3, loc=-1),
    "negative_binomial(6, 2)": stats.nbinom(2, 0.25),
    "loguniform(0.1, 10)": stats.loguniform(0.1, 10),
    "loglaplace(1, 0.5)": stats.loglaplace(2, scale=np.e),
    "normal(1, 2, 3, inf)": stats.truncnorm(1, np.inf, 1, 2),
    "uniform(1, 3, 2, 9)": stats.uniform(2, 1),
    "loguniform(0.1, 10, -inf, 2)": stats.loguniform(0.1, 2),
    "loglaplace(0, 0.5, 1, inf)": stats.pareto(2),
    "geometric(0.3, 1.5, 6.5)": stats.boltzmann(-np.log(0.7), 5, loc=2),
    "geometric(0.3, -4, 2)": stats.boltzmann(-np.log(0.7), 3),
    "geometric(0.3, 2, inf)": stats.geom(0.3, loc=1),
    "geometric(1)": stats.bernoulli(0),
    "geometric(1, 0, 3)": stats.bernoulli(0),
    "bernoulli(0.3, 1, 1)": stats.bernoulli(1),
}
THEIRS = {
    "bernoulli(0.3)": stats.bernoulli(0.3),
    "chisquare(3)": stats.chi2(3),
    "rayleigh(2)": stats.rayleigh(scale=2),
    "cauchy(1, 2)": stats.cauchy(1, 2),
    "laplace(1, 2)": stats.laplace(1, 2),
    "cauchy(2)": stats.cauchy(0, 2),
    "laplace(2)": stats.laplace(0, 2),
    "cauchy(1, 2, 1, INF)": stats.halfcauchy(1, 2),
    "exponential(2, 30, 31)": stats.truncexpon(2, 30, 0.5),
}


def check(net, laws):
    names = [f"p{k}" for k in range(len(laws))]
    result = crn.simulate(net, times=[1], runs=RUNS, seed=1, record=names, workers=1)
    # The Dvoretzky–Kiefer–Wolfowitz bound, which fails by chance once in a million.
    bound = np.sqrt(np.log(2e6) / (2 * RUNS))
    for name, (formula, law) in zip(names, laws.items(), strict=True):
        quantiles = law.ppf(np.linspace(0.05, 0.95, 19))
        assert abs((result[name] <= quantiles).mean(axis=0) - law.cdf(quantiles)).max() < bound, (
            formula
        )


def test_our_draws_are_written_and_read_back(tmp_path):
    text = "\n".join(f"parameter p{k} = {formula}" for k, formula in enumerate(OURS))
    crn.parse(text).save(tmp_path / "out.xml")
    document = libsbml.readSBMLFromFile(str(tmp_path / "out.xml"))
    document.checkConsistency()
    assert document.getNumErrors(libsbml.LIBSBML_SEV_ERROR) == 0
    check(crn.load(tmp_path / "out.xml"), OURS)


@pytest.mark.parametrize(
    "formula",
    [
        "geometric(0.3, 1.2, 1.8)",
        "geometric(0.3, 3, 2)",
        "geometric(0.3, -5, -1)",
        "geometric(0.3, inf, inf)",
        "geometric(1, 1, 3)",
        "geometric(1.5, 0, 3)",
        "geometric(0)",
        "geometric(-0.5)",
        "geometric(1.5)",
        "uniform(0, inf, 1, 2)",
        "uniform(1, 3, 5, 6)",
        "loguniform(-1, 10, 1, 2)",
        "loglaplace(0, 1, -3, -1)",
        "bernoulli(0.3, 0.2, 0.8)",
    ],
)
def test_an_impossible_draw_stays_refused(tmp_path, formula):
    net = crn.parse(f"species X = 0\nevent when time > 0.5 then X = {formula}")
    net.save(tmp_path / "out.xml")
    for each in (net, crn.load(tmp_path / "out.xml")):
        with pytest.raises(crn.SimulationError, match="needs finite numbers"):
            crn.simulate(each, times=[1], seed=1)


def test_a_draw_that_would_be_made_twice_is_not_saved(tmp_path):
    with pytest.raises(crn.ModelError, match="has a draw as an argument"):
        crn.parse("parameter p = geometric(0.3, poisson(1), 9)").save(tmp_path / "out.xml")


def load(folder, *elements):
    return sbml.load_text(folder, sbml.document(sbml.model(*elements), "distrib"))


def test_the_packages_other_distributions_in_an_event(tmp_path):
    formulas = {f"p{k}": formula for k, formula in enumerate(THEIRS)}
    parameters = [sbml.parameter(name, 0) for name in formulas]
    check(load(tmp_path, *parameters, sbml.event("time > 0.5", **formulas)), THEIRS)


@pytest.mark.parametrize(
    ("element", "message"),
    [
        (sbml.initial("p", "square(normal(0, 1))"), "'square' would make a draw anew"),
        (sbml.initial("p", "0 < normal(0, 1) < 1"), "would make a draw anew"),
        (sbml.assign("p", "normal(0, 1)"), "is a draw"),
    ],
    ids=range(3),
)
def test_draws_that_would_mean_something_else_are_refused(tmp_path, element, message):
    with pytest.raises(crn.ModelError, match=message):
        load(tmp_path, sbml.function("square", "lambda(x, x * x)"), sbml.parameter("p", 0), element)


def test_a_draw_that_the_package_lacks_is_not_saved(tmp_path):
    with pytest.raises(crn.ModelError, match="SBML has no negative_binomial"):
        crn.parse("parameter p = negative_binomial(3, 2, 1, inf)").save(tmp_path / "out.xml")

"""A fixed sample of the SBML Test Suite, and the command that runs it."""

from math import exp, sqrt

import pytest
from support.distributions import every_exact_method
from support.sbml import document, event, model, rate, reaction, species

from crn._cli import main
from crn._conformance.cases import find_cases
from crn._conformance.judge import judge
from crn._conformance.report import is_in_scope

# Every 25th case, and some that turn on fine points of the specification.
SEMANTIC = ",".join(map(str, [*range(1, 1830, 25), 1165, 1198, 1471, 1505, 1778, 1780]))
STOCHASTIC = "1,6,11,19,27,28,33,37"


def test_semantic_sample(shared):
    cases = find_cases(shared / "sbml-test-suite", "semantic", numbers=SEMANTIC)
    verdicts = [judge(case) for case in cases]
    assert len(verdicts) > 50
    assert [v for v in verdicts if v.outcome != "passed" and is_in_scope(v)] == []
    assert [v for v in verdicts if v.outcome == "wrong"] == []


@every_exact_method
def test_stochastic_sample(shared, method):
    cases = find_cases(shared / "sbml-test-suite", "stochastic", numbers=STOCHASTIC)
    assert [judge(case, method, runs=1000)[1:] for case in cases] == [("passed", "")] * 8


def test_distrib_sample(shared):
    cases = find_cases(shared / "sbml-test-suite", "stochastic", numbers="49,56,58,59,64,70")
    assert [judge(case, runs=1000)[1:] for case in cases] == [("passed", "")] * 6


def write_case(root, suite, number, element, tags, table):
    folder = root / "cases" / suite / number
    folder.mkdir(parents=True)
    files = {
        "sbml-l3v2.xml": document(model(species("X", 100), element), "distrib"),
        "model.m": f"componentTags: Species\ntestTags: {tags}\n",
        "results.csv": table,
        "settings.txt": "start: 0\nduration: 1\nsteps: 1\nvariables: X\nabsolute: 1e-6\n"
        "relative: 1e-4\namount: X\nconcentration:\nmeanRange: (-3, 3)\nsdRange: (-5, 5)\n",
    }
    for ending, text in files.items():
        (folder / f"{number}-{ending}").write_text(text)


@pytest.fixture
def suite(tmp_path):
    decay, mean, sd = reaction("X ->", "X"), 100 * exp(-1), 10 * sqrt(exp(-1) - exp(-2))
    for number, element, tags, final in [
        ("00001", decay, "Right", mean),
        ("00002", decay, "Skewed", mean * 1.001),
        ("00003", rate("X", "delay(X, 1)"), "CSymbolDelay", 0),
    ]:
        write_case(tmp_path, "semantic", number, element, tags, f"time,X\n0,100\n1,{final}\n")
    for number, tags, rows in [
        ("00011", "Right", f"0,100,0\n1,{mean},{sd}"),
        ("00012", "Biased", f"0,100,0\n1,{mean * 1.02},{sd}"),
        ("00013", "Narrow", f"0,100,0\n1,{mean},{sd * 0.9}"),
        ("00014", "Moved", f"0,101,0\n1,{mean},{sd}"),
    ]:
        write_case(tmp_path, "stochastic", number, decay, tags, f"time,X-mean,X-sd\n{rows}\n")
    return tmp_path


def test_the_command_tells_right_from_wrong(suite, capsys):
    assert main(["conformance", str(suite)]) == 1
    output = capsys.readouterr()
    rows = [" ".join(line.split()) for line in output.out.splitlines()]
    assert rows.count("Right 1 0 0") == 2
    for row in ("CSymbolDelay 0 1 0", "All cases 1 1 1", "Without unsupported features 1 0 1"):
        assert row in rows
    for feature in ("Skewed", "Biased", "Narrow", "Moved"):
        assert f"{feature} 0 0 1" in rows
    assert "wrong 00002-sbml-l3v2.xml: at time 1, X is 36.78" in output.out
    assert "4 of 7 cases" in output.err


@pytest.mark.parametrize(
    ("options", "status", "said"),
    [
        (["--cases", "1,3-11"], 0, "Right"),
        (["--suite", "semantik"], 2, "Did you mean 'semantic'"),
        (["--level", "L2V4"], 2, "no case matches"),
        (["--cases", "one"], 2, "1,5,20-30"),
        (["--method", "drect"], 2, "direct"),
    ],
)
def test_options(suite, capsys, options, status, said):
    assert main(["conformance", str(suite), *options]) == status
    assert said in "".join(capsys.readouterr())


@pytest.mark.parametrize(
    ("draw", "header", "start", "right", "wrong"),
    [
        ("cauchy(1, 2)", "X-mean", "100", "1", "1.5"),
        ("exponential(1, 2, INF)", "X-mean", "100", "3", "2.69"),  # the mean, and the median
        ("lognormal(1, 2)", "ln(X)-mean,ln(X)-sd", "4.60517,0", "1,2", "1,2.5"),
    ],
)
def test_cases_that_test_a_draw(tmp_path, draw, header, start, right, wrong):
    for number, end in (("00041", right), ("00042", wrong)):
        table = f"time,{header}\n0,{start}\n1,{end}\n"
        write_case(tmp_path, "stochastic", number, event("time > 0.5", X=draw), "Amount", table)
    outcomes = [judge(case, "direct", runs=4000).outcome for case in find_cases(tmp_path)]
    assert outcomes == ["passed", "wrong"]

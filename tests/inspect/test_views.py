"""What `describe` chooses to show, and how it is laid out."""

import re
import shutil
import subprocess
from pathlib import Path

import pytest

import crn
import webworld
from crn._cli import main

EXAMPLES = Path(__file__).parents[2] / "examples"
VIEWS = [{}, {"odes": True}, {"expand": True}, {"expand": True, "odes": True}]
SIR = crn.load(EXAMPLES / "sir.crn")
FRONT = crn.load(EXAMPLES / "invasion.crn")
STEERED = """
    species G = 1, M = 0, P = poisson(5), X[i] = 1, lost[i] = 0 for i in 1..3
    parameter lag = 2, size = 0.2, dose = 7, low = 0.5
    table light = {(0, 0), (12, 1)}
    make: G -> G, k = light(time) then M after gamma(4, lag)
    burst: M -> M + geometric(size) P, k = min(X[*]) + count(X[i] > low for i in 1..3)
    decay: X[i] -> 0, k = fired(burst) + rate(make) for i in 1..3
    event divide: every 30 from dose then P = binomial(P, 0.5) with priority = 2
    event gone[i]: when X[i] == 0 then lost[i] = time for i in 1..3
"""


def web(variant, name="island-a"):
    return webworld.network(webworld.load(name), variant)


def headings(text):
    return re.findall(r"(?m)^(?:d (\S+)/dt|(\S+?):?(?= .*->|$))", text.partition("\nwhere")[0])


def shown(net, **options):
    names = ["".join(each) for each in headings(net.describe(width=200, **options))]
    return [name for name in names if name]


def test_the_parent_model_is_the_papers_equation_at_any_size():
    for name in ("island-a", "mainland"):
        assert web("parent", name).describe(odes=True, width=120).split("\n")[0] == (
            "d N[i]/dt = (lambda * sum(g[i,*]) - d) * N[i] - sum(g[j,i] * N[j] for (j,i) in links) "
            "for i in consumers"
        )


def test_neighbours_have_shifted_indices():
    equation = FRONT.describe(odes=True, width=200)
    assert "D * (if(i > 1, X[i - 1], 0) + if(i < 40, X[i + 1], 0)) for i in cells" in equation
    assert (
        FRONT.describe(odes=True, only=["X[1]"], numbers=True) == "d X[1]/dt = X[2] - 0.01 * X[1]^2"
    )


@pytest.mark.parametrize(
    ("net", "options", "expected"),
    [
        (SIR, {"only": ["R"]}, ["recovery"]),
        (SIR, {"only": "infection", "expand": True}, ["infection"]),
        (SIR, {"only": ["infection"], "odes": True}, ["S", "I"]),
        (SIR, {"only": ["gamma"]}, ["recovery"]),
        (FRONT, {"only": ["left", "birth"]}, ["birth", "left"]),
        (FRONT, {"only": ["left[7]"]}, ["left[7]"]),
        (FRONT, {"only": ["left[7]"], "odes": True}, ["X[7]", "X[6]"]),
        (FRONT, {"only": ["X[1]"]}, ["birth[1]", "crowding[1]", "right[1]", "left[2]"]),
    ],
)
def test_only(net, options, expected):
    assert shown(net, **options) == expected


def test_a_label_selects_what_involves_it():
    net = web("IIb")
    involved = [r.name for r in net.reactions if any("[P1," in s for s in r.reactants | r.products)]
    assert sorted(shown(net, only=["P1"])) == sorted(involved)
    assert shown(net, only=[involved[-1]]) == involved[-1:]
    assert shown(net, only=["P1"], odes=True) == ["hungry[P1,environment]", "sated[P1,environment]"]
    with pytest.raises(crn.ModelError, match=r"called 'predaton'. Did you mean 'predation'"):
        net.describe(only=["predaton"])


def test_only_spends_nothing_on_the_rest():
    text = (
        "species X[i] = 1 for i in 1..3000\nhit: X[i] -> X[j], k = 1 for i in 1..3000, j in 1..3000"
    )
    net = crn.parse(f"{text}\nfade: X[i] -> 0, k = 1 for i in 1..3000 if i < 3")
    assert shown(net, only=["fade"], expand=True) == ["fade[1]", "fade[2]"]
    assert shown(net, only=["hit[2999,7]"]) == ["hit[2999,7]"]
    with pytest.raises(crn.ModelError, match=r"too many to list.*--only"):
        net.describe(expand=True)


def test_a_large_family_is_defined_by_its_formula():
    text = "species X[i] = 1 for i in 1..300\nlet w[i] = i * X[i] for i in 1..300"
    net = crn.parse(f"{text}\nX[i] -> 0, k = w[i] for i in 1..300")
    assert "w[7] = 7 * X[7]" in net.describe(only=["X[7]"])
    assert net.describe(expand=True).partition("where\n")[2].startswith("  w[i] = i * X[i] for")


def test_the_command_line(capsys):
    path = str(EXAMPLES / "enzyme.crn")
    assert main(["show", path, "--eliminate", "C", "--odes", "--only", "P", "--numbers"]) == 0
    assert capsys.readouterr().out == "d P/dt = 5 * E * S / (105 + S)\n"
    assert main(["show", path, "--python"]) == 0
    assert capsys.readouterr().out == crn.load(path)._python()
    assert main(["show", path, "--python", "--only", "S,P"]) == 2
    assert "--python writes the whole model" in capsys.readouterr().err


def test_numbers_and_parameters_that_are_0():
    assert SIR.describe(odes=True, numbers=True, only="I") == "d I/dt = (0.0003 * S - 0.1) * I"
    text = crn.load(EXAMPLES / "predator_prey.crn").describe(odes=True)
    assert re.findall(r".*d2.*", text) == ["  d2: 0, so its terms are left out"]
    changing = crn.load(EXAMPLES / "lockdown.crn").describe(odes=True, numbers=True)
    assert "5e-05 * contact" in changing


@pytest.mark.parametrize("view", VIEWS, ids=str)
def test_text_wraps_to_the_terminal(monkeypatch, view):
    monkeypatch.setenv("COLUMNS", "72")
    assert 60 < max(map(len, web("IIa").describe(**view).split("\n"))) <= 72


def test_wrapped_declarations_read_back():
    for net in (crn.parse(STEERED), crn.load(EXAMPLES / "lockdown.crn"), FRONT):
        assert str(crn.parse(net.describe(width=40))) == str(net)


@pytest.mark.parametrize("latex", [False, True])
@pytest.mark.parametrize("expand", [False, True])
def test_nothing_that_steers_a_run_is_left_out(expand, latex):
    text = crn.parse(STEERED).describe(expand=expand, latex=latex)
    words = "gamma after lag geometric size light min low fired every dose binomial priority gone"
    for word in words.split():
        assert word in text


def test_the_ode_of_a_burst_has_its_mean_and_a_delay_is_refused():
    net = crn.parse(STEERED)
    for view in (lambda n: n.describe(odes=True), crn.Network.odes, crn.Network.jacobian):
        with pytest.raises(crn.ModelError, match="'make' has delayed products"):
            view(net)
    bursts = crn.parse("species P = 0\nparameter q = 0.2\n0 -> geometric(q) P, k = 3")
    assert bursts.describe(odes=True, numbers=True) == "d P/dt = 12"
    assert bursts.odes()["P"].subs("q", 0.2) == pytest.approx(12)


def test_a_reaction_shows_itself_in_a_notebook():
    assert r"S + I \xrightarrow{\displaystyle \beta } 2\,I" in SIR.reactions[0]._repr_latex_()
    assert (
        r"A \xrightarrow{\displaystyle k_{1}} \emptyset"
        in crn.Reaction("A", [], k="k1")._repr_latex_()
    )


def test_the_code_has_the_models_names_in_comments():
    code = SIR.code()
    assert re.search(r"(?m)^; +\d+ +reaction 'infection' +2 +S, I$", code)
    assert re.search(r"(?m)^b\d+:  ; template 2: c0 \* x0 \* x1, for reaction 'infection'$", code)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_latex_fits_on_a4(tmp_path):
    nets = [crn.load(path) for path in sorted(EXAMPLES.glob("*.crn"))]
    nets += [web(variant) for variant in ("Ia", "Ib", "IIa", "IIb", "parent")]
    long = " + ".join(f"A^{n}" for n in range(2, 60))
    odd = r"\input{x} $a_b^c% & #~ é 日本"
    nets += [
        web("IIa").eliminate("sated"),
        crn.parse(f"species A = 1\n0 -> A, k = sqrt({long}) / max(A, {long})^2 + if(A, {long}, 2)"),
        crn.Network({odd: 1}, reactions=[crn.Reaction(odd, [], k=1, name=odd)]),
    ]
    body = [
        net.describe(latex=True, **view)
        for net in [*nets, crn.parse(STEERED)]
        for view in VIEWS
        if not ("odes" in view and any(rule.delay for rule in net._model.rules))
    ]
    (tmp_path / "all.tex").write_text(
        r"\documentclass[a4paper]{article}\usepackage[margin=2cm]{geometry}\usepackage{amsmath}"
        r"\begin{document}" + "\n\n".join(body) + r"\end{document}"
    )
    command = ["pdflatex", "-interaction=nonstopmode", "-draftmode", "all.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert re.findall(r"(?m)^(?:!|Overfull).*", done.stdout) == []
    assert done.returncode == 0


@pytest.mark.parametrize("over", ["min", "max", "count"])
def test_the_terms_under_an_extreme_stay_whole(over):
    formula = f"{over}(X[j] + Y[j] for j in s)"
    net = crn.parse(
        f"set s = 1..3\nspecies X[i] = 1, Y[i] = 2 for i in s\n0 -> X[i], k = {formula} for i in s"
    )
    assert f"d X[i]/dt = {formula} for i in s" in net.describe(odes=True)


@pytest.mark.parametrize("options", [{"expand": True}, {"odes": True, "numbers": True}])
def test_two_draws_are_not_like_terms(options):
    formula = "uniform(0, 1) * uniform(0, 1)"
    net = crn.parse(f"species A = 5\nparameter k = {formula}\nA -> 0, k = k")
    assert f"k = {formula}" in net.describe(**options)

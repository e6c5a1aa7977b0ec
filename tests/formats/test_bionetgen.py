from math import log, pi, sqrt

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from support.sbml import load_text, solve

import crn
from crn._formats.bionetgen.reader import parse
from crn._model.validate import validate

NET = """# Created by BioNetGen
substanceUnits("Number");
begin parameters
    1 k     2.0  # Constant
    2 K     3
    3 n     2
    4 A0    5*k  # ConstantExpression
end parameters
begin molecule types
    1 A(b)
end molecule types
begin functions
    1 brake() 1/(1+Bound)
end functions
begin species
    1 A(b) A0
    2 A(b!1).A(b!1) 4
    3 @cell::$E() 7
end species
begin reactions
    1 REACTION #_R1
end reactions
begin groups
    1 Total 1,2*2
    2 Bound 2
    3 Nothing
end groups
"""
FREE = (0 + sqrt(4 * 10 * 3)) / 2  # free substrate, as A - K - E = 0


def load(folder, reaction="1,1 2 0.5*k", *edit):
    text = NET.replace("REACTION", reaction)
    return load_text(folder, text.replace(*edit) if edit else text, "model.net")


def initial_rate(net):
    state = {"k": 2, "K": 3, "n": 2, "A(b)": 10, "A(b!1).A(b!1)": 4, "@cell::E()": 7}
    state |= {"Bound": 4, "brake": 0.2}
    law = net.reactions[0].rate_law
    return float(law.subs({symbol: state[symbol.name] for symbol in law.free_symbols}))


@pytest.mark.parametrize(
    ("reaction", "expected"),
    [
        ("1,1 2 0.5*k", 10 * 9),
        ("1,3,1 2 k", 2 * 10 * 9 * 7),
        ("1, 3  2 k", 2 * 10 * 7),
        ("0 1 k", 2),
        ("1 0 2*brake", 4),
        ("1,3 2,3 Sat k K", 2 * 10 * 7 / 13),
        ("1 2 Sat k", 2),
        ("1,3 2,3 2*MM k K", 2 * 2 * 7 * FREE / (3 + FREE)),
        ("1,3 2,3 Hill k K n", 2 * 100 / 109 * 7),
        ("1,1 2 Hill k K n", 2 * 100 / 109 * 9),
        ("0 1 -k^2+K*2^-1/n*8", 2),
        ("0 1 ln(k)+log2(8)+rint(2.5)+_pi+avg(k,4)+sign(-K)", log(2) + 8 + pi),
        ("0 1 if((k>1)&&(K~=3)||n==1, 5, brake())", 0.2),
    ],
)
def test_propensities(tmp_path, reaction, expected):
    assert initial_rate(load(tmp_path, reaction)) == approx(expected)


def test_a_symmetric_reaction_groups_and_derived_parameters(tmp_path):
    net = load(tmp_path)
    assert solve(net, "A(b)", "Total", "Nothing") == approx([10 / 21, 18, 0])
    assert solve(net, "A(b)", "Total", values={"k": 1}) == approx([5 / 6, 13])


def test_a_fixed_species_is_not_used_up(tmp_path):
    assert solve(load(tmp_path, "3 1 k"), "@cell::E()", "A(b)") == approx([7, 24])


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (("0.5*k", "0.5*kk"), ":21: 'kk' is not declared"),
        (("1,1 2", "1,9 2"), ":21: there is no species with the number '9'"),
        (("1,1 2 0.5*k", "1,1 2"), ":21: expected a number, reactants"),
        (("0.5*k", "MM k"), ":21: the law MM does not take 1"),
        (("2.0", "2,0"), ":4: expected an operator, but found ','"),
        (("2.0", "log(2)"), ":4: .*Write ln or log10"),
        (("2.0", "(" * 500), ":4: .*nested"),
        (("2.0", "mratio(-1e100,3,-2)"), ":4: .*cannot be evaluated"),
        (("2.0", "A0"), "in terms of itself"),
        (("2 K ", "2 k "), ":5: 'k' is declared twice"),
        (("2 A(b!1)", "1 A(b!1)"), ":17: the species number 1 is already taken"),
        (("1/(1+Bound)", "TFUN(Bound,'table.dat')"), ":13: table functions"),
        (("end groups", ""), ":23: .*cut short"),
        (("begin groups", "begin group"), "Did you mean 'groups'"),
        (("begin species", "begin seed species"), "generate_network"),
    ],
    ids=range(15),
)
def test_faults(tmp_path, edit, message):
    with pytest.raises(crn.ModelError, match=message):
        load(tmp_path, "1,1 2 0.5*k", *edit)


@settings(max_examples=300, derandomize=True, deadline=None, database=None)
@given(st.integers(0, len(NET)), st.integers(0, 6), st.text("019kK.,*^-()$#\\ \n²", max_size=4))
def test_a_damaged_file_is_read_or_refused(at, cut, inserted):
    text = NET.replace("REACTION", "1,3 2 Sat k K")
    try:
        validate(parse(text[:at] + inserted + text[at + cut :], "model.net"))
    except crn.ModelError as error:
        assert str(error).startswith("model.net")


@pytest.mark.parametrize(
    ("name", "size"), [("BCR", (1122, 24388, 9)), ("fceri_gamma2", (3744, 58276, 6))]
)
def test_large_networks_load(shared, name, size):
    net = crn.load(shared / "models" / f"{name}.net")
    assert (len(net.species), len(net.reactions), len(net.observables)) == size


@pytest.mark.parametrize("name", ["multistate", "multisite2", "egfr_net"])
def test_observables_agree_with_bngsim(shared, name):
    bngsim = pytest.importorskip("bngsim")
    path = shared / "models" / f"{name}.net"
    simulator = bngsim.Simulator(bngsim.Model.from_net(str(path)), method="ode", codegen=False)
    theirs = simulator.run(t_span=(0, 100), n_points=11, rtol=1e-9, atol=1e-9)
    ours = crn.simulate(crn.load(path), 100, points=11, method="ode", rtol=1e-9, atol=1e-9)
    for label, column in zip(theirs.observable_names, np.array(theirs.observables).T, strict=True):
        np.testing.assert_allclose(ours[label][0], column, rtol=1e-5, atol=1e-6, err_msg=label)


def test_a_group_may_have_a_parameters_name(tmp_path):
    """As in BioNetGen's simulator, formulas mean the parameter and the output is the group."""
    text = (
        NET.replace("REACTION", "1 0 k*K").replace("1 Total", "1 k").replace("3 Nothing", "3 K 2")
    )
    net = load_text(tmp_path, text, "model.net")
    net.save(tmp_path / "model.crn")
    for each in (net, crn.load(tmp_path / "model.crn")):
        assert solve(each, "k", "K") == approx([10 * np.exp(-6) + 8, 4])
        assert solve(each, "k", values={"k": 1}) == approx([5 * np.exp(-3) + 8])


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("mratio(-1,K,-k)", 1 / (1 + 2 / 3)),
        ("mratio(1,k,k)", (np.e**2 + 1) / (np.e**2 - 1)),
        ("mratio(n,n,mratio(1,1,k)-800)", 1),
        ("mratio(-1000,9001,-1e4)", 0.4612832836523),  # from BioNetGen 2.9.3
    ],
)
def test_mratio(tmp_path, formula, expected):
    net = load(tmp_path, "0 2 A0", "5*k", formula)
    assert solve(net, "Bound") == approx([4 + expected], rel=1e-7)


def test_what_mratio_depends_on_cannot_change_behind_its_back(tmp_path):
    net = load(tmp_path, "0 2 A0", "5*k", "mratio(-1,K,-k)")
    with pytest.raises(crn.ModelError, match="'K'"):
        solve(net, "Bound", values={"K": 1})
    with pytest.raises(crn.ModelError, match=":13: mratio is supported only"):
        load(tmp_path, "0 2 brake", "1/(1+Bound)", "mratio(1,2,Bound)")


@pytest.mark.parametrize(
    ("formula", "area"),
    [
        ("tfun([0, 0.5], [0, 2e0], time)", 1.5),
        ('tfun([0,0.5],[0,2],T,method=>"step") + tfun([0,4],[0,4],k)', 1 + 2),
        ("2*tfun('my data.tfun')", 3),
        ("tfun('my data.tfun', time(), method=>'step')", 1),
        ("TFUN(time,'my data.tfun')", 1),
        ("TFUN(time,'late.dat')", 0.25 * 4),
    ],
)
def test_table_functions(tmp_path, formula, area):
    (tmp_path / "my data.tfun").write_text("# time brake\n0\t0\n\n0.5  2\n")
    (tmp_path / "late.dat").write_text("0.75 4\n2 9")
    net = load(tmp_path, "0 2 brake", "1/(1+Bound)", formula)
    net.save(tmp_path / "saved.crn")
    for each in (net, crn.load(tmp_path / "saved.crn")):
        assert solve(each, "Bound") == approx([4 + area])


def test_mratio_of_an_endless_chain_is_refused(tmp_path):
    chain = "".join(f"{n + 5} p{n + 1} p{n}+1\n" for n in range(2000))
    with pytest.raises(crn.ModelError, match="too long a chain"):
        load(tmp_path, "0 2 A0", "5*k", f"mratio(1,2,p2000)\n{chain}p0 1")

import sys
from math import exp

import pytest
from pytest import approx
from support.sbml import document, load_text, model, reaction, solve, species

import crn

DECAY = "model decay()\n  J: A => B; k * A\n  A = 10; B = 0; k = 2\nend\n"
DOUBLING = "model m0()\nx = 1\nend\n" + "".join(
    f"model m{n + 1}()\na: m{n}()\nb: m{n}()\nend\n" for n in range(40)
)


def load(folder, text):
    return load_text(folder, text, "model.ant")


def test_compartments_events_and_reversible_laws(tmp_path):
    net = load(
        tmp_path,
        """compartment cell = 2; species A in cell = 5, B in cell = 0
        J: A -> B; cell * (k * A - k * B); k = 1
        at time > 1: k = 0""",
    )
    assert [item.name for item in net.reactions] == ["J", "J_reverse"]
    assert solve(net, "A", t_end=3) == approx([5 + 5 * exp(-2)])


def test_pasted_characters_and_a_missing_last_line_end(tmp_path):
    net = load(tmp_path, "# Schlögl’s (\nJ:\xa0A ⇒ ∅; (3 − 1)×A\nA = 10")
    assert solve(net, "A") == approx([10 * exp(-2)])


def test_imports_of_antimony_and_sbml(tmp_path):
    (tmp_path / "parts").mkdir()
    (tmp_path / "parts/decay.txt").write_text('import "inflow.xml"\n' + DECAY, encoding="utf-16")
    inflow = model(species("X", 1), reaction("-> X", "3"), id="inflow")
    (tmp_path / "parts/inflow.xml").write_text(document(inflow))
    net = load(tmp_path, 'import "parts/decay.txt"\nmodel *m()\na: decay()\nb: inflow()\nend')
    assert solve(net, "a_A", "b_X") == approx([10 * exp(-2), 4])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("A = 1\nJ: A => ; k *\n* 2", r"model\.ant:\d: .*syntax error"),
        ("A = 1\nk = √2", r"model\.ant:2: .*'√'"),
        ("J: A => ; μ * A; A = 1", "'μ' has no value"),
        ("y = 1\nx := y" + " + y" * 50_000, r"model\.ant:2: .*5,000 operators"),
        (DOUBLING, r"model\.ant:\d+: .*10,000 submodels"),
        ("J: A => ; k * A; A = 1", r"model\.ant: 'k' has no value"),
        ("x = 1; y := delay(x, 1)", r"delay\(\)"),
        ("var x = 1; 0 = x - 2", "algebraic rules"),
        ('import "model.ant"', "imports itself"),
        ('import "absent.ant"', "not there"),
        ('import /* */ "absent.ant"', "on one line"),
        ("// nothing", "the model is empty"),
        ("x = " + "(" * 5000 + "1" + ")" * 5000, "nested"),
    ],
    ids=range(13),
)
def test_refusals(tmp_path, text, message):
    with pytest.raises(crn.ModelError, match=message):
        load(tmp_path, text)


@pytest.mark.skipif(sys.platform == "win32", reason="no limit on CPU time")
def test_the_library_is_stopped_when_its_time_is_up(tmp_path, monkeypatch):
    monkeypatch.setattr(crn._limits, "ANTIMONY_SECONDS", 1)
    monkeypatch.setattr(crn._limits, "ANTIMONY_SECONDS_PER_MB", 0)
    chain = "".join(f"a{n + 1} := a{n} + 1\n" for n in range(5000))
    with pytest.raises(crn.ModelError, match="limit of 1 s"):
        load(tmp_path, chain + "a0 = 1")


def test_a_url_is_never_fetched(tmp_path, listener):
    with pytest.raises(crn.ModelError, match="not a local file"):
        load(tmp_path, f'import "{listener}"')


def test_one_model_leaves_nothing_for_the_next(tmp_path):
    load(tmp_path, DECAY)
    assert load(tmp_path, "J: X => ; X; X = 1").species == ("X",)


def test_a_missing_package_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "antimony", None)
    with pytest.raises(crn.ModelError, match=r"crn-webworld\[all\]"):
        load(tmp_path, DECAY)

"""Exported SBML is valid, means the same to a peer, and reads back as the same network."""

import sys
from pathlib import Path

import libsbml
import numpy as np
import pytest
from support import sbml

import crn

ROOT = Path(__file__).parents[2]
MODELS = {
    "dimers": """
        species A = 90, B = 0, C = 0
        fixed species F = 3
        parameter k = 0.1 / 3, j = 0.012345678901234567
        observable total = A + 2 * B
        let brake = 1 + (B / 20)^2
        2 A <-> B, k = j, k
        4 A -> C, k = 1e-7
        F + B -> F + B + A, k = 0.1 / (1 + C)
        species D = 0
        let hunters = 2 * D
        A + D -> C, k = 1 / hunters
        B + D -> C, k = if(j > 0, 2 / hunters, 0)
        0 -> A, rate = 5 / brake
        event: when time >= 2.25 then A = A + 30
    """,
    "names": """
        species "Nostoc sp." = 40, "Nostoc_sp" = 1, μ = 2, "2<b> &amp; 生" = 0
        note "<b>Frozen</b> & kept"
        note "on two lines"
        parameter "time" = 0.5, default = 2, network = 1
        "Nostoc sp.": "Nostoc sp." -> μ + "2<b> &amp; 生", k = "time" * default / network
    """,
    "families": """
        set cells = 1..3
        species X[i] = 10 * i for i in cells
        observable total = sum(X[*])
        hop: X[i] -> X[i+1], k = 1 for i in cells if i < 3
        death: any(X[*]) -> 0, k = 0.1
    """,
    "continuous": """
        compartment V = 2
        species X in V = 4, Y in V = 1, Z = 1
        parameter p = 1, q = -0.5
        observable gate = (X > 3) + mod(-time, 7) + min(p, 1.2) + log10(V) + sqrt(V) + if(q, 1, 2)
        X -> Y, rate = V * [X] * p
        V' = 0.1
        X' = sin(time)^2
        Z' = q * Z
        event: when time > 1.1 then [Y] = 3, p = 2 with delay = 0.52, priority = 1
    """,
    "steering": """
        table light = {(0.5, 1), (1.5, 3), (3, 0.5)}
        table gate = {(1, 0.5), (4, 2)} with steps
        parameter gap = 1.1
        species X[i] = i for i in 1..2
        species D = 0
        observable most = max(X[*]), made = fired(feed), flow = rate(loss)
        feed: 0 -> X[1], k = light(time) * gate(X[2])
        loss: X[i] -> 0, k = 0.3 for i in 1..2
        event dose[i]: every gap * i from -0.35 then X[i] = X[i] + 2 for i in 1..2
        event late: every 0.3 from 0.02 then D = D + 1 with delay = 0.7
    """,
}
EXAMPLES = {path.stem: path.read_text("utf-8") for path in sorted(ROOT.glob("examples/*.crn"))}
del EXAMPLES["dividing_cells"]  # SBML cannot hold its bursts
ODE = {"t_end": 4, "points": 9, "method": "ode", "rtol": 1e-10, "atol": 1e-10}


def exported(folder, text):
    net = crn.parse(text)
    net.save(folder / "out.xml")
    return net, folder / "out.xml"


@pytest.mark.parametrize("name", MODELS | EXAMPLES)
def test_libsbml_finds_it_consistent(tmp_path, name):
    document = libsbml.readSBMLFromFile(str(exported(tmp_path, (MODELS | EXAMPLES)[name])[1]))
    document.checkConsistency()
    faults = map(document.getError, range(document.getNumErrors()))
    assert [fault.getMessage() for fault in faults if not fault.isWarning()] == []


@pytest.mark.parametrize("name", MODELS)
def test_libroadrunner_and_our_reader_give_the_same_ode(tmp_path, name):
    roadrunner = pytest.importorskip("roadrunner", reason="it has no wheel for Linux on aarch64")
    net, path = exported(tmp_path, MODELS[name])
    ours, again = crn.simulate(net, **ODE), crn.simulate(crn.load(path), **ODE)
    document = libsbml.readSBMLFromFile(str(path))
    sbml = document.getModel()
    elements = [
        *sbml.getListOfSpecies(),
        *sbml.getListOfParameters(),
        *sbml.getListOfCompartments(),
    ]
    ids = {element.getName() or element.getId(): element.getId() for element in elements}
    peer = roadrunner.RoadRunner(str(path))
    peer.integrator.relative_tolerance = peer.integrator.absolute_tolerance = 1e-11
    theirs = peer.simulate(0, 4, 9, [ids[label] for label in ours])
    assert set(again) - {"fired(feed)"} == set(ours)
    for label, column in zip(ours, np.array(theirs).T, strict=True):
        np.testing.assert_allclose(ours[label][0], column, rtol=1e-6, atol=1e-8, err_msg=label)
        np.testing.assert_allclose(again[label][0], column, rtol=1e-6, atol=1e-8, err_msg=label)


@pytest.mark.parametrize("name", ["dimers", "names"])
def test_the_same_stochastic_network_comes_back(tmp_path, name):
    net, path = exported(tmp_path, MODELS[name])
    before, after = net._model, crn.load(path)._model
    assert (after.by_name, after.notes) == (before.by_name, before.notes)
    assert (after.rules, after.events, after.ode_only) == (before.rules, before.events, ())


def test_a_bar_on_stochastic_runs_survives(tmp_path):
    _, path = exported(tmp_path, 'species X = 1\nX -> 0, k = 1\node_only "it is in moles"')
    with pytest.raises(crn.ModelError, match="it is in moles"):
        crn.simulate(crn.load(path), 1)


def test_the_first_export_format_still_opens():
    net = crn.load(ROOT / "tests/stored/export-1.xml")
    assert net.species == ("Nostoc sp.", "B")
    assert net._model.rules == crn.parse(STORED)._model.rules


STORED = """
    species "Nostoc sp." = 10, B = 0
    pairing: 2 "Nostoc sp." -> B, k = 0.5
"""


def test_a_newer_export_format_is_refused(tmp_path):
    _, path = exported(tmp_path, STORED)
    path.write_text(path.read_text().replace('format="1"', 'format="2"'))
    with pytest.raises(crn.ModelError, match=r"format 2.*Upgrade"):
        crn.load(path)


def test_a_law_edited_in_another_tool_is_read_as_written(tmp_path):
    _, path = exported(tmp_path, STORED)
    path.write_text(path.read_text().replace("<ci>Nostoc_sp</ci>", "<cn>3</cn>"))
    assert float(crn.load(path).reactions[0].rate_law) == 4.5


def test_names_are_shown_and_survive_conversion(tmp_path):
    net = sbml.load(
        tmp_path,
        sbml.species("s1", 2, name="α-D-glucose"),
        sbml.reaction("s1 ->", "3", name="hexo&quot;kinase&quot;"),
        sbml.event("time > 1", s1="1").replace("<event ", '<event name="meal" '),
    )
    for path in (tmp_path / "a.crn", tmp_path / "b.xml", tmp_path / "c.crn"):
        net.save(path)
        net = crn.load(path)
        assert 's1 "α-D-glucose"' in str(net)
        assert r'J "hexo\"kinase\"":' in str(net)
        assert ' "meal": when' in str(net)
    assert 'name="α-D-glucose"' in (tmp_path / "b.xml").read_text("utf-8")


@pytest.mark.parametrize("t_start", [0, 0.25])
def test_a_periodic_event_keeps_its_exact_times(tmp_path, t_start):
    net, path = exported(tmp_path, "species X = 0\nevent every 0.1 then X = X + 1")
    times = [k / 10 for k in range(3, 30)]
    ours, again = (crn.simulate(n, times=times, t_start=t_start) for n in (net, crn.load(path)))
    assert again["X"].tolist() == ours["X"].tolist()


@pytest.mark.parametrize(
    ("timing", "t_start", "doses"),
    [
        ("every 0.3 then X = X + 1", 2.1, [1, 4]),
        ("every 0.7 from -2.1 then X = X + 1", 0, [1, 2]),
        ("every 0.1 from -0.3 then X = X + 1 with fires_at_start = false", 0, [0, 10]),
    ],
)
def test_a_run_may_start_on_one_of_a_periodic_events_times(tmp_path, timing, t_start, doses):
    net, path = exported(tmp_path, f"species X = 0\nevent {timing}")
    for each in (net, crn.load(path)):
        result = crn.simulate(each, t_start + 1, t_start=t_start, points=2, method="ode")
        assert result["X"][0].tolist() == doses


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ("r: X -> 0, k = 1 then X after 2", "'r' has delayed products"),
        ("r: 0 -> geometric(0.5) X, k = 1", "'r' has a burst"),
        ("parameter p = mod(normal(0, 1), 2)", "repeat the draw"),
        ("table f = {(0, 0), (1, 1)}\nparameter p = f(uniform(0, 1))", r"f\(...\) would repeat"),
    ],
)
def test_what_sbml_cannot_hold_is_refused(tmp_path, statement, message):
    with pytest.raises(crn.ModelError, match=message):
        exported(tmp_path, f"species X = 1\n{statement}")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["export-1-titles.xml", "model-1-titles.crn"])
def test_stored_titles_units_and_draws_still_open(name):
    model = crn.load(ROOT / "tests/stored" / name)._model
    assert (model.by_name["s1"].title, model.rules[0].title) == ("glucose", "uptake")
    assert (model.molecules_per_unit, model.events[0].rounds) == (6e14, True)
    assert model.by_name["s1"].value.value == "poisson"


@pytest.mark.parametrize("size", ["many", "nan", "-1"])
def test_a_damaged_unit_is_refused(tmp_path, size):
    text = exported(tmp_path, "molecules_per_unit 7\nspecies X = 1")[1].read_text()
    with pytest.raises(crn.ModelError, match="moleculesPerUnit must be a number"):
        sbml.load_text(tmp_path, text.replace('"7.0"', f'"{size}"'))


@pytest.mark.parametrize("name", ["model-1.crn", "export-1.xml"])
def test_an_array_is_no_data(name):
    with pytest.raises(crn.ModelError, match="data"):
        crn.load(ROOT / "tests/stored" / name, np.ones(3))


@pytest.mark.parametrize("value", [5e-324, -1e-310, sys.float_info.min, sys.float_info.max])
def test_the_extreme_numbers_read_back(tmp_path, value):
    path = exported(tmp_path, f"parameter p = {value}")[1]
    assert crn.load(path).values == {"p": value}

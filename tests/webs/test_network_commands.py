"""`webworld sweep` and `analyze`, and the starting numbers that commands set."""

import csv

import numpy as np
import pytest

import crn
import webworld
from webworld._cli import main
from webworld._network import feeding

A = webworld.load("island-a")


@pytest.fixture
def rows(capsys):
    def run(command):
        assert main([*command.split(), "--points", "2", "--seed", "1", "-o", "-"]) == 0
        table = csv.DictReader(capsys.readouterr().out.splitlines())
        return [{key: float(value) for key, value in row.items()} for row in table]

    return run


@pytest.mark.parametrize("variant", ["Ib", "IIb", "parent", "lotka-volterra"])
def test_a_species_starts_at_the_number_that_is_set(variant, rows):
    command = f"simulate island-a --variant {variant} --omega 10 --t-end 0.01 --method ode"
    usual, changed = (rows(f"{command} {more}")[0] for more in ("", "--set H2=20 --set P1=0"))
    assert changed == pytest.approx(usual | {"H2": 20, "P1": 0})


def test_a_sweep_over_omega_starts_as_each_scale_does(rows):
    found = rows("sweep island-a --vary omega=1,3,7,10,30 --t-end 0.01 --record hungry,R")[::2]
    for row in found:
        values = webworld.network(A, omega=row.pop("omega")).values
        del row["run"], row["time"]
        assert row == {name: values[name] for name in row}
    assert [row["R"] for row in found] == [920, 2760, 6440, 9200, 27600]


def test_mu_and_a_starting_number_are_swept(rows):
    command = "sweep island-a --vary mu=0,1 --vary H1=5,50 --omega 10 --t-end 3 --method ode"
    found = rows(command)
    assert [(row["mu"], row["H1"]) for row in found[::2]][::3] == [(0, 5), (1, 50)]
    assert list(found[0])[-6:] == list(A.species)
    assert len({row["P1"] for row in found[1::2]}) == 4


def test_a_parameter_keeps_its_name_beside_a_species(rows, tmp_path):
    A.replace(species=["d", *A.species[1:]]).save(tmp_path / "web.toml")
    start, end = rows(f"simulate {tmp_path / 'web.toml'} --set d=1000 --t-end 1")
    assert (start["d"], end["P4"]) == (6, 0)


def test_a_schemes_own_parameter_has_no_range(rows, tmp_path):
    scheme = tmp_path / "mortal.crn"
    scheme.write_text('extends "lotka-volterra"\nparameter mu = 1')
    command = f"simulate island-a --scheme {scheme} --t-end 0.01 --method ode --record mu"
    assert rows(f"{command} --set mu=2")[0]["mu"] == 2


def test_a_species_that_is_set_to_0_is_absent_from_the_steady_start(rows):
    command = "simulate island-a --variant IIa --omega 10 --t-end 0.01 --start steady"
    start = rows(f"{command} --set H1=0 --set H2=0")[0]
    assert start["H1"] == start["H2"] == 0 < start["P1"]


def test_the_table_of_a_reduction_ends_at_the_last_resource(capsys):
    assert main(["reduce", "island-a", "--variant", "parent", "--points", "26"]) == 0
    _, _, first, *_, last = (line.split()[0] for line in capsys.readouterr().out.splitlines())
    assert (first, last) == ("920", "10")


def test_analyze_gives_the_resting_point(capsys):
    assert main(["analyze", "island-a", "--variant", "IIa", "--omega", "100"]) == 0
    lines = [line.split() for line in capsys.readouterr().out.splitlines()]
    assert float(next(x[1] for x in lines if x[:1] == ["P1"])) == pytest.approx(585.53, abs=0.01)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("simulate island-a --t-end 1 --set h2=3", "Did you mean 'H2'"),
        ("simulate island-a --t-end 1 --set H2=-3 --method ode", "'H2': population must be"),
        ("simulate island-a --t-end 1 --set lambda=2 --method ode", "from 0 to 1, not 2"),
        ("simulate island-a --t-end 1 --set omega=0", "omega must be a number above 0"),
        ("sweep island-a --t-end 1 --vary mu=0.1,2 --method ode", "from 0 to 1, not 2"),
        ("sweep island-a --t-end 1 --vary mu=0:2:3", "from 0 to 1, not 2"),
        ("sweep island-a --t-end 1 --vary H2=1:", "Cannot read --vary H2=1:"),
        ("draw island-a --t-end 1 -o - --set d=-1", "death must be a number of 0 or more"),
        ("simulate island-a --t-end 1 --set H2=7 --size 10", "'H2' with --size"),
        ("simulate island-a --t-end 1 --set H2=7 --start earlier.nc", "'H2' with --start"),
        ("sweep island-a --t-end 1 --vary H2=0,9 --start steady", "'H2' with --start"),
        ("sweep island-a --t-end 1 --variant Ib --vary mu=0,1", "no such name"),
        ("simulate island-a --t-end 1 --scheme lotka-voltera", "Did you mean 'lotka-volterra'"),
        ("island island-a --method hybird", "hybird"),
        ("reduce island-a --variant parent --method ode", "no meaning"),
    ],
)
def test_bad_input_is_refused(command, message, capsys):
    assert main(command.split()) == 2
    assert message in capsys.readouterr().err


def test_studies_use_the_method_and_remember_it(tmp_path):
    plant = webworld.Web(["P"], [[0, 0], [5, 0]], 4000, populations=[400], b=1e-6)
    study = webworld.reduce(plant, 400, points=2, method="ode", checkpoint=tmp_path / "a")
    assert study[-1].web.populations == pytest.approx([40 / (1 + np.log(0.92))], rel=1e-3)
    (census,) = webworld.island(plant, 4000, method="ode")
    assert census.web.populations == pytest.approx([400], rel=1e-3)
    with pytest.raises(crn.ModelError, match="has method = ode"):
        webworld.reduce(plant, 400, points=2, checkpoint=tmp_path / "a")


@pytest.mark.parametrize("variant", ["parent", "Ia", "IIb", "lotka-volterra"])
def test_every_link_has_a_feeding_reaction(variant):
    net, families = feeding(webworld.network(A, variant))
    members = (reaction.name.partition("(")[0][:-1].split("[") for reaction in net.reactions)
    assert len({link for family, link in members if family in families}) == 10


def test_studies_take_the_hybrid_method():
    # With b near 0 births come at the rate λR(t), so the plant's number is Poisson.
    plant = webworld.Web(["P"], [[0, 0], [5, 0]], 1e6, populations=[1e5], b=1e-6)
    settings = {"method": "hybrid", "seed": 1}
    (settled,) = webworld.island(plant, 1e6, immigration=1, duration=20, **settings)
    shrunk = webworld.reduce(plant, 1e5, points=2, **settings)[-1]
    for census, mean in ((settled, 1e5), (shrunk, 1e4 / (1 + np.log(0.92)))):
        assert census.web.populations == pytest.approx([mean], abs=4 * mean**0.5 + 0.01 * mean)

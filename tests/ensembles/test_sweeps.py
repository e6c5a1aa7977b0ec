"""Grids of parameters and initial amounts."""

import itertools
import shutil
from pathlib import Path

import numpy as np
import pytest
from support.progress import on_progress

import crn
from crn._cli import main
from crn._jit import jit

xarray = pytest.importorskip("xarray")
ROOT = Path(__file__).parents[2]
SIR = ROOT / "examples" / "sir.crn"
GRID = {"beta": [3e-4, 1e-4], "I": [1, 5, 20]}
DECAY = "species X = 100\nparameter k = 1\nX -> 0, k = k"


@pytest.mark.parametrize("method", ["auto", "rejection", "tau-leaping"])
def test_each_point_is_the_simulation_of_its_values(method):
    net, settings = crn.load(SIR), {"method": method, "runs": range(2, 9), "seed": 1, "points": 5}
    runs = crn.sweep(net, GRID, 40, values={"gamma": 0.2}, workers=3, **settings)
    moments = crn.sweep(net, GRID, 40, values={"gamma": 0.2}, summary=True, **settings)
    assert runs["I"].dims == ("beta", "I_", "run", "time")
    for beta, infected in itertools.product(*GRID.values()):
        values = {"beta": beta, "I": infected, "gamma": 0.2}
        result = crn.simulate(net, 40, values=values, **settings)
        point = runs.sel(beta=beta, I_=infected, drop=True)
        assert point.equals(result.to_xarray())
        summary = crn.summarize(net, 40, values=values, **settings)
        point = moments.sel(beta=beta, I_=infected, statistic="variance")
        assert np.array_equal(point["R"], summary.variance["R"])


def test_the_ode_gives_the_closed_form():
    swept = crn.sweep(crn.parse(DECAY), {"k": [0, 1, 2], "X": [0.5, 7]}, 2, method="ode", workers=2)
    expected = swept["X_"] * np.exp(-swept["k"] * swept["time"])
    assert abs(swept["X"] / expected - 1).max() < 1e-4
    assert "seed" not in swept.attrs


def test_new_points_compile_nothing(monkeypatch):
    net = crn.load(SIR)
    crn.sweep(net, {"beta": [1e-4]}, 10)
    loaded = set(jit._loaded)
    monkeypatch.setattr("crn._solvers.plan.lower", None)
    assert crn.sweep(net, GRID | {"gamma": [0, 1]}, 10)["S"].shape == (2, 3, 2, 1, 101)
    assert set(jit._loaded) == loaded


@pytest.mark.parametrize("summary", [False, True])
def test_awkward_names_survive_a_file(tmp_path, summary):
    model = tmp_path / "m.crn"
    model.write_text('species runs = 1, run_ = 2\nparameter run = 3, statistic = 4, "a/b" = 5')
    grid = {name: [1, 2] for name in ("run", "statistic", "runs", "a/b")}
    swept = crn.sweep(crn.load(model), grid, 1, points=2, seed=1, summary=summary)
    assert [swept[label].long_name for label in swept["run_"].dims[:4]] == list(grid)
    assert (swept["run_"].values.flat[0], len(swept.data_vars)) == (2, 2)
    command = ["sweep", str(model), "--t-end", "1", "--points", "2", "--seed", "1"]
    command += [f"--vary={name}=1,2" for name in grid] + ["--summary"] * summary
    assert main([*command, "-o", str(tmp_path / "out.nc")]) == 0
    assert crn.load_result(tmp_path / "out.nc").identical(swept)


@pytest.mark.parametrize("summary", [False, True])
def test_xarray_and_crn_open_each_others_files(tmp_path, summary):
    swept = crn.sweep(crn.load(SIR), GRID, 9, points=2, runs=2, seed=1, summary=summary)
    swept.to_netcdf(tmp_path / "theirs.nc", engine="h5netcdf")
    assert crn.load_result(tmp_path / "theirs.nc").identical(swept)
    command = ["sweep", str(SIR), "--vary", "beta=3e-4,1e-4", "--vary", "I=1,5,20", "--t-end", "9"]
    command += ["--points", "2", "--runs", "2", "--seed", "1"] + ["--summary"] * summary
    assert main([*command, "-o", str(tmp_path / "ours.nc")]) == 0
    assert xarray.load_dataset(tmp_path / "ours.nc", engine="h5netcdf").equals(swept)


def test_the_command_spaces_values_and_writes_tables(tmp_path, capsys):
    (model := tmp_path / "m.crn").write_text(DECAY)
    command = ["sweep", str(model), "--vary", "k=0:0.4:5", "--vary", "X=1:100:3:log"]
    command += ["--t-end", "1", "--points", "2", "--method", "ode"]
    assert main([*command, "-o", "-", "--plot", str(tmp_path / "p.svg")]) == 0
    header, *rows = (line.split(",") for line in capsys.readouterr().out.splitlines())
    assert header == ["k", "X_", "run", "time", "X"]
    keys = itertools.product(["0", "0.1", "0.2", "0.3", "0.4"], ["1", "10", "100"], "0", "01")
    assert [tuple(row[:4]) for row in rows] == list(keys)
    assert float(rows[-1][4]) == pytest.approx(100 * np.exp(-0.4), rel=1e-5)
    assert main(command) == 0
    assert capsys.readouterr().out.splitlines()[-1].split()[-1].startswith("67.03")


@pytest.mark.parametrize("vary", ["k", "k=", "k=1:2", "k=0:1:3:log", "k=1:2:1", "k=a", "k=1,1"])
def test_a_bad_range_is_refused(vary, capsys):
    assert main(["sweep", str(SIR), "--t-end", "1", "--vary", vary.replace("k", "beta")]) == 2
    assert capsys.readouterr().err.startswith("error: ")


@pytest.mark.parametrize(
    ("grid", "words"),
    [
        ({}, "must map names"),
        ({"k": 1}, "list of finite numbers"),
        ({"k": [1, np.nan]}, "list of finite numbers"),
        ({"kk": [1]}, "Did you mean 'k'"),
        ({"k": [1e-9], "X": [1, 2.5]}, r"At k = 1e-09, X = 2.5: .*'X' starts at 2.5"),
        ({"k": range(10**5), "X": range(10**5)}, "would take"),
    ],
)
def test_a_bad_grid_is_refused_before_any_run(grid, words, monkeypatch):
    monkeypatch.setattr("crn._run.gather._dispatch", None)
    with pytest.raises(crn.ModelError, match=words):
        crn.sweep(crn.parse(DECAY), grid, 1)


def test_a_name_is_swept_or_set_but_not_both():
    with pytest.raises(crn.ModelError, match="both swept and set"):
        crn.sweep(crn.parse(DECAY), {"k": [1]}, 1, values={"k": 2})


def test_a_failed_run_names_its_point():
    with pytest.raises(crn.SimulationError, match="At k = -1: The rate of"):
        crn.sweep(crn.parse(DECAY), {"k": [1, -1]}, 1)


def test_ctrl_c_stops_endless_runs_and_keeps_the_rest(tmp_path, monkeypatch, capsys):
    (model := tmp_path / "m.crn").write_text(
        "species A = 9, B = 0\nparameter c = 1\nA <-> B, k = c, c"
    )
    on_progress(monkeypatch, 1)
    command = ["sweep", str(model), "--vary", "c=1,1e12", "--t-end", "5", "--seed", "1"]
    assert main([*command, "-o", str(tmp_path / "out.nc")]) == 130
    assert "1 of 2 runs had finished" in capsys.readouterr().err
    kept = crn.load_result(tmp_path / "out.partial.nc")
    assert np.array_equal(kept["A"][0], crn.simulate(crn.load(model), 5, seed=1)["A"])
    assert kept["A"][1].isnull().all()
    assert kept["firings"][1] == -1


def test_the_first_format_still_opens():
    stored = crn.load_result(ROOT / "tests" / "stored" / "sweep-1.nc")
    assert stored["X"].dims == ("k", "X_", "run", "time")
    assert stored["X"].sel(X_=5, run=0).values.tolist() == [[5, 5], [5, 0]]


@pytest.mark.parametrize("kind", ["summary", "sweep"])
def test_a_newer_format_is_refused(tmp_path, kind):
    h5netcdf = pytest.importorskip("h5netcdf")
    path = shutil.copy(ROOT / "tests" / "stored" / f"{kind}-1.nc", tmp_path)
    with h5netcdf.File(path, "a") as file:
        file.attrs[f"crn_{kind}_format"] = 3
    with pytest.raises(crn.ModelError, match="format 3, newer"):
        crn.load_result(path)

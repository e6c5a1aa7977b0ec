import csv
import pickle
import shutil
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray
from matplotlib.figure import Figure

import crn
from crn._results import csv_file

STORED = Path(__file__).parents[1] / "stored" / "result-1.nc"
AWKWARD = [
    *("time", "time_", "run", "firings", "a/b", "a_b", "[X]", "x[X]", "_x", "=1+1", "'=1+1"),
    *("X[a,b]", 'say "hi"', "a;b", "μ", "e\u0301", "\u00e9", "end ", "$\\bad$", "n" * 300, "."),
]


def made(names, data, seed=2**128 - 1):
    runs, points, _ = np.shape(data)
    ids = 2 * np.arange(runs)
    model = {"model": "species μ = 1\n" * 10_000}
    return crn.Result(
        np.arange(points) / 2, names, data, ids + 7, seed, "direct", ids, lambda: model
    )


def counting(names, runs=2, points=3, **options):
    data = np.arange(runs * points * len(names)).reshape(runs, points, len(names))
    return made(names, data, **options)


def saved_rows(result, folder):
    result.save(folder / "out.CSV")
    with open(folder / "out.CSV", encoding="utf-8", newline="") as file:
        return list(csv.reader(file))


def drawn(result, *names):
    ax = result.plot(*names, ax=Figure().add_subplot())
    ax.figure.draw_without_rendering()
    return ax


def test_names_members_and_families():
    result = counting(["Infected", "X[1]", "XY[1]", "X[2]"], points=1)
    assert result["Infected"].tolist() == [[0], [4]]
    assert result["X[2]"].tolist() == [[3], [7]]
    assert result["X"].tolist() == [[[1, 3]], [[5, 7]]]
    assert "X[1]" in result
    assert "Z" not in result
    with pytest.raises(crn.ModelError, match=r"^'infectd' .* Did you mean 'Infected'"):
        result["infectd"]
    with pytest.raises(KeyError, match="by a quantity's name"):
        result[0]


def test_csv_writes_whole_numbers_plainly(tmp_path):
    made(["A", "B"], [[[100, 0.1], [-0.0, 10]], [[2**53, 1e300], [np.nan, -np.inf]]]).save(
        tmp_path / "out.csv"
    )
    assert (tmp_path / "out.csv").read_text() == (
        "run,time,A,B\n0,0,100,0.1\n0,0.5,0,10\n2,0,9007199254740992,1e+300\n2,0.5,nan,-inf\n"
    )


@pytest.mark.parametrize("whole", [True, False])
def test_csv_round_trips_every_bit_across_blocks(tmp_path, monkeypatch, whole):
    monkeypatch.setattr(csv_file, "_BLOCK_CELLS", 17)
    rng = np.random.default_rng(1)
    data = rng.normal(size=(4, 11, 3)) * 10.0 ** rng.integers(-20, 15, (4, 11, 3))
    result = made("ABC", data.round() if whole else data)
    table = np.array(saved_rows(result, tmp_path)[1:], float)
    assert np.array_equal(table[:, 2:], result._data.reshape(44, 3))
    assert np.array_equal(table, result.to_pandas().to_numpy())


def test_csv_keeps_awkward_names_apart_and_inert(tmp_path):
    header, first, *_ = saved_rows(counting(AWKWARD), tmp_path)
    assert len(set(header)) == len(first) == 2 + len(AWKWARD)
    assert header[:5] == ["run", "time", "time__", "time_", "run_"]
    assert "=1+1" not in header
    assert [cell.removeprefix("'") for cell in header[5:]] == AWKWARD[3:]


def test_xarray_and_pandas_keep_awkward_names_apart():
    result = counting(AWKWARD)
    dataset = result.to_xarray()
    assert [variable.long_name for variable in dataset.values()] == AWKWARD
    assert dataset["a/b"].sel(run=2, time=0.5) == result["a/b"][1, 1]
    assert dataset["firings"].values.tolist() == [7, 9]
    assert int(dataset.attrs["seed"]) == result.seed
    assert result.to_pandas()["time__"].tolist() == result["time"].ravel().tolist()


@pytest.mark.parametrize(("names", "seed"), [(AWKWARD, 2**128 - 1), (["X"], 0), ([], None)])
def test_netcdf_and_pickle_give_back_everything(tmp_path, names, seed):
    result = counting(names, seed=seed)
    result.save(tmp_path / "out.nc")
    for back in crn.load_result(tmp_path / "out.nc"), pickle.loads(pickle.dumps(result)):
        assert (back.names, back.seed, back.method) == (tuple(names), seed, "direct")
        assert back.provenance == result.provenance
        assert back.to_xarray().identical(result.to_xarray())


def test_xarray_opens_the_netcdf_file(tmp_path):
    result = counting(["S", "I"])
    result.save(tmp_path / "out.nc")
    dataset = xarray.load_dataset(tmp_path / "out.nc")
    assert dataset.equals(result.to_xarray())
    assert f"crn {crn.__version__}" in dataset.attrs["versions"]


def test_format_1_still_opens():
    result = crn.load_result(STORED)
    assert result.names == ("X", "a/b")
    assert result["X"].tolist() == [[0, 2, 4], [6, 8, 10]]
    assert result["a/b"].tolist() == [[1, 3, 5], [7, 9, 11]]
    assert (result.time.tolist(), result.firings.tolist()) == ([0, 0.5, 1], [7, 9])
    assert (result.seed, result.run_ids.tolist()) == (2**128 - 1, [0, 2])
    assert result.provenance["versions"].startswith("crn 0.1.0")


def test_newer_damaged_and_foreign_files_are_refused(tmp_path):
    path = Path(shutil.copy(STORED, tmp_path))
    with h5py.File(path, "r+") as file:
        file.attrs["crn_result_format"] = 3
    with pytest.raises(crn.ModelError, match=r"format 3.*Upgrade"):
        crn.load_result(path)
    for contents in STORED.read_bytes()[:3000], b"run,time,X\n", b"":
        path.write_bytes(contents)
        with pytest.raises(crn.ModelError, match="not a whole result"):
            crn.load_result(path)


def test_a_missing_package_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(crn.ModelError, match="pip install pandas"):
        counting(["X"]).to_pandas()


def test_one_run_is_drawn_as_lines():
    ax = drawn(counting(["A", "B", "C"], runs=1), ["C", "A"])
    lines = {line.get_label(): line.get_ydata().tolist() for line in ax.lines}
    assert lines == {"C": [2, 5, 8], "A": [0, 3, 6]}
    assert not ax.collections


def test_an_ensemble_is_drawn_as_a_mean_and_a_band():
    ax = drawn(made(["X"], np.broadcast_to(np.arange(101.0)[:, None, None] ** 2, (101, 2, 1))))
    assert ax.lines[0].get_ydata().tolist() == [3350, 3350]
    assert set(ax.collections[0].get_paths()[0].vertices[:, 1]) == {5**2, 95**2}


def test_a_crowded_plot_names_the_largest():
    ax = drawn(made([f"s{i}" for i in range(100)], np.tile(np.logspace(0, 5, 100), (2, 3, 1))))
    legend = [text.get_text() for text in ax.get_legend().get_texts()]
    assert legend == [*(f"s{i}" for i in range(80, 100)), "80 smaller"]
    assert ax.get_yscale() == "symlog"


def test_labels_are_never_mathematics_or_hidden():
    ax = drawn(counting(["$\\bad$", "_x", "\\$\\bad\\$ $"]))
    assert len(ax.get_legend().get_texts()) == 3


def test_values_that_are_not_finite_can_be_drawn_and_summarised():
    result = made(["A", "B"], [[[1, np.inf], [np.nan, 1e6]], [[1, -np.inf], [2, 1e6]]])
    assert len(drawn(result).lines) == 2
    assert "nan" in result.summary()


@pytest.mark.parametrize(("extension", "start"), [("PNG", b"\x89PNG"), ("pdf", b"%PDF")])
def test_pictures_follow_their_extension(tmp_path, extension, start):
    path = tmp_path / f"out.{extension}"
    counting(["X"]).save(path)
    assert path.read_bytes().startswith(start)


def test_summary():
    headline, _, row = made(["X"], [[[5], [1]], [[5], [3]], [[5], [8]]], 4).summary().splitlines()
    assert headline == "3 runs, method direct, seed 4, 27 firings"
    assert row.split() == ["X", "5", "4", f"{13**0.5:.6g}", "1", "8"]


def test_a_trace_knows_its_names_and_its_one_kind_of_table(tmp_path):
    path = crn.trace(crn.parse("species X = 3\nX -> 0, k = 1"), 1, seed=1)
    assert "X" in path and "Y" not in path
    with pytest.raises(crn.ModelError, match=r"must end in \.csv\.$"):
        path._save(tmp_path / "path.nc", (".csv", ".nc"))

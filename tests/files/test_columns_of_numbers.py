"""The CSV files that give a table its points, and each run its values."""

import numpy as np
import pandas as pd
import pytest

import crn
from crn._io.columns import read_columns


def read(folder, text):
    (folder / "d.csv").write_text(text, "utf-8")
    columns = read_columns(str(folder / "d.csv"))
    return np.transpose([columns.numbers(k) for k in range(len(columns.headings))]).tolist()


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ("1,125;2,375\n2,5;3\n", [[1.125, 2.375], [2.5, 3]]),
        ("t;x\n0,125;−2,125\n", [[0.125, -2.125]]),
        ("1;1,5e3\n", [[1, 1500]]),
        ("1\t1234,125\n", [[1, 1234.125]]),
    ],
)
def test_decimal_commas(tmp_path, text, rows):
    assert read(tmp_path, text) == rows


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,125;2,375\n3;4\n", ":1: the comma in '1,125' may mark decimals or thousands"),
        ('t,x\n0.5,1\n1,"1,200"\n', ":3: both '.' and ','"),
        ("t,x\n1,\n", ":2: .*an empty cell"),
        ("Rain in May,\nt,x\n1,2\n", ":2: .*If that line is a title"),
    ],
)
def test_refusals(tmp_path, text, message):
    with pytest.raises(crn.ModelError, match=message):
        read(tmp_path, text)


def rain(folder, text):
    (folder / "d.csv").write_text(text, "utf-8")
    return rain_from(folder / "d.csv")


def rain_from(points):
    net = crn.parse("table rain\nparameter a = rain(3), b = rain(12)", data={"rain": points})
    return [net.values["a"], net.values["b"]]


@pytest.mark.parametrize(
    "text",
    [
        "# time,rain,temp\n0,1.5,30\n6,2,40\n12,5,20\n",
        "#temp rain time\n30 1.5 0\n40 2 6\n20 5 12\n",
        "# Made in May\n# rain,time\n1.5 0\n2 6\n5 12\n",
        "# daily totals\n  0   1.5 \n  6   2\n#9 7\n 12   5\n",
        "id,time,rain\n1,0,1.5\n2,6,2\n3,12,5\n",
        '"...1","age","rain"\n1,0,1.5\n2,6,2\n3,12,5\n',
        "Unnamed: 0.1,Unnamed: 0,age,rain\n0,0,0,1.5\n1,1,6,2\n2,2,12,5\n",
        "ID,dose,rain\n1,0,1.5\n2,6,2\n3,12,5\n",
        "site,plot,Time (h),rain\nA,1,0,1.5\nA,1,6,2\nA,1,12,5\n",
        "TIME,RAIN,TEMP\n0,1.5,9\n6,2,9\n12,5,9\n",
        "mm,time\n1.5,0\n2,6\n5,12\n",
        '"x;y",b\n0,1.5\n6,2\n12,5\n',
        "time,Inf\n0,1.5\n6,2\n12,5\n",
        '"time" "rain"\n"1" 0 1.5\n"2" 6 2\n"3" 12 5\n',
        '"time","rain"\n"a",0,1.5\n"b",6,2\n"c",12,5\n',
        '"time" "rain"\n"1" 0 1,5\n"2" 6 2\n"3" 12 5\n',
        "time\train\n1\t0\t1.5\n2\t6\t2\n3\t12\t5\n",
        "time;rain\n0;1.500\n6;2.0\n12;5\n",
    ],
)
def test_the_columns_of_a_table(tmp_path, text):
    assert rain(tmp_path, text) == [1.75, 5]


def test_tables_as_numpy_and_pandas_write_them(tmp_path):
    frame = pd.DataFrame({"time": [0, 6, 12], "temp": [30, 40, 50], "rain": [1.5, 2, 5]})
    np.savetxt(tmp_path / "bare.txt", frame[["time", "rain"]])
    np.savetxt(tmp_path / "headed.txt", frame, header="time temp rain")
    frame.to_csv(tmp_path / "indexed.csv")
    frame.to_csv(tmp_path / "german.csv", sep=";", decimal=",")
    frame.to_excel(tmp_path / "book.xlsx")
    for points in [*tmp_path.iterdir(), frame.reset_index(), frame.set_index("time")]:
        assert rain_from(points) == [1.75, 5], points


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time;rain\n1;950\n2;1.250\n3;2.400\n", ":3: .*decimals or thousands"),
        ("time\train\n1\t950\n2\t1.250\n", ":3: .*decimals or thousands"),
        ("time\train\n1\t1.250\n2\t1.250.000\n", ":2: .*decimals or thousands"),
        ("date;time;rain\n1.2.2020;1;1.250\n", ":2: .*decimals or thousands"),
        ("dose,time,rain\n1,0,1\n2,6,2\n", "of 'dose' or of 'time'"),
        (",temp,rain\n0,30,1\n6,40,2\n", "first column has no heading"),
        ("# rain data\n0 1\n6 2\n", "may or may not be a header"),
        ("time,rain,rain\n0,1,2\n", "several columns"),
        ("time,rain\n1,1,5\n2,2,5\n", ":2: expected no more cells"),
    ],
)
def test_a_table_in_doubt(tmp_path, text, message):
    with pytest.raises(crn.ModelError, match=message):
        rain(tmp_path, text)


@pytest.mark.parametrize(
    ("heading", "first", "age"),
    [
        ("X", [1, 2, 3], [0, 6, 12]),
        ("X", [1, 5, 7], [0, 6, 12]),
        ("X.1", [1, 2, 3], [12, 0, 6]),
        ("sample", [0, 1, 2], [0, 6, 12]),
    ],
)
def test_a_first_column_that_may_count_the_rows(tmp_path, heading, first, age):
    frame = pd.DataFrame({heading: first, "age": age, "rain": [1.5, 2, 5]})
    frame.to_csv(tmp_path / "d.csv", index=False)
    for points in (frame, tmp_path / "d.csv"):
        with pytest.raises(crn.ModelError, match=f"'{heading}' may only number the rows"):
            rain_from(points)
    assert rain_from(frame.rename(columns={heading: "time"}))[1] == 5


def test_cells_of_text_and_empty_cells_are_kept(tmp_path):
    (tmp_path / "d.csv").write_text("# a; b\nseries;B\n\nfirst run;\n x ;0,5\n")
    table = crn.files.read_tables(tmp_path / "d.csv")[""]
    assert table.rows == {2: ["series", "B"], 3: [], 4: ["first run", ""], 5: ["x", "0,5"]}
    assert [table.number(cell) for cell in ("", "NA", "0,5", "-Inf")] == [None, None, 0.5, -np.inf]

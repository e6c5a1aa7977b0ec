"""The CSV files that give a table its points, and each run its values."""

import numpy as np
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

import csv

import numpy as np
import pytest

from crn.files import table_lines, write_csv


def test_columns_line_up_and_a_line_break_stays_in_its_row():
    rows = [("", "mean"), ("a\nb", 1.5), ("c", 100000)]
    assert table_lines(rows) == ["         mean", "a\\nb      1.5", "c      100000"]
    assert table_lines(rows, left=2)[1] == "a\\nb   1.5"


def test_csv_keeps_text_as_text_and_numbers_as_numbers(tmp_path):
    rows = [("=1+1", -2.5), ('say "é", 5%s', np.int64(3)), ("", None)]
    write_csv(tmp_path / "t.csv", ["name", "-x"], rows)
    with open(tmp_path / "t.csv", encoding="utf-8", newline="") as file:
        read = list(csv.reader(file))
    assert read == [["name", "'-x"], ["'=1+1", "-2.5"], ['say "é", 5%s', "3"], ["", ""]]


def test_a_long_row_is_not_folded_into_two(tmp_path):
    with pytest.raises(ValueError, match="shorter"):
        write_csv(tmp_path / "t.csv", ["a", "b"], [(1, 2, 3, 4)])
    assert not list(tmp_path.iterdir())

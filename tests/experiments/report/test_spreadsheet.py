import csv

import pandas as pd
import pytest

from roadside.experiments.report.spreadsheet import open_csv, write_csv


def read(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.reader(file))


def test_formulas_stay_text_and_numbers_stay_numbers(tmp_path):
    names = ["=1+1", "+a", "-23#1", " @x", 'a,"b"\r\nü']
    write_csv(tmp_path / "t.csv", pd.DataFrame({"=name": names, "value": [-1.5, None, 0, 1, 2]}))
    assert read(tmp_path / "t.csv") == [
        ["'=name", "value"],
        ["'=1+1", "-1.5"],
        ["'+a", ""],
        ["'-23#1", "0.0"],
        ["' @x", "1.0"],
        ['a,"b"\r\nü', "2.0"],
    ]


def test_rows_stream_in_batches(tmp_path):
    with open_csv(tmp_path / "t.csv", ["a", "b"]) as write:
        write((n, None) for n in range(2))
        write(pd.DataFrame({"b": [4], "a": [3]}))
        assert not (tmp_path / "t.csv").exists()
    assert read(tmp_path / "t.csv") == [["a", "b"], ["0", ""], ["1", ""], ["3", "4"]]


def test_a_failure_leaves_the_old_file(tmp_path):
    write_csv(tmp_path / "t.csv", [(1,)], ["a"])
    with pytest.raises(ZeroDivisionError):
        write_csv(tmp_path / "t.csv", ((1 / n,) for n in (1, 0)), ["a"])
    assert read(tmp_path / "t.csv") == [["a"], ["1"]]
    assert len(list(tmp_path.iterdir())) == 1

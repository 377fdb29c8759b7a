"""Names in a CSV file stay text in a spreadsheet."""

import csv

import pytest

from dgmoments.results.tables import write_table


@pytest.mark.parametrize("separator", ",;\t| ")
@pytest.mark.parametrize(
    "name", ["=2+2", "a;=2+2", 'a;"=2+2"', "a\t@SUM(1)", "a|-1+1", "a,+1", "a =1", "a\n=1", " =1"]
)
def test_no_cell_begins_as_a_formula(tmp_path, name, separator):
    write_table(tmp_path / "t.csv", {"first": [1.0], name: [name]})
    with (tmp_path / "t.csv").open(newline="") as file:
        cells = [cell for row in csv.reader(file, delimiter=separator) for cell in row]
    assert [cell for cell in cells if cell.strip('" ').startswith(("=", "+", "-", "@"))] == []


def test_other_names_and_numbers_are_unchanged(tmp_path):
    write_table(tmp_path / "t.csv", {"inlet - left; top-2": [-1e-5]})
    assert (tmp_path / "t.csv").read_text() == "inlet - left; top-2\n-1e-05\n"

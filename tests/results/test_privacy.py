"""Messages lose their folders, and keep all else."""

import pytest

from dgmoments.report.privacy import message_without_folders


@pytest.mark.parametrize(
    ("message", "shown"),
    [
        ("/home/a/part.geo: line 3 is wrong.", "part.geo: line 3 is wrong."),
        ("/home/a b/c, v1.2/my part.step: 3 l/s", "my part.step: 3 l/s"),
        ("/a/old.d copy/part.geo is empty.", "part.geo is empty."),
        ("/a/o'clock (2)/case.toml has a mistake: 1 kg/s", "case.toml has a mistake: 1 kg/s"),
        ("Cannot read ~/a b/x.msh or ../c d/y.msh.", "Cannot read x.msh or y.msh."),
        (r"Cannot read 'C:\\a b\\x.msh'.", "Cannot read 'x.msh'."),
        ("my clients/a b/part.geo: line 3", "part.geo: line 3"),
        ("my clients/a b/case.toml has a mistake", "case.toml has a mistake"),
        ("there is no file 'a b/x.geo' in /home/a b", "there is no file 'x.geo' in a folder"),
        (
            "no file '/a/x.geo' in /a/b c\n  mesh.unit: bad",
            "no file 'x.geo' in a folder\n  mesh.unit: bad",
        ),
        (
            "Cannot write the results to a b/03: full.",
            "Cannot write the results to a folder: full.",
        ),
    ],
)
def test_only_the_name_of_a_file_stays(message, shown):
    assert message_without_folders(message) == shown


def test_a_known_folder_may_have_any_name():
    path = "my: 'parts'/a.geo"
    assert (
        message_without_folders(f"In /x y/{path}: bad. See {path}.", path)
        == "In a.geo: bad. See a.geo."
    )


@pytest.mark.parametrize(
    "message",
    [
        "It is 0.08 m^3/s or 80 l/s. Set mesh.unit, and/or solver.tolerance.",
        "1e-10 mbar l/(s cm^2), 3 /min, p / T, and 1.5 kg/s.",
        "The wall inlet/left has 2/3 of the area. See https://example.org/a/b.html.",
    ],
)
def test_units_and_names_are_no_paths(message):
    assert message_without_folders(message) == message

"""A case that was pasted from a web page, or typed with decimal commas."""

import shutil
from pathlib import Path

import pytest

from dgmoments import InputError
from dgmoments.case.validation import read_case_file
from dgmoments.cli.variants import read_variants

CASES = Path(__file__).parents[2] / "demos" / "cases"
NOZZLE = CASES / "nozzle.toml"
TEXT = NOZZLE.read_text().replace("boundaries.wall", 'boundaries."hot wall"')


@pytest.fixture
def read(tmp_path):
    shutil.copy(CASES / "nozzle.geo", tmp_path)

    def read(text, *overrides):
        (tmp_path / "case.toml").write_text(text, encoding="utf-8")
        return read_case_file(tmp_path / "case.toml", overrides)

    return read


@pytest.mark.parametrize("space", "\u00a0\u202f\u2009\u2003\u3000")
def test_a_special_space_is_a_space(read, space):
    pasted = TEXT.replace("\n", " \n ").replace(" ", space)
    assert read(pasted, f"gas.species{space}={space}neon") == read(TEXT, "gas.species=neon")


@pytest.mark.parametrize("mark", "\u200b\u200d\u2060\u200e\u00ad")
def test_what_cannot_be_seen_is_not_there(read, mark):
    assert read(mark.join(TEXT)) == read(TEXT)


def test_a_markdown_fence_is_left_out(read):
    assert read(f"```toml\n{TEXT}```\n") == read(TEXT)


def test_a_file_keeps_the_special_space_in_its_name(read, tmp_path):
    path = Path(shutil.copy(CASES / "nozzle.geo", tmp_path / "a\u00a0b.geo"))
    assert read(TEXT.replace('"nozzle.geo"', f'"{path.name}"')).mesh.file == path
    assert read(TEXT, f"mesh.file={path.name}").mesh.file == path


def test_a_bare_decimal_comma_is_read(read):
    typed = TEXT.replace('"7 Pa"', "0,5").replace('"mm"', '"mm"\nparameters = { a = 1,5, b=2,5e1}')
    typed = typed.replace("[probes]", "[solver]\ntolerance = 0,05 # was 0,1\n[probes]")
    case = read(typed + '"x = 1,5 #" = [1,2]\n')
    assert case.boundaries["outlet"].pressure == 0.5
    assert case.mesh.parameters == {"a": 1.5, "b": 25}
    assert (case.probes["x = 1,5 #"], case.solver.tolerance) == ((1, 2), 0.05)
    case = read(TEXT, "solver.tolerance=0,05", "mesh.parameters={a=1,5}", 'probes.a=["0,5", 0]')
    assert (case.solver.tolerance, case.mesh.parameters) == (0.05, {"a": 1.5})
    assert case.probes["a"] == (0.5, 0)


@pytest.mark.parametrize("line", ["temperature = 1,500", "velocity=[0,05]"])
def test_a_doubtful_comma_is_named(read, line):
    with pytest.raises(InputError, match="decimal comma"):
        read(f"{TEXT}\n[initial]\npressure = 1\n{line}")


def test_a_doubtful_list_keeps_its_meaning_with_a_warning(read):
    with pytest.warns(UserWarning, match="decimal comma"):
        case = read(f"{TEXT}\n[initial]\npressure = 1\ntemperature = 300\nvelocity = [50,1, 0]")
    assert case.initial.velocity == (50, 1, 0)


@pytest.mark.parametrize("values", ["1 Pa,2,5Pa", "1,5,2,5", "350,700 Pa"])
def test_a_doubtful_scan_keeps_its_meaning_with_a_warning(values):
    with pytest.warns(UserWarning, match="decimal comma"):
        _, variants = read_variants(NOZZLE, (), [f"boundaries.outlet.pressure={values}"])
    assert [each.texts[0] for each in variants] == values.split(",")


@pytest.mark.parametrize("values", ["0,5 Pa,1 Pa", "0,5, 1,5", "0,5;1,5", "0,05,1"])
def test_a_scan_names_a_comma_that_leaves_a_bad_value(values):
    with pytest.raises(InputError, match="decimal comma"):
        read_variants(NOZZLE, (), [f"boundaries.outlet.pressure={values}"])


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ('"0,5 Pa","1 Pa"', [0.5, 1]),
        ("0.5 Pa,1 Pa", [0.5, 1]),
        ("1, 2 mbar", [1, 200]),
        ("1,2,5,1e1", [1, 2, 5, 10]),
        ("1,2,1", [1, 2, 1]),
        ("1,0.5 Pa", [1, 0.5]),
    ],
)
def test_a_scan_splits_where_there_is_no_doubt(values, expected):
    _, variants = read_variants(NOZZLE, (), [f"boundaries.outlet.pressure={values}"])
    assert [each.case.boundaries["outlet"].pressure for each in variants] == expected

import shutil
from dataclasses import fields
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dgmoments import Gas, InputError, Reservoir, Settings, Wall
from dgmoments.boundaries.reservoir import ReservoirTable
from dgmoments.boundaries.wall import WallTable
from dgmoments.case import schema
from dgmoments.case.validation import read_case_file

CASES = Path(__file__).parents[2] / "demos" / "cases"
NOZZLE = CASES / "nozzle.toml"
TEXT = NOZZLE.read_text()
ARGON = Gas.create("argon")


@pytest.fixture
def read(tmp_path):
    shutil.copy(CASES / "nozzle.geo", tmp_path)

    def read(content):
        path = tmp_path / "case.toml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_case_file(path)

    return read


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_encodings_and_line_ends(read, encoding, newline):
    text = TEXT.replace("300 K", "26.85 °C").replace("throat", '"entrée"')
    assert read(text.replace("\n", newline).encode(encoding)) == read(text)


def test_words_in_any_letter_case():
    overrides = ["gas.species=Ar", "gas.model=Hard Sphere", "boundaries.wall.type=Wall"]
    case = read_case_file(NOZZLE, [*overrides, "mesh.unit=MM", "solver.collision_operator=FULL"])
    assert case.gas.build() == Gas.create("argon", "hard-sphere")
    assert case.boundaries["wall"].build(ARGON) == Wall(300)
    assert case.mesh.unit == 1e-3


def test_words_in_full_width_letters():
    case = read_case_file(
        NOZZLE, {"gas.species": "\uff21\uff52", "gas.model": "\uff56\uff53\uff53"}
    )
    assert case.gas.build() == Gas.create("argon", "vss")


def test_a_long_history_on_one_line(read):
    points = ", ".join(f'["{i}.5 us", "{7 + i % 3}.25 Pa"]' for i in range(-1, 2000))
    text = TEXT.replace('"7 Pa"', f'{{ along = "t", points = [{points}] }}')
    case = read(f"{text}\n[time]\nend = '1 ms'\n[initial]\npressure = 7\ntemperature = 300")
    assert case.boundaries["outlet"].build(ARGON).pressure.at(901e-6) == pytest.approx(7.75)


def test_overrides_add_and_replace():
    case = read_case_file(
        NOZZLE,
        [
            "boundaries.inlet.pressure=350 Pa",
            "boundaries.outlet = {type='reservoir',pressure=1,temperature=2,velocity=['3 mm/s']}",
            "mesh.parameters.size=2",
            "solver.adapt=false",
            'probes."a.b=c"=[1, 2]',
            "probes.près du mur=[3, 4]",
        ],
    )
    assert case.boundaries["inlet"].pressure == 350
    assert case.boundaries["outlet"].build(ARGON) == Reservoir(1, 2, (0.003, 0, 0))
    assert case.mesh.parameters == {"size": 2}
    assert case.solver.build() == Settings(adapt=False)
    assert (case.probes["a.b=c"], case.probes["près du mur"]) == ((1, 2), (3, 4))


def test_the_solver_table_has_every_setting():
    assert set(schema.SolverTable.model_fields) == {field.name for field in fields(Settings)}


@pytest.mark.parametrize(
    ("memory", "size"), [("8 GB", 8e9), ("500mb", 5e8), ("2 GiB", 2**31), (4e9, 4e9)]
)
def test_memory_is_in_bytes(memory, size):
    settings = read_case_file(NOZZLE, {"solver.memory": memory}).solver.build()
    assert settings.memory == pytest.approx(size)


@pytest.mark.parametrize("memory", ["8 G", "0 GB", -1])
def test_what_is_no_amount_of_memory_is_refused(memory):
    with pytest.raises(InputError, match=r"solver\.memory"):
        read_case_file(NOZZLE, {"solver.memory": memory})


@pytest.mark.parametrize(
    ("rate", "expected"),  # Argon weighs 1.7813 kg/m^3 at 0 °C and one atmosphere.
    [("2 mg/s", 2e-6), ("60 sccm", 1.7813e-6), ("1013.25 mbar l/s", 1.7813e-3 / 2)],
)
def test_a_mass_flow_in_each_kind_of_unit(rate, expected):
    inlet = {"type": "Mass_Flow", "rate": rate, "temperature": 2 * 273.15}
    case = read_case_file(NOZZLE, {"boundaries.inlet": inlet})
    assert case.boundaries["inlet"].build(ARGON).rate == pytest.approx(expected, rel=1e-4)


def test_a_molar_mass_is_that_of_a_molecule():
    masses = [read_case_file(NOZZLE, {"gas.mass": m}).gas.mass for m in ("40 g/mol", "40 amu")]
    assert masses == pytest.approx([6.642e-26] * 2, rel=1e-4, abs=0)


def test_all_mistakes_are_told_at_once_with_their_keys():
    expected = {
        "gas.rotational_collision_number=0.5": "greater than or equal to 1",
        "gas.composition={ helium = 0.5, air = 0.4 }": "must sum to 1",
        "gas.species=nitrogn": "Did you mean 'nitrogen'",
        "gas.mass=40": "molar mass",
        "mesh.file=none.msh": "no file 'none.msh'",
        "mesh.axisymetric=true": "did you mean 'axisymmetric'",
        "boundaries.inlet.pressure=3 K": "not a pressure",
        "boundaries.inlet.temperature=nan": "finite",
        "boundaries.outlet.pressure=-1": "above 0 Pa",
        "boundaries.outlet.velocity=5": "one to three components",
        "boundaries.wall.accommodation=1.5": "less than or equal to 1",
        "boundaries.wall.pressure=1": "for the type 'wall'",
        "boundaries.axis.type=symetry": "did you mean 'symmetry'",
        "solver.closure_order=2": "odd",
        "solver.moment_degree=4.5": "whole number",
        "solver.tolerance=1,020": "decimal comma",
        "Probes={}": "did you mean 'probes'",
    }
    with pytest.raises(InputError) as refusal:
        read_case_file(NOZZLE, list(expected))
    lines = dict(line.strip().split(": ", 1) for line in str(refusal.value).splitlines()[1:])
    assert len(lines) == len(expected)
    for override, message in expected.items():
        assert message in lines[override.split("=")[0]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (TEXT.replace("pressure", "presure", 1), "a mistake:\n.*inlet.presure.*mean 'pressure'"),
        (TEXT.replace('"7 Pa"', "1,500"), "outlet.pressure.*decimal comma"),
        (TEXT.replace('"7 Pa"', "7 Pa"), "needs quotes"),
        (TEXT.replace('"7 Pa"', "“7 Pa”"), "straight quotes"),
        (TEXT + "a = [−1, 0]", "plain hyphen"),
        (TEXT + "a = True", "lower case"),
        (TEXT + "a: 1", "KEY = VALUE"),
        ("// a\n" + TEXT, "begins with #"),
        (TEXT.replace('"7 Pa"', '"free"'), "initial: missing"),
        (TEXT.replace('"7 Pa"', "'free'").replace('"700 Pa"', "'Free'"), "only one may be free"),
        (TEXT + "[time]\nend = '1 ms'\nsteps = 2", "initial: missing"),
        ("format = 2\nnovelty = 1\n" + TEXT, "format 2.*newer"),
        (TEXT + "#" * 5_000_000, "limit is 5 MB"),
        ("a = " + "[" * 5000, "nested too deeply"),
        ("a" + ".a" * 100_000 + " = 1", "dots"),
        ("".join(f"k{i}{'.a' * 900} = 1\n" for i in range(500)), "dots"),
        ('a = "' + '\\"' * 200_000, "not valid TOML"),
        ('a = """' + '\\"""\n' * 100_000, "not valid TOML"),
        ("a = [" + "[0.5, 1], " * 600 + "[300.5, 7 Pa]]", r"\[300.5, 7 Pa\]"),
        ("format = 0x" + "f" * 5000, "more than 1000 characters"),
        ("", "(?s)gas: missing.*mesh: missing.*boundaries: missing"),
        (b"\x81\x8d\x90", "not text"),
    ],
    ids=lambda value: repr(value[:20]),
)
def test_a_bad_file_is_refused_with_its_cause(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@pytest.mark.parametrize("override", ["gas.species", "=1", "gas..species=1", "gas.species.x=1"])
def test_a_malformed_override_is_refused(override):
    with pytest.raises(InputError, match="Cannot set"):
        read_case_file(NOZZLE, [override])


WORDS = st.sampled_from(["free", "wall", "mass-flow", "1 Pa", "2 K", "vss", "\0", "~x"])
VALUES = st.recursive(
    st.booleans() | st.integers() | st.floats() | st.text() | st.dates() | WORDS,
    lambda inner: st.lists(inner) | st.dictionaries(st.just("type") | st.text(), inner),
    max_leaves=4,
)
TABLES = {
    "": schema.CaseFile,
    "gas.": schema.GasTable,
    "mesh.": schema.MeshTable,
    "boundaries.wall.": WallTable,
    "boundaries.inlet.": ReservoirTable,
    "solver.": schema.SolverTable,
    "time.": schema.TimeTable,
}
KEYS = [prefix + key for prefix, table in TABLES.items() for key in table.model_fields]


@settings(derandomize=True, database=None, deadline=None, max_examples=400)
@given(st.sampled_from([*KEYS, "probes.x", "boundaries.x", "goals.x", "goals.x.sum"]), VALUES)
def test_any_value_is_taken_or_refused_with_its_table(key, value):
    try:
        outcome = str(read_case_file(NOZZLE, {key: value}))
    except InputError as error:
        outcome = str(error)
    assert key.split(".")[0] in outcome

import shutil
from pathlib import Path

import pytest

from dgmoments import Duct, InputError, Settings, State, Time, Wall, load_case

CASES = Path(__file__).parents[2] / "demos" / "cases"


@pytest.mark.parametrize("path", sorted(CASES.glob("*.toml")), ids=lambda path: path.stem)
def test_every_bundled_case_loads(path):
    case = load_case(path)
    assert case.settings == Settings()
    assert case.problem.domain.axisymmetric == (
        path.stem in ("chamber", "helium_leak", "plume", "pump_down", "short_tube", "thruster")
    )
    assert (case.problem.duct is not None) == (path.stem == "capillary")


def test_every_table_reaches_the_problem_from_another_folder(tmp_path, monkeypatch):
    folder = tmp_path / "mes études"
    (folder / "les maillages").mkdir(parents=True)
    shutil.copy(CASES / "plates.toml", folder)
    shutil.copy(CASES / "gap.geo", folder / "les maillages")
    monkeypatch.chdir(tmp_path)
    overrides = {
        "mesh.file": "les maillages\\gap.geo",
        "mesh.parameters.cells": 5,
        "boundaries.left.accommodation": 0,
        "time": {"end": "2 µs", "steps": 4},
        "duct": {"length": "1 cm", "inlet_pressure": "1 mbar", "outlet_pressure": 0},
        "solver.collision_degree": 8,
        "probes.wall": [1],
    }
    case = load_case("mes études/plates.toml", overrides)
    problem = case.problem
    assert problem.domain.mesh.topology.index_map(1).size_global == 5
    assert problem.domain.unit == 1e-3
    assert problem.boundaries == {"left": Wall(375, accommodation=0), "right": Wall(300)}
    assert problem.initial == State(53.613, 300)
    assert (problem.time, problem.duct) == (Time(2e-6, 4), Duct(0.01, 100, 0))
    assert (case.settings, case.probes) == (Settings(collision_degree=8), {"wall": (1,)})


def test_what_does_not_fit_the_mesh_is_told_at_once():
    overrides = [
        "probes={far=[1.5], flat=[0.5, 0]}",
        "boundaries.lid={type='vacuum'}",
        "boundaries.left={type='mass-flow', rate='1 g/(m s)', temperature=300}",
    ]
    parts = ["boundaries: .*'lid'", "probes.far: .*outside", "probes.flat", r"left.rate.*m\^2"]
    with pytest.raises(InputError, match="(?s)4 mistakes.*" + ".*".join(parts)):
        load_case(CASES / "plates.toml", overrides)

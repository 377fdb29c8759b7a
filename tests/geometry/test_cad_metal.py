"""A solid that may be metal is not taken for the gas until the user has said so."""

import re

import numpy as np
import pytest
from assemblies import solid

from benchmarks.parts.export import draw
from dgmoments.errors import InputError
from dgmoments.geometry import read_mesh
from dgmoments.geometry.cad.files import read_part
from dgmoments.geometry.cad.metal.suspicion import suspected_metal
from dgmoments.geometry.cad.sizes import sample_sizes
from dgmoments.geometry.faces import marked_faces
from dgmoments.geometry.refinement import curved

BLOCK, BORE = "Box 0, -40, -40, 125, 80, 80", "Cylinder 0, 0, 0, 125, 0, 0, 12.5"
PIPE, ENDS = "Cylinder 0, 0, 0, 125, 0, 0, 30", [(0, 0, 0), (125, 0, 0)]
SIDES = [(60, -40, 0), (60, 40, 0)]
PORTS, CAPS = "Cylinder -30, 0, 20, 185, 0, 0, 10", [(-30, 0, 20), (155, 0, 20)]
FLANGES = "Cylinder 0, 0, 0, 10, 0, 0, 60", "Cylinder 115, 0, 0, 10, 0, 0, 60"
METAL = {
    "block": (solid(BLOCK, cut=[BORE]), SIDES),
    "capillary": (solid(PIPE, cut=["Cylinder 0, 0, 0, 125, 0, 0, 0.5"]), [(0, 9, 0), (125, 9, 0)]),
    "bar with a bore across": (solid(PIPE, cut=["Cylinder 60, -40, 0, 0, 80, 0, 10"]), ENDS),
    "flanged pipe": (solid(PIPE, *FLANGES, cut=[BORE]), []),
    "bent bore": (solid(BLOCK, cut=["Torus 0, -40, 0, 40, 8"]), [(60, 0, -40), (60, 0, 40)]),
    "blind bore": (solid(BLOCK, cut=["Cylinder 0, 0, 0, 90, 0, 0, 12.5"]), SIDES),
    "orifice plate": (solid("Cylinder 0, 0, 0, 1, 0, 0, 30", cut=[BORE]), []),
    "chamber with bosses": (solid(BLOCK, PORTS, cut=["Box 2, -38, -38, 121, 76, 80"]), CAPS),
    "sealed vessel": (solid(BLOCK, cut=["Box 9, -30, -30, 107, 60, 60"]), SIDES),
}
GAS = {
    "rod across a pipe": (solid(PIPE, cut=["Cylinder 60, -40, 0, 0, 80, 0, 3"]), ENDS),
    "pedestal": (solid(BLOCK, PORTS, cut=["Cylinder 60, 0, -40, 0, 0, 45, 30"]), CAPS),
    "posts": (solid(BLOCK, PORTS, cut=["Box 20, 20, -40, 5, 5, 80"]), CAPS),
    "body": (solid(BLOCK, cut=["Sphere 60, 0, 0, 20"]), []),
    "baffles": (
        solid(BLOCK, cut=["Box 30, -40, -40, 5, 80, 60", "Box 70, -40, -20, 5, 80, 60"]),
        [],
    ),
    "half a body": (solid(BLOCK, cut=["Sphere 60, 0, -40, 20"]), [(9, 0, -40), *ENDS]),
    "loop": (solid("Torus 0, 0, 0, 3, 1, 1.7 * Pi"), []),
}


@pytest.mark.parametrize("name", METAL | GAS)
def test_which_solids_may_be_metal(name, tmp_path):
    script, points = (METAL | GAS)[name]
    part = read_part(draw(tmp_path / "a.brep", script), 1)
    chosen = marked_faces(part.boundary, {"openings": points})["openings"]
    suspicions = suspected_metal(part.surface, sample_sizes(part.surface), chosen)
    assert len(suspicions) == (name in METAL)
    assert all(part.surface.body_at(point) == shell for shell, (_, point) in suspicions.items())


@pytest.mark.parametrize("name", ["a.step", "a.stl"])
def test_the_refusal_offers_a_point_in_the_solid_and_one_in_its_cavity(name, tmp_path, volume):
    sizes = "Mesh.MeshSizeFromCurvature = 50; Mesh.MeshSizeExtendFromBoundary = 0;"
    path = draw(tmp_path / name, solid(PIPE, cut=[BORE]) + sizes)
    with pytest.raises(InputError, match="may be the part's metal") as error:
        read_mesh(path, unit=1e-3)
    point = [float(x) for x in re.search(r"inside = \[(.*)\]", str(error.value))[1].split(",")]
    domain = curved(read_mesh(path, unit=1e-3, inside=point))
    assert volume(domain) == pytest.approx(125 * np.pi * (30**2 - 12.5**2), rel=0.005)
    point = re.search(r"--inside (\S+) --unit mm", str(error.value))[1].split(",")
    domain = curved(read_mesh(path, unit=1e-3, inside=point))
    assert volume(domain) == pytest.approx(125 * np.pi * 12.5**2, rel=0.005)
    with pytest.raises(InputError, match=r"(?s)'inlet'.*metal"):
        read_mesh(path, unit=1e-3, at={"inlet": [(-200, 0, 0)]})


@pytest.mark.parametrize(
    "script",
    [
        solid(PIPE, cut=[BORE]) + "Cylinder(9) = {0, 0, 0, 125, 0, 0, 12.5};",
        solid(BLOCK, cut=["Sphere 60, 0, 0, 9"]) + "Sphere(9) = {60, 0, 0, 9};",
    ],
    ids=["pipe and filling", "gas and body"],
)
def test_gas_and_metal_in_one_file_are_not_united(script, tmp_path):
    with pytest.raises(InputError, match="both the gas and metal"):
        read_mesh(draw(tmp_path / "a.step", script), unit=1e-3)

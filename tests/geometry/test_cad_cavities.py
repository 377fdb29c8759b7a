"""The cavity in a part's metal. `validation/test_metal.py` has larger assemblies."""

import numpy as np
import pytest
from assemblies import rod, solid
from drawing import box, write_stl

from benchmarks.parts.export import draw
from dgmoments.errors import InputError
from dgmoments.geometry import read_mesh
from dgmoments.geometry.cad.files import read_part
from dgmoments.geometry.cad.metal.cavity import cavity_at
from dgmoments.geometry.cad.metal.leaks import LeakError
from dgmoments.geometry.cad.metal.parts import metal_of_drawing
from dgmoments.geometry.cad.solid_part import Solids
from dgmoments.geometry.refinement import curved

TUBE = solid(rod(0, 30, 12), cut=[rod(0, 30, 10)])


def two_tubes(gap):
    return TUBE + solid(rod(30 + gap, 60, 12), cut=[rod(0, 60, 10)])


def test_a_cap_stays_flat_around_a_rod_that_juts_out(tmp_path, volume):
    path = draw(tmp_path / "a.brep", TUBE + solid(rod(-0.3, 50, 4)))
    domain = curved(read_mesh(path, unit=1, inside=(9, 7, 0)))
    assert domain.openings == 2
    assert volume(domain) == pytest.approx(30 * np.pi * (10**2 - 4**2), rel=0.002)
    x = domain.mesh.geometry.x[:, 0]
    assert (x.min(), x.max()) == pytest.approx((0, 30), abs=1e-9)


def test_a_tiny_gap_is_closed_and_a_wider_one_leaks(tmp_path):
    part = read_part(draw(tmp_path / "a.brep", two_tubes(0.005)), 1, (9, 0, 0))
    assert part.areas == pytest.approx(np.pi * np.array([100, 100, 600, 600]), rel=1e-3)
    assert "are joined" in part.warnings[0]
    with pytest.raises(LeakError, match=r"about 0\.3 wide") as error:
        read_part(draw(tmp_path / "b.brep", two_tubes(0.3)), 1, (9, 0, 0))
    x, y, z = error.value.leak.place
    assert (x, np.hypot(y, z)) == pytest.approx((30.15, 12), abs=0.1)


def test_a_tiny_gap_that_is_the_only_way_stays(tmp_path):
    """Two ducts lie side by side in a plate, with a low dam between them beneath the lid."""
    ducts = "Box 0, 5, 3, 28, 10, 2", "Box 32, 5, 3, 28, 10, 2", "Box 28, 5, 4.995, 4, 10, 1"
    script = solid("Box 0, 0, 0, 60, 20, 5", cut=ducts) + solid("Box 0, 0, 5, 60, 20, 5")
    part = read_part(draw(tmp_path / "a.brep", script), 1, (9, 9, 4))
    assert (part.openings, part.warnings) == (2, ())
    assert part.surface.volume == pytest.approx(1120.2)


def test_a_rim_may_be_a_little_off_the_plane_of_its_face(tmp_path):
    data = draw(tmp_path / "a.brep", TUBE).read_bytes()
    drawing = next(Solids(data, ".brep", 1.0, []).drawings())
    drawing["corners"][..., 0] += 0.003 * np.sin(drawing["corners"][..., 1])
    assert len(cavity_at(metal_of_drawing(drawing, 1.0), np.array([9, 0, 0])).caps) == 2


def test_a_loose_face_in_the_cavity_is_a_plate_and_one_in_an_opening_is_not(tmp_path):
    discs = "Disk(90) = {0, 0, 15, 5}; Disk(91) = {0, 0, 0, 10}; Disk(92) = {0, 40, 0, 3};"
    discs += "Rotate {{0, 1, 0}, {0, 0, 0}, Pi / 2} { Surface{90:92}; }"
    part = read_part(draw(tmp_path / "a.brep", TUBE + discs), 1, (9, 0, 0))
    assert (part.openings, len(part.areas), part.warnings) == (2, 4, ())
    assert part.areas[np.array(part.plates) - 1] == pytest.approx([25 * np.pi])


def test_a_cap_has_the_name_of_the_face_around_it(tmp_path):
    path = draw(tmp_path / "a.step", TUBE)
    head, *faces = path.read_text().split("ADVANCED_FACE('")
    path.write_text(head + "".join(f"ADVANCED_FACE('n{k}x{rest}" for k, rest in enumerate(faces)))
    metal = read_part(path, 1e-3)
    ends = {name for name, (face,) in metal.names.items() if metal.areas[face - 1] < 200}
    names = read_part(path, 1e-3, (9, 0, 0)).names
    assert sorted(names[name] for name in ends) == [[1], [2]]


@pytest.fixture
def vessel(tmp_path):
    """A sealed box with a hollow body in it."""
    shells = {name: box([-a] * 3, [a] * 3) for name, a in zip("abcd", (9, 8, 3, 1), strict=True)}
    return write_stl(tmp_path / "a.stl", shells)


@pytest.mark.parametrize(("x", "volume", "names"), [(5, 16**3 - 6**3, {"b", "c"}), (0, 8, {"d"})])
def test_rooms_within_rooms(vessel, x, volume, names):
    part = read_part(vessel, 1, (x, 0, 0))
    assert (part.openings, set(part.names)) == (0, names)
    assert part.surface.volume == pytest.approx(volume)


@pytest.mark.parametrize(
    ("inside", "message"),
    [
        ((12, 0, 0), r"outside the part.*from \(-9, -9, -9\) to \(9, 9, 9\)"),
        ((1e50, 0, 0), "outside the part"),
        ((5, 0), "needs 3 coordinates"),
        ((5, 0, np.nan), "must be a point"),
        ("123", "must be a point"),
        (5, "must be a point"),
    ],
)
def test_a_point_in_no_gas(vessel, inside, message):
    with pytest.raises(InputError, match=message):
        read_mesh(vessel, unit=1, inside=inside)


def test_only_a_cad_file_has_a_cavity(geo):
    with pytest.raises(InputError, match="only for a STEP, BREP or STL file"):
        read_mesh(geo(), inside=(1, 0.5))

"""Parts that come as their metal."""

import math
import re

import numpy as np
import pytest
import ufl
from assemblies import (
    bellows,
    bolts,
    clamped,
    cone,
    kf_pipe,
    moved,
    pipeline,
    rod,
    slanted,
    solid,
    spool,
    valve,
    vessel,
)
from dolfinx import fem

import dgmoments as dg
from benchmarks.parts.export import draw
from dgmoments.geometry import read_mesh
from dgmoments.geometry.refinement import curved

PI, POINT = math.pi, (30, 7, 0)
BORE, BRANCH = rod(0, 125, 12.5), "Cylinder 62.5, -60, 0, 0, 120, 0, {}"
PIPE = PI * 12.5**2 * 125
# A side port of radius r on a vessel of radius R is longer by r² / (8 R) than from its crown.
VESSEL = PI * (50**2 * 80 + 20**2 * 30 + 8**2 * 30.16 + 5**2 * 30)
VALVE = PI * (12.5**2 * (25 + 28.89) + 22**2 * 57 - 16**2 * 4 - 4**2 * 33)
CHANNEL = solid("Box 0, -30, -1, 100, 60, 10", cut=["Box 0, -10, -1, 100, 20, 2"])
# The script, the number of openings and the volume.
CAVITIES = {
    "Flanges with a gasket and bolts": (pipeline() + bolts(51.5, 73.5), 2, PIPE),
    "The same, 0.01 mm apart": (pipeline(0.01), 2, PIPE),
    "The same, overlapping by 0.01 mm": (pipeline(-0.01), 2, PIPE),
    "Bolt holes in a recess, and a chamfer": (
        spool(0, 125, cut=[rod(0, 1.5, 34), cone(124, 125, 12.5, 13.5)]),
        2,
        PIPE * 123.5 / 125 + PI * (12.5 + 1 / 3),
    ),
    "KF flanges with a centring ring": (clamped(), 2, PI * (12**2 * 120 + 13**2 * 5)),
    "Cross": (
        solid(rod(0, 125, 14), BRANCH.format(14), cut=[BORE, BRANCH.format(12.5)]),
        4,
        PIPE * 245 / 125 - 16 / 3 * 12.5**3,
    ),
    "Bellows": (bellows(), 2, PI * (12.5**2 * 20 + 64 * (14.5**2 + 4 / 3))),
    "Angle valve": (valve(), 2, VALVE),
    "Nozzle with a knife edge": (
        solid(cone(0, 60, 15, 6), cut=[cone(0, 60, 12, 6)]),
        2,
        PI * 60 * (9**2 + 3),
    ),
    "Channel on a longer plate": (CHANNEL + solid("Box -9, -40, -9, 118, 80, 8"), 2, 4000),
    "Vessel with a floating ball": (
        vessel() + solid("Sphere 50, -20, 0, 15"),
        3,
        VESSEL - 4500 * PI,
    ),
    "Vessel with a rod on its floor": (
        vessel() + solid("Cylinder 10, 32, -15, 0, 0, 30, 10"),
        3,
        VESSEL - 3000 * PI,
    ),
}


@pytest.mark.parametrize("name", CAVITIES)
def test_cavities(compare, tmp_path, name):
    """The volume of the cavity in a part's metal, in mm³.

    Each part lies aslant in a STEP file, and is read in inches. The volume is that of the first
    mesh, once it is bent onto the walls. Each part must also have its number of openings.
    """
    script, openings, volume = CAVITIES[name]
    path = draw(tmp_path / "part.step", slanted(script))
    domain = curved(read_mesh(path, unit=0.0254, inside=np.divide(moved(POINT), 25.4)))
    assert domain.openings == openings
    found = fem.assemble_scalar(fem.form(1 * ufl.dx(domain.mesh)))
    compare(name, found * 25.4**3, volume, 0.003)


@pytest.mark.parametrize(
    ("name", "suffix", "script"),
    [
        ("Block with a bore", ".step", solid("Box 0, -40, -40, 125, 80, 80", cut=[BORE])),
        ("Flanges, 0.01 mm apart", ".brep", pipeline(0.01)),
        ("Tube", ".stl", solid(rod(0, 125, 14.5), cut=[BORE]) + "Mesh.MeshSizeMax = 1.5;"),
    ],
    ids=["block", "flanges", "tube"],
)
def test_conductance(compare, tmp_path, name, suffix, script):
    """The conductance of a bore of 25 by 125 mm from its metal, in l/s.

    The gas is air at 20 °C, with no collisions. The reference is Clausing's factor for ten radii,
    0.19094. The tolerance is the estimate.
    """
    ends = {"inlet": [(0, 0, 0)], "outlet": [(125, 0, 0)]}
    domain = read_mesh(draw(tmp_path / f"part{suffix}", script), unit=1e-3, at=ends, inside=POINT)
    gas, heat = dg.Gas.create("air", "collisionless"), 293.15
    conditions = {"inlet": dg.Reservoir(1e-3, heat), "outlet": dg.Vacuum(), "*": dg.Wall(heat)}
    solution = dg.solve(dg.Problem(gas, domain, conditions))
    assert solution.tolerance_met
    hole = PI * 0.0125**2 * math.sqrt(gas.gas_constant * heat / (2 * PI))
    found = 1e3 * solution.passage.conductance
    compare(f"{name}, `{suffix}`", found, 190.94 * hole, solution.error_estimate)


@pytest.mark.parametrize(
    ("name", "script", "xs", "radii"),
    [
        ("Lid that is lifted by 0.5 mm", vessel(lift=0.5), (80, 80.5), (50, 70)),
        (
            "Hole of 4 mm in a round wall",
            vessel(cut=["Cylinder 20, 0, 0, 0, 0, 70, 2"]),
            (18, 22),
            (50, 53),
        ),
        (
            "KF flanges with no ring between them",
            kf_pipe(0, 60) + kf_pipe(64, 125),
            (60, 64),
            (13, 20),
        ),
    ],
    ids=["lid", "hole", "ring"],
)
def test_leaks(compare, tmp_path, name, script, xs, radii):
    """How far the reported place of a leak lies outside the gap or the hole, in mm."""
    with pytest.raises(dg.InputError, match="leaks to the outside") as error:
        read_mesh(draw(tmp_path / "part.step", script), unit=1e-3, inside=POINT)
    x, y, z = map(float, re.search(r"outside at \((.*?)\)", str(error.value))[1].split(","))
    place = x, math.hypot(y, z)
    compare(name, math.dist(place, np.clip(place, *np.transpose([xs, radii]))), 0, absolute=1)

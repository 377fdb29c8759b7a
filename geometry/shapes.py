"""Parametric shapes, meshed by gmsh from the .geo files beside this one.

Lengths are in the mesh's own unit, and `unit` is that unit in metres. Every call is collective.
"""

import math
from pathlib import Path

from mpi4py import MPI

from dgmoments.errors import InputError
from dgmoments.geometry.domain import Domain
from dgmoments.geometry.reading import read_mesh


def nozzle(
    *,
    size: float = 1.0,
    inlet: float = 2.658,
    throat: float = 0.441,
    lip: float = 4.081,
    throat_x: float = 3.84,
    lip_x: float = 13.84,
    end_x: float = 45.0,
    height: float = 20.0,
    unit: float = 1e-3,
    axisymmetric: bool = False,
    comm: MPI.Comm = MPI.COMM_WORLD,
) -> Domain:
    """Half of a nozzle with straight walls, and its plume. Groups: inlet, outlet, wall, axis.

    Args:
        size: Scales every cell's size.
        inlet: The wall's distance from the axis at the inlet, where x = 0.
        throat: The same at `throat_x`.
        lip: The same at `lip_x`, where the nozzle ends in a wall across the flow.
        throat_x: The throat's position.
        lip_x: The lip's position.
        end_x: The plume is meshed up to here.
        height: And up to this distance from the axis.
        unit: Millimetres by default.
        axisymmetric: True for a conical nozzle, False for a planar one.
        comm: The ranks that share the mesh.
    """
    along = {"throat_x": throat_x, "lip_x": lip_x, "end_x": end_x}
    across = {"inlet": inlet, "throat": throat, "lip": lip, "height": height}
    parameters = _positive(size=size, **along, **across)
    if not (throat_x < lip_x < end_x and lip < height):
        raise InputError("A nozzle needs throat_x < lip_x < end_x, and lip < height.")
    return read_mesh(
        _file("nozzle"), unit=unit, parameters=parameters, axisymmetric=axisymmetric, comm=comm
    )


def disc(
    diameter: float = 1.0,
    *,
    size: float = 0.06,
    curved: bool = False,
    unit: float = 1.0,
    comm: MPI.Comm = MPI.COMM_WORLD,
) -> Domain:
    """A disc about the origin, with cells of `size` diameters. Group: wall.

    With `curved` the triangles are of second order, and follow the wall.
    """
    parameters = _positive(diameter=diameter, size=size, order=2 if curved else 1)
    return read_mesh(_file("disc"), unit=unit, parameters=parameters, comm=comm)


def rectangle(
    width: float = 1.0,
    height: float = 1.0,
    *,
    size: float = 0.1,
    quadrilaterals: bool = False,
    unit: float = 1.0,
    axisymmetric: bool = False,
    comm: MPI.Comm = MPI.COMM_WORLD,
) -> Domain:
    """The rectangle from (0, 0) to (width, height). Groups: left, right, bottom, top.

    Quadrilaterals form a uniform grid, with edges of `size` times the shorter side. Triangles are
    half that size along the boundary and twice that size in the centre.
    """
    parameters = _positive(width=width, height=height, size=size)
    parameters["quadrilaterals"] = int(quadrilaterals)
    return read_mesh(
        _file("rectangle"), unit=unit, parameters=parameters, axisymmetric=axisymmetric, comm=comm
    )


def gap(
    cells: int = 32, *, grading: float = 0.05, unit: float = 1.0, comm: MPI.Comm = MPI.COMM_WORLD
) -> Domain:
    """The interval from 0 to 1 between two plates, which are `unit` apart. Groups: left, right.

    The cells at the plates are about `grading` times as wide as those in the middle.
    """
    if not float(cells).is_integer():
        raise InputError(f"A gap needs a whole number of cells, not {cells}.")
    parameters = _positive(cells=cells, grading=grading)
    return read_mesh(_file("gap"), unit=unit, parameters=parameters, comm=comm)


def _file(name: str) -> Path:
    return Path(__file__).with_name(f"{name}.geo")


def _positive(**parameters: float) -> dict[str, float]:
    for name, value in parameters.items():
        if not 0 < value < math.inf:
            raise InputError(f"The shape's {name} must be positive, not {value}.")
    return parameters

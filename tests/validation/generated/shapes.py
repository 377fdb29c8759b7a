"""The sweep's meshes. All are coarse, and each is made from a script for gmsh, as a user's is."""

import math
import tempfile

from benchmarks.parts.outlines import polygon
from dgmoments import Rotation, Symmetry
from dgmoments.geometry import gap, read_mesh
from generated.drawing import H

SLICE = 0.5  # the length of cylinders that are meshed as a slice about their axis
_SCRIPTS = tempfile.TemporaryDirectory()  # They stay, since refinement reads the true walls there.


def _meshed(script, turns):
    with tempfile.NamedTemporaryFile("w", suffix=".geo", dir=_SCRIPTS.name, delete=False) as file:
        file.write(script)
    return read_mesh(file.name, unit=H, axisymmetric=turns)


def _half_ring(length, width, outer, size, order, turns):
    """Above the x axis, between an ellipse with these half-axes and a circle."""
    major = 2 if length >= width else 3
    script = f"""
        Point(1) = {{0, 0, 0}};
        Point(2) = {{{length}, 0, 0, {size[0]}}}; Point(3) = {{0, {width}, 0, {size[0]}}};
        Point(4) = {{{-length}, 0, 0, {size[0]}}}; Point(5) = {{{-outer}, 0, 0, {size[1]}}};
        Point(6) = {{0, {outer}, 0, {size[1]}}}; Point(7) = {{{outer}, 0, 0, {size[1]}}};
        Ellipse(1) = {{2, 1, {major}, 3}}; Ellipse(2) = {{3, 1, {major}, 4}}; Line(3) = {{4, 5}};
        Circle(4) = {{5, 1, 6}}; Circle(5) = {{6, 1, 7}}; Line(6) = {{7, 2}};
        Curve Loop(1) = {{1:6}}; Plane Surface(1) = {{1}};
        Mesh.ElementOrder = {order};
        Physical Curve("inner") = {{1, 2}}; Physical Curve("outer") = {{4, 5}};
        Physical Curve("axis") = {{3, 6}};
    """
    return _meshed(script, turns)


def body(width, order, turns):
    """An ellipse of two units along x, the group "inner", within the circle "outer"."""
    return _half_ring(1, width, 2.5, (0.25, 1.0), order, turns)


class Gap:
    """Gas between the walls "inner" and "outer", which are one unit apart.

    Attributes:
        form: "plates", "cylinders", the same as a "slice" about their axis, or "spheres".
        power: The walls' areas grow as this power of their radius.
        radii: In m.
        domain: Its mesh.
        names: Of the two walls in the mesh.
        drag: The total that shows their shear.
    """

    def __init__(self, draw, form):
        radius, order = draw.between(0.6, 2), draw.one_of(1, 1, 2)
        self.form, self.radii = form, (radius * H, (radius + 1) * H)
        self.power = {"plates": 0, "spheres": 2}.get(form, 1)
        self.names = ("left", "right") if form == "plates" else ("inner", "outer")
        self.drag = {"plates": "force_y", "slice": "torque_x"}.get(form, "torque_z")
        size = 0.4 * radius, 0.3 * (radius + 1)
        if form == "plates":
            self.domain = gap(draw.one_of(4, 8, 16), grading=draw.between(0.05, 1), unit=H)
        elif form == "spheres":
            self.domain = _half_ring(radius, radius, radius + 1, size, order, True)
        elif form == "slice":
            corners = [(0, radius, "inner"), (SLICE, radius, "ends")]
            corners += [(SLICE, radius + 1, "outer"), (0, radius + 1, "ends")]
            self.domain = _meshed(polygon(corners, 0.25), True)
        else:
            script = f"""
                SetFactory("OpenCASCADE");
                Circle(1) = {{0, 0, 0, {radius}}}; Circle(2) = {{0, 0, 0, {radius + 1}}};
                Curve Loop(1) = {{2}}; Curve Loop(2) = {{1}}; Plane Surface(1) = {{1, 2}};
                MeshSize{{1}} = {size[0]}; MeshSize{{2}} = {size[1]};
                Mesh.MeshSizeMax = 1; Mesh.ElementOrder = {order};
                Physical Curve("inner") = {{1}}; Physical Curve("outer") = {{2}};
            """
            self.domain = _meshed(script, False)

    def moving(self, speed):
        """The keys of an inner wall with this speed."""
        if self.form == "plates":
            return {"velocity": (0, speed)}
        return {"rotation": Rotation(speed / self.radii[0])} if speed else {}

    def boundaries(self, inner, outer):
        mirrors = {name: Symmetry() for name in ("axis", "ends") if name in self.domain.groups}
        return dict(zip(self.names, (inner, outer), strict=True)) | mirrors

    def total(self, kind, shear, energy):
        """The inner wall's `drag` or "energy_flow", from these fluxes into it."""
        radius = self.radii[0]
        area = [1, 2 * math.pi * radius, 4 * math.pi * radius**2][self.power]
        area *= SLICE * H if self.form == "slice" else 1
        return area * (energy if kind == "energy_flow" else shear * radius**self.power)


class Channel:
    """From an "inlet" along a "wall", over a step or a cone, and along the "drive" to an "outlet".

    Attributes:
        corners: Counterclockwise, each with the group of the edge that starts there.
        turns: Whether it is round. Otherwise its floor is a part of the "wall".
    """

    def __init__(self, draw):
        first, second, height = draw.between(0.5, 2), draw.between(1, 3), draw.between(0.5, 1.5)
        bend, self.turns = first + draw.one_of(0, 0.5, 1), draw.one_of(False, True)
        self.corners = [
            (0, 0, "axis" if self.turns else "wall"),
            (bend + second, 0, "outlet"),
            (bend + second, height, "drive"),
            (bend, height, "wall"),
            (first, 1, "wall"),
            (0, 1, "inlet"),
        ]
        self.label = "round channel" if self.turns else "planar channel"

    def domain(self, scale=1):
        """Its cells have this multiple of the size that gmsh gives them unasked."""
        return _meshed(f"{polygon(self.corners, 0.4)}Mesh.MeshSizeFactor = {scale};", self.turns)

    def boundaries(self, **conditions):
        return conditions | ({"axis": Symmetry()} if self.turns else {})

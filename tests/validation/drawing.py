"""Shapes for the CAD files of the tests."""

import numpy as np

BEND = """
Cylinder(1) = {2, -2, 0, 0, 2, 0, 1};
Torus(2) = {0, 0, 0, 2, 1, Pi / 2};
Cylinder(3) = {0, 2, 0, -2, 0, 0, 1};
"""
UNITE = "BooleanUnion{ Volume{1}; Delete; }{ Volume{2, 3}; Delete; }\n"
BEND_ENDS = {"inlet": [(2, -2, 0)], "outlet": [(-2, 2, 0)]}
BEND_VOLUME = np.pi * (4 + np.pi)


def prism(sides, length=4.0):
    """A pipe of unit radius along x, in long triangles as CAD programs make them: wall and ends."""
    angles = 2 * np.pi * np.arange(sides + 1) / sides
    ring = np.column_stack([0 * angles, np.cos(angles), np.sin(angles)]).round(12)
    a, b, shift = ring[:-1], ring[1:], np.array([length, 0, 0])
    wall = np.vstack([np.stack([a, b, b + shift], 1), np.stack([a, b + shift, a + shift], 1)])
    end = np.stack([0 * a + a[0], b, a], 1)[1:-1]
    return wall, end, end[:, ::-1] + shift


def box(low, high):
    """Its twelve triangles."""
    corners = np.array([[(low, high)[n >> k & 1][k] for k in range(3)] for n in range(8)], float)
    quads = np.array(
        [[0, 2, 3, 1], [4, 5, 7, 6], [0, 1, 5, 4], [2, 6, 7, 3], [0, 4, 6, 2], [1, 3, 7, 5]]
    )
    return corners[np.vstack([quads[:, :3], quads[:, [0, 2, 3]]])]


def write_stl(path, solids, header=b"solid, though binary", newline="\n"):
    """Binary for an array (triangle, corner, coordinate), and text for such arrays by name."""
    if not isinstance(solids, dict):
        records = np.zeros(len(solids), [("n", "<f4", 3), ("x", "<f4", (3, 3)), ("spare", "<u2")])
        records["x"] = solids
        path.write_bytes(header.ljust(80) + np.uint32(len(solids)).tobytes() + records.tobytes())
        return path
    lines = []
    for name, triangles in solids.items():
        lines.append(f"solid {name}")
        for corners in triangles:
            vertices = [f"   vertex {x:e} {y:e} {z:e}" for x, y, z in corners]
            lines += [" facet normal 0 0 0", "  outer loop", *vertices, "  endloop", " endfacet"]
        lines.append(f"endsolid {name}")
    path.write_text("\n".join(lines), newline=newline)
    return path

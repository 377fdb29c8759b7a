"""Scripts for `drawing.draw` of parts as an engineer draws them: their metal, in millimetres."""

import numpy as np
from scipy.spatial.transform import Rotation

SLANT, SHIFT = Rotation.from_rotvec([0.5, -0.7, 0.4]), np.array([310.0, -120.0, 45.0])


def solid(*added, cut=()):
    """A script for the union of some shapes, less others. Each is a name and its numbers."""

    def made(name, shapes):
        pairs = (each.split(" ", 1) for each in shapes)
        lines = (f"n = newv; {kind}(n) = {{{numbers}}}; {name}() += n;" for kind, numbers in pairs)
        return f"{name}() = {{}};" + "".join(lines)

    boolean = "v() = Boolean{}{{ Volume{{v()}}; Delete; }}{{ Volume{{w()}}; Delete; }};"
    script = made("v", added[:1])
    for kind, shapes in (("Union", added[1:]), ("Difference", cut)):
        script += (made("w", shapes) + boolean.format(kind)) * bool(shapes)
    return script + "\n"


def rod(start, end, radius, y=0, z=0):
    """A cylinder along x."""
    return f"Cylinder {start}, {y}, {z}, {end - start}, 0, 0, {radius}"


def cone(start, end, first, last):
    return f"Cone {start}, 0, 0, {end - start}, 0, 0, {first}, {last}"


def bolt_circle(start, end, radius, circle=29.35, count=6):
    angles = 2 * np.pi * (np.arange(count) + 0.5) / count
    return [rod(start, end, radius, circle * np.cos(a), circle * np.sin(a)) for a in angles]


def spool(start, end, bore=12.5, cut=(), added=()):
    """A pipe with a flange of six bolt holes at each end."""
    flanges = rod(start, start + 10, 35), rod(end - 10, end, 35)
    holes = [rod(start, end, bore), *bolt_circle(start, end, 3.3), *cut]
    return solid(rod(start, end, bore + 2), *flanges, *added, cut=holes)


def bolts(start, end):
    """Each fills its holes, and has a head and a nut."""
    pieces = ((start, end, 3.3), (start - 4, start, 5), (end, end + 4, 5))
    return "".join(map(solid, *(bolt_circle(*each) for each in pieces)))


def pipeline(gap=0.0):
    """Two spools with a gasket between them, around a bore of 25 by 125."""
    gasket = solid(rod(61.5, 63.5, 22), cut=[rod(0, 125, 12.5)])
    return spool(0, 61.5) + gasket + spool(63.5 + gap, 125)


def vessel(lift=0.0, cut=()):
    """A pot of 100 by 80 with two ports, and a bolted lid with a third."""
    ports = "Cylinder 40, 0, 0, 0, 80, 0, {}", "Cylinder 0, 0, 0, -30, 0, 0, {}"
    walls = rod(-4, 80, 53), rod(72, 80, 70), ports[0].format(10), ports[1].format(22)
    holes = rod(0, 80, 50), ports[0].format(8), ports[1].format(20), *cut
    bolted = bolt_circle(70, 100, 3.3, 62, 8)
    lid = rod(80 + lift, 90, 70), rod(90, 110, 7, y=20)
    return solid(*walls, cut=[*holes, *bolted]) + solid(*lid, cut=[rod(70, 110, 5, y=20), *bolted])


VESSEL_VOLUME = np.pi * (50**2 * 80 + 20**2 * 30 + 8**2 * 30.16 + 5**2 * 30)


def slanted(script):
    """The same part, far from the origin and along no axis."""
    axis, shift = (", ".join(map(str, each.tolist())) for each in (SLANT.as_rotvec(), SHIFT))
    turn = f"Rotate {{{{{axis}}}, {{0, 0, 0}}, {SLANT.magnitude()}}} {{ Volume{{:}}; }}"
    return f"{script}\n{turn}\nTranslate {{{shift}}} {{ Volume{{:}}; }}"


def moved(point):
    """Where a point of a part is when that is `slanted`."""
    return tuple((SLANT.apply(point) + SHIFT).tolist())

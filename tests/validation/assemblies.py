"""Scripts for `export.draw` of parts as an engineer draws them: their metal, in millimetres."""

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


def ring(x, radius, thickness):
    """An O-ring about the x axis."""
    turn = "Rotate {{0, 1, 0}, {0, 0, 0}, Pi / 2} { Volume{n}; }"
    return f"n = newv; Torus(n) = {{0, 0, {x}, {radius}, {thickness / 2}}}; {turn}\n"


def kf_pipe(a, b):
    flanges = rod(a, a + 3, 20), cone(a + 3, a + 4.6, 20, 14)
    flanges += rod(b - 3, b, 20), cone(b - 4.6, b - 3, 14, 20)
    seats = rod(a, a + 2.5, 13), rod(b - 2.5, b, 13)
    return solid(rod(a, b, 14), *flanges, cut=[rod(a, b, 12), *seats])


def clamped():
    """Two pipes of 24 mm bore with KF flanges. Their O-ring just touches each."""
    centring = solid(rod(57.5, 66.5, 13), rod(60, 64, 14), cut=[rod(0, 99, 12)])
    return kf_pipe(0, 60) + kf_pipe(64, 125) + centring + ring(62, 17, 4)


def bellows(folds=8):
    """A wall of 0.3 mm, whose bore is 25 mm at the least and 33 mm at the most."""

    def filling(more):
        return [
            cone(10 + 4 * k, 14 + 4 * k, *np.roll([12.5 + more, 16.5 + more], k))
            for k in range(2 * folds)
        ] + [rod(0, 10, 12.5 + more), rod(10 + 8 * folds, 20 + 8 * folds, 12.5 + more)]

    return solid(*filling(0.3), cut=filling(0))


def valve():
    """An angle valve. Its plate hangs from a stem, which fills its hole in the bonnet."""
    side = "Cylinder 30, 0, 0, 0, 50, 0, {}"
    bores = rod(-25, 0, 12.5), rod(0, 60, 22), side.format(12.5)
    body = solid(rod(-25, 0, 14), rod(-3, 60, 25), side.format(14), cut=bores)
    bonnet = solid(rod(60, 66, 25), rod(57, 60, 22), cut=[rod(50, 70, 4)])
    return body + bonnet + solid(rod(20, 24, 16), rod(24, 90, 4))


def slanted(script):
    """The same part, far from the origin and along no axis."""
    axis, shift = (", ".join(map(str, each.tolist())) for each in (SLANT.as_rotvec(), SHIFT))
    turn = f"Rotate {{{{{axis}}}, {{0, 0, 0}}, {SLANT.magnitude()}}} {{ Volume{{:}}; }}"
    return f"{script}\n{turn}\nTranslate {{{shift}}} {{ Volume{{:}}; }}"


def moved(point):
    """Where a point of a part is when that is `slanted`."""
    return tuple((SLANT.apply(point) + SHIFT).tolist())

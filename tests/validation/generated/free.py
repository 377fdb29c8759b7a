"""Cases without collisions. Their references share no code with dgmoments.

Each species moves on its own. Along a flight f is constant, and a mirror changes neither a
molecule's energy nor, on a wall of revolution, its angular momentum.
"""

import math
from functools import cache

import numpy as np
import polygons
from scipy.special import erfc

from dgmoments import Problem, Reservoir, Rotation, State, Symmetry, Vacuum
from generated import shapes
from generated.drawing import T0, Case, H, named

BOLTZMANN = 1.380649e-23
PRESSURE = 1e-3  # Pa
HOTTEST, FASTEST = 30, 1.5  # the ratio of temperatures, and a speed over sqrt(2 R T0)
QUADRATURE = 1e-9  # what the rules here may be off
BATCHES, MOLECULES = 20, 100_000


def _species(gas):
    """Of each, the number density at `PRESSURE` and T0, the mass, and the internal degrees."""
    return [
        (each.fraction * PRESSURE / (BOLTZMANN * T0), each.gas.mass, each.gas.internal_degrees)
        for each in gas.components
    ]


_rule = cache(np.polynomial.legendre.leggauss)


def _gauss(start, end, count):
    nodes, weights = _rule(count)
    return start + (end - start) * (nodes + 1) / 2, (end - start) * weights / 2


def plates(draw, turn):
    return _between_walls(draw, "plates", turn)


def concentric(draw, turn):
    return _between_walls(draw, ("cylinders", "spheres", "slice")[turn % 3], turn)


def _between_walls(draw, form, turn):
    gap, gas = shapes.Gap(draw, form), draw.gas("collisionless")
    speed = draw.speed(gas, FASTEST) * (form != "spheres")
    walls = draw.wall(draw.temperature(HOTTEST), **gap.moving(speed)), draw.wall()
    kind = gap.drag if speed and turn % 2 == 0 else "energy_flow"
    fluxes = sum(_fluxes(gap, walls, speed, *each) for each in _species(gas))
    columns = [
        {"impingement": hits, "pressure": push, "shear": abs(shear), "heat_flux": heat - u * shear}
        for (hits, push, shear, heat), u in zip(fluxes, (speed, 0), strict=True)
    ]
    exact = gap.total(kind, *fluxes[0, 2:])
    return Case(
        f"{form}, {named(gas)}, no collisions",
        Problem(gas, gap.domain, gap.boundaries(*walls), State(PRESSURE, T0)),
        f"boundaries.{gap.names[0]}.{kind}",
        lambda: (exact, QUADRATURE * abs(exact)),
        {name: (lambda _, own=own: own) for name, own in zip(gap.names, columns, strict=True)},
    )


def _fluxes(gap, walls, speed, density, mass, internal):
    """The molecules that strike each of the walls, and its pressure, shear and energy, (2, 4).

    Everywhere f is a sum of the two walls' Maxwellians. In the directions that join the walls their
    shares are geometric series of mirrorings. All other directions have only the outer wall's.
    """
    first, second = (wall.accommodation for wall in walls)
    inner, either = gap.radii[0], first + second - first * second
    outwards = np.array([first, (1 - first) * second]) / either
    inwards = np.array([(1 - second) * first, second]) / either

    def moments(radius, start, end):
        """Of both Maxwellians at unit density, between these angles from the outward normal."""
        angle, widths = _gauss(start, end, 96)
        rows, spheres = [], gap.power == 2
        for wall, own in zip(walls, (speed, 0), strict=True):
            square = BOLTZMANN * wall.temperature / mass
            c, steps = (each[:, None] for each in _gauss(0, abs(own) + 9 * math.sqrt(square), 96))
            across, along = c * np.cos(angle), c * np.sin(angle)
            at_wall = along * radius / inner if gap.power else along
            f = np.exp(-(c**2 - 2 * own * at_wall + own**2) / (2 * square)) / (2 * math.pi * square)
            f *= c * steps * widths
            if spheres:
                f *= math.pi * np.abs(along) / math.sqrt(2 * math.pi * square)
            energy = c**2 / 2 + (internal + (not spheres)) * square / 2
            weights = 1, np.abs(across), mass * across**2, mass * across * along
            rows.append([np.sum(f * each) for each in (*weights, mass * across * energy)])
        return np.array(rows)

    def whole(radius, densities):
        """The moments of the molecules that move outwards, and of those that move inwards."""
        cone = math.asin(inner / radius) if gap.power else math.pi / 2
        return [
            (densities * shares) @ moments(radius, way - cone, way + cone)
            + densities[1] * moments(radius, way + cone, way + math.pi / 2)[1]
            + densities[1] * moments(radius, way - math.pi / 2, way - cone)[1]
            for way, shares in ((0, outwards), (math.pi, inwards))
        ]

    # No gas passes the inner wall if both Maxwellians send equally many molecules through it.
    densities = 1 / moments(inner, -math.pi / 2, math.pi / 2)[:, 1]
    roots, steps = _gauss(0, math.sqrt(gap.radii[1] - inner), 16)  # The cone closes as a root.
    radii = inner + roots**2
    content = [sum(whole(radius, densities))[0] for radius in radii]
    densities *= density / np.average(content, weights=roots * steps * radii**gap.power)
    sums = np.array([sum(whole(radius, densities)) for radius in gap.radii])
    return sums[:, 1:] * [[0.5, 1, -1, -1], [0.5, 1, 1, 1]]


def body(draw, turn):
    """No molecule meets a convex body twice, so each point has Schaaf and Chambré's formulas."""
    turns, gas, width = bool(turn % 2), draw.gas("collisionless"), draw.between(0.5, 1.5)
    stream, rate = abs(draw.speed(gas, FASTEST)), turns * draw.speed(gas, FASTEST) / (width * H)
    wall = draw.wall(draw.temperature(HOTTEST), rotation=Rotation(rate) if turns else None)
    kind = ("force_x", "torque_x", "energy_flow", "force_x", "force_x", "energy_flow")[turn]

    def local(angle):
        """At the points (cos, width sin), each column and each total for a unit of the angle."""
        slope, y = np.hypot(np.sin(angle), width * np.cos(angle)), width * H * np.sin(angle)
        normal, tangent = -width * np.cos(angle) / slope, np.sin(angle) / slope  # along x
        spin, sums = rate * y, 0
        for density, mass, internal in _species(gas):
            own, walls = (BOLTZMANN * each / mass for each in (T0, wall.temperature))
            s = stream * normal / math.sqrt(2 * own)
            tail, mean = np.exp(-(s**2)), density * math.sqrt(own / (2 * math.pi))
            hits = mean * (tail + math.sqrt(math.pi) * s * erfc(-s))
            push = density * own * (s * tail / math.sqrt(math.pi) + (0.5 + s**2) * erfc(-s))
            push *= 2 - wall.accommodation
            push += wall.accommodation * hits * math.sqrt(math.pi * walls / 2)
            heat = hits * (stream**2 + spin**2 + (5 + internal) * own - (4 + internal) * walls)
            heat = wall.accommodation * (heat - mean * tail * own) / 2
            sums += np.array([hits, mass * push, mass * heat, mass * wall.accommodation * hits])
        hits, push, heat, caught = sums
        return H * slope * (2 * math.pi * y if turns else 1), {
            "impingement": hits,
            "pressure": push,
            "heat_flux": heat,
            "shear": caught * np.hypot(stream * tangent, spin),
            "force_x": push * normal + caught * stream * tangent**2,
            "torque_x": -caught * spin * y,
            "energy_flow": heat - caught * spin**2,
        }

    def profiles(columns):
        """The means over the arcs that the facets stand for."""
        centres = np.arctan2(columns["y"] / width, columns["x"])
        spans = columns["area"] / local(centres)[0]
        nodes, weights = _gauss(-0.5, 0.5, 4)
        areas, values = local(centres[:, None] + spans[:, None] * nodes)
        return {
            key: np.average(values[key], 1, areas * weights)
            for key in ("impingement", "pressure", "shear", "heat_flux")
        }

    angles, steps = _gauss(0, math.pi, 96)
    areas, values = local(angles)
    exact = np.sum(values[kind] * areas * steps)
    boundaries = {"inner": wall, "outer": Reservoir(PRESSURE, T0, (stream,)), "axis": Symmetry()}
    return Case(
        f"{'spheroid' if turns else 'ellipse'} in a stream, {named(gas)}, no collisions",
        Problem(gas, shapes.body(width, draw.one_of(1, 1, 2), turns), boundaries),
        f"boundaries.inner.{kind}",
        lambda: (exact, QUADRATURE * abs(exact)),
        {"inner": profiles},
    )


def channel(draw, turn):
    """Gas passes a wall that slides, and may stick to it, on its way into a vacuum."""
    shape, gas = shapes.Channel(draw), draw.gas("collisionless")
    speed, sticking = draw.speed(gas, FASTEST), draw.one_of(0.0, draw.between(0.01, 0.3))
    walls = {
        "wall": draw.wall(),
        "drive": draw.wall(draw.temperature(HOTTEST), velocity=(speed,), sticking=sticking),
    }
    result = ("outlet.mass_flow", "drive.energy_flow", "drive.force_x")[turn % 3]
    groups = [group for *_, group in shape.corners]

    def reference():
        """The mean of the batches of test particles, and two standard errors."""
        batches, area = np.zeros(BATCHES), math.pi * H**2 if shape.turns else H
        for s, (density, mass, internal) in enumerate(_species(gas)):
            unit, laws = math.sqrt(2 * BOLTZMANN * T0 / mass), []
            for group in (*groups, "faces"):
                if wall := walls.get(group):
                    own = wall.temperature / T0, sum(wall.velocity) / unit
                    laws.append([wall.sticking, 1 - wall.accommodation, 1, 1, 0, *own])
                else:
                    laws.append([1, 0, 1, 1, MOLECULES * (group == "inlet"), 1, 0])
            each = mass * density * unit / (2 * math.sqrt(math.pi)) * area / MOLECULES
            # What a wall sends back is known in the mean, which spares its noise.
            group, kind = result.split(".")
            sticks, mirrored, *_, warmth, u = laws[groups.index(group)]
            sent = (1 - sticks) * (1 - mirrored)
            caught, energy = sticks + sent, (2 + internal / 2) * warmth + u**2
            weights = {
                "mass_flow": np.array([1, 0, 0, 0, 0]),
                "force_x": np.array([0, -sent * u, caught, 0, 0]) * unit,
                "energy_flow": np.array([0, -sent * energy, 0, caught, caught * internal / 2])
                * (unit**2 / 2),
            }
            for b in range(BATCHES):
                corners = [corner[:2] for corner in shape.corners]
                sums = polygons.tally(corners, laws, shape.turns, seed=[turn, s, b])
                batches[b] += each * sums[groups.index(group)] @ weights[kind]
        return batches.mean(), 2 * batches.std(ddof=1) / math.sqrt(BATCHES)

    boundaries = shape.boundaries(inlet=Reservoir(PRESSURE, T0), outlet=Vacuum(), **walls)
    return Case(
        f"{shape.label}, {named(gas)}, no collisions",
        Problem(gas, shape.domain(), boundaries),
        f"boundaries.{result}",
        reference,
    )

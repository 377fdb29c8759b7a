"""Vacuum vessels with ports, thin inlets, baffles and pumps, each drawn from its own number.

The seed and the ranges were fixed before any vessel was solved. One that fails is a fault of the
solver, and no reason to change them. Lengths are in millimetres.
"""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks.parts.export import draw
from benchmarks.parts.outlines import polygon
from benchmarks.parts.works import Case
from benchmarks.solver import toml
from dgmoments import Gas

SEED, COUNT = 2028, 15
PRESSURES = np.geomspace(1e-6, 1e3, COUNT)  # Pa, that the pump would hold
_GASES = "argon", "nitrogen", "helium", "air", "hydrogen"
_BAFFLES = "disc", "ring", "none"
_T0 = 293.15
_SCCM = 101325e-6 / 60 * _T0 / 273.15  # Pa m^3/s
_OUTGASSING = 1e-4  # Pa, below which the walls give off as much gas as the inlet

type Point = tuple[float, ...]


@dataclass(frozen=True)
class Port:
    """A pipe from inside the vessel to the centre of its cap."""

    start: Point
    cap: Point
    radius: float

    def solid(self, tag: int) -> str:
        """Its line of a script."""
        return _cylinder(tag, self.start, self.cap, self.radius)


@dataclass(frozen=True)
class Vessel:
    """A round vessel along x, from 0 to its `length`.

    Attributes:
        number: Its own.
        radius: Of the vessel.
        length: Of the vessel.
        inlet: A thin pipe into the end at x = 0.
        pump: On the axis at the other end, or on the side.
        blind: Closed ports on the side. The gauge is in the first, or else beside the wall.
        baffle: One of `_BAFFLES`. A disc floats, and a ring stands on the wall.
        plate: Where the baffle starts and ends along x, and the radius of its rim.
        gas: The species.
        throughput: That of the inlet, Pa m^3/s.
        speed: The pump's, m^3/s.
        outgassing: That of the walls, Pa m/s.
    """

    number: int
    radius: float
    length: float
    inlet: Port
    pump: Port
    blind: tuple[Port, ...]
    baffle: str
    plate: tuple[float, float, float]
    gas: str
    throughput: float
    speed: float
    outgassing: float

    @property
    def has_axis(self) -> bool:
        """Whether a half-plane describes it."""
        return not self.blind

    @property
    def label(self) -> str:
        """What it is."""
        parts = [f"{self.gas} at {PRESSURES[self.number] / 100:.1g} mbar"]
        parts += [f"{2 * self.radius:g} by {self.length:g} mm"]
        parts += [f"inlet of {2 * self.inlet.radius:g} mm"]
        parts += [self.baffle] * (self.baffle != "none")
        return ", ".join([*parts, "round" if self.has_axis else f"{len(self.blind)} blind ports"])

    def write(self, folder: Path, half_plane: bool = False) -> Path:
        """The case file, beside its STEP file or the script of its `half_plane`."""
        name = f"vessel_{self.number}" + "_half" * half_plane
        if half_plane:
            mesh = {"file": f"{name}.geo", "axisymmetric": True}
            (folder / f"{name}.geo").write_text(self._section())
        else:
            mesh = {"file": draw(folder / f"{name}.step", self._solid()).name}
        case = self._case(half_plane) | {"mesh": mesh | {"unit": "mm"}}
        path = folder / f"{name}.toml"
        path.write_text("".join(f"{key} = {toml(table)}\n" for key, table in case.items()))
        return path

    def _case(self, half_plane: bool) -> Case:
        warm, rate = {"temperature": _T0}, f"{self.throughput:.3g} Pa m^3/s"
        inlet = warm | {"type": "mass-flow", "rate": rate}
        pump = warm | {"type": "pump", "speed": float(f"{self.speed:.3g}")}
        wall = warm | {"type": "wall"}
        wall |= {"outgassing": f"{self.outgassing:.3g} Pa m/s"} if self.outgassing else {}
        gauge: Point = (0.2 * self.length, 0.9 * self.radius, 0)
        if self.blind:
            port = self.blind[0]
            gauge = tuple(0.03 * a + 0.97 * b for a, b in zip(port.start, port.cap, strict=True))
        if half_plane:
            others, gauge = {"axis": {"type": "symmetry"}}, gauge[:2]
        else:
            inlet, pump, others = (
                inlet | {"at": [self.inlet.cap]},
                pump | {"at": [self.pump.cap]},
                {},
            )
        return {
            "gas": {"species": self.gas},
            "boundaries": {"inlet": inlet, "pump": pump, **others, "*": wall},
            "probes": {"gauge": [round(each, 2) for each in gauge]},
            "goals": {"gauge": "probes.gauge.pressure"},
        }

    def _solid(self) -> str:
        front, back, rim = self.plate
        lines = [_cylinder(1, (0, 0, 0), (self.length, 0, 0), self.radius)]
        lines += [
            each.solid(tag) for tag, each in enumerate((self.inlet, self.pump, *self.blind), 2)
        ]
        ports = f"Volume{{2:{len(lines)}}}"
        lines.append(f"BooleanUnion(20) = {{ Volume{{1}}; Delete; }}{{ {ports}; Delete; }};")
        if self.baffle != "none":
            lines.append(_cylinder(21, (front, 0, 0), (back, 0, 0), rim))
            if self.baffle == "ring":
                lines.append(_cylinder(22, (front, 0, 0), (back, 0, 0), 1.1 * self.radius))
                lines.append(
                    "BooleanDifference(23) = { Volume{22}; Delete; }{ Volume{21}; Delete; };"
                )
            plate = f"Volume{{{21 if self.baffle == 'disc' else 23}}}"
            lines.append(f"BooleanDifference{{ Volume{{20}}; Delete; }}{{ {plate}; Delete; }}")
        return "\n".join(lines)

    def _section(self) -> str:
        (front, back, rim), radius = self.plate, self.radius
        first, last = self.inlet.cap[0], self.pump.cap[0]
        corners = [(first, 0.0, "axis")]
        if self.baffle == "disc":
            corners += [(front, 0.0, "wall"), (front, rim, "wall"), (back, rim, "wall")]
            corners += [(back, 0.0, "axis")]
        walls = [(last, self.pump.radius), (self.length, self.pump.radius), (self.length, radius)]
        if self.baffle == "ring":
            walls += [(back, radius), (back, rim), (front, rim), (front, radius)]
        walls += [(0.0, radius), (0.0, self.inlet.radius)]
        corners += [(last, 0.0, "pump"), *((x, y, "wall") for x, y in walls)]
        return polygon([*corners, (first, self.inlet.radius, "inlet")], radius / 4)


def vessel(number: int) -> Vessel:
    """That of this number, from 0 on. Every other one has an axis."""
    random, has_axis = np.random.default_rng([SEED, number]), number % 2 == 0

    def between(low: float, high: float) -> float:
        """Evenly in the logarithm, to two digits."""
        return float(f"{low * (high / low) ** random.random():.2g}")

    def sideways(x: float, turns: float, size: float) -> Port:
        y, z = math.cos(2 * math.pi * turns), math.sin(2 * math.pi * turns)
        near, far = radius / 2, radius + size * between(1, 4)
        return Port((x, near * y, near * z), (x, far * y, far * z), size)

    radius = between(50, 250)
    length = round(radius * between(1.5, 3))
    bore, mouth = between(1.5, 4), round(radius * between(0.15, 0.28))
    aside = 0.0 if has_axis else round(radius * between(0.1, 0.6))
    inlet = Port((1.0, 0, aside), (-round(bore * between(5, 20)), 0, aside), bore)
    pump = Port((length - 1, 0, 0), (length + round(mouth * between(1, 3)), 0, 0), mouth)
    blind: tuple[Port, ...] = ()
    if not has_axis:
        pump = sideways(0.79 * length, random.random(), mouth)
        count, turn = random.integers(1, 4), random.random()
        sizes = [round(radius * between(0.06, 0.2)) for _ in range(count)]
        blind = tuple(sideways(0.2 * length, turn + k / count, s) for k, s in enumerate(sizes))
    front = round(length * between(0.4, 0.5))
    plate = front, front + round(radius * between(0.02, 0.06)), round(radius * between(0.3, 0.7))

    # A pump keeps a share of what strikes it. In denser gas a flow controller sets the flow.
    gas, pressure = _GASES[random.integers(len(_GASES))], PRESSURES[number]
    opening = (
        math.pi * (mouth / 1e3) ** 2 * math.sqrt(Gas.create(gas).gas_constant * _T0 / 2 / math.pi)
    )
    throughput = min(pressure * opening * between(0.1, 0.4), between(20, 200) * _SCCM)
    area, from_walls = (
        2 * math.pi * radius * (radius + length) / 1e6,
        0.5 * (pressure < _OUTGASSING),
    )
    return Vessel(
        *(number, radius, length, inlet, pump, blind, _BAFFLES[number % 3], plate, gas),
        throughput=(1 - from_walls) * throughput,
        speed=throughput / pressure,
        outgassing=from_walls * throughput / area,
    )


def _cylinder(tag: int, start: Point, end: Point, radius: float) -> str:
    numbers = *start, *(b - a for a, b in zip(start, end, strict=True)), radius
    return f"Cylinder({tag}) = {{{', '.join(f'{each:.9g}' for each in numbers)}}};"

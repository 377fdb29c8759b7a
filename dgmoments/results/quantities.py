"""How each field is named and coloured where it is shown."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from dolfinx.fem import Function

from dgmoments.formatting import Unit, case_unit, shortened
from dgmoments.gas import Mixture
from dgmoments.results.totals import goal_unit
from dgmoments.solution import Solution, species_field

SENSITIVITY = "sensitivity."  # followed by the goal
_FRACTION = "mole_fraction_"  # followed by the species
_UNIFORM = 1e-7  # A smaller relative change is within what the solver's iteration leaves.
_TINY = 1e-30  # for quantities with no natural size below which they would be round-off
AT_REST = 1e-10  # A lower Mach number is round-off.
_SOUND = 300  # m/s, roughly
_CREEPING = 0.01  # Below this Mach number, a gas whose speed is less than its error is at rest.
_STYLES = {
    "pressure": ("Pressure", "Pa", "viridis"),
    "mach": ("Mach number", "", "viridis"),
    "temperature": ("Temperature", "K", "RdYlBu_r"),
    "internal_temperature": ("Internal temperature", "K", "RdYlBu_r"),
    "velocity": ("Speed", "m/s", "YlOrRd"),
    "axial_velocity": ("Velocity along the duct", "m/s", "viridis"),
    "heat_flux": ("Heat flux", "W/m²", "coolwarm"),
    "shear": ("Shear", "Pa", "YlOrRd"),
    "impingement": ("Impingement", "1/(m² s)", "viridis"),
    "deposition": ("Deposition", "kg/(m² s)", "viridis"),
}
_ON_WALLS = {
    "pressure": "Wall pressure",
    "heat_flux": "Heat flux into the wall",
    "shear": "Wall shear",
}
_UNIT_NAMES = {1.0: "m", 1e-2: "cm", 1e-3: "mm", 1e-6: "µm", 1e-9: "nm", 0.0254: "in"}


@dataclass(frozen=True)
class Quantity:
    """A `title`, the `unit` to show, and the name of its map of `colours`.

    A range below the `least`, in SI, is round-off.
    """

    title: str
    unit: Unit
    colours: str
    least: float = 1e-10

    @property
    def label(self) -> str:
        """The title with the unit."""
        return self.title + f" ({self.unit.name})" * bool(self.unit.name)

    def spans_decades(self, values: np.ndarray) -> bool:
        """Whether it is a pressure that a linear scale would show in one colour, as in a plume."""
        if self.title != "Pressure":
            return False
        some = values.ravel()[::17]
        some = np.sort(some[np.isfinite(some)])
        return some.size > 0 and bool(_extremes(values)[1] > 30 * some[9 * some.size // 10] > 0)

    def limits(self, values: np.ndarray) -> tuple[float, float]:
        """The range to show of `values` in SI, in the unit. A signed one has zero in its middle."""
        # It is wide enough that round-off does not look like a result.
        low, high = _extremes(values)
        high = max(high, low + _UNIFORM * abs(low), low + self.least)
        if self.colours in ("coolwarm", "RdBu_r"):
            low, high = min(low, -high), max(high, -low)
        return self.unit.of(low), self.unit.of(high)


def quantity(name: str, summary: Mapping[str, Any], on_wall: bool = False) -> Quantity:
    """The one of this name, in the units of the case that the `summary` records."""
    if name.startswith(SENSITIVITY):
        return _sensitivity(name.removeprefix(SENSITIVITY), summary)
    fraction = f"Mole fraction of {name.removeprefix(_FRACTION)}", "", "viridis"
    title, unit, colours = _STYLES.get(name, fraction)
    title = _ON_WALLS.get(name, title) if on_wall else title
    least = {"least": _TINY} if name in ("pressure", "deposition") else {}
    return Quantity(title, case_unit(summary, name, unit), colours, **least)


def _sensitivity(goal: str, summary: Mapping[str, Any]) -> Quantity:
    """In the goal's unit for each volume of gas, in the mesh's unit if that has a name."""
    mesh, shown = summary["mesh"], goal_unit(summary, goal)
    metres = mesh["unit"] if unit_name(mesh["unit"]) in _UNIT_NAMES.values() else 1.0
    power = 3 if mesh["axisymmetric"] else mesh["dimension"]
    volume = unit_name(metres) + ("", "²", "³")[power - 1]
    unit = Unit(f"{shown.name} per {volume}".strip(), shown.si / metres**power)
    return Quantity(f"Sensitivity of {shortened(goal)}", unit, "RdBu_r", _TINY)


def is_uniform(name: str, values: np.ndarray, pressure: float = 0.0) -> bool:
    """Whether a quantity's `values`, in SI, differ by no more than the solver's round-off.

    A shear or a heat flux is judged beside the highest `pressure`.
    """
    low, high = _extremes(values)
    # What the gas has at Mach 1.
    sizes = {"mach": 1, "velocity": _SOUND, "shear": pressure, "heat_flux": _SOUND * pressure}
    least = max(_UNIFORM * max(abs(low), abs(high)), AT_REST * sizes.get(name, 0))
    return high - low <= least or not np.isfinite(values).any()


def shown_fields(solution: Solution) -> dict[str, str]:
    """The `scalar_fields`, without the Mach number of a gas at rest. Collective."""
    names = scalar_fields(solution)
    if "speed_error" in solution.fields:
        (fastest, _), (speed, mean_speed), (error, mean_error) = (
            _greatest_and_mean(solution.fields[k]) for k in ("mach", "velocity", "speed_error")
        )
        if fastest < _CREEPING and speed <= error and mean_speed <= mean_error:
            del names["mach"]
    return names


def scalar_fields(solution: Solution) -> dict[str, str]:
    """Those that may get a picture: its name, and the field's."""
    usual = ("pressure", "mach", "temperature", "internal_temperature")
    names = {name: name for name in usual if name in solution.fields}
    if isinstance(gas := solution.problem.gas, Mixture):
        # Of two species, the one is what the other is not.
        shown = sorted(gas.components, key=lambda each: each.fraction)
        for each in shown[: 1 if len(shown) == 2 else None]:
            name = _FRACTION + re.sub(r"\W", "-", each.name)
            names[name] = species_field(each.name, "mole_fraction")
    return names


def unit_name(metres: float) -> str:
    """The mesh's unit, for the label of an axis."""
    names = [name for size, name in _UNIT_NAMES.items() if math.isclose(size, metres)]
    return names[0] if names else f"× {metres:.4g} m"


def _greatest_and_mean(field: Function) -> tuple[float, float]:
    """Of its magnitude at the degrees of freedom. Collective."""
    space = field.function_space
    dofs, comm = space.dofmap.index_map, space.mesh.comm
    sizes = np.linalg.norm(field.x.array.reshape(-1, space.value_size)[: dofs.size_local], axis=1)
    return max(comm.allgather(sizes.max(initial=0))), comm.allreduce(sizes.sum()) / dofs.size_global


def _extremes(values: np.ndarray) -> tuple[float, float]:
    """The least and the greatest of the finite ones, or 0 and 1 if there is none."""
    low, high = (float(f.reduce(values, axis=None, initial=np.nan)) for f in (np.fmin, np.fmax))
    if math.isinf(low) or math.isinf(high):
        return _extremes(values[np.isfinite(values)])
    return (0.0, 1.0) if math.isnan(low) else (low, high)

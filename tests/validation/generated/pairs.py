"""Cases whose reference is another run of dgmoments, at a tighter tolerance and on another mesh.

That run is either the reciprocal experiment, or the same case by another method. It may be off by
its own error bar.
"""

from dataclasses import replace

from dgmoments import Goal, Problem, Reservoir, Settings, State
from dgmoments.geometry import gap, rectangle
from generated import shapes
from generated.drawing import T0, Case, H, named, pressure_at, solve_briefly

WEAK = 1e-4
TIGHT = 0.004


def _tightly(problem, result, tolerance=TIGHT, method=None):
    settings = Settings(tolerance, method=method)
    found = solve_briefly(replace(problem, goals={"it": Goal(result)}), settings).goals["it"]
    return found.value, found.error


def reciprocal(draw, turn):
    """A wall that slides, or a warm one, pumps a gas between two equal reservoirs.

    By Onsager's relations, that flow follows from the force on the wall, or the heat into it, when
    the outlet's partial pressure is raised by the share ε and nothing else drives:

        ε k T (molecules out of the outlet) = -U (force) + (δT / T) (heat).
    """
    shape, slides = shapes.Channel(draw), turn % 2 == 0
    gas, knudsen = draw.gas("vss"), draw.between(0.1, 10)
    pressure, wall, drive = pressure_at(gas, knudsen), draw.wall(), draw.wall()
    species, rest = draw.one_of(*gas.components), Reservoir(pressure, T0)
    speed = WEAK * draw.speed(gas, 1) if slides else 0.0
    driven = replace(drive, velocity=(speed,), temperature=T0 * (1 + WEAK * (not slides)))
    walls = shape.boundaries(inlet=rest, outlet=rest, wall=wall, drive=drive)
    mixed = len(gas.components) > 1

    def reference():
        raised = {s.name: s.fraction * (1 + WEAK * (s == species)) for s in gas.components}
        whole = sum(raised.values())
        shares = {name: each / whole for name, each in raised.items()} if mixed else None
        outlet = Reservoir(pressure * whole, T0, composition=shares)
        problem = Problem(gas, shape.domain(0.7), walls | {"outlet": outlet})
        total = f"boundaries.drive.{'force_x' if slides else 'energy_flow'}"
        value, error = _tightly(problem, total)
        factor = (-speed if slides else WEAK) / (WEAK * species.gas.gas_constant * T0)
        return factor * value, abs(factor) * (error + 2 * WEAK * abs(value))

    cause = "sliding" if slides else "warm"
    return Case(
        f"reciprocity, {shape.label} with a {cause} wall, {named(gas)}, Kn = {knudsen:g}",
        Problem(gas, shape.domain(), walls | {"drive": driven}),
        f"boundaries.outlet.{f'species.{species.name}.' * mixed}mass_flow",
        reference,
    )


def two_methods(draw, turn):
    """Plates, or a box with a lid, by a method where it suits, against discrete ordinates."""
    method, is_box, knudsens = (
        ("bgk", False, (0.03, 3)),
        ("moments", True, (0.01, 0.1)),
        ("bgk", False, (0.03, 3)),
        ("view-factors", True, (50, 500)),
        ("moments", False, (0.005, 0.1)),
        ("bgk", True, (0.1, 3)),
        ("bgk", False, (0.03, 3)),
        ("view-factors", True, (50, 500)),
    )[turn]
    gas, knudsen = draw.gas("vss"), draw.between(*knudsens)
    speed, temperature = draw.speed(gas, 0.7), draw.temperature(2 if is_box else 3)
    wall, initial = draw.wall(), State(pressure_at(gas, knudsen), T0)
    if is_box:
        width, name, drag = draw.between(0.5, 2), "top", "force_x"
        domains = [rectangle(width, 1, size=size, unit=H) for size in (0.5, 0.35)]
    else:
        name, drag = "left", "force_y"
        domains = [shapes.Gap(draw, "plates").domain, gap(unit=H)]
    moving = draw.wall(temperature, velocity=(speed, 0) if is_box else (0, speed))
    problem, other = (Problem(gas, each, {name: moving, "*": wall}, initial) for each in domains)
    result = f"boundaries.{name}.{draw.one_of(drag, 'energy_flow')}"
    return Case(
        f"{'box' if is_box else 'plates'} by {method}, {named(gas)}, Kn = {knudsen:g}",
        problem,
        result,
        lambda: _tightly(other, result, TIGHT if is_box else TIGHT / 3, "ordinates"),
        method=method,
    )

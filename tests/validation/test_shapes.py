"""Parts that were drawn by chance: bends, tees, steps, cones, slits and baffles."""

import math

import numpy as np
import polygons
import pytest

from benchmarks.parts.outlines import bore, polygon
from benchmarks.parts.works import FREE, T0, WALL, Work, between, entering
from dgmoments import Gas, load_case, solve

SHAPES = ("bend", "tee", "step", "cone", "slit", "baffle")
WALLS = ("diffuse", "maxwell", "sticking", "lampis", "outgassing", "adiabatic", "hot")
MOLECULES = 1_500_000
COLUMNS = ("Seed", "Part", "Wall", "Kn", "Pressure ratio", "Estimate", "Cells")


def outline(shape, random, turns):
    """Its corners, counterclockwise. The inlet is one unit wide, or of unit radius."""
    first, second = random.uniform(1.5, 5, 2).round(2).tolist()
    width, thickness = round(random.uniform(0.4, 0.8), 2), round(random.uniform(0.1, 0.4), 2)
    end, far = first + 1, first + 1 + second
    if shape == "bend":
        walls = [(end, second + 1, "outlet"), (first, second + 1, "wall"), (first, 1, "wall")]
        return [(0, 0, "wall"), (end, 0, "wall"), *walls, (0, 1, "inlet")]
    if shape == "tee":
        branch = [(end, 1, "wall"), (end, 3, "outlet"), (end - width, 3, "wall")]
        through = [(0, 0, "wall"), (far, 0, "outlet"), (far, 1, "wall")]
        return [*through, *branch, (end - width, 1, "wall"), (0, 1, "inlet")]
    other = width if random.random() < 0.5 else round(1 / width, 2)
    inside = first + thickness
    wall = {
        "step": [(0, 1), (first, 1), (first, other), (far, other)],
        "cone": [(0, 1), (far, other)],
        "slit": [(0, 1), (1, 1), (1, thickness), (1 + first, thickness), (1 + first, 1), (far, 1)],
        "baffle": [(0, 1), (first, 1), (first, width), (inside, width), (inside, 1), (far, 1)],
    }[shape]
    return [(x, y, group if turns or group != "axis" else "wall") for x, y, group in bore(wall)]


class Part:
    """The case of one seed. Every third has no collisions, and every fifth is a prism."""

    def __init__(self, seed):
        random = np.random.default_rng(seed)
        self.shape, self.kind = SHAPES[(seed + seed // 6) % 6], WALLS[seed % 7]
        self.depth = 1.0 if seed % 5 == 4 else 0.0
        self.turns = not self.depth and seed % 2 == 0 and self.shape not in ("bend", "tee")
        self.corners = outline(self.shape, random, self.turns)
        least = 0.1 if self.depth else 0.003
        self.knudsen = float(f"{least * (30 / least) ** random.random():.1g}")
        self.ratio = random.choice([1.001, 1.1, 2, 10, math.inf])
        self.high = Gas.create("argon").mean_free_path(1.0, T0) / 1e-3 / self.knudsen
        if seed % 3 == 0:
            self.knudsen = math.inf
        self.shares = random.uniform(0.5, 0.95, 2).round(2).tolist()
        self.inflow = entering(math.pi if self.turns else self.depth or 1e3, self.high)
        self.wall = (
            WALL
            | {
                "diffuse": {},
                "maxwell": {"accommodation": self.shares[0]},
                "sticking": {"sticking": self.shares[0] / 50},
                "lampis": {
                    "normal_accommodation": self.shares[0],
                    "tangential_accommodation": self.shares[1],
                },
                "outgassing": {"outgassing": 0.05 * self.inflow},
                "adiabatic": {"temperature": "adiabatic"},
                "hot": {"temperature": T0 * (0.5 + self.shares[0])},
            }[self.kind]
        )

    def solve(self, folder, backwards=False):
        gas = FREE if math.isinf(self.knudsen) else {"species": "argon"}
        case = between(gas, self.high, self.high / self.ratio, turns=self.turns)
        ends = case["boundaries"]
        ends["wall"] = self.wall
        if backwards:
            ends["inlet"], ends["outlet"] = ends["outlet"], ends["inlet"]
        script = polygon(self.corners, 0.5 if self.depth else 0.3, self.depth)
        limit = {"solver.time_limit": 60} if self.depth else {}
        loaded = load_case(Work("", case, script, math.inf).write(folder), limit)
        return solve(loaded.problem, loaded.settings)

    def transmission(self):
        """The share of the molecules from the inlet that end in an outlet, by a count."""
        wall = [self.wall.get("sticking", 0), 1 - self.wall.get("accommodation", 1)]
        wall += [self.wall.get(f"{each}_accommodation", 1) for each in ("normal", "tangential")]
        groups = [*(group for *_, group in self.corners), "wall"]
        laws = [
            [*wall, 0] if group == "wall" else [1, 0, 1, 1, MOLECULES * (group == "inlet")]
            for group in groups
        ]
        corners = [corner[:2] for corner in self.corners]
        ended = polygons.count(corners, laws, self.turns, self.depth)
        assert ended.sum() > 0.9999 * MOLECULES
        return ended[np.equal(groups, "outlet")].sum() / MOLECULES


@pytest.mark.parametrize("seed", range(40))
def test_a_part_drawn_by_chance(compare, table, tmp_path, seed):
    """Forty parts drawn by chance.

    Each must converge and conserve mass. Those in 2D must meet the default tolerance too. Those in
    3D have a time limit of a minute, and the table shows the estimate then. Without collisions,
    the flow is held against the test particles of `tests/validation/polygons.py`, and against the
    flow with the two ends exchanged. A run whose estimate is above 2% is allowed twice its
    estimate.
    """
    part = Part(seed)
    free = math.isinf(part.knudsen)
    if free and part.kind in ("sticking", "outgassing"):
        part.ratio = math.inf
    solution = part.solve(tmp_path)
    assert solution.tolerance_met or (part.depth and solution.error_estimate)
    geometry = "3D" if part.depth else "round" if part.turns else "planar"
    cells = [seed, f"{part.shape}, {geometry}", part.kind, part.knudsen, part.ratio]
    cells += [f"{solution.error_estimate:.1%}", solution.statistics["cells"]]
    table(COLUMNS).append(f"| {' | '.join(map(str, cells))} |")
    flows = {name: each.mass_flow for name, each in solution.boundaries.items()}
    assert abs(sum(flows.values())) < 1e-5 * max(map(abs, flows.values()))
    if not free:
        return
    limit = 0.02 if solution.tolerance_met else 2 * solution.error_estimate
    expected = part.inflow * (1 - 1 / part.ratio) * part.transmission()
    if part.kind == "outgassing":  # By linearity, take off what the wall's gas alone does.
        part.high *= 1e-9
        flows["outlet"] -= part.solve(tmp_path).boundaries["outlet"].mass_flow
    compare(f"{seed}: against the count, kg/s", flows["outlet"], expected, limit)
    if part.kind != "outgassing":
        back = part.solve(tmp_path, backwards=True).boundaries["inlet"].mass_flow
        compare(f"{seed}: backwards, kg/s", back, flows["outlet"], 0.02)

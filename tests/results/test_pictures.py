"""Which pictures a solution gets, and what they say that they show."""

from dataclasses import replace

import numpy as np
import pytest
from dolfinx import fem
from matplotlib.figure import Figure
from matplotlib.text import Text

from dgmoments import Reservoir, Wall, write_results
from dgmoments.geometry import Line
from dgmoments.results.drawing import profiles
from dgmoments.results.drawing.style import caption_of


@pytest.fixture
def drawn(tmp_path, monkeypatch):
    """Write results, and return the caption and all the texts of each picture by its name."""
    texts, save = {}, Figure.savefig

    def record(figure, path, **options):
        texts[path.stem] = [each.get_text() for each in figure.findobj(Text)]
        save(figure, path, **options)

    def draw(solution, **options):
        write_results(solution, tmp_path, **options)
        return {path.stem: caption_of(path.read_bytes()) for path in tmp_path.glob("*.png")}, texts

    monkeypatch.setattr(Figure, "savefig", record)
    return draw


def straight(*box):
    return box


@pytest.mark.parametrize("cell", ["interval", "triangle", "tetrahedron"])
def test_a_uniform_field_gets_no_picture(analytic, drawn, cell):
    fields = {"temperature": lambda x: 300 + 1e-9 * x[0], "mach": lambda x: 1e-14 * x[0]}
    solution = analytic.solution_on(analytic.box(cell), pressure=lambda x: 1e5 + x[0], **fields)
    assert drawn(solution)[0] == {"pressure": "Pressure"}


@pytest.mark.parametrize(("error", "moves"), [(0.2, False), (0.01, True)])
def test_a_gas_whose_speed_is_less_than_its_error_is_at_rest(analytic, drawn, error, moves):
    fields = {"velocity": lambda x: 0.1 * x, "mach": lambda x: 3e-4 * np.hypot(x[0], x[1])}
    solution = analytic.solution_on(analytic.box("triangle"), **fields)
    errors = fem.Function(fem.functionspace(solution.problem.domain.mesh, ("DG", 0)))
    errors.x.array[:] = error
    captions, _ = drawn(replace(solution, fields={**solution.fields, "speed_error": errors}))
    assert set(captions) == {"pressure", "temperature", *["mach", "streamlines"] * moves}


def test_a_flow_across_the_picture_is_not_said_to_have_streamlines(analytic, drawn):
    fields = {"mach": lambda x: 0.01 * x[0], "velocity": lambda x: np.outer([0, 0, 1], x[0])}
    solution = analytic.solution_on(analytic.box("triangle"), **fields)
    assert drawn(solution)[0]["streamlines"] == "Speed"


def test_a_heat_flux_of_round_off_is_neither_drawn_nor_named(analytic, drawn):
    solution = analytic.duct_along(straight, 8, 8)
    assert drawn(solution)[0]["part"] == "The pressure and heat flux on the walls"
    solution.walls["wall"]["heat_flux"] = 1e-12 * solution.walls["wall"]["x"]
    captions, texts = drawn(solution)
    assert captions["part"] == "The pressure on the walls"
    assert captions["walls"] == "The pressure and shear along the walls"
    assert "heat" not in " ".join(texts["part"] + texts["walls"]).lower()


def test_an_opening_around_a_body_is_not_named_on_that_body(analytic, drawn, tmp_path):
    captions, texts = drawn(analytic.ball_in_a_box(tmp_path, box_is_open=True))
    assert captions["part"] == "The part"
    assert "other faces" not in texts["part"] + texts["pressure"]


def test_a_line_is_not_drawn_through_a_solid(analytic, drawn, tmp_path, monkeypatch):
    panels = {}
    monkeypatch.setattr(
        profiles, "plot_panels", lambda path, plots, *_: panels.update({path.stem: plots})
    )
    drawn(analytic.ball_in_a_box(tmp_path, True), lines={"x": Line((-2, 0, 0), (2, 0, 0), 6)})
    plot = panels["lines"][0]
    assert plot.label == "Pressure (Pa)"
    np.testing.assert_allclose(plot.curves[0].x, [0, 0.8, np.nan, 3.2, 4])


def test_each_picture_of_a_transient_has_its_time(analytic, drawn):
    solution = analytic.pump_down(analytic.duct_along(straight, 8, 8), frames=2)
    captions, texts = drawn(solution, lines={"axis": Line((0, 0, 0), (8, 0, 0), 5)})
    assert captions.pop("history").endswith("in time")
    assert {"part", "along", "walls", "lines", "pressure"} <= set(captions)
    for name, caption in captions.items():
        assert caption.endswith(", at t = 20 s")
        assert "at t = 20 s" in " ".join(texts[name])


def test_no_picture_calls_a_boundary_by_a_star(analytic, drawn):
    solution = analytic.duct_along(straight, 8, 8)
    sides = {"*": Reservoir(2, 300), "out": Reservoir(1, 300), "wall": Wall(300)}
    totals = dict(zip(sides, solution.boundaries.values(), strict=True))
    opening = replace(solution, problem=replace(solution.problem, boundaries=sides))
    _, texts = drawn(replace(opening, boundaries=totals))
    assert "other faces to out" in texts["along"]
    assert "other faces" in texts["part"]
    _, texts = drawn(replace(solution, walls={"*": solution.walls["wall"]}))
    assert "walls" in texts["walls"]
    assert not any("*" in text for each in texts.values() for text in each)

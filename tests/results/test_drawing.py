"""The layer that the pictures are drawn with, and pictures whose right pixels are known."""

import io
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from dgmoments.results.drawing import lettering, strokes
from dgmoments.results.drawing.canvas import Box, Canvas
from dgmoments.results.drawing.colours import BLACK, SOLID, colour_table, coloured, curve_colour
from dgmoments.results.drawing.curves import plot_curves
from dgmoments.results.drawing.maps import backdrop, draw_view
from dgmoments.results.drawing.panels import Curve, Plot, draw_plots
from dgmoments.results.drawing.png import encoded
from dgmoments.results.drawing.scales import Scale
from dgmoments.results.quantities import quantity
from dgmoments.results.views import View

X, Y = np.arange(0.5, 300), np.arange(0.5, 200)
MAP = np.s_[45:245, 135:435]


def view_of(values, **others):
    return View(values, [X, Y], ["x (m)", "y (m)"], [], **others)


def ink(canvas):
    return 1 - canvas.pixels[..., 0] / 255


def has_a_white_rim(pixels):
    return all((edge == pixels.max()).all() for edge in (pixels[[0, -1]], pixels[:, [0, -1]]))


@pytest.mark.parametrize("channels", [1, 3, 4])
def test_pillow_reads_the_pixels_that_were_written(channels):
    pixels = np.random.default_rng(0).integers(256, size=(5, 7, channels), dtype=np.uint8)
    assert (np.atleast_3d(Image.open(io.BytesIO(encoded(pixels)))) == pixels).all()
    palette = colour_table("viridis")
    indexed = Image.open(io.BytesIO(encoded(pixels[..., :1], palette)))
    assert (np.asarray(indexed.convert("RGB")) == palette[pixels[..., 0]]).all()


@pytest.mark.parametrize(
    ("scale", "labels", "factor"),
    [
        (Scale(0, 1), "0.0 0.2 0.4 0.6 0.8 1.0", ""),
        (Scale(-3100, 400), "−3000 −2000 −1000 0", ""),
        (Scale(0, 1.2), "0.00 0.25 0.50 0.75 1.00", ""),
        (Scale(300, 300.0002), "300.00000 300.00005 300.00010 300.00015 300.00020", ""),
        (Scale(2.2e-8, 4.7e-8), "2.5 3.0 3.5 4.0 4.5", "×10⁻⁸"),
        (Scale(0, 4.2e23), "0 1 2 3 4", "×10²³"),
        (Scale(0.05, 400, log=True), "0.1 1 10 100", ""),
        (Scale(1.5, 80, log=True), "3 10 30", ""),
        (Scale(2, 6, log=True), "2 3 4 5 6", ""),
        (Scale(1e-14, 2, log=True), "10⁻¹² 10⁻⁹ 10⁻⁶ 10⁻³ 10⁰", ""),
        (Scale(-0.5, 1.5, names=["neon", "argon"]), "neon argon", ""),
        (Scale(1, 1), "", ""),
    ],
)
def test_ticks_are_round_numbers(scale, labels, factor):
    ticks = scale.ticks(5)
    assert (ticks.labels, ticks.factor) == (labels.split(), factor)


def test_any_range_has_two_ticks_that_say_their_values():
    random = np.random.default_rng(1)
    for _ in range(500):
        low = random.normal() * 10 ** random.uniform(-30, 30)
        scale = Scale(low, low + abs(low) * 10 ** random.uniform(-6, 3))
        ticks = scale.ticks(random.integers(2, 10))
        power = ticks.factor[3:].translate(str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "-0123456789")) or "0"
        said = [float(f"{label}e{power}".replace("−", "-")) for label in ticks.labels]
        assert 2 <= len(said) <= 10
        assert scale.shares(said) == pytest.approx(scale.shares(ticks.values), abs=1e-6)
        assert abs(scale.shares(said) - 0.5).max() < 0.5001


def test_a_scale_around_values_does_not_magnify_round_off():
    assert Scale.around([100, 100 + 1e-12]).shares([95, 105]) == pytest.approx([0, 1])
    assert Scale.around([np.nan, np.inf]).shares(0) == 0.5
    assert Scale.around([-1, 0, 1, 100], log=True).shares(10) == pytest.approx(0.5)


@pytest.mark.parametrize("angle", [0, 0.3, np.pi / 4, np.pi / 2, 4])
@pytest.mark.parametrize("width", [1.1, 2.6, 9])
def test_a_line_has_its_area_and_its_place(angle, width):
    canvas, middle, half = Canvas.blank(120, 120, 1), 60.3 + 59.6j, 40 * np.exp(1j * angle)
    canvas.stroke(np.array([[middle - half, middle], [middle, middle + half]]), BLACK, width)
    shares, centres = ink(canvas), np.arange(0.5, 120)
    assert shares.sum() == pytest.approx(80 * width + np.pi * width**2 / 4, rel=0.06)
    assert abs(np.average(centres + 1j * centres[:, None], weights=shares) - middle) < 0.1


def test_a_line_breaks_at_nan_and_ends_at_its_box():
    canvas = Canvas.blank(100, 20, 1)
    places = np.array([-1e9, 30, np.nan, 60, 1e9]) + 10.5j
    canvas.stroke(strokes.segments_of(places), BLACK, 1, within=Box(10, 0, 80, 20))
    assert np.flatnonzero(ink(canvas)[10] > 0.5).tolist() == [*range(9, 30), *range(60, 91)]
    canvas.stroke(np.array([[3.5j, 100 + 3.5j]]), BLACK, 2.6, dashed=True)
    assert np.count_nonzero(np.diff(ink(canvas)[3] > 0.5)) in (12, 13, 14)


@pytest.mark.parametrize("name", ["viridis", "coolwarm", "RdYlBu_r", "YlOrRd"])
def test_the_colour_maps_are_the_published_ones(name):
    from matplotlib import colormaps

    assert abs(colour_table(name) - 255 * colormaps[name](np.arange(256))[:, :3]).max() < 5
    ends = coloured(np.array([-np.inf, 9, np.nan]), (0, 1), name, SOLID)
    assert (ends == [*colour_table(name, 2), SOLID]).all()


def test_text_is_fitted_to_its_room_and_kept_on_the_canvas():
    assert lettering.fitted("Pressure", 200) == ("Pressure", lettering.USUAL)
    text, size = lettering.fitted("Давление на стенке, 壁 " * 5, 200)
    assert text.endswith("…")
    assert 150 < lettering.width_of(text, size) <= 200
    canvas = Canvas.blank(100, 100, 1)
    canvas.write("10⁻³ µm", -50 + 500j, upwards=True)
    assert ink(canvas).sum() == pytest.approx(lettering.lettered("10⁻³ µm").sum(), rel=0.01)


def test_text_is_drawn_without_matplotlibs_font(monkeypatch):
    monkeypatch.setattr(lettering, "_FONT", "no such font.ttf")
    assert lettering.lettered("Pa", 41).sum() > 100


@pytest.mark.parametrize("count", [1, 10, 60])
def test_legends_and_long_numbers_stay_on_the_picture(count):
    x = np.arange(3.0)
    curves = [Curve(x, x, curve_colour(n), f"{'W' * 12} é {n}", dots=7) for n in range(count)]
    plot = Plot("A long title " * 5 + "(mbar l/s)", Scale(-101325.2, -101325.1), curves, 220)
    (axes,) = draw_plots([plot], Scale(0, 2), "key." * 60, 700)
    assert has_a_white_rim(axes.canvas.pixels)
    legend = axes.canvas.pixels[:, axes.box.right + 5 :]
    assert all((legend == curve.colour).all(axis=2).any() for curve in curves[:20])


def test_points_error_bars_and_bands_lie_at_their_values():
    x, red = np.array([1.0, 10, 100]), (255, 0, 0)
    curves = [
        Curve(x, np.full(3, 3.0), red, line=False, dots=7, bars=np.array([[2.0] * 3, [4] * 3])),
        Curve(x, np.full(3, np.nan), BLACK, band=np.array([[6.0] * 3, [7] * 3])),
    ]
    (axes,) = draw_plots([Plot("y", Scale(0, 10), curves, 200)], Scale(0.1, 1e3, True), "x", 400)
    inside = axes.canvas.pixels[axes.box.region]
    for column in (100, 200, 300):
        rows = np.flatnonzero((inside[:, column] == red).all(axis=1))
        assert (rows.min(), rows.max()) == pytest.approx((119, 160), abs=1)
    band = inside[:, :, 0] == 217
    assert band[60:80, 100:300].mean() > 0.9
    assert band[:60, 100:300].mean() < 0.1


@pytest.mark.parametrize("y", [[0, 0], [np.nan, np.nan], [np.inf, 1], [1e-300, 1e300], [-1, 1]])
@pytest.mark.parametrize("x", [[1, 1], [1, 1e4], ["néon", "x" * 99]])
@pytest.mark.filterwarnings("error")
def test_awkward_curves_are_plotted(analytic, tmp_path, x, y):
    curves = {"a\nb": (x, y, [0.5, 0]), "empty": ([], [])}
    plot_curves(tmp_path / "a.png", "x", {"y": curves}, dots=9, log=x[1] == 1e4)
    assert has_a_white_rim(analytic.read_picture(tmp_path / "a.png"))


@pytest.mark.parametrize("mirrored", [False, True])
def test_each_pixel_of_a_map_has_the_colour_of_its_value(analytic, tmp_path, mirrored):
    x, y = np.meshgrid(X, abs(Y - 100) if mirrored else Y)
    mach = np.where(np.hypot(x - 50, y - 50) < 20, np.nan, x + 2 * y)
    values = {"mach": mach, "pressure": 10 ** (6 * (x / 300) ** 9), "temperature": 300 + 0 * x}
    draw_view(view_of(values, mirrored=mirrored), tmp_path, {})
    shown = {"mach": mach, "pressure": np.log(values["pressure"])}
    for name, levels in shown.items():
        picture = 255 * analytic.read_picture(tmp_path / f"{name}.png")
        expected = coloured(levels, (np.nanmin(levels), np.nanmax(levels)), "viridis", SOLID)
        assert abs(picture[MAP][::-1] - expected).max() < 7
        assert abs(picture[45:245, 468] - colour_table("viridis", 200)[::-1]).max() < 7
        assert has_a_white_rim(picture)
    assert np.ptp(analytic.read_picture(tmp_path / "temperature.png")[MAP], axis=(0, 1)).max() == 0


def test_plates_and_marks_are_the_same_on_a_map_and_over_an_animation(analytic, tmp_path):
    view = view_of({"mach": np.full((200, 300), np.nan)}, plates=np.array([[[20, 50], [90, 50]]]))
    view = replace(view, marks=[("inlet", np.array([200, 100]))])
    draw_view(view, tmp_path, {})
    picture = 255 * analytic.read_picture(tmp_path / "mach.png")[MAP]
    assert picture[149:151, 20:90].max() == picture[100, 200].max() == 0
    pixels, box = backdrop(view, quantity("mach", {}), Scale(0, 1), 1)
    opacity = pixels[box.region][..., 3:] / 255
    assert abs(opacity * pixels[box.region][..., :3] + (1 - opacity) * SOLID - picture).max() < 3


def test_the_results_of_a_2d_flow_need_no_plotting_library(tmp_path):
    program = f"""if True:
        import runpy, sys
        made = runpy.run_path({str(Path(__file__).with_name("analytic.py"))!r})
        solution = made["solution_on"](made["box"]("triangle"), mach=lambda x: x[0] / 9)
        before = set(sys.modules)
        from dgmoments import write_results
        assert "streamlines.png" in write_results(solution, {str(tmp_path)!r})["files"]
        print(*set(sys.modules) - before)
    """
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert not {"matplotlib", "scipy"} & {name.partition(".")[0] for name in loaded}

"""The style of the pictures, and pictures whose right pixels are known."""

import io
import itertools
import subprocess
import sys
from dataclasses import replace

import matplotlib as mpl
import numpy as np
import pytest
from PIL import Image

from dgmoments.formatting import shortened
from dgmoments.results.drawing.colour_bar import SOLID, colour_table
from dgmoments.results.drawing.maps import backdrop, draw_view
from dgmoments.results.drawing.panels import Curve, Plot, draw_plot, plot_panels
from dgmoments.results.drawing.scales import Scale
from dgmoments.results.drawing.style import Box, add_axes, picture
from dgmoments.results.quantities import quantity
from dgmoments.results.views import View

X, Y = np.arange(0.5, 300), np.arange(0.5, 200)
MAP, WITHIN_FRAME = np.s_[45:245, 150:450], np.s_[1:-1, 1:-1]
BLUE, ORANGE = (31, 119, 180), (255, 127, 14)


def view_of(values, **others):
    return View(values, [X, Y], ["x (m)", "y (m)"], [], **others)


def has_a_white_rim(pixels):
    return all((edge == pixels.max()).all() for edge in (pixels[[0, -1]], pixels[:, [0, -1]]))


def test_the_users_settings_neither_matter_nor_change(tmp_path):
    def drawn():
        x, y = np.array([1, 100]), np.array([1, 1e9])
        plot = Plot("y", Scale.around(y, True), [Curve(x, y, 0, "a")], 220)
        plot_panels(tmp_path / "a.png", [plot], Scale.around(x, True), "x", 700, "")
        return (tmp_path / "a.png").read_bytes()

    usual = drawn()
    theirs = {"text.usetex": True, "savefig.dpi": 30, "axes.facecolor": "k", "font.size": 30}
    with mpl.rc_context(theirs):
        before = mpl.rcParams.copy()
        assert drawn() == usual
        assert dict.items(mpl.rcParams) == dict.items(before)


def test_a_backend_and_latex_in_the_users_matplotlibrc_are_not_needed(tmp_path):
    program = """if True:
        import pathlib
        from dgmoments.results.drawing.style import picture
        with picture(pathlib.Path("a.png"), 300, 200, "") as figure:
            figure.subplots().set_xlabel("x")
    """
    (tmp_path / "matplotlibrc").write_text("backend: TkAgg\ntext.usetex: True")
    subprocess.run([sys.executable, "-c", program], cwd=tmp_path, check=True)
    assert (tmp_path / "a.png").stat().st_size


@pytest.mark.parametrize(
    ("scale", "labels", "factor"),
    [
        (Scale(-3100, 400), "−3000 −2000 −1000 0", ""),
        (Scale(300, 300.0002), "300.00000 300.00005 300.00010 300.00015 300.00020", ""),
        (Scale(2.2e-8, 4.7e-8), "2.5 3.0 3.5 4.0 4.5", "×10⁻⁸"),
        (Scale(0, 4.2e23), "0 1 2 3 4", "×10²³"),
        (Scale(0.05, 400, log=True), "0.1 1 10 100", ""),
        (Scale(1.5, 80, log=True), "3 10 30", ""),
        (Scale(1.5e-7, 8e-6, log=True), "3×10⁻⁷ 10⁻⁶ 3×10⁻⁶", ""),
        (Scale(2, 6, log=True), "2 3 4 5 6", ""),
        (Scale(1e-8, 2e-5, log=True), "10⁻⁸ 10⁻⁷ 10⁻⁶ 10⁻⁵", ""),
    ],
)
def test_the_numbers_of_an_axis_are_plain_text(scale, labels, factor):
    with picture(io.BytesIO(), 400, 300, "") as figure:
        draw_plot(axes := add_axes(figure, Box(100, 50, 200, 200)), Plot("", scale, [], 200), scale)
    shown = [each for each in axes.get_yticklabels(which="both") if each.get_text()]
    shown = [each for each in shown if abs(scale.shares(each.get_position()[1]) - 0.5) < 0.501]
    assert [each.get_text() for each in shown] == labels.split()
    assert axes.yaxis.get_offset_text().get_text() == factor


def test_long_numbers_along_x_keep_apart():
    with picture(io.BytesIO(), 900, 300, "") as figure:
        axes = add_axes(figure, Box(100, 50, 700, 200))
        draw_plot(axes, Plot("", Scale(0, 1), [], 200), Scale(-100000.08, -100000))
    boxes = [each.get_window_extent() for each in axes.get_xticklabels()]
    assert len(boxes) > 2
    assert all(left.x1 < right.x0 for left, right in itertools.pairwise(boxes))


def test_a_scale_around_values_does_not_magnify_round_off():
    assert Scale.around([100, 100 + 1e-12]).shares([95, 105]) == pytest.approx([0, 1])
    assert Scale.around([np.nan, np.inf]).shares(0) == 0.5
    assert Scale.around([-1, 0, 1, 100], log=True).shares(10) == pytest.approx(0.5)


@pytest.mark.parametrize("count", [1, 60])
@pytest.mark.filterwarnings("error")
def test_any_names_stay_text_and_on_the_picture(analytic, tmp_path, count):
    x = np.arange(3.0)
    curves = [Curve(x, x, n, f"_$\\wrong^$ é 壁 {n}", dots=7) for n in range(count)]
    plot = Plot("A long title " * 5 + "($x^$)", Scale(-101325.2, -101325.1), curves, 220)
    plot_panels(tmp_path / "a.png", [plot], Scale(0, 2), "key." * 60, 700, "")
    pixels = (255 * analytic.read_picture(tmp_path / "a.png")).round()
    assert has_a_white_rim(pixels)
    # The curves lie off the scale, so their colours are those of the legend.
    assert all((pixels == colour).all(axis=2).any() for colour in [BLUE, ORANGE][:count])


def test_points_error_bars_and_bands_lie_at_their_values(analytic, tmp_path):
    x = np.array([1.0, 10, 100])
    curves = [
        Curve(x, np.full(3, 3.0), 1, line=False, dots=7, bars=np.array([[2.0] * 3, [4] * 3])),
        Curve(x, np.full(3, np.nan), 0, band=np.array([[6.0] * 3, [7] * 3])),
        Curve(x, np.array([np.nan, 9, np.nan]), 0),
    ]
    with picture(tmp_path / "a.png", 400, 200, "") as figure:
        plot = Plot("y", Scale(0, 10), curves, 200)
        draw_plot(add_axes(figure, Box(0, 0, 400, 200)), plot, Scale(0.1, 1e3, True))
    pixels = (255 * analytic.read_picture(tmp_path / "a.png")).round()
    for column in (100, 200, 300):
        rows = np.flatnonzero((pixels[:, column] == ORANGE).all(axis=1))
        assert (rows.min(), rows.max()) == pytest.approx((120, 160), abs=1)
    band = abs(pixels - (0.85 * 255 + 0.15 * np.array(BLUE))).max(axis=2) < 2
    assert band[60:80, 100:300].mean() > 0.9
    assert band[:60, 100:300].mean() < 0.1
    assert (pixels[20, 200] == BLUE).all()


@pytest.mark.parametrize("y", [[0, 0], [np.nan, np.nan], [np.inf, 1], [1e-300, 1e300], [-1, 1]])
@pytest.mark.parametrize("x", [[1, 1], [1, 1e4], ["$n^$", "x" * 99]])
@pytest.mark.filterwarnings("error")
def test_awkward_curves_are_plotted(analytic, tmp_path, x, y):
    log, names = x[1] == 1e4, [shortened(each, 40) for each in x if isinstance(each, str)]
    x, y = np.array([0, 1] if names else x, float), np.array(y, float)
    bars = y + np.outer([-1, 1], [0.5, 0])
    curves = [Curve(x, y, 0, "a", dots=9, bars=bars), Curve(x[:0], y[:0], 1, "empty")]
    plot = Plot("y", Scale.around(bars, log and bool((y > 0).all())), curves, 220)
    axis = Scale(-0.5, 1.5, names=names) if names else Scale.around(x, log)
    plot_panels(tmp_path / "a.png", [plot], axis, "x", 700, "")
    assert has_a_white_rim(analytic.read_picture(tmp_path / "a.png"))


def test_each_pixel_of_a_map_has_the_colour_of_its_value(analytic, tmp_path):
    x, y = np.meshgrid(X, Y)
    mach = np.where(np.hypot(x - 50, y - 50) < 20, np.nan, x + 2 * y)
    values = {"mach": mach, "pressure": 10 ** (6 * (x / 300) ** 9)}
    draw_view(view_of(values), tmp_path, {})
    for name, levels in {"mach": mach, "pressure": np.log(values["pressure"])}.items():
        pixels = 255 * analytic.read_picture(tmp_path / f"{name}.png")
        shares = Scale(np.nanmin(levels), np.nanmax(levels)).shares(levels)
        expected = 255 * mpl.colormaps["viridis"](shares)[..., :3]
        expected[np.isnan(levels)] = SOLID
        assert abs(pixels[MAP][::-1] - expected)[WITHIN_FRAME].max() < 7
        assert abs(pixels[45:245, 483] - colour_table("viridis", 200)[::-1])[1:-1].max() < 7
        assert has_a_white_rim(pixels)


def test_plates_and_marks_are_the_same_on_a_map_and_over_an_animation(analytic, tmp_path):
    mach = np.full((200, 300), np.nan)
    mach[0, :2] = 0, 1
    view = view_of({"mach": mach}, plates=np.array([[[20, 50], [90, 50]]]))
    view = replace(view, marks=[("inlet", np.array([200, 100]))])
    draw_view(view, tmp_path, {})
    pixels = 255 * analytic.read_picture(tmp_path / "mach.png")
    assert pixels[MAP][149:151, 20:90].max() == pixels[MAP][100, 200].max() == 0
    png, box = backdrop(view, quantity("mach", {}), Scale(0, 1), 1)
    assert box == (150, 45, 300, 200)
    layer = np.asarray(Image.open(io.BytesIO(png)))
    opacity = layer[..., 3:] / 255
    differs = abs(opacity * layer[..., :3] + (1 - opacity) * SOLID - pixels).max(axis=2) > 3
    assert differs.sum() <= 2  # the two pixels that have gas

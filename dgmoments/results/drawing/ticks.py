"""The numbers along an axis, with powers of ten in Unicode.

Matplotlib writes those as mathtext, which is switched off so that users' names stay text.
"""

from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import AutoLocator, LogLocator, NullFormatter, ScalarFormatter

_DIGIT = 11.5  # pixels
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def write_numbers_as_text(axes: Axes) -> None:
    """Do so on both axes, once their limits are known. Names along an axis stay."""
    for axis in (axes.xaxis, axes.yaxis):
        if axis.get_scale() == "log":
            _number_decades(axis)
        elif isinstance(axis.get_major_formatter(), ScalarFormatter):
            axis.set_major_formatter(_WithFactor())
    locator = axes.xaxis.get_major_locator()
    if isinstance(locator, AutoLocator):  # It reckons with numbers of four digits.
        numbers = axes.xaxis.get_major_formatter().format_ticks(list(locator()))
        if (digits := max(map(len, numbers), default=0)) > 4:
            locator.set_params(nbins=max(1, min(9, axes.bbox.width // (_DIGIT * (digits + 2)))))


class _WithFactor(ScalarFormatter):
    """Its common factor reads ×10⁻⁷."""

    def get_offset(self) -> str:
        power = super().get_offset().replace("−", "-").partition("e")[2]
        return power and "×" + _power_of_ten(int(power))


def _number_decades(axis: Axis) -> None:
    low, high = sorted(axis.get_view_interval())
    axis.set_minor_formatter(NullFormatter())
    if high < 10 * low:
        axis.set_major_locator(AutoLocator())
        axis.set_major_formatter(_WithFactor())
        return
    if high < 100 * low:  # It may hold only one power of ten, which would not tell the scale.
        axis.set_major_locator(LogLocator(subs=(1, 3), numticks=9))
    is_plain = low > 1e-4 and high < 1e4

    def text(value: float, _: float) -> str:
        if is_plain:
            return f"{value:g}"
        digit, power = f"{value:.0e}".split("e")
        return f"{digit}×" * (digit != "1") + _power_of_ten(int(power))

    axis.set_major_formatter(text)


def _power_of_ten(power: int) -> str:
    return "10" + str(power).translate(_SUPERSCRIPTS)

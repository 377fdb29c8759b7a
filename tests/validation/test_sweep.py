"""Error bars against true errors, in the cases of `generated`."""

from functools import cache

import generated
import numpy as np
import pytest
from generated import readings

pytestmark = pytest.mark.filterwarnings("ignore::dgmoments.SolutionWarning")

COLUMNS = ("Number", "Case", "Result", "Method", "Bar", "True error", "Doubt of the reference")
WITHOUT_GOALS = range(0, generated.COUNT, 4)


@cache
def _with_reference(number):
    case = generated.case(number)
    return case, case.reference()


@cache
def _judged(number, with_goal):
    """The row of a run, its reading, and those of its walls' profiles."""
    case, reference = _with_reference(number)
    solution = readings.solved(case, with_goal)
    reading = readings.of_result(case, solution, reference)
    shares = (
        f"{100 * each / abs(reading.reference):.2g}%"
        for each in (reading.bar, reading.error, reading.doubt)
    )
    result = f"`{case.result.removeprefix('boundaries.')}`"
    row = f"| {' | '.join([str(number), case.label, result, solution.method, *shares])} |"
    return row, reading, readings.of_profiles(case, solution)


def _judge(table, compare, numbers, with_goal):
    rows, found, _ = zip(*(_judged(number, with_goal) for number in numbers), strict=True)
    table(COLUMNS).extend(rows)
    bars = np.array([each.bars for each in found])
    compare("largest true error, in bars", bars.max(), 0, absolute=2)
    compare("share of the true errors within their bars", np.mean(bars <= 1), 0.9, at_least=True)
    return found


def test_the_bars_of_goals(table, compare):
    """Sixty generated cases, each with one goal at default settings.

    `tests/validation/generated` draws the gas, the shape, each wall's accommodation from 0.05 to 1,
    a ratio of temperatures and a wall's speed, all from one seed. Without collisions the ratio goes
    up to 30 and the speed to 1.5 √(2RT), and the references are exact or from test particles. With
    collisions they go up to 3 and 0.7 √(2RT). The references are then the Navier-Stokes equations
    with slip, the linearised equation of hard spheres, Onsager's reciprocity, or another method.
    Only the last two use dgmoments, on another mesh and at a fifth of the tolerance or less.

    Each reference states its doubt. A true error passes its bar only if it does so by more than
    that. The median takes the whole difference, and leaves no case out: one that is exact to
    rounding counts with its bar over that rounding. A run that has not met its tolerance
    after three levels is judged with the bar that it has then.
    """
    found = _judge(table, compare, range(generated.COUNT), with_goal=True)
    ratios = [each.bar / each.error if each.error else np.inf for each in found]
    compare("median bar, in true errors", np.median(ratios), 0, absolute=5)
    doubts = [each.doubt / each.bar for each in found]
    compare("median doubt of the references, in bars", np.median(doubts), 0, absolute=0.2)


def test_the_bars_without_goals(table, compare):
    """Every fourth of those cases with no goal, and the same number's bar in `errors`."""
    _judge(table, compare, WITHOUT_GOALS, with_goal=False)


def test_the_bars_of_profiles(compare):
    """The profiles along walls, in those of the runs above that have exact ones.

    These are the plates, cylinders, spheres and bodies without collisions. A profile's largest
    true error is held against its largest bar, and each facet's against its own.
    """
    runs = [(number, True) for number in range(generated.COUNT)]
    runs += [(number, False) for number in WITHOUT_GOALS]
    runs = [run for run in runs if _with_reference(run[0])[0].profiles]
    profiles = [(column, *each) for run in runs for (_, column), each in _judged(*run)[2].items()]
    for name in ("pressure", "shear", "heat_flux", "impingement"):
        own = [(errors, bars) for column, errors, bars in profiles if column == name]
        worst = max(errors.max() / bars.max() for errors, bars in own)
        within = np.mean([np.mean(errors <= bars) for errors, bars in own])
        compare(f"`{name}`: largest true error, in bars", worst, 0, absolute=2)
        compare(f"`{name}`: share of the facets within their bars", within, 0.9, at_least=True)

"""Heat between plates in a dense gas, beside SPARTA at the same tolerance."""

from collections.abc import Iterator

from benchmarks.accuracy import Target, judge
from benchmarks.comparison import our_side, speedup
from benchmarks.solver import run_warm
from benchmarks.sparta.extrapolation import extrapolate
from benchmarks.sparta.output import GAS_CONSTANT
from benchmarks.sparta.plates import read_plates
from benchmarks.sparta.running import find_binary, run_deck
from benchmarks.sparta.settings import PLATES
from benchmarks.table import Row

PRESSURE, TEMPERATURE = 536.13, 300.0  # Kn = 0.01
# Fourier's law with temperature jump gives 0.00766 rho (R T)^(3/2).
HEAT_FLUX = 0.00766 * PRESSURE * (GAS_CONSTANT * TEMPERATURE) ** 0.5
TOLERANCE = 0.01


def plates() -> Iterator[Row]:
    """The plates at Kn = 0.01, beside SPARTA extrapolated from its variance."""
    wanted = Target(HEAT_FLUX, TOLERANCE * HEAT_FLUX)
    run = run_warm("plates", {"initial.pressure": PRESSURE})
    flux = run.summary["boundaries"]["right"]["energy_flow"]
    ours, sparta = our_side(run.cost, judge({"heat_flux": flux}, {"heat_flux": wanted})), None
    if find_binary():
        cost, samples = run_deck("plates", PLATES, read_plates)
        sparta = extrapolate(cost, PLATES, samples["heat_flux"][None] / wanted.tolerance)
    yield speedup("Plates at Kn = 0.01", ours, sparta, at_least=100)

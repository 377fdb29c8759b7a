"""From dense gas to none, and strongly nonlinear flows."""

import math

import flows
import numpy as np
import published
import pytest

TIGHT = 0.005


@pytest.mark.parametrize("name", ["heat", "couette", "poiseuille"])
def test_plates_match_the_tables(compare, name):
    """Hard spheres between plates, at a tolerance of 0.005.

    The references are Sone (2007) for heat, Sone, Takata and Ohwada (1990) for Couette flow, and
    Ohwada, Sone and Aoki (1989) for Poiseuille flow. Their k is 0.886 times the Knudsen number.
    """
    for k, reference in getattr(published, name.upper()).items():
        compare(f"{name}, k = {k}", getattr(flows, name)(k, TIGHT).value, reference, 0.01)


def test_the_rarefied_end(compare, dsmc):
    """Few collisions or none, at a tolerance of 0.005.

    The limits are those of Abdelmalik et al., and the slot's are Sharipov and Seleznev's (1998).
    """
    free = flows.plates(math.inf, TIGHT).value
    compare("plates, q1 without collisions", free, published.FREE_PLATES, 0.005)
    compare("tube, G without collisions", flows.tube(0, TIGHT).value, published.FREE_TUBE, 0.005)
    for length, reference in published.TRANSMISSION["slot"].items():
        value = flows.transmission("slot", length, TIGHT).value
        compare(f"slot of {length} gaps, transmission", value, reference, 0.01)
    for row in dsmc("plates")[1:]:
        value = flows.plates(float(row["Kn"]), TIGHT).value
        compare(f"plates, q1 at Kn = {row['Kn']}, DSMC", value, float(row["q"]), 0.01)


def test_the_long_tube(compare):
    """The long tube's G at a tolerance of 0.005.

    The reference is Sharipov and Seleznev (1998), for a model collision operator. Their δ is on
    the radius.
    """
    rates = [flows.tube(2 * delta, TIGHT).value for delta in published.LONG_TUBE]
    for rate, (delta, reference) in zip(rates, published.LONG_TUBE.items(), strict=True):
        compare(f"δ = {delta}", rate, reference / math.sqrt(8), 0.04)
    assert 0.1 <= list(published.LONG_TUBE)[np.argmin(rates)] <= 0.5


@pytest.mark.parametrize("knudsen", ["0.05", "0.5", "5"])
@pytest.mark.parametrize("name", ["cylinder", "box"])
def test_nonlinear_flows_match_dsmc(compare, dsmc, name, knudsen):
    """A cylinder at Mach 2, and a box with walls at 300 K and 600 K, against DSMC.

    The cases are in `tests/validation/cases`. Forces are in N/m, and heat is in W/m.
    """
    solution = flows.nonlinear(name, float(knudsen), flows.DEFAULT)
    for row in dsmc(name):
        if row["Kn"] == knudsen:
            label = f"{name}, Kn = {knudsen}, {row['quantity']}"
            compare(label, flows.total(solution, row["quantity"]), float(row["value"]), 0.03)

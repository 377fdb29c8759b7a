"""The supersonic nozzle."""

import pytest
from flows import run

from dgmoments import probe

VARIANTS = {
    "helium": {"gas__species": "helium"},
    "xenon": {"gas__species": "xenon"},
    "70 Pa": {"boundaries__inlet__pressure": 70},
    "2000 Pa": {"boundaries__inlet__pressure": 2000},
    "0.07 Pa outside": {"boundaries__outlet__pressure": 0.07},
    "vacuum outside": {"boundaries__outlet": {"type": "vacuum"}},
    "450 K wall": {"boundaries__wall__temperature": 450},
    "size 0.5": {"mesh__parameters__size": 0.5},
    "size 2": {"mesh__parameters__size": 2},
}


def compare_balances(compare, label, solution):
    for kind in ("mass_flow", "energy_flow"):
        flows = [getattr(flow, kind) for flow in solution.boundaries.values()]
        imbalance = sum(flows) / max(map(abs, flows))
        compare(f"{label}: {kind.replace('_', ' ')} out less in", imbalance, 0, absolute=1e-6)


@pytest.mark.parametrize("adapt", [True, False])
def test_nozzle_matches_dsmc(dsmc, compare, adapt):
    """The argon nozzle against DSMC.

    `demos/cases/nozzle.toml`. The mass flow is in kg/(s m), and temperatures are in K.
    """
    solution, probes = run("nozzle", solver__adapt=adapt)
    prefix = "" if adapt else "adapt = false, "
    for row in dsmc("nozzle"):
        name, _, quantity = row["quantity"].partition(".")
        if quantity:
            value = getattr(probe(solution, probes[name]), quantity)
        else:
            value = -solution.boundaries["inlet"].mass_flow
        tolerance = {"": 0.03, "mach": 0.04, "temperature": 0.07}[quantity]
        compare(prefix + row["quantity"], value, float(row["value"]), tolerance)
    compare_balances(compare, prefix + "balance", solution)


@pytest.mark.parametrize("variant", VARIANTS)
def test_other_nozzles_converge(compare, variant):
    """The nozzle with other gases, pressures, walls and meshes.

    Each converges from rest. The balances are relative to the largest flow.
    """
    solution, _ = run("nozzle", **VARIANTS[variant])
    assert solution.fields["temperature"].x.array.min() > 0
    compare_balances(compare, variant, solution)

"""The text of a summary."""

from pathlib import Path

import pytest

from dgmoments.cli.report import describe

DUCT = {
    "mass_flow": 4e-12,
    "conductance": 2e-9,
    "flow_rate": 0.51,
    "knudsen": 0.44,
    "hydraulic_diameter": 5e-5,
}


def text(dimension=2, **keys):
    summary = {
        "error_estimate": None,
        "method": "moments",
        "settings": {"closure_order": 1, "moment_degree": 4, "element_degree": 1},
        "timings": {"solve": 1.0},
        "mesh": {"dimension": dimension, "axisymmetric": False, "cells": 8},
        "boundaries": {"wall": {"mass_flow": 0, "energy_flow": 0, "force": [0, 0, 2e-6]}},
        "probes": {},
        "errors": {},
        "warnings": [],
        "files": [],
    }
    return " ".join(describe(summary | keys, Path()).split())


def test_the_error_and_its_parts():
    assert "No estimate of the error" in text()
    shown = text(error_estimate=0.014, error_parts={"mesh": 0.0099, "velocity": 0.0072})
    assert "is 1.4%. Its largest parts are 0.99% from the mesh and 0.72% from velocity" in shown
    assert "is 150%." in text(error_estimate=1.5)


@pytest.mark.parametrize(("dimension", "per"), [(2, ""), (1, "/m")])
def test_a_duct_is_whole_and_a_slot_is_per_width(dimension, per):
    shown = text(dimension, duct=DUCT)
    assert f"mass flow 4e-12 kg/s{per} conductance 2e-09 m^3/s{per} flow rate G 0.51" in shown
    assert "Knudsen number 0.44" in shown
    assert f"N{per} wall" in shown
    assert ("per metre of width" in shown) == bool(per)


def test_a_duct_with_no_drop_and_no_collisions():
    shown = text(duct=DUCT | dict.fromkeys(("conductance", "flow_rate", "knudsen")))
    assert "kg/s Knudsen number inf" in shown

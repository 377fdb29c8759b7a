"""Totals in the units of the case, against conversions by hand."""

from pathlib import Path

import pytest

from dgmoments.cli.report import describe
from dgmoments.results.case_units import case_units
from dgmoments.results.scans import plot
from dgmoments.results.scans.points import Point, Scan
from dgmoments.results.totals import headline

TORR, ARGON, HELIUM, K = 101325 / 760, 6.63e-26, 6.65e-27, 1.380649e-23


def units_of(**keys):
    return case_units({"mesh": {"file": "3 Torr", "unit": "mm"}, "boundaries": {"a": keys}}, 300.0)


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"pressure": "700 Pa", "temperature": 300, "type": "wall"}, {}),
        (
            {"pressure": "1e-3 torr"},
            {"Torr": TORR, "Torr l/s": TORR / 1000, "l/s": 1e-3},
        ),
        (
            {"outgassing": {"air": "1e-10 mbar·L/(s cm²)"}, "speed": "36 m3/h"},
            {"mbar": 100, "mbar l/s": 0.1, "m^3/h": 1 / 3600},
        ),
        (
            {"pressure": "5 micron"},
            {"micron": 0.1333224, "micron l/s": 1.333224e-4, "l/s": 1e-3},
        ),
        ({"length": "5 micron", "velocity": ["1 micron/s"], "memory": "500 mb"}, {}),
        ({"rate": "2 Nm3/h"}, {"normal m^3/h": 101325 / 3600 * 300 / 273.15}),
        ({"rate": "2 sccm"}, {"sccm": 101325 * 1e-6 / 60 * 300 / 273.15}),
        ({"rate": "2 mg/s", "temperature": "68 °F"}, {"mg/s": 1e-6, "°F": 5 / 9}),
    ],
)
def test_the_units_of_a_case(keys, expected):
    assert {unit.name: unit.si for unit in units_of(**keys).values()} == pytest.approx(expected)


def test_a_temperature_has_an_offset_but_its_error_has_none():
    assert units_of(temperature="20 degC")["temperature"].figure(300.15, 0.2) == "27.0 ± 0.2"


def summary_of(**keys):
    flow = 0.123456 * ARGON / (K * 300)  # 1.23456 mbar l/s
    passage = {"inlets": ["a"], "outlets": ["b"], "jet": False, "mass_flow": flow}
    return {
        "error_estimate": 0.02,
        "method": "moments",
        "settings": {"closure_order": 1, "moment_degree": 4, "element_degree": 1},
        "timings": {},
        "gas": {"mass": ARGON},
        "mesh": {"dimension": 3, "axisymmetric": False, "unit": 1e-3, "cells": 8},
        "boundaries": {"b": {"mass_flow": flow, "energy_flow": 0, "force": [0, 0, 0]}},
        "passage": passage | {"throughput": 0.123456, "conductance": 0.0456789},
        "probes": {},
        "errors": {
            "boundaries.b.mass_flow": 0.02 * flow,
            "passage.throughput": 0.0025,
            "passage.conductance": 0.0009,
        },
        "units": {k: unit._asdict() for k, unit in units_of(pressure="1 mbar").items()},
        "throughput_temperature": 300.0,
        "warnings": [],
        "files": [],
    } | keys


def text_of(summary):
    return " ".join(describe(summary, Path()).split())


def test_the_terminal_shows_both_with_the_digits_of_the_estimate():
    shown = text_of(summary_of())
    assert "conductance 0.0457 ± 0.0009 m^3/s 45.7 ± 0.9 l/s" in shown
    assert "at 300 K: boundary throughput mbar l/s b 1.23 ± 0.03" in shown
    assert headline(summary_of()) == [
        ["throughput", "1.23 ± 0.03", "mbar l/s"],
        ["conductance", "45.7 ± 0.9", "l/s"],
    ]


def test_a_planar_case_is_per_depth():
    mesh = {"dimension": 2, "axisymmetric": False, "cells": 8}
    assert "m^3/s/m 45.7 ± 0.9 l/s/m" in text_of(summary_of(mesh=mesh))


def test_the_throughput_of_a_mixture_counts_molecules():
    masses = {"argon": ARGON, "helium": HELIUM}
    species = {name: {"mass_flow": 0.1 * mass / (K * 300)} for name, mass in masses.items()}
    gas = {"mass": 1, "species": [{"name": name, "mass": m} for name, m in masses.items()]}
    summary = summary_of(gas=gas, errors={})
    summary["boundaries"]["b"]["species"] = species
    del summary["passage"]
    assert "throughput argon helium mbar l/s mbar l/s mbar l/s b 2 1 1" in text_of(summary)


def test_a_scan_plots_what_is_not_zero_in_the_units_of_the_case(monkeypatch, tmp_path):
    drawn = {}

    def record(path, plots, axis, label, *_):
        drawn.update({each.label: each.curves for each in plots}, label=label)

    monkeypatch.setattr(plot, "plot_panels", record)
    summary = summary_of(probes={"gauge": {"pressure": 50.0}})
    summary["passage"]["thrust"] = 1.0
    points = [Point((text,), (p,), "", summary) for text, p in (("2 mbar", 200.0), ("50 Pa", 50.0))]
    plot.draw_scan(Scan(("boundaries.a.pressure",), points), tmp_path / "scan.png")
    assert drawn["label"] == "boundaries.a.pressure (mbar)"
    (curve,) = drawn["Conductance\n(l/s)"]
    error = curve.bars[1, 0] - curve.y[0]
    assert (*curve.x, curve.y[0], error) == pytest.approx((0.5, 2, 45.6789, 0.9))
    assert [(each.name, *each.y) for each in drawn["Pressure\n(mbar)"]] == [("gauge", 0.5, 0.5)]
    assert not any(title.startswith(("Thrust", "Energy")) for title in drawn)


def test_a_scan_in_which_nothing_flows_has_a_plot(tmp_path):
    summary = summary_of(units={})
    summary["passage"] |= {"mass_flow": 0.0, "conductance": None}
    scan = Scan(("gas.species",), [Point(("$x^$",), (None,), "", summary)])
    plot.draw_scan(scan, tmp_path / "scan.png")
    assert (tmp_path / "scan.png").stat().st_size > 1000

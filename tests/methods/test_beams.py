"""A grid of velocities finds a small source and its target, and aims from one to the other."""

import math
from dataclasses import replace
from pathlib import Path

import pytest

import dgmoments as dg
from dgmoments.geometry import read_mesh
from dgmoments.methods.run import Run
from dgmoments.methods.selection import first_scheme
from dgmoments.methods.transport import method as transport
from dgmoments.problem_setup.surveying import take_survey
from dgmoments.progress import Progress
from dgmoments.solvers.error_control.first_flow import first_flow
from dgmoments.solvers.outputs.totals import Totals

SLITS = Path(__file__).parents[1] / "validation" / "cases" / "facing_slits.geo"
ARGON = dg.Gas.create("argon")
SOURCE = 1e-3  # Pa, at which no molecules collide
# By Hottel's crossed strings, kg/(m s).
STRINGS = math.hypot(25, 11.5) + math.hypot(25, 10.5) - 2 * math.hypot(25, 11)
EXACT = STRINGS / 2 * 1e-3 * SOURCE / math.sqrt(2 * math.pi * ARGON.gas_constant * 300)


def slits(room=None, **more):
    boundaries = {"source": dg.Reservoir(SOURCE, 300.0), "target": dg.Vacuum()}
    domain = read_mesh(SLITS, unit=1e-3)
    return dg.Problem(ARGON, domain, boundaries | {"room": room or dg.Vacuum()}, **more)


def spied(monkeypatch):
    found, beams_of = [], transport.beams_of
    monkeypatch.setattr(transport, "beams_of", lambda *a: found.append(beams_of(*a)) or found[-1])
    return found


def passing(method):
    """The flow into the target over the exact one, in the first solution of a run with no goal."""
    survey, settings = take_survey(slits()), dg.Settings(method=method)
    flow = first_flow(Run(settings, Progress()), survey, first_scheme(survey, settings))
    return Totals.of(flow).figures(flow.survey)["boundaries.target.mass_flow"] / EXACT


def test_the_first_solution_has_the_flow_to_a_small_target_off_the_axis():
    assert passing("ordinates") == pytest.approx(1, rel=0.03)


def test_a_beam_that_is_lost_in_the_gas_gets_no_directions(monkeypatch):
    found = spied(monkeypatch)
    dg.solve(slits(dg.Reservoir(SOURCE / 2, 300.0)), dg.Settings(method="ordinates", adapt=False))
    assert found == [((), [])]


def test_a_pencil_finds_a_small_facet_on_a_coarse_mesh_in_space(monkeypatch):
    found, domain = spied(monkeypatch), read_mesh(SLITS.with_name("facing_squares.geo"), unit=1e-3)
    survey = take_survey(replace(slits(), domain=domain))
    settings = dg.Settings(method="bgk", adapt=False)
    first_flow(Run(settings, Progress()), survey, first_scheme(survey, settings))
    [(cones, [beam])] = found
    assert cones[-1].axis == pytest.approx([x / math.hypot(9, 4, 25) for x in (9, 4, 25)], abs=0.03)
    assert math.dist(beam.target, (9, 4, 25)) < 1


def test_two_ranks_aim_as_one_does(mpirun):
    program = f"""
        import sys
        sys.path.append({str(Path(__file__).parent)!r})
        from test_beams import passing
        assert abs(passing("ordinates") - 1) < 0.03
    """
    mpirun(2, program)

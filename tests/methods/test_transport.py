"""The sweep and the walls that discrete ordinates and the BGK model share, against exact values."""

import numpy as np
import pytest

from dgmoments.discretisation.tables import tabulate
from dgmoments.geometry import gap, rectangle
from dgmoments.methods.bgk.grid import Peak, fitted_grid
from dgmoments.methods.bgk.nodes import CollocatedSlab
from dgmoments.methods.ordinates.grid import ordinates
from dgmoments.methods.transport.marching import Inflow, Medium
from dgmoments.methods.transport.mirrors import mirror_matrix, sort_mirrors
from dgmoments.methods.transport.sweeps import Sweeps
from dgmoments.velocity import Basis


def grid_at_rest(dimension, axisymmetric=False):
    return fitted_grid([Peak((0, 0, 0), 1.0)], 5.0, dimension, axisymmetric, 0)


def sweeps_on(tables, grid):
    return Sweeps(tables, grid, np.flatnonzero(tables.opposite < 0))


def swept(sweeps, entering, source=0.0, frequency=0.0, mirrors=0.0, populations=1, **medium):
    """f (cell, dof, direction, group) and its traces, for a constant inflow at each entry."""
    tables, grid, count = sweeps.tables, sweeps.grid, len(sweeps.entries)
    shape = len(grid.directions), populations * len(grid.speeds)
    nothing, zeros = np.zeros((1, *shape)), np.zeros(count, np.uint32)
    inflow = Inflow(
        0.0 * zeros, zeros, nothing, entering + 0.0 * zeros, 0 * sweeps.entries, nothing
    )
    f = np.empty((tables.cell_count, tables.dof_count, *shape))

    def fill(block, part):
        part[:] = source
        return np.ones((1, 1, 1, len(grid.speeds)))

    def keep(block, part, _):
        f[:, :, block] = part

    reflection, _, later = sort_mirrors(sweeps, mirrors + 0.0 * zeros, positive=True)
    assert not later
    absorption = frequency * tables.source.mT @ tables.trial
    return f, sweeps(Medium(absorption, **medium), reflection, inflow, fill, keep)


def test_a_beam_dies_away_exponentially():
    sweeps = sweeps_on(tabulate(gap(40, grading=1), 1), grid_at_rest(1))
    _, traces = swept(sweeps, 1.0, frequency=2.0, populations=2)
    speeds = np.tile(sweeps.grid.speeds, 2)
    for passed in traces[sweeps.leaving]:
        assert passed == pytest.approx(np.exp(-2 / speeds), abs=1e-5)


@pytest.mark.parametrize("axisymmetric", [False, True])
def test_a_uniform_gas_stays_uniform_beside_a_mirror(axisymmetric):
    tables = tabulate(rectangle(size=0.4, axisymmetric=axisymmetric), 1)
    sweeps = sweeps_on(tables, grid_at_rest(2, axisymmetric))
    shares = 0.7 * (sweeps.normals[:, 0] > 0.9)
    source = 3 * tables.source.sum(axis=1)[..., None, None]
    f, _ = swept(sweeps, 1 - shares, source, 3.0, shares)
    assert f == pytest.approx(1, abs=1e-11)


@pytest.mark.parametrize(
    ("axisymmetric", "quadrilaterals"), [(False, False), (True, False), (False, True)]
)
def test_the_reversed_sweep_is_the_transpose(axisymmetric, quadrilaterals):
    random = np.random.default_rng(0)
    domain = rectangle(size=0.4, axisymmetric=axisymmetric, quadrilaterals=quadrilaterals)
    domain.mesh.geometry.x[:, 1] *= 1 + 0.3 * domain.mesh.geometry.x[:, 0] ** 2
    tables = tabulate(domain, 1)
    sweeps = sweeps_on(tables, grid_at_rest(2, axisymmetric))
    grid, count = sweeps.grid, len(sweeps.entries)
    velocities = len(grid.directions), 2 * len(grid.speeds)
    mirrors, taken, _ = sort_mirrors(sweeps, 0.7 * (sweeps.normals[:, 0] > 0.99), positive=True)
    assert taken
    medium = Medium(random.random((tables.cell_count, *[tables.dof_count] * 2)) * 1e-2)
    rates = random.random((tables.cell_count, 1, *grid.weights.shape))
    given, weights, f, psi = random.random((4, tables.cell_count, tables.dof_count, *velocities))
    entering, by_traces = random.random((2, count, *velocities))

    def between(source, solution):
        def fill(block, part):
            part[:] = source[:, :, block]
            return rates[:, :, block].copy()

        def keep(block, part, _):
            solution[:, :, block] = part

        return fill, keep

    none = np.empty(0)
    inflow = Inflow(none, none.astype(np.uint32), entering, none, np.arange(count), entering)
    number = np.vdot(by_traces, sweeps(medium, mirrors, inflow, *between(given, f)))
    by_entering = sweeps.transposed(medium, mirrors, by_traces, *between(weights, psi))
    assert np.vdot(psi, given) + np.vdot(by_entering, entering) == pytest.approx(
        number + np.vdot(weights, f), rel=1e-12
    )


@pytest.mark.parametrize("z", [0.1, 1.0, 30.0])
def test_a_slab_decays_by_radaus_factor(z):
    slab, space = CollocatedSlab(1), tabulate(gap(4), 1)
    tables, rate = space.in_slab(slab), 1e12  # so short a slab that no molecule flies far
    before = np.kron(slab.start, space.source.sum(axis=1))[..., None, None]
    inertia = rate * tables.change.mT @ tables.trial
    f, _ = swept(sweeps_on(tables, grid_at_rest(1)), 0.0, rate * before, rate * z, inertia=inertia)
    assert f[:, -2:] == pytest.approx((1 - z / 3) / (1 + 2 * z / 3 + z**2 / 6))


def test_mending_negative_values_keeps_the_balance():
    tables = tabulate(rectangle(size=0.4), 1)
    sweeps = sweeps_on(tables, grid_at_rest(2))
    grid, lit = sweeps.grid, 1.0 * (sweeps.normals[:, 0] < -0.9)
    rates = tables.side_weights.ravel()[sweeps.entries, None] * (sweeps.normals @ grid.directions.T)
    lowest = []
    for positive in (False, True):
        f, traces = swept(sweeps, lit, frequency=0.01, positive=positive)
        crossing = np.where(sweeps.leaving[..., None], traces, lit[:, None, None])
        absorbed = 0.01 * np.tensordot(tables.source.sum(axis=1), f)
        assert np.einsum("ed,edg->dg", rates, crossing) * grid.speeds + absorbed == pytest.approx(
            0, abs=1e-12
        )
        lowest.append(f.min())
    assert lowest[0] < -0.01
    assert lowest[1] >= 0


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("positive", [False, True])
def test_a_slanted_mirror_keeps_the_molecules_of_each_speed(seed, positive):
    random = np.random.default_rng(seed)
    grid = ordinates(Basis(4, "none"), 3, False, 0) if seed % 2 else grid_at_rest(3)
    normal = random.normal(size=3)
    normal /= np.linalg.norm(normal)
    flux = grid.direction_weights * (grid.directions @ normal)
    matrix = mirror_matrix(grid, normal, flux > 0, positive)
    f = random.random(len(flux))
    assert flux @ (matrix @ f) == pytest.approx(-np.maximum(flux, 0) @ f)
    if positive:
        assert matrix.min() >= 0
    else:  # the tangential drift of a gas comes back as it was
        along = grid.directions @ np.cross(normal, (1, 0, 0))
        assert (matrix @ along)[flux < 0] == pytest.approx(along[flux < 0], abs=0.02)

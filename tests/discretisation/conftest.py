"""Small systems with every kind of boundary."""

from mpi4py import MPI

import numpy as np
import pytest
from dolfinx import mesh as meshes

from dgmoments import Gas, Problem, Reservoir, Settings, Symmetry, Wall
from dgmoments.forms import TimeSlab
from dgmoments.geometry import Domain
from dgmoments.methods.moments.equations import moment_system
from dgmoments.methods.run import Run
from dgmoments.methods.selection import moment_scheme
from dgmoments.problem_setup.surveying import take_survey
from dgmoments.progress import Progress


def box(cell, axisymmetric=False):
    """A distorted box. Groups 1 and 2 are its ends in x, 3 its floor and 4 all the rest."""
    comm, kind = MPI.COMM_SELF, meshes.CellType[cell]
    dimension = meshes.cell_dim(kind)
    if dimension == 1:
        mesh = meshes.create_unit_interval(comm, 4)
    elif dimension == 2:
        mesh = meshes.create_unit_square(comm, 2, 2, kind)
    else:
        mesh = meshes.create_unit_cube(comm, 2, 1, 1, kind)
    mesh.topology.create_connectivity(dimension - 1, dimension)
    facets = meshes.exterior_facet_indices(mesh.topology)
    x, y, _ = meshes.compute_midpoints(mesh, dimension - 1, facets).T
    groups = np.select([x == 0, x == 1, y == 0], [1, 2, 3], 4).astype(np.int32)
    nodes = mesh.geometry.x
    nodes[:, 1] *= 1 + 0.3 * nodes[:, 0]
    nodes[:, 0] *= 1 + 0.2 * nodes[:, 0] + 0.1 * nodes[:, 2]
    tags = meshes.meshtags(mesh, dimension - 1, facets, groups)
    return Domain(mesh, tags, unit=1e-3, axisymmetric=axisymmetric)


@pytest.fixture
def make_system():
    def make(
        cell,
        boundaries=None,
        *,
        axisymmetric=False,
        time_degree=None,
        initial=None,
        dissipation=None,
        **options,
    ):
        domain = box(cell, axisymmetric)
        boundaries = boundaries or {
            1: Reservoir(12.0, 320.0, (60.0,)),
            2: Wall(280.0, accommodation=0.7),
            3: Symmetry(),
            4: Wall(350.0),
        }
        boundaries = {k: c for k, c in boundaries.items() if k in domain.facet_tags.values}
        settings = Settings(**{"moment_degree": 3, "closure_order": 3, **options})
        survey = take_survey(Problem(Gas.create("argon"), domain, boundaries, initial))
        scheme = moment_scheme(survey, settings)
        tables = survey.tabulate(scheme.element_degree)
        if time_degree is not None:
            tables = tables.in_slab(TimeSlab(time_degree, scheme.space.closure_order))
        system = moment_system(Run(settings, Progress(), dissipation), survey, scheme, tables)
        system.inverse_step = 0.0 if time_degree is None else 0.7
        return system, scheme.scales, domain

    return make

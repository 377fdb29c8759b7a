"""A user's own DOLFINx mesh."""

from mpi4py import MPI

import basix.ufl
import numpy as np
import pytest
from dolfinx import mesh as meshes

from dgmoments.errors import InputError
from dgmoments.geometry import Domain, boundary_facets


def tagged(mesh):
    facet = mesh.topology.dim - 1
    mesh.topology.create_connectivity(facet, facet + 1)
    return mesh, meshes.meshtags(mesh, facet, meshes.exterior_facet_indices(mesh.topology), 4)


def square(**options):
    return tagged(meshes.create_unit_square(MPI.COMM_SELF, 2, 2, **options))


def one_cell(shape, points):
    element = basix.ufl.element("Lagrange", shape, 1, shape=(len(points[0]),))
    cells = np.arange(len(points))[None]
    return tagged(meshes.create_mesh(MPI.COMM_SELF, cells, element, np.array(points, dtype=float)))


def test_own_mesh_with_and_without_names():
    assert len(boundary_facets(Domain(*square()), {4: "a"})["4"]) == 8
    named = Domain(*square(), {"wall": 4}, 1e-3, axisymmetric=True)
    assert len(boundary_facets(named, {"Wall": "a"})["Wall"]) == 8


def test_a_tiny_thin_cell_has_a_volume():
    domain = Domain(*one_cell("triangle", [[0, 0], [1e-6, 0], [0, 1e-14]]))
    assert len(boundary_facets(domain, {4: "a"})["4"]) == 3


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (lambda: (*square(), {}, 0.0), "unit must be a positive"),
        (lambda: (square()[0], None), "no facet tags"),
        (lambda: (square()[0], square()[1]), "another mesh"),
        (lambda: (m := square()[0], meshes.meshtags(m, 2, np.arange(1), 1)), "dimension 2, not 1"),
        (lambda: square(dtype=np.float32), "float64"),
        (lambda: one_cell("triangle", np.eye(3)), "gdim=2"),
        (lambda: one_cell("quadrilateral", [[0, 0], [1, 0], [1, 1], [0, 1]]), "tangled"),
        (lambda: (*one_cell("interval", [[0], [1]]), {}, 1, True), "must be 2D"),
        (
            lambda: (*one_cell("triangle", [[0, 0], [1, -1], [0, 1]]), {}, 1, True),
            r"y >= 0.*1 node at \(1, -1\)",
        ),
    ],
)
def test_unfit_meshes(arguments, words):
    with pytest.raises(InputError, match=words):
        Domain(*arguments())


@pytest.mark.parametrize("ranks", [1, 2])
def test_an_error_that_drops_a_mesh_is_raised_and_does_not_hang(ranks, mpirun):
    told = mpirun(
        ranks,
        """
        import dgmoments as dg
        from dgmoments.geometry import gap

        def problem():
            return dg.Problem(dg.Gas.create("argon"), gap(4), {"*": dg.Wall(300.0)})

        for _ in range(3):
            try:
                dg.solve(problem(), dg.Settings(tolerance=-1))
            except dg.InputError:
                print("refused", flush=True)
        """,
    )
    assert told.stdout.count("refused") == 3 * ranks
    assert "SystemError" not in told.stderr

"""Two sets of boundary facets that a translation maps on each other."""

from typing import NamedTuple

from mpi4py import MPI

import numpy as np
import scipy
from dolfinx.mesh import entities_to_geometry

from dgmoments.errors import InputError
from dgmoments.geometry.domain import Domain
from dgmoments.geometry.places import coordinates, count_and_place

_MATCH = 1e-6  # of a facet's size, within which two nodes are the same


class Period(NamedTuple):
    """This rank's facets at the two ends, and the way (3,) from the first to the second."""

    first: np.ndarray
    second: np.ndarray
    shift: np.ndarray


def find_period(domain: Domain, first: np.ndarray, second: np.ndarray) -> Period:
    """The translation between two sets of owned facets. Collective.

    Raises:
        InputError: There is none. The text completes a sentence about the two sets.
    """
    mesh, dimension = domain.mesh, domain.mesh.topology.dim
    mesh.topology.create_connectivity(dimension - 1, dimension)
    mesh.topology.create_connectivity(dimension, dimension - 1)
    own = (mesh.geometry.x[entities_to_geometry(mesh, dimension - 1, f)] for f in (first, second))
    here, there = (np.concatenate(mesh.comm.allgather(nodes)) for nodes in own)
    shift = _middle(there) - _middle(here)
    sizes = np.linalg.norm(np.ptp(here, axis=1), axis=1)
    slack = _MATCH * (sizes.min() or np.linalg.norm(shift))
    for ends, others in ((here, there - shift), (there, here + shift)):
        twins = others[nearest(others.mean(axis=1), ends.mean(axis=1))]
        gaps = np.linalg.norm(ends[:, :, None] - twins[:, None], axis=3).min(axis=2).max(axis=1)
        if found := count_and_place(ends[gaps > slack].mean(axis=1)[:, :dimension], "facet"):
            raise InputError(
                f"do not match: the translation by {coordinates(shift[:dimension])} finds no twin "
                f"for {found}. If their shapes match, mesh them alike: in gmsh, with Periodic "
                f"{'Curve' if dimension == 2 else 'Surface'}"
            )
    if domain.axisymmetric and abs(shift[1]) > slack:
        raise InputError(f"are {coordinates(shift[:2])} apart, which is not along the axis")
    return Period(first, second, shift)


def nearest(points: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """For each of `wanted`, the index of the nearest of `points`."""
    return scipy.spatial.KDTree(points).query(wanted)[1]


def twin_numbers(comm: MPI.Comm, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Numbers for the local points `first` and `second`, equal where they coincide. Collective."""
    known = np.unique(np.concatenate(comm.allgather(first)), axis=0)
    return nearest(known, np.concatenate([first, second]))


def _middle(facets: np.ndarray) -> np.ndarray:
    return (facets.min(axis=(0, 1)) + facets.max(axis=(0, 1))) / 2

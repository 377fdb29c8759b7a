"""The connected parts of a mesh: finding them, making a domain of some, and joining domains."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from dolfinx.mesh import meshtags

from dgmoments.geometry.boundaries import REST, group_numbers, local_facets
from dgmoments.geometry.domain import Domain, owned_cell_nodes
from dgmoments.geometry.patches import components
from dgmoments.geometry.storage import assemble_mesh, mesh_arrays


def connected_parts(
    domain: Domain, plates: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Number the sets of cells that facets connect, alike on any number of ranks. Collective.

    The local facets among `plates` connect nothing.

    Returns:
        The part of each cell that this rank owns, and a point (part, coordinate) in each part.
    """
    mesh, dimension = domain.mesh, domain.mesh.topology.dim
    cell_map = mesh.topology.index_map(dimension)
    mesh.topology.create_connectivity(dimension - 1, dimension)
    cells = mesh.topology.connectivity(dimension - 1, dimension)
    connecting = np.diff(cells.offsets) == 2
    if plates is not None:
        connecting[plates] = False
    shared = cells.offsets[:-1][connecting]
    local = np.arange(cell_map.size_local + cell_map.num_ghosts, dtype=np.int32)
    numbers = cell_map.local_to_global(local)
    roots = numbers[components(len(local), cells.array[shared], cells.array[shared + 1])]

    # A ghost cell ties a piece on this rank to a piece on its owner.
    ghosts = np.concatenate(mesh.comm.allgather(numbers[cell_map.size_local :]))
    ties = np.isin(numbers, ghosts) | (numbers == roots)
    pairs = np.concatenate(mesh.comm.allgather(np.column_stack([numbers, roots])[ties]))
    names, pairs = np.unique(pairs, return_inverse=True)
    pieces = components(len(names), *pairs.reshape(-1, 2).T)
    kinds, pieces = np.unique(pieces, return_inverse=True)
    labels = pieces[np.searchsorted(names, roots[: cell_map.size_local])]

    centres = owned_cell_nodes(mesh).mean(axis=1)
    order = np.lexsort(centres.T[::-1])
    here, first = np.unique(labels[order], return_index=True)
    candidates = list(zip(centres[order[first]].tolist(), here.tolist(), strict=True))
    lowest: dict[int, list[float]] = {}
    for centre, label in sorted(mesh.comm.allreduce(candidates)):
        lowest.setdefault(label, centre)
    places = np.empty(len(kinds), dtype=int)
    places[list(lowest)] = np.arange(len(kinds))
    return places[labels], np.array(list(lowest.values()))


def with_one_group_each(domain: Domain, conditions: Mapping[Any, object]) -> Domain:
    """`domain` with each boundary facet in the group of its condition alone. Collective.

    A part of it then needs only those conditions that apply there.
    """
    facets, numbers = local_facets(domain, conditions), group_numbers(domain, conditions)
    if REST in facets and REST in domain.groups:  # Thin plates are known only by their tags.
        numbers[REST] = domain.groups[REST]
    values = np.repeat(list(numbers.values()), [len(facets[name]) for name in numbers])
    indices = np.concatenate([np.zeros(0, np.int32), *(facets[name] for name in numbers)])
    mesh = domain.mesh
    order = np.argsort(indices)
    tags = meshtags(mesh, mesh.topology.dim - 1, indices[order], values[order].astype(np.int32))
    return replace(domain, facet_tags=tags, overlaps={})


def extract(domain: Domain, chosen: np.ndarray) -> Domain:
    """The domain of the owned cells that are `chosen`, shared out anew. Collective.

    Its `original_cell_index` counts through the chosen cells, rank after rank.
    """
    points, cells, tags = mesh_arrays(domain)
    return _assembled(domain, points, cells[chosen], tags[chosen])


def join(domains: Sequence[Domain]) -> Domain:
    """One domain of several that do not touch and that number their groups alike. Collective.

    Its `original_cell_index` counts through the owned cells of each domain in turn, and within a
    domain rank after rank.
    """
    comm, start = domains[0].mesh.comm, 0
    blocks = []
    for domain in domains:
        points, cells, tags = (np.concatenate(comm.allgather(a)) for a in mesh_arrays(domain))
        blocks.append((points, cells + start, tags))
        start += len(points)
    whole = (np.concatenate(arrays) for arrays in zip(*blocks, strict=True))
    return _assembled(domains[0], *(array[:0] if comm.rank else array for array in whole))


def _assembled(like: Domain, points: np.ndarray, cells: np.ndarray, tags: np.ndarray) -> Domain:
    comm, shape = like.mesh.comm, like.mesh.topology.cell_name()
    mesh, facet_tags = assemble_mesh(
        comm, shape, points, cells, np.concatenate(comm.allgather(tags))
    )
    return replace(like, mesh=mesh, facet_tags=facet_tags)

"""One HDF5 file with a domain, arrays over its cells and a header. Any number of ranks reads it."""

import json
import math
import subprocess
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np
from dolfinx.mesh import Mesh, MeshTags

from dgmoments.errors import InputError, require_format
from dgmoments.geometry.arrays import DEGREES, Block, MeshArrays, count_distinct, in_space
from dgmoments.geometry.axes import Axes
from dgmoments.geometry.cleaning import FacetTags, clean
from dgmoments.geometry.domain import Domain
from dgmoments.geometry.reading import distribute, tag_facets
from dgmoments.geometry.topology import UNTAGGED, side_tags
from dgmoments.runtime import hdf5
from dgmoments.runtime.drafts import draft_of
from dgmoments.runtime.hdf5 import create_hdf5, is_intact, open_hdf5
from dgmoments.runtime.parallel import collectively, on_root

type Header = dict[str, Any]

_PIECE_BYTES = 2**22  # Arrays are sent and read in pieces, so that no rank holds a second copy.
_OF_BAD_DATA = (
    *(ArithmeticError, AttributeError, InputError, LookupError),
    *(OSError, RuntimeError, TypeError, ValueError),
)


def write_cells(
    path: Path, domain: Domain, header: Header, arrays: Mapping[str, np.ndarray]
) -> None:
    """Replace `path` whole, or raise OSError. `arrays` cover this rank's own cells. Collective."""
    comm = domain.mesh.comm
    mesh = {
        "shape": domain.mesh.topology.cell_name(),
        "groups": {name: int(number) for name, number in domain.groups.items()},
        "unit": domain.unit,
        "axisymmetric": domain.axisymmetric,
        "axis": domain.axis,
        "axis_is_named": domain.axis_is_named,
        "axes": domain.axes.names,
        "turned": domain.turned,
        "inside": domain.inside,
        "faceted": domain.faceted,
        "doubt": domain.doubt,
        "overlaps": [[int(k), list(map(int, groups))] for k, groups in domain.overlaps.items()],
    }
    parts = dict(zip(("mesh/points", "mesh/cells", "mesh/tags"), mesh_arrays(domain), strict=True))
    parts |= {f"data/{name}": array for name, array in arrays.items()}
    counts = {name: comm.allgather(len(array)) for name, array in parts.items()}
    failure = None

    def gathered() -> Iterator[tuple[str, int, np.ndarray]]:
        """On rank 0, one piece after another, with its array's name and its first row there."""
        for name, array in parts.items():
            step = comm.bcast(_rows_per_piece(array))
            for rank, count in enumerate(counts[name]):
                for start in range(0, count, step):
                    if comm.rank == 0:
                        piece = comm.recv(source=rank) if rank else array[start : start + step]
                        yield name, sum(counts[name][:rank]) + start, piece
                    elif comm.rank == rank:
                        comm.ssend(array[start : start + step], dest=0)

    pieces = gathered()
    if comm.rank == 0:
        try:
            with draft_of(path) as draft, create_hdf5(draft) as file:
                file["header"] = json.dumps({**header, "mesh": mesh})
                for name, array in parts.items():
                    file.create_dataset(name, (sum(counts[name]), *array.shape[1:]), array.dtype)
                for name, start, piece in pieces:
                    file[name][start : start + len(piece)] = piece
        except (OSError, RuntimeError) as error:
            failure = OSError(getattr(error, "strerror", None) or str(error))
    for _ in pieces:  # the other ranks send, also if rank 0 has given up
        pass
    if failure := comm.bcast(failure):
        raise failure


def read_header(path: Path, kind: str, newest: int, comm: MPI.Comm) -> Header:
    """The header of a whole file of this `kind`, with a format up to the `newest`. Collective."""

    def read() -> Header:
        with damage_in(path):
            if intact := is_intact(path):
                with _opened(path) as file:
                    header = json.loads(file["header"][()])
            else:
                header = _probed_header(path)
            if header["kind"] != kind:
                raise InputError(f"{path} holds a {header['kind']}, not a {kind}.")
            require_format(path, header["format"], newest)
            if intact is None:
                _check_arrays(path, header["mesh"]["shape"])
            elif not intact:
                raise ValueError("it has changed since it was written")
            return header

    return on_root(comm, read)


def read_cells(path: Path, header: Header, comm: MPI.Comm) -> tuple[Domain, dict[str, np.ndarray]]:
    """The domain, and the arrays over this rank's own cells. Collective."""
    with collectively(comm), damage_in(path), _opened(path) as file:
        points, cells = (_share(file[f"mesh/{name}"], comm) for name in ("points", "cells"))
        tags = file["mesh/tags"][()]
    with damage_in(path):
        about = header["mesh"]
        domain = Domain(
            *assemble_mesh(comm, about["shape"], points, cells, tags),
            about["groups"],
            about["unit"],
            about["axisymmetric"],
            axis=about.get("axis", "x"),
            axis_is_named=about.get("axis_is_named", False),
            axes=Axes(tuple(about.get("axes", "xyz"))),
            turned=about.get("turned", False),
            inside=tuple(about.get("inside") or ()) or None,
            faceted=about.get("faceted", False),
            doubt=float(about.get("doubt", 0)),
            overlaps={tag: tuple(groups) for tag, groups in about["overlaps"]},
        )
    topology = domain.mesh.topology
    rows = topology.original_cell_index[: topology.index_map(topology.dim).size_local]
    with collectively(comm), damage_in(path), _opened(path) as file:
        arrays = {name: _rows(dataset, rows) for name, dataset in file["data"].items()}
    return domain, arrays


@contextmanager
def damage_in(path: Path) -> Iterator[None]:
    """Blame the stored file, by name, for what goes wrong while its content is taken in."""
    try:
        yield
    except FileNotFoundError:
        raise InputError(f"There is no file {path}.") from None
    except PermissionError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    except _OF_BAD_DATA as error:
        if isinstance(error, InputError) and str(path) in str(error):
            raise
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise InputError(f"{path} is damaged, or is no file of dgmoments: {cause}.") from None


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    with path.open("rb") as stream, open_hdf5(stream) as file:
        yield file


def _probed_header(path: Path) -> Any:
    script = Path(hdf5.__file__).with_name("hdf5_probe.py")
    probe = subprocess.run([sys.executable, "-P", script, path], capture_output=True, check=False)
    if probe.returncode:
        last = probe.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise ValueError(last.partition("Error: ")[2] or last or "HDF5 cannot read it")
    return json.loads(probe.stdout)


def _check_arrays(path: Path, shape: str) -> None:
    """What can be told of a file with no checksum. DOLFINx would crash on a broken mesh."""
    with _opened(path) as file:
        points, nodes, tags = (file[f"mesh/{name}"][()] for name in ("points", "cells", "tags"))
        cells = Block(shape, nodes)
        if not (
            points.shape[1:] == (cells.dimension,)
            and nodes.shape[1] in DEGREES[shape]
            and tags.shape == (len(nodes), len(cells.topology[-2]))
            and (count_distinct(nodes) == nodes.shape[1]).all()
            and all(len(dataset) == len(nodes) for dataset in file["data"].values())
        ):
            raise ValueError("its arrays do not fit together")
        clean(MeshArrays(in_space(points), [cells], [], {}))
        for name in {"state", "moments"} & file["data"].keys():
            if not np.isfinite(file["data"][name]).all():
                raise ValueError(f"its {name} is not finite")


def mesh_arrays(domain: Domain) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """This rank's own points (node, coordinate), cells (cell, node) and tags (cell, facet)."""
    geometry, topology = domain.mesh.geometry, domain.mesh.topology
    dimension, nodes = topology.dim, geometry.index_map()
    cells = geometry.dofmaps[0][: topology.index_map(dimension).size_local]
    return (
        geometry.x[: nodes.size_local, :dimension],
        nodes.local_to_global(cells.ravel()).reshape(cells.shape),
        side_tags(domain.mesh, domain.facet_tags),
    )


def assemble_mesh(
    comm: MPI.Comm, shape: str, points: np.ndarray, cells: np.ndarray, tags: np.ndarray
) -> tuple[Mesh, MeshTags]:
    """The inverse of `mesh_arrays`, except that every rank gives all the `tags`. Collective."""
    mesh, sides = distribute(comm, shape, points, cells), np.flatnonzero(tags != UNTAGGED)
    return mesh, tag_facets(mesh, FacetTags(sides, tags.ravel()[sides], {}))


def _share(dataset: Any, comm: MPI.Comm) -> np.ndarray:
    start, end = (len(dataset) * rank // comm.size for rank in (comm.rank, comm.rank + 1))
    return dataset[start:end]


def _rows_per_piece(array: Any) -> int:
    row_bytes = math.prod(array.shape[1:]) * array.dtype.itemsize
    return max(_PIECE_BYTES // max(row_bytes, 1), 1)


def _rows(dataset: Any, rows: np.ndarray) -> np.ndarray:
    """`dataset[rows]`, for rows in any order."""
    result = np.empty((len(rows), *dataset.shape[1:]), dataset.dtype)
    step, order = _rows_per_piece(dataset), np.argsort(rows)
    pieces, firsts = np.unique(rows[order] // step, return_index=True)
    for start, wanted in zip(pieces * step, np.split(order, firsts)[1:], strict=True):
        result[wanted] = dataset[start : start + step][rows[wanted] - start]
    return result

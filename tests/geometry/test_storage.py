"""A stored file comes back as it was written, or gives an error that names it."""

import re
import shutil
from pathlib import Path

from mpi4py import MPI

import numpy as np
import pytest

from dgmoments import geometry
from dgmoments.errors import InputError
from dgmoments.geometry.storage import read_cells, read_header, write_cells
from dgmoments.runtime.hdf5 import open_hdf5

# It has no checksum.
EARLIER = Path(__file__).parents[1] / "releases" / "4a2b1ca" / "moments" / "checkpoint.h5"


def read(path):
    return read_cells(path, read_header(path, "checkpoint", 2, MPI.COMM_SELF), MPI.COMM_SELF)


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    path = tmp_path_factory.mktemp("stored") / "whole.h5"
    state = np.arange(4.0)[:, None]
    write_cells(path, geometry.gap(cells=4), {"kind": "checkpoint", "format": 2}, {"state": state})
    assert sorted(read(path)[1]["state"].ravel()) == [0, 1, 2, 3]
    return path.read_bytes()


def test_any_changed_byte_is_noticed(written, tmp_path):
    path, value = tmp_path / "a.h5", written.index(np.float64(3).tobytes()) + 6
    places = [0, 20, 511, value, *np.random.default_rng(1).integers(len(written), size=4)]
    edits = [written[:n] + bytes([written[n] ^ 4]) + written[n + 1 :] for n in places]
    for data in (*edits, b"", written[:-1], written + b"\0"):
        path.write_bytes(data)
        with pytest.raises(InputError, match=f"{re.escape(str(path))} is damaged"):
            read(path)


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("mesh/cells", lambda cells: cells + 1),
        ("mesh/cells", lambda cells: 0 * cells),
        ("mesh/points", lambda points: 0 * points),
        ("mesh/tags", lambda tags: tags[1:]),
        ("data/state", lambda state: state[1:]),
        ("data/state", lambda state: np.nan * state),
        ("header", lambda header: header.replace(b'"groups"', b'"grouts"')),
    ],
)
def test_a_file_with_no_checksum_is_checked_for_sense(tmp_path, name, change):
    path = Path(shutil.copyfile(EARLIER, tmp_path / "a.h5"))
    with open_hdf5(path, "r+") as file:
        file[name] = change(file.pop(name)[()])
    with pytest.raises(InputError, match=f"{re.escape(str(path))} is damaged"):
        read(path)


def test_both_ranks_are_told(written, tmp_path, mpirun):
    (path := tmp_path / "a.h5").write_bytes(written[:-8] + b"12345678")
    program = f"""
        from pathlib import Path
        from mpi4py import MPI
        from dgmoments.geometry.storage import read_header
        try:
            read_header(Path({str(path)!r}), "checkpoint", 2, MPI.COMM_WORLD)
        except ValueError as error:
            print(error)
    """
    assert mpirun(2, program).stdout.count("a.h5 is damaged") == 2


def test_large_arrays_pass_between_ranks_in_pieces(tmp_path, mpirun):
    program = f"""
        import tracemalloc
        from pathlib import Path
        from mpi4py import MPI
        import numpy as np
        from dgmoments import geometry
        from dgmoments.geometry.storage import read_cells, read_header, write_cells

        def state_of(domain):
            cells = domain.mesh.geometry.dofmaps[0][: domain.mesh.topology.index_map(1).size_local]
            centres = domain.mesh.geometry.x[cells, 0].mean(axis=1)
            return (np.arange(50_000.0)[:, None] + centres).T  # not contiguous

        def peak_of(function, *arguments):
            tracemalloc.start()
            result, peak = function(*arguments), tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            return result, peak

        path, header = Path({str(tmp_path / "a.h5")!r}), dict(kind="checkpoint", format=2)
        domain = geometry.gap(cells=403)
        state = state_of(domain)
        write_cells(path, domain, header, dict(state=state[:, :1]))  # for the imports
        _, peak = peak_of(write_cells, path, domain, header, dict(state=state, none=state[:, :0]))
        assert state.nbytes > 70e6 and peak < 20e6, peak
        header = read_header(path, "checkpoint", 2, MPI.COMM_WORLD)
        (domain, arrays), peak = peak_of(read_cells, path, header, MPI.COMM_WORLD)
        assert peak < arrays["state"].nbytes + 20e6, peak
        assert (arrays["state"] == state_of(domain)).all()
        assert arrays["none"].shape == (len(arrays["state"]), 0)
        print("equal")
    """
    assert mpirun(2, program).stdout.count("equal") == 2

"""The disk cache tells its inputs apart, and survives damage and a read-only home."""

import numpy as np
import pytest

from dgmoments.runtime.cache import cached_tensor


@pytest.fixture
def counted(tmp_path, monkeypatch):
    monkeypatch.setenv("DGMOMENTS_CACHE", str(tmp_path))
    calls = []

    @cached_tensor
    def tensor(size, value):
        calls.append((size, value))
        return np.full(size, value)

    return tensor, calls


def test_builds_once_for_each_input(counted):
    tensor, calls = counted
    inputs = [(3, 1.0), (3, np.nextafter(1.0, 2).item()), (4, 1.0)]
    for size, value in 2 * inputs:
        np.testing.assert_array_equal(tensor(size, value), np.full(size, value))
    assert calls == inputs


@pytest.mark.parametrize("length", [0, 50, 200])
def test_a_truncated_file_is_rebuilt(counted, tmp_path, length):
    tensor, calls = counted
    tensor(100, 2.0)
    [path] = tmp_path.glob("tensors/*.npy")
    path.write_bytes(path.read_bytes()[:length])
    np.testing.assert_array_equal(tensor(100, 2.0), np.full(100, 2.0))
    assert len(calls) == 2


def test_works_with_no_writable_folder(counted, tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("DGMOMENTS_CACHE", str(tmp_path / "file" / "cache"))
    np.testing.assert_array_equal(counted[0](2, 5.0), [5, 5])


def test_two_ranks_compile_into_a_cold_cache_with_no_locks(mpirun, tmp_path):
    program = """
        import fcntl, time
        from mpi4py import MPI
        import numpy as np, ufl
        from dolfinx import fem, mesh
        from dgmoments.discretisation.compilation import compile_expression, compile_form

        def no_locks(*_):
            raise OSError(38, "Function not implemented")

        fcntl.flock = no_locks
        line = mesh.create_unit_interval(MPI.COMM_SELF, 1)
        x = ufl.SpatialCoordinate(line)[0]
        MPI.COMM_WORLD.barrier()
        time.sleep(0.05 * MPI.COMM_WORLD.rank)  # the second finds the first at work
        assert compile_expression(x**2, np.array([[0.5]])).eval(line, np.int32([0])).item() == 0.25
        assert np.isclose(fem.assemble_scalar(compile_form(x * ufl.dx)), 0.5)
    """
    mpirun(2, program, env={"DGMOMENTS_CACHE": str(tmp_path)})
    assert len(list(tmp_path.glob("forms/*/*.so"))) == 2

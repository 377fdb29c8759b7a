"""The disk cache tells its inputs apart, and survives damage, other users and a lack of rights."""

import errno
import grp
import os
import pwd
import stat
from pathlib import Path
from types import SimpleNamespace

from mpi4py import MPI

import numpy as np
import pytest
import ufl
from dolfinx import fem, mesh

from dgmoments.discretisation import compilation
from dgmoments.runtime.cache import cached_folder, cached_tensor
from dgmoments.runtime.compiling import NOTICE, announcing_compilation


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    """The cache that DGMOMENTS_CACHE names. The user's own is `tmp_path / "own"`."""
    monkeypatch.setenv("DGMOMENTS_CACHE", str(tmp_path / "above" / "cache"))
    monkeypatch.setattr("platformdirs.user_cache_dir", lambda _: str(tmp_path / "own"))
    return tmp_path / "above" / "cache"


@pytest.fixture
def counted():
    calls = []

    @cached_tensor
    def tensor(size, value):
        calls.append((size, value))
        return np.full(size, value)

    return tensor, calls


def entry(text, name="entry"):
    """What the cache has under that name, which is `text` if it has to be built."""
    folder = cached_folder(
        "texts", name, lambda draft: (draft / "text").write_text(text), compiles=True
    )
    return (folder / "text").read_text()


def test_builds_once_for_each_input(counted):
    tensor, calls = counted
    inputs = [(3, 1.0), (3, np.nextafter(1.0, 2).item()), (4, 1.0)]
    for size, value in 2 * inputs:
        np.testing.assert_array_equal(tensor(size, value), np.full(size, value))
    assert calls == inputs


DAMAGES = {
    "empty": lambda path: path.write_bytes(b""),
    "cut": lambda path: path.write_bytes(path.read_bytes()[:50]),
    "zeroed": lambda path: path.write_bytes(path.read_bytes()[:-16] + bytes(16)),
    "lost": Path.unlink,
}


@pytest.mark.parametrize("file", ["tensor.npy", "checksum"])
@pytest.mark.parametrize("damage", DAMAGES)
def test_a_damaged_file_is_rebuilt_once(counted, cache, damage, file):
    tensor, calls = counted
    tensor(100, 2.0)
    DAMAGES[damage](*cache.glob(f"tensors/*/{file}"))
    for _ in range(2):
        np.testing.assert_array_equal(tensor(100, 2.0), np.full(100, 2.0))
    assert len(calls) == 2
    assert not list(cache.glob("tensors/.*"))


def test_works_with_no_writable_folder(counted, tmp_path):
    for name in ("above", "own"):
        (tmp_path / name).touch()
    np.testing.assert_array_equal(counted[0](2, 5.0), [5, 5])


def test_works_with_no_room_on_any_disk(counted, monkeypatch):
    def save(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(np, "save", save)
    np.testing.assert_array_equal(counted[0](3, 5.0), [5, 5, 5])
    assert len(counted[1]) == 1


def test_a_read_only_cache_is_used_and_the_users_own_keeps_what_it_lacks(cache, monkeypatch):
    def open_unless_writing_there(path, mode="r", *rest, **options):
        if "w" in mode and path.is_relative_to(cache):
            raise OSError(errno.EROFS, "Read-only file system")
        return open_path(path, mode, *rest, **options)

    entry("old")
    open_path = Path.open
    monkeypatch.setattr(Path, "open", open_unless_writing_there)  # Root ignores a folder's mode.
    assert entry("new") == "old"
    assert [entry(text, "other") for text in ("first", "second")] == ["first", "first"]
    assert not list(cache.rglob("other*"))


@pytest.fixture
def group(monkeypatch):
    """The group of all files, which at first has a second member."""
    found = SimpleNamespace(gr_name="me", gr_mem=["a colleague"])
    monkeypatch.setattr(grp, "getgrgid", lambda _: found)
    monkeypatch.setattr(pwd, "getpwuid", lambda _: SimpleNamespace(pw_name="me"))
    return found


@pytest.mark.usefixtures("group")
@pytest.mark.parametrize("mode", [0o775, 0o757])
@pytest.mark.parametrize("part", ["..", ".", "texts"])
def test_a_cache_that_others_may_write_to_is_passed_over(cache, tmp_path, part, mode):
    entry("theirs")
    (cache / part).chmod(mode)
    with pytest.warns(UserWarning, match=f"may write to {(cache / part).resolve()}\\. "):
        assert [entry("mine"), entry("again")] == ["mine", "mine"]
    assert (tmp_path / "own" / "texts" / "entry").is_dir()


@pytest.mark.parametrize("part", ["entry", "entry/text"])
def test_an_entry_that_others_may_write_to_is_rebuilt(cache, part):
    entry("theirs")
    (cache / "texts" / part).chmod(0o757)
    assert [entry("mine"), entry("again")] == ["mine", "mine"]


@pytest.mark.skipif(os.geteuid() != 0, reason="Only root can give a file away.")
def test_what_another_user_owns_is_not_loaded(cache):
    entry("theirs")
    os.chown(cache / "texts" / "entry" / "text", 54321, -1)
    assert entry("mine") == "mine"
    os.chown(cache, 54321, -1)
    with pytest.warns(UserWarning, match="is not used"):
        assert entry("elsewhere") == "elsewhere"


def test_a_sticky_folder_above_and_a_group_of_ones_own_are_safe(cache, group):
    entry("kept")
    group.gr_mem = []
    cache.parent.chmod(0o777 | stat.S_ISVTX)
    os.chown(cache, -1, os.getegid() or 54321)
    cache.chmod(0o775)
    assert entry("new") == "kept"


def test_a_generous_umask_leaves_the_cache_guarded():
    before = os.umask(0)
    try:
        assert [entry("first"), entry("second")] == ["first", "first"]
    finally:
        os.umask(before)


def test_compiling_is_announced_once_and_only_when_it_happens(counted):
    outer, inner = [], []
    with announcing_compilation(outer.append):
        with announcing_compilation(inner.append):
            counted[0](1, 1.0)
            assert inner == []
            entry("text", "first")
        entry("text", "second")
    assert (outer, inner) == ([], [NOTICE])
    with announcing_compilation(outer.append):
        entry("text", "first")
        assert outer == []
        entry("text", "third")
    assert outer == [NOTICE]


def test_a_form_is_compiled_anew_for_other_flags_or_another_processor(cache, monkeypatch):
    line = mesh.create_unit_interval(MPI.COMM_SELF, 1)
    form = ufl.SpatialCoordinate(line)[0] * ufl.dx

    def count_after_compiling():
        assert fem.assemble_scalar(compilation.compile_form(form)) == pytest.approx(0.5)
        return len(list(cache.glob("forms/*/*.so")))

    assert [count_after_compiling(), count_after_compiling()] == [1, 1]
    monkeypatch.setenv("CFLAGS", os.getenv("CFLAGS", "") + " -fno-builtin")
    assert count_after_compiling() == 2
    monkeypatch.setattr(compilation, "processor", lambda: ("another", "model", ""))
    assert count_after_compiling() == 3


PROGRAM = """
import fcntl, time
from mpi4py import MPI
import numpy as np, ufl
from dolfinx import fem, mesh
from dgmoments.discretisation.compilation import compile_expression, compile_form
from dgmoments.runtime.dense import clear

def no_locks(*_):
    raise OSError(38, "Function not implemented")

fcntl.flock = no_locks
line = mesh.create_unit_interval(MPI.COMM_SELF, 1)
x = ufl.SpatialCoordinate(line)[0]
MPI.COMM_WORLD.barrier()
time.sleep(0.05 * MPI.COMM_WORLD.rank)  # the second finds the first at work
assert compile_expression(x**2, np.array([[0.5]])).eval(line, np.int32([0])).item() == 0.25
assert np.isclose(fem.assemble_scalar(compile_form(x * ufl.dx)), 0.5)
for kind in np.roll(["float64", "float32", "int64"], MPI.COMM_WORLD.rank):
    MPI.COMM_WORLD.barrier()
    clear(values := np.ones(5, kind))
    assert not values.any()
"""


def test_two_ranks_with_no_locks_fill_a_cold_cache_and_mend_a_zeroed_one(mpirun, cache):
    for _ in range(2):
        mpirun(2, PROGRAM)
        files = [*cache.glob("forms/*/*.so"), *cache.glob("kernels/*/*.nbc")]
        assert len(files) == 2 + 3
        for path in files:
            assert any(path.read_bytes())
            path.write_bytes(bytes(path.stat().st_size))

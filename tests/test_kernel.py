"""Kernels give what their Python gives, and a warm cache serves them without the compiler."""

import inspect
import os
import subprocess
import sys
from typing import NamedTuple

import numpy as np
import pytest

from dgmoments.runtime import cache
from dgmoments.runtime.fingerprint import fingerprint, kinds
from dgmoments.runtime.kernel import inlined_kernel, kernel
from dgmoments.runtime.lanes import if_positive, load, prefetch, root, store, total


@kernel
def weighted_sum(values, factor=2):
    result = 0
    for i in range(values.shape[0]):
        for j in range(values.shape[1]):
            result += factor * (i + 2 * j) * values[i, j]
    return result


@kernel
def tail_and_copy(values):
    return values[1:], values.copy()


def roots(values, lanes):
    prefetch(values, (1, 0))
    x = load(values, (1, 1), lanes)
    store(values, (0, 2), if_positive(x, root(x * x + 1.0), 7.0) / 2.0 - x)
    return total(x)


def test_each_kind_of_array_and_number_gets_its_own_code():
    table = np.arange(12.0).reshape(3, 4)
    frozen = np.broadcast_to(table, table.shape)
    for values in (table, table.T, table[:, ::2], frozen, table.astype(np.int32)):
        assert weighted_sum(values) == weighted_sum.function(values)
    assert weighted_sum(factor=0.5, values=table) == weighted_sum.function(table, 0.5)
    assert kinds((0.5, 2, True)) == kinds((np.float64(1), np.int64(1), np.True_))
    with pytest.raises(TypeError, match="not a list"):
        weighted_sum([[1.0]])


def test_results_own_their_memory_and_leak_no_reference():
    values = np.arange(4.0)
    before = sys.getrefcount(values)
    tail, copy = tail_and_copy(values)
    values[:] = 9
    assert (tail.tolist(), copy.tolist()) == ([9, 9, 9], [0, 1, 2, 3])
    assert sys.getrefcount(values) == before + 1
    del tail
    assert sys.getrefcount(values) == before


def test_a_cache_that_cannot_be_written_is_read_or_done_without(tmp_path, monkeypatch):
    def double(x):
        return 2 * x

    (tmp_path / "file").touch()
    for folder in (tmp_path / "file" / "cache", tmp_path):
        monkeypatch.setenv("DGMOMENTS_CACHE", str(folder))
        assert kernel(double)(4) == 8
    monkeypatch.delattr(cache, "cache_folder")  # the only way to a place that can be written
    assert kernel(double)(4) == 8


def test_vector_instructions_do_what_their_numpy_twins_do():
    compiled, plain = (np.cos(np.arange(12.0)).reshape(2, 6) for _ in range(2))
    lanes = (0,) * 4
    assert inlined_kernel(roots)(compiled, lanes) == pytest.approx(roots(plain, lanes))
    np.testing.assert_allclose(compiled, plain)


def fingerprint_of(source):
    names = {"kernel": kernel, "np": np, "NamedTuple": NamedTuple, "__name__": "sample"}
    exec(source, names)
    return fingerprint(names["outer"], kinds((names["Pair"](1, 2),)))


SOURCE = """
SCALE, TABLE = 2.0, np.zeros(2000)
class Pair(NamedTuple):
    a: int; b: int
@kernel
def inner(x): return SCALE * x + TABLE[1000]
@kernel
def outer(pair): return inner(pair.a) + 1
"""


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("+ 1\n", "+ 2\n"),
        ("SCALE * x", "SCALE / x"),
        ("2.0", "3.0"),
        ("np.zeros(2000)", "np.eye(2000, 1, -1000)[:, 0]"),
        ("a: int; b: int", "b: int; a: int"),
        ("@kernel\ndef inner", "@lambda f: kernel(f, _nrt=False)\ndef inner"),
    ],
)
def test_an_edit_that_reaches_a_kernel_changes_its_fingerprint(old, new):
    assert fingerprint_of(SOURCE.replace(old, new)) != fingerprint_of(SOURCE)


def test_other_edits_do_not():
    assert fingerprint_of("# A remark\nUNUSED = 1\n" + SOURCE) == fingerprint_of(SOURCE)


PROGRAM = """
    import sys
    from typing import NamedTuple
    import numpy as np
    from dgmoments.runtime.kernel import inner_kernel, kernel

    class Pair(NamedTuple):
        values: np.ndarray
        count: int

    @inner_kernel
    def checked(count):
        if count < 0:
            raise ValueError("negative")
        return count + 1

    @kernel
    def square(pair):
        return Pair(np.dot(pair.values, pair.values), checked(pair.count))

    result = square(Pair(2 * np.eye(2), 1))
    assert result.values.tolist() == [[4, 0], [0, 4]] and result.count == 2
    try:
        square(Pair(np.eye(2), -1))
    except ValueError as error:
        print(error, *sorted({"numba", "scipy.linalg"} & sys.modules.keys()))

    if sys.argv[1:]:  # Numba and SciPy still start once parts of them are in use.
        assert kernel(lambda x: np.dot(x, x))(np.ones(3)) == 3
"""


def test_only_a_missing_or_damaged_kernel_starts_the_compiler(tmp_path):
    (tmp_path / "sample.py").write_text(inspect.cleandoc(PROGRAM))

    def run(*arguments, **variables):
        command = [sys.executable, "-c", "import sample", *arguments]
        env = os.environ | {"DGMOMENTS_CACHE": str(tmp_path)} | variables
        return subprocess.check_output(
            command, cwd=tmp_path, env=env, text=True, timeout=120
        ).split()

    assert "numba" in run()
    [path] = tmp_path.glob("kernels/*.bin")
    assert run("and compile another") == ["negative"]
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)
    assert run(NUMBA_DISABLE_JIT="1") == ["negative"]
    assert "numba" in run()
    assert path.read_bytes() != content

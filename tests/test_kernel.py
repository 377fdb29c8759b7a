"""Kernels give what their Python gives, and the cache serves only code that is up to date."""

import inspect
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import numba
import numpy as np
import pytest

import dgmoments
from dgmoments.runtime.fingerprint import fingerprint, kinds
from dgmoments.runtime.kernel import inner_kernel, kernel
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


class Halves(NamedTuple):
    first: np.ndarray
    second: np.ndarray


@kernel
def slow_halves(count):
    values = np.zeros(2)
    for i in range(count):
        values[i % 2] = np.sin(values[0] + i)
    return Halves(values[:1], values[1:])


def test_ctrl_c_during_a_kernel_is_raised_after_it():
    def run_until_stopped():
        signal.setitimer(signal.ITIMER_REAL, 0.01)
        while True:
            slow_halves(10**6)

    slow_halves(1)
    before = signal.signal(signal.SIGALRM, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            run_until_stopped()
        assert signal.getsignal(signal.SIGALRM) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGALRM, before)


def test_a_users_own_functions_keep_numbas_usual_cache(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    assert kernel(weighted_sum.function)(np.ones((1, 2))) == 4
    assert not list(tmp_path.iterdir())
    assert numba.njit(cache=True)(weighted_sum.function)(np.ones((1, 2))) == 4
    assert list(tmp_path.rglob("*.nbc"))


def test_vector_instructions_do_what_their_numpy_twins_do():
    compiled, plain = (np.cos(np.arange(12.0)).reshape(2, 6) for _ in range(2))
    lanes = (0,) * 4
    assert inner_kernel(roots)(compiled, lanes) == pytest.approx(roots(plain, lanes))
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
        ("@kernel\ndef inner", "@lambda f: kernel(f, forceinline=True)\ndef inner"),
    ],
)
def test_an_edit_that_reaches_a_kernel_changes_its_fingerprint(old, new):
    assert fingerprint_of(SOURCE.replace(old, new)) != fingerprint_of(SOURCE)


def test_other_edits_do_not():
    assert fingerprint_of("# A remark\nUNUSED = 1\n" + SOURCE) == fingerprint_of(SOURCE)


HELPER = """
    from dgmoments.runtime.kernel import inner_kernel
    from dgmoments.runtime.lanes import load, root, total

    @inner_kernel
    def roots(values):
        return 1 * total(root(load(values, (0,), (0, 0))))
"""
SAMPLE = """
    import numpy as np
    from dgmoments.runtime.compiling import announcing_compilation
    from dgmoments.runtime.kernel import kernel
    from helper import roots

    @kernel
    def outer(values):
        return roots(values)

    with announcing_compilation(lambda _: print("compiles")):
        print(outer(np.array([9.0, 16.0])))
"""


def test_a_copy_shares_the_code_until_it_is_damaged_or_something_inlined_changes(tmp_path):
    def run(folder, **variables):
        env = os.environ | {"DGMOMENTS_CACHE": str(tmp_path / "cache")} | variables
        command = [sys.executable, "-Bc", "import sample"]
        return subprocess.check_output(command, cwd=folder, env=env, text=True, timeout=120).split()

    def edit(path, old, new):
        path.write_text(path.read_text().replace(old, new))

    first, copy = tmp_path / "first", tmp_path / "copy"
    shutil.copytree(Path(dgmoments.__file__).with_name("runtime"), first / "dgmoments" / "runtime")
    (first / "dgmoments" / "__init__.py").touch()
    (first / "helper.py").write_text(inspect.cleandoc(HELPER))
    (first / "sample.py").write_text(inspect.cleandoc(SAMPLE))
    assert run(first) == ["compiles", "7.0"]
    [code] = tmp_path.glob("cache/kernels/*/*.nbc")
    stored = code.stat().st_ino

    shutil.copytree(first, copy, copy_function=shutil.copyfile)
    edit(copy / "sample.py", "@kernel", "# A remark\n@kernel")
    assert run(copy) == ["7.0"]
    assert code.stat().st_ino == stored  # Numba has not compiled it again either.

    code.write_bytes(code.read_bytes()[:1000].ljust(code.stat().st_size, b"\0"))
    assert run(copy, NUMBA_DISABLE_JIT="1") == ["7.0"]
    assert run(copy) == ["compiles", "7.0"]
    edit(copy / "helper.py", "1 *", "2 *")
    assert run(copy) == ["compiles", "14.0"]
    edit(copy / "dgmoments/runtime/compiler/instructions.py", "llvm.sqrt", "llvm.fabs")
    assert run(copy) == ["compiles", "50.0"]

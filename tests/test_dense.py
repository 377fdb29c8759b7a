"""The kernels for small dense blocks, against NumPy."""

import numpy as np
import pytest

from dgmoments.runtime.dense import (
    PANEL,
    add_multiple,
    add_outer,
    add_product,
    apply,
    combine,
    invert,
)

SIZES = [1, 5, PANEL, PANEL + 1, 22, 66]


def inverse(matrix):
    size, block = len(matrix), matrix.copy()
    room = np.empty((size + 1, PANEL), block.dtype), np.empty((PANEL, size), block.dtype)
    invert(block, *room, np.empty(size, np.intp))
    return block


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_the_inverse_of_a_matrix_that_needs_pivots(dtype):
    for size in SIZES:
        matrix = np.linalg.qr(np.random.default_rng(size).normal(size=(size, size)))[0]
        matrix = (matrix * np.geomspace(1, 30, size)).astype(dtype)
        for each in (matrix, np.eye(size, dtype=dtype)[::-1].copy()):
            error = np.abs(inverse(each) @ each - np.eye(size)).max()
            assert error < 2000 * np.finfo(dtype).eps


def test_a_singular_block_ends_up_not_finite():
    for matrix in (np.zeros((20, 20)), np.diag([1.0] * 18 + [0, 1]), np.full((3, 3), np.nan)):
        assert not np.isfinite(inverse(matrix)).all()


def framed(random, rows, columns, dtype):
    """A matrix that lies within a larger one, that one, and a copy of it."""
    whole = random.normal(size=(rows + 2, columns + 2)).astype(dtype)
    return whole[1:-1, 1:-1], whole, whole.copy()


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_sums_and_products_touch_nothing_beside_their_target(dtype):
    random, close = np.random.default_rng(0), 300 * np.finfo(dtype).eps
    for columns in range(1, 2 * PANEL + 3):
        rows, inner = random.choice(SIZES, 2)
        target, whole, expected = framed(random, rows, columns, dtype)
        left, right, values = (
            random.normal(size=shape).astype(dtype)
            for shape in ((rows, inner), (inner, columns), (rows, columns))
        )
        add_product(target, left, right)
        add_multiple(target, 0.7, values)
        add_outer(target, -2.0, left[:, 0].copy(), right[0])
        expected[1:-1, 1:-1] += left @ right + 0.7 * values - 2 * np.outer(left[:, 0], right[0])
        np.testing.assert_allclose(whole, expected, atol=close)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_products_with_a_vector_of_any_length(dtype):
    random, close = np.random.default_rng(1), 300 * np.finfo(dtype).eps
    for size in range(1, 2 * PANEL + 3):
        matrices, x = (random.normal(size=each).astype(dtype) for each in ((2, size, size), size))
        result = np.full(size + 1, np.nan, dtype)
        apply(matrices, 1, x, result[:-1], 2)
        np.testing.assert_allclose(result, [*matrices[1] @ x, np.nan], atol=close)
        combine(x, matrices[0], result[:-1])
        np.testing.assert_allclose(result, [*x @ matrices[0], np.nan], atol=close)

"""The kernels for small dense blocks, against NumPy."""

import numpy as np
import pytest

from dgmoments.runtime.dense import PANEL, add_multiple, add_product, invert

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


def test_sums_and_products_touch_nothing_beside_their_target():
    random = np.random.default_rng(0)
    for rows, columns, inner in random.choice(SIZES, (12, 3)):
        whole = random.normal(size=(rows + 2, columns + 2))
        left, right = random.normal(size=(rows, inner)), random.normal(size=(inner, columns))
        values, expected = random.normal(size=(rows, columns)), whole.copy()
        expected[1:-1, 1:-1] += left @ right + 0.7 * values
        add_product(whole[1:-1, 1:-1], left, right)
        add_multiple(whole[1:-1, 1:-1], 0.7, values)
        np.testing.assert_allclose(whole, expected, atol=1e-12)

"""The kernel that sums the Jacobian's block of each cell, from matrices at its points and sides."""

import numpy as np

from dgmoments.runtime.dense import add_product, clear, copy
from dgmoments.runtime.kernel import kernel


@kernel
def fill_blocks(
    blocks: np.ndarray,
    cells: np.ndarray,
    inside: tuple[np.ndarray, np.ndarray],
    slopes: tuple[np.ndarray, np.ndarray, np.ndarray],
    sides: tuple[np.ndarray, np.ndarray, np.ndarray],
) -> None:
    """Set the `blocks` of these `cells`.

    Args:
        blocks: (cell, dof * moment, dof * moment), of all cells.
        cells: Those to which the arrays of `inside` and `slopes` belong.
        inside: The test weights (cell, point, term, dof), and the basis (point, dof). The terms are
            those of streaming, then collisions, then the change in time.
        slopes: The matrices that turn the moments of f - M into the streaming terms, one below the
            other; the derivative of those moments at each point; and that of the collision term.
        sides: `Jacobian.test`, `Jacobian.trial` and `Jacobian.couplings`.
    """
    (tests, trial), (streaming, derivative, collisions) = inside, slopes
    side_test, side_trial, couplings = sides
    (points, terms, dofs), size = tests.shape[1:], collisions.shape[1]
    inner, count = points * terms, side_test.shape[1]
    # Each pair of dofs weighs all matrices of the cell, so one product gives the whole block.
    matrices = np.empty((points, terms * size, size), blocks.dtype)
    weights = np.empty((dofs * dofs, inner + count), blocks.dtype)
    sums = np.empty((dofs * dofs, size, size), blocks.dtype)
    flat_sums, flat_matrices = sums.reshape(-1, size**2), matrices.reshape(-1, size**2)
    flat_couplings = couplings.reshape(-1, size**2)
    for number, cell in enumerate(cells):
        for q in range(points):
            point, fluxes = number * points + q, matrices[q, : len(streaming)]
            clear(fluxes)
            add_product(fluxes, streaming, derivative[point, : streaming.shape[1]])
            copy(matrices[q, (terms - 2) * size :], collisions[point])
            copy(matrices[q, (terms - 1) * size :], derivative[point, :size])
        for a in range(dofs):
            for b in range(dofs):
                row = weights[a * dofs + b]
                for q in range(points):
                    for term in range(terms):
                        row[q * terms + term] = tests[number, q, term, a] * trial[q, b]
                for side in range(count):
                    row[inner + side] = side_test[cell, side, a] * side_trial[cell, side, b]
        clear(sums)
        add_product(flat_sums, weights[:, :inner], flat_matrices)
        add_product(flat_sums, weights[:, inner:], flat_couplings[cell * count :][:count])
        for a in range(dofs):
            for b in range(dofs):
                copy(blocks[cell, a * size :, b * size :], sums[a * dofs + b])

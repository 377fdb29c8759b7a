"""The kernel that sums the Jacobian's block of each cell, from matrices at its points and sides."""

import numpy as np

from dgmoments.runtime.dense import add_multiple, add_product, clear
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
    fluxes = np.empty((len(streaming), size), blocks.dtype)
    tested = np.empty((dofs * size, size), blocks.dtype)
    for number, cell in enumerate(cells):
        block = blocks[cell]
        clear(block)
        for q in range(points):
            point, weights = number * points + q, tests[number, q]
            clear(fluxes)
            add_product(fluxes, streaming, derivative[point, : streaming.shape[1]])
            clear(tested)
            for a in range(dofs):
                rows = tested[a * size : (a + 1) * size]
                for term in range(terms - 2):
                    add_multiple(rows, weights[term, a], fluxes[term * size :])
                add_multiple(rows, weights[-2, a], collisions[point])
                add_multiple(rows, weights[-1, a], derivative[point])
            for b in range(dofs):
                add_multiple(block[:, b * size : (b + 1) * size], trial[q, b], tested)
        for side in range(side_test.shape[1]):
            coupling = couplings[cell * side_test.shape[1] + side]
            for a in range(dofs):
                for b in range(dofs):
                    part = block[a * size : (a + 1) * size, b * size : (b + 1) * size]
                    weight = side_test[cell, side, a] * side_trial[cell, side, b]
                    add_multiple(part, weight, coupling)

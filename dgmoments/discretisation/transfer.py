"""Carry coefficients from one discretisation to a richer one, to start its iteration."""

import numpy as np

from dgmoments.discretisation.tables import Tables


def change_degree(coefficients: np.ndarray, old: Tables, new: Tables) -> np.ndarray:
    """Interpolate `coefficients` (cell, dof, item) in other elements on the same mesh."""
    nodes = new.space.element.basix_element.points
    return old.space.element.basix_element.tabulate(0, nodes)[0, :, :, 0] @ coefficients


def change_size(values: np.ndarray, size: int) -> np.ndarray:
    """Cut or fill the moments of `values` (..., moment) to those of another degree."""
    result = np.zeros((*values.shape[:-1], size))
    result[..., : values.shape[-1]] = values[..., :size]
    return result

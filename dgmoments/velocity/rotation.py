"""Moments in a turned frame, whose first axis is a facet's normal.

A rotation mixes only harmonics of equal l, so its matrix is block diagonal and cheap to apply.
One set of half-range tensors then serves every facet.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from dgmoments.runtime.kernel import kernel
from dgmoments.velocity.basis import Basis
from dgmoments.velocity.contraction import batches
from dgmoments.velocity.harmonics import solid_harmonics


def normal_frames(normals: np.ndarray) -> np.ndarray:
    """Orthogonal matrices (point, 3, 3) whose first rows are the unit `normals` (point, 3).

    Each is a reflection, up to the sign of its first row. It keeps the third axis when the normal
    lies in the plane, and so keeps the symmetry of the basis.
    """
    sign = np.where(normals[:, :1] < 0, -1.0, 1.0)
    axis = sign * normals + [1, 0, 0]
    frames = np.eye(3) - axis[:, :, None] * axis[:, None, :] / axis[:, :1, None]
    frames[:, 0] = normals
    return frames


@dataclass(frozen=True)
class Rotations:
    """The matrices R with m(O v) = R m(v), for one frame O at each of many points.

    Attributes:
        pattern: Row, column and position in `values` of each entry that can be non-zero.
        values: (point, entry). Polynomials that differ only in n share their entries.
    """

    pattern: np.ndarray
    values: np.ndarray

    @classmethod
    def of(cls, basis: Basis, frames: np.ndarray, populations: int = 1) -> "Rotations":
        """The rotations for `frames` (point, 3, 3), of the moments of so many `populations`."""
        directions, fit, entries, pattern = rotation_fit(basis)
        labels = basis.harmonics[0]
        values = np.empty((len(frames), len(entries)))
        for batch in batches(len(frames), len(directions) * len(labels), least=1000):
            turned = np.einsum("pde,se->dps", frames[batch], directions)
            samples = np.array(solid_harmonics(labels, list(turned)))
            values[batch] = (samples @ fit)[entries[:, 0], :, entries[:, 1]].T
        each = [
            pattern * [[populations], [populations], [1]] + [[p], [p], [0]]
            for p in range(populations)
        ]
        return cls(np.hstack(each), values)

    def __getitem__(self, points: slice | np.ndarray) -> "Rotations":
        """The rotations of some of the points."""
        return Rotations(self.pattern, self.values[points])

    def inverse(self) -> "Rotations":
        """The rotations back."""
        return Rotations(self.pattern[[1, 0, 2]], self.values)

    def to_frame(self, vectors: np.ndarray) -> np.ndarray:
        """R x for moments or entropy variables x (point, moment)."""
        return _turn_vectors(
            self.pattern[0], self.pattern[1], self.pattern[2], self.values, vectors
        )

    def from_frame(self, vectors: np.ndarray) -> np.ndarray:
        """The inverse of `to_frame`."""
        return _turn_vectors(
            self.pattern[1], self.pattern[0], self.pattern[2], self.values, vectors
        )

    def matrices_from_frame(self, matrices: np.ndarray) -> np.ndarray:
        """R^T A R for `matrices` A (point, moment, moment)."""
        rows, columns, slots = self.pattern
        turns = np.zeros(matrices.shape, matrices.dtype)
        turns[:, rows, columns] = self.values[:, slots]
        return turns.mT @ matrices @ turns


@cache
def rotation_fit(basis: Basis) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """How to read R off the harmonics at a few turned directions.

    Returns:
        The directions (sample, 3); the least-squares fit (sample, harmonic) of each harmonic among
        those of its l; the pairs of harmonics with equal l (entry, 2); and `Rotations.pattern`.
    """
    labels, position = basis.harmonics
    ranks = np.array(labels)[:, 0]
    directions = np.random.default_rng(0).normal(size=(3 * np.bincount(ranks).max() + 1, 3))
    directions /= np.linalg.norm(directions, axis=1)[:, None]
    samples = np.array(solid_harmonics(labels, list(directions.T)))
    fit = np.hstack([np.linalg.pinv(samples[ranks == rank]) for rank in np.unique(ranks)])
    entries = np.argwhere(ranks[:, None] == ranks)
    slot = np.zeros((len(ranks), len(ranks)), dtype=np.int64)
    slot[tuple(entries.T)] = np.arange(len(entries))
    rows, columns = np.nonzero((basis.labels[:, None, :2] == basis.labels[:, :2]).all(axis=-1))
    return (
        directions,
        fit,
        entries,
        np.array([rows, columns, slot[position[rows], position[columns]]]),
    )


@kernel
def _turn_vectors(
    rows: np.ndarray, columns: np.ndarray, slots: np.ndarray, values: np.ndarray, x: np.ndarray
) -> np.ndarray:
    result = np.zeros_like(x)
    for point in range(len(x)):
        for entry in range(len(rows)):
            result[point, rows[entry]] += values[point, slots[entry]] * x[point, columns[entry]]
    return result

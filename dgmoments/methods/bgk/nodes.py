"""The nodes at which the BGK model sees the gas: those of the elements, at each time of a slab."""

from dataclasses import dataclass
from functools import cached_property
from typing import override

import numpy as np

from dgmoments.discretisation.tables import Tables
from dgmoments.forms import TimeSlab


@dataclass(frozen=True)
class CollocatedSlab(TimeSlab):
    """Polynomials that are given by their values at Radau's points, where collisions then act."""

    closure_order: int = 1

    @override
    def _tabulate(self, times: np.ndarray) -> np.ndarray:
        return super()._tabulate(times) @ np.linalg.inv(super()._tabulate(self.rule[0])[0])


@dataclass(frozen=True)
class Nodes:
    """This rank's. The axis `cell` counts each cell once for each time, with the times together.

    Attributes:
        space: The tables of one instant.
        tables: Those of the slab, or the same in a steady flow.
    """

    space: Tables
    tables: Tables

    @property
    def times(self) -> int:
        """How many a slab has."""
        return self.tables.slab.size

    @cached_property
    def exact_mass(self) -> np.ndarray:
        """The mass matrices of one instant. With lumped ones in the time term, waves would lag."""
        return self.space.source.mT @ self.space.trial

    @cached_property
    def mass(self) -> np.ndarray:
        """Those of collisions, (cell, dof, dof).

        Lumping them in linear elements keeps f from changing sign where it dies away within a cell.
        """
        mass = self.exact_mass
        if self.space.space.ufl_element().degree == 1:
            mass = mass.sum(axis=2)[..., None] * np.eye(self.space.dof_count)
        return self.repeated(mass)

    @cached_property
    def volumes(self) -> np.ndarray:
        """What each node stands for, (cell, dof)."""
        return self.mass.sum(axis=2)

    @cached_property
    def shares(self) -> np.ndarray:
        """The same over the cell's volume."""
        return self.volumes / self.volumes.sum(axis=1, keepdims=True)

    def repeated(self, values: np.ndarray) -> np.ndarray:
        """Values of the mesh's cells, once for each time."""
        return np.repeat(values, self.times, axis=0)

    def means(self, values: np.ndarray) -> np.ndarray:
        """Each cell's, of `values` (species, cell, dof, item)."""
        return np.einsum("ca,scak->sck", self.shares, values)

    def with_ghosts(self, values: np.ndarray) -> np.ndarray:
        """`values` (cell, ...), followed by those of the ghost cells. Collective."""
        by_cell = values.reshape(self.space.cell_count, self.times, *values.shape[1:])
        return self.space.with_ghosts(by_cell).reshape(-1, *values.shape[1:])

    def at(self, sides: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The cell of each of the slab's flat `sides`, and its tests and trials (side, dof)."""
        tables, (cells, own) = self.tables, np.divmod(sides, self.tables.opposite.shape[1])
        times, shape = tables.side_times[own], (len(sides), self.times, self.space.dof_count)
        test, trial = (
            table[cells, own].reshape(shape)[np.arange(len(sides)), times]
            for table in (tables.side_test, tables.side_trial)
        )
        return cells * self.times + times, test / tables.slab.rule[1][times, None], trial

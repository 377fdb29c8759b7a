"""The flow that a sweep on a fitted grid shows, and the transpose of reading it."""

import numpy as np

from dgmoments.discretisation.boundary import BoundaryPoints
from dgmoments.gas import MASS, MOMENTUM
from dgmoments.methods.bgk.conversion import about_the_background
from dgmoments.methods.bgk.system import BGKSystem
from dgmoments.methods.interface import Flow, Scheme
from dgmoments.problem_setup.survey import Survey

type Ends = tuple[BoundaryPoints, BoundaryPoints]  # as `Survey.boundary` gives them


def flow_of(
    survey: Survey,
    scheme: Scheme,
    system: BGKSystem,
    plain: np.ndarray,
    swept: Ends,
    boundary: Ends,
) -> Flow:
    """That of the last sweep, with these `plain` moments.

    The sweep had the boundary `swept`, and `boundary` is the same at its last time.
    """
    space, last, tables = scheme.space, system.nodes.times - 1, system.nodes.space
    populations, species = space.populations, system.boundary.species
    state = about_the_background(space, system.grid.hidden, plain)
    every, points = swept[0] + swept[1], boundary[0] + boundary[1]
    entries = system.sweeps.entries_at(every.sides[every.times == last])
    own, ends = entries[: len(boundary[0].sides)], len(boundary[1].sides)
    by_species = np.stack([each.net_flux()[entries] for each in species], axis=1)
    flux = populations.masses @ by_species
    flux[:, MOMENTUM] -= points.frames[:, 0]
    sent = np.pad(system.boundary.parameters[own], [(0, ends), (0, 0)])
    return Flow(
        survey,
        scheme,
        tables,
        state[..., : space.size],
        tables.trial @ state,
        points.answered({group: sent[points.group == group] for group in points.responsive}),
        flux,
        by_species[..., MASS] * populations.masses,
        np.pad(system.boundary.strengths[own], [(0, ends), (0, 0)]),
        populations.moles * np.column_stack([each.last.arrived[own, MASS] for each in species]),
    )

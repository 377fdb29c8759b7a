"""Small cells along a beam, from its source to a small target.

Coarse cells spread a beam, and a small target then samples it where they fit it worst. The trials
would show that, but lower it only by a halving for each level.
"""

import numpy as np

from dgmoments.discretisation.cell_shapes import centres_and_sizes
from dgmoments.geometry import refines_locally
from dgmoments.methods.interface import Beam
from dgmoments.problem_setup.survey import Survey
from dgmoments.solvers.error_control.enrichment import refined

_SLENDERNESS = {2: 0.07, 3: 0.3}  # a cell's size over its distance from the source, by dimension
_MOST_HALVINGS = 4
_FEW = 4000  # the cells that any mesh may gain, beyond as many as it has


def along_beams(survey: Survey, beams: list[Beam], width: float) -> tuple[Survey, np.ndarray]:
    """The problem with `width` such cells across each, and their parents. Collective."""
    parents = np.arange(survey.tables.cell_count)
    most = 2 * survey.tables.cell_map.size_global + _FEW
    for _ in range(_MOST_HALVINGS if beams and refines_locally(survey.problem.domain) else 0):
        centres, sizes = centres_and_sizes(survey.tables)
        marked = np.zeros(len(sizes), bool)
        for source, target, radius in beams:
            way = target - source
            nearest = np.outer(np.clip((centres - source) @ way / (way @ way), 0, 1), way)
            crossed = np.linalg.norm(centres - source - nearest, axis=1) < width / 2 * sizes
            wanted = _SLENDERNESS[survey.dimension] * np.linalg.norm(nearest, axis=1)
            marked |= crossed & (sizes > np.maximum(wanted, radius))
        if not survey.comm.allreduce(marked.sum()):
            break
        finer, halved = refined(survey, marked)
        if finer.tables.cell_map.size_global > most:
            break
        survey, parents = finer, parents[halved]
    return survey, parents

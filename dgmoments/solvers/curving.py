"""When a run bends its cells onto the curved walls before it solves."""

from dataclasses import replace

import numpy as np

from dgmoments.geometry.places import ROUND_OFF
from dgmoments.geometry.refinement import curved
from dgmoments.methods.interface import Scheme
from dgmoments.problem import Settings
from dgmoments.problem_setup.boundary_summary import BoundarySummary
from dgmoments.problem_setup.survey import Survey
from dgmoments.problem_setup.surveying import take_survey

_STRAIGHT = 1e-12  # the square of an angle that is round-off


def on_true_walls(survey: Survey, scheme: Scheme, settings: Settings) -> Survey:
    """The problem in second-order cells, where refinement would not do. Collective.

    In 3D it would cost eight times the cells, and a transient's estimate does not count the facets.
    A mirror needs the true normal: a polygon holds a dense gas back however many sides it has.
    """
    problem = survey.problem
    is_costly = settings.adapt and (survey.dimension == 3 or problem.time is not None)
    if not is_costly and not curved_mirrors(survey):
        return survey
    domain = curved(problem.domain, periods=survey.periods)
    if domain is problem.domain:
        return survey
    bent = take_survey(replace(problem, domain=domain))
    return survey if any(scheme.method.obstacles(bent, settings).values()) else bent


def curved_mirrors(survey: Survey) -> list[BoundarySummary]:
    """The boundaries that mirror or have a kernel, and that may be curved. Collective.

    A plane, the axis and a box along the mesh's axes are not among them.
    """
    tables, turns, found = survey.tables, survey.problem.domain.axisymmetric, []
    for name, summary in survey.summaries.items():
        if summary.specular > 0 or (summary.responds and not summary.condition.unknowns):
            normals = tables.normals[np.isin(tables.facets, survey.facets[name])]
            spans = survey.comm.allreduce(normals.T @ normals)
            slanted = survey.comm.allreduce(np.sum(np.abs(normals).max(axis=1) < 1 - _STRAIGHT))
            is_axis = summary.area < ROUND_OFF * survey.extents.max() ** 2
            is_round = turns and not is_axis and spans[1, 1] > _STRAIGHT
            if is_round or (slanted and np.linalg.eigvalsh(spans)[1] > _STRAIGHT * spans.trace()):
                found.append(summary)
    return found

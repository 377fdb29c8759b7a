"""The facets at which a sweep keeps whole distributions, which count in its memory."""

import numpy as np

from dgmoments.problem_setup.survey import Survey


def boundary_facets(survey: Survey) -> int:
    """This rank's."""
    return sum(map(len, survey.facets.values()))


def linked_facets(survey: Survey) -> int:
    """Those that it shares with other ranks or across a period, and its slanted mirrors."""
    tables, sides = survey.tables, survey.tables.opposite.shape[1]
    neighbours = tables.opposite[: tables.cell_count, :: sides // tables.facet_count] // sides
    ends = sum(len(period.first) + len(period.second) for period in survey.periods)
    mirrors = [survey.facets[name] for name, each in survey.summaries.items() if each.specular]
    normals = tables.normals[np.isin(tables.facets, np.concatenate([[], *mirrors]))]
    slanted = np.abs(normals).max(axis=1) < 1 - 1e-9
    return ends + int(np.sum(neighbours >= tables.cell_count) + np.sum(slanted))

"""Matching conditions to groups."""

import numpy as np
import pytest

from dgmoments.boundaries import Wall
from dgmoments.errors import InputError
from dgmoments.geometry import Domain, boundary_facets, read_mesh

INNER_LINE = """
Point(5) = {0.5, 0.5, 0}; Point(6) = {1.5, 0.5, 0}; Line(5) = {5, 6}; Transfinite Curve{5} = 3;
Physical Curve("screen", 3) = {5};
"""


def counts(domain, conditions):
    return {key: len(facets) for key, facets in boundary_facets(domain, conditions).items()}


def test_keys_in_any_spelling(geo):
    domain = read_mesh(
        geo(groups='Physical Curve("Entrée gaz", 1) = 4; Physical Curve(7) = {-1, 2, 3};')
    )
    for name in ("Entrée gaz", "ENTRÉE GAZ", "entree_gaz", "Entre\u0301e gaz", "1", 1):
        for number in (7, "7", np.int32(7)):
            assert counts(domain, {name: "a", number: "b"}) == {str(name): 2, "7": 10}


def test_names_that_differ_only_in_case(geo):
    plate = read_mesh(geo())
    domain = Domain(plate.mesh, plate.facet_tags, {"Wall": 1, "wall": 2})
    assert counts(domain, {"wall": "a", "Wall": "b"}) == {"wall": 10, "Wall": 2}
    with pytest.raises(InputError, match=r"'WALL' could mean 'Wall' \(1\) or 'wall' \(2\)"):
        counts(domain, {"WALL": "a"})


def test_all_mismatches_are_reported_at_once(geo):
    with pytest.raises(InputError) as error:
        counts(read_mesh(geo()), {"inlett": "a", "wall": "b", 2: "b", "gas": "c"})
    assert str(error.value).splitlines() == [
        "The boundary condition 'inlett' matches no group of facets. Did you mean 'inlet'?",
        "The group 'wall' (2) has two boundary conditions, 'wall' and 2.",
        "The boundary condition 'gas' matches no group of facets.",
        "The group 'inlet' (1) has no boundary condition.",
        "The mesh's groups of boundary facets are: 'inlet' (1), 'wall' (2).",
    ]


def test_facets_in_no_group(geo):
    domain = read_mesh(geo(groups='Physical Curve("wall") = {1, 2, 3};'))
    with pytest.raises(InputError, match=r"no group holds 2 boundary facets, one at \(0, 0.25\)"):
        counts(domain, {"wall": "a"})


def test_groups_may_overlap_only_with_equal_conditions(geo):
    domain = read_mesh(geo('Physical Curve("lid", 3) = {3};'))
    conditions = {"inlet": "a", "wall": Wall(300, np.ones(2)), "lid": Wall(300, np.ones(2))}
    assert counts(domain, conditions) == {"inlet": 2, "wall": 6, "lid": 4}
    with pytest.raises(InputError, match=r"'wall'.*'lid'.* 4 boundary facets, one at \(0.25, 1\)"):
        counts(domain, conditions | {"lid": Wall(400)})


@pytest.mark.parametrize(
    ("embedding", "words"),
    [("Curve{5} In Surface{1};", r"2 interior facets, one at \(0.75, 0.5\)"), ("", "no facet")],
)
def test_a_group_inside_the_gas_takes_no_condition(geo, embedding, words):
    domain = read_mesh(geo(INNER_LINE + embedding))
    assert counts(domain, {"inlet": "a", "wall": "b"}) == {"inlet": 2, "wall": 10}
    with pytest.raises(InputError, match=f"'screen'.*{words}"):
        counts(domain, {"inlet": "a", "wall": "b", "screen": "c"})

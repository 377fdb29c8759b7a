"""The rule by which error control chooses what to enrich."""

import pytest

from dgmoments.solvers.error_control.rule import is_lasting, to_enrich


@pytest.mark.parametrize(
    ("parts", "chosen"),
    [
        ({"mesh": 0.55, "velocity": 0.5}, ["mesh"]),
        ({"mesh": 0.5, "velocity": 9.0}, ["velocity"]),
        ({"mesh": 0.7, "velocity": 0.8}, ["velocity", "mesh"]),
        ({"mesh": 0.5, "velocity": 0.3, "time": 0.4}, ["mesh", "time"]),
    ],
)
def test_a_level_enriches_until_the_rest_fits(parts, chosen):
    assert to_enrich(parts) == chosen


def test_refinement_ends_when_only_the_model_is_left():
    assert is_lasting(1.3, model=0.9)
    assert not is_lasting(1.5, model=0.9)


def test_a_tolerance_that_the_model_rules_out_is_not_chased():
    assert is_lasting(2.4, model=1.6)
    assert not is_lasting(2.7, model=1.6)

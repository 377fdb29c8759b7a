"""Numbers with their errors, as text."""

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dgmoments.formatting import apart, with_error


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (1.11234, 0.032, "1.11 ± 0.04"),
        (365.87, 12, "370 ± 20"),
        (-6.7957e-4, 7.6e-6, "-6.80e-04 ± 8e-06"),
        (9.996, 0.0096, "10.00 ± 0.01"),
        (101325.4, 120, "1.013e+05 ± 2e+02"),
        (3e-17, 2e-12, "0 ± 2e-12"),
        (50.0, 1e-14, "50"),
        (1.2344999, 1e-7, "1.2345"),
        (1.2345, 2e-5, "1.23450 ± 0.00002"),
        (2.71828, None, "2.72"),
        (-0.0, 0.0, "0"),
    ],
)
def test_examples(value, error, text):
    assert with_error(value, error) == text


@settings(derandomize=True)
@given(st.floats(-1, 1), st.floats(-30, 30), st.floats(-9, 2))
def test_the_text_neither_understates_the_error_nor_has_digits_below_it(digits, size, share):
    value, error = digits * 10**size, 10 ** (size + share)
    if " ± " not in (text := with_error(value, error)):
        assert max(error, abs(float(text) - value)) <= 1e-5 * abs(value) * (1 + 1e-8)
        return
    shown, bound = map(float, text.split(" ± "))
    assert bound >= error * (1 - 1e-8)
    assert abs(shown - value) <= bound / 2 * (1 + 1e-8)
    steps = shown / 10 ** math.floor(math.log10(bound) + 1e-9)
    assert steps == pytest.approx(round(steps))


@pytest.mark.parametrize(
    ("arguments", "texts"),
    [
        ((30.04, 30, 0, "f"), ("30.04", "30.00")),
        ((1500, 30, 0, "f"), ("1,500", "30")),
        ((0.020003, 0.02, 2, "%"), ("2.0003%", "2.0000%")),
        ((1.0004e7, 1e7), ("1.0004e+07", "1e+07")),
        ((0.5, 0.5), ("0.5", "0.5")),
    ],
)
def test_two_numbers_get_the_digits_that_tell_them_apart(arguments, texts):
    assert apart(*arguments) == texts

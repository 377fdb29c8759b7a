import contextlib
import math

import pint
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dgmoments.keys.units import _spellings, read_number, read_quantity

seeded = settings(derandomize=True, database=None, deadline=None)


def si(text, unit):
    return read_quantity(text, "right", [unit])[0]


@pytest.mark.parametrize(
    ("unit", "value", "texts"),
    [
        ("Pa", 700, [700, "700", "700Pa", "7 mbar", "5.2504318 Torr", "7e2 pa", "7 MBAR"]),
        ("Pa", 700, [" +.7 kPa ", "700\u00a0Pa", "700 N/m²", "700 N m-2", "700 kg/(m s^2)"]),
        ("Pa", 0.5, ["0,5 Pa", "0,500 Pa", "0,005 mbar", "5,0e-1", ",5Pa", "0,5\u200b Pa"]),
        ("Pa", 1250.125, ["1250,125 Pa", "12,50125 mbar", "1,250125e3"]),
        ("K", 300, ["26.85 °C", "26.85ºC", "26.85 ℃", "26.85 deg C", "80.33 degF", "300 k"]),
        ("K", 263.15, ["-10 degC", "−10 °C", "-10 Celsius"]),
        ("m", 49.6e-6, ["49.6 \u00b5m", "49.6 \u03bcm", "49.6um", "49.6 microns", "496000 \u212b"]),
        ("Pa s", 2e-5, ["20 µPa·s", "2e-5 Pa*s", "2E-5 Pa.s", "0.02 cP", "2e-5 kg/m/s"]),
        ("Pa m^3/s", 0.1, ["1 mbar l/s", "1 mbar·L/s", "1 mbar l s⁻¹", "3.6 mbar m3/h"]),
        ("rad/s", 62.83185307, ["600 rpm", "10 Hz", "0.01 kHz", "10 rev/s", "3600 deg/s"]),
        ("mol/s", 1e-5 / 60 / 22.413970e-3, ["10 sccm", "10 SCCM", "0.01 slm"]),
    ],
)
def test_spellings_of_one_quantity(unit, value, texts):
    assert [si(text, unit) for text in texts] == pytest.approx(
        [value] * len(texts), rel=1e-7, abs=0
    )


def test_celsius_is_a_temperature_only_by_itself():
    assert si("300 K", "degC") == pytest.approx(26.85)
    assert si("212 degF", "degC") == pytest.approx(100)
    with pytest.raises(ValueError, match="cannot be converted"):
        si("20 degC/s", "K/s")


def test_units_agree_with_pints_own():
    registry = pint.UnitRegistry()
    names = set(_spellings().values()) - {"sccm", "sccs", "slm", "Torr", "mTorr"}
    names -= {"rad", "rev", "deg", "rpm", "Hz", "kHz"}  # Pint's angles have no dimension.
    for name in names:
        theirs = registry.Quantity(3, name).to_base_units()
        unit = " ".join(f"{base}^{power:g}" for base, power in theirs.unit_items())
        assert si(f"3 {name}", unit) == pytest.approx(theirs.magnitude, rel=1e-8, abs=0), name


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,500 Pa", "decimal comma or separate thousands: write '1.500 Pa' or '1500 Pa'"),
        ("1,500,000 Pa", "thousands"),
        ("1.500,5 Pa", "thousands"),
        ("1,500.5 Pa", "thousands"),
        ("1 000 Pa", "one number"),
        ("1.000.000 Pa", "one number"),
        ("10² Pa", "one number"),
        ("7x10^2 Pa", "one number"),
        ("9**9**9 Pa", "one number"),
        ("9 Pa**9**9**9", "cannot read the unit"),
        ("__import__('os')", "finite number"),
        ("1 mpa", "'MPa' or 'mPa'"),
        ("1 Mbar", "did you mean 'mbar'"),
        ("1 Pascl", "did you mean 'pascal'"),
        ("300 K", "cannot be converted to Pa"),
        ("1e999 Pa", "finite"),
        ("1e308 bar", "too large"),
        ("1" * 200, "at most 100"),
        (math.nan, "finite"),
        (True, "expected a number"),
    ],
)
def test_doubtful_text_is_refused(text, message):
    with pytest.raises(ValueError, match=message):
        si(text, "Pa")


@seeded
@given(st.floats(-1e200, 1e200), st.sampled_from(["{!r} {}", "{:.17E}{}", " {:+.17g}\t{} "]))
def test_any_number_is_read_back(number, layout):
    assert read_number(layout.format(number, "")) == number
    assert si(layout.format(number, "mbar"), "Pa") == pytest.approx(100 * number)


@seeded
@given(st.integers(0, 9999), st.integers(0, 9999))
def test_a_comma_is_never_skipped(whole, fraction):
    if 0 < whole < 1000 and 100 <= fraction < 1000:
        with pytest.raises(ValueError, match="thousands"):
            si(f"{whole},{fraction} Pa", "Pa")
    else:
        assert si(f"{whole},{fraction} Pa", "Pa") == float(f"{whole}.{fraction}")


@settings(seeded, max_examples=500)
@given(
    st.text() | st.lists(st.sampled_from([*"19.e-^*/() ²°CKm", "Pa", "degF", "km"])).map("".join)
)
def test_any_text_gives_a_finite_number_or_a_value_error(text):
    for candidate in (text, f"2 {text}"):
        with contextlib.suppress(ValueError):
            assert math.isfinite(si(candidate, "K"))

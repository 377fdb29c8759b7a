import contextlib
import math

import pint
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dgmoments.keys.spelling import _spellings
from dgmoments.keys.units import read_number, read_quantity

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


MICRON, CUBIC_FOOT, MOLAR_VOLUME = 0.1333224, 0.028316847, 22.413970e-3  # Pa, m^3, m^3/mol


@pytest.mark.parametrize(
    ("unit", "value", "texts"),
    [
        ("Pa", MICRON, "micron; Microns; micron Hg; microns of mercury; µmHg; µm Hg; micron abs"),
        ("Pa", 133.3224, "mm Hg; mmHg; mm of Hg; MM HG; mm-Hg; millimetres of mercury"),
        ("Pa", 3386.389, "inHg; in Hg; in. Hg; inches of mercury; inHgA"),
        ("Pa", 100, "mbara; mbar(a); mbar abs.; mbar (absolute); hPaA; mb; millibars"),
        ("m", 1e-6, "micron; microns"),
        ("m", 25.4e-6, "mil; mils; thou; mil."),
        ("s", 1e-3, "msec; mSec"),
        ("s", 60, "Min; mins"),
        ("K", 274.15, "degrees Celsius; degree centigrade; deg. C; °Celsius; degree_Celsius; oC"),
        ("K", 255.92778, "degrees Fahrenheit; deg f"),
        ("K", 5 / 9, "degR; °R; degrees Rankine"),
        ("m/s", 1, "ms-1; ms⁻¹; metres per second"),
        ("Pa s", 1e-3, "mPas; mPa s"),
        ("Pa s", 1, "Pas; Ns/m²"),
        ("m^3/s", CUBIC_FOOT / 60, "cfm; CFM; acfm; cubic feet per minute; cu ft/min; ft³/min"),
        ("m^3/s", 1e-3 / 60, "lpm; LPM; litres per minute; dm3/min"),
        ("m^3/s", 1e-3, "lps; ls-1; ltr/sec"),
        ("rad/s", math.pi / 30, "1/min; /min; min-1; min⁻¹; U/min; r/min; tr/min; RPM"),
        ("Pa m^3/s", 0.1, "mbarl/s; mbarL/sec; mbar ls-1; hPal/s; mbar liters per second"),
        ("Pa m^3/s", 1, "Pam3/s; Pam³/s"),
        ("Pa m^3/s", 0.101325, "atm cc/s; atm-cc/sec; atmcc/s"),
        ("Pa m^3/s", MICRON / 1000, "lusec; micron l/s; micron-liters/sec"),
        ("Pa m/s", 1000, "mbarl/(s cm²); mbar l per second per square centimetre"),
        ("kg/s", 1e-3 / 31557600, "g/yr; g/a; grams per year"),
        ("mol/s", 1 / 6.02214076e23, "molecules/s; molecules-per-second; atoms/sec"),
        ("mol/(m^2 s)", 1e4 / 6.02214076e23, "molecules/(cm² s); molecules cm-2 s-1"),
        ("mol/s", 1e-6 / MOLAR_VOLUME, "std cc/s; std. cm3/s; scc/s; cm3(STP)/s; cc/s STP; Ncm³/s"),
        ("mol/s", 1e-3 / 60 / MOLAR_VOLUME, "Nl/min; NL/min; nlpm; ln/min; sl/min; std l/min"),
        ("mol/s", 1 / 3600 / MOLAR_VOLUME, "Nm3/h; Nm³/h; nm^3/hr; NM3/H; m3(n)/h; Nm3 h-1"),
        ("mol/s", 1 / 3600 / 23.644829e-3, "Sm3/h at 15 degC; std m³/h @ 59 °F; Sm³/h at 288.15 K"),
        ("mol/s", 0.01992146, "scfm at 60 degF; SCF/min at 60 °F"),
        ("mol/s", 1e-6 / 60 / 24.465404e-3, "sccm at 25 °C"),
    ],
)
def test_units_of_the_trade(unit, value, texts):
    read = {text: si(f"1 {text}", unit) for text in texts.split("; ")}
    assert read == pytest.approx(dict.fromkeys(read, value), rel=1e-6, abs=0)


@pytest.mark.parametrize(
    ("unit", "message", "texts"),
    [
        ("m^3/s", "flow of gas", "Nm3/h; nm³/h; Nl/min; Sm3/h; scfm; slm; sccm; mbar l/s; lusec"),
        ("mol/s", "no definite amount", "m3/h; cc/min; cfm"),
        ("mol/s", "standard temperature", "Sm3/h; scfm; std m^3/h; scf/h"),
        ("mol/s", "nanolitres", "nl/min; nL/min"),
        ("mol/s", "molecules/s", "1/s; s^-1"),
        ("mol/s", "with its unit", "sccm at 20; sccm at 0 K"),
        ("kg/s", "millisecond", "kg/ms"),
        ("rad/s", "turns or radians", "1/s; s⁻¹"),
        ("Pa", "gauge", "psig; PSIG; barg; bar g; bar(g); kPaG; mbar rel; barü; psid; inHg vac"),
        ("Pa", "gauge", "inH2O; mm H₂O; Torr gauge"),
        ("Pa", "only a standard volume", "Pa at 20 degC"),
        ("Pa", "cannot be converted", "um; mm; m bar"),
    ],
)
def test_a_unit_that_would_mislead_is_refused_with_the_reason(unit, message, texts):
    for text in texts.split("; "):
        with pytest.raises(ValueError, match=message):
            si(f"1 {text}", unit)


def test_no_hint_names_a_unit_of_another_size():
    words = ["kbar", "dPa", "GPa", "ksi", "kTorr", "nmol", "mK", "cl", "kilobar", "nanobar"]
    words += ["decimeter", "kilometer", "megabits", "micropascal", "millimole", "microliter"]
    for word in words:
        with pytest.raises(ValueError, match=f"unknown unit '{word}'; convert"):
            si(f"1 {word}", "Pa")


def test_celsius_is_a_temperature_only_by_itself():
    assert si("300 K", "degC") == pytest.approx(26.85)
    assert si("212 degF", "degC") == pytest.approx(100)
    with pytest.raises(ValueError, match="cannot be converted"):
        si("20 degC/s", "K/s")


def test_units_agree_with_pints_own():
    registry = pint.UnitRegistry()
    names = set(_spellings().values()) - {"Torr", "mTorr", "uTorr", "nTorr", "molecules", "umHg"}
    names -= {"normal", "std", "sccm", "sccs", "slm", "slph", "lusec"}
    names -= {"lps", "lpm", "lph", "cfm", "cfh", "mil"}  # Pint's mil is an angle.
    names -= {"rad", "rev", "deg", "rpm", "krpm", "Hz", "kHz"}  # Pint's angles have no dimension.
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
        ("1.0D+02 Pa", "one number"),
        ("1/2 Pa", "one number"),
        ("1 1/2 Pa", "one number"),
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


PIECES = [*"19.e-^*/() ²°CKmNsg@", "Pa", "degF", "km", " at ", " per ", "std", "Hg", "micron", "m3"]


@settings(seeded, max_examples=500)
@given(st.text() | st.lists(st.sampled_from(PIECES)).map("".join))
def test_any_text_gives_a_finite_number_or_a_value_error(text):
    for candidate in (text, f"2 {text}"):
        with contextlib.suppress(ValueError):
            assert math.isfinite(read_quantity(candidate, "right", ["K", "Pa", "mol/s"])[0])

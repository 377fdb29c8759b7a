"""The data of the species, each with its source.

Bird: Molecular Gas Dynamics and the Direct Simulation of Gas Flows (1994), appendix A, not
read from the book. The validation holds the transport that follows against CoolProp's.
CoolProp: its version 8.1, from the reference correlation of each gas, in the dilute limit.
"""

import difflib
import unicodedata
from typing import NamedTuple

from dgmoments.errors import InputError

TABLE_TEMPERATURE, ROOM_TEMPERATURE = 273.0, 300.0


class Species(NamedTuple):
    """One gas.

    Attributes:
        symbol: Its formula.
        mass: Of a molecule, kg.
        omega: The power of T in its viscosity. This and the next three are Bird's, at
            `TABLE_TEMPERATURE`.
        vhs_diameter: m.
        vss_diameter: m.
        alpha: Of the soft spheres.
        temperatures: The range, K, in which the model's viscosity, conductivity and heat capacity
            stay within about a tenth of the real gas's.
        internal_degrees: From CoolProp's heat capacity at `ROOM_TEMPERATURE`, with vibration.
        rotational_collision_number: Bird's Z. Nitrogen's is his. The others are in proportion to
            those of GRI-Mech 3.0 at 298 K.
        conductivity: CoolProp's at `ROOM_TEMPERATURE`, W/(m K). Atoms need none.
    """

    symbol: str
    mass: float
    omega: float
    vhs_diameter: float
    vss_diameter: float
    alpha: float
    temperatures: tuple[float, float]
    internal_degrees: float = 0.0
    rotational_collision_number: float = 5.0
    conductivity: float | None = None


SPECIES = {
    "helium": Species("He", 6.65e-27, 0.66, 2.33e-10, 2.30e-10, 1.26, (50, 2000)),
    "neon": Species("Ne", 33.5e-27, 0.66, 2.77e-10, 2.72e-10, 1.31, (120, 2000)),
    "argon": Species("Ar", 66.3e-27, 0.81, 4.17e-10, 4.11e-10, 1.40, (120, 1000)),
    "krypton": Species("Kr", 139.1e-27, 0.80, 4.76e-10, 4.70e-10, 1.32, (150, 1500)),
    "xenon": Species("Xe", 218e-27, 0.85, 5.74e-10, 5.65e-10, 1.44, (170, 1500)),
    "nitrogen": Species("N2", 46.5e-27, 0.74, 4.17e-10, 4.11e-10, 1.36, (150, 900), 2, 5, 25.93e-3),
    "oxygen": Species(
        "O2", 53.12e-27, 0.77, 4.07e-10, 4.01e-10, 1.40, (150, 600), 2, 4.8, 26.44e-3
    ),
    # Its alpha is the mean of nitrogen's and oxygen's, by their shares.
    "air": Species("air", 48.1e-27, 0.77, 4.19e-10, 4.13e-10, 1.37, (150, 800), 2, 5, 26.35e-3),
    # Bird's diameters are widened by 1%, to give CoolProp's viscosity at 300 K.
    "hydrogen": Species(
        "H2", 3.34e-27, 0.67, 2.95e-10, 2.91e-10, 1.35, (200, 1000), 1.94, 350, 186.56e-3
    ),
    # Its conductivity is nitrogen's, times their ratio by GRI-Mech 3.0 in Cantera 3.2.
    "carbon-monoxide": Species(
        "CO", 46.5e-27, 0.73, 4.19e-10, 4.12e-10, 1.49, (150, 800), 2, 2.3, 25.06e-3
    ),
    "carbon-dioxide": Species(
        "CO2", 73.1e-27, 0.93, 5.62e-10, 5.54e-10, 1.61, (240, 380), 3.95, 2.6, 16.72e-3
    ),
    "methane": Species(
        "CH4", 26.63e-27, 0.84, 4.83e-10, 4.78e-10, 1.60, (220, 370), 3.6, 16, 34.32e-3
    ),
    # Bird has no water. These give CoolProp's viscosity at 300 K, and an alpha like the others'.
    "water": Species(
        "H2O", 29.915e-27, 1.0, 5.817e-10, 5.735e-10, 1.5, (250, 500), 3.08, 5, 18.56e-3
    ),
}

# The coefficients of diffusion of equal parts at one atmosphere, cm^2/s, at 300 K and 500 K, from
# the correlations of Marrero and Mason, J. Phys. Chem. Ref. Data 1, 3 (1972).
DIFFUSION_PRESSURE, DIFFUSION_TEMPERATURES = 101325.0, (300.0, 500.0)
DIFFUSION = {
    ("argon", "helium"): (0.7560, 1.8288),
    ("helium", "neon"): (1.1079, 2.6365),
    ("helium", "xenon"): (0.5611, 1.3264),
    ("argon", "neon"): (0.3250, 0.7823),
    ("argon", "krypton"): (0.1398, 0.3530),
    ("helium", "nitrogen"): (0.7258, 1.7329),
    ("hydrogen", "nitrogen"): (0.7842, 1.9001),
    ("carbon-monoxide", "nitrogen"): (0.2199, 0.5214),
    ("argon", "nitrogen"): (0.1977, 0.4839),
    ("nitrogen", "oxygen"): (0.2107, 0.5083),
}

_HYPHENS = str.maketrans(" _", "--")
_NAMES = {word: name for name, row in SPECIES.items() for word in (name, row.symbol.lower())}


def known_name(text: str) -> str:
    """The key in `SPECIES` for a name or a formula in any letter case, or else `text` itself."""
    plain = unicodedata.normalize("NFKC", text)  # as N2 for N₂
    return _NAMES.get(plain.strip().lower().translate(_HYPHENS), text)


def species_name(text: str) -> str:
    """The name in `SPECIES` of a species that is given by its name or its formula."""
    if (name := known_name(text)) in SPECIES:
        return name
    near = difflib.get_close_matches(text.strip().lower()[:80], _NAMES, cutoff=0.5)
    hint = " or ".join(dict.fromkeys(repr(_NAMES[each]) for each in near))
    raise InputError(
        f"Unknown species {text!r}. {f'Did you mean {hint}? ' * bool(hint)}"
        f"The table has: {', '.join(SPECIES)}."
    )

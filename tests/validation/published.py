"""Published values. All were entered from second-hand transcriptions, not the printed papers."""

import math

# Linearised hard spheres between diffuse plates, over k = sqrt(pi) / 2 Kn.
# Y. Sone, Molecular Gas Dynamics (2007): the heat flux over p0 v0 (dT / 2) / T0.
HEAT = {
    0.09997: 0.3246, 0.1585: 0.4329, 0.2512: 0.5492, 0.3981: 0.6637, 0.5: 0.717, 0.631: 0.7682,
    0.9997: 0.8577, 1.585: 0.9304, 2: 0.9609, 2.512: 0.9871, 3.981: 1.03, 5: 1.046, 6.31: 1.061,
    8: 1.073, 9.997: 1.083, 15.85: 1.098, 20: 1.104, 25.12: 1.109, 40: 1.116, 50: 1.118,
    63.1: 1.12, 99.97: 1.123,
}  # fmt: skip
# Sone, Takata and Ohwada, Eur. J. Mech. B 9, 273 (1990): the shear over p0 (U / 2) / v0.
COUETTE = {
    0.1: 0.203, 0.15: 0.2768, 0.2: 0.3384, 0.3: 0.4354, 0.4: 0.5088, 0.6: 0.6132, 0.8: 0.6848,
    1: 0.7374, 1.5: 0.824, 2: 0.8775, 3: 0.941, 4: 0.9779, 6: 1.0197, 8: 1.0429, 10: 1.0578,
    15: 1.079, 20: 1.0903,
}  # fmt: skip
# Ohwada, Sone and Aoki, Phys. Fluids A 1, 2042 (1989): M_P. It has fewer right digits than it
# prints: at k = 0.1 it is 0.27% below the converged value of `linear_plates`.
POISEUILLE = {
    0.1: 1.1930, 0.15: 0.9938, 0.2: 0.8999, 0.3: 0.8152, 0.4: 0.7801, 0.6: 0.7562, 0.8: 0.7533,
    1: 0.7574, 1.5: 0.7771, 2: 0.7991, 3: 0.8398, 4: 0.8749, 6: 0.9321, 8: 0.9778, 10: 1.0159,
    15: 1.0908, 20: 1.1479,
}  # fmt: skip
# Sone (2007), for hard spheres: the viscosity gamma_1, the conductivity gamma_2, the slip
# coefficient -k_0 and the temperature jump d_1.
VISCOSITY, CONDUCTIVITY, SLIP, JUMP = 1.270042427, 1.922284066, 1.2540, 2.4001

# Sharipov and Seleznev, J. Phys. Chem. Ref. Data 27, 657 (1998): G_P of a long tube in the S-model,
# over the rarefaction on the radius.
LONG_TUBE = {
    0.001: 1.5008, 0.01: 1.48, 0.02: 1.4636, 0.05: 1.4339, 0.1: 1.4101, 0.2: 1.3911,
    0.5: 1.4011, 1: 1.4758, 1.4: 1.555, 2: 1.6799, 5: 2.3666, 10: 3.5749, 20: 6.0492,
    50: 13.495,
}  # fmt: skip

# Transmission probabilities over the length in radii, gaps or sides. Tube: Matuda, J. Vac. Soc.
# Japan 58, 311 (2015). Slot: an approximation of Sharipov and Seleznev. Square: Cole, in Livesey's
# chapter of Foundations of Vacuum Science and Technology.
TRANSMISSION = {
    "tube": {2: 0.514230535, 4: 0.356572732, 10: 0.190942432, 20: 0.109320714},
    "slot": {1: 0.6844, 2: 0.5421, 5: 0.3565, 10: 0.2408},
    "square": {1: 0.53619, 4: 0.24233},
}
# Santeler and Boeckmann (1991), in the same chapter: a duct of 1 by 2 and of length 1.
RECTANGULAR_DUCT = 0.6026
# More of theirs and of Cole's, over the long side and the length, both in short sides.
RECTANGLES = {(1, 10): 0.1193, (4, 10): 0.1843, (24, 10): 0.2287}

# Varoutis, Valougeorgis, Sazhin and Sharipov, J. Vac. Sci. Technol. A 26, 228 (2008), by DSMC:
# W of a tube into vacuum, over its length in radii and the rarefaction.
SHORT_TUBE = {1: {0.1: 0.68, 1: 0.754, 10: 1.062}, 10: {0.1: 0.19, 1: 0.198, 10: 0.335}}
TUBES_AS_DUCTS = {(1, 0.1): 0.68, (1, 1): 0.754, (10, 1): 0.198, (10, 10): 0.335, (10, 50): 0.696}

# The limits without collisions, in closed form. The method's paper, arXiv:2608.03640, prints
# 0.210587 for plates at 375 K and 300 K, and 0.531923 for the tube.
FREE_PLATES = math.sqrt(2 / math.pi) * 2 * (375 / 300 - 1) / (1 + math.sqrt(300 / 375))
FREE_TUBE = math.sqrt(8 / math.pi) / 3

# One face of a plate in a stream without collisions, with Cercignani and Lampis' wall. It is an
# unpublished quadrature of the kernel of Lord, Phys. Fluids A 3, 706 (1991), from
# github.com/SpaceDataLab/spacelab. A row holds U / sqrt(2 R T), the cosine between the stream and
# the inward normal, the accommodations of normal energy and of tangential momentum, the wall's and
# the stream's temperatures, and the normal and tangential stresses over rho U^2 / 2.
PLATE_IN_A_STREAM = (
    (7.4549, 1.000000000, 0.5, 1.0, 300, 1000, 3.4468403, 0),
    (7.4549, 0.965925826, 0.9, 0.7, 300, 1000, 2.4875335, 0.35),
    (7.4549, 0.707106781, 0.5, 1.0, 300, 1000, 1.7397349, 1),
    (7.4549, 0.258819045, 0.05, 0.3, 300, 1000, 0.30020707, 0.15005304),
    (7.4549, 0.017452406, 0.75, 1.0, 300, 1000, 0.019949757, 0.094395878),
    (7.4549, 0.000000000, 0.5, 1.0, 300, 1000, 0.016250188, 0.075680369),
    (3.0, 0.600000000, 0.2, 0.5, 400, 700, 1.5813924, 0.48032784),
    (12.0, 1.000000000, 0.999, 1.0, 300, 1500, 2.0950354, 0),
)
# The transmission probability of a pipe two radii long, with a thin plate midway whose hole has
# half the radius. It is an unpublished test-particle count with a standard error of 0.14%, from
# github.com/foley-photon/cdfoley.com.
PLATE_WITH_A_HOLE = 0.21433

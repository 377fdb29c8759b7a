"""A reference that shares no code with dgmoments: linearised hard spheres between two plates.

With velocities c in units of sqrt(2 R T), and x in units of sqrt(pi) / 2 mean free paths, the
disturbance f = M (1 + phi) obeys

    c_x d phi / dx = (K - nu) phi + source,

where K has Hilbert's explicit kernel (Sone, Molecular Gas Dynamics, 2007). The plates stand at
x = +-1 / (2 k). The speed is expanded in polynomials, the cosine c_x / |c| takes Gauss points on
each half of its range, and x is treated exactly. The parts of phi that are even and odd in c_x obey

    A odd' + B_even even = source,    A even' + B_odd odd = 0,

with A = |c_x| and B = nu - K. So -D even'' + B_even even = source, with D = A B_odd^-1 A, and each
eigenvector of B_even against D varies as cosh or sinh of a multiple of x. Both plates have
Maxwell's law, with one accommodation.
"""

from functools import cache

import numpy as np
from scipy import linalg, special

LEVELS = (16, 24)  # numbers of speeds; there are half as many cosines again
_FASTEST = 11.0


def converged(name, k):
    """A flow's value at the finest level, and its change from the level before."""
    coarse, fine = (getattr(plates(speeds), name)(k) for speeds in LEVELS)
    return fine, abs(fine - coarse)


@cache
def plates(speeds):
    return Plates(speeds, 3 * speeds // 2)


class Plates:
    """The flows of `published`, scaled as they are there."""

    def __init__(self, speeds, cosines):
        c, masses, frequency, kernels = _radial_operators(speeds, cosines)
        mu, shares = _gauss(cosines, 0, 1)
        self.c, self.mu = np.tile(c, cosines), np.repeat(mu, speeds)
        # Vectors hold sqrt(weight) times a value, so that a mean over M is a dot product.
        self.one = np.sqrt(np.outer(shares, masses)).ravel()
        self.c_x = self.c * self.mu
        self.c_z = self.one * self.c * np.sqrt((1 - self.mu**2) / 2)  # 1/2 is the mean of cos^2

        def collisions(azimuthal, parity):
            matrix = np.kron(np.eye(cosines), frequency)
            for degree in range(azimuthal + parity, cosines, 2):
                harmonic = np.sqrt(shares) * special.lpmv(azimuthal, degree, mu)
                harmonic /= np.linalg.norm(harmonic)
                matrix -= np.kron(np.outer(harmonic, harmonic), kernels[degree])
            return matrix

        self.shear = _Modes(self.c_x, collisions(1, 0), collisions(1, 1))
        # No gas moves along x, so friction on that motion changes nothing. It makes B_odd regular.
        motion = self.one * self.c_x
        self.thermal = _Modes(
            self.c_x, collisions(0, 0), collisions(0, 1) + np.outer(motion, motion)
        )

    def viscosity(self):
        """Sone's gamma_1."""
        return 4 * self.c_z @ self.shear.diffusion @ self.c_z

    def conductivity(self):
        """Sone's gamma_2."""
        enthalpy = self.one * (self.c**2 - 2.5)
        return 0.8 * enthalpy @ self.thermal.diffusion @ enthalpy

    def couette(self, k, accommodation=1.0):
        return 2 * self.c_z @ self.shear.influx(0.5 / k, 2 * self.c_z, accommodation)

    def heat(self, k, accommodation=1.0):
        energy = self.one * self.c**2
        warm, dense = (self.thermal.influx(0.5 / k, g, accommodation) for g in (energy, self.one))
        # The walls emit at the density that lets no mass through.
        return energy @ (warm - dense * (self.one @ warm) / (self.one @ dense))

    def poiseuille(self, k, accommodation=1.0):
        return 2 * k**2 * self.shear.response(0.5 / k, self.c_z, self.c_z, accommodation)

    def creep(self, k, accommodation=1.0):
        """As `poiseuille`, with d ln T in place of -d ln p."""
        source = self.c_z * (2.5 - self.c**2)
        return 2 * k**2 * self.shear.response(0.5 / k, source, self.c_z, accommodation)


class _Modes:
    """Solutions on -a < x < a.

    At x = a a wall of the accommodation α emits g, so that A even + (2 / α - 1) D even' = A g.
    """

    def __init__(self, c_x, even, odd):
        self.c_x = c_x
        self.diffusion = c_x[:, None] * linalg.solve(odd, np.diag(c_x), assume_a="pos")
        # D is nearly singular and B_even is singular, but their sum is well conditioned.
        shares, vectors = linalg.eigh(self.diffusion, even + self.diffusion)
        self.rates = np.sqrt(np.maximum(1 / shares - 1, 1e-30))
        self.vectors = vectors / np.sqrt(shares)
        self.wall = self.vectors.T @ (c_x[:, None] * self.vectors)

    def influx(self, a, emitted, accommodation):
        """D even' at x = a, where the walls emit opposite disturbances."""
        slopes, slippery = self.rates / np.tanh(self.rates * a), 2 / accommodation - 1
        load = self.vectors.T @ (self.c_x * emitted)
        amplitudes = np.linalg.solve(self.wall + slippery * np.diag(slopes), load)
        return self.c_x * (emitted - self.vectors @ amplitudes) / slippery

    def response(self, a, source, weight, accommodation):
        """The integral of weight . even from 0 to a, where the walls emit no disturbance."""
        z, load, weight = self.rates * a, self.vectors.T @ source, self.vectors.T @ weight
        widths, slippery = np.tanh(z) / self.rates, 2 / accommodation - 1
        bulk = a**3 * np.where(z < 1e-3, 1 / 3 - 2 * z**2 / 15, (z - np.tanh(z)) / z**3)
        slip = np.linalg.solve(
            self.wall / slippery + np.diag(self.rates**2 * widths), load * widths
        )
        return (weight * load) @ bulk + (weight * widths) @ slip


def _gauss(count, start, end):
    nodes, weights = special.roots_legendre(count)
    return start + (end - start) * (nodes + 1) / 2, (end - start) * weights / 2


def _radial_operators(count, degrees):
    """Gauss speeds and weights of M, and Galerkin's matrices of nu and of K by Legendre degree."""
    c, dc = _gauss(4 * count + 16, 0, _FASTEST)
    masses = 4 / np.sqrt(np.pi) * c**2 * np.exp(-(c**2)) * dc
    jacobi = linalg.hessenberg(
        np.block([[0, np.sqrt(masses)], [np.sqrt(masses)[:, None], np.diag(c)]])
    )[1 : count + 1, 1 : count + 1]
    speeds, vectors = linalg.eigh_tridiagonal(np.diag(jacobi), np.diag(jacobi, -1))

    def basis(x):
        """Lagrange's polynomials of the Gauss speeds, which are orthogonal, at unit norm."""
        others = [np.delete(speeds, i) for i in range(count)]
        factors = [(x[:, None] - o) / (s - o) for s, o in zip(speeds, others, strict=True)]
        return np.prod(factors, axis=2) / np.abs(vectors[0])[:, None]

    at_c = basis(c)
    nu = (np.exp(-(c**2)) + (2 * c + 1 / c) * np.sqrt(np.pi) / 2 * special.erf(c)) / np.sqrt(8)
    # The kernel has a kink where the two speeds are equal, so only one side of it is integrated.
    kernels = np.zeros((degrees, count, count))
    for fast, step, values in zip(c, dc, at_c.T, strict=True):
        slow, steps = _gauss(3 * count + 16, 0, fast)
        inner = _legendre_kernels(fast, slow, degrees) * steps @ basis(slow).T
        kernels += step * values[:, None] * inner[:, None]
    return speeds, vectors[0] ** 2, at_c * masses * nu @ at_c.T, kernels + kernels.swapaxes(1, 2)


def _legendre_kernels(fast, slow, degrees):
    """Hilbert's kernel times M, integrated over all directions against P_l, (degree, slow).

    In place of the angle between the velocities stands the logarithm of their distance w.
    """
    slow = slow[:, None]
    logarithm, steps = _gauss(2 * degrees + 32, np.log(fast - slow), np.log(fast + slow))
    w, squares = np.exp(logarithm), fast**2 + slow**2
    cosine = (squares - w**2) / (2 * fast * slow)
    gain = np.exp((fast * slow / w) ** 2 * (1 - cosine**2) - squares) / w
    kernel = np.sqrt(32 / np.pi) * (gain - w / 2 * np.exp(-squares))
    legendre = np.polynomial.legendre.legvander(cosine, degrees - 1)
    return np.einsum("sw,swl->ls", kernel * fast * slow * w**2 * steps, legendre)

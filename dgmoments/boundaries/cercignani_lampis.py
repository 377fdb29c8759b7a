"""The scattering kernel of Cercignani and Lampis, Transport Theory Stat. Phys. 1, 101 (1971)."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from dgmoments.boundaries.base import Kernel


@dataclass(frozen=True)
class CercignaniLampis(Kernel):
    """A wall that accommodates normal energy by α and tangential momentum by σ.

    With four independent normal variables ξ, a molecule that arrives at (c_n, c_t) leaves at

        c_n' = −|(sqrt(1 − α) c_n + sqrt(α) ξ_1, sqrt(α) ξ_2)|,
        c_t' = (1 − σ) c_t + sqrt(σ (2 − σ)) (ξ_3, ξ_4).

    It is diffuse at (1, 1) and a mirror at (0, 0). Above σ = 1 it scatters backwards.
    """

    normal_accommodation: float = 1.0
    tangential_accommodation: float = 1.0

    def scatter(self, c: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Gauss and Hermite's rule in each ξ."""
        alpha, sigma = self.normal_accommodation, self.tangential_accommodation
        nodes, weights = hermegauss(count)
        picks = np.indices((count,) * 4).reshape(4, -1)
        xi = nodes[picks]
        kept, spread = math.sqrt(1 - alpha) * c[:, :1], math.sqrt(alpha) * xi[:2]
        normal = -np.hypot(kept + spread[0], spread[1])
        along = (1 - sigma) * c[:, None, 1:] + math.sqrt(sigma * (2 - sigma)) * xi[2:].T
        shares = (weights / weights.sum())[picks].prod(axis=0)
        return np.concatenate([normal[..., None], along], axis=2), shares

    def means(self, c: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """In closed form. The normal speed has Rice's distribution."""
        from scipy.special import i0e, i1e  # SciPy is slow to load

        alpha, sigma = max(self.normal_accommodation, 1e-12), self.tangential_accommodation
        mean = (1 - sigma) * c
        squares = mean**2 + sigma * (2 - sigma)
        x = (1 - alpha) * c[:, 0] ** 2 / (4 * alpha)
        mean[:, 0] = -math.sqrt(alpha * math.pi / 2) * ((1 + 2 * x) * i0e(x) + 2 * x * i1e(x))
        squares[:, 0] = alpha * (4 * x + 2)
        return mean, squares

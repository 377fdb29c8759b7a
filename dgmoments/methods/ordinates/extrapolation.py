"""Richardson's extrapolation in K, made on the collision term of a weak flow.

Walls leave jumps in f, whose moments beyond the degree K the sweeps scatter away but never back.
The error falls only as K^(-3/2). So what the two highest degrees scatter back counts 1 + F times,
to stand for all higher ones, with F = 1 / ((K / (K - 2))^(3/2) - 1). Between plates that removes
four fifths of the error or more.
"""

import numpy as np

from dgmoments.methods.interface import Scheme
from dgmoments.problem_setup.survey import Survey
from dgmoments.velocity.basis import Basis

# Slow and grazing molecules leave an error that falls only as about this power of K, or of the
# number of directions. Exact solutions between plates and in slots show powers from 0.7 to 1.8.
SLOW_ORDER = 1.5
_FROM_DEGREE = 8  # Below it the highest degrees still carry the gas's conductivity.
# The share that a mode of the highest degrees gets back at most, and that any mode does. At one it
# would never decay.
_MOST_OWN, _MOST = 0.7, 0.9


def extrapolates(survey: Survey, scheme: Scheme) -> bool:
    """Whether it is done. On a line of cells a higher degree is cheap enough."""
    high = scheme.space.basis.degree >= _FROM_DEGREE and not scheme.space.gas.collisionless
    return high and survey.is_weak and survey.dimension > 1 and not survey.linear


def further_gain(basis: Basis, gram: np.ndarray, linear: np.ndarray) -> np.ndarray:
    """What to add to one population's collision term, (test, moment). It conserves all.

    Args:
        basis: The polynomials.
        gram: Their products, weighted by M and by the collision frequency.
        linear: The linearised collision term among them, in the same unit.
    """
    degree, root = basis.degree, np.linalg.cholesky(gram)
    low, top = (basis.with_degree(each).size for each in (2, degree - 2))
    factor = 1 / ((degree / (degree - 2)) ** SLOW_ORDER - 1)
    # In polynomials that are orthonormal in that weight, and leave the conserved moments alone.
    gain = np.linalg.solve(root, np.linalg.solve(root, linear + gram).T)[low:, low:]
    gain, own = (gain + gain.T) / 2, slice(top - low, None)
    raised = (1 + factor) * gain
    raised[: own.start, : own.start] = gain[: own.start, : own.start]
    raised[own, own] = _at_most(raised[own, own], _MOST_OWN)
    most = max(_MOST, np.linalg.eigvalsh(gain)[-1])
    return root[:, low:] @ (_at_most(raised, most) - gain) @ root[:, low:].T


def _at_most(matrix: np.ndarray, most: float) -> np.ndarray:
    values, vectors = np.linalg.eigh(matrix)
    return vectors * np.minimum(values, most) @ vectors.T

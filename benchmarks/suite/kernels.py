"""The arithmetic rate of the velocity kernels, against that of a large matrix product.

Only the multiplications and additions of each kernel's matrix products count as its work.
"""

import timeit
from collections.abc import Callable, Iterator

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.table import Row
from dgmoments import Gas
from dgmoments.velocity import Basis, VelocitySpace

_POINTS, _SQUARE = 4096, 1500


def kernels() -> Iterator[Row]:
    """Closure and collisions for N = 3 and K = 4, in double precision, against dgemm.

    A rate counts the operations that dense matrices would need, most of which the kernels skip.
    """
    random = np.random.default_rng(1)
    square = random.random((_SQUARE, _SQUARE))
    peak = _rate(lambda: square @ square, 2 * _SQUARE**3)
    for label, basis in (("2D", Basis(4, "planar")), ("3D", Basis(4, "none"))):
        space = VelocitySpace(Gas.create("argon"), basis, 3, collision_degree=6)
        for name, rate in _rates(space, 0.05 * random.normal(size=(_POINTS, space.size))):
            yield Row(
                f"{name} in {label}: times dgemm's rate",
                f"{rate / 1e9:.1f} GFlop/s",
                f"dgemm: {peak / 1e9:.1f} GFlop/s",
                rate / peak,
                at_least=0.4,
            )


def _rates(space: VelocitySpace, entropy_variables: np.ndarray) -> Iterator[tuple[str, float]]:
    closure, collisions = space.disturbance, space.collisions
    work = 2 * _POINTS * sum(table.size for table in closure.tables)
    yield "Closure", _rate(lambda: closure(entropy_variables), work)
    assert collisions.quadratic is not None
    disturbance = closure(entropy_variables)
    work = 2 * _POINTS * (collisions.quadratic.tensor.size + 2 * collisions.linear.size)
    yield "Collisions", _rate(lambda: collisions(entropy_variables, disturbance), work)


def _rate(kernel: Callable[[], object], operations: int) -> float:
    with threadpool_limits(1):
        return operations / min(timeit.repeat(kernel, number=1, repeat=10))

"""The checks that an axisymmetric mesh turns about the axis that it was drawn for."""

import re
from collections.abc import Mapping

import numpy as np

from dgmoments.boundaries import Patch
from dgmoments.errors import InputError
from dgmoments.geometry import Domain

_ON_LINE = 1e-3  # of a facet's width, or of a unit normal
_NAMES_OF_AXIS = re.compile(r"(?<![a-z])(axis|cent(re|er).?line)", re.IGNORECASE)


def check_axis(domain: Domain, mirrors: Mapping[str, Patch]) -> None:
    """Refuse a mirror that looks like the axis of the upright `domain`, but is not. Collective.

    It would be turned into a disc. Such discs are real too, such as the plane midway between two
    plates. So a mirror is suspect only if it is called the axis, or if no axis was named, no mirror
    lies on the x axis, and all those across it lie on the file's other axis.
    """

    def anywhere(marked: np.ndarray) -> bool:
        return bool(domain.mesh.comm.allreduce(int(marked.sum())))

    on_axis, discs, elsewhere = [], [], []
    for name, patch in mirrors.items():
        at_zero = np.abs(patch.x[:, :2]) < _ON_LINE * patch.sizes[:, None]
        across = np.abs(patch.normals[:, 1]) < _ON_LINE
        on_axis += [name] * anywhere(at_zero[:, 1] & ~across)
        discs += [name] * anywhere(across)
        elsewhere += [name] * anywhere(across & ~at_zero[:, 0])
    if called := [name for name in discs if name not in on_axis and _NAMES_OF_AXIS.search(name)]:
        name, remedy = called[0], "give it another name"
    elif discs and not (domain.axis_is_named or on_axis or elsewhere):
        name, remedy = discs[0], f'set mesh.axisymmetric = "{domain.axis}"'
    else:
        return
    other = domain.axes.names[1][-1]
    raise InputError(
        f"The mesh turns about {domain.axis}, which makes a disc of the symmetry {name!r}, as that "
        f'runs along {other}. If it is the axis, set mesh.axisymmetric = "{other}". If it is a '
        f"flat mirror, {remedy}."
    )

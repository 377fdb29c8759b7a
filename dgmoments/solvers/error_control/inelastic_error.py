"""What the model of inelastic collisions leaves open in the gas's temperature and pressure.

Every method has only Jeans' law, so no trial shows it. Models that share that law agree while
internal energy keeps up with translation, and differ by a part of its lag.
"""

import numpy as np

from dgmoments.methods.interface import Flow
from dgmoments.solvers.error_control.local_errors import Probes
from dgmoments.solvers.ledger import Deviation
from dgmoments.solvers.outputs.fields import gas_fields

# Of the lag. Borgnakke and Larsen's model differs by about this share in a nitrogen jet.
_OPEN = 0.25


def inelastic_error(flow: Flow, like: Deviation) -> tuple[Deviation, ...]:
    """One in the shape of that `like` it, or none if no energy is exchanged. Collective."""
    survey, tables = flow.survey, flow.tables
    molecules = [each.gas for each in survey.gas.components if each.gas.internal_degrees]
    if not molecules or survey.gas.collisionless or survey.linear:
        return ()
    gas = gas_fields(flow)
    moles, own, internal = (
        np.maximum(tables.means(tables.trial @ each)[:, 0], 1e-30)
        for each in (gas.moles, gas.temperature, gas.internal_temperature)
    )
    # Where molecules cross the domain without an exchange, the walls alone cause the lag.
    exchanging = 1 / (1 + survey.knudsen * min(m.rotational_collision_number for m in molecules))
    share = _OPEN * exchanging * np.abs(internal - own) / np.maximum(internal, own)
    scales = flow.scheme.scales
    sizes = {
        "pressure": moles * own * scales.pressure,
        "temperature": own * scales.temperature,
        "internal_temperature": internal * scales.temperature,
    }
    probes = {
        f"probes.{name}.{kind}": float(error)
        for kind, size in sizes.items()
        for name, error in Probes.of(flow).means(share * size).items()
    }
    cells = np.outer(share, (1, 1, 0))
    return (Deviation(0 * like.totals, 0 * like.signed, cells, 0 * like.walls, probes),)

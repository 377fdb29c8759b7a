"""The sweep's 60 cases, each drawn from the one seed and its own number.

The seed and the ranges were fixed before any case was solved. A case that fails is a fault of the
solver or of its reference, and no reason to change them.
"""

from generated import free, pairs, slip
from generated.drawing import Draw

SEED = 2027
# How many cases each family has. It is told which of them it makes, and takes its forms in turn.
FAMILIES = {
    free.plates: 4,
    free.concentric: 8,
    free.body: 6,
    free.channel: 7,
    slip.gap: 11,
    slip.tube: 2,
    slip.slot: 6,
    pairs.reciprocal: 8,
    pairs.two_methods: 8,
}
_PLACES = [(family, turn) for family, count in FAMILIES.items() for turn in range(count)]
COUNT = len(_PLACES)


def case(number):
    """That of this number, from 0 on."""
    family, turn = _PLACES[number]
    return family(Draw([SEED, number]), turn)

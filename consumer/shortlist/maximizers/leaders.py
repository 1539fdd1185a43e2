"""The greatest of many numbers, found without sorting the rest."""

import numpy as np

from shortlist.kernels.arrays import Floats, Handles

#: So few numbers are sorted sooner than they are sifted.
_FEW = 128


def leaders(numbers: Floats, count: int) -> Handles:
    """The places of the `count` greatest, greatest first. Of equals, the earlier one leads."""
    falling = -numbers
    if len(numbers) <= count + _FEW:
        return falling.argsort(kind="stable")[:count]
    places: Handles = (falling <= np.partition(falling, count - 1)[count - 1]).nonzero()[0]
    return places[falling[places].argsort(kind="stable")[:count]]

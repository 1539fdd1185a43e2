"""A budget, and the elements' costs."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from shortlist.kernels.arrays import Floats, Handles
from shortlist.store.arrays import grown
from shortlist.store.handles import rows
from shortlist.store.meta import as_amount, values_at

#: A unit is the budget's twelfth digit.
_DIGITS = 11
#: Keeps a decimal cost, which a float holds only nearly, from losing a unit.
_ROUNDING = 1e-3


class Budget:
    """Money is counted in whole units, so 0.1 + 0.2 fits a budget of 0.3, and in any order."""

    def __init__(self, amount: float, key: str) -> None:
        self._key = key
        self._units_in_one = 10.0 ** (_DIGITS - math.floor(math.log10(amount)))
        self.total = float(self._in_units(np.array(amount)))
        #: For each row. An element with no cost has 0, which counts if it is pinned.
        self.costs = self._amounts = np.zeros(0)

    def update(self, added: Handles, metas: list[Any]) -> NDArray[np.bool_]:
        """Returns which of these elements have no cost."""
        costs = np.array(list(map(as_amount, values_at(metas, self._key))), np.float64)
        if len(added):
            self.costs = grown(self.costs, int(rows(added).max()) + 1)
            self._amounts = grown(self._amounts, len(self.costs))
            self._amounts[rows(added)] = amounts = np.nan_to_num(costs)
            self.costs[rows(added)] = self._in_units(amounts)
        missing: NDArray[np.bool_] = np.isnan(costs)
        return missing

    def of(self, handles: Handles) -> Floats:
        return self.costs[rows(handles)]

    def spent(self, members: Handles) -> float:
        """The sum as decimals would give it."""
        return float(f"{math.fsum(self._amounts[rows(members)]):.15g}")

    def _in_units(self, amounts: Floats) -> Floats:
        return np.floor(amounts * self._units_in_one + _ROUNDING)

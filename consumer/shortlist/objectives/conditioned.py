"""What a set adds to some elements that are already chosen: g(S) = f(S ∪ fixed) − f(fixed).

g is monotone and submodular as f is, so every maximizer keeps its guarantee on it.
"""

from itertools import accumulate
from typing import Any

import numpy as np

from shortlist.events.payloads import Payload
from shortlist.kernels.arrays import Floats, Handles
from shortlist.objectives.protocol import Objective, Prices, Work, solution_of
from shortlist.objectives.solution import Solution


class Conditioned(Objective):
    """Whoever owns the other objective keeps it up to date. The fixed elements must stay live."""

    def __init__(self, whole: Objective, fixed: Handles) -> None:
        self.table, self.options, self.work = whole.table, whole.options, whole.work
        self._whole, self._fixed = whole, fixed

    def check(self, payload: Payload) -> None:
        self._whole.check(payload)

    def solution(self) -> Solution:
        return _Beyond(self, solution_of(self._whole, self._fixed.tolist()))

    def prices(self, members: Handles) -> Prices | None:
        prices = self._whole.prices(np.concatenate((self._fixed, members)))
        if prices is None:
            return None
        return _PricesBeyond(
            prices, self._fixed, solution_of(self._whole, self._fixed.tolist()).value
        )


class _Beyond(Solution):
    """A solution whose first members are hidden."""

    def __init__(self, objective: Conditioned, whole: Solution) -> None:
        super().__init__(objective)
        self._work = Work()  # The whole solution counts the calls.
        self._whole, self._hidden = whole, len(whole.members)

    def grow(self, loop: Any, count: int, *arguments: Any) -> list[float]:
        gains = self._whole.grow(loop, count, *arguments)
        self.members += self._whole.members[self._hidden + len(self.members) :]
        self._values[-1:] = accumulate(gains, initial=self.value)
        self.value = self._values[-1]
        return gains

    def compact(self) -> None:
        self._whole.compact()

    def _gains(self, handles: Handles) -> Floats:
        return self._whole.gains(handles)

    def _losses(self) -> Floats:
        return self._whole.losses()[self._hidden :]

    def _add(self, handle: int) -> float:
        return self._whole.add(handle)

    def _truncate(self, size: int) -> None:
        self._whole.truncate(self._hidden + size)


class _PricesBeyond:
    """Prices bound f of any set, and so of one that holds the fixed elements."""

    def __init__(self, prices: Prices, fixed: Handles, worth: float) -> None:
        self._prices, self._fixed, self._worth = prices, fixed, worth
        self._offset = float(prices.gains(fixed).sum()) - worth

    @property
    def value(self) -> float:
        return max(0.0, self._prices.value + self._offset)

    def gains(self, handles: Handles) -> Floats:
        return self._prices.gains(handles)

    def step(self, top: Handles, reach: float) -> "_PricesBeyond":
        stepped = self._prices.step(np.concatenate((self._fixed, top)), reach)
        return _PricesBeyond(stepped, self._fixed, self._worth)

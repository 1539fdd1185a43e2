"""At most k members."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from shortlist.kernels.arrays import Floats, Handles


@dataclass(frozen=True, slots=True)
class AtMost:
    k: int

    def room(self, members: list[int]) -> int:
        return max(0, self.k - len(members))

    def allows(self, members: list[int], handle: int) -> bool:
        return len(members) < self.k

    def must_leave(self, members: list[int], losses: Floats) -> list[int]:
        if len(members) <= self.k:
            return []
        # Of equals, the one that came later goes.
        return [len(members) - 2 - int(losses[-2::-1].argmin())]

    def best(self, handles: Handles, numbers: Floats) -> NDArray[np.intp]:
        return np.argsort(-numbers, kind="stable")[: self.k]

    def best_total(self, handles: Handles, numbers: Floats, others: int, ceiling: float) -> float:
        top = np.maximum(numbers[self.best(handles, numbers)], ceiling)
        return float(top.sum()) + min(others, self.k - len(top)) * ceiling

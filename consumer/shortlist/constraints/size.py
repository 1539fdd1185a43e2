"""At most k members."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from shortlist.constraints.protocol import Appetite, Bars
from shortlist.kernels.arrays import Floats, Handles
from shortlist.store.handles import NO_HANDLES, Delta


@dataclass(frozen=True, slots=True)
class AtMost:
    k: int

    def update(self, delta: Delta) -> None:
        """The candidates make no difference."""

    def fitting(self, members: list[int], handles: Handles) -> Handles:
        return handles if len(members) < self.k else NO_HANDLES

    def keep(self, handles: Handles) -> NDArray[np.bool_]:
        return np.arange(len(handles)) < self.k

    def must_leave(self, members: list[int], losses: Floats) -> list[int]:
        if len(members) <= self.k:
            return []
        # Of equals, the one that came later goes.
        return [len(members) - 2 - int(losses[-2::-1].argmin())]

    def needed(self, members: list[int]) -> Handles:
        return NO_HANDLES

    def tracker(self, members: list[int], appetite: Appetite) -> None:
        return None

    def bars(self, picks: list[int], gains: list[float], appetite: Appetite) -> Bars:
        return Level(gains[-1] if len(picks) >= self.k else 0.0)


@dataclass(frozen=True, slots=True)
class Level:
    """The same bar for every element."""

    height: float = 0.0

    def __call__(self, handles: Handles) -> float:
        return self.height

"""What a maximizer may ask of a constraint."""

from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from shortlist.kernels.arrays import Floats, Handles


class Constraint(Protocol):
    """A family of allowed sets, which holds every subset of an allowed set."""

    @property
    def k(self) -> int:
        """No allowed set is larger."""

    def room(self, members: list[int]) -> int:
        """How many more elements, at most, may be added. It is 0 once none fits."""

    def allows(self, members: list[int], handle: int) -> bool:
        """Whether this element may be added."""

    def must_leave(self, members: list[int], losses: Floats) -> list[int]:
        """The places of the members that make way for the last one, at the least loss."""

    def best(self, handles: Handles, numbers: Floats) -> NDArray[np.intp]:
        """The places of the allowed set of these elements whose numbers have the greatest total."""

    def best_total(self, handles: Handles, numbers: Floats, others: int, ceiling: float) -> float:
        """A bound on that total, if so many other elements have numbers of at most `ceiling`."""

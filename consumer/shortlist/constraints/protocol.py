"""What a maximizer may ask of a constraint."""

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from shortlist.kernels.arrays import Floats, Handles
from shortlist.store.handles import Delta

if TYPE_CHECKING:
    from shortlist.kernels.rules import Tracker

#: Gives the gain that each of some elements would have needed for greedy to pick it.
Bars = Callable[[Handles], Floats | float]


class Appetite(NamedTuple):
    """How greedy weighs a gain against a cost. Without a budget, it makes no difference."""

    #: At 0 it picks by gain, and toward 1 by gain for each unit of cost.
    thrift: float = 0.0
    #: It takes only elements that would gain this much if they cost the whole budget.
    least_yield: float = 0.0


BY_GAIN = Appetite()


class Constraint(Protocol):
    """The sets of candidates that may be chosen.

    A set is *allowed* if it breaks no limit and leaves a way to meet the minimums. So every subset
    of an allowed set is allowed, and one to which nothing can be added meets them.
    """

    @property
    def k(self) -> int:
        """No allowed set is larger."""

    def update(self, delta: Delta) -> None:
        """Catch up with the candidates. A set that was allowed may then be so no longer."""

    def fitting(self, members: list[int], handles: Handles) -> Handles:
        """Those of the handles, which are no members, that may each be added to the members."""

    def keep(self, handles: Handles) -> NDArray[np.bool_]:
        """Which of them are allowed, if each in turn is added to those before it that were."""

    def must_leave(self, members: list[int], losses: Floats) -> list[int]:
        """The places of members that make way for the last one, at little loss."""

    def needed(self, members: list[int]) -> Handles:
        """Elements with which greedy, given these members too, is sure to meet the minimums."""

    def tracker(self, members: list[int], appetite: Appetite) -> "Tracker | None":
        """What greedy's loop needs in order to go on from the members, unless a count will do."""

    def bars(self, picks: list[int], gains: list[float], appetite: Appetite) -> Bars:
        """What it would have taken to change a run of greedy."""

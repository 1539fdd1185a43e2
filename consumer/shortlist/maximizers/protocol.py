"""What a maximizer is given, and what it must do."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

from shortlist.constraints.protocol import Constraint
from shortlist.maximizers.bound import UpperBound
from shortlist.maximizers.ground import GroundSet
from shortlist.maximizers.options import MaximizerOptions
from shortlist.objectives.protocol import Objective
from shortlist.store.handles import Delta


@dataclass(frozen=True)
class Problem:
    """A maximizer is made from this alone. The optimizer keeps all of it up to date."""

    objective: Objective
    constraint: Constraint
    ground: GroundSet
    bound: UpperBound
    options: MaximizerOptions


class Leeway(NamedTuple):
    """What arrivals may be worth alone, each and in sum, for the members to stay as they are."""

    each: float
    total: float


class Maximizer(Protocol):
    def refresh(self, delta: Delta) -> list[int]:
        """Catch up, and return the members: an allowed set of live handles, in any order."""

    def resume(self, members: list[int]) -> None:
        """Drop every solution and gain, and go on from the ground set and these live members.

        It is called after a restore or a failure, and for a new epoch. The ground set may already
        hold the delta of the `refresh` that follows.
        """

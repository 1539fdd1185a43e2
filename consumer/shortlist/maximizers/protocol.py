"""What a maximizer is given, and what it must do."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

from shortlist.maximizers.bound import UpperBound
from shortlist.maximizers.ground import GroundSet
from shortlist.maximizers.options import MaximizerOptions
from shortlist.objectives.protocol import Objective
from shortlist.store.handles import Handles


@dataclass(frozen=True)
class Problem:
    """A maximizer is made from this alone. The selector keeps all of it up to date."""

    objective: Objective
    ground: GroundSet
    bound: UpperBound
    options: MaximizerOptions


class Delta(NamedTuple):
    """The net effect of the events since the last refresh. The ground set has it already."""

    #: Rising, and above every earlier handle.
    added: Handles
    #: Released: neither their gains nor their values may be asked for.
    removed: Handles
    #: Those of `added` that replace or update a member.
    heirs: Handles


class Maximizer(Protocol):
    def refresh(self, delta: Delta) -> list[int]:
        """Catch up, and return the members: at most k live handles, in any order."""

    def resume(self, members: list[int]) -> None:
        """Drop every selection and gain, and go on from the ground set and these live members.

        It is called after a restore, for a new epoch, and after the objective raised. In the last
        two cases a `refresh` follows at once, whose delta the ground set holds already.
        """

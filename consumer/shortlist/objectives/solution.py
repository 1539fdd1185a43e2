"""A set that is being built, and the bookkeeping that every objective's needs."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from shortlist.kernels.arrays import ROW_MASK, Floats, Handles
from shortlist.objectives.protocol import Objective
from shortlist.objectives.score_term import ScoreTerm

#: A time limit cannot interrupt a kernel, so none is asked for more gains than this at once.
_MOST_GAINS = 8192


class Solution(ABC):
    """A set of elements, in the order in which they were added. A subclass does the sums.

    A subclass knows nothing of the score term, which is added here.

    Its memory follows its members. It never rereads a member's payload, so it stays usable after
    members have left the table, until the objective's epoch changes.
    """

    def __init__(self, objective: Objective) -> None:
        self._work, self._term = objective.work, objective.score_term
        #: The members' handles. Callers do not change the list.
        self.members: list[int] = []
        self.value = 0.0
        self._values = [0.0]
        #: With a score term, what each member adds through it.
        self._bonuses: list[float] = []

    def gains(self, handles: Handles) -> Floats:
        """What each live element would add by itself. It is at least 0, and 0 for a member."""
        self._work.calls += len(handles)
        if len(handles) <= _MOST_GAINS:
            gains = self._gains(handles)
        else:
            starts = range(0, len(handles), _MOST_GAINS)
            gains = np.concatenate([self._gains(handles[at : at + _MOST_GAINS]) for at in starts])
        if self._term.weight:
            return self._zero_for_members(handles, gains + self._term.of(handles))
        return gains

    def losses(self) -> Floats:
        """What the set would lose without each member."""
        self._work.calls += len(self.members)
        losses = self._losses() if self.members else np.zeros(0)
        return losses + self._bonuses if self._bonuses else losses

    def leave_out_scores(self) -> None:
        """Make this empty solution one of f without the score term."""
        self._term = ScoreTerm(0)

    def overlaps(self, handle: int) -> Floats | None:
        """f({m}) + f({e}) − f({m, e}) for each member m, or None unless there is a short cut."""
        return None

    def add(self, handle: int) -> float:
        """Add a live element that is no member, and return its gain."""
        self._work.calls += 1
        gain = self._add(handle)
        if self._term.weight:
            self._bonuses.append(self._term.bonuses.item(handle & ROW_MASK))
            gain += self._bonuses[-1]
        self.value += gain
        self._values.append(self.value)
        self.members.append(handle)
        return gain

    def extend(self, handles: list[int]) -> None:
        """`add` each in turn."""
        for handle in handles:
            self.add(handle)

    def grow(self, loop: Any, likely: Handles, *arguments: Any) -> list[float]:
        """Have a loop of `kernels.states` add members, and return their gains.

        `likely` has a live element for each member that it may add. They show what room it needs.
        """
        _, gains, _ = loop.py_func(self, len(self.members), len(likely), *arguments)
        found: list[float] = gains.tolist()
        return found

    def truncate(self, size: int) -> None:
        """Keep the first `size` members."""
        if size < len(self.members):
            del self.members[size:], self._values[size + 1 :], self._bonuses[size:]
            self.value = self._values[-1]
            self._truncate(size)

    def compact(self) -> None:
        """It will not be used for a while, and may give back memory. No answer changes."""
        return

    def _zero_for_members(self, handles: Handles, gains: Floats) -> Floats:
        """For an f in which a member's twin would gain something, as the member itself must not."""
        members = set(self.members)
        if members and not members.isdisjoint(asked := handles.tolist()):
            gains[[handle in members for handle in asked]] = 0
        return gains

    @abstractmethod
    def _gains(self, handles: Handles) -> Floats: ...

    @abstractmethod
    def _losses(self) -> Floats: ...

    @abstractmethod
    def _add(self, handle: int) -> float:
        """Take in the element that will be at `len(self.members)`, and return its gain."""

    @abstractmethod
    def _truncate(self, size: int) -> None:
        """Forget all but the first `size` members."""

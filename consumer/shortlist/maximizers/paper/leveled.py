"""`leveled`: the paper's main algorithm, with a bucket for each range of gains."""

import math
from itertools import compress

from shortlist.maximizers.paper.guesses import Guesses
from shortlist.maximizers.paper.levels import Levels
from shortlist.maximizers.paper.parameters import Parameters
from shortlist.maximizers.protocol import Problem
from shortlist.store.handles import as_handles


class LeveledCopy(Levels):
    """The structure for one guess γ. It may sleep through any events of one epoch.

    After `catch_up`, if no live element is worth more than γ, one of these holds:

    - the picks are worth at least (1 − δ)·γ/2;
    - they are worth at least (1 − δ·(1 + ε_1))·(OPT − γ/2).

    A deleted pick stays in the solution until its level is rebuilt, since taking it out would
    cost up to k calls. The solution is thus the set X of the paper's proof.
    """

    def __init__(self, problem: Problem, guess: float) -> None:
        super().__init__(problem, guess, Parameters.of(problem.options).thresholds(guess))

    def catch_up(self) -> list[int]:
        """Come level with the ground set, in at most one rebuild, and return the live picks."""
        if not self._resize():
            overfull, depleted = self._insertion(), self._deletion()
            if overfull is not None and overfull >= self._levels_in_use():
                overfull = None
            triggered = [level for level in (overfull, depleted) if level is not None]
            if triggered:
                self._rebuild(min(triggered))
        return self.picks

    @property
    def worth(self) -> float:
        """The live picks' gains. Their value is no less, and this costs no call."""
        if len(self.picks) == len(self.gains):
            return self.solution.value
        live = self._ground.live.are_live(as_handles(self.solution.members))
        return math.fsum(compress(self.gains, live.tolist()))

    @property
    def patience(self) -> float:
        return self._room_in_buffers(self.levels[: self._levels_in_use()])

    def _levels_in_use(self) -> int:
        """The levels after a full solution could pick nothing, so they wait until there is room."""
        return self.buckets[-1].level + 1 if self.is_full else len(self.levels)

    def _deletion(self) -> int | None:
        """Deletion (Algorithm 3): the first level with a bucket that has lost δ of its picks."""
        members = self.solution.members
        live = self._ground.live.are_live(as_handles(members)).tolist()
        if live.count(True) == len(self.picks):
            return None
        self.picks = list(compress(members, live))
        for level, _, start, end in self.buckets:
            lost = live[start:end].count(False)
            if lost and lost >= self._parameters.delta * (end - start):
                return level
        return None


class Leveled(Guesses):
    def __init__(self, problem: Problem) -> None:
        super().__init__(problem, LeveledCopy, Parameters.of(problem.options).ratio)

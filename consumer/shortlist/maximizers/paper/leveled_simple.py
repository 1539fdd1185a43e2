"""`leveled-simple`: the variant with one bucket a level, which the paper's experiments ran."""

import math
from itertools import compress

from shortlist.maximizers.paper.guesses import Guesses
from shortlist.maximizers.paper.levels import Levels
from shortlist.maximizers.paper.parameters import Parameters
from shortlist.maximizers.protocol import Problem
from shortlist.store.handles import as_handles


class SimpleCopy(Levels):
    """The one-bucket structure for one guess γ.

    The paper's text counts deleted picks, but in one bucket a few picks can hold nearly all the
    value. So this goes by value, as the authors' code does. After `catch_up`, the picks are worth
    at least (1 − δ)·γ/2, or else no live element gains γ/(2k) over them.
    """

    def __init__(self, problem: Problem, guess: float) -> None:
        super().__init__(problem, guess, [Parameters.of(problem.options).threshold(guess)])
        self._enough = (1 - self._parameters.delta) * guess / 2
        # The first level that has lost a pick since it was built.
        self._damaged: int | None = None

    def catch_up(self) -> list[int]:
        if self._resize():
            self._damaged = None
            return self.picks
        overfull = self._insertion()
        self._deletion()
        if overfull is not None and not self.is_full and not self._needs_repair():
            self._rebuild_from(overfull)
            overfull = None
        # A rebuild for arrivals may itself leave the picks worth too little.
        if self._needs_repair():
            self._rebuild_from(min(each for each in (self._damaged, overfull) if each is not None))
        return self.picks

    @property
    def worth(self) -> float:
        return self.solution.value

    @property
    def patience(self) -> float:
        return math.inf if self.is_full else self._room_in_buffers(self.levels)

    def _needs_repair(self) -> bool:
        return self._damaged is not None and self.solution.value < self._enough

    def _rebuild_from(self, level: int) -> None:
        self._rebuild(level)
        if self._damaged is not None and level <= self._damaged:
            self._damaged = None

    def _deletion(self) -> None:
        """Take the deleted picks out, which shows what the others are worth."""
        live = self._ground.live.are_live(as_handles(self.picks)).tolist()
        if all(live):
            return
        first = live.index(False)
        level = next(bucket.level for bucket in self.buckets if first < bucket.end)
        self._damaged = level if self._damaged is None else min(level, self._damaged)
        if self.solution.value < self._enough:
            return  # The repair is certain, and drops them all.
        self.picks = list(compress(self.picks, live))
        self.solution.truncate(first)
        self.gains[first:] = map(self.solution.add, self.picks[first:])
        self.buckets = [
            bucket._replace(start=sum(live[: bucket.start]), end=sum(live[: bucket.end]))
            for bucket in self.buckets
            if any(live[bucket.start : bucket.end])
        ]


class LeveledSimple(Guesses):
    def __init__(self, problem: Problem) -> None:
        _, delta, _, epsilon_p = Parameters.of(problem.options)
        super().__init__(problem, SimpleCopy, (1 - max(delta, epsilon_p)) / 2)

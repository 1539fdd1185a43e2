"""Sieve-Streaming (Badanidiyuru et al., 2014), made dynamic by restarts as in the paper."""

import math

from shortlist.kernels.arrays import Handles
from shortlist.maximizers.paper.guesses import Guesses
from shortlist.maximizers.paper.parameters import Parameters
from shortlist.maximizers.protocol import Problem
from shortlist.objectives.solution import Solution
from shortlist.store.handles import as_handles


class SieveCopy:
    """Takes each arrival that gains γ/(2k), and starts again from the oldest if it loses one.

    Like the paper's algorithms, it never asks about an element that is worth less than that alone.
    """

    def __init__(self, problem: Problem, guess: float) -> None:
        self._ground, self._k = problem.ground, problem.options.k
        self._threshold = Parameters.of(problem.options).threshold(guess)
        self._solution = problem.objective.solution()
        self._seen = 0

    def catch_up(self) -> list[int]:
        ground, solution = self._ground, self._solution
        if not ground.live.are_live(as_handles(solution.members)).all():
            solution.truncate(0)
            self._seen = 0
        if len(solution.members) < self._k:
            self._offer(ground.live.since(self._seen))
        self._seen = ground.live.newest
        return solution.members[:]

    @property
    def worth(self) -> float:
        return self._solution.value

    @property
    def patience(self) -> float:
        return 1 if len(self._solution.members) < self._k else math.inf

    def _offer(self, handles: Handles) -> None:
        entering = handles[self._ground.values(handles) >= self._threshold]
        threshold_pass(self._solution, entering, self._threshold, self._k)


def threshold_pass(solution: Solution, handles: Handles, threshold: float, k: int) -> None:
    """Go through the elements in order, and add each that gains the threshold, up to k members.

    Batches grow while nothing is added. One that failed in a batch would fail later too, so only
    those that passed behind a pick are asked twice.
    """
    start, batch = 0, 1
    while start < len(handles) and len(solution.members) < k:
        asked = handles[start : start + batch]
        passed = asked[solution.gains(asked) >= threshold]
        start += batch
        batch = max(1, batch // 2) if len(passed) else 2 * batch
        for place, handle in enumerate(passed.tolist()):
            if len(solution.members) < k and (
                place == 0 or solution.gains(passed[place : place + 1])[0] >= threshold
            ):
                solution.add(handle)


class Sieve(Guesses):
    def __init__(self, problem: Problem) -> None:
        super().__init__(problem, SieveCopy, (1 - Parameters.of(problem.options).epsilon_p) / 2)

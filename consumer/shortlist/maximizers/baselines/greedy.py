"""Greedy, recomputed at every refresh: the yardstick for value, cost and steadiness."""

from shortlist.maximizers.lazy_greedy import lazy_greedy
from shortlist.maximizers.protocol import Problem
from shortlist.store.handles import Delta


class Greedy:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem

    def refresh(self, delta: Delta) -> list[int]:
        solution = self._problem.objective.solution()
        lazy_greedy(solution, self._problem.constraint, self._problem.ground)
        return solution.members

    def resume(self, members: list[int]) -> None:
        """There is nothing to drop."""

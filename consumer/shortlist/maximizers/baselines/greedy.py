"""Greedy, recomputed at every refresh: the yardstick for value, cost and steadiness."""

from shortlist.constraints.rules import Rules
from shortlist.maximizers.fallback import better_than
from shortlist.maximizers.lazy_greedy import lazy_greedy
from shortlist.maximizers.proposal import propose
from shortlist.maximizers.protocol import Problem
from shortlist.store.handles import Delta


class Greedy:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem

    def refresh(self, delta: Delta) -> list[int]:
        problem, rules = self._problem, self._problem.constraint
        solution = propose(problem).solution
        # Only with a budget does greedy not have the promised ratio by itself.
        if isinstance(rules, Rules) and rules.quotas.budget is not None and rules.ratio:
            while (better := better_than(problem, solution.value)) is not None:
                lazy_greedy(solution := better, rules, problem.ground)
        return solution.members

    def resume(self, members: list[int]) -> None:
        """There is nothing to drop."""

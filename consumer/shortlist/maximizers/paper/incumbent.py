"""Keeps a restart, or a new epoch, from changing the members by itself."""

from shortlist.maximizers.protocol import Problem
from shortlist.objectives.protocol import solution_of
from shortlist.objectives.solution import Solution


class Incumbent:
    """The members from before the copies were built anew, whose coins will have fallen otherwise.

    They stay while all are live, no solution beats them by more than a factor of 1 + ε, and the
    ratio is certain for them too. Once they have given way they never return.
    """

    def __init__(self, problem: Problem, members: list[int], ratio: float) -> None:
        self._problem, self._ratio = problem, ratio
        self._members = list(members)
        self._solution: Solution | None = None

    def or_else(self, picks: list[int], worth: float) -> list[int]:
        """The members: the old ones if they may stay, or else these picks."""
        if self._members and not self._may_stay(picks, worth):
            self._members, self._solution = [], None
        return self._members or picks

    def _may_stay(self, picks: list[int], worth: float) -> bool:
        problem = self._problem
        if not all(member in problem.ground.live for member in self._members):
            return False
        if self._solution is None:
            self._solution = solution_of(problem.objective, self._members)
        value = self._solution.value
        if value >= worth:
            return True
        # Picks that only add to the members displace nobody.
        if worth > (1 + problem.options.epsilon) * value or set(picks) > set(self._members):
            return False
        return value >= self._ratio * problem.bound.prove(self._members, value)

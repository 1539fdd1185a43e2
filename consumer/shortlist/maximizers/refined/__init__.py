"""The default maximizer: a refiner chooses, the bound judges, and a fallback insures."""

from shortlist.constraints.rules import Rules
from shortlist.maximizers import fallback
from shortlist.maximizers.protocol import Leeway, Problem
from shortlist.maximizers.refined.floor import Floor
from shortlist.maximizers.refined.refiner import Refiner
from shortlist.objectives.solution import Solution
from shortlist.store.handles import Delta


class Refined:
    """Invariant: after a refresh nothing more fits, and the members have the promised ratio.

    That is 1/2 − ε, which the paper's structure insures, or under rules the rules' own.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._refiner = Refiner(problem)
        self._floor = Floor(problem)

    def refresh(self, delta: Delta) -> list[int]:
        refiner = self._refiner
        refiner.refresh(delta)
        self._floor.drop_sleepers()
        # Each turn raises the value, to that of one of finitely many sets.
        while (better := self._better_than(refiner.solution)) is not None:
            refiner.adopt(better)
        refiner.solution.compact()
        return refiner.solution.members

    def resume(self, members: list[int]) -> None:
        self._refiner.resume(members)
        self._floor.reset()

    def leeway(self) -> Leeway | None:
        """An arrival raises the optimum by at most its value alone, and a departure never does."""
        problem, solution, bar = self._problem, self._refiner.solution, self._refiner.bar
        if not bar or isinstance(problem.constraint, Rules):
            return None
        bound = problem.bound.prove(solution.members, solution.value)
        return Leeway(bar, solution.value / (1 / 2 - problem.options.epsilon) - bound)

    def _better_than(self, solution: Solution) -> Solution | None:
        """A better set, unless the members are sure to have the ratio."""
        problem, value, rules = self._problem, solution.value, self._problem.constraint
        ratio = rules.ratio if isinstance(rules, Rules) else 1 / 2 - problem.options.epsilon
        if not ratio or value >= ratio * problem.bound.prove(solution.members, value):
            return None
        if isinstance(rules, Rules):
            return fallback.better_than(problem, value)
        return self._floor.better_than(value)

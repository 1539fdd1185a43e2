"""The default maximizer: a refiner chooses, the bound judges, and the paper's structure insures."""

from shortlist.maximizers.protocol import Problem
from shortlist.maximizers.refined.floor import Floor
from shortlist.maximizers.refined.refiner import Refiner
from shortlist.objectives.solution import Solution
from shortlist.store.handles import Delta


class Refined:
    """Invariant: after a refresh, min(k, live) members are worth 1/2 − ε of the optimum or more."""

    def __init__(self, problem: Problem) -> None:
        self._bound = problem.bound
        self._ratio = 1 / 2 - problem.options.epsilon
        self._refiner = Refiner(problem)
        self._floor = Floor(problem)

    def refresh(self, delta: Delta) -> list[int]:
        refiner = self._refiner
        refiner.refresh(delta)
        self._floor.drop_sleepers()
        # Each turn raises the value, to that of one of the floor's finitely many sets.
        while not self._is_proven(refiner.solution):
            better = self._floor.better_than(refiner.solution.value)
            if better is None:
                break
            refiner.adopt(better)
        refiner.solution.compact()
        return refiner.solution.members

    def resume(self, members: list[int]) -> None:
        self._refiner.resume(members)
        self._floor.reset()

    def _is_proven(self, solution: Solution) -> bool:
        bound = self._bound.prove(solution.members, solution.value)
        return solution.value >= self._ratio * bound

"""Runs one maximizer on one objective, through the objective's epochs."""

from typing import NamedTuple

from shortlist.constraints.size import AtMost
from shortlist.maximizers.bound import UpperBound
from shortlist.maximizers.catalogue import create_maximizer
from shortlist.maximizers.ground import GroundSet
from shortlist.maximizers.lazy_greedy import lazy_greedy
from shortlist.maximizers.options import MaximizerOptions
from shortlist.maximizers.protocol import Problem
from shortlist.objectives.protocol import Objective
from shortlist.store.handles import Delta, as_handles


class Ranking(NamedTuple):
    """The members in greedy order, and the gain of each over those before it."""

    members: list[int]
    gains: list[float]
    value: float


class Optimizer:
    """All of it follows from the table. After an exception it is thrown away, and made anew."""

    def __init__(self, objective: Objective, options: MaximizerOptions) -> None:
        constraint, ground = AtMost(options.k), GroundSet(objective)
        bound = UpperBound(objective, ground, constraint)
        self.problem = Problem(objective, constraint, ground, bound, options)
        self.maximizer = create_maximizer(self.problem)
        self.members: list[int] = []
        self._ranking: Ranking | None = None
        self._epoch = objective.epoch

    def refresh(self, delta: Delta) -> None:
        """Bring the members up to date. The objective has had this delta already."""
        if self._epoch == self.problem.objective.epoch:
            self.problem.ground.evaluate(delta.added)
        else:
            self.resume(self.problem.ground.live.among(as_handles(self.members)).tolist())
        members = list(self.maximizer.refresh(delta))
        if members != self.members and set(members) != set(self.members):
            self._ranking = None
        self.members = members

    def resume(self, members: list[int]) -> None:
        """Value every element afresh, and keep these members until the next refresh."""
        self.members, self._ranking, self._epoch = members, None, self.problem.objective.epoch
        self.problem.ground.evaluate_all()
        self.problem.bound.reset()
        self.maximizer.resume(members)

    def ranking(self) -> Ranking:
        if self._ranking is None:
            objective, members = self.problem.objective, as_handles(self.members)
            before, solution = objective.work.calls, objective.solution()
            run = lazy_greedy(solution, AtMost(len(members)), self.problem.ground, members)
            self._ranking = Ranking(solution.members, run.gains, solution.value)
            objective.work.reporting_calls += objective.work.calls - before
        return self._ranking

    def upper_bound(self) -> float:
        ranking = self.ranking()
        return self.problem.bound.prove(ranking.members, ranking.value)

"""Runs one maximizer on one objective, through the objective's epochs."""

from dataclasses import replace
from typing import NamedTuple

from shortlist.constraints.protocol import Constraint
from shortlist.constraints.quotas import Quotas
from shortlist.constraints.roster import Roster
from shortlist.constraints.rules import Rules
from shortlist.constraints.size import AtMost
from shortlist.maximizers.bound import UpperBound
from shortlist.maximizers.catalogue import create_maximizer
from shortlist.maximizers.ground import GroundSet
from shortlist.maximizers.lazy_greedy import lazy_greedy
from shortlist.maximizers.options import MaximizerOptions
from shortlist.maximizers.protocol import Leeway, Problem
from shortlist.maximizers.refined import Refined
from shortlist.maximizers.refined.steady import mend
from shortlist.objectives.conditioned import Conditioned
from shortlist.objectives.protocol import Objective, solution_of
from shortlist.store.handles import Delta, as_handles


class Ranking(NamedTuple):
    """The pins, and then the other members in greedy order, with each one's gain in that order."""

    members: list[int]
    gains: list[float]
    value: float


class Optimizer:
    """All of it follows from the table. After an exception it is thrown away, and made anew.

    It is also made anew when the roster's pins or given elements change.
    """

    def __init__(self, objective: Objective, options: MaximizerOptions, roster: Roster) -> None:
        self._objective, self._pins, self._given = objective, roster.pins, roster.given
        self.roster = roster
        self.problem = _problem_of(objective, options, roster)
        self.maximizer = create_maximizer(self.problem)
        #: The maximizer's members, which the pins are not among.
        self.picks: list[int] = []
        self._ranking: Ranking | None = None
        self._picks_value = 0.0
        self._epoch = objective.epoch

    @property
    def members(self) -> list[int]:
        pins: list[int] = self._pins.tolist()
        return pins + self.picks

    def refresh(self, delta: Delta) -> None:
        """Bring the members up to date with the candidates. The objective is so already."""
        self.problem.constraint.update(delta)
        if self._epoch == self._objective.epoch:
            self.problem.ground.evaluate(delta.added)
        else:
            self.resume(self.picks)
        self._choose(delta)

    def resume(self, members: list[int]) -> None:
        """Value every element afresh, and keep these members, as far as that is allowed."""
        problem = self.problem
        picks = problem.ground.live.among(as_handles(members))
        self.picks, self._ranking, self._epoch = picks.tolist(), None, self._objective.epoch
        if not problem.constraint.keep(picks).all():
            mend(solution := solution_of(problem.objective, self.picks), problem.constraint)
            self.picks = solution.members
        problem.ground.evaluate_all()
        problem.bound.reset()
        self.maximizer.resume(self.picks)

    def reconsider(self, members: list[int]) -> None:
        """Begin with these members, if any, and look at every candidate as an arrival."""
        everyone = self.problem.ground.live.since()
        if members:
            self.resume(members)
        else:
            self.problem.ground.evaluate(everyone)
        self._choose(Delta(everyone))

    def leeway(self) -> Leeway | None:
        """None unless small arrivals, and the departure of others than members, change nothing."""
        # A given element is no member, yet its departure changes what every other one adds.
        if len(self._given) or not isinstance(self.maximizer, Refined):
            return None
        return self.maximizer.leeway()

    def ranking(self) -> Ranking:
        if self._ranking is None:
            objective, picks = self.problem.objective, as_handles(self.picks)
            before, solution = objective.work.calls, objective.solution()
            run = lazy_greedy(solution, AtMost(len(picks)), self.problem.ground, picks)
            gains = self._gains_of_pins()
            members = self._pins.tolist() + solution.members
            self._ranking = Ranking(members, gains + run.gains, sum(gains) + solution.value)
            self._picks_value = solution.value
            objective.work.reporting_calls += objective.work.calls - before
        return self._ranking

    def upper_bound(self) -> float:
        ranking, pins = self.ranking(), len(self._pins)
        bound = self.problem.bound.prove(ranking.members[pins:], self._picks_value)
        return sum(ranking.gains[:pins]) + bound

    def _choose(self, delta: Delta) -> None:
        picks = list(self.maximizer.refresh(delta))
        if picks != self.picks and set(picks) != set(self.picks):
            self._ranking = None
        self.picks = picks

    def _gains_of_pins(self) -> list[float]:
        if not len(self._pins):
            return []
        solution = solution_of(self._objective, self._given.tolist())
        return list(map(solution.add, self._pins.tolist()))


def _problem_of(objective: Objective, options: MaximizerOptions, roster: Roster) -> Problem:
    """The problem that is left once the pins have taken their places."""
    k = options.k - len(roster.pins)
    if len(roster.pins):
        # The other maximizers need a place to fill.
        options = replace(options, k=k) if k else replace(options, maximizer="greedy")
    if fixed := roster.given.tolist() + roster.pins.tolist():
        objective = Conditioned(objective, as_handles(fixed))
    constraint: Constraint = AtMost(k) if roster.groups is None else Rules(Quotas(roster, k))
    ground = GroundSet(objective, roster.candidates)
    return Problem(
        objective, constraint, ground, UpperBound(objective, ground, constraint), options
    )

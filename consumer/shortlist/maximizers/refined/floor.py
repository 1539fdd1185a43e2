"""The floor: the paper's structure, asleep until the bound cannot prove the ratio."""

from dataclasses import replace

from shortlist.maximizers.paper.leveled import LeveledCopy
from shortlist.maximizers.paper.parameters import Parameters
from shortlist.maximizers.protocol import Problem
from shortlist.objectives.protocol import solution_of
from shortlist.objectives.solution import Solution


class Floor:
    """Given a value, it finds a set that is worth more, or shows that the value is good enough.

    docs/algorithm.md has the argument.
    """

    def __init__(self, problem: Problem) -> None:
        # The ratio of 1/2 − ε rests on the paper's epsilons following from ε alone.
        options = replace(problem.options, delta=None, epsilon_1=1.0, epsilon_p=None)
        self._problem = replace(problem, options=options)
        self._parameters = Parameters.of(options)
        #: By the index of its guess, each copy and the count of events when it last woke.
        self._copies: dict[int, tuple[LeveledCopy, int]] = {}

    def better_than(self, value: float) -> Solution | None:
        """A set that is worth more, or None: then `value` is at least 1/2 − ε of the optimum."""
        objective, ground = self._problem.objective, self._problem.ground
        picks = ground.best(1).tolist()
        if value > 0 and ground.values(ground.best(1))[0] <= value:
            picks = self._wake(2 * value / (1 - self._parameters.delta))
        solution = solution_of(objective, picks)
        return solution if solution.value > value else None

    def drop_sleepers(self) -> None:
        """A copy that has slept through a whole turnover costs no less to wake than a new one."""
        ground = self._problem.ground
        for index, (_, woken_at) in list(self._copies.items()):
            if ground.live.events - woken_at >= len(ground):
                del self._copies[index]

    def reset(self) -> None:
        self._copies.clear()

    def _wake(self, above: float) -> list[int]:
        index = self._parameters.index_above(above)
        if index in self._copies:
            copy = self._copies[index][0]
        else:
            copy = LeveledCopy(self._problem, self._parameters.guess(index))
        self._copies[index] = copy, self._problem.ground.live.events
        self._problem.objective.work.floor_wakes += 1
        return copy.catch_up()

"""The fallback that keeps the promised ratio under rules, when the bound cannot prove it."""

from shortlist.constraints.protocol import Appetite
from shortlist.maximizers.lazy_greedy import lazy_greedy
from shortlist.maximizers.protocol import Problem
from shortlist.objectives.protocol import solution_of
from shortlist.objectives.solution import Solution


def better_than(problem: Problem, value: float) -> Solution | None:
    """A set that is worth more, or None: then `value` has the rules' ratio of the optimum.

    docs/algorithm.md has the argument.
    """
    objective, constraint, ground = problem.objective, problem.constraint, problem.ground
    objective.work.floor_wakes += 1
    singles = constraint.fitting([], ground.live.since())
    if len(singles) and (values := ground.values(singles)).max() > value:
        solution = solution_of(objective, [singles.item(values.argmax())])
    else:
        solution = objective.solution()
        lazy_greedy(solution, constraint, ground, singles, appetite=Appetite(least_yield=2 * value))
    return solution if solution.value > value else None

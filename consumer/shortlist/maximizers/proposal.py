"""A proposal: greedy's answer under the rules. With a budget, it is the best of several runs."""

from typing import NamedTuple

import numpy as np

from shortlist.constraints.protocol import Appetite
from shortlist.kernels.arrays import Handles
from shortlist.maximizers.lazy_greedy import GreedyRun, lazy_greedy
from shortlist.maximizers.leaders import leaders
from shortlist.maximizers.protocol import Problem
from shortlist.objectives.solution import Solution

#: The runners-up that are remembered for each of the k.
RESERVE_SHARE = 2
#: How often the range of thrift is halved, and the step of a search that has a guess.
BISECTIONS = 6
NEARBY = 1 / 8
_MOST_THRIFT = 1 - 2**-BISECTIONS


class Proposal(NamedTuple):
    solution: Solution
    run: GreedyRun
    appetite: Appetite
    #: The candidates that all the runs had to skip, which costs time though it costs no call.
    skipped: int


def propose(
    problem: Problem, pool: Handles | None = None, near: Appetite | None = None
) -> Proposal:
    """Greedy by gain wastes money, and greedy by gain for each unit of cost wastes places.

    So the thrift between them is bisected: it rises while the money runs out, and falls otherwise.
    From `near`, an appetite that was best a moment ago, it only steps on while that helps.
    """
    tries = [_run(problem, pool, near.thrift if near else 0.0)]
    is_short, thrift = tries[0].run.short_of_money, tries[0].appetite.thrift
    if near is None and is_short:
        for halving in range(1, BISECTIONS + 1):
            thrift += 2**-halving if tries[-1].run.short_of_money else -(2**-halving)
            tries.append(_run(problem, pool, thrift))
    elif near is not None and (is_short or thrift):
        for step in (-NEARBY, NEARBY):
            last = tries[0]
            while (thrift := _stepped(last.appetite.thrift, step)) != last.appetite.thrift:
                tries.append(_run(problem, pool, thrift))
                if tries[-1].solution.value <= last.solution.value:
                    break
                last = tries[-1]
    best = max(tries, key=lambda each: each.solution.value)
    return best._replace(skipped=sum(each.skipped for each in tries))


def runners_up(problem: Problem, run: GreedyRun) -> Handles:
    """The candidates that came closest to being picked.

    Under rules the closest may all be of one full group. So they are taken as allowed sets: the
    best that could replace all the picks, and the best that could replace those.
    """
    count = RESERVE_SHARE * problem.constraint.k
    if len(run.others) <= count:
        return run.others
    if not run.skipped:
        return run.others[leaders(run.ranks, count)]
    rest, found = run.others[np.argsort(-run.ranks, kind="stable")], []
    for _ in range(RESERVE_SHARE):
        kept = problem.constraint.keep(rest)
        found.append(rest[kept])
        rest = rest[~kept]
    return np.concatenate((*found, rest[: problem.constraint.k]))


def _stepped(thrift: float, step: float) -> float:
    return min(max(thrift + step, 0.0), _MOST_THRIFT)


def _run(problem: Problem, pool: Handles | None, thrift: float) -> Proposal:
    solution, constraint, appetite = (
        problem.objective.solution(),
        problem.constraint,
        Appetite(thrift),
    )
    reserve = RESERVE_SHARE * constraint.k
    run = lazy_greedy(solution, constraint, problem.ground, pool, reserve, appetite)
    return Proposal(solution, run, appetite, run.skipped)

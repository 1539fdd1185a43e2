"""Swaps that are made whatever the other members are worth.

Beside one outsized member, no other swap would gain a share of the whole value.
"""

import numpy as np

from shortlist.kernels.arrays import Floats, Handles
from shortlist.maximizers.protocol import Problem
from shortlist.maximizers.refined import steady
from shortlist.objectives.solution import Solution
from shortlist.store.handles import as_handles

#: A swap must gain this share of the worth of the member that leaves, and `stability` times the
#: second figure more. That is half, by default.
SHARE, SHARE_PER_STABILITY = 0.25, 25
#: A member's worth is its value alone, but at most so many times what would be lost without it.
#: By the loss alone, members that overlap would give way to every ripple.
WORTH_PER_LOSS = 8
#: A smaller share of the value cannot be told from the error of its sum.
_RESOLUTION = 1e-13


def share_of(problem: Problem) -> float:
    return SHARE + SHARE_PER_STABILITY * problem.options.stability


def make_swaps(problem: Problem, solution: Solution, proposal: Solution) -> Floats:
    """Returns the members' losses afterwards."""
    proposed, losses = as_handles(proposal.members), solution.losses()
    for _ in range(steady.SWAPS_PER_MEMBER * len(losses)):
        alone = problem.ground.values(as_handles(solution.members))
        bars = share_of(problem) * np.minimum(alone, WORTH_PER_LOSS * losses)
        least = max(float(bars.min()), _RESOLUTION * solution.value)
        # `steady.approach` has made every swap that gains more than this.
        most = steady.CLEAR_GAIN * problem.options.stability * solution.value
        if least >= min(most, proposal.value - solution.value):
            break
        newcomers = steady.by_gain(solution, proposed, above=least)[: steady.TRIES]
        if not _swap(problem, solution, newcomers, np.maximum(bars, least)):
            break
        losses = solution.losses()
    return losses


def _swap(problem: Problem, solution: Solution, newcomers: Handles, bars: Floats) -> bool:
    size, before = len(solution.members), solution.value
    for newcomer in newcomers.tolist():
        gain = solution.add(newcomer)
        losses = solution.losses()
        leaving = problem.constraint.must_leave(solution.members, losses)
        wanted = max(float(bars[leaving].sum()), float(bars.min()))
        if gain - losses[leaving].sum() > wanted:
            dropped = steady.drop_places(solution, leaving)
            if solution.value > before + wanted / 2:
                return True
            steady.undo_swap(solution, dropped)
            return False
        solution.truncate(size)
    return False

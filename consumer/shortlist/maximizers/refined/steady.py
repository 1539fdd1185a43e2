"""Moving the members toward a proposal, in as few swaps as will do."""

import numpy as np

from shortlist.constraints.protocol import Constraint
from shortlist.kernels.arrays import Floats, Handles
from shortlist.objectives.solution import Solution
from shortlist.store.handles import as_handles, without

#: The newcomers that are tried, best first, before swapping counts as stalled.
TRIES = 4
#: One swap that gains this share of `stability` is made even when the members are good enough.
#: A new topic that is a twentieth of a collection can be worth less than `stability` as a whole.
CLEAR_GAIN = 0.25
#: Its newcomer must also beat the member by this factor, or a short list would follow each ripple.
CLEAR_LEAD = 1.1
#: Keeps rounding errors from swapping equals back and forth for ever.
ROUNDING = 1e-9
#: The most swaps for a gain in one refresh, for each member. Real data needs fewer than one.
SWAPS_PER_MEMBER = 8


def drop(solution: Solution, leaving: set[int]) -> None:
    """Take members out. A solution can only be cut short, so those behind them enter again."""
    if not leaving:
        return
    members = solution.members
    first = next((at for at, member in enumerate(members) if member in leaving), len(members))
    behind = [member for member in members[first:] if member not in leaving]
    solution.truncate(first)
    solution.extend(behind)


def mend(solution: Solution, constraint: Constraint) -> None:
    """If the members are not allowed, those who are missed least leave."""
    members = as_handles(solution.members)
    if not constraint.keep(members).all():
        members = members[np.argsort(-solution.losses(), kind="stable")]
        drop(solution, set(members[~constraint.keep(members)].tolist()))


def approach(
    solution: Solution, proposal: Solution, constraint: Constraint, stability: float, aim: float
) -> None:
    """If the members lack more than `stability` of the proposal, swap until they lack only `aim`.

    Swaps that gain value come first. If they stall more than twice as far behind, members that
    the proposal lacks leave even at a loss, which ends at the proposal itself at worst.
    """
    is_behind = solution.value < (1 - stability) * proposal.value
    goal = (1 - aim) * proposal.value if is_behind else 0.0
    proposed = as_handles(proposal.members)
    any_gain, clear_gain = (ROUNDING, 1.0), (max(ROUNDING, CLEAR_GAIN * stability), CLEAR_LEAD)
    for _ in range(SWAPS_PER_MEMBER * len(solution.members)):
        wanted = any_gain if solution.value < goal else clear_gain
        if not _swap_for_gain(solution, proposed, constraint, *wanted):
            break
    if solution.value >= (1 - 2 * stability) * proposal.value:
        return
    for _ in proposed:
        if solution.value >= goal or not len(newcomers := by_gain(solution, proposed)):
            break
        solution.add(int(newcomers[0]))
        losses = np.where(np.isin(solution.members, proposed), np.inf, solution.losses())
        drop_places(solution, constraint.must_leave(solution.members, losses))


def replace_idle(
    solution: Solution, losses: Floats, candidates: Handles, constraint: Constraint
) -> float:
    """A member that would not be missed yields to any gain. Returns the least loss afterwards."""
    for _ in range(len(losses)):
        if losses.min() > 0:
            break
        # Of two that make each other idle, the one that came later goes.
        idle, before = solution.members[np.flatnonzero(losses == 0)[-1]], solution.value
        others = [member for member in solution.members if member != idle]
        if not len(newcomers := constraint.fitting(others, by_gain(solution, candidates))):
            break
        drop(solution, {idle})
        solution.add(int(newcomers[0]))
        if solution.value < (1 - ROUNDING) * before:  # Its loss had only been rounded to 0.
            undo_swap(solution, [idle])
            break
        losses = solution.losses()
    return float(losses.min())


def drop_places(solution: Solution, places: list[int]) -> list[int]:
    """Returns the members that were there."""
    leaving = [solution.members[place] for place in places]
    drop(solution, set(leaving))
    return leaving


def undo_swap(solution: Solution, dropped: list[int]) -> None:
    """The newcomer, which is the last member, gives its place back."""
    solution.truncate(len(solution.members) - 1)
    solution.extend(dropped)


def by_gain(solution: Solution, candidates: Handles, above: float = 0.0) -> Handles:
    """The candidates that would add more than `above`, best first."""
    candidates = without(candidates, solution.members)
    gains = solution.gains(candidates)
    return candidates[np.argsort(-gains, kind="stable")[: np.count_nonzero(gains > above)]]


def _swap_for_gain(
    solution: Solution, proposed: Handles, constraint: Constraint, margin: float, lead: float
) -> bool:
    size, before = len(solution.members), solution.value
    for newcomer in by_gain(solution, proposed, above=margin * before)[:TRIES].tolist():
        gain = solution.add(newcomer)
        losses = solution.losses()
        leaving = constraint.must_leave(solution.members, losses)
        loss = losses[leaving].sum()
        if gain - loss > margin * before and gain > lead * loss:
            dropped = drop_places(solution, leaving)
            # Gains and losses are rounded differently, so only the value shows real progress.
            if solution.value > (1 + margin / 2) * before:
                return True
            undo_swap(solution, dropped)
            return False
        solution.truncate(size)
    return False

"""Moving the members toward a proposal, in as few swaps as will do."""

import numpy as np

from shortlist.objectives.protocol import Selection
from shortlist.store.handles import Handles, as_handles, without

#: The newcomers that are tried, best first, before swapping counts as stalled.
TRIES = 4
#: One swap that gains this share of `stability` is made even when the members are good enough.
#: A new topic that is a twentieth of a collection can be worth less than `stability` as a whole.
CLEAR_GAIN = 0.25
#: Its newcomer must also beat the member by this factor, or a short list would follow each ripple.
CLEAR_LEAD = 1.1
#: Keeps rounding errors from swapping equals back and forth for ever.
ROUNDING = 1e-9


def drop(selection: Selection, leaving: set[int]) -> None:
    """Take members out. A selection can only be cut short, so those behind them enter again."""
    members = selection.members
    first = next((at for at, member in enumerate(members) if member in leaving), len(members))
    behind = [member for member in members[first:] if member not in leaving]
    selection.truncate(first)
    selection.extend(behind)


def approach(selection: Selection, proposal: Selection, stability: float) -> None:
    """Swap until the members are worth all but `stability` of the proposal.

    Swaps that gain value come first. If they stall more than twice as far behind, members that
    the proposal lacks leave even at a loss, which ends at the proposal itself at worst.
    """
    goal, proposed = (1 - stability) * proposal.value, as_handles(proposal.members)
    any_gain, clear_gain = (ROUNDING, 1.0), (max(ROUNDING, CLEAR_GAIN * stability), CLEAR_LEAD)
    while _swap_for_gain(
        selection, proposed, *(any_gain if selection.value < goal else clear_gain)
    ):
        pass
    if selection.value >= (1 - 2 * stability) * proposal.value:
        return
    while selection.value < goal and len(newcomers := _by_gain(selection, proposed)):
        selection.add(int(newcomers[0]))
        losses = np.where(np.isin(selection.members, proposed), np.inf, selection.losses())
        drop(selection, {selection.members[losses.argmin()]})


def replace_idle(selection: Selection, candidates: Handles) -> float:
    """A member that would not be missed yields to any gain. Returns the least loss afterwards."""
    while (losses := selection.losses()).min() == 0:
        newcomers = _by_gain(selection, candidates)
        if not len(newcomers):
            break
        # Of two that make each other idle, the one that came later goes.
        drop(selection, {selection.members[np.flatnonzero(losses == 0)[-1]]})
        before = selection.value
        selection.add(int(newcomers[0]))
        if selection.value <= before:
            break
    return float(losses.min())


def _by_gain(selection: Selection, candidates: Handles, above: float = 0.0) -> Handles:
    """The candidates that would add more than `above`, best first."""
    candidates = without(candidates, selection.members)
    gains = selection.gains(candidates)
    return candidates[np.argsort(-gains, kind="stable")[: np.count_nonzero(gains > above)]]


def _swap_for_gain(selection: Selection, proposed: Handles, margin: float, lead: float) -> bool:
    size, before = len(selection.members), selection.value
    for newcomer in _by_gain(selection, proposed, above=margin * before)[:TRIES].tolist():
        gain = selection.add(newcomer)
        losses = selection.losses()[:size]
        if gain - losses.min() > margin * before and gain > lead * losses.min():
            drop(selection, {selection.members[size - 1 - losses[::-1].argmin()]})
            # Gains and losses are rounded differently, so only the value shows real progress.
            return selection.value > (1 + margin / 2) * before
        selection.truncate(size)
    return False

"""What a set may still take under caps, minimums and a budget, followed pick by pick."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from shortlist.kernels.arrays import ROW_MASK, Floats, Handles
from shortlist.kernels.compiler import kernel, light_kernel

Mask = NDArray[np.bool_]

#: In `counts`: the free places, how many of them must go to minimums, and what greedy has noted:
#: the candidates that it skipped, and whether it skipped one for its cost.
PLACES, DUE, SKIPPED, SHORT_OF_MONEY = range(4)
#: In `amounts`: the money that the plan leaves, and how greedy weighs a candidate: by its cost, by
#: the place that it takes, and by the least gain that it must bring for each unit of cost.
MONEY, PER_COST, PER_PLACE, LEAST_YIELD = range(4)


class Tracker(NamedTuple):
    """It admits only elements after which the minimums can still be met."""

    #: For each row: its group's code under each key, and its cost in whole units, if costs count.
    codes: NDArray[np.int32]
    costs: Floats
    #: For each code: how many more it may have, and must. Only the first key has minimums.
    left: Handles
    owed: Handles
    #: The cheapest elements that meet what is due, dearest first. 0 stands for one that is gone.
    plan: Handles
    counts: Handles
    amounts: Floats


@light_kernel
def weight_of(tracker: Tracker, handle: int) -> float:
    """What greedy divides the element's gain by."""
    cost = tracker.costs[handle & ROW_MASK] if len(tracker.costs) else 0.0
    return float(tracker.amounts[PER_PLACE] + tracker.amounts[PER_COST] * cost)


@light_kernel
def has_place(tracker: Tracker, handle: int) -> bool:
    row = handle & ROW_MASK
    for key in range(tracker.codes.shape[1]):
        if tracker.left[tracker.codes[row, key]] <= 0:
            return False
    return bool(tracker.counts[PLACES] > tracker.counts[DUE]) or _is_due(tracker, handle)


@light_kernel
def is_affordable(tracker: Tracker, handle: int) -> bool:
    if not len(tracker.costs):
        return True
    lacking = tracker.costs[handle & ROW_MASK] - tracker.amounts[MONEY]
    if lacking <= 0 or not _is_due(tracker, handle):
        return bool(lacking <= 0)
    return bool(lacking <= tracker.costs[tracker.plan[_stand_in(tracker, handle)] & ROW_MASK])


@light_kernel
def take(tracker: Tracker, handle: int) -> None:
    """Count an element that has a place and is affordable."""
    row = handle & ROW_MASK
    if _is_due(tracker, handle):
        if len(tracker.costs):
            at = _stand_in(tracker, handle)
            tracker.amounts[MONEY] += tracker.costs[tracker.plan[at] & ROW_MASK]
            tracker.plan[at] = 0
        tracker.counts[DUE] -= 1
        tracker.owed[tracker.codes[row, 0]] -= 1
    if len(tracker.costs):
        tracker.amounts[MONEY] -= tracker.costs[row]
    tracker.counts[PLACES] -= 1
    for key in range(tracker.codes.shape[1]):
        tracker.left[tracker.codes[row, key]] -= 1


@kernel
def fitting(tracker: Tracker, handles: Handles, taking: bool) -> Mask:
    """Which elements fit: each by itself or, when `taking` them, after those before it."""
    fits = np.zeros(len(handles), np.bool_)
    for index, handle in enumerate(handles):
        fits[index] = has_place(tracker, handle) and is_affordable(tracker, handle)
        if taking and fits[index]:
            take(tracker, handle)
    return fits


@kernel
def closings(tracker: Tracker, picks: Handles) -> tuple[Handles, Floats]:
    """After how many of the picks each code has no place, and the money before and after each.

    A code that stays open gets one more than the number of picks.
    """
    closed, money = np.full(len(tracker.left), len(picks) + 1), np.empty(len(picks) + 1)
    was_tight = False
    for step in range(len(picks) + 1):
        if step:
            take(tracker, picks[step - 1])
        money[step] = tracker.amounts[MONEY]
        is_tight = tracker.counts[PLACES] <= tracker.counts[DUE]
        if step == 0 or is_tight != was_tight or not tracker.counts[PLACES]:
            codes = np.arange(len(closed))
        else:
            codes = tracker.codes[picks[step - 1] & ROW_MASK].astype(np.int64)
        for code in codes:
            is_due = tracker.counts[DUE] > 0 and tracker.owed[code] > 0
            if tracker.left[code] <= 0 or (is_tight and not is_due):
                closed[code] = min(closed[code], step)
        was_tight = is_tight
    return closed, money


@light_kernel
def _is_due(tracker: Tracker, handle: int) -> bool:
    return bool(tracker.counts[DUE] > 0 and tracker.owed[tracker.codes[handle & ROW_MASK, 0]] > 0)


@light_kernel
def _stand_in(tracker: Tracker, handle: int) -> int:
    """The place in the plan of the element that this one makes needless.

    That is itself; or its group's dearest, if the plan has all that the group owes; or the dearest.
    """
    code = tracker.codes[handle & ROW_MASK, 0]
    dearest = dearest_of_group = -1
    of_group = 0
    for at in range(len(tracker.plan) - 1, -1, -1):
        planned = tracker.plan[at]
        if planned == handle:
            return at
        if planned:
            dearest = at
            if tracker.codes[planned & ROW_MASK, 0] == code:
                dearest_of_group, of_group = at, of_group + 1
    return dearest_of_group if of_group == tracker.owed[code] else dearest

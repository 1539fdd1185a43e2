"""The best set by given numbers under one key's limits, and the tolls that single it out."""

import numpy as np

from shortlist.kernels.arrays import Floats, Handles
from shortlist.kernels.compiler import kernel
from shortlist.kernels.rules import Mask

#: For each group the least and the most; how many picks must go to those minimums; and k.
Limits = tuple[Handles, Handles, int, int]


@kernel
def best_in_groups(
    numbers: Floats, order: Handles, groups: Handles, limits: Limits
) -> tuple[Mask, Floats]:
    """The set with the greatest total, and a toll for each group that makes it the k largest.

    `order` sorts the numbers, falling.
    """
    least, most, due, k = limits
    met, last_due = _minimums_to_meet(numbers, order, groups, least, due)
    chosen, taken = np.zeros(len(numbers), np.bool_), np.zeros(len(least), np.int64)
    last_in, first_out = np.full(len(least), np.inf), np.full(len(least), -np.inf)
    free, place_price = k - met.sum(), 0.0
    for at in order:
        group, number = groups[at], numbers[at]
        is_optional = met[group] <= taken[group] < most[group] and number > 0
        if taken[group] < met[group] or (is_optional and free > 0):
            free -= is_optional
            chosen[at], last_in[group] = True, number
            taken[group] += 1
        else:
            first_out[group] = max(first_out[group], number)
            if is_optional:
                place_price = max(place_price, number)
    # If a set may choose which minimums to meet, all pay back alike, or it would choose by that.
    lowest = min(0.0, last_due - place_price) if due < least.sum() else -np.inf
    tolls = np.zeros(len(least))
    for group in range(len(least)):
        # Any toll between the two will do. One in the middle stays good for longest.
        inside, outside = last_in[group], first_out[group]
        if met[group] < least[group] and -np.inf < lowest < 0:
            tolls[group] = lowest
        elif outside > place_price:
            tolls[group] = (outside + (inside if taken[group] else outside)) / 2 - place_price
        elif inside < place_price:
            middle = (inside + (outside if outside > -np.inf else inside)) / 2
            tolls[group] = max(lowest, middle - place_price)
    return chosen, tolls


@kernel
def _minimums_to_meet(
    numbers: Floats, order: Handles, groups: Handles, least: Handles, due: int
) -> tuple[Handles, float]:
    """How much of each minimum the best `due` elements meet, and the number of the last of them."""
    met, last = np.zeros(len(least), np.int64), np.inf
    for at in order:
        if due and met[groups[at]] < least[groups[at]]:
            met[groups[at]] += 1
            due, last = due - 1, numbers[at]
    return met, last

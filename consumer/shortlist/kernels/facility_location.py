"""The sums of `facility-location`, in levels of the cosine. A `Mean` turns one into a mean."""

from typing import NamedTuple

import numpy as np

from shortlist.kernels.arrays import ROW_MASK, Floats, Handles, Integers
from shortlist.kernels.compiler import kernel, subroutine, summing_kernel
from shortlist.kernels.cosines import Directions, Similarities, dot
from shortlist.kernels.score_term import bonus_of, with_bonuses
from shortlist.kernels.simd import excess, greater
from shortlist.kernels.states import compiled_form, gains_of, try_add

#: `heights, levels, scale`: a number for each reference, above which an element's worth counts.
#: Where heights are scale × levels, an element of that scale is measured in bytes, which is many
#: times as fast. Without scores, every element is.
Floor = tuple[Floats, Similarities, float]
#: In place of a floor's scale: no scale fits its levels; or they are all 0, and any does.
NO_SCALE = -1.0
ANY_SCALE = -2.0
#: `unit, masses`: what a level at one reference adds to the mean, and a factor on that for each
#: reference. `masses` is empty while all of them are 1.
Mean = tuple[float, Floats]


class State(NamedTuple):
    """A solution, as compiled loops see it."""

    similarities: Similarities
    scales: Floats
    mean: Mean
    bonuses: Floats
    #: The solution's own arrays, and its size and its floor's scale as arrays of one.
    member_similarities: Similarities
    member_scales: Floats
    heights: Floats
    levels: Similarities
    size: Handles
    scale: Floats


@compiled_form(gains_of, State)
def _gains_of(state: State, handles: Handles) -> Floats:
    floor = state.heights, state.levels, state.scale[0]
    gains = surpluses_over(state.similarities, state.scales, handles, floor, state.mean)
    return with_bonuses(gains, state.bonuses, handles)


@compiled_form(try_add, State)
def _try_add(state: State, handle: int) -> float:
    return enter(state, handle) + bonus_of(state.bonuses, handle)


@kernel
def enter(state: State, handle: int) -> float:
    size, source = state.size[0], state.similarities[handle & ROW_MASK]
    own, scales = state.member_similarities, state.member_scales
    if own.shape[1] != len(source):
        raise RuntimeError("a solution from an earlier epoch was used")
    copy = own[size]
    for column in range(len(source)):
        copy[column] = source[column]
    scales[size], state.size[0] = state.scales[handle & ROW_MASK], size + 1
    floor = state.heights, state.levels, state.scale[0]
    gain, state.scale[0] = lift(floor, own, scales, size, size + 1, state.mean)
    return gain


@summing_kernel
def surpluses_over(
    similarities: Similarities, scales: Floats, handles: Handles, floor: Floor, mean: Mean
) -> Floats:
    """What each element is worth above the floor."""
    heights, levels, floor_scale = floor
    unit, masses = mean
    if similarities.shape[1] != len(heights):
        raise RuntimeError("a solution or prices from an earlier epoch were used")
    surpluses = np.empty(len(handles))
    for index in range(len(handles)):
        row = handles[index] & ROW_MASK
        scale, surplus = scales[row], 0.0
        if len(masses):
            for column in range(len(heights)):
                lead = scale * similarities[row, column] - heights[column]
                surplus += masses[column] * max(0.0, lead)
        elif floor_scale == scale or floor_scale == ANY_SCALE:  # noqa: SIM109 (slow in Numba)
            surplus = scale * excess(similarities, row, levels)
        else:
            for column in range(len(heights)):
                surplus += max(0.0, scale * similarities[row, column] - heights[column])
        surpluses[index] = surplus * unit
    return surpluses


@summing_kernel
def lift(
    floor: Floor, similarities: Similarities, scales: Floats, start: int, end: int, mean: Mean
) -> tuple[float, float]:
    """Lift the floor to the worths of these rows. Return the last one's gain, and the new scale."""
    heights, levels, floor_scale = floor
    gain = 0.0
    for row in range(start, end):
        scale, cosines = scales[row], similarities[row]
        if row == end - 1:
            floor = heights, levels, floor_scale
            gain = surpluses_over(similarities, scales, np.array([row]), floor, mean)[0]
        for column in range(len(cosines)):
            heights[column] = greater(heights[column], scale * cosines[column])
        for column in range(len(cosines)):
            levels[column] = max(levels[column], cosines[column])
        floor_scale = scale if floor_scale in (scale, ANY_SCALE) else NO_SCALE
    return gain, floor_scale


@summing_kernel
def two_best(
    similarities: Similarities, scales: Floats, handles: Handles, common_scale: float
) -> tuple[Floats, Floats]:
    """The best and second best worth to each reference. `scales` are those of the handles."""
    best, second = np.zeros(similarities.shape[1]), np.zeros(similarities.shape[1])
    if common_scale > 0:
        best_levels, second_levels = _two_best_levels(similarities, handles)
        for column in range(len(best)):
            best[column] = common_scale * best_levels[column]
            second[column] = common_scale * second_levels[column]
        return best, second
    for index, handle in enumerate(handles):
        row, scale = similarities[handle & ROW_MASK], scales[index]
        for column in range(len(row)):
            worth = scale * row[column]
            second[column] = greater(second[column], min(worth, best[column]))
            best[column] = greater(best[column], worth)
    return best, second


@subroutine
def _two_best_levels(
    similarities: Similarities, handles: Handles
) -> tuple[Similarities, Similarities]:
    width = similarities.shape[1]
    best, second = np.zeros(width, np.uint8), np.zeros(width, np.uint8)
    for handle in handles:
        row = similarities[handle & ROW_MASK]
        for column in range(width):
            second[column] = max(second[column], min(best[column], row[column]))
            best[column] = max(best[column], row[column])
    return best, second


@kernel
def discount(
    prices: Floats,
    second: Floats,
    similarities: Similarities,
    scales: Floats,
    members: Handles,
    kept: Floats,
) -> None:
    """Lower each price by the kept share of the lead that a member has at that reference."""
    for index, handle in enumerate(members):
        row, scale, share = similarities[handle & ROW_MASK], scales[index], kept[index]
        for column in range(len(row)):
            prices[column] -= share * max(0.0, scale * row[column] - second[column])


@kernel
def count_buyers(
    similarities: Similarities, scales: Floats, top: Handles, floor: Floor
) -> Integers:
    """For each reference, how many of `top` are worth more to it than the floor."""
    heights, levels, floor_scale = floor
    buyers = np.zeros(len(heights), np.int32)
    for handle in top:
        row, scale = similarities[handle & ROW_MASK], scales[handle & ROW_MASK]
        if scale == floor_scale:
            for column in range(len(row)):
                buyers[column] += row[column] > levels[column]
        else:
            for column in range(len(row)):
                buyers[column] += scale * row[column] > heights[column]
    return buyers


@kernel
def nearest_members(
    similarities: Similarities, references: Directions, members: Handles, directions: Directions
) -> Handles:
    """The place of the member nearest to each reference. Exact cosines settle ties of the bytes."""
    best, second = _two_best_levels(similarities, members)
    nearest = np.zeros(len(references), np.int32)
    for place in range(len(members) - 1, -1, -1):
        row = similarities[members[place] & ROW_MASK]
        for column in range(len(row)):
            nearest[column] = place if row[column] == best[column] else nearest[column]
    for tied in np.flatnonzero(second == best):
        closest = -(2**31)
        for place, handle in enumerate(members):
            if similarities[handle & ROW_MASK, tied] == best[tied]:
                closeness = dot(directions[place], references[tied])
                if closeness > closest:
                    nearest[tied], closest = place, closeness
    return nearest.astype(np.int64)

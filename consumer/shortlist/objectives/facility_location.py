"""Facility location: f(S) is the mean, over a sample of the collection, of the most that a member
of S is worth to each of its elements.

A member's worth to a reference is its scale × their cosine, floored at 0. Inside this file worths
are in levels of the cosine and summed; `unit` turns such a sum into the mean.
"""

from typing import NamedTuple

import numpy as np

from shortlist.events.payloads import Payload
from shortlist.kernels.compiler import kernel, summing_kernel
from shortlist.objectives.cosines import LEVELS, Directions, Similarities, dot, write_directions
from shortlist.objectives.lanes import excess
from shortlist.objectives.loans import add_all, compiled_form, gains_of, try_add
from shortlist.objectives.options import ObjectiveOptions
from shortlist.objectives.protocol import Batch
from shortlist.objectives.sample import ReferenceSample
from shortlist.objectives.selections import BaseSelection
from shortlist.objectives.vectors import VectorObjective
from shortlist.store.handles import ROW_MASK, Floats, Handles, grown, rows

#: `heights, levels, scale`: a number for each reference, above which an element's worth counts.
#: Where heights are scale × levels, an element of that scale is measured in bytes, which is many
#: times as fast. Without scores, every element is.
Floor = tuple[Floats, Similarities, float]
#: In place of a floor's scale: no scale fits its levels; or they are all 0, and any does.
_NO_SCALE = -1.0
_ANY_SCALE = -2.0


class FacilityLocation(VectorObjective):
    name = "facility-location"

    def __init__(self, options: ObjectiveOptions, k: int, first: Payload) -> None:
        super().__init__(first)
        self.sample = ReferenceSample(k, self.dimension)
        self.unit = 0.0

    def store(self, batch: Batch) -> None:
        super().store(batch)
        self.sample.add(batch.handles, batch.ids)

    def release(self, handles: Handles) -> None:
        self.sample.remove(handles)
        self.sample.catch_up(self.vectors, self.norms)
        self.epoch, self.sample_size = self.sample.epoch, self.sample.size
        self.unit = 1 / (LEVELS * max(1, self.sample.size))

    def selection(self) -> "FacilitySelection":
        return FacilitySelection(self)

    def prices(self, members: Handles) -> "ReferencePrices":
        """Were the members the best set, and the prices exact, each would have the same surplus.

        So start from each reference's best worth, and let every member keep the same amount of its
        lead over the second best, as far as it has that much.
        """
        self.calls += len(members)
        similarities, scales = self.sample.similarities, self.scales[rows(members)]
        scale = _common_scale(scales)
        prices, second = _two_best(similarities, scales, members)
        leads = self.surpluses(_floor_near(second, scale), members)
        if leads.any():
            surplus = np.sort(leads)[len(leads) // 4]
            kept = np.divide(surplus, leads, out=np.ones(len(leads)), where=leads > surplus)
            _discount(prices, second, similarities, scales, members, kept)
        return ReferencePrices(self, prices, scale)

    def shares(self, members: Handles) -> Floats:
        sample = self.sample
        directions = np.zeros((len(members), sample.references.shape[1]), np.int16)
        write_directions(self.vectors, self.norms, members, directions, np.arange(len(members)))
        nearest = _nearest(sample.similarities, sample.references, members, directions)
        counts = np.bincount(nearest[sample.handles != 0], minlength=len(members))
        return counts / max(1, sample.size)

    def surpluses(self, floor: Floor, handles: Handles) -> Floats:
        return _surpluses(self.sample.similarities, self.scales, handles, floor, self.unit)


class _Loan(NamedTuple):
    similarities: Similarities
    scales: Floats
    unit: float
    #: The selection's own arrays, and its size and its floor's scale as arrays of one.
    member_similarities: Similarities
    member_scales: Floats
    heights: Floats
    levels: Similarities
    size: Handles
    scale: Floats


class FacilitySelection(BaseSelection):
    """The best worth to each reference, and a copy of each member's similarities and scale."""

    def __init__(self, objective: FacilityLocation) -> None:
        super().__init__(objective)
        self._objective = objective
        width = len(objective.sample.handles)
        self._similarities = np.zeros((0, width), np.uint8)
        self._scales = np.zeros(0)
        self._heights, self._levels = np.zeros(width), np.zeros(width, np.uint8)
        self._scale = _ANY_SCALE

    def extend(self, handles: list[int]) -> None:
        add_all(self, handles)

    def lend(self, more: int) -> _Loan:
        objective, size = self._objective, len(self.members)
        if size + more > len(self._scales):
            self._similarities = grown(self._similarities, size + max(more, size // 2, 8))
            self._scales = grown(self._scales, len(self._similarities))
        return _Loan(
            objective.sample.similarities,
            objective.scales,
            objective.unit,
            self._similarities,
            self._scales,
            self._heights,
            self._levels,
            np.array([size]),
            np.array([self._scale]),
        )

    def take_back(self, loan: _Loan, added: Handles, gains: Floats, calls: int) -> None:
        super().take_back(loan, added, gains, calls)
        self._scale = loan.scale.item()

    def _gains(self, handles: Handles) -> Floats:
        objective = self._objective
        if self.members:
            return objective.surpluses((self._heights, self._levels, self._scale), handles)
        at = rows(handles)
        return objective.scales[at] * objective.sample.totals[at] * objective.unit

    def _losses(self) -> Floats:
        """A member loses its lead over the second best, at each reference where it has one."""
        places = np.arange(len(self.members))
        _, second = _two_best(self._similarities, self._scales, places)
        floor = _floor_near(second, self._scale)
        return _surpluses(self._similarities, self._scales, places, floor, self._objective.unit)

    def _add(self, handle: int) -> float:
        loan = self.lend(1)
        gain = _enter(loan, handle)
        self._scale = loan.scale.item()
        return gain

    def _truncate(self, size: int) -> None:
        self._heights[:] = self._levels[:] = 0
        floor, unit = (self._heights, self._levels, _ANY_SCALE), self._objective.unit
        _, self._scale = _lift(floor, self._similarities, self._scales, 0, size, unit)


class ReferencePrices:
    """A price on each reference. Steps are kept exactly, but what is charged is whole levels."""

    def __init__(self, objective: FacilityLocation, prices: Floats, scale: float) -> None:
        self._objective, self._prices, self._scale = objective, prices, scale
        self._floor = _floor_near(prices, scale)
        self.value = float(self._floor[0].sum()) * objective.unit

    def gains(self, handles: Handles) -> Floats:
        self._objective.calls += len(handles)
        return self._objective.surpluses(self._floor, handles)

    def step(self, top: Handles, reach: float) -> "ReferencePrices":
        """Raise the price of a reference that several of `top` want, and lower it if none does."""
        objective = self._objective
        buyers = _buyers(objective.sample.similarities, objective.scales, top, self._floor[0])
        slopes = np.where((buyers > 0) | (self._prices > 0), buyers - 1.0, 0.0)
        stride = reach / objective.unit / max(1.0, float(np.square(slopes).sum()))
        prices = np.maximum(self._prices + stride * slopes, 0.0)
        return ReferencePrices(objective, prices, self._scale)


def _common_scale(scales: Floats) -> float:
    return float(scales[0]) if len(scales) and (scales == scales[0]).all() else _NO_SCALE


def _floor_near(heights: Floats, scale: float) -> Floor:
    """These heights, rounded to whole levels of the scale if there is one."""
    if scale <= 0:
        return heights, np.zeros(len(heights), np.uint8), _NO_SCALE
    levels = np.rint(np.minimum(heights, LEVELS * scale) / scale)
    return scale * levels, levels.astype(np.uint8), scale


@compiled_form(gains_of, _Loan)
def _gains_of(loan: _Loan, handles: Handles) -> Floats:
    floor = loan.heights, loan.levels, loan.scale[0]
    return _surpluses(loan.similarities, loan.scales, handles, floor, loan.unit)


@compiled_form(try_add, _Loan)
def _try_add(loan: _Loan, handle: int) -> float:
    return _enter(loan, handle)


@kernel
def _enter(loan: _Loan, handle: int) -> float:
    size, source = loan.size[0], loan.similarities[handle & ROW_MASK]
    own, scales = loan.member_similarities, loan.member_scales
    if own.shape[1] != len(source):
        raise RuntimeError("a selection from an earlier epoch was used")
    for column in range(len(source)):
        own[size, column] = source[column]
    scales[size], loan.size[0] = loan.scales[handle & ROW_MASK], size + 1
    floor = loan.heights, loan.levels, loan.scale[0]
    gain, loan.scale[0] = _lift(floor, own, scales, size, size + 1, loan.unit)
    return gain


@summing_kernel
def _surpluses(
    similarities: Similarities, scales: Floats, handles: Handles, floor: Floor, unit: float
) -> Floats:
    """What each element is worth above the floor."""
    heights, levels, floor_scale = floor
    if similarities.shape[1] != len(heights):
        raise RuntimeError("a selection or prices from an earlier epoch were used")
    surpluses = np.empty(len(handles))
    for index in range(len(handles)):
        row = handles[index] & ROW_MASK
        scale, surplus = scales[row], 0.0
        if floor_scale == scale or floor_scale == _ANY_SCALE:  # noqa: SIM109 (slow in Numba)
            surplus = scale * excess(similarities, row, levels)
        else:
            for column in range(len(heights)):
                surplus += max(0.0, scale * similarities[row, column] - heights[column])
        surpluses[index] = surplus * unit
    return surpluses


@summing_kernel
def _lift(
    floor: Floor, similarities: Similarities, scales: Floats, start: int, end: int, unit: float
) -> tuple[float, float]:
    """Lift the floor to the worths of these rows. Return the last one's gain, and the new scale."""
    heights, levels, floor_scale = floor
    gain = 0.0
    for row in range(start, end):
        scale, cosines = scales[row], similarities[row]
        if row == end - 1:
            floor = heights, levels, floor_scale
            gain = _surpluses(similarities, scales, np.array([row]), floor, unit)[0]
        for column in range(len(cosines)):
            heights[column] = max(heights[column], scale * cosines[column])
        for column in range(len(cosines)):
            levels[column] = max(levels[column], cosines[column])
        floor_scale = scale if floor_scale in (scale, _ANY_SCALE) else _NO_SCALE
    return gain, floor_scale


@summing_kernel
def _two_best(
    similarities: Similarities, scales: Floats, handles: Handles
) -> tuple[Floats, Floats]:
    """The best and second best worth to each reference. `scales` are those of the handles."""
    best, second = np.zeros(similarities.shape[1]), np.zeros(similarities.shape[1])
    for index, handle in enumerate(handles):
        row, scale = similarities[handle & ROW_MASK], scales[index]
        for column in range(len(row)):
            worth = scale * row[column]
            second[column] = max(second[column], min(worth, best[column]))
            best[column] = max(best[column], worth)
    return best, second


@kernel
def _discount(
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
def _buyers(similarities: Similarities, scales: Floats, top: Handles, prices: Floats) -> Handles:
    """For each reference, how many of `top` are worth more to it than its price."""
    buyers = np.zeros(len(prices), np.int64)
    for handle in top:
        row, scale = similarities[handle & ROW_MASK], scales[handle & ROW_MASK]
        for column in range(len(row)):
            buyers[column] += scale * row[column] > prices[column]
    return buyers


@kernel
def _nearest(
    similarities: Similarities, references: Directions, members: Handles, directions: Directions
) -> Handles:
    """The place of the member nearest to each reference. Exact cosines settle ties of the bytes."""
    best, second = np.zeros(len(references), np.uint8), np.zeros(len(references), np.uint8)
    nearest = np.zeros(len(references), np.int32)
    for place, handle in enumerate(members):
        row = similarities[handle & ROW_MASK]
        for column in range(len(row)):
            nearest[column] = place if row[column] > best[column] else nearest[column]
        for column in range(len(row)):
            second[column] = max(second[column], min(best[column], row[column]))
            best[column] = max(best[column], row[column])
    for tied in np.flatnonzero(second == best):
        closest = -(2**31)
        for place, handle in enumerate(members):
            if similarities[handle & ROW_MASK, tied] == best[tied]:
                closeness = dot(directions[place], references[tied])
                if closeness > closest:
                    nearest[tied], closest = place, closeness
    return nearest.astype(np.int64)

"""Features: f(S) is the sum, over the items, of the item's weight × g(its strengths in S, summed).

g is concave, so an item pays less each time. An element's scale multiplies its strengths. In a
vector, the items are the places "0", "1" and so on.

For the bound, each item has a level, and g is replaced by its tangent there. Any levels give a true
bound. It is tight when they are the summed strengths of the best set, so they start at those of the
members, and each step moves them toward those of the elements that gain most. The members' own
gains make a far looser bound here.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from shortlist.events.payloads import Payload
from shortlist.kernels import feature_prices
from shortlist.kernels import features as kernels
from shortlist.kernels.arrays import ROW_MASK, Floats, Handles
from shortlist.kernels.item_table import Entries, Table
from shortlist.kernels.saturation import KINDS, Saturation
from shortlist.objectives.on_items import ItemNumbers, ItemObjective, ItemSolution
from shortlist.objectives.on_vectors import VectorObjective
from shortlist.objectives.options import ObjectiveOptions
from shortlist.objectives.protocol import Objective
from shortlist.objectives.solution import Solution
from shortlist.store.arrays import grown
from shortlist.store.handles import NO_HANDLES, rows
from shortlist.store.table import ElementTable

#: Of the saturations, only `sqrt` takes a half-life.
_SQRT_DEGREE = 0.5


def create_features(
    table: ElementTable, options: ObjectiveOptions, k: int, first: Payload
) -> Objective:
    kind = VectorFeatures if isinstance(first, np.ndarray) else ItemFeatures
    return kind(table, options, k, first)


class ItemFeatures(ItemObjective):
    name = "features"
    _degree = _SQRT_DEGREE

    def solution(self) -> "ItemFeaturesSolution":
        return ItemFeaturesSolution(self)

    def _prices(self, members: Handles) -> "ItemLevels":
        self.work.calls += len(members)
        no_levels = NO_HANDLES, np.zeros(0)
        return ItemLevels(self, feature_prices.blended(self.sets, no_levels, members, 1.0))


class ItemFeaturesSolution(ItemSolution):
    """The table holds each item's summed strength."""

    _combine = np.add

    def __init__(self, objective: ItemFeatures) -> None:
        super().__init__(objective)
        self._saturation = _saturation(objective)
        #: The weight of the item at each entry of the log.
        self._weights = np.zeros(0)

    def _gains(self, handles: Handles) -> Floats:
        gains = kernels.item_gains(self._objective.sets, self._saturation, self._table(), handles)
        return self._zero_for_members(handles, gains)

    def _losses(self) -> Floats:
        ends = np.array(self._ends)
        return kernels.item_losses(self._saturation, self._table(), self._log, self._weights, ends)

    def _enter(self, table: Table, handle: int, entry: int) -> float:
        self._weights = grown(self._weights, len(self._log[0]))
        sets, saturation = self._objective.sets, self._saturation
        return kernels.enter(sets, saturation, table, self._log, self._weights, entry, handle)


class ItemLevels:
    def __init__(self, objective: ItemFeatures, levels: Entries) -> None:
        self._objective, self._saturation = objective, _saturation(objective)
        self._levels = ItemNumbers(objective, levels)

    @property
    def value(self) -> float:
        sets = self._objective.sets
        return feature_prices.item_total(sets, self._saturation, self._levels.entries)

    def gains(self, handles: Handles) -> Floats:
        self._objective.work.calls += len(handles)
        sets = self._objective.sets
        return feature_prices.item_surpluses(sets, self._saturation, self._levels.table(), handles)

    def step(self, top: Handles, reach: float) -> "ItemLevels":
        sets, stride = self._objective.sets, _stride(self.value, reach)
        levels = feature_prices.blended(sets, self._levels.entries, top, stride)
        return ItemLevels(self._objective, levels)


class VectorFeatures(VectorObjective):
    name = "features"
    _degree = _SQRT_DEGREE

    def __init__(
        self, table: ElementTable, options: ObjectiveOptions, k: int, first: Payload
    ) -> None:
        super().__init__(table, options, k, first)
        self.saturation = _saturation(self)
        weights = options.item_weights or {}
        self.weights = np.array([weights.get(str(axis), 1.0) for axis in range(self.dimension)])

    def check(self, payload: Payload) -> None:
        super().check(payload)
        assert isinstance(payload, np.ndarray)
        if (least := payload.min()) < 0:
            raise ValueError(
                f"vector: features takes no negative number, got {least:g};"
                " facility-location and log-det take signed vectors"
            )

    def takes_the_rest(self, payloads: Sequence[Any]) -> bool:
        return super().takes_the_rest(payloads) and bool(np.min(payloads) >= 0)

    def solution(self) -> "VectorFeaturesSolution":
        return VectorFeaturesSolution(self)

    def _prices(self, members: Handles) -> "VectorLevels":
        self.work.calls += len(members)
        return VectorLevels(self, self.summed_strengths(members))

    def summed_strengths(self, handles: Handles) -> Floats:
        at = rows(handles)
        sums: Floats = (self.store.vectors[at] * self.scales[at, None]).sum(axis=0)
        return sums


class VectorFeaturesSolution(Solution):
    """Each member's strengths, and their sums."""

    def __init__(self, objective: VectorFeatures) -> None:
        super().__init__(objective)
        self._objective = objective
        self._strengths = np.zeros((0, objective.dimension))
        self._sums = np.zeros(objective.dimension)

    def _gains(self, handles: Handles) -> Floats:
        return self._zero_for_members(handles, self._rises(handles))

    def _losses(self) -> Floats:
        strengths = self._strengths[: len(self.members)]
        return kernels.vector_losses(self._objective.saturation, self._objective.weights, strengths)

    def _add(self, handle: int) -> float:
        objective, row, size = self._objective, handle & ROW_MASK, len(self.members)
        gain = float(self._rises(np.array([handle]))[0])
        self._strengths = grown(self._strengths, size + 1)
        self._strengths[size] = objective.store.vectors[row]
        self._strengths[size] *= objective.scales[row]
        self._sums += self._strengths[size]
        return gain

    def _truncate(self, size: int) -> None:
        self._sums = self._strengths[:size].sum(axis=0)

    def _rises(self, handles: Handles) -> Floats:
        it = self._objective
        terms = it.saturation, it.weights, self._sums
        return kernels.vector_gains(it.store.vectors, it.scales, *terms, handles)


class VectorLevels:
    def __init__(self, objective: VectorFeatures, levels: Floats) -> None:
        self._objective, self._levels = objective, levels
        self.value = feature_prices.vector_total(objective.saturation, objective.weights, levels)

    def gains(self, handles: Handles) -> Floats:
        it = self._objective
        it.work.calls += len(handles)
        terms = it.saturation, it.weights, self._levels
        return feature_prices.vector_surpluses(it.store.vectors, it.scales, *terms, handles)

    def step(self, top: Handles, reach: float) -> "VectorLevels":
        stride = _stride(self.value, reach)
        levels = (1 - stride) * self._levels + stride * self._objective.summed_strengths(top)
        return VectorLevels(self._objective, levels)


def _saturation(objective: Objective) -> Saturation:
    return KINDS[objective.options.saturation], float(objective.options.cap)


def _stride(value: float, reach: float) -> float:
    """The share of the way to go: little when the bound is nearly tight."""
    return reach / (value + reach) if reach > 0 else 0.0

"""The bound for `features`: each item has a level, and g is replaced by its tangent there.

Any levels give a true bound. It is tight when they are the summed strengths of the best set, so
they start at those of the members, and each step moves them toward those of the elements that
gain most. The members' own gains make a far looser bound here.
"""

import numpy as np

from shortlist.kernels.compiler import kernel, summing_kernel
from shortlist.objectives.item_numbers import ItemNumbers
from shortlist.objectives.itemsets import Arrays, ItemObjective, count_items, strength_at, weight_of
from shortlist.objectives.itemtable import (
    Entries,
    Table,
    claim,
    entries_of,
    is_current,
    key_of,
    new_table,
    place_of_item,
)
from shortlist.objectives.saturation import Saturation, price, surplus
from shortlist.objectives.vectors import Matrix, VectorObjective
from shortlist.store.handles import NO_HANDLES, ROW_MASK, Floats, Handles, rows


class ItemLevels:
    def __init__(self, objective: ItemObjective, saturation: Saturation, levels: Entries) -> None:
        self._objective, self._saturation = objective, saturation
        self._levels = ItemNumbers(objective.sets, levels)

    @classmethod
    def of(cls, objective: ItemObjective, saturation: Saturation, members: Handles) -> "ItemLevels":
        levels = _blended(objective.sets.arrays, (NO_HANDLES, np.zeros(0)), members, 1.0)
        return cls(objective, saturation, levels)

    @property
    def value(self) -> float:
        return _item_total(self._objective.sets.arrays, self._saturation, self._levels.entries)

    def gains(self, handles: Handles) -> Floats:
        self._objective.calls += len(handles)
        sets = self._objective.sets.arrays
        return _item_surpluses(sets, self._saturation, self._levels.table(), handles)

    def step(self, top: Handles, reach: float) -> "ItemLevels":
        sets = self._objective.sets.arrays
        levels = _blended(sets, self._levels.entries, top, _stride(self.value, reach))
        return ItemLevels(self._objective, self._saturation, levels)


class VectorLevels:
    def __init__(
        self, objective: VectorObjective, saturation: Saturation, weights: Floats, levels: Floats
    ) -> None:
        self._objective, self._saturation = objective, saturation
        self._weights, self._levels = weights, levels
        self.value = _vector_total(saturation, weights, levels)

    def gains(self, handles: Handles) -> Floats:
        objective = self._objective
        objective.calls += len(handles)
        terms = self._saturation, self._weights, self._levels
        return _vector_surpluses(objective.vectors, objective.scales, *terms, handles)

    def step(self, top: Handles, reach: float) -> "VectorLevels":
        stride = _stride(self.value, reach)
        levels = (1 - stride) * self._levels + stride * summed_strengths(self._objective, top)
        return VectorLevels(self._objective, self._saturation, self._weights, levels)


def summed_strengths(objective: VectorObjective, handles: Handles) -> Floats:
    at = rows(handles)
    sums: Floats = (objective.vectors[at] * objective.scales[at, None]).sum(axis=0)
    return sums


def _stride(value: float, reach: float) -> float:
    """The share of the way to go: little when the bound is nearly tight."""
    return reach / (value + reach) if reach > 0 else 0.0


@kernel
def _blended(sets: Arrays, old: Entries, top: Handles, stride: float) -> Entries:
    """Levels a stride of the way to the summed strengths of `top`.

    An item that only one of them covers counts as 0, at which that one's surplus is exact.
    """
    spans, scales, items, strengths, tenures, _ = sets
    table_keys, levels = new_table(len(old[0]) + count_items(sets, top), len(tenures))
    buyers = np.zeros(len(levels), np.int64)
    for handle in top:
        row = handle & ROW_MASK
        for place in range(spans[row, 0], spans[row, 1]):
            at = claim(table_keys, key_of(tenures, items[place]))
            levels[at] += stride * scales[row] * strength_at(strengths, place)
            buyers[at] += 1
    for each in range(len(levels)):
        levels[each] *= buyers[each] > 1
    for entry, key in enumerate(old[0]):
        if is_current(tenures, key):
            levels[claim(table_keys, key)] += (1 - stride) * old[1][entry]
    return entries_of((table_keys, levels), tenures)


@kernel
def _item_total(sets: Arrays, saturation: Saturation, levels: Entries) -> float:
    tenures, weights = sets[4:]
    total = 0.0
    for entry, key in enumerate(levels[0]):
        if is_current(tenures, key):
            total += price(saturation, levels[1][entry]) * weight_of(weights, key & ROW_MASK)
    return total


@kernel
def _item_surpluses(sets: Arrays, saturation: Saturation, table: Table, handles: Handles) -> Floats:
    spans, scales, items, strengths, tenures, weights = sets
    table_keys, levels = table
    surpluses = np.zeros(len(handles))
    for index, handle in enumerate(handles):
        row = handle & ROW_MASK
        for place in range(spans[row, 0], spans[row, 1]):
            item = items[place]
            level = levels[place_of_item(table_keys, tenures, item)]
            strength = scales[row] * strength_at(strengths, place)
            surpluses[index] += weight_of(weights, item) * surplus(saturation, level, strength)
    return surpluses


@kernel
def _vector_total(saturation: Saturation, weights: Floats, levels: Floats) -> float:
    total = 0.0
    for axis in range(len(levels)):
        total += weights[axis] * price(saturation, levels[axis])
    return total


@summing_kernel
def _vector_surpluses(
    vectors: Matrix,
    scales: Floats,
    saturation: Saturation,
    weights: Floats,
    levels: Floats,
    handles: Handles,
) -> Floats:
    surpluses = np.empty(len(handles))
    for index, handle in enumerate(handles):
        vector, scale, total = vectors[handle & ROW_MASK], scales[handle & ROW_MASK], 0.0
        for axis in range(len(vector)):
            total += weights[axis] * surplus(saturation, levels[axis], scale * vector[axis])
        surpluses[index] = total
    return surpluses

"""The bound for `features`: each item has a level, and g is replaced by its tangent there."""

import numpy as np

from shortlist.kernels.arrays import ROW_MASK, Floats, Handles, Matrix
from shortlist.kernels.compiler import kernel, summing_kernel
from shortlist.kernels.item_table import (
    Entries,
    Table,
    claim,
    entries_of,
    is_current,
    key_of,
    new_table,
    place_of_item,
)
from shortlist.kernels.items import ItemSets, count_items, strength_at, weight_of
from shortlist.kernels.saturation import Saturation, price, surplus


def blended(sets: ItemSets, old: Entries, top: Handles, stride: float) -> Entries:
    """Levels a stride of the way to the summed strengths of `top`.

    An item that only one of them covers counts as 0, at which that one's surplus is exact.
    """
    table = new_table(len(old[0]) + count_items(sets, top), len(sets[4]))
    _blend(sets, old, top, stride, table)
    return entries_of(table, sets[4])


@kernel
def _blend(sets: ItemSets, old: Entries, top: Handles, stride: float, table: Table) -> None:
    spans, scales, items, strengths, tenures, _ = sets
    table_keys, levels = table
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


@kernel
def item_total(sets: ItemSets, saturation: Saturation, levels: Entries) -> float:
    tenures, weights = sets[4:]
    total = 0.0
    for entry, key in enumerate(levels[0]):
        if is_current(tenures, key):
            total += price(saturation, levels[1][entry]) * weight_of(weights, key & ROW_MASK)
    return total


@kernel
def item_surpluses(
    sets: ItemSets, saturation: Saturation, table: Table, handles: Handles
) -> Floats:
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
def vector_total(saturation: Saturation, weights: Floats, levels: Floats) -> float:
    total = 0.0
    for axis in range(len(levels)):
        total += weights[axis] * price(saturation, levels[axis])
    return total


@summing_kernel
def vector_surpluses(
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

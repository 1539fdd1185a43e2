"""The gains and losses of `features`, on items and on vectors."""

import numpy as np

from shortlist.kernels.arrays import ROW_MASK, Floats, Handles, Matrix
from shortlist.kernels.compiler import kernel, summing_kernel
from shortlist.kernels.item_log import Log
from shortlist.kernels.item_table import Table, claim, key_of, place_of, place_of_item
from shortlist.kernels.items import ItemSets, strength_at, weight_of
from shortlist.kernels.saturation import Saturation, rise


@kernel
def item_gains(sets: ItemSets, saturation: Saturation, table: Table, handles: Handles) -> Floats:
    spans, scales, items, strengths, tenures, weights = sets
    table_keys, sums = table
    gains = np.zeros(len(handles))
    for index, handle in enumerate(handles):
        row = handle & ROW_MASK
        for place in range(spans[row, 0], spans[row, 1]):
            strength = scales[row] * strength_at(strengths, place)
            before = sums[place_of_item(table_keys, tenures, items[place])]
            gains[index] += rise(saturation, before, strength) * weight_of(weights, items[place])
    return gains


@kernel
def enter(
    sets: ItemSets,
    saturation: Saturation,
    table: Table,
    log: Log,
    log_weights: Floats,
    entry: int,
    handle: int,
) -> float:
    spans, scales, items, strengths, tenures, weights = sets
    table_keys, sums = table
    log_keys, log_strengths, log_previous = log
    row = handle & ROW_MASK
    gain = 0.0
    for place in range(spans[row, 0], spans[row, 1]):
        key = log_keys[entry] = key_of(tenures, items[place])
        log_strengths[entry] = scales[row] * strength_at(strengths, place)
        log_weights[entry] = weight_of(weights, items[place])
        at = claim(table_keys, key)
        log_previous[entry] = sums[at]
        gain += rise(saturation, sums[at], log_strengths[entry]) * log_weights[entry]
        sums[at] += log_strengths[entry]
        entry += 1
    return gain


@kernel
def item_losses(
    saturation: Saturation, table: Table, log: Log, log_weights: Floats, ends: Handles
) -> Floats:
    """The others' sum is that of the earlier and the later members. Subtracting would cancel."""
    table_keys, sums = table
    log_keys, log_strengths, log_previous = log
    later, losses = np.zeros(len(sums)), np.zeros(len(ends) - 1)
    for member in range(len(losses) - 1, -1, -1):
        for entry in range(ends[member], ends[member + 1]):
            at = place_of(table_keys, log_keys[entry])
            more = rise(saturation, log_previous[entry] + later[at], log_strengths[entry])
            losses[member] += more * log_weights[entry]
            later[at] += log_strengths[entry]
    return losses


@summing_kernel
def vector_gains(
    vectors: Matrix,
    scales: Floats,
    saturation: Saturation,
    weights: Floats,
    sums: Floats,
    handles: Handles,
) -> Floats:
    gains = np.empty(len(handles))
    for index, handle in enumerate(handles):
        vector, scale, gain = vectors[handle & ROW_MASK], scales[handle & ROW_MASK], 0.0
        for axis in range(len(vector)):
            gain += weights[axis] * rise(saturation, sums[axis], scale * vector[axis])
        gains[index] = gain
    return gains


@kernel
def vector_losses(saturation: Saturation, weights: Floats, strengths: Floats) -> Floats:
    size, dimension = strengths.shape
    later = np.zeros((size, dimension))
    for member in range(size - 1, 0, -1):
        for axis in range(dimension):
            later[member - 1, axis] = later[member, axis] + strengths[member, axis]
    earlier, losses = np.zeros(dimension), np.zeros(size)
    for member in range(size):
        for axis in range(dimension):
            others, strength = earlier[axis] + later[member, axis], strengths[member, axis]
            losses[member] += weights[axis] * rise(saturation, others, strength)
            earlier[axis] += strength
    return losses

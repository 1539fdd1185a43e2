"""Features: f(S) is the sum, over the items, of the item's weight × g(its strengths in S, summed).

g is concave, so an item pays less each time. An element's scale multiplies its strengths. In a
vector, the items are the places "0", "1" and so on.
"""

import numpy as np

from shortlist.events.payloads import Payload
from shortlist.kernels.compiler import kernel, summing_kernel
from shortlist.objectives.feature_prices import ItemLevels, VectorLevels, summed_strengths
from shortlist.objectives.item_selection import ItemSelection, Log
from shortlist.objectives.itemsets import Arrays, ItemObjective, strength_at, weight_of
from shortlist.objectives.itemtable import Table, claim, key_of, place_of, place_of_item
from shortlist.objectives.options import SATURATIONS, ObjectiveOptions
from shortlist.objectives.protocol import Objective
from shortlist.objectives.saturation import Saturation, rise
from shortlist.objectives.selections import BaseSelection
from shortlist.objectives.vectors import Matrix, VectorObjective
from shortlist.store.handles import ROW_MASK, Floats, Handles, grown


def create_features(options: ObjectiveOptions, k: int, first: Payload) -> Objective:
    saturation = SATURATIONS.index(options.saturation), float(options.cap)
    if isinstance(first, np.ndarray):
        return VectorFeatures(options, saturation, first)
    return ItemFeatures(options, saturation)


class ItemFeatures(ItemObjective):
    name = "features"

    def __init__(self, options: ObjectiveOptions, saturation: Saturation) -> None:
        super().__init__(options.item_weights)
        self._saturation = saturation

    def selection(self) -> "ItemFeaturesSelection":
        return ItemFeaturesSelection(self, self._saturation)

    def prices(self, members: Handles) -> ItemLevels:
        self.calls += len(members)
        return ItemLevels.of(self, self._saturation, members)


class ItemFeaturesSelection(ItemSelection):
    """The table holds each item's summed strength."""

    _combine = np.add

    def __init__(self, objective: ItemFeatures, saturation: Saturation) -> None:
        super().__init__(objective, objective.sets)
        self._saturation = saturation
        #: The weight of the item at each entry of the log.
        self._weights = np.zeros(0)

    def _gains(self, handles: Handles) -> Floats:
        gains = _item_gains(self._sets.arrays, self._saturation, self._table(), handles)
        return self._zero_for_members(handles, gains)

    def _losses(self) -> Floats:
        ends = np.array(self._ends)
        return _item_losses(self._saturation, self._table(), self._log, self._weights, ends)

    def _enter(self, table: Table, handle: int, entry: int) -> float:
        self._weights = grown(self._weights, len(self._log[0]))
        sets, saturation = self._sets.arrays, self._saturation
        return _enter(sets, saturation, table, self._log, self._weights, entry, handle)


class VectorFeatures(VectorObjective):
    name = "features"

    def __init__(self, options: ObjectiveOptions, saturation: Saturation, first: Payload) -> None:
        super().__init__(first)
        self.saturation = saturation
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

    def selection(self) -> "VectorFeaturesSelection":
        return VectorFeaturesSelection(self)

    def prices(self, members: Handles) -> VectorLevels:
        self.calls += len(members)
        return VectorLevels(self, self.saturation, self.weights, summed_strengths(self, members))


class VectorFeaturesSelection(BaseSelection):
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
        return _vector_losses(self._objective.saturation, self._objective.weights, strengths)

    def _add(self, handle: int) -> float:
        objective, row, size = self._objective, handle & ROW_MASK, len(self.members)
        gain = float(self._rises(np.array([handle]))[0])
        self._strengths = grown(self._strengths, size + 1)
        self._strengths[size] = objective.vectors[row]
        self._strengths[size] *= objective.scales[row]
        self._sums += self._strengths[size]
        return gain

    def _truncate(self, size: int) -> None:
        self._sums = self._strengths[:size].sum(axis=0)

    def _rises(self, handles: Handles) -> Floats:
        it = self._objective
        return _vector_gains(it.vectors, it.scales, it.saturation, it.weights, self._sums, handles)


@kernel
def _item_gains(sets: Arrays, saturation: Saturation, table: Table, handles: Handles) -> Floats:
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
def _enter(
    sets: Arrays,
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
def _item_losses(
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
def _vector_gains(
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
def _vector_losses(saturation: Saturation, weights: Floats, strengths: Floats) -> Floats:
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

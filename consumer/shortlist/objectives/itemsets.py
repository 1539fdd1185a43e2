"""The `covers` of a collection's elements, in flat arrays that kernels can read."""

from collections.abc import Mapping
from itertools import chain, repeat
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from shortlist.events.payloads import Covers, Payload, field_of
from shortlist.kernels.compiler import kernel
from shortlist.objectives.itemtable import Tenures
from shortlist.objectives.protocol import Batch, FixedObjective
from shortlist.objectives.vocabulary import Vocabulary
from shortlist.store.handles import (
    NO_HANDLES,
    ROW_MASK,
    Floats,
    Handles,
    as_handles,
    rows,
    with_room,
)

Integers = NDArray[np.integer[Any]]

#: `spans, scales, items, strengths, tenures, weights`. The element at a row owns the places
#: `spans[row, 0]:spans[row, 1]` of `items` and `strengths`. An item is a row of `tenures` and
#: `weights`. `strengths` and `weights` are empty while all of them are 1.
Arrays = tuple[Handles, Floats, NDArray[np.uint32], Floats, Tenures, Floats]


class ItemObjective(FixedObjective):
    """The part that all objectives on `covers` share."""

    name: str
    always_takes: type | None = list

    def __init__(self, weights: Mapping[str, float] | None) -> None:
        self.sets = ItemSets(weights)

    def check(self, payload: Payload) -> None:
        if not isinstance(payload, (list, dict)):
            raise ValueError(
                f"{field_of(payload)}: this collection takes covers; its objective is {self.name}"
            )

    def store(self, batch: Batch) -> None:
        self.sets.store(batch)

    def release(self, handles: Handles) -> None:
        self.sets.release(handles)

    def payload(self, handle: int) -> Payload:
        return self.sets.payload(handle)


class ItemSets:
    def __init__(self, weights: Mapping[str, float] | None) -> None:
        self._vocabulary = Vocabulary(weights)
        self._spans = np.zeros((0, 2), np.int64)
        self._scales = np.zeros(0)
        self._items = np.zeros(0, np.uint32)
        self._strengths = np.zeros(0)
        self._handle_at = NO_HANDLES
        self._end = 0
        #: Changes whenever elements are stored or released.
        self.version = 0
        self._publish()

    @property
    def tenures(self) -> Tenures:
        return self._vocabulary.tenures

    def holds(self, handles: list[int]) -> bool:
        return _holds(self._handle_at, as_handles(handles))

    def store(self, batch: Batch) -> None:
        if not len(batch.handles):
            return
        covers = cast(list[Covers], batch.payloads)
        lengths = np.fromiter(map(len, covers), np.int64, len(covers))
        items = self._vocabulary.find_or_add(covers)
        strengths = _strengths_of(covers, len(items))
        self._spans = with_room(self._spans, batch.handles)
        self._scales = with_room(self._scales, batch.handles)
        self._handle_at = with_room(self._handle_at, batch.handles)
        at = rows(batch.handles)
        self._scales[at], self._handle_at[at] = batch.scales, batch.handles
        self.version += 1
        self._make_room(len(items), with_strengths=len(strengths) > 0)
        self._publish()
        self._end = _append(
            self.arrays, self._vocabulary.uses, self._end, batch.handles, lengths, items, strengths
        )

    def release(self, handles: Handles) -> None:
        if len(handles):
            self._handle_at[rows(handles)] = 0
            self.version += 1
            self._vocabulary.forget(_clear(self.arrays, self._vocabulary.uses, handles))

    def payload(self, handle: int) -> Covers:
        start, end = self._spans[handle & ROW_MASK]
        names = self._vocabulary.names(self._items[start:end])
        strengths = self._strengths[start:end]
        if (strengths == 1).all():
            return list(names)
        return dict(zip(names, strengths.tolist(), strict=True))

    def size(self, handle: int) -> int:
        row = handle & ROW_MASK
        return self._spans.item(row, 1) - self._spans.item(row, 0)

    def _make_room(self, count: int, *, with_strengths: bool) -> None:
        if self._end + count > len(self._items):
            needed = count + int((self._spans[:, 1] - self._spans[:, 0]).sum())
            # Room in proportion to the rows too, since each repacking visits all of them.
            capacity = needed + needed // 4 + len(self._spans) // 4
            self._items, self._strengths, self._end = _repack(
                self._spans, self._items, self._strengths, capacity
            )
        if with_strengths and not len(self._strengths):
            self._strengths = np.ones(len(self._items))

    def _publish(self) -> None:
        self.arrays: Arrays = (
            self._spans,
            self._scales,
            self._items,
            self._strengths,
            self._vocabulary.tenures,
            self._vocabulary.weights,
        )


def _strengths_of(covers: list[Covers], count: int) -> Floats:
    if dict not in map(type, covers):
        return np.zeros(0)
    each = (one.values() if isinstance(one, dict) else repeat(1.0, len(one)) for one in covers)
    return np.fromiter(chain.from_iterable(each), np.float64, count)


@kernel
def strength_at(strengths: Floats, place: int) -> float:
    strength: float = strengths[place] if len(strengths) else 1.0
    return strength


@kernel
def weight_of(weights: Floats, item: int) -> float:
    weight: float = weights[item] if len(weights) else 1.0
    return weight


@kernel
def _holds(handle_at: Handles, handles: Handles) -> bool:
    return bool((handle_at[handles & ROW_MASK] == handles).all())


@kernel
def count_items(sets: Arrays, handles: Handles) -> int:
    spans, count = sets[0], 0
    for handle in handles:
        count += spans[handle & ROW_MASK, 1] - spans[handle & ROW_MASK, 0]
    return count


@kernel
def _append(
    sets: Arrays,
    uses: Integers,
    end: int,
    handles: Handles,
    lengths: Integers,
    new_items: Integers,
    new_strengths: Floats,
) -> int:
    """Write the elements from `end` on, leaving out an item that an element lists again."""
    spans, _, items, strengths, _, _ = sets
    source = 0
    for index, handle in enumerate(handles):
        start = end
        for place in range(source, source + lengths[index]):
            item = new_items[place]
            if uses[item] >= 0:
                uses[item] = -uses[item] - 1  # Negative while this element is being written.
                items[end] = item
                if len(strengths):
                    strengths[end] = strength_at(new_strengths, place)
                end += 1
        for place in range(start, end):
            uses[items[place]] *= -1
        source += lengths[index]
        spans[handle & ROW_MASK, 0] = start
        spans[handle & ROW_MASK, 1] = end
    return end


@kernel
def _clear(sets: Arrays, uses: Integers, handles: Handles) -> NDArray[np.uint32]:
    """Empty the elements' spans, and return the items that nothing uses any more."""
    spans, _, items, _, _, _ = sets
    unused = []
    for handle in handles:
        row = handle & ROW_MASK
        for place in range(spans[row, 0], spans[row, 1]):
            uses[items[place]] -= 1
            if uses[items[place]] == 0:
                unused.append(items[place])
        spans[row, 0] = spans[row, 1] = 0
    return np.array(unused, np.uint32)


@kernel
def _repack(
    spans: Handles, items: NDArray[np.uint32], strengths: Floats, capacity: int
) -> tuple[NDArray[np.uint32], Floats, int]:
    packed_items = np.empty(capacity, np.uint32)
    packed_strengths = np.empty(capacity if len(strengths) else 0)
    end = 0
    for row in range(len(spans)):
        start = end
        for place in range(spans[row, 0], spans[row, 1]):
            packed_items[end] = items[place]
            if len(strengths):
                packed_strengths[end] = strengths[place]
            end += 1
        spans[row, 0] = start
        spans[row, 1] = end
    return packed_items, packed_strengths, end

"""Coverage: f(S) is the sum, over the items, of the most that a member of S is worth to each.

An element's worth to an item is the item's weight × the element's strength × its scale.
"""

from typing import NamedTuple

import numpy as np

from shortlist.events.payloads import Payload
from shortlist.kernels.compiler import kernel
from shortlist.objectives.item_numbers import ItemNumbers
from shortlist.objectives.item_selection import ItemSelection, Log
from shortlist.objectives.itemsets import (
    Arrays,
    Integers,
    ItemObjective,
    count_items,
    strength_at,
    weight_of,
)
from shortlist.objectives.itemtable import (
    Entries,
    Table,
    Tenures,
    claim,
    entries_of,
    is_current,
    key_of,
    new_table,
    place_of,
    place_of_item,
    table_of,
)
from shortlist.objectives.loans import NO_ROOM, add_all, compiled_form, gains_of, try_add
from shortlist.objectives.options import ObjectiveOptions
from shortlist.store.handles import ROW_MASK, Floats, Handles

#: A loan has room for at least so many items.
_LEAST_LOAN = 512


class Coverage(ItemObjective):
    name = "coverage"

    def __init__(self, options: ObjectiveOptions, k: int, first: Payload) -> None:
        super().__init__(options.item_weights)

    def selection(self) -> "CoverageSelection":
        return CoverageSelection(self, self.sets)

    def prices(self, members: Handles) -> "ItemPrices":
        self.calls += len(members)
        return ItemPrices(self, _first_prices(self.sets.arrays, members))


class _Loan(NamedTuple):
    sets: Arrays
    table: Table
    log: Log
    #: The log's next entry, and the one at which the room ends.
    span: Handles


class CoverageSelection(ItemSelection):
    """The table holds the best worth to each covered item."""

    _combine = np.maximum

    def extend(self, handles: list[int]) -> None:
        add_all(self, handles)

    def lend(self, more: int) -> _Loan:
        end = self._ends[-1]
        room = max(_LEAST_LOAN, end)
        table = self._make_room(room)
        return _Loan(self._sets.arrays, table, self._log, np.array([end, end + room]))

    def take_back(self, loan: _Loan, added: Handles, gains: Floats, calls: int) -> None:
        super().take_back(loan, added, gains, calls)
        self._ends += _ends_of(loan.sets[0], added, self._ends[-1]).tolist()
        self._room += loan.span.item(1) - self._ends[-1]

    def _gains(self, handles: Handles) -> Floats:
        return _surpluses(self._sets.arrays, self._table(), handles)

    def _losses(self) -> Floats:
        return _losses(self._table(), self._log, np.array(self._ends))

    def _enter(self, table: Table, handle: int, entry: int) -> float:
        return _enter(self._sets.arrays, table, self._log, entry, handle)


class ItemPrices:
    def __init__(self, objective: Coverage, prices: Entries) -> None:
        self._objective = objective
        self._prices = ItemNumbers(objective.sets, prices)

    @property
    def value(self) -> float:
        # Summed afresh: a running sum forgets small prices when large ones come and go.
        return _total(self._objective.sets.tenures, self._prices.entries)

    def gains(self, handles: Handles) -> Floats:
        self._objective.calls += len(handles)
        return _surpluses(self._objective.sets.arrays, self._prices.table(), handles)

    def step(self, top: Handles, reach: float) -> "ItemPrices":
        sets = self._objective.sets.arrays
        return ItemPrices(self._objective, _stepped(sets, self._prices.entries, top, reach))


@compiled_form(gains_of, _Loan)
def _gains_of(loan: _Loan, handles: Handles) -> Floats:
    return _surpluses(loan.sets, loan.table, handles)


@compiled_form(try_add, _Loan)
def _try_add(loan: _Loan, handle: int) -> float:
    entry, size = loan.span[0], count_items(loan.sets, np.array([handle]))
    if entry + size > loan.span[1]:
        return NO_ROOM
    loan.span[0] += size
    return _enter(loan.sets, loan.table, loan.log, entry, handle)


@kernel
def _ends_of(spans: Handles, handles: Handles, start: int) -> Handles:
    """Where each element's entries end, in a log that takes them from `start` on."""
    ends = np.empty(len(handles), np.int64)
    for index, handle in enumerate(handles):
        start = ends[index] = start + spans[handle & ROW_MASK, 1] - spans[handle & ROW_MASK, 0]
    return ends


@kernel
def _worth(items: np.ndarray, strengths: Floats, weights: Floats, place: int) -> float:
    return strength_at(strengths, place) * weight_of(weights, items[place])


@kernel
def _surpluses(sets: Arrays, table: Table, handles: Handles) -> Floats:
    """What each element is worth beyond the table's number for each of its items."""
    spans, scales, items, strengths, tenures, weights = sets
    table_keys, numbers = table
    surpluses = np.zeros(len(handles))
    for index, handle in enumerate(handles):
        row = handle & ROW_MASK
        surplus = 0.0
        for place in range(np.uint64(spans[row, 0]), np.uint64(spans[row, 1])):
            worth = scales[row] * _worth(items, strengths, weights, place)
            surplus += max(0.0, worth - numbers[place_of_item(table_keys, tenures, items[place])])
        surpluses[index] = surplus
    return surpluses


@kernel
def _enter(sets: Arrays, table: Table, log: Log, entry: int, handle: int) -> float:
    spans, scales, items, strengths, tenures, weights = sets
    table_keys, best = table
    log_keys, log_worths, log_previous = log
    row = handle & ROW_MASK
    gain = 0.0
    for place in range(np.uint64(spans[row, 0]), np.uint64(spans[row, 1])):
        key = key_of(tenures, items[place])
        worth = scales[row] * _worth(items, strengths, weights, place)
        at = claim(table_keys, key)
        log_keys[entry], log_worths[entry], log_previous[entry] = key, worth, best[at]
        entry += 1
        gain += max(0.0, worth - best[at])
        best[at] = max(best[at], worth)
    return gain


@kernel
def _losses(table: Table, log: Log, ends: Handles) -> Floats:
    """A member loses, on each item where it is the best, its lead over the second best."""
    table_keys, best = table
    log_keys, log_worths, log_previous = log
    second = np.zeros(len(best))
    for entry in range(ends[-1]):
        at = place_of(table_keys, log_keys[entry])
        second[at] = max(second[at], min(log_worths[entry], log_previous[entry]))
    losses = np.zeros(len(ends) - 1)
    for member in range(len(losses)):
        loss = 0.0
        for entry in range(np.uint64(ends[member]), np.uint64(ends[member + 1])):
            loss += max(0.0, log_worths[entry] - second[place_of(table_keys, log_keys[entry])])
        losses[member] = loss
    return losses


@kernel
def _first_prices(sets: Arrays, members: Handles) -> Entries:
    """Each item's second best worth among the members: what it would still fetch without one."""
    spans, scales, items, strengths, tenures, weights = sets
    table_keys, second = new_table(count_items(sets, members), len(tenures))
    best = np.zeros(len(second))
    for handle in members:
        row = handle & ROW_MASK
        for place in range(np.uint64(spans[row, 0]), np.uint64(spans[row, 1])):
            worth = scales[row] * _worth(items, strengths, weights, place)
            at = claim(table_keys, key_of(tenures, items[place]))
            second[at] = max(second[at], min(worth, best[at]))
            best[at] = max(best[at], worth)
    return entries_of((table_keys, second), tenures)


@kernel
def _total(tenures: Tenures, prices: Entries) -> float:
    total = 0.0
    for entry, key in enumerate(prices[0]):
        total += prices[1][entry] * is_current(tenures, key)
    return total


@kernel
def _stepped(sets: Arrays, old: Entries, top: Handles, reach: float) -> Entries:
    """Raise the price of an item that several of `top` want, and lower it where none does.

    Each price moves in proportion to its item's own scale, so one step suits weights of any size.
    """
    spans, scales, items, strengths, tenures, weights = sets
    table_keys, prices = table_of(old, tenures, count_items(sets, top))
    excess, highest = np.zeros(len(prices), np.int32), prices.copy()
    wanted = np.zeros(len(prices), np.bool_)
    for handle in top:
        row = handle & ROW_MASK
        for place in range(np.uint64(spans[row, 0]), np.uint64(spans[row, 1])):
            worth = scales[row] * _worth(items, strengths, weights, place)
            at = claim(table_keys, key_of(tenures, items[place]))
            excess[at] += worth > prices[at]
            wanted[at] |= worth >= prices[at]
            highest[at] = max(highest[at], worth)
    # An element that just breaks even holds a price up, or it would fall and rise by turns.
    moving, count = np.empty(len(prices), np.int64), 0
    for each in range(len(prices)):
        excess[each] = max(excess[each], wanted[each]) - 1
        moving[count] = each
        count += (excess[each] != 0) & (highest[each] > 0)
    _move(prices, highest, excess, moving[:count], reach)
    return entries_of((table_keys, prices), tenures)


@kernel
def _move(prices: Floats, highest: Floats, excess: Integers, moving: Handles, reach: float) -> None:
    """Newton's method finds the stride, since a price stops at 0 and at the highest worth."""
    stride = 0.0
    for _ in range(3):
        reached = slope = 0.0
        for at in moving:
            room = highest[at] - prices[at] if excess[at] > 0 else prices[at]
            pull = abs(excess[at])
            reached += pull * min(room, stride * highest[at] * pull)
            slope += highest[at] * pull**2 if stride * highest[at] * pull < room else 0.0
        stride += (reach - reached) / slope if slope else 0.0
    for at in moving:
        prices[at] = min(highest[at], max(0.0, prices[at] + stride * highest[at] * excess[at]))

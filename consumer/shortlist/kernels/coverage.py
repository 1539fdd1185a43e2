"""The sums of `coverage`. An element's worth to an item is weight × strength × scale."""

from typing import NamedTuple

import numpy as np

from shortlist.kernels.arrays import ROW_MASK, Floats, Handles, Integers, Tenures
from shortlist.kernels.compiler import kernel, light_kernel, light_subroutine
from shortlist.kernels.item_log import Log
from shortlist.kernels.item_table import (
    Entries,
    Table,
    claim,
    entries_of,
    is_current,
    key_of,
    new_table,
    place_of,
    place_of_item,
    table_of,
)
from shortlist.kernels.items import ItemSets, count_items, strength_at, weight_of
from shortlist.kernels.score_term import bonus_of, with_bonuses
from shortlist.kernels.states import NO_ROOM, compiled_form, gains_of, try_add


class State(NamedTuple):
    """A solution, as compiled loops see it."""

    sets: ItemSets
    table: Table
    log: Log
    #: The log's next entry, and the one at which the room ends.
    span: Handles
    bonuses: Floats


@compiled_form(gains_of, State)
def _gains_of(state: State, handles: Handles) -> Floats:
    return with_bonuses(surpluses_over(state.sets, state.table, handles), state.bonuses, handles)


@compiled_form(try_add, State)
def _try_add(state: State, handle: int) -> float:
    entry, size = state.span[0], _size(state.sets[0], handle)
    if entry + size > state.span[1]:
        return NO_ROOM
    state.span[0] += size
    gain = enter(state.sets, state.table, state.log, entry, handle)
    return gain + bonus_of(state.bonuses, handle)


@kernel
def ends_of(spans: Handles, handles: Handles, start: int) -> Handles:
    """Where each element's entries end, in a log that takes them from `start` on."""
    ends = np.empty(len(handles), np.int64)
    for index, handle in enumerate(handles):
        start = ends[index] = start + _size(spans, handle)
    return ends


@light_subroutine
def _size(spans: Handles, handle: int) -> int:
    return int(spans[handle & ROW_MASK, 1] - spans[handle & ROW_MASK, 0])


@light_subroutine
def _worth(items: np.ndarray, strengths: Floats, weights: Floats, place: int) -> float:
    return strength_at(strengths, place) * weight_of(weights, items[place])


@kernel
def surpluses_over(sets: ItemSets, table: Table, handles: Handles) -> Floats:
    """What each element is worth beyond the table's number for each of its items."""
    spans, scales, items, strengths, tenures, weights = sets
    table_keys, numbers = table
    surpluses = np.empty(len(handles))
    for index, handle in enumerate(handles):
        row = handle & ROW_MASK
        surplus = 0.0
        for place in range(np.uint64(spans[row, 0]), np.uint64(spans[row, 1])):
            worth = scales[row] * _worth(items, strengths, weights, place)
            surplus += max(0.0, worth - numbers[place_of_item(table_keys, tenures, items[place])])
        surpluses[index] = surplus
    return surpluses


@kernel
def values_of(sets: ItemSets, handles: Handles) -> Floats:
    """What each element is worth alone. It spares every arrival a lookup for each of its items."""
    spans, scales, items, strengths, _, weights = sets
    values = np.empty(len(handles))
    for index, handle in enumerate(handles):
        row, value = handle & ROW_MASK, 0.0
        for place in range(np.uint64(spans[row, 0]), np.uint64(spans[row, 1])):
            value += scales[row] * _worth(items, strengths, weights, place)
        values[index] = value
    return values


@light_kernel
def enter(sets: ItemSets, table: Table, log: Log, entry: int, handle: int) -> float:
    spans, scales, items, strengths, tenures, weights = sets
    table_keys, best = table
    log_keys, log_worths, log_previous = log
    row, gain = handle & ROW_MASK, 0.0
    scale, own = scales[row], np.uint64(entry)
    for place in range(np.uint64(spans[row, 0]), np.uint64(spans[row, 1])):
        key = key_of(tenures, items[place])
        worth = scale * _worth(items, strengths, weights, place)
        at = claim(table_keys, key)
        before = best[at]
        log_keys[own], log_worths[own], log_previous[own] = key, worth, before
        own += np.uint64(1)
        gain += max(0.0, worth - before)
        best[at] = max(before, worth)
    return gain


@kernel
def losses_of(table: Table, log: Log, ends: Handles) -> Floats:
    """A member loses, on each item, its lead over the best of the earlier and the later members.

    The table is emptied and filled again from the last member back, which leaves it as it was.
    """
    table_keys, later = table
    log_keys, log_worths, log_previous = log
    for place in range(len(later)):
        later[place] = 0.0
    losses = np.empty(len(ends) - 1)
    for member in range(len(losses) - 1, -1, -1):
        loss = 0.0
        for entry in range(np.uint64(ends[member]), np.uint64(ends[member + 1])):
            at, worth = place_of(table_keys, log_keys[entry]), log_worths[entry]
            loss += max(0.0, worth - max(log_previous[entry], later[at]))
            later[at] = max(later[at], worth)
        losses[member] = loss
    return losses


def first_prices(sets: ItemSets, members: Handles) -> Entries:
    """Each item's second best worth among the members: what it would still fetch without one."""
    table = new_table(count_items(sets, members), len(sets[4]))
    _write_two_best(sets, members, table, np.zeros(len(table[1])))
    return entries_of(table, sets[4])


@light_kernel
def _write_two_best(sets: ItemSets, members: Handles, table: Table, best: Floats) -> None:
    spans, scales, items, strengths, tenures, weights = sets
    table_keys, second = table
    for handle in members:
        row = handle & ROW_MASK
        for place in range(np.uint64(spans[row, 0]), np.uint64(spans[row, 1])):
            worth = scales[row] * _worth(items, strengths, weights, place)
            at = claim(table_keys, key_of(tenures, items[place]))
            second[at] = max(second[at], min(worth, best[at]))
            best[at] = max(best[at], worth)


@kernel
def total_price(tenures: Tenures, prices: Entries) -> float:
    total = 0.0
    for entry, key in enumerate(prices[0]):
        total += prices[1][entry] * is_current(tenures, key)
    return total


def stepped(sets: ItemSets, old: Entries, top: Handles, reach: float) -> Entries:
    """Raise the price of an item that several of `top` want, and lower it where none does.

    Each price moves in proportion to its item's own scale, so one step suits weights of any size.
    """
    table = _, prices = table_of(old, sets[4], count_items(sets, top))
    excess, wanted = np.zeros(len(prices), np.int32), np.zeros(len(prices), np.int32)
    highest = prices.copy()
    _count_demand(sets, top, table, excess, wanted, highest)
    # An element that just breaks even holds a price up, or it would fall and rise by turns.
    excess = np.maximum(excess, wanted) - 1
    _move(prices, highest, excess, ((excess != 0) & (highest > 0)).nonzero()[0], reach)
    return entries_of(table, sets[4])


@light_kernel
def _count_demand(
    sets: ItemSets, top: Handles, table: Table, excess: Integers, wanted: Integers, highest: Floats
) -> None:
    """For each item: how many would pay above its price, if any would pay it, and the most."""
    spans, scales, items, strengths, tenures, weights = sets
    table_keys, prices = table
    for handle in top:
        row = handle & ROW_MASK
        for place in range(np.uint64(spans[row, 0]), np.uint64(spans[row, 1])):
            worth = scales[row] * _worth(items, strengths, weights, place)
            at = claim(table_keys, key_of(tenures, items[place]))
            excess[at] += worth > prices[at]
            wanted[at] |= worth >= prices[at]
            highest[at] = max(highest[at], worth)


@light_kernel
def _move(prices: Floats, highest: Floats, excess: Integers, moving: Handles, reach: float) -> None:
    """Newton's method finds the stride, since a price stops at 0 and at the highest worth."""
    stride = 0.0
    for _ in range(3):
        reached = slope = 0.0
        for at in moving:
            room = highest[at] - prices[at] if excess[at] > 0 else prices[at]
            pull = abs(excess[at])
            reached += pull * min(room, stride * highest[at] * pull)
            slope += highest[at] * (pull * pull) if stride * highest[at] * pull < room else 0.0
        stride += (reach - reached) / slope if slope else 0.0
    for at in moving:
        prices[at] = min(highest[at], max(0.0, prices[at] + stride * highest[at] * excess[at]))

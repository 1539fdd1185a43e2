"""Lazy greedy's loop and its priority queue, which in Python cost more than the gains do."""

from typing import Any

import numpy as np

from shortlist.kernels.arrays import ROW_MASK, Floats, Handles
from shortlist.kernels.compiler import kernel, light_kernel, light_subroutine
from shortlist.kernels.rules import (
    LEAST_YIELD,
    SHORT_OF_MONEY,
    SKIPPED,
    Tracker,
    has_place,
    is_affordable,
    take,
    weight_of,
)
from shortlist.kernels.states import NO_ROOM, Added, gains_of, try_add

#: A binary heap in three arrays: each candidate's bound on its gain, its handle, and the number
#: of picks there were when the bound was its gain. Of equal bounds, the lower handle leads.
#: Under rules a bound is divided by its element's weight, and the candidates that were skipped
#: fill the arrays from the end.
Heap = tuple[Floats, Handles, Handles]

#: What `advance` found in the lead, when it was not a number of stale candidates.
PICK, DRY = 0, -1
#: Unsigned places spare Numba its check for negative ones.
_ONE = np.uint64(1)


@kernel
def pick(
    state: Any,
    picks: int,
    wanted: int,
    heap: Heap,
    counts: Handles,
    unqueued_bound: float,
    unqueued_handle: int,
    tracker: Tracker | None,
) -> Added:
    """Pick until there are `wanted` more, the queue is dry, or a gain says `NO_ROOM`.

    `counts` holds the heap's size and that of the next batch of gains, and is kept up to date.
    """
    size, batch = int(counts[0]), int(counts[1])
    handles, gains, count, calls = np.empty(wanted, np.int64), np.empty(wanted), 0, 0
    asked, answers = np.empty(size, np.int64), gains[:0]
    unqueued = unqueued_bound, unqueued_handle
    while count < wanted and (count == 0 or gains[count - 1] != NO_ROOM):
        size, found = advance(heap, size, asked, answers, picks + count, batch, unqueued, tracker)
        if found == DRY:
            break
        if found == PICK:
            handles[count], gains[count] = asked[0], try_add(state, int(asked[0]))
            count, answers, batch = count + 1, answers[:0], max(1, batch // 4)
        else:
            answers = gains_of(state, asked[:found])
            # Larger batches spare the interpreter, at the price of a few needless calls.
            calls, batch = calls + found, 2 * found
    counts[0], counts[1] = size, batch
    return handles[:count], gains[:count], calls


def enlarged(
    heap: Heap, size: int, handles: Handles, bounds: Floats, tracker: Tracker | None
) -> Heap:
    """The heap's first `size` entries and some new ones, whose bounds are their values alone."""
    room = size + len(handles)
    larger = np.empty(room), np.empty(room, np.int64), np.empty(room, np.int64)
    for new, old in zip(larger, heap, strict=True) if size else ():
        new[:size] = old[:size]
    _push(larger, size, handles, bounds, 0, tracker)
    return larger


@light_kernel
def _push(
    heap: Heap, size: int, handles: Handles, gains: Floats, picks: int, tracker: Tracker | None
) -> None:
    """Add the first of these handles, one for each of the gains."""
    for index in range(len(gains)):
        weight = 1.0 if tracker is None else weight_of(tracker, handles[index])
        _sift_up(heap, np.uint64(size + index), gains[index] / weight, handles[index], picks)


@light_kernel
def advance(
    heap: Heap,
    size: int,
    asked: Handles,
    gains: Floats,
    picks: int,
    batch: int,
    unqueued: tuple[float, int],
    tracker: Tracker | None,
) -> tuple[int, int]:
    """Put back the first of `asked` with their `gains`, and take the leaders out into `asked`.

    Returns the heap's size, and either `PICK` if the leader's bound is its gain, or the number of
    stale leaders, up to `batch`. `DRY` says that a candidate that is not yet queued may lead.
    """
    bounds, handles, fresh_at = heap
    _push(heap, size, asked, gains, picks, tracker)
    size, count = size + len(gains), 0
    while size and not _leads(unqueued[0], unqueued[1], bounds[0], handles[0]):
        if tracker is not None and not _is_wanted(tracker, bounds[0], handles[0]):
            size = _skip(heap, size, tracker)
            continue
        fresh = fresh_at[0] == picks or bounds[0] == 0
        if count == batch or (count and fresh):
            break
        asked[count] = handles[0]
        size = _drop_leader(heap, size)
        if fresh:
            if tracker is not None:
                take(tracker, asked[0])
            return size, PICK
        count += 1
    return size, count if count else DRY


@light_subroutine
def _is_wanted(tracker: Tracker, bound: float, handle: int) -> bool:
    """An element that is not wanted now never will be, since the set only grows."""
    if not has_place(tracker, handle):
        return False
    if not len(tracker.costs):
        return True
    least_gain = tracker.amounts[LEAST_YIELD] * tracker.costs[handle & ROW_MASK]
    if bound * weight_of(tracker, handle) < least_gain:
        return False
    if not is_affordable(tracker, handle):
        tracker.counts[SHORT_OF_MONEY] = 1
        return False
    return True


@light_subroutine
def _skip(heap: Heap, size: int, tracker: Tracker) -> int:
    """Move the leader to the end of the arrays, and return the heap's size."""
    bounds, handles, _ = heap
    bound, handle = bounds[0], handles[0]
    size = _drop_leader(heap, size)
    tracker.counts[SKIPPED] += 1
    bounds[-tracker.counts[SKIPPED]], handles[-tracker.counts[SKIPPED]] = bound, handle
    return size


@light_subroutine
def _leads(bound: float, handle: int, other_bound: float, other_handle: int) -> bool:
    return (bound > other_bound) | ((bound == other_bound) & (handle < other_handle))


@light_subroutine
def _sift_up(heap: Heap, hole: np.uint64, bound: float, handle: int, picks: int) -> None:
    bounds, handles, fresh_at = heap
    while hole:
        parent = (hole - _ONE) >> _ONE
        if not _leads(bound, handle, bounds[parent], handles[parent]):
            break
        bounds[hole], handles[hole] = bounds[parent], handles[parent]
        fresh_at[hole], hole = fresh_at[parent], parent
    bounds[hole], handles[hole], fresh_at[hole] = bound, handle, picks


@light_subroutine
def _drop_leader(heap: Heap, size: int) -> int:
    """The hole sinks to the bottom, with no branch to mispredict, and the last entry fills it."""
    bounds, handles, fresh_at = heap
    hole, left, last = np.uint64(0), _ONE, np.uint64(size - 1)
    while left < last:
        right = left + _ONE
        child = left + np.uint64(_leads(bounds[right], handles[right], bounds[left], handles[left]))
        bounds[hole], handles[hole], fresh_at[hole] = bounds[child], handles[child], fresh_at[child]
        hole, left = child, child + child + _ONE
    _sift_up(heap, hole, bounds[last], handles[last], fresh_at[last])
    return size - 1

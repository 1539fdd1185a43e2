"""Lazy greedy (Minoux, 1978), on batched gains."""

from typing import Any, NamedTuple

import numpy as np

from shortlist.kernels.compiler import kernel
from shortlist.maximizers.candidate_queue import DRY, PICK, Heap, advance, enlarged
from shortlist.maximizers.ground import GroundSet
from shortlist.objectives.loans import NO_ROOM, gains_of, try_add
from shortlist.objectives.protocol import Selection
from shortlist.store.handles import NO_HANDLES, Floats, Handles, without

_ALL_QUEUED = (-1.0, 0)


class GreedyRun(NamedTuple):
    #: The gain of each pick.
    gains: list[float]
    #: The candidates that came closest to being picked.
    runners_up: Handles


def lazy_greedy(
    selection: Selection, k: int, ground: GroundSet, pool: Handles | None = None, reserve: int = 0
) -> GreedyRun:
    """Fill the selection up to k from the pool, or else from all elements.

    Ties go to the earliest arrival. A gain can only fall as the selection grows, so an old gain is
    a bound, and only candidates whose bound leads are asked again. Elements join the queue by
    falling value, so most of a large collection is never looked at.
    """
    chunks = ground.by_value(4 * k + reserve) if pool is None else iter((pool,))
    heap, size, batch, dry = (np.zeros(0), NO_HANDLES, NO_HANDLES), 0, 1, True
    # No candidate that is still to be queued leads this bound and handle.
    unqueued = _ALL_QUEUED
    picked: list[float] = []
    while (picks := len(selection.members)) < k:
        if dry and (chunk := next(chunks, None)) is not None:
            if pool is None:
                unqueued = ground.values(chunk[-1:]).item(), chunk.item(-1)
            chunk = without(chunk, selection.members)
            heap = enlarged(heap, size, chunk, ground.values(chunk))
            size = len(heap[0])
        elif dry and size:
            unqueued = _ALL_QUEUED
        elif dry:
            break
        wanted = min(k - picks, size)
        loan = selection.lend(wanted)
        pick = _pick.py_func if loan is selection else _pick  # type: ignore[attr-defined]
        size, batch, calls, handles, gains = pick(loan, heap, size, picks, wanted, batch, *unqueued)
        dry = not len(gains) or gains[-1] != NO_ROOM
        added = len(gains) if dry else len(gains) - 1
        if loan is not selection:
            selection.take_back(loan, handles[:added], gains[:added], calls)
        if not dry:
            gains[-1] = selection.add(handles.item(-1))
        picked += gains.tolist()
    if reserve < size:
        return GreedyRun(picked, heap[1][np.argsort(-heap[0][:size], kind="stable")[:reserve]])
    return GreedyRun(picked, heap[1][:size])


@kernel
def _pick(
    loan: Any,
    heap: Heap,
    size: int,
    picks: int,
    wanted: int,
    batch: int,
    unqueued_bound: float,
    unqueued_handle: int,
) -> tuple[int, int, int, Handles, Floats]:
    """Pick until there are `wanted` more, the queue is dry, or one's gain says `NO_ROOM`.

    Returns the heap's size, the next batch's, the gains asked for, and the picks with their gains.
    """
    handles, gains, count, calls = np.empty(wanted, np.int64), np.empty(wanted), 0, 0
    asked, answers = np.empty(size, np.int64), gains[:0]
    while count < wanted and (count == 0 or gains[count - 1] != NO_ROOM):
        size, found = advance(
            heap, size, asked, answers, picks + count, batch, unqueued_bound, unqueued_handle
        )
        if found == DRY:
            break
        if found == PICK:
            handles[count], gains[count] = asked[0], try_add(loan, int(asked[0]))
            count, answers, batch = count + 1, answers[:0], max(1, batch // 4)
        else:
            answers = gains_of(loan, asked[:found])
            # Larger batches spare the interpreter, at the price of a few needless calls.
            calls, batch = calls + found, 2 * found
    return size, batch, calls, handles[:count], gains[:count]

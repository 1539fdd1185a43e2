"""Lazy greedy (Minoux, 1978), on batched gains."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from shortlist.constraints.protocol import BY_GAIN, Appetite, Constraint
from shortlist.kernels.arrays import Floats, Handles
from shortlist.kernels.greedy import enlarged, pick
from shortlist.kernels.rules import SHORT_OF_MONEY, SKIPPED
from shortlist.maximizers.ground import GroundSet
from shortlist.objectives.solution import Solution
from shortlist.store.handles import NO_HANDLES, without

_ALL_QUEUED = (-1.0, 0)


class GreedyRun(NamedTuple):
    #: The gain of each pick.
    gains: list[float]
    #: The candidates that were queued and not picked, and how each last ranked.
    others: Handles
    ranks: Floats
    #: How many of those broke a rule, and whether one was skipped for its cost alone.
    skipped: int = 0
    short_of_money: bool = False


def lazy_greedy(
    solution: Solution,
    constraint: Constraint,
    ground: GroundSet,
    pool: Handles | None = None,
    reserve: int = 0,
    appetite: Appetite = BY_GAIN,
) -> GreedyRun:
    """Fill the solution from the pool, or else from all elements.

    Ties go to the earliest arrival. A gain can only fall as the solution grows, so an old gain is
    a bound, and only candidates whose bound leads are asked again. Without rules, elements join
    the queue by falling value, so most of a large collection is never looked at, though `reserve`
    more than are needed always are. Under rules any element may be needed, and all join at once.
    """
    tracker = constraint.tracker(solution.members, appetite)
    if pool is None and tracker is not None:
        pool = ground.live.since()
    chunks: Iterator[Handles] = (
        ground.by_value(4 * constraint.k + reserve) if pool is None else iter((pool,))
    )
    heap, counts, size = (np.zeros(0), NO_HANDLES, NO_HANDLES), np.array([0, 1]), 0
    # No candidate that is still to be queued leads this bound and handle.
    unqueued = _ALL_QUEUED
    gains: list[float] = []
    while (room := constraint.k - len(solution.members)) > 0:
        if (chunk := next(chunks, None)) is not None:
            if pool is None:
                unqueued = ground.values(chunk[-1:]).item(), chunk.item(-1)
            chunk = without(chunk, solution.members)
            heap = enlarged(heap, size, chunk, ground.values(chunk), tracker)
            counts[0] = size = len(heap[0])
        elif size:
            unqueued = _ALL_QUEUED
        else:
            break
        likely = heap[1][: min(room, size)]
        gains += solution.grow(pick, likely, heap, counts, *unqueued, tracker)
        size = counts.item(0)
    if tracker is None:
        return GreedyRun(gains, heap[1][:size], heap[0][:size])
    skipped, short_of_money = tracker.counts.item(SKIPPED), bool(tracker.counts[SHORT_OF_MONEY])
    unused = slice(size, len(heap[0]) - skipped)
    others, ranks = np.delete(heap[1], unused), np.delete(heap[0], unused)
    return GreedyRun(gains, others, ranks, skipped, short_of_money)

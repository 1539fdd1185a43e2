"""Lazy greedy (Minoux, 1978), on batched gains."""

from typing import NamedTuple

import numpy as np

from shortlist.constraints.protocol import Constraint
from shortlist.kernels.arrays import Handles
from shortlist.kernels.greedy import enlarged, pick
from shortlist.maximizers.ground import GroundSet
from shortlist.objectives.solution import Solution
from shortlist.store.handles import NO_HANDLES, without

_ALL_QUEUED = (-1.0, 0)


class GreedyRun(NamedTuple):
    #: The gain of each pick.
    gains: list[float]
    #: The candidates that came closest to being picked.
    runners_up: Handles


def lazy_greedy(
    solution: Solution,
    constraint: Constraint,
    ground: GroundSet,
    pool: Handles | None = None,
    reserve: int = 0,
) -> GreedyRun:
    """Fill the solution from the pool, or else from all elements.

    Ties go to the earliest arrival. A gain can only fall as the solution grows, so an old gain is
    a bound, and only candidates whose bound leads are asked again. Elements join the queue by
    falling value, so most of a large collection is never looked at.
    """
    chunks = ground.by_value(4 * constraint.k + reserve) if pool is None else iter((pool,))
    heap, counts, size = (np.zeros(0), NO_HANDLES, NO_HANDLES), np.array([0, 1]), 0
    # No candidate that is still to be queued leads this bound and handle.
    unqueued = _ALL_QUEUED
    gains: list[float] = []
    while room := constraint.room(solution.members):
        if (chunk := next(chunks, None)) is not None:
            if pool is None:
                unqueued = ground.values(chunk[-1:]).item(), chunk.item(-1)
            chunk = without(chunk, solution.members)
            heap = enlarged(heap, size, chunk, ground.values(chunk))
            counts[0] = size = len(heap[0])
        elif size:
            unqueued = _ALL_QUEUED
        else:
            break
        gains += solution.grow(pick, min(room, size), heap, counts, *unqueued)
        size = counts.item(0)
    if reserve < size:
        return GreedyRun(gains, heap[1][np.argsort(-heap[0][:size], kind="stable")[:reserve]])
    return GreedyRun(gains, heap[1][:size])

"""The strongest rival: lazy greedy, compiled, run afresh on the live elements by a cron job.

It shares no code with Shortlist.
"""

import heapq

import numba
import numpy as np
import scipy.sparse


def coverage(matrix: scipy.sparse.csr_array, k: int) -> list[int]:
    return _cover(matrix.indptr, matrix.indices, matrix.shape[1], k)


def facility_location(vectors: np.ndarray, k: int) -> list[int]:
    """From vectors of length 1."""
    return _locate(vectors @ vectors.T, k)


@numba.njit
def _cover(starts: np.ndarray, items: np.ndarray, width: int, k: int) -> list[int]:
    heap = [(starts[row] - starts[row + 1], row) for row in range(len(starts) - 1)]
    heapq.heapify(heap)
    covered, picks = np.zeros(width, np.bool_), []
    while heap and len(picks) < k:
        row = heapq.heappop(heap)[1]
        own, gain = items[starts[row] : starts[row + 1]], 0
        for item in own:
            gain += not covered[item]
        if heap and gain < -heap[0][0]:
            heapq.heappush(heap, (-gain, row))
        else:
            covered[own] = True
            picks.append(row)
    return picks


@numba.njit(fastmath=True)
def _locate(similarities: np.ndarray, k: int) -> list[int]:
    best, picks = np.zeros(len(similarities), np.float32), []
    heap = [(-_gain(similarities[row], best), row) for row in range(len(similarities))]
    heapq.heapify(heap)
    while heap and len(picks) < k:
        row = heapq.heappop(heap)[1]
        gain = _gain(similarities[row], best)
        if heap and gain < -heap[0][0]:
            heapq.heappush(heap, (-gain, row))
        else:
            best = np.maximum(best, similarities[row])
            picks.append(row)
    return picks


@numba.njit(fastmath=True)
def _gain(row: np.ndarray, best: np.ndarray) -> float:
    gain = np.float32(0)
    for column in range(len(row)):
        gain += max(row[column] - best[column], np.float32(0))
    return gain

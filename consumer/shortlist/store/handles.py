"""Handles: the integers that stand for elements below the collection.

A handle holds the number of its batch in the high bits and a *row* in the low ones. So handles
rise and are never reused, while rows are: whoever keeps something for each element keeps it in a
flat array at `rows(handles)`, and needs no table to find it.
"""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Handles = NDArray[np.int64]
Floats = NDArray[np.float64]
Array = TypeVar("Array", bound=NDArray[Any])

ROW_BITS = 27
ROW_MASK = (1 << ROW_BITS) - 1
NO_HANDLES: Handles = np.empty(0, np.int64)


def rows(handles: Handles) -> NDArray[np.int64]:
    return handles & ROW_MASK


def as_handles(handles: list[int]) -> Handles:
    return np.array(handles, np.int64)


def without(handles: Handles, others: list[int]) -> Handles:
    """The handles that are not among the others. `np.isin` takes ten times as long to start."""
    if not others:
        return handles
    known = np.sort(as_handles(others))
    rest: Handles = handles[known.take(known.searchsorted(handles), mode="clip") != handles]
    return rest


def grown(array: Array, size: int, fill: Any = 0) -> Array:
    """The array itself if it has `size` rows, or else a longer copy padded with `fill`."""
    if len(array) >= size:
        return array
    longer = np.full((max(size, len(array) * 5 // 4), *array.shape[1:]), fill, array.dtype)
    longer[: len(array)] = array
    return longer  # type: ignore[return-value]


def with_room(array: Array, handles: Handles, fill: Any = 0) -> Array:
    """The array, grown to have a row for each of one batch's handles."""
    return grown(array, (int(handles[-1]) & ROW_MASK) + 1, fill) if len(handles) else array


class HandleAllocator:
    """Gives out handles in batches. Within a batch both the handles and their rows rise."""

    def __init__(self) -> None:
        self._batches = 0
        self._rows = 0
        self._free = np.empty(0, np.int32)
        self._free_count = 0

    def allocate(self, count: int) -> Handles:
        if not count:
            return NO_HANDLES
        reused = min(count, self._free_count)
        end = self._rows + count - reused
        if end > ROW_MASK:
            raise OverflowError(f"a collection holds at most {ROW_MASK:,} elements or items")
        taken = np.arange(self._rows - reused, end)
        taken[:reused] = np.sort(self._free[self._free_count - reused : self._free_count])
        self._rows = end
        self._free_count -= reused
        self._batches += 1
        return taken | (self._batches << ROW_BITS)

    def free(self, handles: Handles) -> None:
        end = self._free_count + len(handles)
        self._free = grown(self._free, end)
        self._free[self._free_count : end] = rows(handles)
        self._free_count = end

"""Handles: the integers that stand for elements below the table.

A handle holds the number of its batch in the high bits and a *row* in the low ones. So handles
rise and are never reused, while rows are: whoever keeps something for each element keeps it in a
flat array at `rows(handles)`, and needs no lookup to find it.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from shortlist.kernels.arrays import ROW_BITS, ROW_MASK, Handles
from shortlist.store.arrays import grown

NO_HANDLES: Handles = np.empty(0, np.int64)


class Delta(NamedTuple):
    """The net effect of the events since the last refresh."""

    #: Rising, and above every earlier handle.
    added: Handles = NO_HANDLES
    #: Their rows may have been reused, so neither their gains nor their values may be asked for.
    removed: Handles = NO_HANDLES
    #: Those of `added` that replace or update a member.
    replacements: Handles = NO_HANDLES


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


def union(*parts: Handles) -> Handles:
    """Each number once, rising. `np.unique` hashes first, and takes five times as long."""
    merged = np.sort(np.concatenate(parts))
    return np.concatenate((merged[:1], merged[1:][merged[1:] != merged[:-1]]))


class HandleSet:
    """Some live handles, in order of arrival."""

    def __init__(self) -> None:
        #: The greatest handle that there has been, and the count of arrivals and departures.
        self.newest = self.events = 0
        self._size = 0
        self._handle_at = NO_HANDLES
        # Dead handles stay until they are half of these.
        self._arrivals = NO_HANDLES
        self._end = 0

    def __len__(self) -> int:
        return self._size

    def __contains__(self, handle: int) -> bool:
        return bool(self._handle_at[handle & ROW_MASK] == handle)

    def are_live(self, handles: Handles) -> NDArray[np.bool_]:
        live: NDArray[np.bool_] = self._handle_at[rows(handles)] == handles
        return live

    def among(self, handles: Handles) -> Handles:
        return handles[self.are_live(handles)]

    def since(self, handle: int = 0, limit: int | None = None) -> Handles:
        """The live elements after this handle, in order of arrival; at most `limit` of them."""
        later = self._arrivals[: self._end]
        later = later[later.searchsorted(handle, "right") :]
        if limit is None:
            return self.among(later)
        span = 2 * limit
        while len(found := self.among(later[:span])) < limit and span < len(later):
            span *= 4
        return found[:limit]

    def include(self, handles: Handles, row_count: int) -> None:
        """Add handles that rise from the newest. Any of so many rows may then be asked about."""
        self._handle_at = grown(self._handle_at, row_count)
        if not len(handles):
            return
        self._handle_at[rows(handles)] = handles
        self._arrivals = grown(self._arrivals, self._end + len(handles))
        self._arrivals[self._end : self._end + len(handles)] = handles
        self._end += len(handles)
        self._size += len(handles)
        self.newest = handles.item(-1)
        self.events += len(handles)

    def exclude(self, handles: Handles) -> None:
        self._handle_at[rows(handles)] = 0
        self._size -= len(handles)
        self.events += len(handles)
        if self._end > 2 * self._size + 16:
            self._arrivals = self.since()
            self._end = len(self._arrivals)


class LiveHandles(HandleSet):
    """Gives out handles, and is the one place that knows which are live."""

    def __init__(self) -> None:
        super().__init__()
        #: The rows that have ever been taken.
        self.row_count = 0
        self._free, self._free_count = np.empty(0, np.int32), 0

    def allocate(self, count: int) -> Handles:
        free = self._free_count
        reused = min(count, free)
        end = self.row_count + count - reused
        if end > ROW_MASK:
            raise OverflowError(f"a collection holds at most {ROW_MASK:,} elements")
        taken = np.arange(self.row_count - reused, end)
        taken[:reused] = np.sort(self._free[free - reused : free])
        self.row_count, self._free_count = end, free - reused
        return self._issue(taken, 1)

    def renew(self, handles: Handles) -> Handles:
        """New handles for the same rows, rising in this order. The old ones are dead."""
        at = rows(handles)
        self.exclude(handles)
        return self._issue(at, np.cumsum(np.diff(at, prepend=ROW_MASK) <= 0))

    def free(self, handles: Handles) -> None:
        """Give up the rows of handles that have been excluded."""
        start, self._free_count = self._free_count, self._free_count + len(handles)
        self._free = grown(self._free, self._free_count)
        self._free[start : self._free_count] = rows(handles)

    def _issue(self, at: Handles, later_batches: Handles | int) -> Handles:
        handles: Handles = at | ((self.newest >> ROW_BITS) + later_batches) << ROW_BITS
        self.include(handles, self.row_count)
        return handles

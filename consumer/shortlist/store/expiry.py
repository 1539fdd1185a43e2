"""When an element expires, and which expire next."""

import heapq
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from shortlist.kernels.arrays import Floats
from shortlist.store.handles import as_handles
from shortlist.store.table import ElementTable

_LEAST_ROOM = 64


def deadline(expires_at: Any, time: Any, ttl: float | None) -> Any:
    """When an element expires, or each of an array of them."""
    if ttl is None:
        return expires_at
    return (np.minimum if type(time) is np.ndarray else min)(expires_at, time + ttl)


def survivors(deadlines: Floats, window: int | None, now: float) -> NDArray[np.bool_]:
    """Which elements, given in order of arrival, are live at `now`."""
    alive = deadlines > now
    if window is not None:
        alive[np.flatnonzero(alive)[:-window]] = False
    return alive


class Expiry:
    """A heap of the deadlines before a horizon. One scan refills it when the horizon is reached.

    A heap of all deadlines would double the memory of an element, and a scan at every expiry
    would cost more as the collection grows. This does neither. The deadlines of hidden elements
    have a heap of their own.
    """

    def __init__(self, table: ElementTable, ttl: float | None) -> None:
        self._table, self._ttl = table, ttl
        self._soon: list[tuple[float, str]] = []
        self._room = _LEAST_ROOM
        #: Nothing expires before this.
        self.next = self._horizon = -math.inf if len(table) else math.inf
        self._hidden = sorted((self.deadline_of(id), id) for id in table.hidden)

    @property
    def next_hidden(self) -> float:
        """No hidden element has an earlier deadline."""
        return self._hidden[0][0] if self._hidden else math.inf

    def note(self, id: str, deadline: float) -> None:
        if deadline < self._horizon:
            heapq.heappush(self._soon, (deadline, id))
            self.next = min(self.next, deadline)
            if len(self._soon) > 2 * self._room:
                self._soon, self._horizon = [], self.next

    def deadline_of(self, id: str) -> float:
        field = self._table.field
        found: float = deadline(field(id, "expires_at"), field(id, "time"), self._ttl)
        return found

    def due(self, now: float) -> list[str]:
        """The live ids that have expired, which the caller removes. One may be listed twice."""
        if now >= self._horizon:
            due = self._scan(now)
        else:
            due = []
            while self._soon and self._soon[0][0] <= now:
                id = heapq.heappop(self._soon)[1]
                # Deletes and updates leave their old entries behind.
                if id in self._table and self.deadline_of(id) <= now:
                    due.append(id)
        self.next = self._soon[0][0] if self._soon else self._horizon
        return due

    def hide(self, ids: list[str]) -> None:
        """Hide these live elements, which are due."""
        table = self._table
        table.hide(ids)
        handles = as_handles([table.hidden[id] for id in ids])
        times = table.column("expires_at", handles), table.column("time", handles)
        for entry in zip(deadline(*times, self._ttl).tolist(), ids, strict=True):
            heapq.heappush(self._hidden, entry)

    def due_hidden(self, time: float) -> Iterator[str]:
        """The hidden ids that had expired by this time. The caller removes each that it takes."""
        while self._hidden and self._hidden[0][0] <= time:
            id = heapq.heappop(self._hidden)[1]
            if id in self._table.hidden and self.deadline_of(id) <= time:
                yield id

    def _scan(self, now: float) -> list[str]:
        ids, *times = self._table.columns("id", "expires_at", "time")
        deadlines = deadline(times[0], times[1], self._ttl)
        later = deadlines[deadlines > now]
        self._room = max(_LEAST_ROOM, len(ids) // 8)
        self._horizon = math.inf
        if len(later) > self._room:
            self._horizon = float(np.partition(later, self._room)[self._room])
        soon = (deadlines > now) & (deadlines < self._horizon)
        self._soon = sorted(zip(deadlines[soon].tolist(), ids[soon].tolist(), strict=True))
        due: list[str] = ids[deadlines <= now].tolist()
        return due

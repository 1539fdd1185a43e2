"""Which elements expire next."""

import heapq
import math

import numpy as np

from shortlist.engine.elements import Elements

_LEAST_ROOM = 64


class Expiry:
    """A heap of the deadlines before a horizon. One scan refills it when the horizon is reached.

    A heap of all deadlines would double the memory of an element, and a scan at every expiry
    would cost more as the collection grows. This does neither.
    """

    def __init__(self, ttl: float) -> None:
        self._ttl = ttl
        self._soon: list[tuple[float, str]] = []
        self._horizon = math.inf
        self._room = _LEAST_ROOM
        #: Nothing expires before this.
        self.next = math.inf

    def note(self, id: str, deadline: float) -> None:
        if deadline < self._horizon:
            heapq.heappush(self._soon, (deadline, id))
            self.next = min(self.next, deadline)
            if len(self._soon) > 2 * self._room:
                self._soon, self._horizon = [], self.next

    def due(self, elements: Elements, now: float) -> list[str]:
        """The ids that have expired, which the caller removes. One may be listed twice."""
        if now >= self._horizon:
            due = self._scan(elements, now)
        else:
            due = []
            while self._soon and self._soon[0][0] <= now:
                id = heapq.heappop(self._soon)[1]
                # Deletes and updates leave their old entries behind.
                if id in elements and elements.deadline_of(id, self._ttl) <= now:
                    due.append(id)
        self.next = self._soon[0][0] if self._soon else self._horizon
        return due

    def _scan(self, elements: Elements, now: float) -> list[str]:
        ids, deadlines = elements.deadlines(self._ttl)
        later = deadlines[deadlines > now]
        self._room = max(_LEAST_ROOM, len(ids) // 8)
        self._horizon = math.inf
        if len(later) > self._room:
            self._horizon = float(np.partition(later, self._room)[self._room])
        soon = (deadlines > now) & (deadlines < self._horizon)
        self._soon = sorted(zip(deadlines[soon].tolist(), ids[soon].tolist(), strict=True))
        due: list[str] = ids[deadlines <= now].tolist()
        return due

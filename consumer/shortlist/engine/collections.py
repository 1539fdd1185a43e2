"""Many collections, by name."""

import heapq
import math
from collections.abc import Iterator

from shortlist.engine.collection import Collection

#: To ask so few collections for an id costs less than an index does.
_FEW = 16


class Collections:
    """Knows which are due to expire, and which hold an id, without visiting them all."""

    def __init__(self) -> None:
        self.by_name: dict[str, Collection] = {}
        self._alarms: list[tuple[float, str]] = []
        self._alarm_of: dict[str, float] = {}
        # Where each id may be live: a name, or several as the keys of a dict. It is built when
        # first needed, since most streams never need it.
        self._homes: dict[str, str | dict[str, None]] | None = None
        self._homes_room = 0

    def __len__(self) -> int:
        return len(self.by_name)

    def __iter__(self) -> Iterator[Collection]:
        return iter(self.by_name.values())

    def add(self, collection: Collection) -> None:
        self.by_name[collection.name] = collection
        if self._homes is not None:
            for id in collection.table:
                self.note_home(id, collection.name)
        self.set_alarm(collection)

    def remove(self, name: str) -> None:
        del self.by_name[name]
        self._alarm_of.pop(name, None)
        # An alarm that is far off would otherwise outlast its collection for as long.
        if len(self._alarms) > 2 * len(self._alarm_of) + _FEW:
            self._alarms = sorted((time, name) for name, time in self._alarm_of.items())

    def set_alarm(self, collection: Collection) -> None:
        """Call this after events, or `due` may miss the collection."""
        time = collection.expiry.next
        if time < self._alarm_of.get(collection.name, math.inf):
            self._alarm_of[collection.name] = time
            heapq.heappush(self._alarms, (time, collection.name))

    def due(self, now: float) -> Iterator[Collection]:
        """Those in which something may have expired. The caller expires each."""
        while self._alarms and self._alarms[0][0] <= now:
            time, name = heapq.heappop(self._alarms)
            if self._alarm_of.get(name) == time:
                del self._alarm_of[name]
                yield (collection := self.by_name[name])
                self.set_alarm(collection)

    def note_home(self, id: str, name: str) -> None:
        """Call this when an id may have entered a collection."""
        if self._homes is not None and _add_home(self._homes, id, name):
            # Expiry and plain deletes leave entries behind, so in time the index is built anew.
            self._homes_room -= 1
            if self._homes_room <= 0:
                self._homes = None

    def holding(self, id: str) -> list[Collection]:
        """All that hold an id."""
        homes, _ = self.take_homes(id, math.inf)
        for collection in homes:
            self.note_home(id, collection.name)
        return homes

    def take_homes(self, id: str, limit: float) -> tuple[list[Collection], bool]:
        """Up to `limit` of the collections that hold an id, and whether those are all.

        The caller removes the id from them, or notes it again.
        """
        if self._homes is None and len(self) <= _FEW:
            return [collection for collection in self if id in collection.table], True
        homes = self._index_homes() if self._homes is None else self._homes
        known = homes.pop(id, {})
        rest, found = {known: None} if isinstance(known, str) else known, list[Collection]()
        while rest and len(found) < limit:
            collection = self.by_name.get(rest.popitem()[0])
            if collection is not None and id in collection.table:
                found.append(collection)
        if rest:
            homes[id] = rest
        return found[::-1], not rest

    def _index_homes(self) -> dict[str, str | dict[str, None]]:
        homes = self._homes = {}
        for collection in self:
            for id in collection.table:
                _add_home(homes, id, collection.name)
        self._homes_room = len(self) + sum(map(len, self)) + 1024
        return homes


def _add_home(homes: dict[str, str | dict[str, None]], id: str, name: str) -> bool:
    """False if it was known."""
    known = homes.get(id)
    if known is None:
        homes[id] = name
    elif known == name or (isinstance(known, dict) and name in known):
        return False
    elif isinstance(known, dict):
        known[name] = None
    else:
        homes[id] = {known: None, name: None}
    return True

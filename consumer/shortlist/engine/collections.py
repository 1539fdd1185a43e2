"""Many collections, by name."""

import math
from collections.abc import Iterator
from operator import attrgetter

from shortlist.engine.alarms import Alarms
from shortlist.engine.collection import Collection

#: To ask so few collections for an id costs less than an index does.
_FEW = 16


class Collections:
    """Knows which are due to expire, and which hold an id, without visiting them all."""

    def __init__(self) -> None:
        self.by_name: dict[str, Collection] = {}
        #: For the deadlines of live elements, and for those of hidden ones.
        self.expiring = Alarms(self.by_name, attrgetter("expiry.next"))
        self.forgetting = Alarms(self.by_name, attrgetter("expiry.next_hidden"))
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
            for id in collection.table.stored_ids():
                self.note_home(id, collection.name)
        self.set_alarm(collection)

    def remove(self, name: str) -> None:
        del self.by_name[name]
        self.expiring.cancel(name)
        self.forgetting.cancel(name)

    def set_alarm(self, collection: Collection) -> None:
        """Call this after events, or the alarms may miss the collection."""
        self.expiring.set(collection)
        self.forgetting.set(collection)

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
            return [collection for collection in self if collection.table.stores(id)], True
        homes = self._index_homes() if self._homes is None else self._homes
        known = homes.pop(id, {})
        rest, found = {known: None} if isinstance(known, str) else known, list[Collection]()
        while rest and len(found) < limit:
            collection = self.by_name.get(rest.popitem()[0])
            if collection is not None and collection.table.stores(id):
                found.append(collection)
        if rest:
            homes[id] = rest
        return found[::-1], not rest

    def _index_homes(self) -> dict[str, str | dict[str, None]]:
        homes = self._homes = {}
        for collection in self:
            for id in collection.table.stored_ids():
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

"""Many collections, by name."""

import math
from collections import OrderedDict
from collections.abc import Callable, Iterator
from operator import attrgetter

from shortlist.engine.alarms import Alarms
from shortlist.engine.collection import Collection
from shortlist.engine.resting import NewCollection, Resting, can_rest

#: To ask so few collections for an id costs less than an index does.
_FEW = 16
#: So many collections that could rest stay awake, since waking costs half of a refresh.
_AWAKE = 32


class Collections:
    """Knows which are due to expire, and which hold an id, without visiting them all.

    Small ones rest when others have been used since, and wake when they are asked for by name.
    """

    def __init__(self, new_collection: NewCollection) -> None:
        self._new_collection = new_collection
        self._by_name: dict[str, Collection | Resting] = {}
        # Those that may be able to rest, the least recently used first.
        self._drowsy: OrderedDict[str, Collection] = OrderedDict()
        #: For the deadlines of live elements, and for those of hidden ones.
        self.expiring = Alarms(self.__getitem__, attrgetter("expiry.next"))
        self.forgetting = Alarms(self.__getitem__, attrgetter("expiry.next_hidden"))
        # Where each id may be live: a name, or several as the keys of a dict. It is built when
        # first needed, since most streams never need it.
        self._homes: dict[str, str | dict[str, None]] | None = None
        self._homes_room = 0

    def __len__(self) -> int:
        return len(self._by_name)

    def __iter__(self) -> Iterator[Collection]:
        """For reading only, since it wakes none."""
        for name, each in self._by_name.items():
            yield each.view(name, self._new_collection) if isinstance(each, Resting) else each

    def __contains__(self, name: str) -> bool:
        return name in self._by_name

    def __getitem__(self, name: str) -> Collection:
        found = self._by_name[name]
        if isinstance(found, Resting):
            found = self._by_name[name] = self._drowsy[name] = found.wake(
                name, self._new_collection
            )
            self.set_alarm(found)
        return found

    def get(self, name: str) -> Collection | None:
        found = self._by_name.get(name)
        return self[name] if isinstance(found, Resting) else found

    def settle(self, collection: Collection, is_busy: Callable[[str], bool]) -> None:
        """Call this once all of a collection is written. It may put another to rest."""
        drowsy = self._drowsy
        drowsy.pop(collection.name, None)
        if can_rest(collection):
            drowsy[collection.name] = collection
        while len(drowsy) > _AWAKE:
            name, oldest = drowsy.popitem(last=False)
            if not is_busy(name) and can_rest(oldest):
                self._by_name[name] = Resting.of(oldest)

    def add(self, collection: Collection) -> None:
        self._by_name[collection.name] = collection
        if self._homes is not None:
            for id in collection.table.stored_ids():
                self.note_home(id, collection.name)
        self.set_alarm(collection)

    def remove(self, name: str) -> None:
        del self._by_name[name]
        self._drowsy.pop(name, None)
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

    def note_homes(self, ids: list[str], name: str) -> None:
        for id in () if self._homes is None else ids:
            self.note_home(id, name)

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
            return [self[each.name] for each in self if each.table.stores(id)], True
        homes = self._index_homes() if self._homes is None else self._homes
        known = homes.pop(id, {})
        rest, found = {known: None} if isinstance(known, str) else known, list[Collection]()
        while rest and len(found) < limit:
            collection = self.get(rest.popitem()[0])
            if collection is not None and collection.table.stores(id):
                found.append(collection)
        if rest:
            homes[id] = rest
        return found[::-1], not rest

    def _index_homes(self) -> dict[str, str | dict[str, None]]:
        homes = self._homes = {}
        self._homes_room = len(self) + 1024
        for name, each in self._by_name.items():
            for id in each.elements.id if isinstance(each, Resting) else each.table.stored_ids():
                _add_home(homes, id, name)
                self._homes_room += 1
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

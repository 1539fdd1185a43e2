"""Many collections, by name."""

import heapq
import math
from collections.abc import Callable, Iterator

from shortlist.engine.collection import Collection, Outcome
from shortlist.engine.options import Options
from shortlist.events import EVERY_COLLECTION, Delete, Event, InvalidEvent, Update, Write


class Collections:
    """Sends each event to its collection. No step here visits every collection."""

    def __init__(
        self,
        options_for: Callable[[str], Options],
        *,
        journal: bool = False,
        max_collections: float = math.inf,
    ) -> None:
        self._options_for, self._journal, self._most = options_for, journal, max_collections
        self._by_name: dict[str, Collection] = {}
        self._touched: dict[str, Collection] = {}
        self._alarms: list[tuple[float, str]] = []
        self._alarm_of: dict[str, float] = {}
        # Where each id may be live. It is built when first needed, since most streams never do.
        self._homes: dict[str, tuple[str, ...]] | None = None
        self._homes_room = 0

    def __len__(self) -> int:
        return len(self._by_name)

    def __iter__(self) -> Iterator[Collection]:
        return iter(self._by_name.values())

    def get(self, name: str) -> Collection | None:
        return self._by_name.get(name)

    def new(self, name: str) -> Collection:
        """An empty collection with the options for this name, which `adopt` can take."""
        return Collection(name, self._options_for(name), journal=self._journal)

    def adopt(self, collection: Collection) -> None:
        """Take in a restored collection."""
        self._by_name[collection.name] = collection
        self._homes = None
        self._set_alarm(collection)

    def apply(self, event: Event, now: float) -> Outcome:
        """Apply an event, or raise `InvalidEvent`."""
        name = event.collection
        if type(event) is Write and event.exclusive:
            self._delete_everywhere(event.id, now, spare=name)
        collection = self._by_name.get(name)
        if collection is not None:
            self._touched[name] = collection
            outcome = collection.apply(event, now)
        elif name == EVERY_COLLECTION:
            return self._delete_everywhere(event.id, now)
        elif isinstance(event, Delete | Update):
            return Outcome.UNKNOWN
        else:
            outcome = self._create(event, now)
        if self._homes is not None and type(event) is not Delete:
            self._note_home(self._homes, event.id, name)
        return outcome

    def expire(
        self, now: float, expire: Callable[[Collection, float], int] = Collection.expire
    ) -> int:
        """Call `expire` on each collection that is due, and return the number of elements gone."""
        count = 0
        for collection in self._touched.values():
            self._set_alarm(collection)
        while self._alarms and self._alarms[0][0] <= now:
            time, name = heapq.heappop(self._alarms)
            if self._alarm_of.get(name) == time:
                del self._alarm_of[name]
                collection = self._by_name[name]
                if expired := expire(collection, now):
                    count += expired
                    self._touched[name] = collection
                self._set_alarm(collection)
        return count

    @property
    def any_touched(self) -> bool:
        return bool(self._touched)

    def touch(self, collection: Collection) -> None:
        """Have `take_touched` return this collection, though no event has reached it."""
        self._touched[collection.name] = collection

    def take_touched(self) -> list[Collection]:
        """The collections that an event or an expiry has reached since the last call."""
        touched, self._touched = list(self._touched.values()), {}
        for collection in touched:
            self._set_alarm(collection)
        return touched

    def _create(self, event: Event, now: float) -> Outcome:
        if len(self) >= self._most:
            raise InvalidEvent(
                f"collection: there may be at most {self._most:,} (--max-collections)", "limit"
            )
        collection = self.new(event.collection)
        outcome = collection.apply(event, now)
        if outcome is Outcome.APPLIED:
            self._by_name[collection.name] = self._touched[collection.name] = collection
        return outcome

    def _set_alarm(self, collection: Collection) -> None:
        if collection.next_expiry < self._alarm_of.get(collection.name, math.inf):
            self._alarm_of[collection.name] = collection.next_expiry
            heapq.heappush(self._alarms, (collection.next_expiry, collection.name))

    def _delete_everywhere(self, id: str, now: float, spare: str | None = None) -> Outcome:
        homes = self._index_homes() if self._homes is None else self._homes
        outcome = Outcome.UNKNOWN
        for name in homes.pop(id, ()):
            if name == spare:
                homes[id] = (name,)
            elif self.apply(Delete(name, id), now) is Outcome.APPLIED:
                outcome = Outcome.APPLIED
        return outcome

    def _index_homes(self) -> dict[str, tuple[str, ...]]:
        homes: dict[str, tuple[str, ...]] = {}
        for collection in self:
            alone = (collection.name,)
            for id in collection:
                homes[id] = homes.get(id, ()) + alone
        self._homes = homes
        self._homes_room = len(self) + sum(map(len, self)) + 1024
        return homes

    def _note_home(self, homes: dict[str, tuple[str, ...]], id: str, name: str) -> None:
        known = homes.get(id, ())
        if name in known or name not in self._by_name:
            return
        homes[id] = (*known, name)
        # Expiry and plain deletes leave entries behind, so in time the index is built anew.
        self._homes_room -= 1
        if not self._homes_room:
            self._homes = None

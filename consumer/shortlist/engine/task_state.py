"""What a task has stored, and the records that keep that in step with its collections."""

from collections import OrderedDict
from itertools import repeat

from msgspec.structs import replace

from shortlist.engine.collection import Collection
from shortlist.engine.steering import Steering
from shortlist.engine.stored_options import StoredOptions
from shortlist.events import Event, InvalidEvent
from shortlist.formats.changes import Change
from shortlist.formats.records import Record
from shortlist.formats.state import (
    Counters,
    element_keys,
    encode_counters,
    encode_dropped,
    encode_elements,
    encode_members,
)


class TaskState:
    """Events are written with their checkpoint. Expiry, which has no bound, may be written later.

    That is safe because a restore can tell an expired element from its times alone.
    """

    def __init__(self) -> None:
        #: Of every collection that there has ever been, as of its last checkpoint.
        self.counters: dict[str, Counters] = {}
        #: The keys of stored elements that have expired, and still need their tombstones.
        self.expired: set[bytes] = set()
        #: A stored element that had expired by `clock` is hidden, and by `watermark` forgotten.
        self.clock = self.watermark = 0.0
        #: A restore under another window or ttl left tombstones to write. Until they are out, the
        #: stored limits and clock are all that marks those elements, so nothing else may change.
        self.clearing = False
        #: What is being cleared is every stored element, after a reset.
        self.is_stale = False
        #: The collections with no live element, those that have been so longest first.
        self.empty_since: OrderedDict[str, float] = OrderedDict()
        #: Stored elements that a restore found their collections cannot take, for dead letters.
        self.misfits: list[tuple[Event, InvalidEvent]] = []
        self.steering = Steering()
        self.options = StoredOptions()
        #: The records that commands have written. They come first in the next commit.
        self.queued: list[Record] = []
        # As of the last checkpoint: the live and the hidden elements of each collection that has
        # any, and the sum of them all.
        self._sizes: dict[str, tuple[int, int]] = {}
        self._kept = 0

    @property
    def elements(self) -> int:
        """The element records in the state partition, once what was written is committed."""
        return self._kept + len(self.expired)

    def note_size(self, name: str, live: int, hidden: int = 0) -> None:
        self._kept += live + hidden - sum(self._sizes.pop(name, ()))
        if live or hidden:
            self._sizes[name] = live, hidden

    def note_expired(self, collection: Collection, ids: list[str]) -> None:
        # One that an event wrote since the last checkpoint may never have been stored.
        if (dirty := collection.table.dirty) is not None:
            self.expired.update(element_keys(collection.name, set(ids).difference(dirty)))

    def note_in_use(self, name: str, now: float) -> None:
        """A command for an empty collection starts its time again, or a new mark would be lost."""
        if self.empty_since.pop(name, None) is not None:
            self.empty_since[name] = now
            self.counters[name] = replace(self.counters[name], empty_since=now)
            self.queued.append(encode_counters(name, self.counters[name]))

    def move_clock(self, now: float, watermark: float) -> None:
        # A clock that is set back must not revive what still waits for its tombstone.
        if self.expired:
            now, watermark = max(self.clock, now), max(self.watermark, watermark)
        self.clock, self.watermark = now, watermark

    def is_behind(self, collection: Collection) -> bool:
        """Whether the collection's last change has old counts."""
        before = self.counters.get(collection.name)
        return (
            before is None
            or not before.reported
            or before.applied != collection.applied
            or self._sizes.get(collection.name, (0, 0))[0] != len(collection)
        )

    def records(
        self, collection: Collection, change: Change | None, now: float, *, unsettled: bool
    ) -> list[Record]:
        """The records for all that has happened to a collection, which published `change`."""
        name, options = collection.name, collection.options
        before = self.counters.get(name)
        records = self._options_records(collection, before) + self._element_records(collection)
        was_unsettled = before is not None and (
            before.unsettled or before.options != options.digest
        )
        if change and (change.added or change.removed or change.updated or was_unsettled):
            gains = [(member.id, float(member.gain)) for member in change.members]
            records.append(encode_members(name, gains))
        last = change or before
        counters = self.counters[name] = Counters(
            seq=last.seq if last else 0,
            applied=collection.applied,
            value=float(last.value) if last else 0.0,
            upper_bound=float(last.upper_bound) if last else 0.0,
            reported=change is not None or not self.is_behind(collection),
            unsettled=unsettled,
            window=options.window,
            ttl=options.ttl,
            options=options.digest,
            pending=(collection.published.pending() or None) if unsettled else None,
            unmet=len(change.unmet) if change else before.unmet if before else 0,
            empty_since=self._note_if_empty(collection, before, now),
        )
        if counters != before:
            records.append(encode_counters(name, counters))
        self.note_size(name, len(collection), len(collection.table.hidden))
        return records

    def tombstones(self, limit: float) -> list[Record]:
        expired = self.expired
        count = int(min(limit, len(expired)))
        records: list[Record] = [(expired.pop(), None) for _ in range(count)]
        if records and not expired:
            expired.clear()  # Gives the set's table back, which popping does not.
        return records

    def write_tombstones(self, limit: float) -> bool:
        """Queue the tombstones that wait, and say if those were all.

        A restore tells an expired element by its collection's stored window and ttl. So those may
        change or go only in a commit that leaves no tombstone unwritten.
        """
        self.queued += self.tombstones(limit)
        return not self.expired

    def forget(self, name: str, collection: Collection | None) -> bool:
        """Queue the tombstones of all that a collection has stored. False if that is nothing."""
        if collection is not None and (dirty := collection.table.dirty) is not None:
            ids = {*collection.table.stored_ids(), *dirty}
            self.queued += zip(element_keys(name, ids), repeat(None))
        self.note_size(name, 0)
        self.empty_since.pop(name, None)
        if (counters := self.counters.pop(name, None)) is None:
            return False
        self.queued += encode_dropped(name) + self.options.release(counters.options)
        return True

    def _note_if_empty(
        self, collection: Collection, before: Counters | None, now: float
    ) -> float | None:
        # Elements may have come and gone between two checkpoints.
        if len(collection) or (before and before.applied != collection.applied):
            self.empty_since.pop(collection.name, None)
        return None if len(collection) else self.empty_since.setdefault(collection.name, now)

    def _options_records(self, collection: Collection, before: Counters | None) -> list[Record]:
        options = collection.options
        if collection.table.dirty is None or (before and before.options == options.digest):
            return []
        records = self.options.use(options.digest, options)
        return records + self.options.release(before.options) if before else records

    def _element_records(self, collection: Collection) -> list[Record]:
        if not collection.table.dirty:
            return []
        written, gone = collection.table.take_dirty()
        keys = element_keys(collection.name, written.id + gone)
        if self.expired:
            self.expired.difference_update(keys)
        return list(zip(keys, [*encode_elements(written), *repeat(None, len(gone))], strict=True))

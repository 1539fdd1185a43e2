"""Turns what happened to a slot's elements into state records."""

from shortlist.engine import Collection
from shortlist.formats.state import element_prefix, encode_element
from shortlist.kafka.transactions import Record


class Journal:
    """Events are written with their checkpoint. Expiry, which has no bound, may be written later.

    That is safe because a restore can tell an expired element from its times alone.
    """

    def __init__(self) -> None:
        #: The keys of stored elements that have expired, and still need their tombstones.
        self.expired: set[bytes] = set()

    def expire(self, collection: Collection, now: float) -> int:
        written, gone = collection.journal, dict[str, None]()
        assert written is not None
        collection.journal = gone  # type: ignore[assignment]
        try:
            count = collection.expire(now)
        finally:
            collection.journal = written
        prefix = element_prefix(collection.name)
        # One that an event wrote since the last checkpoint may never have been stored.
        for id in gone.keys() & written.keys():
            written[id] = gone.pop(id)
        self.expired.update([prefix + id.encode() for id in gone])
        return count

    def drain(self, collection: Collection) -> list[Record]:
        """A record or a tombstone for each element that an event has changed."""
        written, collection.journal = collection.journal or {}, {}
        prefix = element_prefix(collection.name)
        keys = [prefix + id.encode() for id in written]
        if self.expired:
            self.expired.difference_update(keys)
        values = [None if each is None else encode_element(each) for each in written.values()]
        return list(zip(keys, values, strict=True))

    def tombstones(self, limit: int) -> list[Record]:
        expired = self.expired
        records: list[Record] = [(expired.pop(), None) for _ in range(min(limit, len(expired)))]
        if records and not expired:
            expired.clear()  # Gives the set's table back, which popping does not.
        return records

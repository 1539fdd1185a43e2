"""A slot's collections, and the records that keep Kafka in step with them."""

import hashlib
from collections import Counter
from dataclasses import dataclass, fields
from typing import NamedTuple

import orjson

from shortlist.engine import Change, Collection, Collections, Options
from shortlist.formats.changes import encode_change
from shortlist.formats.state import Counters, encode_counters, encode_element, encode_members
from shortlist.kafka.transactions import MAX_RECORD_BYTES
from shortlist.settings.selection import SelectionSettings
from shortlist.telemetry import CollectionReading
from shortlist.worker.journal import Journal
from shortlist.worker.outbox import Outbox
from shortlist.worker.publishing import Publisher


@dataclass(slots=True)
class Account:
    """A collection as its last checkpoint left it."""

    counters: Counters | None = None
    live: int = 0
    #: Oracle calls, reporting calls and floor wakes that have been counted.
    work: tuple[int, int, int] = (0, 0, 0)
    #: A restore had it choose again, so it publishes once even if its members stay.
    reselected: bool = False


class Allowance(NamedTuple):
    """What a slot may add to a checkpoint, of the things that can wait for the next."""

    tombstones: int
    change_bytes: int


class Holdings:
    def __init__(self, slot: int, selection: SelectionSettings, heartbeat_seconds: float) -> None:
        self.collections = Collections(
            selection.options_for, journal=True, max_collections=selection.max_collections
        )
        self.journal = Journal()
        self.publisher = Publisher(heartbeat_seconds)
        #: Every stored element that had expired by this time is gone from memory.
        self.clock = 0.0
        #: A restore under another window or ttl left tombstones to write. Until they are out, the
        #: stored limits and clock are all that marks those elements, so nothing else may change.
        self.clearing = False
        self._slot = slot
        self._accounts: dict[str, Account] = {}
        self._digests = {id(options): digest_of(options) for options in selection.all_options}
        self._live = 0

    @property
    def stored(self) -> int:
        """The element records in the state partition, once what was written is committed."""
        return self._live + len(self.journal.expired)

    @property
    def changed(self) -> bool:
        return self.collections.any_touched or bool(self.journal.expired)

    def digest(self, options: Options) -> str:
        return self._digests[id(options)]

    def adopt(self, collection: Collection, account: Account) -> None:
        self.collections.adopt(collection)
        self._accounts[collection.name] = account
        self._live += account.live

    def advance(self, now: float) -> None:
        """Do what time alone brings: expiry, heartbeats, and new tries after trouble."""
        if self.clearing:
            return
        self.collections.expire(now, self.journal.expire)
        for name in self.publisher.due(now):
            if (collection := self.collections.get(name)) is not None:
                self.collections.touch(collection)

    def stored_size(self, name: str, id: str) -> int:
        """The bytes that an element which an event has just written will take in the checkpoint."""
        collection = self.collections.get(name)
        element = None if collection is None else (collection.journal or {}).get(id)
        return 0 if element is None else len(encode_element(element))

    def write(self, outbox: Outbox, now: float, allowance: Allowance) -> None:
        """Refresh each touched collection, and put its records in the outbox."""
        if self.clearing:
            outbox.state += self.journal.tombstones(allowance.tombstones)
            if self.journal.expired:
                return
            self.clearing = False
        self.advance(now)
        spent = 0
        for collection in self.collections.take_touched():
            spent += self._write_collection(collection, outbox, now, spent > allowance.change_bytes)
        outbox.state += self.journal.tombstones(allowance.tombstones)
        # A clock that is set back must not revive what still waits for its tombstone.
        self.clock = max(self.clock, now) if self.journal.expired else now

    def _write_collection(
        self, collection: Collection, outbox: Outbox, now: float, put_off: bool
    ) -> int:
        """Return the bytes of its change. If that is `put_off`, the next checkpoint has it."""
        name, options = collection.name, collection.options
        account = self._accounts.get(name) or self._accounts.setdefault(name, Account())
        before, change, size = account.counters, None, 0
        behind = (
            before is None
            or not before.reported
            or (before.applied, account.live) != (collection.applied, len(collection))
        )
        if put_off:
            self.collections.touch(collection)
        else:
            urgent, account.reselected = account.reselected, False
            change = self.publisher.publish(collection, now, behind=behind, urgent=urgent)
            if change is not None:
                size = self._write_change(name, change, outbox, now, urgent)
        outbox.state += self.journal.drain(collection)
        last = change or before
        counters = Counters(
            seq=last.seq if last else 0,
            applied=collection.applied,
            value=float(last.value) if last else 0.0,
            upper_bound=float(last.upper_bound) if last else 0.0,
            reported=change is not None or not behind,
            unsettled=put_off or name in self.publisher.troubled,
            window=options.window,
            ttl=options.ttl,
            options=self.digest(options),
        )
        if counters != before:
            outbox.state.append(encode_counters(name, counters))
        self._live += len(collection) - account.live
        account.counters, account.live = counters, len(collection)
        self._count_work(collection, account, outbox)
        outbox.tally.collections.append(self.reading(name, change))
        return size

    def _write_change(
        self, name: str, change: Change, outbox: Outbox, now: float, reselected: bool
    ) -> int:
        record = encode_change(name, change, now, MAX_RECORD_BYTES)
        outbox.changes.append((name.encode(), record))
        outbox.tally.changes += 1
        if change.added or change.removed or change.updated or reselected:
            gains = ((member.id, member.gain) for member in change.members)
            outbox.state.append(encode_members(name, gains))
        return len(record)

    def reading(self, name: str, change: Change | None = None) -> CollectionReading:
        account, moves = self._accounts[name], Counter[str]()
        assert account.counters is not None
        if change is not None:
            moves.update(removal.reason for removal in change.removed)
            moves.update(added=len(change.added), updated=len(change.updated))
        counters = account.counters
        return CollectionReading(
            self._slot, name, account.live, counters.value, counters.upper_bound, moves
        )

    def _count_work(self, collection: Collection, account: Account, outbox: Outbox) -> None:
        work = collection.oracle_calls, collection.reporting_calls, collection.floor_wakes
        # A count starts again when an emptied collection takes another kind of payload.
        oracle, reporting, wakes = (max(0, a - b) for a, b in zip(work, account.work, strict=True))
        account.work = work
        outbox.tally.oracle_calls += oracle
        outbox.tally.reporting_calls += reporting
        outbox.tally.floor_wakes += wakes


def digest_of(options: Options) -> str:
    """Changes when an option that steers the choice of members does.

    Defaults are left out, so that a release which adds an option makes nobody choose again.
    """
    chosen = {
        option.name: getattr(options, option.name)
        for option in fields(options)
        if option.name not in ("window", "ttl", "max_live")
        and getattr(options, option.name) != option.default
    }
    text = orjson.dumps(chosen, default=repr, option=orjson.OPT_SORT_KEYS)
    return hashlib.sha256(text).hexdigest()[:16]

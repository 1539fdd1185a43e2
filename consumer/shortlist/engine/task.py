"""One slot's collections: apply events, let time pass, and say what to commit."""

import math
import time
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from shortlist.engine.advisor import Advisor
from shortlist.engine.collection import Collection, Outcome
from shortlist.engine.collections import Collections
from shortlist.engine.options import Options
from shortlist.engine.publishing import OnTrouble, Publisher, log_trouble
from shortlist.engine.tally import CollectionReading, Tally
from shortlist.engine.task_state import TaskState
from shortlist.events import DELETE, EVERY_COLLECTION, UPDATE, Event, EventBatch, InvalidEvent, Mark
from shortlist.events.payloads import Data
from shortlist.formats.changes import Change, encode_change
from shortlist.formats.records import MAX_RECORD_BYTES, Record
from shortlist.formats.state import inserted_bytes, payload_bytes
from shortlist.store.table import ElementTable

#: A batch whose events remove their ids from more collections than this takes several commits.
FAN_OUT = 2000
_LETTER_BYTES = 400
#: So many events are applied together if they can be, and fewer than the least never are.
_BLOCK, _LEAST_BLOCK = 512, 16


def _replaced(options: Options, overrides: Mapping[str, Any]) -> Options:
    return replace(options, **overrides)


@dataclass(frozen=True, kw_only=True)
class TaskOptions:
    options_for: Callable[[str], Options]
    #: Applies the options of `configure` commands, or raises `ValueError`.
    overridden: Callable[[Options, Mapping[str, Any]], Options] = _replaced
    max_collections: float = math.inf
    #: Whether its state is stored, as a worker's is. Then it is also one of several slots.
    durable: bool = False
    #: The model with which intake embeds texts, if it does.
    model: str | None = None
    heartbeat_seconds: float = 0.0
    refresh_timeout: float | None = None
    on_trouble: OnTrouble = log_trouble


class Progress(NamedTuple):
    #: The place of the first event that is not done. If there is one, a commit is due.
    stop: int
    refused: list[tuple[int, InvalidEvent]]


class Allowance(NamedTuple):
    """What a commit may spend on the things that can wait for the next."""

    tombstones: float = math.inf
    change_bytes: float = math.inf
    seconds: float = math.inf


_UNLIMITED = Allowance()


@dataclass
class Commit:
    """A task's records for one checkpoint. They must be written with the events' position."""

    #: A collection that was dropped has None.
    changes: list[tuple[bytes, bytes | None]] = field(default_factory=list)
    state: list[Record] = field(default_factory=list)
    tally: Tally = field(default_factory=Tally)
    #: Stored elements that their collections cannot take. `state` has their tombstones.
    misfits: list[tuple[Event, InvalidEvent]] = field(default_factory=list)


class Task:
    """The collections of one slot. The worker or `replay` brings the events and the time.

    After any exception, its memory may be half changed, and it must be restored again.
    """

    def __init__(self, options: TaskOptions, watermark: float = math.inf) -> None:
        self.options = options
        #: No event from before this time is still to come. An element that has expired since is
        #: hidden and kept, because such an event could renew it.
        self.watermark = watermark
        self.collections = Collections(self.new_collection)
        self.state = TaskState()
        self.publisher = Publisher(options.heartbeat_seconds, options.on_trouble)
        #: The events applied since the last commit, and the bytes of state that they wrote.
        self.events = self.size = 0
        #: The collection that is being dropped, over several commits. It publishes nothing.
        self.dropping: str | None = None
        #: After a reset: it stores what it applies, and publishes no list until `end_rebuild`.
        self.is_rebuilding = False
        self._next = Commit()
        self._advisor = Advisor()
        # Those with records to write, and those that wait for a refresh, in the order of waiting.
        self._touched: dict[str, Collection] = {}
        self._waiting: dict[str, None] = {}
        self._announced: dict[str, None] = {}

    @property
    def has_writes(self) -> bool:
        """Whether anything has been applied since the last commit."""
        return bool(self.events or self._touched or self.state.queued)

    @property
    def has_work(self) -> bool:
        return self.has_writes or bool(self._waiting or self.state.expired)

    def apply(
        self, events: EventBatch, clocks: Sequence[float], start: int = 0, budget: float = math.inf
    ) -> Progress:
        """Apply the events from `start` on, each at its own time, until `budget` bytes are written.

        Call `advance` first, or a full collection sets off an expiry whose tombstones cannot wait.
        """
        if self.state.expired:  # While tombstones wait, a restore expires by the stored watermark.
            clocks = [max(clock, self.state.watermark) for clock in clocks]
        refused: list[tuple[int, InvalidEvent]] = []
        outcomes: list[str] = []
        at, end, most = start, len(events), self.size + budget
        names, exclusive, payloads = events.collection, events.exclusive, events.payload
        fan_out = FAN_OUT
        deadline = time.monotonic() + (self.options.refresh_timeout or math.inf)
        block_end = at
        while at < end and self.size <= most:
            if at == block_end:
                block_end = min(end, at + _BLOCK)
                if self._apply_block(events, clocks, at, block_end, most):
                    at = block_end
                    continue
            if exclusive[at] or names[at] == EVERY_COLLECTION:
                touched = len(self._touched)
                found, finished = self._evict(
                    events.id[at], events.views[at] or (names[at],), clocks[at], fan_out
                )
                if not finished:
                    break
                # An event's first collection is free, as it is for an ordinary delete.
                fan_out = max(1, fan_out - max(0, len(self._touched) - touched - 1))
                # Whether a delete from every collection finds its id, no single slot can tell.
                if events.op[at] == DELETE:
                    outcomes.append("applied" if found or self.options.durable else "ignored")
            if names[at] != EVERY_COLLECTION:
                try:
                    outcomes.append(self._apply(events, at, clocks[at]))
                except InvalidEvent as error:
                    refused.append((at, _after_eviction(error) if exclusive[at] else error))
                    most -= _letter_bytes(events[at])
            at += 1
            # Of all events, only those that a user's objective tries out can take long.
            if type(payloads[at - 1]) is Data and time.monotonic() > deadline:
                break
        self._next.tally.events.update(outcomes)
        self.events += at - start
        return Progress(at, refused)

    def advance(self, now: float) -> None:
        """Do what time alone brings: expiry, heartbeats, and new tries after trouble."""
        if self.state.clearing:
            return
        collections, watermark = self.collections, min(now, self.watermark)
        for collection in collections.expiring.due(now):
            self._expire(collection, watermark)
            if collection.hide(now):
                collections.forgetting.set(collection)
                self.touch(collection)
        for collection in collections.forgetting.due(watermark):
            self._expire(collection, watermark)
        for ending in self.state.steering.marks.due(now):
            self.mark(ending)
        self._waiting.update(dict.fromkeys(self.publisher.due(now)))

    def commit(self, now: float, allowance: Allowance = _UNLIMITED) -> Commit:
        """Refresh the collections that have changed, and hand over all that is new."""
        commit, self._next, self.events, self.size = self._next, Commit(), 0, 0
        if self.state.clearing:
            commit.state += self.state.tombstones(allowance.tombstones)
            if self.state.expired:
                return commit
            self.state.clearing = self.state.is_stale = False
        self.advance(now)
        commit.misfits, self.state.misfits = self.state.misfits, []
        queued, self.state.queued = self.state.queued, []
        commit.state += queued if self.options.durable else []
        self._waiting.update(dict.fromkeys(self._touched))
        if self._announced:  # Somebody waits to see these.
            self._waiting, self._announced = self._announced | self._waiting, {}
        if self.dropping is not None:
            self._waiting.pop(self.dropping, None)
        if self.is_rebuilding:
            self._hold_back(commit, now)
        else:
            self._refresh(commit, now, allowance)
            for collection in self._touched.values():
                self._write(commit, collection, None, now, put_off=True)
        self._touched = {}
        commit.state += self.state.tombstones(allowance.tombstones)
        self.state.move_clock(now, min(now, self.watermark))
        return commit

    def report_counts(self) -> None:
        """Have the next commit publish each collection whose last change has old counts."""
        for name, counters in self.state.counters.items():
            if not counters.reported:
                self.publisher.urgent.add(name)
                self._waiting[name] = None

    def end_rebuild(self) -> None:
        """Publish again, beginning with a change of every collection."""
        self.is_rebuilding = False
        self.report_counts()

    def readings(self) -> Iterator[CollectionReading]:
        return (self._reading(collection, {}, 0.0) for collection in self.collections)

    def options_of(self, name: str, overrides: Mapping[str, Any] | None = None) -> Options:
        """A collection's options under these overrides, or else under its own."""
        options = self.options.options_for(name)
        if overrides is None:
            overrides = self.state.steering.overrides.get(name)
        return self.options.overridden(options, overrides) if overrides else options

    def new_collection(self, name: str, table: ElementTable | None = None) -> Collection:
        """A new or restored collection, fitted to this task and to its own stored counters."""
        collection = Collection(name, self.options_of(name), table, self.state.steering.marks)
        collection.time_limit = self.options.refresh_timeout
        if self.options.durable:
            collection.table.dirty = {}
        if counters := self.state.counters.get(collection.name):
            collection.applied, collection.published.seq = counters.applied, counters.seq
        return collection

    def touch(self, collection: Collection) -> None:
        """Have the next commit write this collection's records."""
        self._touched[collection.name] = collection

    def settle(self, collection: Collection) -> None:
        """Say that a collection has nothing left to write, so that in time it may rest."""
        self.collections.settle(collection, self._is_busy)

    def announce(self, collection: Collection) -> None:
        """Have the next commit publish this collection, even if its members stay."""
        self.touch(collection)
        self.publisher.urgent.add(collection.name)
        self._announced[collection.name] = None

    def mark(self, mark: Mark) -> None:
        self.state.queued.append(self.state.steering.mark(mark))
        if mark.collection == EVERY_COLLECTION:
            homes = self.collections.holding(mark.id)
        else:
            own = self.collections.get(mark.collection)
            homes = [] if own is None else [own]
        for collection in homes:
            if collection.note_mark(mark.id):
                self.announce(collection)

    def forget(self, name: str) -> None:
        """Let go of a collection and all its elements, and tell the readers that it is gone."""
        collection = self.collections.get(name)
        if self.state.forget(name, collection):
            self._next.changes.append((name.encode(), None))
            self._next.tally.collections.append(CollectionReading(name, 0, 0.0, 0.0))
        if collection is not None:
            self.collections.remove(name)
        for names in (self._touched, self._waiting, self._announced):
            names.pop(name, None)
        self.publisher.forget(name)

    def count_command(self, *, is_done: bool) -> None:
        self.events += 1
        self._next.tally.events.update(["applied"] * is_done)

    def _is_busy(self, name: str) -> bool:
        return name in self._touched or self.state.counters[name].unsettled

    def _expire(self, collection: Collection, watermark: float) -> None:
        if ids := collection.expire(watermark, dirty=False):
            self.state.note_expired(collection, ids)
            self.touch(collection)

    def _apply_block(
        self, events: EventBatch, clocks: Sequence[float], start: int, stop: int, most: float
    ) -> bool:
        """Apply these events together, if all are of one collection and it can. Else do nothing."""
        name, count = events.collection[start], stop - start
        if count < _LEAST_BLOCK or events.collection[start:stop].count(name) < count:
            return False
        if any(events.exclusive[start:stop]) or (collection := self.collections.get(name)) is None:
            return False
        block = events.cut(start, stop)
        size = 0 if collection.table.dirty is None else inserted_bytes(name, block)
        if self.size + size > most:
            return False
        if (ignored := collection.apply_together(block, clocks[start:stop])) is None:
            return False
        self.size += size
        self._touched[name] = collection
        self.collections.set_alarm(collection)
        self.collections.note_homes(block.id, name)
        self._next.tally.events += Counter(applied=count - ignored, ignored=ignored)
        return True

    def _apply(self, events: EventBatch, at: int, now: float) -> Outcome:
        name, op = events.collection[at], events.op[at]
        collection = self.collections.get(name)
        if collection is None:
            return "ignored" if op in (DELETE, UPDATE) else self._create(events, at, now)
        self._touched[name] = collection
        if op == DELETE:
            return "applied" if collection.delete(events.id[at], now) else "ignored"
        expiry = collection.expiry.next
        outcome = collection.apply(events, at, now)
        if collection.expiry.next < expiry:
            self.collections.set_alarm(collection)
        self._note_written(collection, events.id[at])
        return outcome

    def _create(self, events: EventBatch, at: int, now: float) -> Outcome:
        if len(self.collections) >= (most := self.options.max_collections):
            raise InvalidEvent(
                f"collection: there may be at most {most:,} (--max-collections)", "limit"
            )
        collection = self.new_collection(events.collection[at])
        outcome = collection.apply(events, at, now)
        if outcome == "applied":
            self.collections.add(collection)
            self.touch(collection)
            self._note_written(collection, events.id[at])
        return outcome

    def _note_written(self, collection: Collection, id: str) -> None:
        self.collections.note_home(id, collection.name)
        table = collection.table
        if table.dirty and (payload := table.dirty.get(id)) is not None:
            self.size += collection.record_bytes(id, payload, table.field(id, "meta"))

    def _evict(self, id: str, spare: Sequence[str], now: float, limit: int) -> tuple[bool, bool]:
        """Remove an id from all other collections. Says if it was found, and if that is done."""
        homes, finished = self.collections.take_homes(id, limit)
        found = False
        for collection in homes:
            if collection.name not in spare:
                found |= collection.delete(id, now)
                self.touch(collection)
            else:
                self.collections.note_home(id, collection.name)
        return found, finished

    def _refresh(self, commit: Commit, now: float, allowance: Allowance) -> None:
        """Those that have waited longest come first, and at least one is refreshed."""
        deadline, spent, done = time.monotonic() + allowance.seconds, 0, []
        for name in self._waiting:
            collection = self.collections.get(name)
            if collection is None:
                self.collections.add(collection := self.new_collection(name))
            began = time.monotonic()
            change = self.publisher.publish(collection, now, self.state.is_behind(collection))
            if change is not None:
                most = MAX_RECORD_BYTES if self.options.durable else None
                has_rules = bool(collection.options.meta_keys)
                record = encode_change(name, change, now, most, has_rules=has_rules)
                commit.changes.append((name.encode(), record))
                spent += len(record)
                self._advisor.check(collection)
            self._write(commit, collection, change, now, time.monotonic() - began, put_off=False)
            self._touched.pop(name, None)
            done.append(name)
            if spent > allowance.change_bytes or time.monotonic() > deadline:
                break
        for name in done:
            del self._waiting[name]
        if not self._waiting:
            self._waiting = {}  # Deleting does not give a dict's table back.

    def _hold_back(self, commit: Commit, now: float) -> None:
        """An empty collection stays in memory only if readers have members of it."""
        self._waiting = {}
        for name, collection in self._touched.items():
            is_needed = bool(collection.table.stored or collection.published.members)
            self._write(commit, collection, None, now, put_off=is_needed)
            if not is_needed and not collection.published.seq:  # No reader has heard of it.
                self.state.forget(name, None)
                self.publisher.forget(name)

    def _write(
        self,
        commit: Commit,
        collection: Collection,
        change: Change | None,
        now: float,
        seconds: float = 0.0,
        *,
        put_off: bool,
    ) -> None:
        name, tally, work = collection.name, commit.tally, collection.selection.work
        unsettled = put_off or name in self.publisher.troubled
        records = self.state.records(collection, change, now, unsettled=unsettled)
        if self.options.durable:
            commit.state += records
        moves: Counter[str] = Counter()
        if change is not None:
            tally.changes += 1
            moves.update(removal.reason for removal in change.removed)
            moves.update(added=len(change.added), updated=len(change.updated))
        tally.collections.append(self._reading(collection, moves, seconds))
        work.move_to(tally.work)
        # All that an empty collection has left to remember is in its counters.
        if not collection.table.stored and not unsettled:
            self.collections.remove(name)
        elif not unsettled:
            self.settle(collection)

    def _reading(
        self, collection: Collection, moves: Mapping[str, int], seconds: float
    ) -> CollectionReading:
        last = self.state.counters[collection.name]
        return CollectionReading(
            collection.name,
            len(collection),
            last.value,
            last.upper_bound,
            moves,
            seconds,
            members=len(collection.published.members),
            unmet=last.unmet,
            k=collection.options.k,
        )


def _letter_bytes(event: Event) -> int:
    """About what the caller will write for a refused event."""
    payload = 0 if event.payload is None else payload_bytes(event.payload)
    return _LETTER_BYTES + len(event.meta or b"") + payload


def _after_eviction(error: InvalidEvent) -> InvalidEvent:
    """Other slots cannot learn of a refusal, so an exclusive row leaves in this one too."""
    return InvalidEvent(f"{error}. The row has left any other collection all the same", error.code)

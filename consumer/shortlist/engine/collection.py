"""One collection: events go in, and changes come out."""

import math
import sys
from collections.abc import Sequence
from functools import partial
from itertools import chain, compress, repeat
from operator import gt, not_
from typing import Any, Literal

from shortlist.constraints.marks import MarkBook, Marks
from shortlist.engine.options import Options
from shortlist.engine.published import LastPublished
from shortlist.engine.replacements import with_replacements
from shortlist.engine.selection import Result, Selection
from shortlist.engine.time_limit import OutOfTime, within
from shortlist.engine.writes import changes_of, check_whole
from shortlist.events import (
    DELETE,
    INSERT,
    NEVER,
    UPDATE,
    Elements,
    Event,
    EventBatch,
    InvalidEvent,
)
from shortlist.events.payloads import Data, Payload
from shortlist.formats.changes import Change, Reason
from shortlist.formats.records import MAX_RECORD_BYTES
from shortlist.formats.state import FIXED_BYTES, payload_bytes
from shortlist.objectives.custom import Custom
from shortlist.store.expiry import Expiry, deadline, survivors
from shortlist.store.table import ElementTable

#: `ignored` is a delete or update of an id that is not live, and `expired` an insert that had
#: expired on arrival.
Outcome = Literal["applied", "ignored", "expired"]
#: The elements of a batch that are stored in one step.
_BLOCK = 8192


class Collection:
    """Events are cheap and buffered; `refresh`, or reading a result, does the work for them all.

    It has no clock: callers pass the time, and call `expire` before they refresh or read. An event
    finds its element live if the deadline is after the event's own time. A caller whose events can
    be late expires only up to its watermark, and has `hide` take the rest out of sight.
    """

    def __init__(
        self,
        name: str,
        options: Options,
        table: ElementTable | None = None,
        book: MarkBook | None = None,
    ) -> None:
        """Whoever puts a mark in the `book` calls `note_mark`."""
        self.name = name
        self.table = table = ElementTable() if table is None else table
        marks = Marks(MarkBook() if book is None else book, name)
        self.published = LastPublished(table, marks)
        self.configure(Selection(table, options, marks))
        self.applied = 0
        #: The seconds after which a refresh raises `OutOfTime`, if there is a limit.
        self.time_limit: float | None = None
        self._skips_try_out = False

    def __len__(self) -> int:
        return len(self.table.handles)

    # Events

    def apply(self, events: EventBatch, at: int, now: float) -> Outcome:
        """Apply one of a batch's events, or raise `InvalidEvent` and change nothing."""
        op, id = events.op[at], events.id[at]
        if op == DELETE:
            return "applied" if self.delete(id, now) else "ignored"
        if op != INSERT:
            event = events[at]
            if self.update(event, now):
                return "applied"
            if op == UPDATE:
                return "ignored"
            check_whole(event)
        content = events.payload[at], events.score[at], events.meta[at], events.expires_at[at]
        return self.insert(id, *content, events.time[at], now)

    def insert(
        self,
        id: str,
        payload: Payload,
        score: float,
        meta: bytes,
        expires_at: float,
        time: float | None,
        now: float,
    ) -> Outcome:
        selection, table = self.selection, self.table
        if type(payload) is not selection.always_takes or score > selection.most_score:
            self._admit(payload, score, now)
        # An element from the future would outweigh all others for as long as it stayed there.
        if time is None or (time > now and self.options.half_life):
            time = now
        ends = deadline(expires_at, time, self.options.ttl)
        if ends <= now:
            self.applied += self._is_live(id, now)
            self._remove(id, "expired")
            return "expired"
        if id in table.handles or id in table.hidden:
            self._remove(id, "deleted")
        elif len(table.handles) + len(table.hidden) >= self._room:
            self._make_room(now)
        table.put(id, payload, score, meta, expires_at, time)
        if ends < NEVER:
            self.expiry.note(id, ends)
        self.applied += 1
        selection.stale = True
        return "applied"

    def update(self, event: Event, now: float) -> bool:
        """Apply an update or a write to its element. False if that is not live."""
        id, table = event.id, self.table
        if not self._is_live(id, now):
            return False
        fields = changes_of(event, table)
        payload = fields.pop("payload", None)
        self._admit(payload, fields.get("score", 0.0), now)
        if table.dirty is not None:
            self._check_size(id, payload, fields)
        if was_hidden := id in table.hidden:
            table.show(id)
        if id in self.published.members:
            self.published.touch(id, "deleted")
        table.revise(id, fields, payload)
        if was_hidden or "expires_at" in fields:
            self.expiry.note(id, self.expiry.deadline_of(id))
        self.applied += 1
        self.selection.stale = True
        return True

    def delete(self, id: str, now: float) -> bool:
        """False if the id is not live."""
        was_live = self._is_live(id, now)
        self._remove(id, "deleted" if was_live else "expired")
        self.applied += was_live
        return was_live

    def apply_together(self, events: EventBatch, clocks: Sequence[float]) -> int | None:
        """Apply inserts and deletes in a few steps, and return how many deletes were ignored.

        That needs events whose order is of no account. If it may be, or if one could be refused,
        this changes nothing and returns None.
        """
        table, selection, latest = self.table, self.selection, max(clocks)
        inserts = [op == INSERT for op in events.op]
        fields = events.id, events.payload, events.score, events.meta, events.expires_at
        columns: Any = [list(compress(column, inserts)) for column in (*fields, events.time)]
        new, deleted = Elements(*[*columns, []]), [*compress(events.id, map(not_, inserts))]
        if (
            events.op.count(DELETE) != len(deleted)
            or len(ids := set(events.id)) != len(events)
            or not table.hidden.keys().isdisjoint(ids)
            or table.stored + len(new) > self._room
            or self.expiry.next <= latest
            or selection.always_takes is not bytes
            or not {bytes}.issuperset(map(type, new.payload))
            or max(new.score, default=0) > selection.most_score
            or None in new.time
            or (self.options.half_life and any(map(gt, new.time, compress(clocks, inserts))))
        ):
            return None
        ttl, ends = self.options.ttl, new.expires_at
        if ttl is not None:
            ends = list(map(deadline, ends, new.time, repeat(ttl)))
        if (first_end := min(ends, default=NEVER)) <= latest:
            return None
        ignored = len(deleted) - self.delete_all(deleted)
        for id in filter(table.handles.__contains__, new.id):
            self._remove(id, "deleted")
        table.stage_all(new)
        for id, end in zip(new.id, ends, strict=True) if first_end < NEVER else ():
            self.expiry.note(id, end)
        self.applied += len(new)
        selection.stale |= len(new) > 0
        return ignored

    def insert_all(self, events: EventBatch, now: float) -> None:
        """Apply a batch of inserts, or raise `InvalidEvent` and apply none."""
        self._admit_all(events, now)
        new = len(set(events.id).difference(self.table.handles))
        self._check_room(new)
        # Most batches replace nothing, and have no times of their own.
        count, is_timeless = len(events), not self.options.ttl and not any(events.time)
        if 0 < new == count <= self._room and is_timeless and min(events.expires_at) == NEVER:
            for _ in range(len(self) + count - int(min(self._room, len(self) + count))):
                self._remove(self.table.oldest(), "expired")
            self._put_all(events, now)
        else:
            for at in range(count):
                self.apply(events, at, now)

    def delete_all(self, ids: list[str]) -> int:
        """Returns how many were live. Call `expire` first."""
        table = self.table
        for id in self.published.members.keys() & ids:
            if id in table:
                self.published.touch(id, "deleted")
        self.applied += (removed := table.remove_all(ids))
        self.selection.stale |= removed > 0
        return removed

    def expire(self, now: float, *, dirty: bool = True) -> list[str]:
        """Remove what has expired, and return those ids. `dirty` is passed on to the table."""
        expiry = self.expiry
        if now < expiry.next and now < expiry.next_hidden:
            return []
        due = chain(expiry.due(now) if now >= expiry.next else (), expiry.due_hidden(now))
        return [id for id in due if self._remove(id, "expired", dirty)]

    def hide(self, now: float) -> bool:
        """Take what has expired out of sight, and keep it. False if that is nothing."""
        due = dict.fromkeys(self.expiry.due(now)) if now >= self.expiry.next else {}
        for id in due.keys() & self.published.members.keys():
            self.published.touch(id, "expired")
        if due:
            self.expiry.hide(list(due))
            self.selection.stale = True
        return bool(due)

    def record_bytes(self, id: str, payload: Payload, meta: bytes) -> int:
        """The size of such an element's state record."""
        key = len(self.name.encode()) + len(id.encode())
        return FIXED_BYTES + key + len(meta) + payload_bytes(payload)

    def _admit_all(self, events: EventBatch, now: float) -> None:
        # An empty collection would take each kind of payload alone, so they are tried together.
        judge = self if len(self) else Collection(self.name, self.options)
        for at, (payload, score) in enumerate(zip(events.payload, events.score, strict=True)):
            try:
                judge._admit(payload, score, now)
                if not judge.table.handles:
                    judge.apply(events, at, now)
            except InvalidEvent as error:
                raise InvalidEvent(f"entry {at}: {error}", error.code) from None
            if not at and judge.selection.takes_the_rest(events.payload, events.score):
                return

    def _put_all(self, events: EventBatch, now: float) -> None:
        self.selection.check(events.payload[0], 0.0)  # An empty collection begins with it.
        self.selection.stale = True
        for start in range(0, len(events), _BLOCK):
            part = events if len(events) <= _BLOCK else events.cut(start, start + _BLOCK)
            fields = part.id, part.payload, part.score, part.meta, part.expires_at
            self.table.put_all(Elements(*fields, time=[now] * len(part), arrival=[]))
            self.applied += len(part)

    def _is_live(self, id: str, now: float) -> bool:
        if id in self.table.handles:
            return now < self.expiry.next or now < self.expiry.deadline_of(id)
        return id in self.table.hidden and now < self.expiry.deadline_of(id)

    def _make_room(self, now: float) -> None:
        """What has expired leaves before anything that is live."""
        expiry = self.expiry
        for id in expiry.due(now) if now >= expiry.next else ():
            self._remove(id, "expired")
        if self.table.stored >= self._room:
            if (leaving := next(expiry.due_hidden(now), None)) is None:
                self._check_room(1)
                leaving = self.table.oldest()
            self._remove(leaving, "expired")

    def _admit(self, payload: Payload | None, score: float, now: float) -> None:
        selection = self.selection
        try:
            selection.check(payload, score)
        except InvalidEvent:
            # A collection in which all has expired is empty, and takes any kind of payload.
            if any(self._is_live(id, now) for id in self.table.stored_ids()):
                raise
            self.expire(now)
            selection.check(payload, score)
        if isinstance(payload, Data) and not self._skips_try_out:
            assert isinstance(selection.objective, Custom)
            try:
                within(self.time_limit, partial(selection.objective.try_out, payload))
            except ValueError as error:
                raise InvalidEvent(str(error), "payload") from None
            except MemoryError:
                pass  # The element may be innocent. If it is not, the refresh fails, and says so.
            except OutOfTime:
                # It may be honest work, so the element is taken, and the refresh gets the time.
                self._skips_try_out = True

    def _check_room(self, more: int) -> None:
        limit = self.options.max_live
        if min(self.table.stored + more, self.options.window or math.inf) > limit:
            raise InvalidEvent(
                f"collection: it may hold at most {limit:,} live elements (--max-live)", "limit"
            )

    def _check_size(self, id: str, payload: Payload | None, fields: dict[str, Any]) -> None:
        """Intake has checked each event alone, but not what it makes of a stored element."""
        payload = self.table.payload(id) if payload is None else payload
        size = self.record_bytes(id, payload, fields.get("meta", self.table.field(id, "meta")))
        if size > MAX_RECORD_BYTES:
            raise InvalidEvent(
                f"together with what it leaves unchanged, the element would take {size:,} bytes to"
                f" store, and a Kafka record leaves it {MAX_RECORD_BYTES:,}",
                "limit",
            )

    def _remove(self, id: str, reason: Reason, dirty: bool = True) -> bool:
        if id in self.published.members and id in self.table:
            self.published.touch(id, reason)
        if not self.table.remove(id, dirty):
            return False
        self.selection.stale = True
        return True

    # Commands

    def note_mark(self, id: str) -> bool:
        """Act on an id's new mark. False if the id is not live."""
        if id not in self.table:
            return False
        self.published.note_mark(id)
        self.table.renew(id)
        self.selection.stale = True
        return True

    def trim(self, options: Options, now: float, limit: float = math.inf) -> bool:
        """Remove up to `limit` of the elements that another window or ttl has no room for.

        Hidden ones go too, or a longer ttl would bring them back. True once none is left.
        """
        ids, arrivals, *times = self.table.columns("id", "arrival", "expires_at", "time")
        order = arrivals.argsort()
        alive = survivors(deadline(times[0], times[1], options.ttl)[order], options.window, now)
        dead = [*self.table.hidden, *ids[order[~alive]].tolist()]
        for id in dead[: int(min(limit, len(dead)))]:
            self._remove(id, "expired")
        return len(dead) <= limit

    def configure(self, selection: Selection) -> None:
        """Go on with a selection that `Selection.under` made, and with its options."""
        self.selection, self.options = selection, (options := selection.options)
        self.expiry = Expiry(self.table, options.ttl)
        #: The keys of `meta` that nobody has looked for yet.
        self.unchecked_keys = options.meta_keys
        #: How many elements it had when the `Advisor` last looked, under these options.
        self.advised_size = 0
        self._room = min(options.window or math.inf, options.max_live)

    # Changes

    def is_quiet(self) -> bool:
        """Whether it is sure that no member comes, goes or is updated. That takes no selection."""
        return self.selection.can_wait() and not self.published.differs(self.selection.chosen)

    def refresh(self, *, heartbeat: bool = False) -> Change | None:
        """The next change. Without `heartbeat`, None if no member came, went or was updated."""

        def select() -> Result | None:
            self.selection.select()
            is_news = heartbeat or self.published.differs(self.selection.chosen)
            return self.selection.result() if is_news else None

        if not heartbeat and self.is_quiet():
            return None
        self.table.flush()  # A time limit must not strike while elements move.
        try:
            result = within(self.time_limit, select)
        except BaseException:
            self.selection.start_over()
            raise
        self._skips_try_out = False
        return None if result is None else self._change(result, degraded=False)

    def report_survivors(self) -> Change:
        """The next change when selection fails. It asks the objective for no gain."""
        members = self.published.survivors()
        value = math.fsum(member.gain for member in members)
        return self._change(Result(members, value, sys.float_info.max), degraded=True)

    def _change(self, result: Result, *, degraded: bool) -> Change:
        added, removed, updated = self.published.advance(result.members)
        removed = with_replacements(removed, self.selection.clusters, result.clusters)
        self.selection.clusters = result.clusters
        return Change(
            seq=self.published.seq,
            applied=self.applied,
            live=len(self),
            k=self.options.k,
            value=result.value,
            upper_bound=result.upper_bound,
            members=result.members,
            added=added,
            removed=removed,
            updated=updated,
            sample_size=result.sample_size,
            degraded=degraded,
            spent=result.standing.spent,
            ineligible=result.standing.ineligible,
            unmet=list(result.standing.unmet),
        )

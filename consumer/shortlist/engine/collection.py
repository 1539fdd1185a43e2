"""One collection: events go in, and changes come out."""

import math
import sys
from collections.abc import Iterable, Iterator
from dataclasses import replace
from enum import StrEnum
from typing import NamedTuple

from shortlist.engine.changes import Change, Member, Reason
from shortlist.engine.chooser import STOW_EVERY, Chooser
from shortlist.engine.elements import Elements
from shortlist.engine.expiry import Expiry
from shortlist.engine.ledger import Ledger
from shortlist.engine.options import Options
from shortlist.engine.writes import resolve_write
from shortlist.events import NEVER, Delete, Event, Insert, InvalidEvent, Update, Write


class Outcome(StrEnum):
    APPLIED = "applied"
    #: A delete or update of an id that is not live.
    UNKNOWN = "unknown"
    #: An insert that had expired on arrival.
    EXPIRED = "expired"


# Looking a name up in an enumeration is slow, and this one is needed for every event.
APPLIED = Outcome.APPLIED


class Summary(NamedTuple):
    """All that a restore needs, beside the elements."""

    seq: int
    applied: int
    #: The members as last reported. Only their ids and gains matter.
    members: list[Member]


class Collection:
    """Events are cheap and buffered; `refresh`, or reading a result, does the work for them all.

    It has no clock: callers pass the time, and call `expire` before they refresh or read.
    """

    def __init__(self, name: str, options: Options, *, journal: bool = False) -> None:
        self.name, self.options = name, options
        self.applied = 0
        #: With `journal`, the elements written since the caller last emptied it; None if gone.
        self.journal: dict[str, Insert | None] | None = {} if journal else None
        self._ttl = options.ttl or math.inf
        self._room = min(options.window or math.inf, options.max_live)
        self._arrivals = 0
        self._elements = Elements(name)
        self._expiry = Expiry(self._ttl)
        self._chooser = Chooser(self._elements, options)
        self._ledger = Ledger(self._elements)

    def __len__(self) -> int:
        return len(self._elements)

    def __contains__(self, id: str) -> bool:
        return id in self._elements

    def __iter__(self) -> Iterator[str]:
        """The live ids, in order of arrival."""
        return iter(self._elements)

    def get(self, id: str) -> Insert | None:
        return self._elements.get(id)

    # Events

    def apply(self, event: Event, now: float) -> Outcome:
        """Apply an event, or raise `InvalidEvent` and change nothing."""
        if type(event) is Delete:
            return APPLIED if self.delete(event.id, now) else Outcome.UNKNOWN
        if now >= self._expiry.next:
            self.expire(now)
        if type(event) is Insert:
            return self._insert(event, now)
        if type(event) is Write:
            return self.apply(resolve_write(event, self.get(event.id)), now)
        assert isinstance(event, Update)
        return self._update(event, now)

    def delete(self, id: str, now: float) -> bool:
        """False if the id is not live."""
        if now >= self._expiry.next:
            self.expire(now)
        removed = self._remove(id, "deleted")
        self.applied += removed
        return removed

    def insert_all(self, elements: list[Insert], now: float) -> None:
        """Insert all of them, or raise `InvalidEvent` and insert none."""
        # An empty collection would take each kind of payload alone, so they are tried together.
        judge = self if len(self) else Collection(self.name, self.options)
        for place, element in enumerate(elements):
            try:
                judge._chooser.admit(element.payload, element.score)
                if not len(judge):
                    judge.apply(replace(element), now)
            except InvalidEvent as error:
                raise InvalidEvent(f"entry {place}: {error}", error.code) from None
        self._check_room(len({each.id for each in elements if each.id not in self}))
        for element in elements:
            self.apply(element, now)

    @property
    def next_expiry(self) -> float:
        """Nothing expires before this time, though nothing need expire at it."""
        return self._expiry.next

    def expire(self, now: float) -> int:
        """Remove what has expired or lies outside the window, and return how many those were."""
        size = len(self)
        if now >= self._expiry.next:
            for id in self._expiry.due(self._elements, now):
                self._remove(id, "expired")
        while len(self) > (self.options.window or math.inf):
            self._remove(self._elements.oldest(), "expired")
        return size - len(self)

    def _insert(self, element: Insert, now: float) -> Outcome:
        self._chooser.admit(element.payload, element.score)
        if element.time is None:
            element.time = now
        if element.expires_at <= now or element.time + self._ttl <= now:
            self.applied += self._remove(element.id, "expired")
            return Outcome.EXPIRED
        live = self._elements.handles
        if element.id in live:
            self._remove(element.id, "deleted")
        elif len(live) >= self._room:
            if len(live) >= self.options.max_live:
                self._check_room(1)
            self._remove(self._elements.oldest(), "expired")
        self._arrivals = element.arrival = self._arrivals + 1
        self._write(element)
        if not self._arrivals % STOW_EVERY:
            self._chooser.stow()
        return APPLIED

    def _update(self, update: Update, now: float) -> Outcome:
        before = self.get(update.id)
        if before is None:
            return Outcome.UNKNOWN
        element = replace(
            before,
            payload=before.payload if update.payload is None else update.payload,
            score=before.score if update.score is None else update.score,
            meta=before.meta if update.meta is None else update.meta,
            expires_at=before.expires_at if update.expires_at is None else update.expires_at,
        )
        self._chooser.admit(element.payload, element.score)
        if element.id in self._ledger.members:
            self._ledger.touch(element.id, "deleted")
        self._write(element)
        self.expire(now)
        return APPLIED

    def _check_room(self, more: int) -> None:
        limit = self.options.max_live
        if min(len(self) + more, self.options.window or math.inf) > limit:
            raise InvalidEvent(
                f"collection: it may hold at most {limit:,} live elements (--max-live)", "limit"
            )

    def _write(self, element: Insert) -> None:
        self._put(element)
        if self.journal is not None:
            self.journal[element.id] = element
        self.applied += 1
        self._chooser.stale = True

    def _put(self, element: Insert) -> None:
        self._elements.put(element)
        if element.expires_at < NEVER or self._ttl < NEVER:
            self._expiry.note(element.id, self._elements.deadline_of(element.id, self._ttl))

    def _remove(self, id: str, reason: Reason) -> bool:
        if id in self._ledger.members and id in self._elements:
            self._ledger.touch(id, reason)
        if not self._elements.remove(id):
            return False
        if self.journal is not None:
            self.journal[id] = None
        self._chooser.stale = True
        return True

    # Results

    @property
    def oracle_calls(self) -> int:
        return self._chooser.work[0]

    @property
    def reporting_calls(self) -> int:
        return self._chooser.work[1]

    @property
    def floor_wakes(self) -> int:
        """How often `refined` had to ask the paper's structure."""
        return self._chooser.work[2]

    def members(self) -> list[Member]:
        return self._chooser.members()

    def value(self) -> float:
        return self._chooser.value()

    def upper_bound(self) -> float:
        return self._chooser.upper_bound()

    def refresh(self) -> Change | None:
        """The next change, or None if no member came, went or was updated since the last."""
        self._chooser.select()
        return self.report() if self._ledger.differs(self._chooser.chosen) else None

    def report(self) -> Change:
        """The next change even if no member changed, which makes it a heartbeat."""
        return self._change(self.members(), self.value(), self.upper_bound(), degraded=False)

    def report_survivors(self) -> Change:
        """The next change when selection fails. It asks the objective for no gain."""
        survivors = self._ledger.survivors()
        value = math.fsum(member.gain for member in survivors)
        return self._change(survivors, value, sys.float_info.max, degraded=True)

    def _change(
        self, members: list[Member], value: float, upper_bound: float, *, degraded: bool
    ) -> Change:
        added, removed, updated = self._ledger.advance(members)
        return Change(
            seq=self._ledger.seq,
            applied=self.applied,
            live=len(self),
            k=self.options.k,
            value=value,
            upper_bound=upper_bound,
            members=members,
            added=added,
            removed=removed,
            updated=updated,
            sample_size=None if degraded else self._chooser.sample_size,
            degraded=degraded,
        )

    # Storage

    def summary(self) -> Summary:
        return Summary(self._ledger.seq, self.applied, list(self._ledger.members.values()))

    def restore(self, elements: Iterable[Insert]) -> None:
        """Take stored elements in order of arrival, in as many calls as suit the caller.

        Raises `InvalidEvent` if the objective does not take one. `resume` ends the restore.
        """
        for element in elements:
            self._chooser.check(element.payload, element.score)
            self._put(element)
            self._arrivals = element.arrival
        self._chooser.load()

    def resume(self, summary: Summary, *, reselect: bool = False) -> None:
        """Go on from a summary. Its members stay until the next event, unless `reselect`.

        Nothing expires here, so `expire` afterwards counts what a tighter window or ttl costs.
        If the objective raises, the collection is still restored, and selects again later.
        """
        self.applied = summary.applied
        self._ledger.resume(summary.seq, summary.members)
        kept = [] if reselect else [id for id in self._ledger.members if id in self]
        self._chooser.resume(kept[: self.options.k])
        if reselect or len(self._chooser.chosen) < len(summary.members):
            self._chooser.stale = True

"""The last committed change of every collection, and whether more can be expected."""

import hashlib
from bisect import bisect_left, bisect_right, insort
from collections.abc import Mapping
from functools import cached_property

import msgspec

from shortlist.events import shown
from shortlist.formats.changes import decode_change
from shortlist.server.replies import NotYet, Refusal
from shortlist.server.shapes import Collections, CollectionsQuery, Status, Summary
from shortlist.server.streams import Streams


class LastChange:
    """A record of the output topic, as it was written. Raises `ValueError` if it is no change."""

    def __init__(self, record: bytes) -> None:
        self.record = record
        self.summary = msgspec.convert(decode_change(record), Summary)

    @cached_property
    def etag(self) -> str:
        """The same on every server. It leaves out gains and order, which a heartbeat may move."""
        members = sorted(
            msgspec.json.encode([member["id"], member.get("meta"), member.get("pinned")])
            for member in decode_change(self.record)["members"]
        )
        return f'W/"{hashlib.blake2b(b"".join(members), digest_size=12).hexdigest()}"'


class Shortlists:
    """Only the event loop's thread changes this, so routes read it without a lock."""

    def __init__(self, streams: Streams) -> None:
        self._streams = streams
        self._changes: dict[str, LastChange] = {}
        self._names: list[str] = []
        #: It stays ready through an outage, since the last list serves a reader better than none.
        self.why_not_ready: str | None = "the server has not read the output topic to its end yet"
        self._following, self._broker_answers, self._has_workers = False, True, True
        self.status: Status = "no-broker"

    def __len__(self) -> int:
        return len(self._changes)

    # What routes ask

    def last(self, name: str) -> LastChange:
        self.check_ready()
        if name not in self._changes:
            raise Refusal(404, f"there is no collection {shown(name)}")
        return self._changes[name]

    def page(self, query: CollectionsQuery) -> Collections:
        self.check_ready()
        start = max(bisect_left(self._names, query.prefix), bisect_right(self._names, query.after))
        following = self._names[start : start + query.limit + 1]
        names = [name for name in following if name.startswith(query.prefix)]
        page = names[: query.limit]
        summaries = [self._changes[name].summary for name in page]
        return Collections(summaries, page[-1] if len(names) > len(page) else None)

    def check_ready(self) -> None:
        if self.why_not_ready:
            raise NotYet(self.why_not_ready)

    # What the follower and the monitor report

    def caught_up(self, changes: Mapping[str, LastChange]) -> None:
        """These are all the collections that there are."""
        before, self._changes, self._names = self._changes, dict(changes), sorted(changes)
        for name in before.keys() - changes.keys():
            self._streams.send_drop(name)
        for name, change in changes.items():
            if name not in before or before[name].record != change.record:
                self._streams.send_change(name, change.record)
        self.why_not_ready, self._following = None, True
        self._update_status()

    def put(self, name: str, change: LastChange | None) -> None:
        if change is not None:
            if name not in self._changes:
                insort(self._names, name)
            self._changes[name] = change
            self._streams.send_change(name, change.record)
        elif self._changes.pop(name, None):
            del self._names[bisect_left(self._names, name)]
            self._streams.send_drop(name)

    def interrupted(self, cause: str) -> None:
        if self.why_not_ready:
            self.why_not_ready = cause
        self._following = False
        self._update_status()

    def observed(self, broker_answers: bool, has_workers: bool) -> None:
        self._broker_answers, self._has_workers = broker_answers, has_workers
        self._update_status()

    def _update_status(self) -> None:
        status: Status = "live" if self._has_workers else "no-workers"
        if not (self._following and self._broker_answers):
            status = "no-broker"
        if status != self.status:
            self.status = status
            self._streams.send_status(status)

"""What a collection last published, from which its next change is worked out."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import orjson

from shortlist.constraints.marks import Marks
from shortlist.events import BANNED, GIVEN, PINNED
from shortlist.events.payloads import Payload, same_payload
from shortlist.formats.changes import Member, Reason, Removal
from shortlist.formats.state import Fate
from shortlist.store.table import ElementTable


class _Version(NamedTuple):
    """What makes a member count as updated when it changes."""

    score: float
    meta: bytes
    payload: Payload


class LastPublished:
    def __init__(self, table: ElementTable, marks: Marks) -> None:
        self._table, self._marks, self.seq = table, marks, 0
        self.members: dict[str, Member] = {}
        # The members that events have touched since: each as it was, and why it last left.
        self._originals: dict[str, _Version | None] = {}
        self._reasons: dict[str, Reason] = {}

    def touch(self, id: str, reason: Reason) -> None:
        """Note a live member that is about to be removed, replaced or updated."""
        if id not in self._originals:
            self._originals[id] = self._version(id)
        self._reasons[id] = reason

    def note_mark(self, id: str) -> None:
        """A member that gains or loses its pin counts as updated."""
        if id in self.members and self.members[id].pinned != (self._marks.of(id) == PINNED):
            self._originals[id] = None

    def differs(self, ids: list[str]) -> bool:
        return self.members.keys() != set(ids) or bool(self._updated(ids))

    def surviving(self) -> list[str]:
        """The members that are still live, and that no mark has ruled out."""
        live = filter(self._table.__contains__, self.members)
        return [id for id in live if self._marks.of(id) not in (BANNED, GIVEN)]

    def survivors(self) -> list[Member]:
        """Without the objective, a member that has changed has no gain."""
        changed = self._updated(ids := self.surviving())
        return [self._member(id, 0.0) if id in changed else self.members[id] for id in ids]

    def pending(self) -> dict[str, Fate]:
        """What events have done to the members, which a restore could not tell from the table."""
        gone = [id for id in self._reasons if id not in self._table]
        fates: dict[str, Fate] = {id: "deleted" for id in gone if self._reasons[id] == "deleted"}
        for id in self._updated(filter(self._table.__contains__, self._originals)):
            fates[id] = "updated"
        return fates

    def advance(self, members: list[Member]) -> tuple[list[str], list[Removal], list[str]]:
        """Record the next change, and return whom it adds, removes and updates."""
        before, self.members = self.members, {member.id: member for member in members}
        added = [id for id in self.members if id not in before]
        removed = [Removal(id, self._reason(id)) for id in before if id not in self.members]
        updated = self._updated(self.members)
        self.seq += 1
        self._originals, self._reasons = {}, {}
        return added, removed, updated

    def resume(self, gains: list[tuple[str, float]], pending: dict[str, Fate]) -> None:
        for id, gain in gains:
            is_live = id in self._table
            self.members[id] = self._member(id, gain) if is_live else Member(id, gain)
            if id in pending or not is_live:
                self._originals[id] = None
                self._reasons[id] = "deleted" if pending.get(id) == "deleted" else "expired"

    def _member(self, id: str, gain: float) -> Member:
        return Member(id, gain, meta_of(self._table, id), pinned=self._marks.of(id) == PINNED)

    def _reason(self, id: str) -> Reason:
        if id not in self._table:
            return self._reasons[id]
        return "banned" if self._marks.of(id) == BANNED else "displaced"

    def _version(self, id: str) -> _Version:
        table = self._table
        return _Version(table.field(id, "score"), table.field(id, "meta"), table.payload(id))

    def _updated(self, live: Iterable[str]) -> list[str]:
        touched = filter(self._originals.__contains__, live)
        return [id for id in touched if not _same(self._originals[id], self._version(id))]


def meta_of(table: ElementTable, id: str) -> Any:
    text = table.field(id, "meta")
    return orjson.loads(text) if text else None


def _same(before: _Version | None, after: _Version) -> bool:
    return (
        before is not None
        and (before.score, before.meta) == (after.score, after.meta)
        and same_payload(before.payload, after.payload)
    )

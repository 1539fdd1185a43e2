"""What a collection last reported, from which its next change is worked out."""

from collections.abc import Iterable
from dataclasses import replace

from shortlist.engine.changes import Member, Reason, Removal
from shortlist.engine.elements import Elements
from shortlist.events import Insert
from shortlist.events.payloads import same_payload


class Ledger:
    def __init__(self, elements: Elements) -> None:
        self._elements = elements
        self.seq = 0
        self.members: dict[str, Member] = {}
        # The members that events have touched since: each as it was, and why it last left.
        self._originals: dict[str, Insert | None] = {}
        self._reasons: dict[str, Reason] = {}

    def touch(self, id: str, reason: Reason) -> None:
        """Note a member that is about to be removed, replaced or updated."""
        if id not in self._originals:
            self._originals[id] = self._elements.get(id)
        self._reasons[id] = reason

    def differs(self, ids: list[str]) -> bool:
        return self.members.keys() != set(ids) or bool(self._updated(ids))

    def survivors(self) -> list[Member]:
        """The members that are still live. Without the objective, a changed one has no gain."""
        live = [id for id in self.members if id in self._elements]
        changed = self._updated(live)
        return [
            Member(id, 0.0, self._elements.meta(id)) if id in changed else self.members[id]
            for id in live
        ]

    def advance(self, members: list[Member]) -> tuple[list[str], list[Removal], list[str]]:
        """Record the next report, and return whom it adds, removes and updates."""
        before, self.members = self.members, {member.id: member for member in members}
        added = [id for id in self.members if id not in before]
        removed = [
            Removal(id, "displaced" if id in self._elements else self._reasons[id])
            for id in before
            if id not in self.members
        ]
        updated = self._updated(self.members)
        self.seq += 1
        self._originals, self._reasons = {}, {}
        return added, removed, updated

    def resume(self, seq: int, members: list[Member]) -> None:
        self.seq = seq
        for member in members:
            if member.id in self._elements:
                self.members[member.id] = replace(member, meta=self._elements.meta(member.id))
            else:
                self.members[member.id] = member
                self.touch(member.id, "expired")

    def _updated(self, ids: Iterable[str]) -> list[str]:
        touched = filter(self._originals.__contains__, ids)
        return [id for id in touched if not _same(self._originals[id], self._elements.get(id))]


def _same(before: Insert | None, after: Insert | None) -> bool:
    return (
        before is not None
        and after is not None
        and (before.score, before.meta) == (after.score, after.meta)
        and same_payload(before.payload, after.payload)
    )

"""Marks: ids that are pinned, banned or given, in one collection or in all."""

import heapq
import math
from collections.abc import Iterator
from typing import NamedTuple

from msgspec.structs import replace

from shortlist.events import BANNED, EVERY_COLLECTION, Mark

_NONE: dict[str, Mark] = {}


class MarkBook:
    """The marks of many collections. They belong to ids, whether or not those are live."""

    def __init__(self) -> None:
        self.by_collection: dict[str, dict[str, Mark]] = {}
        self._count = self._last_rank = 0
        self._deadlines: list[tuple[float, str, str]] = []

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[Mark]:
        return (mark for own in self.by_collection.values() for mark in own.values())

    def put(self, mark: Mark) -> Mark:
        """Replace the id's mark, and return the new one with its rank. None takes a mark away."""
        marks = self.by_collection.setdefault(mark.collection, {})
        old = marks.pop(mark.id, None)
        self._count -= old is not None
        if mark.mark is not None:
            # A pin that is only renewed keeps its turn.
            rank = old.rank if old and old.mark == mark.mark else mark.rank or self._last_rank + 1
            marks[mark.id] = mark = replace(mark, rank=rank, time=None)
            self._last_rank = max(self._last_rank, rank)
            self._count += 1
            if mark.expires_at < math.inf:
                self._note_deadline(mark)
        if not marks:
            del self.by_collection[mark.collection]
        return mark

    def get(self, collection: str, id: str) -> Mark | None:
        return self.by_collection.get(collection, _NONE).get(id)

    def due(self, now: float) -> Iterator[Mark]:
        """For each mark that has expired, the one that takes it away. The caller applies it."""
        while self._deadlines and self._deadlines[0][0] <= now:
            _, collection, id = heapq.heappop(self._deadlines)
            if (mark := self.get(collection, id)) and mark.expires_at <= now:
                yield Mark(collection, id, None)

    def _note_deadline(self, mark: Mark) -> None:
        heapq.heappush(self._deadlines, (mark.expires_at, mark.collection, mark.id))
        # A mark that is renewed again and again leaves its old deadlines behind.
        if len(self._deadlines) > 2 * self._count + 16:
            self._deadlines = sorted(
                (each.expires_at, each.collection, each.id)
                for each in self
                if each.expires_at < math.inf
            )


class Marks(NamedTuple):
    """The marks that hold in one collection."""

    book: MarkBook
    collection: str

    def __bool__(self) -> bool:
        books = self.book.by_collection
        return self.collection in books or EVERY_COLLECTION in books

    def get(self, id: str) -> Mark | None:
        """The collection's own mark beats one for every collection, unless that is a ban."""
        shared = self.book.get(EVERY_COLLECTION, id)
        if shared is not None and shared.mark == BANNED:
            return shared
        return self.book.get(self.collection, id) or shared

    def of(self, id: str) -> str | None:
        mark = self.get(id)
        return None if mark is None else mark.mark

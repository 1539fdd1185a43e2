"""The member nearest to each vector, counted exactly, where a change's `share` uses a sample."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from shortlist.engine.lineup import Lineup
from shortlist.engine.published import meta_of
from shortlist.kernels.arrays import Floats, Handles
from shortlist.store.arrays import grown
from shortlist.store.handles import NO_HANDLES, rows
from shortlist.store.table import ElementTable

#: The most numbers in a block of vectors, or of their cosines.
_BLOCK = 1 << 20
#: The last digits of a cosine depend on its block, and pages must follow on from each other.
_DIGITS = 7


class NoVectors(ValueError):
    def __init__(self) -> None:
        super().__init__("only in a collection of vectors has an element a nearest member")


class Cursor(NamedTuple):
    """The last element of a page."""

    similarity: float
    arrival: int

    def __str__(self) -> str:
        return f"{self.similarity:.{_DIGITS}f}_{self.arrival}"

    @classmethod
    def parse(cls, text: str) -> "Cursor":
        similarity, arrival = text.split("_")
        return cls(float(similarity), int(arrival))


@dataclass(frozen=True, slots=True)
class Neighbour:
    id: str
    #: Its cosine with the member.
    similarity: float
    meta: Any


@dataclass(frozen=True, slots=True)
class Represented:
    """The elements nearest to a member, most similar first. `next` is null on the last page."""

    total: int
    elements: list[Neighbour]
    next: str | None


class Assignments:
    """While the members stay, only the elements that have arrived are measured."""

    def __init__(self) -> None:
        self._table: ElementTable | None = None
        self._members, self._measured = NO_HANDLES, 0
        # For each row: the nearest member's place, and their cosine.
        self._places, self._cosines = np.zeros(0, np.int32), np.zeros(0)

    def nearest(self, lineup: Lineup) -> dict[str, str]:
        """Every live id, with that of its nearest member."""
        if not self._catch_up(lineup):
            return {}
        live = lineup.table.live.since()
        members = lineup.members[self._places[rows(live)]]
        return dict(zip(lineup.ids(live), lineup.ids(members), strict=True))

    def represented(
        self, lineup: Lineup, member: str, after: Cursor | None, limit: int
    ) -> Represented | None:
        """A page of the elements nearest to an id, or None if that is no member."""
        table = lineup.table
        place = np.flatnonzero(lineup.members == table.handles.get(member, 0))
        if not self._catch_up(lineup) or not len(place):
            return None
        live = table.live.since()
        own = live[self._places[rows(live)] == place[0]]
        cosines, arrivals = self._cosines[rows(own)], table.column("arrival", own)
        order = np.lexsort((arrivals, -cosines))
        if after is not None:
            is_tied = (cosines == after.similarity) & (arrivals > after.arrival)
            order = order[((cosines < after.similarity) | is_tied)[order]]
        page = order[:limit]
        pairs = zip(lineup.ids(own[page]), cosines[page].tolist(), strict=True)
        elements = [Neighbour(id, cosine, meta_of(table, id)) for id, cosine in pairs]
        if len(order) <= limit:
            return Represented(len(own), elements, None)
        return Represented(len(own), elements, str(Cursor(cosines[page[-1]], arrivals[page[-1]])))

    def _catch_up(self, lineup: Lineup) -> bool:
        """False if there is no member."""
        table, members = lineup.table, lineup.members
        if len(table) and not isinstance(table.payload(next(iter(table))), np.ndarray):
            raise NoVectors
        if not len(members):
            return False
        if table is not self._table or not np.array_equal(members, self._members):
            self._table, self._members, self._measured = table, members, 0
        self._places = grown(self._places, table.live.row_count)
        self._cosines = grown(self._cosines, table.live.row_count)
        for at, cosines in _cosines(table, table.live.since(self._measured), members):
            self._places[at] = cosines.argmax(axis=1)
            self._cosines[at] = cosines.max(axis=1).round(_DIGITS)
        self._measured = table.live.newest
        return True


def _cosines(
    table: ElementTable, handles: Handles, members: Handles
) -> Iterator[tuple[Handles, Floats]]:
    """Blocks of rows, each with a column for every member."""
    store: Any = table.payloads

    def directions(at: Handles) -> Floats:
        scaled: Floats = store.vectors[at] / store.norms[at, None]
        return scaled

    targets = directions(rows(members))
    step = max(1, _BLOCK // max(targets.shape))
    for start in range(0, len(handles), step):
        at = rows(handles[start : start + step])
        yield at, directions(at) @ targets.T

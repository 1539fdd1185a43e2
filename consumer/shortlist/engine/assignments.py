"""The member nearest to each vector, counted exactly, where a change's `share` uses a sample."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from shortlist.engine.lineup import Lineup
from shortlist.engine.published import meta_of
from shortlist.kernels.arrays import Handles
from shortlist.objectives.protocol import Objective
from shortlist.store.arrays import grown
from shortlist.store.handles import NO_HANDLES, rows

#: The most numbers in a block of vectors, or of their similarities.
_BLOCK = 1 << 20
#: Stands in for the dimension of sparse vectors, when a block is sized.
_SPARSE_WIDTH = 1024
#: The last digits of a similarity depend on its block, and pages must follow on from each other.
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
    #: Its cosine with the member, or minus their distance where distances count.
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
        self._objective: Objective | None = None
        self._members, self._measured = NO_HANDLES, 0
        # For each row: the nearest member's place, and their similarity.
        self._places, self._similarities = np.zeros(0, np.int32), np.zeros(0)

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
        values, arrivals = self._similarities[rows(own)], table.column("arrival", own)
        order = np.lexsort((arrivals, -values))
        if after is not None:
            is_tied = (values == after.similarity) & (arrivals > after.arrival)
            order = order[((values < after.similarity) | is_tied)[order]]
        page = order[:limit]
        pairs = zip(lineup.ids(own[page]), values[page].tolist(), strict=True)
        elements = [Neighbour(id, value, meta_of(table, id)) for id, value in pairs]
        if len(order) <= limit:
            return Represented(len(own), elements, None)
        return Represented(len(own), elements, str(Cursor(values[page[-1]], arrivals[page[-1]])))

    def _catch_up(self, lineup: Lineup) -> bool:
        """False if there is no member."""
        table, members, objective = lineup.table, lineup.members, lineup.objective
        if len(table) and not (objective and objective.metric):
            raise NoVectors
        if not len(members):
            return False
        if objective is not self._objective or not np.array_equal(members, self._members):
            self._objective, self._members, self._measured = objective, members, 0
        self._places = grown(self._places, table.live.row_count)
        self._similarities = grown(self._similarities, table.live.row_count)
        if len(new := table.live.since(self._measured)):
            self._measure(new)
        self._measured = table.live.newest
        return True

    def _measure(self, handles: Handles) -> None:
        # It loads Numba, which commands that select nothing should not have to wait for.
        from shortlist.objectives.closeness import closeness_to

        objective, members = self._objective, self._members
        assert objective
        assert objective.metric
        closeness = closeness_to(objective.table.payloads, objective.metric, members)
        dimension = getattr(objective, "dimension", 0) or _SPARSE_WIDTH
        step = max(1, _BLOCK // max(len(members), dimension))
        for start in range(0, len(handles), step):
            block = closeness(part := handles[start : start + step])
            self._places[rows(part)] = block.argmax(axis=1)
            self._similarities[rows(part)] = block.max(axis=1).round(_DIGITS)

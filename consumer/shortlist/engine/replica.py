"""One collection as its state partition has it, kept in step with that, and never written."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from shortlist.constraints.marks import MarkBook, Marks
from shortlist.constraints.roster import Roster
from shortlist.engine.assignments import Assignments, Cursor, Represented
from shortlist.engine.explanation import Explainer, Explanation
from shortlist.engine.image import SlotImage
from shortlist.engine.lineup import Lineup
from shortlist.engine.stored_options import CUSTOM, options_of
from shortlist.errors import Failure
from shortlist.events import BANNED, EVERY_COLLECTION, GIVEN, NEVER, Mark, shown
from shortlist.formats import state
from shortlist.formats.records import Record
from shortlist.kernels.arrays import Handles
from shortlist.objectives.catalogue import create_objective
from shortlist.store.expiry import Expiry, deadline
from shortlist.store.handles import NO_HANDLES, Delta, as_handles
from shortlist.store.table import ElementTable

#: What an element or a mark takes in memory at least. A payload adds about twice its record.
ELEMENT_BYTES = 350
#: What each different item takes: its name, its place in the interner and its counts.
_ITEM_BYTES = 32
_SLICE = 2048


class NoSuchCollection(Failure):
    def __init__(self, name: str) -> None:
        super().__init__(f"there is no collection {shown(name)}")


class NoOptions(Failure):
    def __init__(self, name: str) -> None:
        super().__init__(
            f"the options of collection {shown(name)} are not in the state topic, "
            "as happens while its worker is of release 0.1.0"
        )


class Rebuilding(Failure):
    def __init__(self, name: str) -> None:
        super().__init__(
            f"collection {shown(name)} has been reset, and its worker has not yet caught up"
        )


class Replica:
    """It takes the members that the worker chose, and so runs no maximizer.

    Call `add` with records of the partition, and `settle` once those end with a checkpoint.
    """

    def __init__(self, name: str, *, with_elements: bool = True) -> None:
        self.name, self.seq = name, 0
        self.marks = Marks(MarkBook(), name)
        self._image = SlotImage()
        self._stored = self._image.collection(name)
        self._own_keys = {key for key, _ in state.encode_dropped(name)} | {state.POSITION_KEY}
        self._prefixes = (state.OPTIONS, *(state.element_keys(name, [""]) if with_elements else ()))
        self._mark_prefixes = tuple(map(state.mark_prefix, (name, EVERY_COLLECTION)))
        # How many records of its own it has seen, and their bytes.
        self._records = self._bytes = 0
        self._forget()

    def _forget(self) -> None:
        """Let go of all that follows from a table and its options."""
        self._identity: object = None
        self._options: dict[str, Any] | None = None
        self._lineup: Lineup | None = None
        self._explainer, self._assignments = Explainer(), Assignments()

    @property
    def options(self) -> dict[str, Any]:
        """Those that differ from their defaults."""
        if self._stored.counters is None:
            raise NoSuchCollection(self.name)
        if self._options is None:
            raise NoOptions(self.name)
        return self._options

    @property
    def _seated(self) -> Lineup:
        if self._image.is_rebuilding:
            raise Rebuilding(self.name)
        if self._lineup is None:
            raise (NoOptions if self._stored.counters else NoSuchCollection)(self.name)
        return self._lineup

    @property
    def size(self) -> int:
        """An estimate of its memory, in bytes."""
        each = 2 * self._bytes // max(1, self._records)
        if self._lineup and self._lineup.objective:
            each += self._lineup.objective.sample_size or 0
        stores = (table.payloads for table in self._stored.tables.values())
        items = sum(len(store.interner.uses) for store in stores if hasattr(store, "interner"))
        elements = len(self._stored) * (ELEMENT_BYTES + each)
        return elements + items * _ITEM_BYTES + len(self.marks.book) * ELEMENT_BYTES

    def explain(self, id: str) -> Explanation:
        return self._explainer.explain(self._seated, id, self.seq)

    def represented(self, member: str, after: Cursor | None, limit: int) -> Represented | None:
        return self._assignments.represented(self._seated, member, after, limit)

    def add(self, records: list[Record]) -> None:
        own = []
        for key, value in records:
            if key is None:
                continue
            if key.startswith(self._prefixes) or key in self._own_keys:
                own.append((key, value))
            elif key.startswith(self._mark_prefixes):
                self._mark(state.decode_mark(key, value))
        sizes = [len(value) for key, value in own if value and key.startswith(state.ELEMENT)]
        self._records, self._bytes = self._records + len(sizes), self._bytes + sum(sizes)
        self._image.add(own)

    def settle(self) -> Iterator[None]:
        """Catch up with the records, in steps between which the caller may give up."""
        stored, position = self._stored, self._image.position
        if stored.counters is None or position is None:
            self._forget()
            return
        counters = state.decode_counters(stored.counters)
        self.seq = counters.seq
        stored.move_to_tables()
        table = max(filter(len, stored.tables.values()), key=len, default=None)
        identity = table, counters.options, counters.window, counters.ttl
        if self._lineup is not None and identity == self._identity:
            self._follow(self._lineup, position.clock)
        else:
            self._forget()
            self._identity, self._options = identity, self._image.options.read(counters)
            if self._options is None:
                return
            yield from self._begin(ElementTable() if table is None else table, position.clock)
        self._seat_members()

    def _mark(self, mark: Mark) -> None:
        self.marks.book.put(mark)
        for table in self._stored.tables.values():
            if mark.id in table:
                table.renew(mark.id)

    def _begin(self, table: ElementTable, clock: float) -> Iterator[None]:
        options, objective = options_of(self.options), None
        if len(table) and self.options.get("objective") != CUSTOM:
            with suppress(ValueError):  # The worker sets such elements aside at its next restore.
                first = table.payload(next(iter(table)))
                objective = create_objective(table, options, options.k, first)
        self._expiry = Expiry(table, options.ttl)
        self._expire(table, clock)
        table.take_delta([])
        everyone = table.live.since()
        roster = Roster(table, options, options.k, options.weight, self.marks)
        roster.update(Delta(everyone))
        self._lineup = Lineup(table, options, self.marks, roster, objective, NO_HANDLES)
        if objective is not None:
            objective.advance(clock)
            for start in range(0, len(everyone), _SLICE):
                objective.update(Delta(everyone[start : start + _SLICE]))
                yield

    def _follow(self, lineup: Lineup, clock: float) -> None:
        table, arrived = lineup.table, _catch_up(lineup, clock)
        times = table.column("expires_at", arrived), table.column("time", arrived)
        ends = deadline(*times, lineup.options.ttl)
        mortal = ends < NEVER
        for id, end in zip(lineup.ids(arrived[mortal]), ends[mortal].tolist(), strict=True):
            self._expiry.note(id, end)
        if self._expire(table, clock):
            _catch_up(lineup, clock)

    def _expire(self, table: ElementTable, clock: float) -> bool:
        """The worker has removed these, though their tombstones may be many checkpoints away."""
        due = self._expiry.due(clock) if clock >= self._expiry.next else []
        for id in due:
            table.remove(id)
        return bool(due)

    def _seat_members(self) -> None:
        """While a worker puts a change off, the last one can name members that have had to go."""
        lineup, record = self._seated, self._stored.members
        handles = [
            lineup.table.handles[id]
            for id, _ in (state.decode_members(record) if record else ())
            if id in lineup.table and self.marks.of(id) not in (BANNED, GIVEN)
        ]
        self._lineup = lineup._replace(members=as_handles(handles))


def _catch_up(lineup: Lineup, clock: float) -> Handles:
    """Tell the roster and the objective what came and went, and return what came."""
    delta = lineup.table.take_delta([])
    lineup.roster.update(delta)
    if lineup.objective is not None:
        lineup.objective.advance(clock)
        lineup.objective.update(delta)
    return delta.added

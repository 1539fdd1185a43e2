"""What all objectives on `covers`, and their solutions, have in common."""

from abc import abstractmethod
from typing import cast

import numpy as np

from shortlist.events.payloads import Payload, field_of, load_covers
from shortlist.kernels import item_log
from shortlist.kernels.arrays import Handles, Tenures
from shortlist.kernels.item_log import Log
from shortlist.kernels.item_table import Entries, Table, table_of
from shortlist.kernels.items import ItemSets
from shortlist.objectives.protocol import Objective
from shortlist.objectives.solution import Solution
from shortlist.store.arrays import grown
from shortlist.store.handles import NO_HANDLES, Delta, as_handles
from shortlist.store.items import ItemStore

_NO_LOG: Log = (NO_HANDLES, np.zeros(0), np.zeros(0))
#: A log this short is quick to play again, and each of many collections may have one.
_SHORT = 2048


class ItemObjective(Objective):
    name: str
    always_takes: type | None = bytes
    #: What the kernels read, as of the last update.
    sets: ItemSets
    #: Changes with every update.
    version = 0
    # For each item's row: its weight, and the tenure of the item that was weighed.
    _weights = np.zeros(0)
    _weighed = np.zeros(0, np.uint32)

    @property
    def store(self) -> ItemStore:
        return cast(ItemStore, self.table.payloads)

    @property
    def tenures(self) -> Tenures:
        return self.sets[4]

    def check(self, payload: Payload) -> None:
        if not isinstance(payload, bytes):
            raise ValueError(
                f"{field_of(payload)}: this collection takes covers; its objective is {self.name}"
            )

    def _catch_up(self, delta: Delta, dated: Handles) -> None:
        if self.options.item_weights and len(delta.added):
            self._weigh(delta.added)
        store, tenures = self.store, self.store.interner.tenures
        self.sets = store.spans, self.scales, store.items, store.strengths, tenures, self._weights
        self.version += 1

    def _weigh(self, added: Handles) -> None:
        interner, weights = self.store.interner, self.options.item_weights or {}
        self._weights = grown(self._weights, len(interner.tenures))
        self._weighed = grown(self._weighed, len(interner.tenures))
        items = self.store.items_of(added)
        new = np.unique(items[self._weighed[items] != interner.tenures[items]])
        self._weights[new] = [weights.get(name, 1.0) for name in load_covers(interner.names(new))]
        self._weighed[new] = interner.tenures[new]


class ItemNumbers:
    """Numbers on items that are kept while elements come and go, as the bound's prices are.

    A new item's number is 0, and an item that has gone drops out.
    """

    def __init__(self, objective: ItemObjective, entries: Entries) -> None:
        self._objective, self.entries = objective, entries
        self._table: Table | None = None
        self._version = objective.version

    def table(self) -> Table:
        """A sparse table lasts. A dense one is laid out again when the items may have changed."""
        objective = self._objective
        if self._table is None or (self._version != objective.version and not len(self._table[0])):
            self._table = table_of(self.entries, objective.tenures, len(self.entries[0]))
            self._version = objective.version
        return self._table


class ItemSolution(Solution):
    """A log from which any member can be undone, and from it a table of each item's number.

    The table may be dense only while all members are live: then no row of their items is reused.
    """

    #: Gives an item's number from the number before and what a member brings.
    _combine: np.ufunc

    def __init__(self, objective: ItemObjective) -> None:
        super().__init__(objective)
        self._objective, self._version = objective, objective.version
        self._log = _NO_LOG
        #: Where each member's entries of the log begin, and where the last one's end.
        self._ends = [0]
        self._laid_out: Table | None = None
        #: How many more items a sparse table is sure to have room for.
        self._room = 0

    def compact(self) -> None:
        if self._ends[-1] <= _SHORT:
            self._laid_out = None
            if len(self._log[0]) > self._ends[-1]:
                self._log = item_log.resized(self._log, self._ends[-1], self._ends[-1])

    def _table(self, extra: int = 0) -> Table:
        """The table, fit to be asked about any live element, with room for `extra` new items."""
        objective, table = self._objective, self._laid_out
        if table is None:
            fit = False
        elif len(table[0]):
            fit = extra <= self._room
        else:
            fit = self._version == objective.version or (
                len(table[1]) == len(objective.tenures) and self._all_are_live()
            )
        if table is None or not fit:
            (keys, brought, before), end = self._log, self._ends[-1]
            after = self._combine(before[:end], brought[:end])
            rows = len(objective.tenures) if self._all_are_live() else 0
            table, self._room = item_log.lay_out(keys[:end], before[:end], after, extra, rows)
        self._laid_out, self._version = table, objective.version
        self._room -= extra
        return table

    def _all_are_live(self) -> bool:
        members = self.members
        return not members or all(self._objective.table.live.are_live(as_handles(members)).tolist())

    def _add(self, handle: int) -> float:
        start, size = self._ends[-1], self._objective.store.size(handle)
        gain = self._enter(self._make_room(size), handle, start)
        self._ends.append(start + size)
        return gain

    def _make_room(self, entries: int) -> Table:
        end = self._ends[-1]
        if end + entries > len(self._log[0]):
            self._log = item_log.resized(self._log, end, end + end // 2 + entries)
        return self._table(entries)

    def _truncate(self, size: int) -> None:
        if self._laid_out is not None:
            item_log.undo(self._laid_out, self._log, self._ends[size], self._ends[-1])
        del self._ends[size + 1 :]

    @abstractmethod
    def _enter(self, table: Table, handle: int, entry: int) -> float:
        """Write an element into the table, and into the log from `entry` on. Return its gain."""

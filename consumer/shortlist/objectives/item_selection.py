"""What the selections of all objectives on `covers` have in common."""

from abc import abstractmethod

import numpy as np

from shortlist.kernels.compiler import kernel
from shortlist.objectives.itemsets import ItemSets
from shortlist.objectives.itemtable import Table, claim, new_table, place_of
from shortlist.objectives.selections import BaseSelection, Counter
from shortlist.store.handles import NO_HANDLES, Floats, Handles

#: For each item of each member in turn: its key, what the member brought, and the number before.
Log = tuple[Handles, Floats, Floats]

_NO_LOG: Log = (NO_HANDLES, np.zeros(0), np.zeros(0))
#: A log this short is quick to play again, and each of many collections may have one.
_SHORT = 2048


class ItemSelection(BaseSelection):
    """A log from which any member can be undone, and from it a table of each item's number.

    The table may be dense only while all members are stored: then no row of theirs is reused.
    """

    #: Gives an item's number from the number before and what a member brings.
    _combine: np.ufunc

    def __init__(self, counter: Counter, sets: ItemSets) -> None:
        super().__init__(counter)
        self._sets, self._version = sets, sets.version
        self._log = _NO_LOG
        #: Where each member's entries of the log begin, and where the last one's end.
        self._ends = [0]
        self._laid_out: Table | None = None
        #: How many more items a sparse table is sure to have room for.
        self._room = 0

    def rest(self) -> None:
        if self._ends[-1] <= _SHORT:
            self._laid_out = None
            if len(self._log[0]) > self._ends[-1]:
                self._log = _resized(self._log, self._ends[-1])

    def _table(self, extra: int = 0) -> Table:
        """The table, fit to be asked about any stored element, with room for `extra` new items."""
        sets, table = self._sets, self._laid_out
        if table is None:
            fit = False
        elif len(table[0]):
            fit = extra <= self._room
        else:
            fit = self._version == sets.version or (
                len(table[1]) == len(sets.tenures) and sets.holds(self.members)
            )
        if table is None or not fit:
            (keys, brought, before), end = self._log, self._ends[-1]
            after = self._combine(before[:end], brought[:end])
            rows = len(sets.tenures) if sets.holds(self.members) else 0
            table, self._room = _lay_out(keys[:end], before[:end], after, extra, rows)
        self._laid_out, self._version = table, sets.version
        self._room -= extra
        return table

    def _add(self, handle: int) -> float:
        start, size = self._ends[-1], self._sets.size(handle)
        gain = self._enter(self._make_room(size), handle, start)
        self._ends.append(start + size)
        return gain

    def _make_room(self, entries: int) -> Table:
        end = self._ends[-1]
        if end + entries > len(self._log[0]):
            self._log = _resized(self._log, end + end // 2 + entries)
        return self._table(entries)

    def _truncate(self, size: int) -> None:
        if self._laid_out is not None:
            _undo(self._laid_out, self._log, self._ends[size], self._ends[-1])
        del self._ends[size + 1 :]

    @abstractmethod
    def _enter(self, table: Table, handle: int, entry: int) -> float:
        """Write an element into the table, and into the log from `entry` on. Return its gain."""


@kernel
def _resized(log: Log, size: int) -> Log:
    keys, brought, before = np.empty(size, np.int64), np.empty(size), np.empty(size)
    for entry in range(min(size, len(log[0]))):
        keys[entry], brought[entry], before[entry] = log[0][entry], log[1][entry], log[2][entry]
    return keys, brought, before


@kernel
def _undo(table: Table, log: Log, start: int, end: int) -> None:
    table_keys, numbers = table
    log_keys, _, before = log
    for entry in range(end - 1, start - 1, -1):
        numbers[place_of(table_keys, log_keys[entry])] = before[entry]


@kernel
def _lay_out(
    keys: Handles, before: Floats, after: Floats, extra: int, rows: int
) -> tuple[Table, int]:
    """The table that a log leads to, with room for `extra` more, and how much room it has."""
    taken = len(keys) - int(np.count_nonzero(before))
    table_keys, numbers = new_table(taken + taken // 2 + extra, rows)
    for entry, key in enumerate(keys):
        numbers[claim(table_keys, key)] = after[entry]
    return (table_keys, numbers), len(table_keys) // 2 - taken

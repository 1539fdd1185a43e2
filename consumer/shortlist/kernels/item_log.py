"""The log from which a solution on items can undo any member."""

import numpy as np

from shortlist.kernels.arrays import Floats, Handles
from shortlist.kernels.compiler import light_kernel
from shortlist.kernels.item_table import (
    Table,
    claim,
    new_table,
    place_of,
)

#: For each item of each member in turn: its key, what the member brought, and the number before.
Log = tuple[Handles, Floats, Floats]


def resized(log: Log, used: int, size: int) -> Log:
    larger = np.empty(size, np.int64), np.empty(size), np.empty(size)
    for new, old in zip(larger, log, strict=True):
        new[:used] = old[:used]
    return larger


@light_kernel
def undo(table: Table, log: Log, start: int, end: int) -> None:
    table_keys, numbers = table
    log_keys, _, before = log
    for entry in range(end - 1, start - 1, -1):
        numbers[place_of(table_keys, log_keys[np.uint64(entry)])] = before[np.uint64(entry)]


def lay_out(
    keys: Handles, before: Floats, after: Floats, extra: int, rows: int
) -> tuple[Table, int]:
    """The table that a log leads to, with room for `extra` more, and how much room it has."""
    taken = len(keys) - int(np.count_nonzero(before))
    table = new_table(taken + taken // 2 + extra, rows)
    if len(keys):
        _replay(table, keys, after)
    return table, len(table[0]) // 2 - taken


@light_kernel
def _replay(table: Table, keys: Handles, after: Floats) -> None:
    table_keys, numbers = table
    for entry in range(len(keys)):
        numbers[claim(table_keys, keys[entry])] = after[entry]

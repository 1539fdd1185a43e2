"""A number for each of some items, for kernels. Its size follows what it holds.

It is two arrays, of keys and of numbers, in one of two forms. Sparse, they are a hash table whose
length is a power of two, at most half full, where key 0 marks a free place. Dense, there are no
keys, and an item's number is at its row. That is four times as fast, but cannot tell an item from
an earlier one that had the same row.
"""

import numpy as np

from shortlist.kernels.arrays import ROW_BITS, ROW_MASK, Floats, Handles, Tenures
from shortlist.kernels.compiler import light_kernel, light_subroutine

Table = tuple[Handles, Floats]
#: The keys and numbers other than 0, as plain lists. They stay true as rows are reused.
Entries = tuple[Handles, Floats]

_GOLDEN = 0x2545F4914F6CDD1D
#: With up to this many rows for each entry, a dense table is no larger than a sparse one can be.
_ROWS_PER_ENTRY = 8


@light_subroutine
def key_of(tenures: Tenures, item: int) -> int:
    return int(np.int64(tenures[item]) << ROW_BITS | np.int64(item))


def sparse_table(entries: int) -> Table:
    size = 8
    while size < 2 * entries:
        size *= 2
    return np.zeros(size, np.int64), np.zeros(size)


def new_table(entries: int, rows: int) -> Table:
    """Dense if that is small enough. It serves only while no row is added or reused."""
    if 0 < rows <= _ROWS_PER_ENTRY * entries:
        return np.zeros(0, np.int64), np.zeros(rows)
    return sparse_table(entries)


@light_subroutine
def place_of(table_keys: Handles, key: int) -> np.uint64:
    """Where the key is, or the free place where it belongs. A free place holds the number 0.

    The loop has one test, which seldom passes: "neither this key nor free". Two tests would be
    mispredicted for every other item. Unsigned places spare Numba its check for negative ones.
    """
    if len(table_keys) == 0:
        return np.uint64(key & ROW_MASK)
    mask = np.uint64(len(table_keys) - 1)
    place = np.uint64((key * _GOLDEN) >> 34) & mask
    while min(np.uint64(table_keys[place] ^ key), np.uint64(table_keys[place])) != 0:
        place = (place + np.uint64(1)) & mask
    return place


@light_subroutine
def place_of_item(table_keys: Handles, tenures: Tenures, item: int) -> np.uint64:
    """The same for the item at a row, whose key a dense table need not look up."""
    return place_of(table_keys, key_of(tenures, item)) if len(table_keys) else np.uint64(item)


@light_subroutine
def claim(table_keys: Handles, key: int) -> np.uint64:
    """The key's place, which it takes if it had none."""
    place = place_of(table_keys, key)
    if len(table_keys):
        table_keys[place] = key
    return place


@light_subroutine
def is_current(tenures: Tenures, key: int) -> bool:
    """Whether some element still covers the item that had this key."""
    return bool(tenures[key & ROW_MASK] == key >> ROW_BITS)


def entries_of(table: Table, tenures: Tenures) -> Entries:
    table_keys, numbers = table
    places = (numbers != 0).nonzero()[0]
    if len(table_keys):
        return table_keys[places], numbers[places]
    return tenures[places].astype(np.int64) << ROW_BITS | places, numbers[places]


def table_of(entries: Entries, tenures: Tenures, extra: int) -> Table:
    """A table of the entries whose items are current, with room for `extra` more."""
    table = new_table(len(entries[0]) + extra, len(tenures))
    if len(entries[0]):
        _write_current(table, entries, tenures)
    return table


@light_kernel
def _write_current(table: Table, entries: Entries, tenures: Tenures) -> None:
    table_keys, numbers = table
    for entry, key in enumerate(entries[0]):
        if is_current(tenures, key):
            numbers[claim(table_keys, key)] = entries[1][entry]

"""Numbers for the items that live elements cover."""

import secrets

import numpy as np

from shortlist.events.payloads import Covers
from shortlist.kernels import interner as kernels
from shortlist.kernels.arrays import ROW_MASK, Bytes, Handles, Items
from shortlist.store.arrays import resized

_MOST_LETTERS = 2**32 - 1
#: Room is made for this many of a batch's items at once, so that a small collection grows seldom.
_STRIDE = 1024


def tokens_of(text: Bytes, lists: int, seed: int) -> tuple[Handles, Handles]:
    """The start, end and hash of each item in a row of JSON lists, and the lists' lengths."""
    most = lists + np.count_nonzero(text == kernels.COMMA)
    tokens, lengths = np.empty((most, 3), np.int64), np.zeros(lists, np.int64)
    return tokens[: kernels.tokenize(text, seed, tokens, lengths)], lengths


class Interner:
    """Gives each item a row, which is reused once no element covers the item.

    A batch is read as JSON text, since a dict took four times the time and the memory.
    """

    def __init__(self) -> None:
        # It is secret, so that nobody can send names that collide. No result depends on it.
        self._seed = secrets.randbits(63)
        self._table, self._starts = np.zeros(0, np.uint32), np.zeros(0, np.uint32)
        self._letters, self._tally = np.full(1, kernels.NO_LETTER, np.uint8), np.array([0, 1, 0])
        #: For each row: its tenure, and the number of elements that cover its item.
        self.tenures = np.zeros(0, np.uint32)
        self.uses = np.zeros(0, np.int32)

    def intern(self, lists: bytes, count: int) -> tuple[Items, Handles]:
        """The rows of the items of `count` JSON lists that follow each other, and their lengths."""
        text = np.frombuffer(lists, np.uint8)
        tokens, lengths = tokens_of(text, count, self._seed)
        found, done = np.empty(len(tokens), np.uint32), 0
        while done < len(found):
            self._make_room(tokens[done : done + _STRIDE])
            done = kernels.find_or_add(self.arrays, text, tokens, found, done)
        return found, lengths

    def names(self, items: Items) -> Covers:
        """The items as a JSON list of strings."""
        return kernels.listed(self.arrays, items).tobytes()

    def fingerprints(self, items: Items) -> Handles:
        """A 64-bit hash of each item's name, which is the same in every process."""
        tokens, _ = tokens_of(np.frombuffer(self.names(items), np.uint8), 1, 1)
        return tokens[:, 2].copy()

    @property
    def arrays(self) -> kernels.Names:
        return self._table, self.tenures, self.uses, self._starts, self._letters, self._tally

    def _make_room(self, coming: Handles) -> None:
        """Make sure that the first of these tokens fits. Whatever must grow takes them all."""
        free_row, letters, places = self._tally.tolist()
        if free_row == len(self.tenures):
            self._add_rows(len(coming))
        # Room in proportion to the rows too, since repacking and rebuilding visit all of them.
        spare = len(self.tenures) // 4
        if letters + coming[0, 1] - coming[0, 0] >= len(self._letters):
            self._add_letters(letters, int(coming[-1, 1] - coming[0, 0]) + 1, spare)
        if 4 * (places + 1) > 3 * len(self._table):
            rows = np.flatnonzero(self._starts)
            del self._table  # Or both tables would be in memory at once.
            self._table = np.zeros(max(spare, 2 * (len(rows) + len(coming))), np.uint32)
            self._tally[kernels.PLACES] = len(rows)
            if len(rows):
                kernels.enter_all(self.arrays, rows, self._seed)

    def _add_rows(self, count: int) -> None:
        rows = len(self.tenures)
        size = rows + max(count, rows // 4)
        if size >= ROW_MASK:
            raise OverflowError(f"a collection holds at most about {rows:,} different items")
        self.tenures, self._starts = resized(self.tenures, size), resized(self._starts, size)
        self.uses = resized(self.uses, size)
        self.uses[rows:] = np.arange(rows + 1, size + 1, dtype=np.int32)

    def _add_letters(self, taken: int, more: int, spare: int) -> None:
        rows = np.flatnonzero(self._starts)
        live = kernels.count_letters(self._starts, self._letters, rows) if len(rows) else 1
        if (needed := live + more) > _MOST_LETTERS:
            raise OverflowError("the names of a collection's items may take at most 4 GiB")
        size = min(_MOST_LETTERS, needed + needed // 8 + spare)
        if live == taken:
            self._letters = resized(self._letters, size)
        else:
            kernels.repack(self.arrays, rows, packed := np.zeros(size, np.uint8))
            self._letters = packed

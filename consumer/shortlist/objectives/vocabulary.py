"""Numbers for the items that live elements cover."""

import json
from collections.abc import Mapping
from decimal import Decimal

import numpy as np
import orjson
from numpy.typing import NDArray

from shortlist.events.payloads import Covers
from shortlist.kernels.compiler import kernel
from shortlist.objectives.itemtable import Tenures
from shortlist.store.handles import ROW_MASK, Handles, grown

Bytes = NDArray[np.uint8]
#: Unsigned, which spares Numba its check for negative indices.
Items = NDArray[np.uint32]

#: `table, tenures, uses, starts, letters, tally`. The name of the item at a row begins at
#: `letters[starts[row]]` and ends before a zero byte. It is written as in JSON but without quotes,
#: which makes 42 and "42" one name. A free row has the next free row as its `uses`, and start 0,
#: where a byte stands that no name has.
#: A place of the hash table holds 0, or five bits of a name's hash beside its row + 1. Forgotten
#: items stay in the table until it is rebuilt: a lookup compares the names, so they do no harm.
Names = tuple[Items, Tenures, NDArray[np.int32], Items, Bytes, Handles]
#: The tally: the first free row, which is past the end if there is none, and what is in use.
_FREE_ROW, _LETTERS, _PLACES = range(3)

_QUOTE, _BACKSLASH, _COMMA, _OPEN, _CLOSE = b'"\\,[]'
_NO_LETTER = 0xFF
_TAG_MASK = 2**32 - 1 - ROW_MASK
_MOST_LETTERS = 2**32 - 1
#: Room is made for this many of a batch's items at once, so that a small collection grows seldom.
_STRIDE = 1024
_AHEAD = 128
# It differs between processes, so that nobody can send names that collide. No result depends on it.
_SEED = hash("items")


class Vocabulary:
    """Gives each item a row, which is reused once no element covers the item.

    A batch is read as one JSON text, since a dict took four times the time and the memory.
    """

    def __init__(self, weights: Mapping[str, float] | None) -> None:
        self._weight_of = weights
        self._table = self._starts = np.zeros(0, np.uint32)
        self._letters, self._tally = np.full(1, _NO_LETTER, np.uint8), np.array([0, 1, 0])
        #: For each row: its tenure, its item's weight, and the number of elements that cover that.
        self.tenures = np.zeros(0, np.uint32)
        self.weights = np.zeros(0)
        self.uses = np.zeros(0, np.int32)

    def find_or_add(self, covers: list[Covers]) -> Items:
        """The rows of all the elements' items, one element after another."""
        text = np.frombuffer(_as_json(covers), np.uint8)
        tokens = _tokens(text, sum(map(len, covers)), _SEED)
        found, done = np.empty(len(tokens), np.uint32), 0
        while done < len(found):
            self._make_room(tokens[done : done + _STRIDE])
            done = _find_or_add(self._names, text, tokens, found, done)
        if self._weight_of:
            new = np.unique(found[self.uses[found] == 0])
            self.weights[new] = [self._weight_of.get(name, 1.0) for name in self.names(new)]
        return found

    def names(self, items: Items) -> list[str]:
        text = _listed(self._names, items).tobytes()
        try:
            names: list[str] = orjson.loads(text)
        except ValueError:  # Half of a surrogate pair.
            names = json.loads(text)
        return names

    def forget(self, items: Items) -> None:
        _forget(self._names, items)

    @property
    def _names(self) -> Names:
        return self._table, self.tenures, self.uses, self._starts, self._letters, self._tally

    def _make_room(self, coming: Handles) -> None:
        """Make sure that the first of these tokens fits. Whatever must grow takes them all."""
        free_row, letters, places = self._tally.tolist()
        if free_row == len(self.tenures):
            self._add_rows(len(coming))
        # Room in proportion to the rows too, since repacking and rebuilding visit all of them.
        spare = len(self.tenures) // 4
        if letters + coming[0, 1] - coming[0, 0] >= len(self._letters):
            needed = _count_letters(self._names) + int(coming[-1, 1] - coming[0, 0]) + 1
            if needed > _MOST_LETTERS:
                raise OverflowError("the names of a collection's items may take at most 4 GiB")
            size = min(_MOST_LETTERS, needed + needed // 8 + spare)
            self._letters = _repacked(self._names, size)
        if 4 * (places + 1) > 3 * len(self._table):
            live = int(np.count_nonzero(self._starts))
            self._table = _rebuilt(self._names, max(spare, 2 * (live + len(coming))), _SEED)

    def _add_rows(self, count: int) -> None:
        rows = len(self.tenures)
        size = rows + max(count, rows // 4)
        if size >= ROW_MASK:
            raise OverflowError(f"a collection holds at most about {rows:,} different items")
        self.tenures, self._starts = grown(self.tenures, size), grown(self._starts, size)
        if self._weight_of:
            self.weights = grown(self.weights, size)
        self.uses = np.concatenate((self.uses, np.arange(rows + 1, size + 1, dtype=np.int32)))


def _as_json(covers: list[Covers]) -> bytes:
    lists = [list(each) for each in covers] if dict in map(type, covers) else covers
    try:
        return orjson.dumps(lists)
    except TypeError:  # An integer past 64 bits, or half of a surrogate pair.
        # By way of Decimal, since `str` refuses an integer of thousands of digits.
        names = [[n if isinstance(n, str) else str(Decimal(n)) for n in each] for each in lists]
        return json.dumps(names, ensure_ascii=False, separators=(",", ":")).encode(
            errors="surrogatepass"
        )


@kernel
def _hash(text: Bytes, start: int, end: int, seed: int) -> int:
    code = seed
    for place in range(start, end):
        code = (code ^ text[place]) * 0x2545F4914F6CDD1D
        code ^= code >> 29
    return code * 0x2545F4914F6CDD1D


@kernel
def _first_place(code: int, size: int) -> int:
    return ((code >> 32) & 0xFFFFFFFF) * size >> 32


@kernel
def _length(letters: Bytes, start: int) -> int:
    length = 0
    while letters[start + length]:
        length += 1
    return length


@kernel
def _tokens(text: Bytes, count: int, seed: int) -> Handles:
    """The start, end and hash of each string or integer in a JSON list of lists."""
    tokens, end = np.empty((count, 3), np.int64), 0
    for token in range(count):
        while text[end] == _COMMA or text[end] == _OPEN or text[end] == _CLOSE:
            end += 1
        quoted = text[end] == _QUOTE
        start = end = end + quoted
        if quoted:
            while text[end] != _QUOTE:
                end += 2 if text[end] == _BACKSLASH else 1
        else:
            while text[end] != _COMMA and text[end] != _CLOSE:
                end += 1
        tokens[token, 0], tokens[token, 1] = start, end
        tokens[token, 2] = _hash(text, start, end, seed)
        end += quoted
    return tokens


@kernel
def _find_or_add(names: Names, text: Bytes, tokens: Handles, found: Items, first: int) -> int:
    """Look up tokens until there is no room for a new one, and return the next token."""
    table, tenures, uses, starts, letters, tally = names
    for token in range(first, len(tokens)):
        if token % _AHEAD == 0:
            _fetch_ahead(table, starts, letters, tokens[token : token + _AHEAD], found[token:])
        start, length = tokens[token, 0], tokens[token, 1] - tokens[token, 0]
        place, tag = _first_place(tokens[token, 2], len(table)), tokens[token, 2] & _TAG_MASK
        while table[place]:
            row = (table[place] & ROW_MASK) - 1
            if table[place] & _TAG_MASK == tag:
                same = 0
                while same < length and letters[starts[row] + same] == text[start + same]:
                    same += 1
                if same == length and not letters[starts[row] + same]:
                    break
            place = place + 1 if place + 1 < len(table) else 0
        else:
            row, taken = tally[_FREE_ROW], tally[_LETTERS]
            crowded = 4 * (tally[_PLACES] + 1) > 3 * len(table)
            if row == len(tenures) or taken + length >= len(letters) or crowded:
                return token
            tally[_FREE_ROW], tally[_LETTERS] = uses[row], taken + length + 1
            tally[_PLACES], uses[row] = tally[_PLACES] + 1, 0
            table[place], starts[row] = tag | (row + 1), taken
            tenures[row] += 1
            for offset in range(length):
                letters[taken + offset] = text[start + offset]
            letters[taken + length] = 0
        found[token] = row
    return len(tokens)


@kernel
def _fetch_ahead(
    table: Items, starts: Items, letters: Bytes, tokens: Handles, spare: Items
) -> None:
    """Read what these lookups will need. With no branch between them, the cache misses overlap."""
    for token in range(len(tokens)):
        spare[token] = table[_first_place(tokens[token, 2], len(table))] & ROW_MASK
    for token in range(len(tokens)):
        spare[token] = starts[spare[token] - 1 if spare[token] else 0]
    for token in range(len(tokens)):
        spare[token] = letters[spare[token]]


@kernel
def _forget(names: Names, items: Items) -> None:
    _, tenures, uses, starts, _, tally = names
    for row in items:
        tenures[row] += 1
        starts[row] = 0
        uses[row], tally[_FREE_ROW] = tally[_FREE_ROW], row


@kernel
def _rebuilt(names: Names, size: int, seed: int) -> Items:
    _, _, _, starts, letters, tally = names
    table, tally[_PLACES] = np.zeros(size, np.uint32), np.count_nonzero(starts)
    for row in np.flatnonzero(starts):
        start: int = starts[row]
        code = _hash(letters, start, start + _length(letters, start), seed)
        place = _first_place(code, size)
        while table[place]:
            place = place + 1 if place + 1 < size else 0
        table[place] = (code & _TAG_MASK) | (row + 1)
    return table


@kernel
def _count_letters(names: Names) -> int:
    _, _, _, starts, letters, _ = names
    count = 1
    for row in np.flatnonzero(starts):
        count += _length(letters, starts[row]) + 1
    return count


@kernel
def _repacked(names: Names, size: int) -> Bytes:
    _, _, _, starts, letters, tally = names
    packed, end = np.zeros(size, np.uint8), 1
    packed[0] = _NO_LETTER
    for row in np.flatnonzero(starts):
        place, starts[row] = np.int64(starts[row]), end
        while letters[place]:
            packed[end] = letters[place]
            place, end = place + 1, end + 1
        end += 1
    tally[_LETTERS] = end
    return packed


@kernel
def _listed(names: Names, items: Items) -> Bytes:
    """The items' names as a JSON list of strings."""
    starts, letters = names[3:5]
    size = 1 if len(items) else 2
    for row in items:
        size += _length(letters, starts[row]) + 3
    text, end = np.full(size, _QUOTE, np.uint8), 0
    for row in items:
        text[end] = _COMMA
        end += 2
        for offset in range(_length(letters, starts[row])):
            text[end] = letters[starts[row] + offset]
            end += 1
        end += 1
    text[0], text[-1] = _OPEN, _CLOSE
    return text

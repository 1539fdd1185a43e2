"""A hash table of item names, which are read straight from JSON text."""

import numpy as np
from numpy.typing import NDArray

from shortlist.kernels.arrays import ROW_MASK, Bytes, Handles, Items, Tenures
from shortlist.kernels.compiler import kernel, light_kernel, light_subroutine

#: `table, tenures, uses, starts, letters, tally`. The name of the item at a row begins at
#: `letters[starts[row]]` and ends before a zero byte. It is written as in JSON but without quotes,
#: which makes 42 and "42" one name. A free row has the next free row as its `uses`, and start 0,
#: where a byte stands that no name has.
#: A place of the hash table holds 0, or five bits of a name's hash beside its row + 1. Forgotten
#: items stay in the table until it is rebuilt: a lookup compares the names, so they do no harm.
Names = tuple[Items, Tenures, NDArray[np.int32], Items, Bytes, Handles]
#: The tally: the first free row, which is past the end if there is none, and what is in use.
_FREE_ROW, _LETTERS, PLACES = range(3)

_QUOTE, _BACKSLASH, COMMA, _OPEN, _CLOSE = b'"\\,[]'
NO_LETTER = 0xFF
_TAG_MASK = 2**32 - 1 - ROW_MASK
_AHEAD = 128


@light_subroutine
def _hash(text: Bytes, start: int, end: int, seed: int) -> int:
    code = seed
    for place in range(start, end):
        code = (code ^ text[place]) * 0x2545F4914F6CDD1D
        code ^= code >> 29
    return code * 0x2545F4914F6CDD1D


@light_subroutine
def _first_place(code: int, size: int) -> int:
    return ((code >> 32) & 0xFFFFFFFF) * size >> 32


@light_subroutine
def _length(letters: Bytes, start: int) -> int:
    length = 0
    while letters[start + length]:
        length += 1
    return length


@light_kernel
def tokenize(text: Bytes, seed: int, tokens: Handles, lengths: Handles) -> int:
    """Write the start, end and hash of each string or integer in a row of JSON lists.

    Adds each list's number of tokens to `lengths`, and returns their sum. The text has no white
    space outside strings.
    """
    token = end = 0
    for each in range(len(lengths)):
        # The text stands at an opening bracket or a comma, until the list closes.
        while text[end] != _CLOSE and text[end + 1] != _CLOSE:
            quoted = text[end + 1] == _QUOTE
            start = end = end + 1 + quoted
            if quoted:
                while text[end] != _QUOTE:
                    end += 2 if text[end] == _BACKSLASH else 1
            else:
                while text[end] != COMMA and text[end] != _CLOSE:
                    end += 1
            tokens[token, 0], tokens[token, 1] = start, end
            tokens[token, 2] = _hash(text, start, end, seed)
            token, end = token + 1, end + quoted
            lengths[each] += 1
        end += 1 if lengths[each] else 2
    return token


@light_kernel
def find_or_add(names: Names, text: Bytes, tokens: Handles, found: Items, first: int) -> int:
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
            crowded = 4 * (tally[PLACES] + 1) > 3 * len(table)
            if row == len(tenures) or taken + length >= len(letters) or crowded:
                return token
            tally[_FREE_ROW], tally[_LETTERS] = uses[row], taken + length + 1
            tally[PLACES], uses[row] = tally[PLACES] + 1, 0
            table[place], starts[row] = tag | (row + 1), taken
            tenures[row] += 1
            for offset in range(length):
                letters[taken + offset] = text[start + offset]
            letters[taken + length] = 0
        found[token] = row
    return len(tokens)


@light_subroutine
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


@light_subroutine
def forget(names: Names, row: int) -> None:
    _, tenures, uses, starts, _, tally = names
    tenures[row] += 1
    starts[row] = 0
    uses[row], tally[_FREE_ROW] = tally[_FREE_ROW], row


@light_kernel
def enter_all(names: Names, rows: Handles, seed: int) -> None:
    """Fill an empty table with these rows, which are all that have an item."""
    table, _, _, starts, letters, _ = names
    size = len(table)
    for row in rows:
        start = int(np.int64(starts[row]))
        code = _hash(letters, start, start + _length(letters, start), seed)
        place = _first_place(code, size)
        while table[place]:
            place = place + 1 if place + 1 < size else 0
        table[place] = (code & _TAG_MASK) | (row + 1)


@light_kernel
def count_letters(starts: Items, letters: Bytes, rows: Handles) -> int:
    count = 1
    for row in rows:
        count += _length(letters, starts[row]) + 1
    return count


@light_kernel
def repack(names: Names, rows: Handles, packed: Bytes) -> None:
    """Move the names of these rows, which are all that have an item, to an array of zeros."""
    _, _, _, starts, letters, tally = names
    packed[0], end = NO_LETTER, 1
    for row in rows:
        place, starts[row] = np.int64(starts[row]), end
        while letters[place]:
            packed[end] = letters[place]
            place, end = place + 1, end + 1
        end += 1
    tally[_LETTERS] = end


@kernel
def listed(names: Names, items: Items) -> Bytes:
    """The items' names as a JSON list of strings."""
    starts, letters = names[3:5]
    size = 1 if len(items) else 2
    for row in items:
        size += _length(letters, starts[row]) + 3
    text, end = np.full(size, _QUOTE, np.uint8), 0
    for row in items:
        text[end] = COMMA
        end += 2
        for offset in range(_length(letters, starts[row])):
            text[end] = letters[starts[row] + offset]
            end += 1
        end += 1
    text[0], text[-1] = _OPEN, _CLOSE
    return text

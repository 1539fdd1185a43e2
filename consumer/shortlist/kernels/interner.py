"""A hash table of item names, which are read straight from JSON text."""

import numpy as np
from numpy.typing import NDArray

from shortlist.kernels.arrays import ROW_MASK, Bytes, Handles, Items, Tenures
from shortlist.kernels.compiler import kernel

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
NO_LETTER = 0xFF
_TAG_MASK = 2**32 - 1 - ROW_MASK
_AHEAD = 128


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
def tokenize(text: Bytes, lists: int, seed: int) -> tuple[Handles, Handles]:
    """The start, end and hash of each string or integer in a row of JSON lists.

    Also returns the number of tokens in each list. The text has no white space outside strings.
    """
    most = lists
    for letter in text:
        most += letter == _COMMA
    tokens, lengths = np.empty((most, 3), np.int64), np.zeros(lists, np.int64)
    token = end = 0
    for each in range(lists):
        # The text stands at an opening bracket or a comma, until the list closes.
        while text[end] != _CLOSE and text[end + 1] != _CLOSE:
            quoted = text[end + 1] == _QUOTE
            start = end = end + 1 + quoted
            if quoted:
                while text[end] != _QUOTE:
                    end += 2 if text[end] == _BACKSLASH else 1
            else:
                while text[end] != _COMMA and text[end] != _CLOSE:
                    end += 1
            tokens[token, 0], tokens[token, 1] = start, end
            tokens[token, 2] = _hash(text, start, end, seed)
            token, end = token + 1, end + quoted
            lengths[each] += 1
        end += 1 if lengths[each] else 2
    return tokens[:token], lengths


@kernel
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
def forget(names: Names, items: Items) -> None:
    _, tenures, uses, starts, _, tally = names
    for row in items:
        tenures[row] += 1
        starts[row] = 0
        uses[row], tally[_FREE_ROW] = tally[_FREE_ROW], row


@kernel
def rebuilt(names: Names, size: int, seed: int) -> Items:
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
def count_letters(names: Names) -> int:
    _, _, _, starts, letters, _ = names
    count = 1
    for row in np.flatnonzero(starts):
        count += _length(letters, starts[row]) + 1
    return count


@kernel
def repacked(names: Names, size: int) -> Bytes:
    _, _, _, starts, letters, tally = names
    packed, end = np.zeros(size, np.uint8), 1
    packed[0] = NO_LETTER
    for row in np.flatnonzero(starts):
        place, starts[row] = np.int64(starts[row]), end
        while letters[place]:
            packed[end] = letters[place]
            place, end = place + 1, end + 1
        end += 1
    tally[_LETTERS] = end
    return packed


@kernel
def listed(names: Names, items: Items) -> Bytes:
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
